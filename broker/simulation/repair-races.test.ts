// Corruption together with a second fault.

import { expect, onTestFinished, test, vi } from "vitest";
import { Layout } from "../storage/index.ts";
import { RepairSources } from "../replication/repair/repair-sources.ts";
import { publish, readAll } from "./client.ts";
import { numbered, ORDERS, startScenario, texts } from "./scenario.ts";
import { cutShort, entriesOn, flipBit } from "./corruption.ts";

const PARTITION = new Layout(1);
const MESSAGES = numbered(12, 900);
const ALL = [0, 1, 2];
const entryOf = (disk, sequence) => entriesOn(disk, PARTITION).find((one) => one.count && one.sequence === sequence);
const flip = (disk, sequence, offset) => {
  const { path, position } = entryOf(disk, sequence);
  flipBit(disk, path, position + offset);
};
const cutAt = (disk, sequence) => {
  const { path, position } = entryOf(disk, sequence);
  cutShort(disk, path, position);
};
const converges = (cluster) => cluster.world.runUntil(() => cluster.isConverged, 30_000);
const numbersAt = async (cluster, id) =>
  texts(await cluster.world.finish(readAll(await cluster.login(id), ORDERS, "all"))).map((text) =>
    Number.parseInt(text),
  );
const TWELVE = MESSAGES.map((_, place) => place + 1);

async function filled(settings = {}, count = 12) {
  const { cluster, run, session } = await startScenario(settings, { segmentBytes: 4000, scrubIntervalMs: 5000 });
  const send = async (messages) => {
    for (const text of messages)
      expect(await run(publish(session, ORDERS, [text]))).toMatchObject([{ duplicate: false }]);
  };
  await send(MESSAGES.slice(0, count));
  await cluster.world.run(4000);
  return { cluster, run, session, send, disk: (id) => cluster.machine(id).disk };
}

test("a stale replica is no refill source for entries beyond the sync mark", async () => {
  const { cluster, send, disk } = await filled({}, 8);
  cluster.kill(2);
  const marks = [0, 1].map((id) => disk(id).contentOf(PARTITION.syncMark));
  await send(MESSAGES.slice(8));
  // The entries must have left the journal, or a replay would repair them.
  await cluster.world.run(2000);
  // The mark is synced once a second, so a power cut may leave it as it was.
  for (const id of [0, 1]) {
    cluster.cutPower(id);
    disk(id).tamper(PARTITION.syncMark, marks[id]);
  }
  flip(disk(1), 9, 500);
  flip(disk(0), 11, 500);
  for (const id of [1, 2]) cluster.start(id);
  await cluster.world.run(5000);
  const kept = [10, 11, 12].filter((sequence) =>
    disk(1)
      .list(PARTITION.directory)
      .some((name) =>
        disk(1)
          .contentOf(`${PARTITION.directory}/${name}`)
          .includes(MESSAGES[sequence - 1]),
      ),
  );
  expect(kept).toEqual([10, 11, 12]);
  cluster.start(0);
  expect(await converges(cluster)).toBe(true);
  expect(await numbersAt(cluster, 2)).toEqual(TWELVE);
});

test.each([true, false])("a founder whose folder has gone does not lead alone (link cut: %s)", async (isCut) => {
  const { cluster, run, session, send, disk } = await filled({ replicas: 1 }, 4);
  await run(session.stations.update("orders", { replicas: 3 }));
  await cluster.startAll();
  cluster.kill(0);
  await cluster.world.run(4000);
  await send(MESSAGES.slice(4));
  const leaderOf = (group) => [1, 2].find((id) => cluster.broker(id).replicator.replicaOf(group).leaderTerm);
  const leader = leaderOf(1);
  for (const name of disk(0).list(PARTITION.directory)) disk(0).tamper(`${PARTITION.directory}/${name}`, undefined);
  if (isCut) cluster.network.cut(leader, 0);
  cluster.start(0);
  await cluster.world.run(3000);
  const leading = ALL.filter((id) => cluster.broker(id).replicator.replicaOf(1)?.leaderTerm);
  expect(leading).toEqual([leader]);
});

test("neighbouring headers that are corrupt on two replicas are repaired from each other", async () => {
  const { cluster, send, disk } = await filled({}, 8);
  cluster.kill(2);
  await send(MESSAGES.slice(8));
  await cluster.world.run(2000);
  for (const id of [0, 1]) cluster.kill(id);
  flip(disk(0), 11, 9);
  flip(disk(1), 12, 9);
  for (const id of ALL) cluster.start(id);
  expect(await converges(cluster)).toBe(true);
  expect(await numbersAt(cluster, 2)).toEqual(TWELVE);
});

test("a hard state that is corrupted while the replica waits for a repair is replaced too", async () => {
  const { cluster, disk } = await filled();
  for (const id of ALL) cluster.kill(id);
  cutAt(disk(0), 12);
  cluster.start(0);
  const problems = () =>
    cluster
      .machine(0)
      .broker?.status()
      .replicas.filter(({ problem }) => problem) ?? [];
  // With no copy of the entry to be had, the only repair is a cut, which needs the hard state.
  const span = vi.spyOn(RepairSources.prototype, "span").mockResolvedValue(undefined);
  onTestFinished(() => span.mockRestore());
  expect(await cluster.world.runUntil(() => problems().length > 0, 10_000)).toBe(true);
  flipBit(disk(0), PARTITION.hardState, 20);
  for (const id of [1, 2]) cluster.start(id);
  expect(await converges(cluster)).toBe(true);
  expect(await numbersAt(cluster, 0)).toEqual(TWELVE);
});

test("a crash between the new hard state and the cut does not end the repair", async () => {
  const { cluster, disk } = await filled();
  for (const id of ALL) cluster.kill(id);
  for (const id of [0, 1]) cutAt(disk(id), 12);
  const before = disk(0).contentOf(PARTITION.hardState);
  for (const id of [0, 2]) cluster.start(id);
  expect(await cluster.world.runUntil(() => !before.equals(disk(0).contentOf(PARTITION.hardState)), 10_000)).toBe(true);
  cluster.kill(0);
  for (const id of ALL) cluster.start(id);
  expect(await converges(cluster)).toBe(true);
});

test("fewer replicas do not cost the last good copy", async () => {
  const { cluster, run, session } = await startScenario({}, { segmentBytes: 4000, scrubIntervalMs: 1e9 });
  for (const text of MESSAGES) await run(publish(session, ORDERS, [text]));
  await cluster.world.run(35_000);
  flip(cluster.machine(0).disk, 2, 500);
  await run(session.stations.update("orders", { replicas: 1 }));
  await cluster.startAll();
  await cluster.world.run(1000);
  expect(await numbersAt(cluster, 0)).toEqual(TWELVE);
});

test("a hard state is renewed while a broker that never held the group is down", async () => {
  const { cluster, disk } = await filled({ replicas: 1 });
  for (const id of [0, 2]) cluster.kill(id);
  flipBit(disk(0), PARTITION.hardState, 20);
  cluster.start(0);
  const leads = () => cluster.machine(0).broker?.replicator.replicaOf(1)?.leaderTerm !== undefined;
  expect(await cluster.world.runUntil(leads, 30_000)).toBe(true);
});

test("an unreadable sector is repaired like other corruption", async () => {
  const { cluster, disk } = await filled();
  cluster.kill(1);
  const { path, position } = entryOf(disk(1), 6);
  const mount = disk(1).mount.bind(disk(1));
  let bad = true;
  disk(1).mount = (proc) => {
    const real = mount(proc);
    const read = (name, from, length) =>
      bad && name === path && from <= position + 500 && position + 500 < from + length
        ? Promise.reject(Object.assign(new Error("EIO: i/o error, read"), { code: "EIO" }))
        : real.read(name, from, length);
    const open = async (name) => {
      const file = await real.open(name);
      return { ...file, write: (buffers, at) => ((bad &&= name !== path), file.write(buffers, at)) };
    };
    return { ...real, read, open };
  };
  let halts = 0;
  cluster.onHalted = () => halts++;
  for (let round = 0; round < 3; round++) {
    cluster.start(1);
    await cluster.world.run(3000);
  }
  expect([halts, cluster.isConverged, entriesOn(disk(1), PARTITION).length]).toEqual([0, true, 15]);
});

test("a volume that comes back after a recovery does not keep its own history", async () => {
  const { cluster, run, send, disk } = await filled({}, 4);
  cluster.kill(2);
  await send(MESSAGES.slice(4, 8));
  await cluster.world.run(500);
  await run(cluster.broker(0).replicator.replicaOf(1).persistState());
  const old = disk(0);
  for (const id of [0, 1]) cluster.wipe(id);
  cluster.safetyChecker.inspect = () => undefined;
  for (const id of ALL) cluster.start(id);
  await cluster.world.run(5000);
  const session = await cluster.login(2);
  await run(session.cluster.recover({ apply: true }));
  await cluster.startAll();
  for (const text of ["105", "106", "107", "108"]) await run(publish(session, ORDERS, [text]));
  cluster.kill(0);
  cluster.machine(0).disk = old;
  const halts = [];
  cluster.onHalted = (_, error) => halts.push(String(error));
  for (let round = 0; round < 4; round++) {
    cluster.start(0);
    await cluster.world.run(5000);
  }
  expect([halts, cluster.broker(0).readiness().reason]).toEqual([[], expect.stringContaining("with an empty volume")]);
  expect(await numbersAt(cluster, 2)).toEqual([1, 2, 3, 4, 105, 106, 107, 108]);
});

test.each([0, 24])("two replicas repair the headers on both sides of an election (flipped at %i)", async (offset) => {
  const { cluster, send, disk } = await filled({}, 11);
  cluster.kill(2);
  await send(MESSAGES.slice(11));
  cluster.kill(0);
  cluster.start(0);
  await cluster.world.run(4000);
  for (const id of [0, 1]) cluster.kill(id);
  const last = entriesOn(disk(1), PARTITION).at(-1);
  expect(last).toMatchObject({ count: 0, index: entryOf(disk(1), 12).index + 1 });
  flip(disk(0), 12, offset);
  flipBit(disk(1), last.path, last.position + offset);
  for (const id of ALL) cluster.start(id);
  expect(await converges(cluster)).toBe(true);
  expect(await numbersAt(cluster, 2)).toEqual(TWELVE);
});

test("a broker stops while it is asking silent peers for a repair", async () => {
  const { cluster, disk } = await filled();
  cluster.kill(1);
  flipBit(disk(1), PARTITION.hardState, 20);
  // It hears their hellos, and they do not hear its questions.
  for (const id of [0, 2]) cluster.network.cut(1, id);
  cluster.start(1);
  await cluster.world.run(2000);
  expect(cluster.broker(1).status().replicas[1]).toMatchObject({ role: "damaged" });
  await expect(cluster.world.finish(cluster.terminate(1), 8000)).resolves.toBeUndefined();
});

test("a corrupt snapshot that is removed during its repair stops nothing", async () => {
  const { cluster, disk } = await filled();
  const { snapshot } = new Layout(0);
  cluster.kill(1);
  flipBit(disk(1), snapshot, 20);
  cluster.start(1);
  await cluster.world.runUntil(() => cluster.log.some(({ text }) => text.includes("snapshot is corrupt")), 5000);
  disk(1).tamper(snapshot, undefined);
  expect(await converges(cluster)).toBe(true);
});

test("a broker that first hears its peers in the middle of a repair copies the entry, and cuts nothing", async () => {
  const { cluster, disk } = await filled();
  cluster.kill(1);
  flip(disk(1), 11, 500);
  // The moment is too short to be hit with the network.
  const unheard = vi
    .spyOn(RepairSources.prototype, "reachable", "get")
    .mockReturnValueOnce([])
    .mockReturnValueOnce([0, 2]);
  onTestFinished(() => unheard.mockRestore());
  cluster.start(1);
  expect(await converges(cluster)).toBe(true);
  const actions = cluster.log.filter(({ text }) => text.startsWith("Repaired")).map(({ text }) => text);
  expect(actions).toEqual([expect.stringContaining("copied entries")]);
});

test("a station that shrinks keeps the only good copy of a message while that copy's broker is down", async () => {
  const { cluster, run, session, disk } = await filled();
  for (const id of ALL) await run(cluster.broker(id).replicator.replicaOf(1).persistState());
  cluster.kill(2);
  for (const id of [0, 1]) flip(disk(id), 2, 500);
  await run(session.stations.update("orders", { replicas: 1 }));
  await cluster.world.run(20_000);
  await cluster.startAll();
  await cluster.world.run(1000);
  expect(await numbersAt(cluster, 0)).toEqual(TWELVE);
  expect([1, 2].map((id) => disk(id).list(PARTITION.directory))).toEqual([[], []]);
});

test("a station with no good copy of a message finishes shrinking once it is purged", async () => {
  const { cluster, run, session, disk } = await filled();
  for (const id of ALL) flip(disk(id), 12, 500);
  await run(session.stations.update("orders", { replicas: 1 }));
  await cluster.world.run(20_000);
  expect((await run(session.stations.get("orders"))).placements).toMatchObject([{ leaving: [1, 2] }]);
  await run(session.stations.purge("orders"));
  expect(await converges(cluster)).toBe(true);
});
