// Three brokers as Kafka's clients see them, with an application user, and the failure that they must all get through.

import { randomBytes } from "node:crypto";
import { mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll } from "vitest";
import type { Client, ReceivedMessage } from "../../client/index.ts";
import { KAFKA_GROUP_PREFIX } from "../../model/settings/group.ts";
import { blockOf } from "../docs/pages.ts";
import type { BrokerCluster, ClusterOptions } from "../support/broker-cluster.ts";
import { sharedCluster } from "../support/fixtures.ts";

/** It may read and write every station, and has no other right. */
export const APP = { user: "app", password: randomBytes(12).toString("hex") };
/** A JVM on a busy machine takes a minute to start. */
export const WAIT = { timeoutMs: 180_000, intervalMs: 250 };
/** Long enough for every producer to send, and shorter than an election timeout. */
const FOLLOWER_PAUSE_MS = 300;

export async function addAppUser(cluster: BrokerCluster): Promise<void> {
  const permissions = { read: ["*"], write: ["*"] };
  await cluster.admin().users.put({ name: APP.user, type: "application", permissions }, APP.password);
}

/** One cluster for the tests of a file. */
export function kafkaCluster(options?: ClusterOptions): () => BrokerCluster {
  const cluster = sharedCluster(options);
  beforeAll(() => addAppUser(cluster()));
  return cluster;
}

/** An empty folder for the tests of a file. */
export function sharedFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "railhead-"));
  afterAll(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

export const bootstrapServers = ({ brokers }: BrokerCluster): string =>
  brokers.map(({ host, ports }) => `${host}:${ports.kafka}`).join(",");

/** A block of a page of the manual, with this cluster's addresses and login, and whatever else a reader would fill in. */
export async function example(
  cluster: BrokerCluster,
  piece: string,
  more: Record<string, string> = {},
  page = "docs/guides/kafka.md",
) {
  const values = { "127.0.0.1:9092": bootstrapServers(cluster), USER: APP.user, PASSWORD: APP.password };
  let text = await blockOf(page, piece);
  for (const [placeholder, value] of Object.entries({ ...more, ...values })) text = text.replaceAll(placeholder, value);
  return `${text}\n`;
}

/** The settings with which a Java client logs in. */
export const clientProperties = (cluster: BrokerCluster): Promise<string> => example(cluster, "# client.properties");

/**
 * Kills a broker, runs `meanwhile`, and starts it again. The others are paused just before, so that they store
 * batches for which the producers get no answer. Those are sent again, and must not be stored twice.
 */
export async function whileKilled(cluster: BrokerCluster, id: number, meanwhile: () => Promise<unknown>) {
  const others = cluster.brokers.filter((broker) => broker.id !== id);
  for (const other of others) other.process.signal("SIGSTOP");
  await sleep(FOLLOWER_PAUSE_MS);
  await cluster.broker(id).kill();
  for (const other of others) other.process.signal("SIGCONT");
  try {
    await meanwhile();
  } finally {
    cluster.broker(id).start();
    await cluster.waitReady();
  }
}

/** All that a station holds, as Railhead's own client reads it. */
export async function stored(client: Client, station: string): Promise<ReceivedMessage[]> {
  const messages: ReceivedMessage[] = [];
  for await (const message of await client.reader(station, { follow: false })) messages.push(message);
  return messages;
}

/** By Railhead's own status. It is undefined until the Kafka group has committed in every partition that has messages. */
export async function lagOf(cluster: BrokerCluster, station: string, group: string): Promise<number | undefined> {
  let lag = 0;
  for (const { groups, messages } of await cluster.admin().stations.partitions(station)) {
    const report = groups.find(({ name }) => name === `${KAFKA_GROUP_PREFIX}${group}`);
    if (report === undefined && messages > 0) return undefined;
    lag += report?.pending ?? 0;
  }
  return lag;
}
