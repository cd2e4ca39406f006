import { expect, onTestFinished, test, vi } from "vitest";
import { partitionOfKey } from "../../base/message/partition-key.ts";
import { drain, publish, unpack } from "../../simulation/client.ts";
import { GROUP, numbered, startScenario } from "../../simulation/scenario.ts";
import { IdStore } from "../ids/id-store.ts";
import { MessageReader } from "../read/message-reader.ts";

const KEYS = numbered(20).map((number) => `key-${number}`);

function sendKey(session, key, round, count) {
  const target = { station: "orders", partition: partitionOfKey(key, count) };
  return publish(session, target, [{ text: `${key} ${round}`, headers: { key } }], count);
}

async function ordered(partitions, settings = {}) {
  const { cluster, run, session } = await startScenario({ partitions, ...settings });
  await run(session.messages.setGroupPolicy("orders", GROUP.group, { orderBy: "key" }));
  const got = new Map(KEYS.map((key) => [key, []]));
  let round = 0;
  let placedAmong = 0;
  /** As a producer that restarts whenever its count changes. */
  async function sendRound(count) {
    round++;
    if (count !== placedAmong) await run(session.messages.beginPlacing("orders", (placedAmong = count)));
    for (const key of KEYS) await run(sendKey(session, key, round, count));
  }
  async function work(partition, waitMs) {
    const target = { ...GROUP, partition };
    const pulled = await run(session.messages.pull(target, { maxMessages: 100, waitMs }));
    if (pulled.count === 0) return 0;
    const ackWriter = await run(session.messages.ackWriter(target, pulled.groupToken));
    for (const { sequence, text } of unpack(pulled)) {
      const [key, number] = text.split(" ");
      got.get(key).push(Number(number));
      ackWriter.ack(sequence);
    }
    await run(ackWriter.confirmed());
    return pulled.count;
  }
  return { cluster, run, session, got, sendRound, work };
}

test.each([0, 500])("each key keeps its order when partitions are added twice (pulls wait %i ms)", async (waitMs) => {
  const { cluster, run, session, got, sendRound, work } = await ordered(2);
  await sendRound(2);
  await run(session.stations.update("orders", { partitions: 3 }));
  // This producer has yet to hear of the change.
  await sendRound(2);
  await sendRound(3);
  await cluster.world.run(10_000);
  await sendRound(3);
  await run(session.stations.update("orders", { partitions: 5 }));
  await sendRound(5);
  cluster.cutPower(0);
  await cluster.world.run(3000);
  for (let left = 5 * KEYS.length, turns = 0; left > 0 && turns < 200; turns++)
    for (const partition of [5, 4, 3, 2, 1]) left -= await work(partition, waitMs);
  expect([...got.values()]).toEqual(KEYS.map(() => [1, 2, 3, 4, 5]));
});

test("two changes a few seconds apart do not make partitions wait for each other", async () => {
  const { cluster, run, session, got, sendRound, work } = await ordered(1);
  await run(session.stations.update("orders", { partitions: 2 }));
  await cluster.world.run(600);
  await run(publish(session, { station: "orders", partition: 2 }, [{ text: "key-1 0", headers: { key: "key-1" } }]));
  await cluster.world.run(2000);
  await sendRound(1);
  await cluster.world.run(3500);
  await run(session.stations.update("orders", { partitions: 3 }));
  for (let turns = 0; turns < 10; turns++) for (const partition of [1, 2]) await work(partition, 500);
  expect([...got.values()].flat()).toHaveLength(KEYS.length + 1);
});

test("a partition that waits for another says which", async () => {
  const { cluster, run, session, sendRound } = await ordered(1);
  await sendRound(1);
  await run(session.stations.update("orders", { partitions: 2 }));
  await sendRound(2);
  const pulling = session.messages.pull({ ...GROUP, partition: 2 }, { maxMessages: 1, waitMs: 40_000 });
  await cluster.world.run(33_000);
  expect((await run(session.stations.partitions("orders")))[1].groups).toMatchObject([
    { state: "blocked", diagnosis: expect.stringContaining("earlier messages of partition 1") },
  ]);
  expect((await run(pulling)).count).toBe(0);
});

test("a producer that keeps the old count for long, and restarts while the group lags, keeps each key's order", async () => {
  const { cluster, run, session, got, sendRound, work } = await ordered(2);
  await sendRound(2);
  await run(session.stations.update("orders", { partitions: 3 }));
  await cluster.world.run(20_000);
  await sendRound(2);
  // Another producer begins in between, and every leader that knew of the first is replaced.
  await run(session.messages.beginPlacing("orders", 3));
  await sendRound(2);
  for (const broker of [0, 2]) {
    cluster.cutPower(broker);
    await cluster.world.run(3000);
    await cluster.startAll();
  }
  await sendRound(3);
  for (let turns = 0; turns < 30; turns++) for (const partition of [3, 2, 1]) await work(partition, 0);
  expect([...got.values()]).toEqual(KEYS.map(() => [1, 2, 3, 4]));
});

test("once the group has passed the change, neither a new producer nor a new leader makes partitions wait", async () => {
  const { cluster, run, session, sendRound, work } = await ordered(1);
  await sendRound(1);
  await run(session.stations.update("orders", { partitions: 2 }));
  await sendRound(2);
  for (let turns = 0; turns < 5; turns++) for (const partition of [1, 2]) await work(partition, 0);
  await sendRound(2);
  await run(session.messages.beginPlacing("orders", 2));
  await sendRound(2);
  // Partition 1 is now as far behind as it can be.
  await run(session.messages.resetGroup("orders", GROUP.group, { sequence: 1 }, 1));
  const { leader } = (await run(session.stations.partitions("orders")))[1];
  cluster.cutPower(leader);
  await cluster.world.run(3000);
  await cluster.startAll();
  const other = await cluster.login(1);
  const inSecond = KEYS.filter((key) => partitionOfKey(key, 2) === 2).length;
  const second = { ...GROUP, partition: 2 };
  expect(await run(drain(other, second))).toHaveLength(2 * inSecond);
});

test("a batch that waits for a lookup of its ids while another producer begins still keeps its keys' order", async () => {
  const { cluster, run, session, got, work } = await ordered(1);
  await run(session.stations.update("orders", { partitions: 2 }));
  const send = (partition, keys, round, count) => {
    const messages = keys.map((key) => ({ text: `${key} ${round}`, id: `${key} ${round}`, headers: { key } }));
    return publish(session, { station: "orders", partition }, messages, count);
  };
  let resolve;
  const promise = new Promise((go) => (resolve = go));
  const lookup = vi.spyOn(IdStore.prototype, "findDuplicates").mockReturnValueOnce(promise);
  onTestFinished(() => lookup.mockRestore());
  const moved = KEYS.filter((key) => partitionOfKey(key, 2) === 2);
  const waiting = send(1, moved, 1, 1);
  await cluster.world.run(100);
  await run(session.messages.beginPlacing("orders", 2));
  resolve(new Map());
  await run(waiting);
  await run(session.messages.beginPlacing("orders", 2));
  await run(send(2, moved, 2, 2));
  for (let turns = 0; turns < 5; turns++) for (const partition of [2, 1]) await work(partition, 0);
  expect(moved.map((key) => got.get(key))).toEqual(moved.map(() => [1, 2]));
});

test("a replay keeps each key's order though one partition is reset later than the others", async () => {
  const { cluster, run, session, got, sendRound, work } = await ordered(2);
  await sendRound(2);
  await run(session.stations.update("orders", { partitions: 3 }));
  await sendRound(3);
  const workOn = async (partitions) => {
    for (let turns = 0; turns < 5; turns++) for (const partition of partitions) await work(partition, 0);
  };
  await workOn([1, 2, 3]);
  const [, { leader: broker }] = await run(session.stations.partitions("orders"));
  const { leader } = [...cluster.broker(broker).host.partitions.values()].find(
    ({ address }) => address.partition === 2,
  );
  let resolve;
  const mayReset = new Promise((go) => (resolve = go));
  const serve = leader.serve.bind(leader);
  vi.spyOn(leader, "serve").mockImplementation(async (request, signal) => {
    if (request.value.method === "resetGroup") await mayReset;
    return serve(request, signal);
  });
  const resetting = session.messages.resetGroup("orders", GROUP.group, { sequence: 1 });
  await cluster.world.run(200);
  await workOn([1]);
  resolve();
  await run(resetting);
  await workOn([3, 2, 1]);
  expect([...got.values()]).toEqual(KEYS.map(() => [1, 2, 1, 2]));
});

test("a group that gets its order later keeps it for a producer that began while a partition had no leader", async () => {
  const { cluster, run, session, got, sendRound, work } = await ordered(2, { replicas: 1 });
  await run(session.messages.setGroupPolicy("orders", GROUP.group, { orderBy: "" }));
  await run(session.stations.update("orders", { partitions: 3 }));
  await sendRound(2);
  cluster.cutPower(0);
  const sending = session.messages.beginPlacing("orders", 3);
  await cluster.world.run(5000);
  await cluster.startAll();
  await run(sending);
  for (const key of KEYS) await run(sendKey(session, key, 2, 3));
  await run(session.messages.setGroupPolicy("orders", GROUP.group, { orderBy: "key" }));
  for (let turns = 0; turns < 10; turns++) for (const partition of [3, 2, 1]) await work(partition, 0);
  expect([...got.values()]).toEqual(KEYS.map(() => [1, 2]));
});

test("a run of messages ends at a barrier", async () => {
  const { run, session, got, work } = await ordered(2);
  const key = KEYS.find((one) => partitionOfKey(one, 2) === 2 && partitionOfKey(one, 3) === 1);
  const other = KEYS.find((one) => partitionOfKey(one, 2) === 1);
  for (const one of [other, key]) await run(sendKey(session, one, 1, 2));
  await run(session.stations.update("orders", { partitions: 3 }));
  await run(sendKey(session, key, 2, 3));
  // As for a batch that compaction has made of two entries with the same time.
  const find = Reflect.get(MessageReader.prototype, "find");
  const joined = vi.spyOn(MessageReader.prototype, "find").mockImplementation(function (sequence) {
    const [first, next] = [find.call(this, sequence), sequence === 1 && find.call(this, 2)];
    if (!first || !next) return first;
    const records = Buffer.concat([first, next].map((span) => span.records.subarray(span.at)));
    return { ...first, records, at: 0, count: 2 };
  });
  onTestFinished(() => joined.mockRestore());
  await work(1, 0);
  joined.mockRestore();
  for (const partition of [2, 1]) await work(partition, 500);
  expect([got.get(other), got.get(key)]).toEqual([[1], [1, 2]]);
});

const request = (session, key, round) =>
  session.messages.withPartitionCount("orders", (count) => sendKey(session, key, round, count));

test("requests through two brokers keep their order while one broker's catalog is behind", async () => {
  const { cluster, run, session, got, work } = await ordered(1);
  const key = KEYS.find((one) => partitionOfKey(one, 2) === 2);
  const behind = await cluster.login(2);
  await run(request(behind, key, 1));
  const { catalog } = cluster.broker(2);
  const [before, { station }] = [catalog.state.station("orders"), Object.getPrototypeOf(catalog.state)];
  const sync = catalog.sync.bind(catalog);
  // It hears of the change only by asking the catalog's leader.
  const stale = vi.spyOn(catalog.state, "station").mockReturnValue(before);
  vi.spyOn(catalog, "sync").mockImplementation(() => sync().then(() => void stale.mockImplementation(station)));
  await run(session.stations.update("orders", { partitions: 2 }));
  await run(request(session, key, 2));
  await run(request(behind, key, 3));
  for (let turns = 0; turns < 5; turns++) for (const partition of [1, 1, 2]) await work(partition, 0);
  expect(got.get(key)).toEqual([1, 2, 3]);
});

test("a request that is stored long after it chose its partition comes before the next one", async () => {
  const { cluster, run, session, got, work } = await ordered(1);
  const [key, other] = KEYS.filter((one) => partitionOfKey(one, 2) === 2);
  const slow = await cluster.login(2);
  let resume;
  const paused = new Promise((go) => (resume = go));
  const late = slow.messages.withPartitionCount("orders", (count) => paused.then(() => sendKey(slow, key, 1, count)));
  await cluster.world.run(100);
  await run(session.stations.update("orders", { partitions: 2 }));
  await run(request(session, other, 1));
  resume();
  await run(late);
  await run(request(session, key, 2));
  for (let turns = 0; turns < 5; turns++) for (const partition of [2, 1]) await work(partition, 0);
  expect(got.get(key)).toEqual([1, 2]);
});

test("a producer that still has the old count does not store an id that overtook it under a new count", async () => {
  const { run, session } = await ordered(1);
  const id = KEYS.find((one) => partitionOfKey(one, 2) === 2 && partitionOfKey(one, 3) === 3);
  const late = await run(session.messages.numberedProducer({ station: "orders", partition: 1 }, "late"));
  await run(session.stations.update("orders", { partitions: 2 }));
  await run(publish(session, { station: "orders", partition: 2 }, [{ text: "retry", id }], 2));
  const expectDuplicate = async (number) => {
    const bytes = Buffer.from("original");
    const batch = { number, mark: session.messages.mark(), placedAmong: 1, isPlacedByKey: true };
    const outcome = await run(late.send({ ...batch, forEach: (visit) => visit(bytes, 0, 0, bytes.length, id) }));
    expect(outcome.omitted).toEqual([{ place: 0, duplicateOf: 1, duplicateIn: 2 }]);
    const found = await run(session.messages.findMovedIds("orders", 1, [{ id }, { id: "new" }]));
    expect([...found]).toEqual([[0, { partition: 2, sequence: 1 }]]);
  };
  await expectDuplicate(1);
  await run(session.stations.update("orders", { partitions: 3 }));
  await expectDuplicate(2);
});

test("an id is found where its key led under each earlier count, until its window is over", async () => {
  const { cluster, run, session } = await ordered(2, { idempotencyWindowMs: 10_000 });
  const stored = [];
  for (const count of [2, 3]) {
    for (const key of KEYS) {
      const [id, partition] = [`${key} ${count}`, partitionOfKey(key, count)];
      const [{ sequence }] = await run(publish(session, { station: "orders", partition }, [{ text: id, id }]));
      stored.push({ id, key, place: partition === partitionOfKey(key, 5) ? undefined : { partition, sequence } });
    }
    await run(session.stations.update("orders", { partitions: 2 * count - 1 }));
  }
  stored.push({ id: "new", key: KEYS[0], place: undefined });
  cluster.cutPower(0);
  const found = await run(session.messages.findMovedIds("orders", 5, stored));
  expect(stored.map((_, at) => found.get(at))).toEqual(stored.map(({ place }) => place));
  expect(found.size).toBeGreaterThan(KEYS.length);
  await cluster.world.run(11_000);
  expect((await run(session.messages.findMovedIds("orders", 5, stored))).size).toBe(0);
});
