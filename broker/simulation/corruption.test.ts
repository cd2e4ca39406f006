import { describe, expect, test } from "vitest";
import { Layout } from "../storage/index.ts";
import { drain, FROM_THE_START, publish, readAll, unpack } from "./client.ts";
import { GROUP, numbered, ORDERS, startScenario, texts } from "./scenario.ts";
import { cutShort, entriesOn, flipBit } from "./corruption.ts";

const PARTITION = new Layout(1);
const CATALOG = new Layout(0);
const MESSAGES = numbered(12, 900);
const ALL = [0, 1, 2];
const whole = (messages = MESSAGES) => ({ messages, differentCopies: 0, problems: [] });

const entryOf = (disk, sequence) => entriesOn(disk, PARTITION).find((one) => one.count && one.sequence === sequence);
const segmentsAt = ({ disk }) =>
  disk
    .list(PARTITION.directory)
    .filter((name) => name.endsWith(".seg"))
    .sort()
    .map((name) => [name, disk.contentOf(`${PARTITION.directory}/${name}`).toString("hex")]);
const problemsAt = ({ broker }) => broker.status().replicas.flatMap(({ problem }) => problem || []);

const flipBody = (sequence) => (disk) => {
  const { path, position } = entryOf(disk, sequence);
  flipBit(disk, path, position + 500);
};
const flipHeader = (sequence) => (disk) => {
  const { path, position } = entryOf(disk, sequence);
  flipBit(disk, path, position + 9);
};
const cutAt = (sequence, extraBytes) => (disk) => {
  const { path, position } = entryOf(disk, sequence);
  cutShort(disk, path, position + extraBytes);
};
const removeSegmentOf = (sequence) => (disk) => disk.tamper(entryOf(disk, sequence).path, undefined);
const corruptionsOf = (name, path) => [
  [`a flipped bit in ${name}`, (disk) => flipBit(disk, path, 20)],
  [`${name} cut short`, (disk) => cutShort(disk, path, 18)],
  [`${name} missing`, (disk) => disk.tamper(path, undefined)],
];

const CORRUPTIONS = [
  ["a flipped bit in a message", flipBody(3)],
  ["a flipped bit in the last message", flipBody(12)],
  ["a flipped bit in a length", flipHeader(6)],
  ["a flipped bit in the last length", flipHeader(12)],
  ["a flipped bit in a segment's header", (disk) => flipBit(disk, entryOf(disk, 6).path, 20)],
  ["an old segment cut short", cutAt(2, 100)],
  ["the last segment cut inside an entry", cutAt(12, 100)],
  ["the last segment cut between entries", cutAt(12, 0)],
  ["a missing first segment", removeSegmentOf(1)],
  ["a missing middle segment", removeSegmentOf(6)],
  ["a missing last segment", removeSegmentOf(12)],
  ["another group's segment", (disk) => disk.tamper(PARTITION.segment(1), disk.contentOf(CATALOG.segment(1)))],
  ["a missing segment of the catalog", (disk) => disk.tamper(CATALOG.segment(1), undefined)],
  ...corruptionsOf("the hard state", PARTITION.hardState),
  ...corruptionsOf("the catalog's hard state", CATALOG.hardState),
  ...corruptionsOf("the catalog's snapshot", CATALOG.snapshot),
  ...corruptionsOf("the volume's identity", "volume"),
];
const CORRUPTIONS_AFTER_SNAPSHOT = [
  ...corruptionsOf("the snapshot", PARTITION.snapshot),
  ...corruptionsOf("an index", PARTITION.index(1)),
];

/** Twelve messages in three segments, and none in memory. With `snapshot`, a start reads none of them. */
async function filled({ snapshot = false, settings = {}, scrubIntervalMs = 5000 } = {}) {
  const { cluster, run, session } = await startScenario(settings, { segmentBytes: 4000, scrubIntervalMs });
  for (const text of MESSAGES) await run(publish(session, ORDERS, [text]));
  await cluster.world.run(500);
  if (snapshot)
    for (const { broker } of cluster.machines)
      await run(broker.replicator.replicaOf(1)?.persistState() ?? Promise.resolve());
  await cluster.world.run(3500);
  const corrupt = (id, change) => change(cluster.machine(id).disk);
  /** What a group reads, and then whether the replicas differ and what they still complain of. */
  const outcome = async () => {
    await cluster.startAll();
    const messages = texts(await run(drain(await cluster.login(1), GROUP)));
    await cluster.world.run(12_000);
    await cluster.startAll();
    const copies = new Set(cluster.machines.map((machine) => segmentsAt(machine).join()));
    return { messages, differentCopies: copies.size - 1, problems: cluster.machines.flatMap(problemsAt) };
  };
  return { cluster, run, session, corrupt, outcome };
}

describe("one replica is repaired from the others", () => {
  test.each(CORRUPTIONS)("after a crash: %s", async (_, change) => {
    const { cluster, corrupt, outcome } = await filled();
    cluster.kill(0);
    corrupt(0, change);
    expect(await outcome()).toEqual(whole());
  });

  test.each([...CORRUPTIONS, ...CORRUPTIONS_AFTER_SNAPSHOT])(
    "after a crash that followed a snapshot: %s",
    async (_, change) => {
      const { cluster, corrupt, outcome } = await filled({ snapshot: true });
      cluster.kill(0);
      corrupt(0, change);
      expect(await outcome()).toEqual(whole());
    },
  );

  test.each([...CORRUPTIONS, ...CORRUPTIONS_AFTER_SNAPSHOT])(
    "by the scrub, with nobody reading: %s",
    async (_, change) => {
      const { cluster, corrupt, outcome } = await filled({ snapshot: true });
      const { disk, broker } = cluster.machine(1);
      const files = () => [PARTITION, CATALOG].flatMap(({ directory }) => disk.list(directory)).sort();
      const before = files();
      corrupt(1, change);
      await cluster.world.run(12_000);
      expect(broker.status().repairs).toBeGreaterThan(0);
      expect(files()).toEqual(expect.arrayContaining(before));
      cluster.cutPower(1);
      expect(await outcome()).toEqual(whole());
      expect(cluster.broker(1).status().repairs).toBe(0);
    },
  );

  test("by the read that meets the corruption, which never shows it", async () => {
    const { cluster, run, session, corrupt } = await filled({ scrubIntervalMs: 1e9 });
    corrupt(0, flipBody(3));
    expect(texts(await run(drain(session, GROUP)))).toEqual(MESSAGES);
    expect(cluster.broker(0).status().repairs).toBe(1);
  });

  test.each(corruptionsOf("the snapshot", PARTITION.snapshot))("once old segments are gone: %s", async (_, change) => {
    const { cluster, corrupt, outcome } = await filled({ settings: { retention: { maxMessages: 6 } } });
    expect(cluster.machine(0).disk.contentOf(PARTITION.segment(1))).toBeUndefined();
    for (const id of ALL) cluster.kill(id);
    for (const id of [0, 1]) corrupt(id, change);
    expect(await outcome()).toEqual(whole(MESSAGES.slice(6)));
  });

  test("when its whole folder has gone", async () => {
    const { cluster, outcome } = await filled();
    cluster.kill(1);
    const { disk } = cluster.machine(1);
    for (const name of disk.list(PARTITION.directory)) disk.tamper(`${PARTITION.directory}/${name}`, undefined);
    expect(await outcome()).toEqual(whole());
  });
});

describe.each([false, true])("all three are repaired from each other (snapshot: %s)", (snapshot) => {
  test.each([
    ["three messages of one segment", [flipBody(1), flipHeader(2), flipBody(3)]],
    ["a different segment missing on each", [removeSegmentOf(1), removeSegmentOf(6), removeSegmentOf(12)]],
    ["two lose the same messages, and the third others", [cutAt(11, 0), removeSegmentOf(12), flipHeader(2)]],
    [
      "a hard state, a snapshot and a message",
      [corruptionsOf("", PARTITION.hardState)[0][1], CORRUPTIONS_AFTER_SNAPSHOT[0][1], flipBody(7)],
    ],
  ])("%s", async (_, changes) => {
    const { cluster, corrupt, outcome } = await filled({ snapshot });
    for (const id of ALL) cluster.cutPower(id);
    changes.forEach((change, id) => corrupt(id, change));
    expect(await outcome()).toEqual(whole());
  });
});

test("a replica that lost a write does not help a stale one to lead", async () => {
  const { cluster, run, session, corrupt, outcome } = await filled();
  cluster.kill(2);
  await run(publish(session, ORDERS, ["on 0 and 1 only"]));
  await cluster.world.run(100);
  for (const id of [0, 1]) cluster.kill(id);
  corrupt(1, cutAt(13, 0));
  for (const id of [1, 2]) cluster.start(id);
  await cluster.world.run(20_000);
  expect(cluster.broker(2).status().replicas[1].leader).toBeUndefined();
  expect(problemsAt(cluster.machine(1))).toEqual([expect.stringContaining("from sequence 13 on")]);
  expect(await outcome()).toEqual(whole([...MESSAGES, "on 0 and 1 only"]));
});

describe("corruption with no good copy", () => {
  test.each([
    ["a message", flipBody(2)],
    ["a length", flipHeader(2)],
  ])("in %s is named by sequence, and all else stays and can be read", async (_, change) => {
    const { cluster, run, session, corrupt } = await filled({ snapshot: true });
    for (const id of ALL) corrupt(id, change);
    const before = cluster.machines.map(segmentsAt);
    await cluster.world.run(12_000);
    const report = expect.stringContaining("a good copy of messages 2 to 2.");
    expect(cluster.machines.map(problemsAt)).toEqual([[report], [report], [report]]);
    expect(cluster.machines.map(segmentsAt)).toEqual(before);

    const pull = () => run(session.messages.pull(GROUP, { maxMessages: 99, waitMs: 0 }));
    expect(texts(unpack(await pull()))).toEqual(MESSAGES.slice(0, 1));
    await expect(pull()).rejects.toMatchObject({ code: "DataDamaged", message: report });
    await run(session.messages.ensureGroup("orders", "later", { ...FROM_THE_START, start: { sequence: 3 } }));
    expect(texts(await run(drain(session, { ...GROUP, group: "later" })))).toEqual(MESSAGES.slice(2));
    expect(await run(publish(session, ORDERS, ["new"]))).toMatchObject([{ sequence: 13 }]);
  });

  test("in a scheduled message does not keep a limit from removing it, and the group has missed it", async () => {
    const { cluster, run, session, corrupt } = await filled({ snapshot: true });
    const later = { text: MESSAGES[0], headers: { "Railhead-Deliver-After": "1h" } };
    for (const message of [later, ...MESSAGES]) await run(publish(session, ORDERS, [message]));
    await cluster.world.run(70_000);
    for (const id of ALL) corrupt(id, flipBody(13));
    await cluster.world.run(12_000);
    expect(cluster.machines.flatMap(problemsAt)).toContainEqual(expect.stringContaining("messages 13 to 13."));
    await run(session.stations.update("orders", { retention: { maxMessages: 2 } }));
    await cluster.world.run(30_000);
    expect(await run(session.stations.partition(ORDERS))).toMatchObject({ messages: 2, groups: [{ missed: 23 }] });
    expect(texts(await run(drain(session, GROUP)))).toEqual(MESSAGES.slice(-2));
  });

  test.each([1, 3])(
    "in the tail of %i replica(s) changes nothing until it is given up on request",
    async (replicas) => {
      const { cluster, run, corrupt } = await filled({ settings: { replicas } });
      for (const id of ALL) cluster.kill(id);
      for (const id of ALL.slice(0, replicas)) corrupt(id, flipBody(10));
      const before = cluster.machines.map(segmentsAt);
      for (const id of ALL) cluster.start(id);
      await cluster.world.run(20_000);
      expect(cluster.machines.map(segmentsAt)).toEqual(before);
      expect(problemsAt(cluster.machine(0))).toEqual([expect.stringContaining("from sequence 10 on")]);

      const session = await cluster.login(1);
      cluster.safetyChecker.forget(1);
      expect(await run(session.cluster.recover({ apply: true }))).toMatchObject(
        Array(replicas).fill({ action: "cut" }),
      );
      await cluster.startAll();
      expect(texts(await run(readAll(session, ORDERS, "all")))).toEqual(MESSAGES.slice(0, 9));
      const { disk } = cluster.machine(0);
      const setAside = disk.list(PARTITION.directory).filter((name) => name.includes(".from-"));
      expect(setAside.map((name) => disk.contentOf(`${PARTITION.directory}/${name}`)).join()).toContain(MESSAGES[11]);
    },
  );
});

test("the scrub keeps to its pace", async () => {
  const { cluster, run, session } = await startScenario({}, { segmentBytes: 1e6, scrubIntervalMs: 1000 });
  for (const text of numbered(30, 1e6)) await run(publish(session, ORDERS, [text]));
  const { disk } = cluster.machine(1);
  await cluster.world.run(2000);
  disk.bytesRead = 0;
  await cluster.world.run(10_000);
  expect(disk.bytesRead).toBeGreaterThan(30e6);
  expect(disk.bytesRead).toBeLessThan(10 * 9e6);
});
