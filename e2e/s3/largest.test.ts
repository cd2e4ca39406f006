// A message of the largest size goes everywhere that a small one does, within the chart's memory limit.

import { createHash, randomBytes } from "node:crypto";
import { open, readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { generateWebhookSecret } from "../../client/index.ts";
import { MESSAGE_SIZE } from "../../model/settings/index.ts";
import type { BrokerProcess } from "../support/broker-cluster.ts";
import { clientOf, take } from "../support/client.ts";
import { testEndpoint } from "../support/endpoint.ts";
import { connectMemphis, fetchExactly, rootOf } from "../support/memphis.ts";
import { peakRssOf } from "../support/memory.ts";
import { evicted, STATION, testRig, TIERED } from "./rig.ts";

const MIB = 1024 * 1024;
const SLOW_MS = 120_000;
const POLL = { timeout: SLOW_MS, interval: 250 };
const digestOf = (bytes: Uint8Array | string): string => createHash("sha1").update(bytes).digest("hex");

async function corruptLargestSegment({ dataDirectory }: BrokerProcess): Promise<void> {
  const folder = join(dataDirectory, "groups/1");
  for (const name of await readdir(folder)) {
    if ((await stat(join(folder, name))).size < 32 * MIB) continue;
    const file = await open(join(folder, name), "r+");
    await file.write("corrupt", 30 * MIB);
    return file.close();
  }
  throw new Error("No segment holds the message.");
}

test("the largest message goes through a Memphis SDK, repair, a dead letter, a webhook, the bucket and an export", async () => {
  const { s3, start } = await testRig();
  const endpoint = await testEndpoint();
  const cluster = await start({ size: 3, env: { RAILHEAD_MEMORY_LIMIT: "1GiB" } });
  const admin = cluster.admin();
  await admin.stations.ensure(STATION, { maxMessageSize: MESSAGE_SIZE.max });
  await admin.webhooks.put("all", { station: STATION, url: endpoint.origin, secret: generateWebhookSecret() });
  const payload = Buffer.alloc(MESSAGE_SIZE.max - 1024, randomBytes(4093).toString("base64"));
  const digest = digestOf(payload);

  const memphis = await connectMemphis(cluster.broker(0), rootOf(cluster));
  const producer = await memphis.producer({ stationName: STATION, producerName: "shop" });
  await producer.produce({ message: payload, asyncProduce: false, ackWaitSec: SLOW_MS / 1000 });
  await expect.poll(() => endpoint.received.length, POLL).toBeGreaterThan(0);
  expect(digestOf(endpoint.received[0].body)).toBe(digest);

  const timeouts = { maxAckTimeMs: 300_000, batchMaxTimeToWaitMs: SLOW_MS };
  const consumer = await memphis.consumer({ stationName: STATION, consumerName: "sdk", ...timeouts });
  const [fetched] = await fetchExactly(consumer, 1);
  expect(digestOf(fetched.getData())).toBe(digest);
  fetched.ack();

  const client = clientOf(cluster);
  const takeOne = async (group: string, answer: "ack" | "terminate") => {
    const reader = await client.consumer(STATION, { group, ackWaitMs: 300_000 });
    const [message] = await take(reader, 1);
    expect(digestOf(message.data)).toBe(digest);
    await message[answer]();
    await reader.close();
  };
  const leader = await cluster.leaderOf(STATION);
  const repairs = async () => (await cluster.admin(leader.id).brokerStatus()).repairs;
  await expect.poll(async () => (await admin.stations.partitions(STATION))[0].inSync, POLL).toHaveLength(3);
  await corruptLargestSegment(leader);
  await takeOne("failing", "terminate");
  expect(await repairs()).toBeGreaterThan(0);

  await expect.poll(() => admin.deadLetters.list(STATION, { after: 0, limit: 9 }), POLL).toHaveLength(1);
  // Of the exports, this one needs the most memory.
  await admin.stations.update(STATION, { ...TIERED, tiering: { enabled: true, export: "memphis" } });
  await evicted(admin);
  const exported = await s3.read((await s3.keys()).find((key) => key.startsWith("memphis/")));
  expect(digestOf(Buffer.from(JSON.parse(exported.toString())[0].payload, "hex"))).toBe(digest);
  await takeOne("late", "ack");

  expect(await admin.deadLetters.resend(STATION, "all")).toBe(1);
  await takeOne("failing", "ack");

  const peaks = await Promise.all(cluster.brokers.map(peakRssOf));
  expect(peaks.map((bytes) => Math.round(bytes / MIB)).filter((mebibytes) => mebibytes >= 600)).toEqual([]);
});

test("the largest message survives compaction on disk and in the bucket", async () => {
  const { start } = await testRig();
  const cluster = await start({ env: { RAILHEAD_MEMORY_LIMIT: "1GiB" } });
  const admin = cluster.admin();
  await admin.stations.ensure(STATION, { maxMessageSize: MESSAGE_SIZE.max, compaction: { by: "key" } });
  // It does not compress, which is the worst case for memory.
  const payload = randomBytes(MESSAGE_SIZE.max - 1024);
  const client = clientOf(cluster);
  const producer = await client.producer(STATION, { sendTimeoutMs: SLOW_MS });
  for (const key of ["kept", "updated", "updated"]) await producer.send(payload, { key });
  await producer.send(Buffer.from("small"), { key: "updated" });
  const localBytes = async () => (await admin.stations.partitions(STATION))[0].localBytes;
  await expect.poll(localBytes, POLL).toBeLessThan(1.5 * payload.length);

  await admin.stations.update(STATION, { ...TIERED, tiering: { enabled: true, export: "parquet" } });
  await expect.poll(localBytes, POLL).toBeLessThan(MIB);
  const messages = await take(await client.consumer(STATION, { group: "late", ackWaitMs: 300_000 }), 2);
  expect(messages.map(({ data }) => digestOf(data))).toEqual([payload, "small"].map(digestOf));
  expect(Math.round((await peakRssOf(cluster.broker(0))) / MIB)).toBeLessThan(600);
});
