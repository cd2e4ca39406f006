import assert from "node:assert/strict";
import { crc32 } from "node:zlib";
import { messageOf } from "../base/errors.ts";
import { SimulatedCluster } from "./cluster.ts";
import { SeededRandom } from "./platform/seeded-random.ts";
import { corruptsFiles, DISK_BYTES, drawFaults, type Fault, FaultInjector, losesCopies } from "./faults.ts";
import { entriesOn, layoutsOn } from "./corruption.ts";
import { Workload } from "./workloads/workload.ts";

/** Most runs are short and light, which tries more mixes of faults in the same time. A few are long or heavy. */
const SHORT = { faultyMs: 6000, slowness: 20 };
const LONG = { faultyMs: 20_000, slowness: 20 };
const HEAVY = { faultyMs: 20_000, slowness: 1 };
const HEALING_MS = 40_000;
const LOG_LINES_SHOWN = 60;

export interface RunOptions {
  readonly seed: number;
  readonly faults?: readonly Fault[];
  /** Called on the new cluster before it starts, to break something on purpose. */
  readonly injectBug?: (cluster: SimulatedCluster) => void;
}

export interface RunReport {
  readonly acknowledged: number;
  readonly leaderTerms: number;
  readonly objects: number;
  readonly injected: readonly Fault[];
  readonly snapshotsInstalled: number;
  readonly tornWrites: number;
  readonly repairs: number;
  /** Equal for two runs only if the same things happened at the same times. */
  readonly fingerprint: number;
}

/** Runs clients against a cluster under faults, heals it, and checks that it recovers with nothing lost. */
export async function simulate({ seed, faults: given, injectBug }: RunOptions): Promise<RunReport> {
  const random = new SeededRandom(~seed);
  const brokerCount = given ? 3 : random.pick([1, 3, 3, 3, 3, 3, 5]);
  const storage = !given && brokerCount > 1 && random.chance(0.15) ? "memory" : "disk";
  const kinds = given ?? drawFaults(random, brokerCount, storage);
  const cluster = new SimulatedCluster({
    seed,
    brokerCount,
    spareCount: kinds.includes("changeMembers") ? 1 : 0,
    segmentBytes: random.pick([3000, 10_000, 100_000]),
    idTableRows: random.pick([1, 4, 20]),
    journalFileBytes: random.pick([8192, 16_384, 65_536]),
    diskBytes: kinds.includes("fillDisk") ? DISK_BYTES : undefined,
    scrubIntervalMs: corruptsFiles(kinds) ? random.pick([1000, 10_000]) : undefined,
  });
  try {
    injectBug?.(cluster);
    await cluster.startAll();
    const faults = new FaultInjector(cluster, kinds);
    const resizes = storage === "disk" && !losesCopies(kinds);
    const { faultyMs, slowness } = random.chance(0.01) ? HEAVY : given || random.chance(0.1) ? LONG : SHORT;
    const workload = new Workload(cluster, { storage, resizes, slowness });
    await workload.begin();
    faults.begin();
    await cluster.world.run(faultyMs);
    workload.end();
    faults.heal();
    assert(await settle(cluster, () => workload.isOver && cluster.isConverged), "no convergence after healing");
    await workload.verify();
    cluster.safetyChecker.comparesEveryState = true;
    await cluster.world.run(300);
    if (corruptsFiles(kinds)) await checkRepaired(cluster);
    // Otherwise a report of corruption is a torn write that recovery mistook.
    else
      assert.deepEqual(
        cluster.log.filter(({ text }) => /damaged|corrupt/.test(text)),
        [],
      );
    const count = (words: string): number => cluster.log.filter(({ text }) => text.startsWith(words)).length;
    return {
      acknowledged: workload.checkers.reduce((sum, checker) => sum + checker.acknowledged.size, 0),
      leaderTerms: cluster.safetyChecker.leaderTerms,
      objects: cluster.bucket.objects.size,
      injected: [...faults.injected],
      snapshotsInstalled: count("Installing a snapshot"),
      repairs: count("Repaired a corrupt"),
      tornWrites: count("Truncated a torn write"),
      fingerprint: crc32(JSON.stringify([cluster.log, cluster.world.nowMs])),
    };
  } catch (cause) {
    const lines = cluster.log
      .slice(-LOG_LINES_SHOWN)
      .map(({ atMs, broker, text }) => `${atMs.toFixed(1)} [${broker}] ${text}`);
    for (const { broker } of cluster.machines)
      lines.push(...(broker?.status().replicas ?? []).map((one) => `[${broker?.id}] ${JSON.stringify(one)}`));
    const problem = `Simulation failed at ${cluster.world.nowMs.toFixed(1)} ms: ${messageOf(cause)}`;
    throw new Error(`${problem}\nReplay this commit with SEED=${seed}.\n${lines.join("\n")}`, { cause });
  }
}

async function settle({ world }: SimulatedCluster, isSettled: () => boolean): Promise<boolean> {
  for (const deadline = world.nowMs + HEALING_MS; world.nowMs < deadline;) {
    await world.run(100);
    if (isSettled()) return true;
  }
  return false;
}

/** After a whole round of scrubbing, every member's files hold every entry of its logs, intact. */
async function checkRepaired({ world, members }: SimulatedCluster): Promise<void> {
  const rounds = (): number[] => members.map(({ broker }) => broker?.replicator.scrubber.rounds ?? 0);
  const before = rounds();
  const faults = (): string[] =>
    members.flatMap(({ id, disk, broker }) =>
      layoutsOn(disk).flatMap((layout) => {
        const log = broker?.replicator.replicaOf(layout.group)?.log;
        const intact = entriesOn(disk, layout).filter(({ index }) => index > (log?.start.index ?? 0));
        return log && intact.length === log.end.index - log.start.index ? [] : `${layout.directory} of broker ${id}`;
      }),
    );
  const hasScrubbed = (): boolean => rounds().every((count, place) => count >= (before[place] ?? 0) + 2);
  while (faults().length > 0 && !hasScrubbed()) await world.run(1000);
  assert.deepEqual(faults(), [], "corruption was left unrepaired");
}
