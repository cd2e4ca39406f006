import { expect, test, vi } from "vitest";
import { publish } from "../../simulation/client.ts";
import { attachmentsOn, flipBit } from "../../simulation/corruption.ts";
import { ORDERS, startScenario } from "../../simulation/scenario.ts";
import { encodeBatchHeader, Partition, RecordWriter } from "../state/index.ts";

const SMALL = { idTableRows: 10, segmentBytes: 2000 };
const HOUR_MS = 3_600_000;
/** Its messages are soon gone, and only their ids stay. */
const SHORT_LIVED = { idempotencyWindowMs: HOUR_MS, retention: { maxMessages: 5 } };

const range = (from, end) => Array.from({ length: end - from }, (_, place) => from + place);
const messages = (numbers) => numbers.map((number) => ({ id: `id-${number}`, text: ".".repeat(100) }));
const outcomes = (numbers, duplicate) => numbers.map((sequence) => ({ sequence, duplicate }));
const hostedAt = (cluster, id) => cluster.broker(id).host.partitions.get(1);
const idBytesAt = (cluster, id) =>
  cluster
    .broker(id)
    .platform.memory.uses()
    .find(({ name }) => name === "ids")?.bytes ?? 0;

/** Publishes the ids 1 to 205, each of which gets its number as its sequence. */
async function startFilled(settings, options = {}, before = () => undefined) {
  const scenario = await startScenario(settings, { ...SMALL, ...options });
  const { cluster, run, session } = scenario;
  before(cluster);
  for (let from = 1; from < 206; from += 5) await run(publish(session, ORDERS, messages(range(from, from + 5))));
  await cluster.world.run(2000);
  const expectAllKnown = async (id = 0) =>
    expect(await run(publish(await cluster.login(id), ORDERS, messages(range(1, 207))))).toEqual([
      ...outcomes(range(1, 206), true),
      { sequence: 206, duplicate: expect.any(Boolean) },
    ]);
  return { ...scenario, expectAllKnown };
}

async function lead(cluster, id) {
  // A broker that has just started declines the lead.
  await cluster.world.run(2000);
  const { replica } = hostedAt(cluster, 0);
  replica.raft.leadership.transferTo(hostedAt(cluster, id).replica.raft.id);
  expect(await cluster.world.runUntil(() => hostedAt(cluster, id).leader !== undefined, 5000)).toBe(true);
  cluster.kill(0);
}

test("ids outlast their messages, a power cut and a failover", async () => {
  const { cluster, expectAllKnown } = await startFilled(SHORT_LIVED);
  const { state, replica } = hostedAt(cluster, 0);
  expect(replica.log.start.nextSequence).toBeGreaterThan(150);
  expect(Math.max(...state.ids.runs.map(({ count }) => count))).toBeGreaterThanOrEqual(80);
  for (const id of [0, 1, 2]) cluster.cutPower(id);
  await cluster.startAll();
  await expectAllKnown();
  cluster.kill(0);
  await expectAllKnown(1);
});

test("a follower that is rebuilt from a snapshot knows every id", async () => {
  const { cluster, expectAllKnown } = await startFilled(SHORT_LIVED, {}, (one) => one.kill(2));
  await cluster.startAll();
  expect(cluster.log.some(({ broker, text }) => broker === 2 && text.startsWith("Installing"))).toBe(true);
  cluster.cutPower(2);
  await cluster.startAll();
  await lead(cluster, 2);
  await expectAllKnown(2);
});

test.each([
  ["from another replica", SHORT_LIVED, 3],
  ["from the log of a lone broker", { idempotencyWindowMs: HOUR_MS }, 1],
])("files that are altered or lost are made again %s", async (_, settings, brokerCount) => {
  const { cluster, run, expectAllKnown } = await startFilled(settings, { brokerCount });
  const { disk } = cluster.machine(0);
  for (const [place, path] of attachmentsOn(disk).entries()) {
    if (place % 2 === 0) flipBit(disk, path, 100);
    else disk.tamper(path, undefined);
  }
  await expectAllKnown();
  expect(cluster.broker(0).replicator.repairs).toBeGreaterThan(1);
  await cluster.world.run(2000);
  const { repairs } = cluster.broker(0).replicator;
  await run(hostedAt(cluster, 0).replica.scrub());
  expect(cluster.broker(0).replicator.repairs).toBe(repairs);
  expect(cluster.log.filter(({ text }) => text.includes("no copy"))).toEqual([]);
});

test("a leader waits for the one replica that has a good copy, and takes messages without ids meanwhile", async () => {
  const { cluster, run, session } = await startFilled(SHORT_LIVED);
  await run(cluster.terminate(2));
  for (const { disk } of cluster.machines.slice(0, 2)) for (const path of attachmentsOn(disk)) flipBit(disk, path, 100);
  const answered = vi.fn<() => void>();
  const repeat = publish(session, ORDERS, messages([1])).finally(answered);
  await cluster.world.run(5000);
  expect(await run(publish(await cluster.login(0), ORDERS, ["plain"]))).toEqual(outcomes([206], false));
  expect(answered).not.toHaveBeenCalled();
  cluster.start(2);
  expect(await run(repeat)).toEqual(outcomes([1], true));
});

test("ids of which no copy is left are reported, and the partition goes on with the others", async () => {
  const { cluster, run, session } = await startFilled(SHORT_LIVED, { brokerCount: 1 });
  const [{ name, lastSequence }] = hostedAt(cluster, 0).state.ids.runs;
  cluster.machine(0).disk.tamper(`groups/1/${name}.bin`, undefined);
  const [lost, kept] = await run(publish(session, ORDERS, messages([1, lastSequence + 1])));
  expect([lost, kept]).toEqual([...outcomes([206], false), ...outcomes([lastSequence + 1], true)]);
  expect(cluster.log.filter(({ level, text }) => level === "error" && text.includes("no copy"))).toHaveLength(1);
});

test("publishes keep their order while a lookup waits for the disk, and see the ids that were applied meanwhile", async () => {
  const { cluster, run, session } = await startFilled(SHORT_LIVED);
  const { disk } = cluster.machine(0);
  await run(publish(session, ORDERS, messages([206])));
  disk.readMs = 300;
  const sent = [];
  for (const batch of [messages([207]), messages([1, 207, 208]), ["plain"], messages([2, 208, 210])]) {
    sent.push(publish(session, ORDERS, batch));
    await cluster.world.run(0.5);
  }
  const sequences = (await run(Promise.all(sent))).map((batch) => batch.map(({ sequence }) => sequence));
  expect(sequences).toEqual([[207], [1, 207, 208], [209], [2, 208, 210]]);
});

test("a quiet partition frees its expired ids on every replica, and takes them again", async () => {
  const { cluster, run, session } = await startFilled({ idempotencyWindowMs: 10_000 });
  const held = () =>
    cluster.machines.map(({ id, disk }) => [idBytesAt(cluster, id) > 0, attachmentsOn(disk).length > 0]);
  expect(held().flat()).not.toContain(false);
  await cluster.world.run(80_000);
  expect(held().flat()).not.toContain(true);
  expect(await run(publish(session, ORDERS, messages([1, 1])))).toEqual([
    ...outcomes([206], false),
    ...outcomes([206], true),
  ]);
});

test("a partition with a few ids has no file for them, and next to no memory", async () => {
  const { cluster, run, session } = await startScenario({ idempotencyWindowMs: HOUR_MS });
  await run(publish(session, ORDERS, messages([1, 2, 3])));
  await run(hostedAt(cluster, 0).replica.persistState());
  expect(attachmentsOn(cluster.machine(0).disk)).toEqual([]);
  expect(idBytesAt(cluster, 0)).toBeLessThan(200);
});

test("the tables of many partitions together keep within their share of the budget", async () => {
  const { cluster, run, session } = await startScenario(
    { idempotencyWindowMs: HOUR_MS, partitions: 8 },
    { memoryBudgetBytes: 1_000_000 },
  );
  const all = (numbers) =>
    run(Promise.all(range(1, 9).map((partition) => publish(session, { ...ORDERS, partition }, messages(numbers)))));
  for (let from = 1; from < 2000; from += 100) await all(range(from, from + 100));
  await cluster.world.run(1000);
  for (const id of [0, 1, 2]) expect(idBytesAt(cluster, id)).toBeLessThanOrEqual(100_000);
  expect(await all(range(1, 2001))).toEqual(Array(8).fill(outcomes(range(1, 2001), true)));
});

test.each([
  ["follower", 2],
  ["leader", 0],
])("a %s that cannot write its ids holds a bounded number, and goes on when it can", async (_, slow) => {
  const { cluster, run, session } = await startScenario(
    { idempotencyWindowMs: HOUR_MS },
    { memoryBudgetBytes: 200_000, idTableRows: 100 },
  );
  const { attachments } = hostedAt(cluster, slow).replica;
  const write = attachments.write.bind(attachments);
  let resume;
  const resumed = new Promise((resolve) => (resume = resolve));
  attachments.write = (...args) => resumed.then(() => write(...args));
  const sent = (async () => {
    for (let from = 1; from < 4000; from += 100) await publish(session, ORDERS, messages(range(from, from + 100)));
  })();
  await cluster.world.run(3000);
  expect(idBytesAt(cluster, slow)).toBeLessThan(60_000);
  resume();
  await run(sent);
  await cluster.startAll();
  expect(await run(publish(session, ORDERS, messages(range(1, 4001))))).toEqual(outcomes(range(1, 4001), true));
});

test("the ids of format 1 are a list in the snapshot, and still count after the upgrade", () => {
  const writer = new RecordWriter(100);
  writer.add(Buffer.from("text"), 0, 0, 4, "é");
  const header = encodeBatchHeader({ session: 1, number: 1, floor: 1, idWindowMs: 500, hasIds: true, omitted: [] });
  const state = new Partition();
  const entry = { index: 1, sequence: 1, count: 1, offset: 0, timeMs: 1000 };
  state.applyBatch(entry, Buffer.concat([header, writer.records]));
  expect(state.snapshot().ids).toEqual([["é", 1, 1500]]);
  expect(JSON.stringify(state.storedSnapshot())).toBe(JSON.stringify(state.snapshot()));
  state.applyCommand({ ...entry, index: 2 }, { op: "setFormatVersion", version: 2, idKey: "ab".repeat(16) });
  const restored = new Partition();
  restored.restore(state.storedSnapshot());
  expect([1499, 1500].map((nowMs) => restored.ids.lookUp(writer.records, 1, nowMs).duplicates.get(0))).toEqual([
    1,
    undefined,
  ]);
});

test("files are not merged on a disk that has no room to spare, and are once it has", async () => {
  const options = { brokerCount: 1, diskBytes: 4_000_000 };
  const { cluster, run, session } = await startScenario({ idempotencyWindowMs: HOUR_MS }, { ...SMALL, ...options });
  const { disk } = cluster.machine(0);
  const counts = () => hostedAt(cluster, 0).state.ids.runs.map(({ count }) => count);
  const publishTable = async (table) => {
    await run(publish(session, ORDERS, messages(range(10 * table, 10 * table + 10))));
    await cluster.world.run(1000);
  };
  for (const table of range(0, 7)) await publishTable(table);
  // It counts as full below 500,000 bytes, and the merged file takes 8,192.
  disk.fill(507_000);
  await cluster.world.run(1000);
  await publishTable(7);
  expect(counts()).toEqual(Array(8).fill(10));
  disk.fill(undefined);
  await cluster.world.run(3000);
  expect(counts()).toEqual([80]);
});
