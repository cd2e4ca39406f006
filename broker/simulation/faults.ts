// Injects random faults into a cluster until it is told to heal. It never destroys the last copy of anything.

import { BrokerError, messageOf } from "../base/errors.ts";
import { type Machine, ROOT_PASSWORD, type SimulatedCluster } from "./cluster.ts";
import type { SeededRandom } from "./platform/seeded-random.ts";
import { HEALTHY_NETWORK } from "./platform/network.ts";
import { corruptAnEntry, corruptAnyFile } from "./corruption.ts";

const HARMLESS_TO_MEMORY = [
  "kill",
  "killLeader",
  "terminate",
  "pause",
  "freezeLeader",
  "isolate",
  "cutLink",
  "lossyNetwork",
  "slowDisk",
  "bucketDown",
  "fillDisk",
  "wrongClock",
  "changeMembers",
] as const;
const POWER = ["cutPower", "cutAllPower", "breakDisk"] as const;
/** Each takes one copy of some data, so a run has at most one of these kinds, and stations of three replicas or more. */
const DATA_LOSS_FAULTS = ["wipe", "corruptOne", "corruptAll"] as const;

export type Fault = (typeof HARMLESS_TO_MEMORY | typeof POWER | typeof DATA_LOSS_FAULTS)[number] | "cutPowerOfOne";

export const DISK_BYTES = 16 * 1024 * 1024;
const DAY_MS = 86_400_000;

/** Each run draws its own kinds: some bugs show only when other faults stay away. */
export function drawFaults(random: SeededRandom, brokerCount: number, storage: "disk" | "memory"): Fault[] {
  const common: Fault[] = [...HARMLESS_TO_MEMORY, ...(storage === "disk" ? POWER : (["cutPowerOfOne"] as const))];
  const drawn = [random.pick(common), ...common.filter(() => random.chance(0.4))];
  if (brokerCount < 3) return drawn.map((fault) => (fault === "wrongClock" ? "kill" : fault));
  if (storage === "memory") return [...drawn, "cutPowerOfOne"];
  if (random.chance(0.4)) return drawn;
  const loss = random.pick(DATA_LOSS_FAULTS);
  return [...drawn, ...Array<Fault>(loss === "wipe" ? 1 : drawn.length).fill(loss)];
}

export function losesCopies(kinds: readonly Fault[]): boolean {
  return DATA_LOSS_FAULTS.some((loss) => kinds.includes(loss));
}

export function corruptsFiles(kinds: readonly Fault[]): boolean {
  return kinds.includes("corruptOne") || kinds.includes("corruptAll");
}

export class FaultInjector {
  readonly injected = new Set<Fault>();
  readonly #cluster: SimulatedCluster;
  readonly #kinds: readonly Fault[];
  readonly #gapMs: number;
  /** The one machine that suffers the faults which a cluster can stand only on one. */
  readonly #victim: Machine;
  readonly #undos = new Set<() => void>();
  #active = true;

  constructor(cluster: SimulatedCluster, kinds: readonly Fault[]) {
    const { random } = cluster.world;
    this.#cluster = cluster;
    this.#kinds = kinds;
    this.#gapMs = random.pick([500, 1000, 2000, 4000]);
    this.#victim = random.pick(cluster.machines);
    const { onHalted } = cluster;
    cluster.onHalted = (machine, error) => {
      const isExpected = machine.disk.broken || (corruptsFiles(kinds) && /is corrupt(:|, and)/.test(messageOf(error)));
      if (!isExpected) return onHalted(machine, error);
      cluster.note(machine.id, "debug", `HALTED ${messageOf(error)}`);
      // A kernel drops the pages that it failed to write.
      if (machine.disk.broken) cluster.cutPower(machine.id);
      this.#undoAfter(random.between(100, 1000), () => cluster.start(machine.id));
    };
  }

  begin(): void {
    this.#planNext();
  }

  heal(): void {
    this.#active = false;
    for (const undo of this.#undos) undo();
  }

  #undoAfter(delayMs: number, action: () => unknown): void {
    const undo = (): void => {
      if (this.#undos.delete(undo)) action();
    };
    this.#undos.add(undo);
    this.#cluster.world.after(this.#active ? delayMs : 0, undo);
  }

  #planNext(): void {
    const { world } = this.#cluster;
    world.after(world.random.between(0, this.#gapMs), () => {
      if (!this.#active) return;
      this.#inject(world.random.pick(this.#kinds));
      this.#planNext();
    });
  }

  #targetOf(fault: Fault): Machine {
    const { machines, world } = this.#cluster;
    if (fault === "cutPowerOfOne" || fault === "corruptOne" || fault === "wrongClock") return this.#victim;
    const leaders = machines.filter(({ broker }) => broker?.status().replicas.some(({ role }) => role === "leader"));
    return world.random.pick(fault.endsWith("Leader") && leaders.length > 0 ? leaders : machines);
  }

  #inject(fault: Fault): void {
    const cluster = this.#cluster;
    const { world, network, machines, bucket } = cluster;
    const { random } = world;
    const machine = this.#targetOf(fault);
    const { id, disk } = machine;
    const durationMs = random.between(0, random.pick([50, 2000, 6000]));
    const later = (undo: () => unknown): void => this.#undoAfter(durationMs, undo);
    // A second lost volume, before the first has been made good, could take a majority of some group with it.
    if (fault === "wipe" && this.injected.has("wipe")) return;
    this.injected.add(fault);
    cluster.note(id, "debug", `FAULT ${fault} for ${Math.round(durationMs)} ms`);

    switch (fault) {
      case "kill":
      case "killLeader":
        cluster.kill(id);
        return later(() => cluster.start(id));
      case "cutPower":
      case "cutPowerOfOne":
        cluster.cutPower(id);
        return later(() => cluster.start(id));
      case "cutAllPower":
        for (const each of machines) {
          cluster.cutPower(each.id);
          this.#undoAfter(random.between(0, durationMs), () => cluster.start(each.id));
        }
        return;
      case "terminate":
        return void cluster.terminate(id).then(() => later(() => cluster.start(id)), world.fail);
      case "wipe":
        cluster.wipe(id);
        return later(() => cluster.start(id));
      case "pause":
      case "freezeLeader":
        return cluster.pause(id, durationMs);
      case "isolate":
        network.isolate(id);
        return later(() => network.heal());
      case "cutLink":
        network.cut(id, random.pick(machines).id);
        return later(() => network.heal());
      case "lossyNetwork":
        network.conditions = {
          latencyMs: random.pick([2, 40]),
          loss: random.between(0, 0.3),
          repetition: 0.1,
          lateness: 0.2,
        };
        return later(() => (network.conditions = HEALTHY_NETWORK));
      case "slowDisk":
        disk.syncMs = random.pick([30, 400]);
        return later(() => (disk.syncMs = 3));
      case "bucketDown":
        bucket.down = true;
        return later(() => (bucket.down = false));
      case "breakDisk":
        disk.broken = true;
        return later(() => (disk.broken = false));
      case "fillDisk":
        for (const each of random.chance(0.5) ? machines : [machine]) each.disk.fill(random.pick([0, DISK_BYTES / 16]));
        return later(() => machines.forEach((each) => each.disk.fill(undefined)));
      case "wrongClock":
        machine.clockErrorMs = random.pick([-1, 1]) * random.pick([10_000, DAY_MS, 9000 * DAY_MS]);
        return later(() => (machine.clockErrorMs = 0));
      case "changeMembers":
        return void this.#changeMembers(machine).catch(world.fail);
      case "corruptOne":
      case "corruptAll":
        return this.#corrupt(machine, fault, later);
    }
  }

  #corrupt({ id, disk }: Machine, fault: Fault, later: (undo: () => unknown) => void): void {
    const cluster = this.#cluster;
    const { random } = cluster.world;
    const ownsPlace = (group: number, index: number): boolean =>
      index % cluster.machines.length === id && cluster.safetyChecker.isCommitted(group, index);
    const action = fault === "corruptOne" ? corruptAnyFile(disk, random) : corruptAnEntry(disk, random, ownsPlace);
    cluster.note(id, "debug", `FAULT ${action}`);
    if (random.chance(0.5)) return;
    cluster.kill(id);
    later(() => cluster.start(id));
  }

  /** Adds the machine's broker if it is no member, and otherwise removes it. */
  async #changeMembers({ id }: Machine): Promise<void> {
    const { world, members } = this.#cluster;
    const through = members.length > 0 ? world.random.pick(members).broker : undefined;
    if (!through) return;
    const { cluster } = await through.login("root", ROOT_PASSWORD);
    const nonMember = this.#cluster.machines.find((machine) => !members.includes(machine));
    await (nonMember ? cluster.addBroker(nonMember.id) : cluster.removeBroker(id)).catch((error: unknown) => {
      if (!(error instanceof BrokerError && ["Unavailable", "Conflict"].includes(error.code))) throw error;
    });
  }
}
