import { crc32 } from "node:zlib";
import { expect, test, vi } from "vitest";
import { decodeTrustedJson, encodeJson } from "../../base/bytes.ts";
import { SimulatedCluster } from "../../simulation/cluster.ts";
import { flipBit } from "../../simulation/corruption.ts";
import { bodyOf, EntryKind } from "../../storage/index.ts";
import { ENVELOPE_BYTES } from "../../storage/envelope.ts";
import { piecesOfState } from "./state-arrays.ts";

const GROUP = 900;
const FOLDER = `groups/${GROUP}`;
const LARGE = 300_000;

/** A Raft group whose commands each put an array of some length under a key. */
async function startGroup(options) {
  const cluster = await SimulatedCluster.started({
    seed: 1,
    segmentBytes: 100,
    scrubIntervalMs: 3_600_000,
    ...options,
  });
  const { world } = cluster;
  const founders = cluster.machines.map(({ broker }) => broker.replicator.member);
  const states = [];
  const open = ({ id, replicator }) => {
    states[id] = { arrays: {}, totals: { commands: 0 } };
    return replicator.openReplica({
      group: GROUP,
      generation: 0,
      founders,
      holders: () => [0, 1, 2],
      snapshotDelayMs: 500,
      wanted: () => ({ members: founders, epoch: 0 }),
      preferredLeader: () => founders[0],
      onOpened() {},
      onLeaderTerm() {},
      onApplied() {},
      machine: {
        apply(entry) {
          const [key, length] = decodeTrustedJson(bodyOf(entry));
          states[id].totals.commands++;
          states[id].arrays[key] = [Buffer.alloc(length, `${entry.index} ${key}`)];
        },
        snapshot: () => states[id],
        restore: (state) => (states[id] = state),
      },
    });
  };
  cluster.onStarted = (broker) => void open(broker);
  await world.finish(Promise.all(cluster.machines.map(({ broker }) => open(broker))));
  const replica = (id) => cluster.machine(id).broker?.replicator.replicaOf(GROUP);
  const until = async (condition) => expect(await world.runUntil(condition, 60_000)).toBe(true);
  const put = async (key, length) => {
    await until(() => replica(0)?.leaderTerm !== undefined);
    await world.finish(replica(0).leaderTerm.propose(EntryKind.command, [encodeJson([key, length])]));
  };
  const checksum = (id) => [...piecesOfState(states[id])].reduce((sum, piece) => crc32(piece, sum), 0);
  return {
    cluster,
    states,
    replica,
    put,
    files: (id) =>
      cluster
        .machine(id)
        .disk.list(FOLDER)
        .filter((name) => name.includes(".bin")),
    compact: () => world.finish(replica(0).compact(replica(0).log.segments.at(-1).first.index)),
    agree: async () => {
      await cluster.startAll();
      await until(() => [0, 1, 2].every((id) => replica(id)?.appliedIndex === replica(0)?.log.end.index));
      expect([checksum(1), checksum(2)]).toEqual([checksum(0), checksum(0)]);
    },
  };
}

test("a state without arrays is stored as in format 1", async () => {
  const { cluster } = await startGroup();
  await cluster.world.run(2000);
  const file = cluster.machine(0).disk.contentOf(`${FOLDER}/snapshot`);
  const { content } = decodeTrustedJson(file.subarray(ENVELOPE_BYTES));
  expect(Object.keys(content)).toEqual(["index", "membership", "state", "terms"]);
});

test("arrays of any size outlast a power cut, and a large one is written once", async () => {
  const { cluster, states, put, files, compact, agree } = await startGroup();
  const lengths = { empty: 0, small: 100, medium: 70_000, other: 65_500, large: LARGE };
  for (const [key, length] of Object.entries(lengths)) await put(key, length);
  await compact();
  await cluster.world.run(2000);
  const before = files(0);
  expect(before).toHaveLength(2);
  const expected = [...piecesOfState(states[0])].map((piece) => crc32(piece));
  for (const id of [0, 1, 2]) cluster.cutPower(id);
  await agree();
  expect([...piecesOfState(states[0])].map((piece) => crc32(piece))).toEqual(expected);
  await put("small", 5);
  await cluster.world.run(2000);
  expect(files(0)).toHaveLength(2);
  expect(files(0).filter((name) => before.includes(name))).toHaveLength(1);
  for (const key of ["large", "medium", "other"]) await put(key, 1);
  await cluster.world.run(2000);
  expect(files(0)).toEqual([]);
});

test("a follower gets a state that is larger than a frame", async () => {
  const { cluster, put, compact, agree } = await startGroup();
  cluster.kill(2);
  for (let key = 0; key < 6; key++) await put(key, 3_000_000);
  await compact();
  await agree();
  expect(cluster.log.filter(({ text }) => text.startsWith("Installing a snapshot"))).toHaveLength(1);
  cluster.cutPower(2);
  await agree();
});

test("a power cut at any moment of a snapshot's writing or transfer loses nothing", async () => {
  const { cluster, replica, put, files, compact, agree } = await startGroup();
  for (let round = 0; round < 16; round++) {
    cluster.kill(2);
    await put("a", LARGE);
    await put("b", 70_000);
    await compact();
    await cluster.world.run(round);
    cluster.cutPower(1);
    const before = files(2);
    for (const id of [1, 2]) cluster.start(id);
    await cluster.world.runUntil(() => files(2).some((name) => !before.includes(name)), 10_000);
    await cluster.world.run(2 * round);
    cluster.cutPower(round % 3 === 0 ? 0 : 2);
    await agree();
    expect(replica(2).problem).toBe("");
  }
  expect(cluster.log.filter(({ text }) => /damaged|corrupt/.test(text))).toEqual([]);
  await put("b", 1);
  await cluster.world.run(40_000);
  expect([0, 1, 2].map((id) => files(id).length)).toEqual([1, 1, 1]);
});

test.each(["running", "stopped"])("a corrupt array is repaired in a broker that is %s", async (when) => {
  const { cluster, replica, put, files, compact, agree } = await startGroup();
  await put("a", LARGE);
  await put("b", 1);
  await compact();
  await cluster.world.run(2000);
  flipBit(cluster.machine(2).disk, `${FOLDER}/${files(2)[0]}`, 200_000);
  if (when === "running") await cluster.world.finish(replica(2).scrub());
  await cluster.world.run(500);
  cluster.cutPower(2);
  await agree();
  const repairs = cluster.log.filter(({ text }) => text.startsWith("Repaired"));
  expect(repairs.at(-1).text).toContain(when === "running" ? "rewrote a file" : "took the snapshot");
});

/** Broker 2 is down, and will need a snapshot. */
async function leftBehind(options) {
  const group = await startGroup(options);
  group.cluster.kill(2);
  for (let key = 0; key < 16; key++) await group.put(key, LARGE);
  await group.put("packed", 70_000);
  await group.compact();
  return group;
}

test("a follower gets the state as it was captured, though it changes while its files are written", async () => {
  const { cluster, replica, states, put, agree } = await leftBehind();
  await cluster.world.run(2000);
  const leaders = replica(0).attachments;
  const write = leaders.write.bind(leaders);
  const spy = vi.spyOn(leaders, "write").mockImplementationOnce(async (...parts) => {
    await put("meanwhile", 1);
    return write(...parts);
  });
  await agree();
  expect(spy).toHaveBeenCalled();
  expect(states[2].totals).toEqual({ commands: 18 });
});

test("a follower that takes longer to check its files than the leader waits still gets the snapshot", async () => {
  const { cluster, replica, put, compact, agree } = await leftBehind();
  await agree();
  await cluster.world.run(2000);
  cluster.kill(2);
  for (let count = 0; count < 3; count++) await put("packed", 70_000);
  await compact();
  cluster.start(2);
  await cluster.world.runUntil(() => replica(2) !== undefined, 10_000);
  cluster.machine(2).disk.readMs = 1200;
  expect(await cluster.world.runUntil(() => replica(2).log.start.index === replica(0).log.start.index, 60_000)).toBe(
    true,
  );
});

test("a follower does not fill its disk with a snapshot that cannot fit", async () => {
  const { cluster, files, agree } = await leftBehind({ diskBytes: 20_000_000 });
  const { disk } = cluster.machine(2);
  disk.fill(4_000_000);
  cluster.start(2);
  await cluster.world.run(20_000);
  expect([files(2), disk.freeBytes > 3_900_000]).toEqual([[], true]);
  expect(cluster.log.filter(({ text }) => text.startsWith("Cannot fetch a snapshot"))).toHaveLength(1);
  disk.fill(undefined);
  await agree();
});

test("the files of a fetch that is never finished are removed", async () => {
  const { cluster, files } = await leftBehind();
  cluster.start(2);
  await cluster.world.runUntil(() => files(2).length > 3, 10_000);
  for (const id of [0, 1]) cluster.kill(id);
  await cluster.world.run(60_000);
  expect(files(2)).toEqual([]);
});
