// A message of a station's full size goes in and out on every protocol, and is replicated within the memory limit.

import { createHash, randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { MESSAGE_SIZE } from "../../model/settings/index.ts";
import { clientOf, take } from "../support/client.ts";
import { testCluster } from "../support/fixtures.ts";
import { connectNats, rootOf } from "../support/memphis.ts";
import { peakRssOf } from "../support/memory.ts";
import { payloadsOf, RestClient } from "../support/rest.ts";

const MIB = 1024 * 1024;
const digestOf = (bytes: Uint8Array | string): string => createHash("sha1").update(bytes).digest("hex");

test("the largest message goes through gRPC, NATS and REST, and to a replica that was away", async () => {
  const cluster = await testCluster({ env: { RAILHEAD_MEMORY_LIMIT: "1GiB" } });
  await cluster.admin().stations.ensure("large", { maxMessageSize: MESSAGE_SIZE.max });
  const leader = await cluster.leaderOf("large");
  const [entry, away] = cluster.brokers.filter((broker) => broker !== leader);
  const payload = Buffer.alloc(MESSAGE_SIZE.max - 1024, randomBytes(4093).toString("base64"));
  const client = clientOf(cluster, { server: `${entry.host}:${entry.ports.grpc}` });
  const nats = await connectNats(entry, rootOf(cluster));
  const rest = await RestClient.logIn(entry, rootOf(cluster));

  await (await client.producer("large", { sendTimeoutMs: 120_000 })).send(payload);
  await away.kill();
  expect((await nats.request("large$1.final", payload, { timeout: 120_000 })).json()).toMatchObject({ seq: 2 });
  expect((await rest.produce("large", payload)).status).toBe(200);
  away.start();
  await away.waitReady();

  const consumed = await take(await client.consumer("large", { group: "grpc", ackWaitMs: 300_000 }), 1);
  await client.close();
  await cluster
    .admin()
    .groups.ensure("large", "nats", { start: { sequence: 1 }, ackWaitMs: 300_000, maxDeliveries: 0 });
  const inbox = nats.subscribe("_INBOX.large", { max: 1 })[Symbol.asyncIterator]();
  nats.publish("$JS.API.CONSUMER.MSG.NEXT.large$1.nats", "1", { reply: "_INBOX.large" });
  const { value: pulled } = await inbox.next();
  const fetched = payloadsOf(await rest.fetchExactly("large", 3, { max_ack_time_ms: 300_000 }));
  expect([consumed[0].data, pulled.data, ...fetched].map(digestOf)).toEqual(Array(5).fill(digestOf(payload)));

  const appliedOn = async (id: number) =>
    (await cluster.admin(id).brokerStatus()).replicas.find(({ station }) => station === "large")?.appliedIndex ?? 0;
  await expect.poll(() => appliedOn(away.id), { timeout: 120_000 }).toBeGreaterThanOrEqual(await appliedOn(leader.id));
  const peaks = await Promise.all([leader, entry, away].map(peakRssOf));
  expect(peaks.map((bytes) => Math.round(bytes / MIB)).filter((mebibytes) => mebibytes >= 600)).toEqual([]);
});

test("a new station takes 8 MiB, and a refusal names the setting", async () => {
  const cluster = await testCluster({ size: 1 });
  const { station } = await cluster.admin().stations.ensure("usual", {});
  expect(station.settings.maxMessageSize).toBe(MESSAGE_SIZE.initial);
  const producer = await clientOf(cluster).producer("usual");
  await producer.send(Buffer.alloc(MESSAGE_SIZE.initial));
  await expect(producer.send(Buffer.alloc(MESSAGE_SIZE.initial + 1))).rejects.toThrow("raise maxMessageSize");
  await cluster.admin().stations.update("usual", { maxMessageSize: 9 * MIB });
  expect(await producer.send(Buffer.alloc(9 * MIB))).toMatchObject({ sequence: 2 });
});
