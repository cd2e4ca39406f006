import { describe, expect, onTestFinished, test, vi } from "vitest";
import { MessageReader } from "../../partition/read/message-reader.ts";
import { BACKUP, restoreOf } from "../../simulation/backup-scenario.ts";
import { publish } from "../../simulation/client.ts";
import { messagesOf, wholeBatch } from "../../simulation/log-client.ts";
import { numbered, ORDERS, startScenario, texts } from "../../simulation/scenario.ts";
import { MESSAGES, TIERED, tiered } from "../../simulation/tier-scenario.ts";

const RESTORED_FIRST = 10_000_000_001;
const stored = (firstSequence) => ({ kind: "stored", firstSequence });
const at = (sequence, partition = 1, maxBytes = 1e6) => ({ station: "orders", partition, sequence, maxBytes });

function logOf({ run, session }) {
  const begin = (positions, limits) =>
    session.log.read({ positions, maxBytes: 1e7, minBytes: 1, waitMs: 0, ...limits });
  return {
    begin,
    append: (messages, producer, target = ORDERS) => run(session.log.append(target, wholeBatch(messages, producer))),
    read: async (sequence) => (await run(begin([at(sequence)])))[0],
    find: (atLeastMs, target = ORDERS) => run(session.log.findByTimestamp(target, atLeastMs)),
  };
}

async function start(settings, options) {
  const scenario = await startScenario(settings, options);
  return { ...scenario, ...logOf(scenario) };
}

describe("appending", () => {
  test("five batches in flight are stored once through a failover, whichever broker gets them again", async () => {
    const { cluster, run, session, read, append } = await start();
    const id = await run(session.log.newProducerId());
    const sendAll = ({ log }) =>
      run(
        Promise.all(numbered(5).map((text, first) => log.append(ORDERS, wholeBatch([text], { id, epoch: 0, first })))),
      );
    const outcomes = [1, 2, 3, 4, 5].map(stored);
    expect(await sendAll(session)).toEqual(outcomes);
    cluster.cutPower(0);
    expect(await sendAll(await cluster.login(2))).toEqual(outcomes);
    expect(await append(["gap"], { id, epoch: 0, first: 6 })).toEqual({ kind: "outOfOrder", expected: 5 });
    expect(await append(["6"], { id, epoch: 1, first: 0 })).toEqual(stored(6));
    expect(await append(["late"], { id, epoch: 0, first: 5 })).toEqual({ kind: "oldEpoch", epoch: 1 });
    expect(texts(messagesOf(await read(1)))).toEqual(numbered(6));
  });

  test("a new producer's second batch does not pass its first, which waits at a leader that is cut off", async () => {
    const { cluster, run, session, read } = await start();
    const id = await run(session.log.newProducerId());
    const [old, next] = [await cluster.login(0), logOf({ run, session: await cluster.login(2) })];
    cluster.network.isolate(0);
    old.log.append(ORDERS, wholeBatch(["1"], { id, epoch: 0, first: 0 })).catch(() => undefined);
    expect(await next.append(["2"], { id, epoch: 0, first: 1 })).toEqual({ kind: "outOfOrder", expected: 0 });
    expect(await next.append(["1"], { id, epoch: 0, first: 0 })).toEqual(stored(1));
    expect(await next.append(["2"], { id, epoch: 0, first: 1 })).toEqual(stored(2));
    expect(texts(messagesOf(await read(1)))).toEqual(["1", "2"]);
  });

  test.each(["its station was replaced", "it was idle for a day", "the cluster was restored"])(
    "a producer goes on after %s, and a new one still begins at 0",
    async (cause) => {
      const scenario = await start({}, { backup: BACKUP });
      const { cluster, run, session, append } = scenario;
      const [id, other] = [await run(session.log.newProducerId()), await run(session.log.newProducerId())];
      await run(session.backups.backUp());
      const objects = new Map(cluster.bucket.objects);
      await append(["a"], { id, epoch: 0, first: 0 });
      if (cause.includes("replaced")) {
        await run(session.stations.remove("orders"));
        await run(session.stations.ensure("orders", {}));
      } else if (cause.includes("idle")) {
        await append(["a"], { id: other, epoch: 0, first: 0 });
        for (const machine of cluster.machines) machine.clockErrorMs += 25 * 3_600_000;
        await cluster.world.run(5000);
        await append(["a"], { id: 1, epoch: 0, first: 0 });
      }
      const after = cause.includes("restored") ? await restoreOf(cluster, { objects }) : scenario;
      const send = (one) => logOf(after).append(["b"], { id: one, epoch: 0, first: 1 });
      expect(await send(await after.run(after.session.log.newProducerId()))).toEqual({
        kind: "outOfOrder",
        expected: 0,
      });
      expect(await send(id)).toMatchObject({ kind: "stored" });
    },
  );

  test("another user's producer with the same id is another producer", async () => {
    const { cluster, run, session, append } = await start();
    await run(
      session.users.put({ name: "other", type: "application", permissions: { read: [], write: ["*"] } }, "secret"),
    );
    const other = logOf({ run, session: await cluster.login(1, "other", "secret") });
    expect(await other.append(["a"], { id: 1, epoch: 9, first: 0 })).toEqual(stored(1));
    expect(await append(["b"], { id: 1, epoch: 0, first: 0 })).toEqual(stored(2));
    expect(await other.read(1)).toMatchObject({ code: "PermissionDenied" });
  });

  test("a batch that does not fit, or breaks the schema, leaves nothing, and no later batch passes it", async () => {
    const { run, session, append, read } = await start({ discard: "new", retention: { maxMessages: 3 } });
    await expect(append(numbered(4), { id: 1, epoch: 0, first: 0 })).rejects.toMatchObject({ code: "StationFull" });
    expect(await append(["5"], { id: 1, epoch: 0, first: 4 })).toEqual({ kind: "outOfOrder", expected: 0 });
    await run(session.schemas.put("even", { type: "json", definition: '{"multipleOf":2}', activate: true }));
    await run(session.stations.update("orders", { schema: "even" }));
    expect(await append(["2", "3", "4", "5"])).toMatchObject({ refusals: [{ place: 1 }, { place: 3 }] });
    expect(await append(["2", "4"])).toEqual(stored(1));
    expect(texts(messagesOf(await read(1)))).toEqual(["2", "4"]);
  });

  test.each([
    ["the schema", { schema: "even" }],
    ["the size limit", { maxMessageSize: 1024 }],
    ["a seal", { stream: { sealed: true } }],
  ])("the retry of a stored batch succeeds although %s now forbids it", async (_, change) => {
    const { run, session, append, read } = await start();
    const batch = ["1", "3".padEnd(2000)];
    expect(await append(batch, { id: 1, epoch: 0, first: 0 })).toEqual(stored(1));
    await run(session.schemas.put("even", { type: "json", definition: '{"multipleOf":2}', activate: true }));
    await run(session.stations.update("orders", change));
    expect(await append(batch, { id: 1, epoch: 0, first: 0 })).toEqual(stored(1));
    const next = await append(batch, { id: 1, epoch: 0, first: 2 }).catch(({ code }) => ({ kind: code }));
    expect(["invalid", "MessageTooLarge", "Conflict"]).toContain(next.kind);
    expect(await read(1)).toMatchObject({ count: 2 });
  });

  test("a producer that outlives a restore goes on after the batches that the backup lacks, once", async () => {
    const { cluster, run, session, append } = await start({}, { backup: BACKUP });
    for (const id of [1, 2, 3]) await append(["a"], { id, epoch: 0, first: 0 });
    await run(session.backups.backUp());
    const restored = logOf(await restoreOf(cluster));
    expect(await restored.append(["a"], { id: 1, epoch: 0, first: 0 })).toEqual(stored(1));
    expect(await restored.append(["b"], { id: 1, epoch: 0, first: 7 })).toEqual(stored(RESTORED_FIRST));
    expect(await restored.append(["c"], { id: 2, epoch: 1, first: 7 })).toEqual(stored(RESTORED_FIRST + 1));
    expect(await restored.append(["d"], { id: 3, epoch: 0, first: 1 })).toEqual(stored(RESTORED_FIRST + 2));
    expect(await restored.append(["gap"], { id: 1, epoch: 0, first: 9 })).toEqual({ kind: "outOfOrder", expected: 8 });
  });

  test("a refused batch leaves no trace among the keys that the leader has proposed", async () => {
    const rules = { discard: "new", compaction: { by: "key" }, stream: { discardNewPerKey: true } };
    const { append } = await start(rules);
    const keyed = (...keys) => keys.map((key) => ({ text: key, key }));
    await append(keyed("a"));
    const [refused, next] = await Promise.allSettled([append(keyed("b", "a")), append(keyed("b"))]);
    expect([refused.reason?.code, next.value]).toEqual(["StationFull", stored(2)]);
  });

  test("a user past its bytes a second is told to pause, and its next batch waits", async () => {
    const { cluster, run, session } = await start();
    const user = { name: "slow", type: "application", permissions: { read: [], write: ["*"] } };
    await run(session.users.put({ ...user, quotas: { bytesPerSecond: 10_000 } }, "secret"));
    const slow = await cluster.login(1, "slow", "secret");
    await logOf({ run, session: slow }).append(numbered(4, 10_000));
    const [throttleMs, beganMs] = [slow.log.throttleMs(), cluster.world.nowMs];
    expect(throttleMs).toBeGreaterThan(2500);
    await logOf({ run, session: slow }).append(["next"]);
    expect(cluster.world.nowMs - beganMs).toBeGreaterThanOrEqual(throttleMs - 1);
  });
});

describe("reading", () => {
  test("a wait over many partitions ends with the first message in any, and wakes no idle one", async () => {
    const { cluster, run, begin, append } = await start({ partitions: 9 });
    await cluster.world.run(20_000);
    const positions = numbered(9).map((partition) => at(1, Number(partition)));
    for (const partition of [1, 2, 3]) {
      const waiting = begin(positions, { waitMs: 20_000 });
      await cluster.world.run(1000);
      expect(cluster.broker(1).replicator.replicaOf(9).isQuiescent).toBe(true);
      await append(["a"], undefined, { ...ORDERS, partition });
      const sentAtMs = cluster.world.nowMs;
      expect((await run(waiting)).map(({ count }) => count)).toEqual(
        positions.map((one) => Number(one.partition === partition)),
      );
      expect(cluster.world.nowMs - sentAtMs).toBeLessThan(100);
      positions[partition - 1] = at(2, partition);
    }
  });

  test("it waits for the least bytes, keeps to the most, and gives a first message of any size", async () => {
    const { cluster, run, begin, append } = await start({ partitions: 2 });
    for (const partition of [1, 2]) await append(numbered(10, 50_000), undefined, { ...ORDERS, partition });
    const counts = async (...request) => (await run(begin(...request))).map(({ count }) => count);
    expect(await counts([at(1), at(1, 2)])).toEqual([10, 10]);
    expect(await counts([at(1), at(1, 2)], { maxBytes: 1 })).toEqual([1, 0]);
    expect(await counts([at(1), at(1, 2)], { maxBytes: 620_000 })).toEqual([10, 2]);
    expect(await counts([at(1, 1, 60_000), at(1, 2, 60_000), at(1, 3)])).toEqual([2, 2, undefined]);
    const beganMs = cluster.world.nowMs;
    expect(await counts([at(10)], { minBytes: 200_000, waitMs: 3000 })).toEqual([1]);
    expect(cluster.world.nowMs - beganMs).toBeGreaterThanOrEqual(3000);
  });

  test("a read that repeats a partition takes no other reader's place in the wait", async () => {
    const { cluster, run, begin, append } = await start();
    const waits = [1, 2].map(() => begin(Array(8192).fill(at(1)), { waitMs: 20_000 }));
    await cluster.world.run(10);
    const other = begin([at(1)], { waitMs: 20_000 });
    await cluster.world.run(10);
    await append(["a"]);
    expect(await run(other)).toMatchObject([{ count: 1 }]);
    expect((await run(waits[0])).slice(0, 2)).toMatchObject([{ count: 1 }, { code: "InvalidArgument" }]);
  });

  test("an idle leader that is cut off sends its readers elsewhere", async () => {
    const { cluster, run } = await start();
    const cutOff = logOf({ run, session: await cluster.login(0) });
    await cluster.world.run(20_000);
    expect(await cutOff.read(1)).toMatchObject({ count: 0 });
    cluster.network.isolate(0);
    await cluster.world.run(10_000);
    expect(await cutOff.read(1)).toMatchObject({ code: "Unavailable" });
  });

  test("a leader that has been replaced unawares does not call a position out of range", async () => {
    const { cluster, run, append } = await start();
    const deposed = logOf({ run, session: await cluster.login(0) });
    cluster.pause(0, 4000);
    await append(["a", "b"]);
    const outcome = await deposed.read(3);
    expect(outcome.code ?? outcome.isOutOfRange).toBeOneOf(["Unavailable", false]);
  });

  test("retention puts a position out of range, and compaction and deletion never do", async () => {
    const { run, session, append, read } = await start({ compaction: { by: "key" } });
    await append(["a", "a", "b", "c"].map((key) => ({ text: key, key })));
    await run(session.stations.deleteMessage(ORDERS, 4));
    expect(messagesOf(await read(1)).map(({ sequence }) => sequence)).toEqual([2, 3]);
    expect(await read(4)).toMatchObject({ start: 1, end: 5, count: 0, next: 5, isOutOfRange: false });
    await run(session.stations.purge("orders", 1, { before: 3 }));
    const outOfRange = async (sequence) => (await read(sequence)).isOutOfRange;
    expect([await outOfRange(2), await outOfRange(3), await outOfRange(5), await outOfRange(6)]).toEqual([
      true,
      false,
      false,
      true,
    ]);
  });

  test("messages that are taken during a read are not passed over in silence", async () => {
    const scenario = await tiered();
    const load = vi.spyOn(MessageReader.prototype, "load").mockImplementationOnce(async () => {
      await scenario.session.stations.purge("orders", 1, { before: 3 });
    });
    onTestFinished(() => load.mockRestore());
    expect(await logOf(scenario).read(1)).toMatchObject({ start: 3, count: 0, isOutOfRange: true });
  });

  test("it reaches into the bucket", async () => {
    const scenario = await tiered();
    expect(scenario.cluster.broker(0).replicator.replicaOf(1).log.start.nextSequence).toBeGreaterThan(1);
    const all = [];
    while (all.length < MESSAGES.length) all.push(...texts(messagesOf(await logOf(scenario).read(all.length + 1))));
    expect(all).toEqual(MESSAGES);
  });

  test.each([
    ["kept", false],
    ["had purged", true],
  ])("after a restore of a partition that %s its messages, readers go on and ids are new", async (_, isPurged) => {
    const { cluster, run, session, append } = await start({}, { backup: BACKUP });
    const producer = { id: await run(session.log.newProducerId()), epoch: 0, first: 0 };
    await append(["a", "b"], producer);
    if (isPurged) await run(session.stations.purge("orders"));
    await run(session.backups.backUp());
    const objects = new Map(cluster.bucket.objects);
    await append(["lost", "lost"]);
    const lostId = await run((await cluster.login(2)).log.newProducerId());

    const restored = await restoreOf(cluster, { objects });
    const next = logOf(restored);
    expect(await restored.run(restored.session.log.newProducerId())).toBeGreaterThan(lostId + 4096);
    for (const sequence of [3, 5])
      expect(await next.read(sequence)).toMatchObject({ count: 0, next: RESTORED_FIRST, isOutOfRange: false });
    expect(await next.append(["a", "b"], producer)).toEqual(stored(1));
    await next.append(["new"]);
    expect(messagesOf(await next.read(5))).toEqual([{ sequence: RESTORED_FIRST, text: "new" }]);
  });
});

describe("searching by timestamp", () => {
  test("it finds the first in the log that has reached it, from any protocol, on disk and in the bucket", async () => {
    const scenario = await start(TIERED, { segmentBytes: 8000 });
    const { cluster, run, session, append, find } = scenario;
    expect([await find(0), await find("highest")]).toEqual([undefined, undefined]);
    await run(publish(session, ORDERS, ["unstamped"]));
    const { timeMs: nowMs } = await run(session.messages.get(ORDERS, 1));
    expect(await find("highest")).toEqual({ sequence: 1, timestampMs: nowMs });
    const times = [5, nowMs + 900, 7, nowMs + 300, nowMs + 1e9, 0, nowMs + 1e9, nowMs + 5e8];
    for (const timestampMs of times) await append([{ text: "".padEnd(3000), timestampMs }]);
    await run(publish(session, ORDERS, [{ text: "by header", headers: { "Railhead-Timestamp": `${nowMs + 2e9}` } }]));
    const all = [nowMs, ...times, nowMs + 2e9].map((timestampMs, place) => ({ sequence: place + 1, timestampMs }));
    const check = async (target) => {
      for (const wanted of all.flatMap(({ timestampMs }) => [timestampMs, timestampMs + 1]))
        expect(await find(wanted, target)).toEqual(all.find(({ timestampMs }) => timestampMs >= wanted));
      expect(await find("highest", target)).toEqual(all.at(-1));
    };
    await check();
    await cluster.world.run(15_000);
    await check();
    await run(session.archives.restore("copy", { from: "orders" }));
    await check({ station: "copy", partition: 1 });
    await run(session.stations.deleteMessage(ORDERS, all.length));
    expect(await find("highest")).toEqual({ sequence: 6, timestampMs: nowMs + 1e9 });
  });
});

test("a station's key hash is chosen when it is made", async () => {
  const { run, session } = await start({ keyHash: "murmur3" });
  expect((await run(session.stations.update("orders", { keyHash: "murmur3" }))).settings).not.toHaveProperty("keyHash");
  await expect(run(session.stations.update("orders", { keyHash: "murmur2" }))).rejects.toThrow("cannot be changed");
});
