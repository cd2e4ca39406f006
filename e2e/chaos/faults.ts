// Each fault is injected, lasts a while and is undone. None destroys the last copy of anything, provided that one of
// `DATA_LOSS_FAULTS` starts on a healthy cluster and is repaired before the next.

import assert from "node:assert/strict";
import { watch } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { SeededRandom } from "../../broker/simulation/platform/seeded-random.ts";
import { corruptAnEntry, corruptAnyFile, layoutsOn } from "../../broker/simulation/corruption.ts";
import { hasCode } from "../../client/index.ts";
import { waitFor } from "../support/wait.ts";
import { diskOf } from "./files.ts";
import { type Machine, LONG_WAIT, SYNCS, WRITES } from "./machine.ts";
import type { ChaosRun } from "./chaos-run.ts";
import { STREAMS } from "./workload.ts";

const DAY_MS = 86_400_000;

export interface FaultContext {
  readonly chaosRun: ChaosRun;
  readonly victim: Machine;
  readonly random: SeededRandom;
  /** Resolves when the fault has lasted long enough. */
  readonly hold: () => Promise<unknown>;
}

export type Fault = (context: FaultContext) => Promise<void>;

/** Stops the victim in some way, and starts it again. */
const outage =
  (stop: (context: FaultContext) => Promise<unknown>): Fault =>
  async (context) => {
    await stop(context);
    await context.hold();
    context.victim.start();
  };

/** A write to the journal, or straight to a segment, is its own sync. */
const slowSyncs = (victim: Machine, delayMs: number) =>
  victim.inject(`${SYNCS},${WRITES}`, `delay_enter=${delayMs * 1000}`);

/** Kills the victim as soon as it makes a file or folder of such a name. Its syncs are slowed, so that it gets no further. */
async function killOnMaking({ victim, random }: FaultContext, name: RegExp, provoke?: () => void): Promise<void> {
  const folders = ["groups", ...layoutsOn(diskOf(victim)).map(({ directory }) => directory)];
  const release = await slowSyncs(victim, 40);
  const lagMs = random.pick([0, 0, 50, 100]);
  let killed: Promise<void> | undefined;
  const watchers = folders.map((folder) => {
    const known = victim.volume.list(folder);
    return watch(join(victim.volume.data, folder), (_, file) => {
      if (file && name.test(file) && !known.includes(file)) killed ??= sleep(lagMs).then(() => victim.kill());
    });
  });
  try {
    provoke?.();
    await waitFor(`broker ${victim.id} to make ${name}`, () => killed !== undefined, LONG_WAIT);
    await killed;
  } finally {
    for (const watcher of watchers) watcher.close();
    await release();
  }
  if (random.chance(0.5)) await victim.cutPower();
}

/** The station must then work or be absent. The next wait for a whole cluster finds any files that it has left. */
async function killInCreation(context: FaultContext): Promise<void> {
  const { chaosRun, victim, random, hold } = context;
  const { cluster } = chaosRun;
  const name = `station-${chaosRun.history.events.length}`;
  // With so many partitions every broker holds one.
  const settings = { partitions: 4 };
  let creation: Promise<boolean> | undefined;
  await killOnMaking(context, /^\d+$/, () => {
    const through = random.pick(cluster.members);
    creation = cluster
      .retry(`${name} to be made`, async () => {
        const made = await through.admin.stations.ensure(name, settings).catch(() => undefined);
        return made !== undefined || !victim.running ? { made } : undefined;
      })
      .then(({ made }) => made !== undefined);
  });
  const wasMade = await creation;
  await hold();
  victim.start();
  const { exists } = await cluster.retry(`${name} to work or be absent`, (admin) =>
    admin.stations.partitions(name).then(
      (partitions) => partitions.length === settings.partitions && { exists: true },
      (error: unknown) => hasCode(error, "StationNotFound") && { exists: false },
    ),
  );
  assert(exists || !wasMade, `Station ${name} was made, and is gone.`);
  await cluster.retry(`${name} to be removed`, (admin) =>
    admin.stations.remove(name).then(
      () => true,
      (error: unknown) => hasCode(error, "StationNotFound"),
    ),
  );
}

/** Only the first such call of each thread fails, so a broker that tried again would get through. */
const failing = (calls: string): Fault =>
  outage(async ({ chaosRun: { history }, victim }) => {
    const from = history.events.length;
    victim.mayHalt = /EIO/;
    const release = await victim.inject(calls, "error=EIO:when=1");
    const hasHalted = (): boolean => history.all("halted", from).some(({ broker }) => broker === victim.id);
    await waitFor(`broker ${victim.id} to stop after EIO`, hasHalted, LONG_WAIT).finally(release);
    // A kernel drops the pages that it failed to write.
    await victim.cutPower();
    victim.mayHalt = undefined;
  });

/** They need a running victim that holds a replica of the stream of jobs, and leave it starting or running. */
export const NODE_FAULTS = {
  kill: outage(({ victim }) => victim.kill()),
  terminate: outage(({ victim }) => victim.kill("SIGTERM")),
  killInStartUp: outage(async ({ victim, random }) => {
    await victim.kill();
    for (let count = 0; count < 2; count++) {
      // The lock is the first thing that it touches, after it has loaded its code.
      const locks = victim.volume.list("lock");
      const isLocked = (): boolean => victim.volume.list("lock").some((name) => !locks.includes(name));
      victim.start();
      await waitFor(`broker ${victim.id} to open its folder`, isLocked, { ...LONG_WAIT, intervalMs: 5 });
      await sleep(random.between(0, 300));
      await (random.chance(0.5) ? victim.kill() : victim.cutPower());
    }
  }),
  killInRoll: outage((context) => killOnMaking(context, /\.seg$/)),
  killInSnapshot: outage((context) => killOnMaking(context, /^snapshot\.new$/)),
  killInCreation,
  cutPower: outage(({ victim }) => victim.cutPower()),
  async cutAllPower({ chaosRun: { cluster }, hold }) {
    const running = cluster.machines.filter((machine) => machine.running);
    await Promise.all(running.map((machine) => machine.cutPower()));
    await hold();
    for (const machine of running) machine.start();
  },
  failWrite: failing(WRITES),
  failSync: failing(SYNCS),
  async slowSyncs({ victim, random, hold }) {
    const release = await slowSyncs(victim, random.pick([30, 400]));
    await hold();
    await release();
  },
  async fillDisk({ chaosRun: { cluster }, victim, random, hold }) {
    const full = random.chance(0.5) ? cluster.members : [victim];
    for (const { volume } of full) await volume.fill(random.pick([0, 1_000_000]));
    await hold();
    for (const { volume } of full) volume.makeRoom();
  },
} satisfies Record<string, Fault>;

/** Changes the victim's files while it is frozen, and then either lets it go on or kills it. */
async function corrupt({ chaosRun, victim, random, hold }: FaultContext, corruptFile: () => string): Promise<void> {
  victim.mayHalt = /is corrupt(:|, and)/;
  await victim.freeze();
  let action = "nothing";
  // The file that is chosen may be one that this replica does not have yet.
  for (let attempt = 0; attempt < 20 && action === "nothing"; attempt++) action = corruptFile();
  chaosRun.history.record({ kind: "note", text: `Broker ${victim.id}: ${action}` });
  if (random.chance(0.5)) return victim.thaw();
  await victim.kill();
  await hold();
  victim.start();
}

/** Each takes one copy of some data. */
export const DATA_LOSS_FAULTS = {
  wipe: outage(({ victim }) => victim.wipe()),
  corruptOne: (context) => corrupt(context, () => corruptAnyFile(diskOf(context.victim), context.random)),
  async corruptAll(context) {
    const { members } = context.chaosRun.cluster;
    // A later entry may yet be replaced, by one that another broker's corruption then hits.
    const settled = await Promise.all(members.map(({ admin }) => admin.brokerStatus()));
    const committed = (station: string) =>
      Math.min(
        ...settled.flatMap(({ replicas }) =>
          replicas.flatMap((one) => (one.station === station ? one.commitIndex : [])),
        ),
      );
    const limits = ["", ...STREAMS].map(committed);
    const inject = (victim: Machine, place: number): Promise<void> => {
      const mayCorrupt = (group: number, index: number) =>
        index % members.length === place && index <= (limits[group] ?? 0);
      return corrupt({ ...context, victim }, () => corruptAnEntry(diskOf(victim), context.random, mayCorrupt));
    };
    await Promise.all(members.map(inject));
  },
} satisfies Record<string, Fault>;

const partition =
  (cut: (context: FaultContext, other: Machine) => Promise<unknown>): Fault =>
  async (context) => {
    const { cluster } = context.chaosRun;
    await cut(context, context.random.pick(cluster.othersThan(context.victim)));
    await context.hold();
    await cluster.network.heal();
  };

/** They can be laid over any other fault. */
export const OVERLAY_FAULTS = {
  async freeze({ victim, hold }) {
    await victim.freeze();
    await hold();
    victim.thaw();
  },
  isolate: partition(({ chaosRun, victim }) => chaosRun.cluster.network.isolate(victim.id)),
  dropPackets: partition(({ chaosRun, victim }, other) => chaosRun.cluster.network.dropPackets(other.id, victim.id)),
  dropCalls: partition(({ chaosRun, victim }, other) => chaosRun.cluster.network.dropCalls(victim.id, other.id)),
  async jumpClock({ victim, random, hold }) {
    victim.setClockError(random.pick([-1, 1]) * random.pick([10_000, DAY_MS, 9000 * DAY_MS]));
    await hold();
    victim.setClockError(0);
  },
} satisfies Record<string, Fault>;

/** Begins to add the broker that is no member, or to remove the victim. */
export const changeMembers: Fault = async ({ chaosRun, victim }) => {
  const { cluster } = chaosRun;
  const nonMember = cluster.machines.find((machine) => !cluster.members.includes(machine));
  chaosRun.note(nonMember ? "addBroker" : "removeBroker", `broker ${(nonMember ?? victim).id}`);
  await (nonMember ? cluster.add(nonMember) : cluster.remove(victim));
};
