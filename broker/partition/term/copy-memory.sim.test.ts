// Many partitions that copy large messages at the same time stay within the memory for background work.

import { expect, test } from "vitest";
import { browseAll, put } from "../../simulation/keyed-client.ts";
import { startScenario } from "../../simulation/scenario.ts";

const MIB = 1024 * 1024;
const LARGE = "x".repeat(3 * MIB);
const TARGETS = Array.from({ length: 8 }, (_, place) => ({ station: "orders", partition: place + 1 }));

async function start(settings) {
  const options = { brokerCount: 1, memoryBudgetBytes: 48 * MIB };
  const scenario = await startScenario({ partitions: TARGETS.length, ...settings }, options);
  const { cluster, run, session } = scenario;
  for (const target of TARGETS)
    expect(await run(put(session, target, [[undefined, LARGE]]))).toMatchObject([{ sequence: 1 }]);
  /** The most large messages that wait for the disk at one time. */
  const mostCopiesIn = async (durationMs) => {
    const { replicator } = cluster.broker(0);
    const isCopying = ({ partition }) => {
      const { log, appliedIndex } = replicator.replicaOf(partition);
      const entries = log.cached("index", appliedIndex + 1, Infinity) ?? [];
      return entries.some(({ index, bytes }) => index > appliedIndex && bytes.length > LARGE.length);
    };
    let most = 0;
    for (let passedMs = 0; passedMs < durationMs; passedMs += 10) {
      await cluster.world.run(10);
      most = Math.max(most, TARGETS.filter(isCopying).length);
    }
    return most;
  };
  return { ...scenario, mostCopiesIn };
}

test("dead letters of large messages are written a few at a time", async () => {
  const { cluster, run, session, mostCopiesIn } = await start({});
  const writers = [];
  for (const target of TARGETS) {
    const group = { ...target, group: "workers" };
    const { groupToken } = await run(session.messages.pull(group, { maxMessages: 1, waitMs: 0 }));
    writers.push(await run(session.messages.ackWriter(group, groupToken)));
  }
  cluster.machine(0).disk.syncMs = 200;
  for (const writer of writers) writer.terminate(1, "no good");
  const confirmed = Promise.all(writers.map((writer) => writer.confirmed()));
  // The pool has room for one in each of its two queues.
  expect(await mostCopiesIn(5000)).toBeOneOf([1, 2]);
  await run(confirmed);
  const { host } = cluster.broker(0);
  const stored = TARGETS.map(({ partition }) => host.partitions.get(partition).state.deadLetters.hasCopyKey(1));
  expect(stored).toEqual(TARGETS.map(() => true));
});

test("the space of deleted messages is reclaimed with one large copy at a time", async () => {
  const { cluster, run, session, mostCopiesIn } = await start({ subjects: ["orders.>"] });
  const garbage = [undefined, "y".repeat(MIB), { subject: "orders.old" }];
  for (const target of TARGETS) await run(put(session, target, [garbage, garbage, garbage]));
  await cluster.world.run(10_000);
  for (const target of TARGETS)
    for (const sequence of [2, 3, 4]) await run(session.stations.deleteMessage(target, sequence));
  cluster.machine(0).disk.syncMs = 200;
  expect(await mostCopiesIn(20_000)).toBe(1);
  for (const target of TARGETS)
    expect((await run(browseAll(session, target))).map(({ text }) => text === LARGE)).toEqual([true]);
});

test("uploads to a bucket that hangs hold up neither the copies that reclaim space nor a search", async () => {
  const { cluster, run, session, mostCopiesIn } = await start({ subjects: ["orders.>"] });
  const tiering = { enabled: true, uploadAfterMs: 1000 };
  await run(session.stations.ensure("tiered", { partitions: 2, tiering }));
  // An upload begins only once the station's description is in the bucket.
  await cluster.world.run(3000);
  cluster.bucket.latencyMs = 3_600_000;
  for (const partition of [1, 2]) await run(put(session, { station: "tiered", partition }, [[undefined, LARGE]]));
  const [target] = TARGETS;
  const garbage = [undefined, "y".repeat(MIB), { subject: "orders.old" }];
  await run(put(session, target, [garbage, garbage, garbage]));
  await cluster.world.run(10_000);
  const { pools } = cluster.broker(0).platform.memory;
  expect(Object.values(pools).some((pool) => pool.waitingCount > 0)).toBe(true);
  for (const sequence of [2, 3, 4]) await run(session.stations.deleteMessage(target, sequence));
  cluster.machine(0).disk.syncMs = 200;
  expect(await mostCopiesIn(20_000)).toBe(1);
  const found = await run(session.messages.search("orders", { query: { key: Buffer.from("none") } }));
  expect(found).toMatchObject({ messages: [], problems: [] });
});
