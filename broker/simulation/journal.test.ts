// A broker's journal is corrupt or gone while it holds the only local copy of acknowledged messages.

import { describe, expect, test, vi } from "vitest";
import { encodeDocument, envelopeVersion, Layout, Magic, SegmentLog } from "../storage/index.ts";
import { FRAMES_START, JOURNAL_PATHS } from "../storage/journal/header.ts";
import { publish, readAll } from "./client.ts";
import { flipBit } from "./corruption.ts";
import { ORDERS, startScenario, texts } from "./scenario.ts";

const IDLE = { station: "idle", partition: 1 };
const LAST = "only in the journal";
const problemsAt = ({ broker }) => broker.status().replicas.flatMap(({ problem }) => problem || []);
const fileInUse = (disk) => JOURNAL_PATHS.find((path) => disk.contentOf(path).includes(LAST));

const removeAll = (disk) => JOURNAL_PATHS.forEach((path) => disk.tamper(path, undefined));
const flipMessage = (disk) => flipBit(disk, fileInUse(disk), disk.contentOf(fileInUse(disk)).indexOf(LAST));
const HARMS = [
  ["both files are missing", removeAll],
  ["a message has a flipped bit", flipMessage],
  ["a frame's header has a flipped bit", (disk) => flipBit(disk, fileInUse(disk), FRAMES_START + 9)],
];

/** "orders" has "early" in its segments and `LAST` in the journals, and "idle" has not been written for a minute. */
async function crashed({ brokerCount = 3, stale } = {}) {
  const { cluster, run, session } = await startScenario({}, { brokerCount });
  await run(session.stations.ensure(IDLE.station, { replicas: 1 }));
  await run(publish(session, IDLE, ["kept"]));
  await cluster.world.run(63_000);
  await run(publish(session, ORDERS, ["early"]));
  await cluster.world.run(2500);
  if (stale !== undefined) cluster.kill(stale);
  const flush = vi.spyOn(SegmentLog.prototype, "flush").mockReturnValue();
  await run(publish(session, ORDERS, [LAST]));
  await cluster.world.run(10);
  flush.mockRestore();
  for (const { id } of cluster.machines) cluster.cutPower(id);
  const segments = cluster.machines.map(({ disk }) => disk.contentOf(new Layout(1).segment(1))?.includes(LAST));
  expect(segments).not.toContain(true);
  const stored = async (address) => texts(await run(readAll(await cluster.login(0), address, "all")));
  return { cluster, run, stored, disk: (id) => cluster.machine(id).disk };
}

describe.each(HARMS)("when %s", (_, harm) => {
  test("the replica is repaired from the others", async () => {
    const { cluster, stored, disk } = await crashed();
    harm(disk(0));
    await cluster.startAll();
    expect([await stored(ORDERS), await stored(IDLE)]).toEqual([["early", LAST], ["kept"]]);
    await cluster.world.run(2000);
    const copies = [0, 1].map((id) => disk(id).contentOf(new Layout(1).segment(1)));
    expect(copies[0]).toEqual(copies[1]);
  });

  test("the replica does not help a stale one to lead", async () => {
    const { cluster, stored, disk } = await crashed({ stale: 2 });
    harm(disk(1));
    for (const id of [1, 2]) cluster.start(id);
    await cluster.world.run(20_000);
    expect(cluster.broker(2).replicator.replicaOf(1).raft.leader).toBeUndefined();
    expect(problemsAt(cluster.machine(1))).toEqual([expect.stringContaining("from sequence 2 on")]);
    await cluster.startAll();
    expect(await stored(ORDERS)).toEqual(["early", LAST]);
  });

  test("a lone broker says what it lacks, serves the rest, and goes on when told to", async () => {
    const { cluster, run, stored, disk } = await crashed({ brokerCount: 1 });
    harm(disk(0));
    cluster.start(0);
    await cluster.world.run(5000);
    const session = await cluster.login(0);
    expect(await run(publish(session, ORDERS, ["refused"]))).toMatchObject([
      { error: { code: "DataDamaged", message: expect.stringMatching(/from sequence 2 on.*railhead recover/) } },
    ]);
    expect(await stored(IDLE)).toEqual(["kept"]);

    cluster.safetyChecker.forget(1);
    expect(await run(session.cluster.recover({ apply: true }))).toMatchObject([{ station: "orders", action: "cut" }]);
    await cluster.startAll();
    await run(publish(session, ORDERS, ["new"]));
    expect(await stored(ORDERS)).toEqual(["early", "new"]);
  });
});

test("one of two voters is repaired from the other, which cannot lead alone", async () => {
  const { cluster, run, session } = await startScenario({ replicas: 1 });
  cluster.kill(2);
  await run(session.stations.update(ORDERS.station, { replicas: 3 }));
  await cluster.world.run(10_000);
  expect(cluster.broker(0).replicator.replicaOf(1).raft.membership.voters).toHaveLength(2);
  await run(publish(session, ORDERS, [LAST]));
  cluster.cutPower(0);
  removeAll(cluster.machine(0).disk);
  await cluster.startAll();
  expect(texts(await run(readAll(session, ORDERS, "all")))).toEqual([LAST]);
});

test("a journal that goes after a clean stop is missed by no replica", async () => {
  const { cluster, run, session } = await startScenario({}, { brokerCount: 1 });
  await run(publish(session, ORDERS, [LAST]));
  await run(cluster.terminate(0));
  removeAll(cluster.machine(0).disk);
  await cluster.startAll();
  expect(texts(await run(readAll(await cluster.login(0), ORDERS, "all")))).toEqual([LAST]);
});

test.each([0, 2, 4, 6, 8, 10, 12, 14, 16, 20])(
  "a folder of format 1 becomes one of format 2, though the power goes %i ms into that",
  async (afterMs) => {
    const { cluster, run, session } = await startScenario({}, { seed: afterMs, brokerCount: 1 });
    await run(publish(session, ORDERS, ["old"]));
    await cluster.world.run(3000);
    const { member, founding } = cluster.broker(0).replicator.peers;
    const { disk } = cluster.machine(0);
    cluster.kill(0);
    removeAll(disk);
    for (const path of ["volume", "volume.copy"]) disk.tamper(path, encodeDocument(Magic.volume, { member, founding }));
    cluster.start(0);
    await cluster.world.run(afterMs);
    cluster.cutPower(0);
    await cluster.startAll();
    expect(texts(await run(readAll(await cluster.login(0), ORDERS, "all")))).toEqual(["old"]);
    expect(["volume", "volume.copy"].map((path) => envelopeVersion(disk.contentOf(path)))).toEqual([2, 2]);
  },
);
