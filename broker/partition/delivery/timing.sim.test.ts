import { describe, expect, test } from "vitest";
import { drain, FROM_THE_START, publish, readAll, unpack } from "../../simulation/client.ts";
import { GROUP, numbered, ORDERS, startScenario, texts } from "../../simulation/scenario.ts";
import { SKEW_MS_MAX } from "../../simulation/platform/world.ts";

const after = (text, delay, more = {}) => ({ text, headers: { "Railhead-Deliver-After": delay, ...more } });
const living = (text, ttl) => ({ text, headers: { "railhead-ttl": ttl } });
const pull = (session, waitMs) => session.messages.pull(GROUP, { maxMessages: 100, waitMs });
const reportOf = async (session) => (await session.stations.partitions("orders"))[0].groups[0];

describe("a scheduled message", () => {
  test("comes on time, as a first delivery, and holds no other back", async () => {
    const { cluster, run, session } = await startScenario();
    const { world } = cluster;
    const beganMs = world.nowMs;
    const at = {
      text: "at",
      headers: { "Railhead-Deliver-At": new Date(cluster.broker(0).platform.clock.now() + 3000).toISOString() },
    };
    await run(publish(session, ORDERS, [after("after", "7s"), at, "now"]));
    expect(texts(await run(drain(session, GROUP)))).toEqual(["now"]);
    expect(await run(reportOf(session))).toMatchObject({ scheduled: 2, pending: 0, unacknowledged: 0, redelivered: 0 });
    for (const [text, dueMs] of [
      ["at", 3000],
      ["after", 7000],
    ] as const) {
      expect(unpack(await run(pull(session, 20_000)))).toMatchObject([{ text, deliveries: 1 }]);
      expect(world.nowMs - beganMs).toBeGreaterThanOrEqual(dueMs - 1);
      expect(world.nowMs - beganMs).toBeLessThan(dueMs + 50);
    }
    expect(cluster.broker(1).status().counters.messagesScheduled).toBe(2);
  });

  test("keeps its time and its one delivery through a power cut of all, in a copy that retention has made", async () => {
    const { cluster, run, session } = await startScenario({ retention: { untilAcked: true } }, { segmentBytes: 2000 });
    await run(session.messages.ensureGroup("orders", GROUP.group, { ...FROM_THE_START, maxDeliveries: 1 }));
    const beganMs = cluster.world.nowMs;
    await run(publish(session, ORDERS, [after("later", "1m")]));
    for (const text of numbered(20, 1000)) await run(publish(session, ORDERS, [text]));
    expect(await run(drain(session, GROUP))).toHaveLength(20);
    await cluster.world.run(10_000);
    expect(cluster.machine(0).disk.list("groups/1")).not.toContain("0000000000000001.seg");
    for (const { id } of cluster.machines) cluster.cutPower(id);
    await cluster.startAll();
    const later = await cluster.login(2);
    expect(await run(readAll(later, ORDERS, "newcomer"))).toEqual([]);
    await cluster.world.run(40_000);
    expect(unpack(await run(pull(later, 15_000)))).toMatchObject([{ text: "later", deliveries: 1 }]);
    expect(cluster.world.nowMs - beganMs).toBeGreaterThanOrEqual(60_000 - 2 * SKEW_MS_MAX);
  });

  test("comes on time once a clock that was behind has been set right", async () => {
    const { cluster, run, session } = await startScenario({}, { brokerCount: 1 });
    const headers = { "Railhead-Deliver-At": String(Math.ceil(cluster.world.wallMs) + 90_000) };
    cluster.machine(0).clockErrorMs = -50_000;
    await cluster.world.run(2000);
    await run(publish(session, ORDERS, [{ text: "at", headers }]));
    expect(await run(drain(session, GROUP))).toEqual([]);
    cluster.machine(0).clockErrorMs = 0;
    await cluster.world.run(83_000);
    expect(texts(unpack(await run(pull(session, 6000))))).toEqual(["at"]);
  });

  test("keeps its time in the bucket", async () => {
    const { cluster, run, session } = await startScenario({
      retention: { maxAgeMs: 1000 },
      tiering: { enabled: true },
    });
    await run(publish(session, ORDERS, [after("later", "40s"), living("brief", "1s"), "now"]));
    await cluster.world.run(20_000);
    expect(await run(session.stations.partitions("orders"))).toMatchObject([{ firstLocalSequence: 4 }]);
    expect(texts(await run(drain(session, GROUP)))).toEqual(["now"]);
    expect(texts(unpack(await run(pull(session, 25_000))))).toEqual(["later"]);
  });

  test("is not covered by an acknowledgement of all before a later one, under whichever leader", async () => {
    const { cluster, run, session } = await startScenario();
    await run(publish(session, ORDERS, ["first", after("later", "10s"), "last"]));
    const pulled = await run(pull(session, 0));
    cluster.cutPower(0);
    const ackWriter = await run(session.messages.ackWriter(GROUP, pulled.groupToken));
    ackWriter.ackThrough(3);
    await run(ackWriter.confirmed());
    expect(texts(unpack(await run(pull(session, 20_000))))).toEqual(["later"]);
  });

  test("waits for room when many come due at once", async () => {
    const { cluster, run, session } = await startScenario();
    await run(session.messages.ensureGroup("orders", GROUP.group, { ...FROM_THE_START, maxInFlight: 2 }));
    await run(
      publish(
        session,
        ORDERS,
        numbered(5).map((text) => after(text, "1s")),
      ),
    );
    expect((await run(pull(session, 0))).count).toBe(0);
    await cluster.world.run(2000);
    expect(texts(unpack(await run(pull(session, 0))))).toEqual(["1", "2"]);
    expect((await run(pull(session, 1000))).count).toBe(0);
  });

  test("waits while its leader's clock is not agreed on", async () => {
    const { cluster, run, session } = await startScenario();
    await run(publish(session, ORDERS, [after("later", "1s"), "now"]));
    const { clock } = cluster.broker(0).platform;
    const doubt = (isDoubted) =>
      Object.defineProperty(clock, "trusted", { get: () => !isDoubted, set() {}, configurable: true });
    doubt(true);
    await cluster.world.run(2000);
    expect(texts(await run(drain(session, GROUP)))).toEqual(["now"]);
    doubt(false);
    expect(texts(unpack(await run(pull(session, 500))))).toEqual(["later"]);
  });

  test("makes no group look stuck or old", async () => {
    const { cluster, run, session } = await startScenario();
    await run(publish(session, ORDERS, [after("later", "1h")]));
    await cluster.world.run(100_000);
    expect(await run(reportOf(session))).toMatchObject({ pending: 1, diagnosis: "", oldestUnacknowledgedAtMs: 0 });
    await run(pull(session, 0));
    await cluster.world.run(100_000);
    expect(await run(reportOf(session))).toMatchObject({ state: "idle", oldestUnacknowledgedAtMs: 0 });
  });

  test("hides no overdue message behind it from a group with no consumer", async () => {
    const { cluster, run, session } = await startScenario();
    await run(publish(session, ORDERS, [...numbered(100).map((text) => after(text, "1h")), "now"]));
    await cluster.world.run(100_000);
    await run(reportOf(session));
    expect(await run(reportOf(session))).toMatchObject({ state: "noConsumer", oldestUnacknowledgedSequence: 101 });
  });

  test("is refused, alone, if its header is bad or retention would take it first", async () => {
    const { run, session } = await startScenario({ retention: { maxAgeMs: 60_000 } });
    const results = await run(publish(session, ORDERS, ["a", after("b", "soon"), after("c", "1m"), after("d", "59s")]));
    expect(results).toMatchObject([
      { sequence: 1 },
      { error: { code: "InvalidArgument", message: expect.stringContaining('not "soon"') } },
      { error: { message: expect.stringContaining("due in 60 s, but the station keeps it for 60 s") } },
      { sequence: 2 },
    ]);
  });
});

describe("a time to live", () => {
  test("ends first and later deliveries, makes no dead letter, and counts from when a message is due", async () => {
    const { cluster, run, session } = await startScenario();
    await run(session.messages.ensureGroup("orders", GROUP.group, { ...FROM_THE_START, ackWaitMs: 3000 }));
    await run(publish(session, ORDERS, [living("tried", "2s")]));
    expect((await run(pull(session, 0))).count).toBe(1);
    const scheduled = after("scheduled", "4s", { "Railhead-TTL": "2s" });
    await run(publish(session, ORDERS, [living("missed", "2s"), living("alive", "1h"), scheduled]));
    await cluster.world.run(5000);
    expect(texts(await run(drain(session, GROUP)))).toEqual(["alive", "scheduled"]);
    await cluster.world.run(500);
    expect(cluster.broker(0).status().counters.messagesExpired).toBe(2);
    expect(await run(reportOf(session))).toMatchObject({ ackFloor: 4, state: "idle" });
    expect(await run(session.deadLetters.list("orders", { after: 0, limit: 10 }))).toEqual([]);
  });

  test("lets a pull that does not wait reach what lies behind a long expired backlog", async () => {
    const { cluster, run, session } = await startScenario();
    await run(publish(session, ORDERS, [...numbered(25_000).map((text) => living(text, "1s")), "alive"]));
    await cluster.world.run(2000);
    expect(texts(unpack(await run(pull(session, 0))))).toEqual(["alive"]);
  });
});
