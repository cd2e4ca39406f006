import { expect, test, vi } from "vitest";
import { drain, FROM_THE_START, publish, readAll, unpack } from "../../simulation/client.ts";
import { GROUP, numbered, ORDERS, startScenario, texts } from "../../simulation/scenario.ts";
import { DEAD_LETTER_LIMITS } from "../state/dead-letters/dead-letter-store.ts";

const DEAD_LETTERS_MAX = 10_000;
vi.spyOn(DEAD_LETTER_LIMITS, "count", "get").mockReturnValue(DEAD_LETTERS_MAX);
const OTHER = { ...ORDERS, group: "other" };

/** Returns how many it gave up. */
async function giveUp(session, group, count) {
  let left = count;
  for (let pulled; left > 0 && (pulled = await session.messages.pull(group, { maxMessages: left, waitMs: 0 })).count;) {
    const ackWriter = await session.messages.ackWriter(group, pulled.groupToken);
    for (const { sequence } of unpack(pulled)) ackWriter.terminate(sequence, "no good");
    await ackWriter.confirmed();
    left -= pulled.count;
  }
  return count - left;
}

async function drainResent(session, group) {
  const pulled = await session.messages.pull(group, { maxMessages: DEAD_LETTERS_MAX, waitMs: 500 });
  if (pulled.count === 0) return [];
  const ackWriter = await session.messages.ackWriter(group, pulled.groupToken);
  for (const { sequence } of unpack(pulled)) ackWriter.ack(sequence);
  await ackWriter.confirmed();
  return texts(unpack(pulled));
}

test("an outage that overfills the store loses no message, also across a restart, and is reported", async () => {
  const { cluster, run, session } = await startScenario({ retention: { untilAcked: true } });
  await run(
    session.messages.ensureGroup("orders", GROUP.group, { ...FROM_THE_START, ackWaitMs: 200, maxDeliveries: 1 }),
  );
  await run(publish(session, ORDERS, numbered(25_000)));
  for (let round = 0; round < 10; round++) {
    await run(session.messages.pull(GROUP, { maxMessages: 4000, waitMs: 0 }));
    await cluster.world.run(1000);
  }
  for (const { id } of cluster.machines) cluster.cutPower(id);
  await cluster.startAll();
  const later = await cluster.login(1);
  await cluster.world.run(1000);
  expect(await run(later.stations.partition(ORDERS))).toMatchObject({
    deadLetters: DEAD_LETTERS_MAX,
    deadLettersDiscarded: 0,
    groups: [{ parked: 2000, pending: 13_000, state: "blocked", diagnosis: expect.stringContaining("store is full") }],
  });
  expect((await run(later.cluster.overview())).concerns).toContainEqual(
    expect.objectContaining({ code: "DeadLetterStoreFull", severity: "critical", station: "orders" }),
  );

  await run(later.messages.ensureGroup("orders", GROUP.group, { ...FROM_THE_START, maxDeliveries: 1 }));
  const done = [];
  for (let round = 0; round < 20 && done.length < 25_000; round++) {
    await run(later.deadLetters.resend("orders", "all"));
    done.push(...(await run(drainResent(later, GROUP))));
  }
  expect(done.sort((a, b) => a - b)).toEqual(numbered(25_000));
});

test("a message that a consumer gives up while the store is full is not delivered again, and becomes a dead letter later", async () => {
  const { cluster, run, session } = await startScenario();
  await run(publish(session, ORDERS, numbered(DEAD_LETTERS_MAX + 3)));
  expect(await run(giveUp(session, GROUP, DEAD_LETTERS_MAX + 2))).toBe(DEAD_LETTERS_MAX + 2);
  await expect(run(session.messages.skipMessage("orders", GROUP.group, DEAD_LETTERS_MAX + 3))).rejects.toMatchObject({
    code: "LimitExceeded",
  });
  cluster.cutPower(0);
  await cluster.world.run(40_000);
  expect(texts(await run(drain(session, GROUP)))).toEqual([`${DEAD_LETTERS_MAX + 3}`]);
  expect(await run(session.deadLetters.drop("orders", "all"))).toBe(DEAD_LETTERS_MAX);
  await cluster.world.run(1000);
  const deadLetters = await run(session.deadLetters.list("orders", { after: 0, limit: 10 }));
  expect(deadLetters.map(({ sequence }) => sequence)).toEqual([DEAD_LETTERS_MAX + 1, DEAD_LETTERS_MAX + 2]);
  expect((await run(session.stations.partition(ORDERS))).groups).toMatchObject([{ parked: 0, state: "idle" }]);
});

test("resent dead letters arrive, and can fail again, though another group has filled the store", async () => {
  const { run, session } = await startScenario();
  await run(publish(session, ORDERS, numbered(100)));
  await run(giveUp(session, GROUP, 100));
  await run(session.deadLetters.resend("orders", "all"));
  await run(session.messages.ensureGroup("orders", OTHER.group, { ...FROM_THE_START, start: { last: 0 } }));
  await run(publish(session, ORDERS, Array(DEAD_LETTERS_MAX).fill("x")));
  await run(giveUp(session, OTHER, DEAD_LETTERS_MAX));
  await run(giveUp(session, GROUP, 1));
  expect(await run(session.deadLetters.list("orders", { after: 0, limit: 1 }))).toMatchObject([
    { sequence: 1, groups: [{ resent: false }] },
  ]);
  expect(texts(await run(drain(session, GROUP))).slice(0, 99)).toEqual(numbered(100).slice(1));
});

test("the oldest dead letters make room once the dead-letter station has their copies", async () => {
  const { cluster, run, session } = await startScenario({ deadLetter: { station: "failed" } });
  await run(publish(session, ORDERS, numbered(10_020)));
  await run(giveUp(session, GROUP, 10_020));
  await cluster.world.run(5000);
  expect(await run(session.stations.partition(ORDERS))).toMatchObject({ deadLetters: 9920, deadLettersDiscarded: 100 });
  expect(await run(session.deadLetters.list("orders", { after: 0, limit: 1 }))).toMatchObject([{ sequence: 101 }]);
  expect(texts(await run(readAll(session, { station: "failed", partition: 1 }, "g")))).toEqual(numbered(10_020));
});

test("schema violations make room for failed messages, and never the other way round", async () => {
  const { run, session } = await startScenario();
  const violate = () =>
    session.messages.reportViolation("orders", { headers: Buffer.alloc(0), payload: Buffer.from("x"), reason: "" });
  await run(Promise.all(Array.from({ length: 5 }, violate)));
  await run(publish(session, ORDERS, numbered(DEAD_LETTERS_MAX)));
  await run(giveUp(session, GROUP, DEAD_LETTERS_MAX));
  await run(violate());
  expect(await run(session.stations.partition(ORDERS))).toMatchObject({
    deadLetters: DEAD_LETTERS_MAX,
    deadLettersDiscarded: 5,
    groups: [{ parked: 0, state: "idle" }],
  });
  expect(await run(session.deadLetters.list("orders", { after: 0, limit: 1 }))).toMatchObject([{ sequence: 1 }]);
});

test("a cumulative acknowledgement passes over a parked message", async () => {
  const { run, session } = await startScenario();
  await run(publish(session, ORDERS, numbered(DEAD_LETTERS_MAX + 2)));
  await run(giveUp(session, GROUP, DEAD_LETTERS_MAX + 1));
  const { groupToken } = await run(session.messages.pull(GROUP, { maxMessages: 1, waitMs: 0 }));
  const settler = await run(session.messages.ackWriter(GROUP, groupToken));
  settler.ackThrough(DEAD_LETTERS_MAX + 2);
  await run(settler.confirmed());
  expect((await run(session.stations.partition(ORDERS))).groups).toMatchObject([
    { parked: 1, ackFloor: DEAD_LETTERS_MAX },
  ]);
});

test.each([false, true])(
  "under an order, a resent dead letter does not wait behind a parked message (failover: %s)",
  async (failsOver) => {
    const { cluster, run, session } = await startScenario();
    await run(session.messages.setGroupPolicy("orders", GROUP.group, { orderBy: "key" }));
    const keyed = (text) => ({ text, headers: { key: "a" } });
    await run(publish(session, ORDERS, [keyed("first"), ...numbered(DEAD_LETTERS_MAX - 1), keyed("parked")]));
    await run(giveUp(session, GROUP, DEAD_LETTERS_MAX + 1));
    if (failsOver) cluster.cutPower(0);
    const [{ id }] = await run(session.deadLetters.list("orders", { after: 0, limit: 1 }));
    await run(session.deadLetters.resend("orders", [id]));
    expect(await run(drainResent(session, GROUP))).toEqual(["first"]);
  },
);
