import { describe, expect, test } from "vitest";
import { discrepancies, exportedTexts, keysOf } from "../../simulation/checks/bucket-audit.ts";
import { drain, FROM_THE_START, publish, unpack } from "../../simulation/client.ts";
import { GROUP, numbered, ORDERS, texts } from "../../simulation/scenario.ts";
import { MESSAGES, TIERED, tiered, startTierScenario } from "../../simulation/tier-scenario.ts";

const OBJECTS = /\.tier$/;
const LATER = numbered(20, 900);
const on = (more) => ({ enabled: true, ...more });

describe("a quiet station's messages are in the bucket within a minute of leaving retention", () => {
  test.each([
    ["age", { maxAgeMs: 1000 }, 3],
    ["count", { maxMessages: 2 }, 1],
    ["size", { maxBytes: 2500 }, 1],
  ])("by %s", async (_, retention, expired) => {
    const { cluster, send, info, all } = await startTierScenario({ ...TIERED, retention });
    await send(MESSAGES.slice(0, 3));
    await cluster.world.run(59_000);
    const { tiering, tieredBytes } = await info();
    expect(tiering).toMatchObject({ waiting: 0, reason: "" });
    expect(tiering.uploadedSequence).toBeGreaterThanOrEqual(expired);
    expect(keysOf(cluster, OBJECTS).map((key) => cluster.bucket.objects.get(key).length)).toEqual([tieredBytes]);
    expect(tieredBytes).toBeLessThan(1000);
    expect(await all()).toEqual(MESSAGES.slice(0, 3));
  });
});

test("nothing is uploaded before it expires, unless uploadAfter says so, and then it stays on disk too", async () => {
  const { cluster, run, session, send, info, all } = await tiered({ ...TIERED, retention: { maxAgeMs: 3_600_000 } });
  expect(keysOf(cluster, OBJECTS)).toEqual([]);
  await run(session.stations.update("orders", { tiering: on({ uploadAfterMs: 2000 }) }));
  await send(["new"], 1500);
  await send(["newer"], 3000);
  expect(await info()).toMatchObject({ firstLocalSequence: 1, tiering: { uploadedSequence: 32 } });
  cluster.bucket.down = true;
  expect(await all()).toEqual([...MESSAGES, "new", "newer"]);
  const page = await run(session.messages.browse(ORDERS, { from: { timeMs: 0 }, limit: 1 }));
  expect(page.messages).toMatchObject([{ sequence: 1 }]);
});

test("a group starts from any sequence or time, in the bucket or on disk", async () => {
  const { cluster, run, session, send, info } = await startTierScenario();
  await send(MESSAGES.slice(0, 20), 30);
  await cluster.world.run(8000);
  await run(session.stations.update("orders", { retention: {} }));
  await send(MESSAGES.slice(20), 30);
  expect(await info()).toMatchObject({ firstLocalSequence: 21 });
  const { messages } = await run(session.messages.browse(ORDERS, { from: { sequence: 1 }, limit: 99 }));
  expect(messages).toHaveLength(30);
  for (const [place, { sequence, timeMs }] of messages.entries()) {
    const starts = [{ sequence }, { timeMs }, { timeMs: (messages[place - 1]?.timeMs ?? 0) + 1 }, { last: 30 - place }];
    for (const to of starts) {
      await run(session.messages.resetGroup("orders", GROUP.group, to));
      expect(texts(await run(drain(session, GROUP)))).toEqual(MESSAGES.slice(place));
    }
  }
});

describe("maxAge", () => {
  test("takes just the messages of that age, and then their objects, but not their export", async () => {
    const settings = { ...TIERED, tiering: on({ maxAgeMs: 20_000, export: "memphis" }) };
    const { cluster, send, info, all } = await tiered(settings);
    await send(LATER, 0);
    await cluster.world.run(10_000);
    expect(await info()).toMatchObject({ firstSequence: 1, firstLocalSequence: 51 });
    await cluster.world.run(5000);
    expect(await all()).toEqual(LATER);
    expect(discrepancies(cluster, "orders")).toEqual([]);
    await cluster.world.run(8000);
    expect(await info()).toMatchObject({ messages: 0, tieredBytes: 0, lastSequence: 50 });
    expect(keysOf(cluster, OBJECTS)).toEqual([]);
    expect(exportedTexts(cluster, "orders")).toEqual([...MESSAGES, ...LATER]);
  });

  test("takes nothing that local retention keeps", async () => {
    const settings = { retention: { maxMessages: 10 }, tiering: on({ maxAgeMs: 1000, uploadAfterMs: 100 }) };
    const { all } = await tiered(settings);
    expect(await all()).toEqual(MESSAGES.slice(-10));
  });

  test("does not trust a leader whose clock has leapt ahead", async () => {
    const { cluster, all } = await tiered({ ...TIERED, tiering: on({ maxAgeMs: 3_600_000 }) });
    cluster.machine(0).clockErrorMs = 86_400_000;
    await cluster.world.run(10_000);
    expect(await all()).toEqual(MESSAGES);
  });

  test("follows the index pages of a long history, and counts its bytes", async () => {
    const settings = { retention: { maxAgeMs: 1000 }, tiering: on({ maxAgeMs: 40_000 }) };
    const { cluster, send, info, all } = await startTierScenario(settings, { segmentBytes: 1000, brokerCount: 1 });
    const many = numbered(150, 1000);
    cluster.bucket.latencyMs = 2;
    await send(many, 200);
    await cluster.world.run(5000);
    expect(keysOf(cluster, /\/index\//)).toHaveLength(2);
    expect(await all()).toEqual(many);
    await cluster.world.runUntil(() => keysOf(cluster, OBJECTS).length <= 60, 30_000);
    await cluster.world.run(100);
    const { firstSequence, tieredBytes } = await info();
    expect(await all()).toEqual(many.slice(firstSequence - 1));
    expect(keysOf(cluster, /\/index\//)).toHaveLength(1);
    const sizes = keysOf(cluster, OBJECTS).map((key) => cluster.bucket.objects.get(key).length);
    expect(tieredBytes).toBe(sizes.reduce((sum, size) => sum + size));
  });
});

test("a purge deletes the objects too", async () => {
  const { cluster, run, session, info } = await tiered();
  expect(await run(session.stations.purge("orders"))).toBe(30);
  await cluster.world.run(2000);
  expect(keysOf(cluster, OBJECTS)).toEqual([]);
  expect(await info()).toMatchObject({ tieredBytes: 0, tiering: { reason: "" } });
});

describe("switching", () => {
  test("on begins with the oldest message that retention has left", async () => {
    const { cluster, run, session, send, all } = await tiered({ retention: { maxMessages: 5 } });
    await run(session.stations.update("orders", { tiering: on({ export: "memphis", uploadAfterMs: 1000 }) }));
    await send(LATER);
    await cluster.world.run(5000);
    expect(await all()).toEqual([...MESSAGES.slice(-5), ...LATER]);
    expect(exportedTexts(cluster, "orders")).toEqual([...MESSAGES.slice(-5), ...LATER]);
  });

  test("off holds later messages back and says so, and on again leaves no hole", async () => {
    const { cluster, run, session, send, info, all } = await tiered();
    const before = keysOf(cluster, OBJECTS);
    await run(session.stations.update("orders", { tiering: { enabled: false } }));
    await send(LATER);
    await cluster.world.run(8000);
    expect(keysOf(cluster, OBJECTS)).toEqual(before);
    expect((await info()).tiering).toMatchObject({ reason: "paused", waiting: 20 });
    expect(await all()).toEqual([...MESSAGES, ...LATER]);
    await run(session.stations.update("orders", TIERED));
    await cluster.world.run(5000);
    expect(await info()).toMatchObject({ firstLocalSequence: 51, tiering: { reason: "", waiting: 0 } });
    expect(await all()).toEqual([...MESSAGES, ...LATER]);
  });

  test("off with a maxAge lets the history go, and local retention then applies again", async () => {
    const { cluster, run, session, send, info, all } = await tiered();
    const settings = { retention: { maxMessages: 4 }, tiering: { enabled: false, maxAgeMs: 1000 } };
    await run(session.stations.update("orders", settings));
    await send(LATER);
    await cluster.world.run(3000);
    expect(await all()).toEqual(LATER.slice(-4));
    expect(keysOf(cluster, OBJECTS)).toEqual([]);
    expect((await info()).tiering.reason).toBe("");
  });

  test("off in the middle of the first upload, and on again, exports no message twice", async () => {
    const settings = { retention: { maxMessages: 2 }, tiering: on({ export: "memphis", uploadAfterMs: 500 }) };
    const { cluster, run, session, send, info, all } = await startTierScenario(settings);
    cluster.bucket.onCall = (call, key) => key.startsWith("memphis/") && cluster.bucket.refused.add("put");
    await send(MESSAGES.slice(0, 4));
    await cluster.world.run(2000);
    await run(session.stations.update("orders", { tiering: { enabled: false } }));
    cluster.bucket.onCall = () => undefined;
    cluster.bucket.refused.clear();
    await cluster.world.run(40_000);
    expect(await info()).toMatchObject({ firstSequence: 3, tiering: { reason: "" } });
    await run(session.stations.update("orders", settings));
    await send(MESSAGES.slice(4, 6), 2000);
    expect(await all()).toEqual(MESSAGES.slice(2, 6));
    expect(exportedTexts(cluster, "orders")).toEqual(MESSAGES.slice(0, 6));
  });
});

test("with untilAcked, a message that stays unacknowledged comes again from the bucket", async () => {
  const { cluster, run, session, send, info } = await startTierScenario({ ...TIERED, retention: { untilAcked: true } });
  await run(session.messages.ensureGroup("orders", GROUP.group, { ...FROM_THE_START, ackWaitMs: 10_000 }));
  await send(MESSAGES);
  const pulled = await run(session.messages.pull(GROUP, { maxMessages: 30, waitMs: 0 }));
  const ackWriter = await run(session.messages.ackWriter(GROUP, pulled.groupToken));
  for (const { sequence } of unpack(pulled)) if (sequence !== 2) ackWriter.ack(sequence);
  await cluster.world.run(11_000);
  expect(await info()).toMatchObject({ firstLocalSequence: 31 });
  expect(await run(drain(session, GROUP))).toEqual([{ sequence: 2, text: MESSAGES[1], deliveries: 2 }]);
});

test("with untilAcked, the bucket's maxAge takes only what has been acknowledged", async () => {
  const tiering = { enabled: true, maxAgeMs: 5000 };
  const { cluster, run, session, send, info } = await startTierScenario({ retention: { untilAcked: true }, tiering });
  await send(MESSAGES);
  const pulled = await run(session.messages.pull(GROUP, { maxMessages: 20, waitMs: 0 }));
  const ackWriter = await run(session.messages.ackWriter(GROUP, pulled.groupToken));
  for (const sequence of [1, 2, 3]) ackWriter.ack(sequence);
  await cluster.world.run(40_000);
  expect(await info()).toMatchObject({ firstSequence: 4 });
  expect(texts(await run(drain(session, GROUP)))).toEqual(MESSAGES.slice(3));
  await cluster.world.run(10_000);
  expect(await info()).toMatchObject({ messages: 0 });
});

test.each([
  [{ maxAgeMs: 15_000 }, 21],
  [{ maxMessages: 25 }, 6],
])("with untilAcked, the bucket's maxAge takes unacknowledged messages that are past %o", async (limit, first) => {
  const tiering = { enabled: true, maxAgeMs: 3000, uploadAfterMs: 1000 };
  const { cluster, run, session, send, info } = await startTierScenario({
    retention: { untilAcked: true, ...limit },
    tiering,
  });
  await send(MESSAGES.slice(0, 20));
  await cluster.world.run(10_000);
  await send(MESSAGES.slice(20));
  while ((await run(session.messages.pull(GROUP, { maxMessages: 30, waitMs: 200 }))).count > 0);
  await cluster.world.run(10_000);
  expect(await info()).toMatchObject({ firstSequence: first, firstLocalSequence: 31 });
});

test("a new replica downloads nothing, and serves the whole history when it leads", async () => {
  const { cluster, run, session, info, all } = await tiered({ ...TIERED, replicas: 1 });
  const reads = [];
  cluster.bucket.onCall = (call, key) => call === "get" && reads.push(key);
  await run(session.messages.removeGroup("orders", GROUP.group));
  await run(session.stations.update("orders", { replicas: 3 }));
  await cluster.startAll();
  expect((await info()).inSync).toEqual([0, 1, 2]);
  expect(reads).toEqual([]);
  cluster.kill(0);
  expect(await all()).toEqual(MESSAGES);
  expect(reads).not.toEqual([]);
});

test("a replay that waits for the bucket holds up neither publishes nor other groups", async () => {
  const { cluster, run, session } = await tiered();
  await run(session.messages.ensureGroup("orders", "live", { ...FROM_THE_START, start: { last: 0 } }));
  cluster.bucket.latencyMs = 2000;
  let replayed;
  const replay = session.messages.pull(GROUP, { maxMessages: 1, waitMs: 15_000 }).then((pulled) => (replayed = pulled));
  await run(publish(session, ORDERS, ["live"]));
  expect(texts(await run(drain(session, { ...ORDERS, group: "live" })))).toEqual(["live"]);
  expect(replayed).toBeUndefined();
  expect(texts(unpack(await run(replay)))).toEqual([MESSAGES[0]]);
});
