// The one cluster that the scripted scenarios share.

import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { Layout } from "../../broker/storage/index.ts";
import { SeededRandom } from "../../broker/simulation/platform/seeded-random.ts";
import { layoutsOn } from "../../broker/simulation/corruption.ts";
import type { StationRequest } from "../../client/index.ts";
import { diskOf } from "./files.ts";
import type { Machine } from "./machine.ts";
import { FaultInjector } from "./fault-injector.ts";
import { ChaosRun } from "./chaos-run.ts";

const OPTIONS = { megabytes: 256, segmentBytes: 8192, scrubIntervalSeconds: 1 };

let shared: ChaosRun | undefined;

function scenarioOn(chaosRun: ChaosRun) {
  const { cluster, workload, history } = chaosRun;
  const random = new SeededRandom(history.events.length);
  const injector = new FaultInjector(chaosRun, 0);
  const [a, b, c] = cluster.members as [Machine, Machine, Machine];
  return {
    cluster,
    workload,
    history,
    a,
    b,
    c,
    inject: (name: string, victim: Machine, hold: () => Promise<unknown> = () => sleep(0)) =>
      injector.inject(name, victim, random, hold),
    publish: async (through: Machine, stream: string, options?: { bytes?: number; timeoutMs?: number }) =>
      (await workload.clientOf(through)).publish(stream, options),
    /** A station beside those of the traffic. Resolves with the place of its files. */
    async makeStation(name: string, settings: StationRequest = {}): Promise<Layout> {
      const { streams } = await (await workload.clientOf(a)).manager();
      await streams.add({ name, subjects: [name] });
      await a.admin.stations.update(name, settings);
      await cluster.untilHealthy();
      return new Layout(Math.max(...layoutsOn(diskOf(a)).map(({ group }) => group)));
    },
  };
}

/** Runs a scenario under traffic, and then checks the history. After a failure the next scenario gets a new cluster. */
export async function runScenario(play: (scenario: ReturnType<typeof scenarioOn>) => Promise<void>): Promise<void> {
  const isNew = shared === undefined;
  const chaosRun = (shared ??= await ChaosRun.create("scenarios", 1, OPTIONS));
  try {
    await (isNew ? chaosRun.begin() : chaosRun.resume());
    chaosRun.history.record({ kind: "note", text: `${expect.getState().currentTestName}` });
    await play(scenarioOn(chaosRun));
    await chaosRun.verify();
  } catch (error) {
    shared = undefined;
    await chaosRun.end({ keepFiles: true });
    throw chaosRun.explain(error);
  }
}

export async function endScenarios(): Promise<void> {
  await shared?.end({ keepFiles: false });
}
