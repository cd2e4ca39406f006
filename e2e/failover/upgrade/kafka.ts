// Kafka's requests during an upgrade from a release that did not speak Kafka. Each must work, or get an error that clients retry.

import { expect } from "vitest";
import { KafkaCode } from "../../../broker/protocols/kafka/wire/errors.ts";
import type { BrokerCluster, BrokerProcess } from "../../support/broker-cluster.ts";
import { encodeBatch, recordOf } from "../../support/kafka-records.ts";
import { KafkaWire } from "../../support/kafka-wire.ts";
import { eventually } from "./steps.ts";

const name = "inbox";
const groupId = "upgraded";
const RETRIABLE: readonly number[] = [
  KafkaCode.LeaderNotAvailable,
  KafkaCode.NotLeaderOrFollower,
  KafkaCode.RequestTimedOut,
  KafkaCode.CoordinatorLoadInProgress,
  KafkaCode.CoordinatorNotAvailable,
];

/** The error code of each request that a producer and a consumer make. */
async function errorCodes(cluster: BrokerCluster, { ports }: BrokerProcess): Promise<Record<string, number>> {
  const wire = await (await KafkaWire.open(ports.kafka)).logIn("root", cluster.rootPassword);
  const metadata = await wire.ask("Metadata", 8, {
    topics: [{ name }, { name: "from-kafka" }],
    allowAutoTopicCreation: true,
  });
  const producerId = await wire.ask("InitProducerId", 1, { transactionalId: null });
  const partitionData = [{ index: 0, records: encodeBatch([recordOf("from Kafka")]) }];
  const produced = await wire.ask("Produce", 8, { acks: -1, topicData: [{ name, partitionData }] });
  const partitions = [{ partition: 0, partitionIndex: 0, partitionMaxBytes: 1000, timestamp: -1 }];
  const topics = [{ name, topic: name, partitions, partitionIndexes: [0] }];
  const fetched = await wire.ask("Fetch", 11, { topics });
  const listed = await wire.ask("ListOffsets", 5, { topics });
  const committed = await wire.ask("OffsetCommit", 7, { groupId, generationIdOrMemberEpoch: -1, topics });
  const offsets = await wire.ask("OffsetFetch", 5, { groupId, topics });
  const protocols = [{ name: "range", metadata: Buffer.alloc(0) }];
  const member = { groupId: "joining", sessionTimeoutMs: 1000, protocolType: "consumer", protocols };
  const joined = await wire.ask("JoinGroup", 5, member);
  wire.socket.destroy();
  return {
    ...Object.fromEntries(metadata.topics.map((topic) => [`Metadata of ${topic.name}`, topic.errorCode])),
    InitProducerId: producerId.errorCode,
    Produce: produced.responses[0].partitionResponses[0].errorCode,
    Fetch: fetched.responses[0].partitions[0].errorCode,
    ListOffsets: listed.topics[0].partitions[0].errorCode,
    OffsetCommit: committed.topics[0].partitions[0].errorCode,
    OffsetFetch: offsets.errorCode,
    JoinGroup: joined.errorCode,
  };
}

export async function expectKafkaToRetry(cluster: BrokerCluster, upgraded: BrokerProcess): Promise<void> {
  const codes = await errorCodes(cluster, upgraded);
  expect(Object.entries(codes).filter(([, code]) => code !== KafkaCode.None && !RETRIABLE.includes(code))).toEqual([]);
  expect(codes["Produce"]).not.toBe(KafkaCode.None);
}

export async function expectKafkaToWork(cluster: BrokerCluster): Promise<void> {
  await eventually("Kafka's requests to succeed", async () => {
    const codes = await errorCodes(cluster, cluster.broker(0));
    expect(Object.entries(codes).filter(([, code]) => code !== KafkaCode.None)).toEqual([]);
  });
}
