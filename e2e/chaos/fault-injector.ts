// Injects faults in rounds. A seed fixes their order, their lengths and most of their victims, but not the timing.

import { setTimeout as sleep } from "node:timers/promises";
import { SeededRandom } from "../../broker/simulation/platform/seeded-random.ts";
import { waitFor } from "../support/wait.ts";
import { NODE_FAULTS, type Fault, DATA_LOSS_FAULTS, changeMembers, OVERLAY_FAULTS } from "./faults.ts";
import { type Machine, LONG_WAIT } from "./machine.ts";
import type { ChaosRun } from "./chaos-run.ts";
import { STREAMS } from "./workload.ts";

const FAULTS: Record<string, Fault> = { ...NODE_FAULTS, ...DATA_LOSS_FAULTS, ...OVERLAY_FAULTS };
/** These wait for the victim to write, which it does only while it is a working member of a working cluster. */
const NEED_TRAFFIC = ["killInRoll", "killInSnapshot", "killInCreation", "failWrite", "failSync"];

/** Every name once, in a random order, and then again, so that a run of some length has them all. */
function* shuffledForever(names: readonly string[], random: SeededRandom): Generator<string, never> {
  for (;;) {
    for (const remaining = [...names]; remaining.length > 0;)
      yield* remaining.splice(random.integer(0, remaining.length - 1), 1);
  }
}

export class FaultInjector {
  readonly #chaosRun: ChaosRun;
  readonly #random: SeededRandom;
  readonly #names: Generator<string, never>;

  /** `only` limits the faults that lead a round. */
  constructor(chaosRun: ChaosRun, seed: number, only: readonly string[] = Object.keys(FAULTS)) {
    const unknown = only.find((name) => !(name in FAULTS));
    if (unknown !== undefined) throw new Error(`"${unknown}" is none of ${Object.keys(FAULTS).join(", ")}.`);
    this.#chaosRun = chaosRun;
    this.#random = new SeededRandom(seed);
    this.#names = shuffledForever(only, new SeededRandom(~seed));
  }

  /** One fault, often with an overlay fault on another broker, and now and then during a change of members. */
  async round(): Promise<void> {
    const { cluster, workload } = this.#chaosRun;
    const name = this.#names.next().value;
    const random = new SeededRandom(this.#random.integer(0, 2 ** 32 - 1));
    const [changesMembers, hasOverlay, waitsForProgress] = [
      random.chance(0.15),
      random.chance(0.5),
      random.chance(0.6),
    ];
    const overlay = random.pick(Object.keys(OVERLAY_FAULTS));
    const needsTraffic = NEED_TRAFFIC.includes(name);

    if (changesMembers || needsTraffic || name in DATA_LOSS_FAULTS) await cluster.untilHealthy();
    const victim = await this.#chooseVictim(name, random);
    const bystander = random.pick(cluster.othersThan(victim));
    if (changesMembers)
      await changeMembers({ chaosRun: this.#chaosRun, victim: bystander, random, hold: () => sleep(0) });
    // A replica that is on the move may leave the victim, or be copied from a corrupt one.
    if (changesMembers && (needsTraffic || name === "corruptAll")) await cluster.untilHealthy();

    const injections = [this.inject(name, victim, random)];
    if (hasOverlay && !(name in OVERLAY_FAULTS) && name !== "corruptAll")
      injections.push(this.inject(overlay, bystander, random));
    await Promise.all(injections);

    if (name.startsWith("corrupt")) await cluster.scrubbed(name === "corruptAll" ? cluster.members : [victim]);
    else if (changesMembers || name in DATA_LOSS_FAULTS) await cluster.untilHealthy();
    for (const machine of cluster.machines) {
      machine.mayHalt = undefined;
      if (!cluster.members.includes(machine)) await machine.kill();
    }
    if (waitsForProgress) await workload.progress();
  }

  /** Does one fault, and undoes it. */
  inject(name: string, victim: Machine, parent: SeededRandom, hold?: () => Promise<unknown>): Promise<void> {
    const random = new SeededRandom(parent.integer(0, 2 ** 32 - 1));
    const durationMs = random.integer(0, random.pick([200, 3000, 6000]));
    this.#chaosRun.note(name, hold ? `broker ${victim.id}` : `broker ${victim.id} for ${durationMs} ms`);
    return (FAULTS[name] as Fault)({
      chaosRun: this.#chaosRun,
      victim,
      random,
      hold: hold ?? (() => sleep(durationMs)),
    });
  }

  async #chooseVictim(name: string, random: SeededRandom): Promise<Machine> {
    const { cluster } = this.#chaosRun;
    const [anyone, stream, aimsAtLeader] = [random.pick(cluster.members), random.pick(STREAMS), random.chance(0.3)];
    if (name === "slowSyncs") await waitFor("a victim", async () => (await anyone.unreadiness()) === "", LONG_WAIT);
    if (!NEED_TRAFFIC.includes(name)) return aimsAtLeader && name !== "slowSyncs" ? cluster.leaderOf(stream) : anyone;
    const { placements } = await cluster.retry("the holders of jobs", (admin) => admin.stations.get("jobs"));
    return cluster.machine(random.pick(placements[0]?.brokers ?? []));
  }
}
