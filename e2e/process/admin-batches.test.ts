// The calls of the admin API that a terminal uses: producing, consuming and browsing, and seeing what the cluster does.

import { expect, test } from "vitest";
import { BATCH_ITEMS_MAX } from "../../client/index.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { connectMemphis, fetchExactly, NO_REDELIVERY, rootOf, textsOf } from "../support/memphis.ts";

const cluster = sharedCluster();
const WAIT = { timeout: 60_000 };
const FROM_START = { start: { sequence: 1 }, ackWaitMs: 600_000, maxDeliveries: 0 };
const WAITING = { maxMessages: 100, waitMs: 30_000 };

const batchOf = (...texts: string[]) => texts.map((text) => ({ payload: Buffer.from(text) }));
const texts = ({ messages }) => messages.map(({ payload }) => payload.toString());
const failure = (code: string) => expect.objectContaining({ code });

async function stationWith(station: string, ...contents: string[]) {
  const admin = cluster().admin(1);
  await admin.stations.ensure(station, {});
  await admin.messages.produceBatch({ station, partition: 1 }, batchOf(...contents));
  await admin.groups.ensure(station, "readers", FROM_START);
  const group = async () => (await admin.stations.partitions(station))[0]?.groups[0];
  return { admin, target: { station, partition: 1, group: "readers" }, group };
}

test("each message of a batch gets its own receipt, and those that are stored reach an SDK", async () => {
  const { stations, messages } = cluster().admin(2);
  await stations.ensure("mixed", {});
  const target = { station: "mixed", partition: 1 };
  const payload = Buffer.from("no");
  const receipts = await messages.produceBatch(target, [
    { payload: Buffer.from("é"), id: "a", headers: [{ name: "Trace", value: "ü: 1" }] },
    { payload, id: "a" },
    { payload, headers: [{ name: "Nats-Msg-Id", value: "a" }] },
    { payload: Buffer.alloc(8 * 2 ** 20 + 1) },
    { payload, headers: [{ name: "A", value: "b\r\nC: d" }] },
    { payload, headers: [{ name: "A:B", value: "c" }] },
    { payload: Buffer.alloc(0) },
  ]);
  expect(receipts).toEqual([
    ...[false, true, true].map((duplicate) => ({ stored: true, sequence: 1, duplicate })),
    ...["MessageTooLarge", "InvalidArgument", "InvalidArgument"].map(failure),
    { stored: true, sequence: 2, duplicate: false },
  ]);
  const page = await messages.browse(target, { from: { sequence: 1 }, limit: 1 });
  const headers = Buffer.from("NATS/1.0\r\nTrace: ü: 1\r\n\r\n");
  expect(page).toMatchObject({ messages: [{ sequence: 1, id: "a", headers }], next: 2, lastSequence: 2 });
  expect(texts(await messages.browse(target, { from: { last: 1 }, limit: 9 }))).toEqual([""]);
  expect(texts(await messages.browse(target, { from: { timeMs: 0 }, limit: 9 }))).toEqual(["é", ""]);

  const memphis = await connectMemphis(cluster().broker(0), rootOf(cluster()));
  const consumer = await memphis.consumer({ stationName: "mixed", consumerName: "sdk", ...NO_REDELIVERY });
  expect(textsOf(await fetchExactly(consumer, 2))).toEqual(["é", ""]);
  expect(await stations.clients("mixed")).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ role: "consumer", name: "sdk", group: "sdk", broker: 0 }),
      expect.objectContaining({ role: "producer", user: "root", broker: 2 }),
    ]),
  );
});

test("the largest batch is stored in order, and one that is larger or astray is refused whole", async () => {
  const { admin, target, group } = await stationWith("large");
  const { messages } = admin;
  const batch = Array.from({ length: BATCH_ITEMS_MAX }, () => ({ payload: Buffer.alloc(400) }));
  const receipts = await messages.produceBatch(target, batch);
  expect(receipts.map(({ sequence }) => sequence)).toEqual(batch.map((_, place) => place + 1));
  const refusals = [
    [target, [...batch, ...batchOf("x")], "InvalidArgument"],
    [target, [{ payload: Buffer.alloc(69 * 2 ** 20) }], "LimitExceeded"],
    [target, [{ payload: "text" }], "InvalidArgument"],
    [{ ...target, partition: 2 }, batchOf("x"), "PartitionNotFound"],
    [{ ...target, station: "none" }, batchOf("x"), "StationNotFound"],
  ];
  for (const [to, sent, code] of refusals) await expect(messages.produceBatch(to, sent)).rejects.toEqual(failure(code));
  expect(await group()).toMatchObject({ pending: BATCH_ITEMS_MAX });
});

test("pulled messages are acknowledged, given back or given up, and a reset makes old tokens void", async () => {
  const { admin, target, group } = await stationWith("work", "a", "b", "c");
  const { messages, groups, deadLetters } = admin;
  const pulled = await messages.pullBatch(target, WAITING);
  expect(pulled).toMatchObject({ pending: 0, messages: [1, 2, 3].map((sequence) => ({ sequence, deliveryCount: 1 })) });
  const { groupToken } = pulled;
  const [nacks, terminations] = [[{ sequence: 2, delayMs: 0 }], [{ sequence: 3, reason: "Bad." }]];
  await messages.settleBatch(target, { groupToken, acks: [1], nacks, terminations });
  expect(await group()).toMatchObject({ ackFloor: 1, oldestUnacknowledgedAtMs: pulled.messages[1]?.timeMs });
  expect((await messages.pullBatch(target, WAITING)).messages).toMatchObject([{ sequence: 2, deliveryCount: 2 }]);
  await expect
    .poll(() => deadLetters.list("work", { after: 0, limit: 9 }), WAIT)
    .toMatchObject([{ sequence: 3, groups: [{ reason: "Bad." }] }]);

  await groups.reset("work", "readers", { sequence: 2 });
  // Whether it is refused or passed over, it must settle nothing.
  await Promise.allSettled([messages.settleBatch(target, { groupToken, acks: [2] })]);
  expect(texts(await messages.pullBatch(target, WAITING))).toEqual(["b", "c"]);
  await expect(messages.settleBatch(target, { groupToken: "x" })).rejects.toEqual(failure("InvalidArgument"));
});

test("a pull may wait longer than the call's limit, and one that is aborted stops waiting", async () => {
  const { admin, target, group } = await stationWith("quiet");
  const { messages } = admin;
  expect(texts(await messages.pullBatch(target, { maxMessages: 1, waitMs: 0 }))).toEqual([]);
  const stop = new AbortController();
  const aborted = messages.pullBatch(target, WAITING, { signal: stop.signal });
  await expect.poll(group, WAIT).toMatchObject({ waitingPulls: 1 });
  stop.abort();
  await expect(aborted).rejects.toEqual(failure("Cancelled"));
  await expect.poll(group, { timeout: WAITING.waitMs / 2 }).toMatchObject({ waitingPulls: 0 });

  const waiting = messages.pullBatch(target, WAITING, { timeoutMs: 1 });
  await expect.poll(group, WAIT).toMatchObject({ waitingPulls: 1 });
  await messages.produceBatch(target, batchOf("late"));
  expect((await waiting).messages).toMatchObject([{ sequence: 1, deliveryCount: 1 }]);
});

test("a group that exists keeps its settings, and is made only where it is missing", async () => {
  const { stations, groups } = cluster().admin();
  await stations.ensure("shared", { partitions: 2 });
  const ackWaits = async () => (await stations.partitions("shared")).map((one) => one.groups[0]?.ackWaitMs);
  const ensure = async (ackWaitMs: number) =>
    (await groups.ensure("shared", "g", { ...FROM_START, ackWaitMs })).created;
  expect([await ensure(1000), await ensure(2000)]).toEqual([true, false]);
  await groups.removeFrom({ station: "shared", partition: 2, group: "g" });
  expect(await ackWaits()).toEqual([1000, undefined]);
  expect(await ensure(3000)).toBe(true);
  expect(await ackWaits()).toEqual([1000, 3000]);
});

test("a message names the schema version that it passed, and is decoded by it", async () => {
  const { schemas, stations, messages, deadLetters } = cluster().admin();
  const definition = 'syntax = "proto3"; message Reading { int32 level = 1; }';
  await schemas.put("reading", { type: "protobuf", definition, activate: true });
  await stations.ensure("readings", { schema: "reading" });
  const target = { station: "readings", partition: 1 };
  const [good, bad] = [{ payload: Buffer.from([8, 7]) }, { payload: Buffer.from([8]) }];
  const receipts = await messages.produceBatch(target, [good, bad]);
  expect(receipts).toMatchObject([{ sequence: 1 }, { code: "SchemaViolation" }]);
  const page = await messages.browse(target, { from: { sequence: 1 }, limit: 9 });
  expect(page.messages).toMatchObject([{ ...good, schema: { name: "reading", version: 1 } }]);
  expect(JSON.parse((await schemas.decode("reading", good)).text)).toEqual({ level: 7 });
  expect(await schemas.decode("reading", bad)).toEqual({ version: 1, text: undefined, problem: expect.any(String) });
  await expect.poll(() => deadLetters.list("readings", { after: 0, limit: 9 }), WAIT).toHaveLength(1);
});

test("a viewer sees what is managed and the audit log, and changes nothing", async () => {
  const { admin, target } = await stationWith("watched", "a");
  const { users, managers } = admin;
  await users.put({ name: "watcher", type: "viewer", permissions: { read: ["*"], write: [] } }, "secret");
  await managers.set("station", "Watched", "Station shop/watched");
  const viewer = cluster().admin(0, { user: "watcher", password: "secret" });
  expect(await viewer.managers.list()).toEqual([{ kind: "station", name: "watched", manager: "Station shop/watched" }]);
  const records = await viewer.audit.list({ before: 0, limit: 10 });
  expect(records).toContainEqual(expect.objectContaining({ user: "root", kind: "user", name: "watcher" }));
  expect(await viewer.audit.list({ before: records[0].id, limit: 1 })).toEqual([records[1]]);
  expect(texts(await viewer.messages.browse(target, { from: { last: 1 }, limit: 1 }))).toEqual(["a"]);

  const { groupToken } = await cluster().admin().messages.pullBatch(target, WAITING);
  const forbidden = [
    () => viewer.messages.pullBatch(target, WAITING),
    () => viewer.messages.settleBatch(target, { groupToken, acks: [1] }),
    () => viewer.messages.produceBatch(target, batchOf("x")),
    () => viewer.groups.ensure("watched", "own", FROM_START),
    () => viewer.groups.reset("watched", "readers", { last: 0 }),
    () => viewer.managers.set("station", "watched", ""),
    () => viewer.archives.restore("copy", { from: "watched" }),
  ];
  for (const call of forbidden) await expect(call()).rejects.toEqual(failure("PermissionDenied"));
  await managers.set("station", "watched", "");
  expect(await managers.list()).toEqual([]);
});

test("the overview shows each broker and partition, and then a broker that is gone", async () => {
  const { admin } = await stationWith("seen", "a");
  const overview = await admin.cluster.overview();
  const brokers = [0, 1, 2].map((id) => ({ id, report: { notReady: "", diskFull: false } }));
  expect(overview).toMatchObject({ quorum: 2, hasObjectStore: false, catalogLeader: expect.any(Number), brokers });
  expect(overview.brokers[1]?.report?.counters.messagesPublished).toBeGreaterThan(0);
  const lag = [0, 1, 2].map((broker) => ({ broker }));
  expect(overview.stations.find(({ name }) => name === "seen")).toMatchObject({
    partitions: [{ lastSequence: 1, lag, tiering: { reason: "" }, groups: [{ name: "readers", pending: 1 }] }],
  });

  await cluster().broker(0).kill();
  await expect
    .poll(() => admin.cluster.overview(), WAIT)
    .toMatchObject({
      brokers: [{ report: undefined }, {}, {}],
      concerns: expect.arrayContaining([expect.objectContaining({ broker: 0 })]),
    });
});
