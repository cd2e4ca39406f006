// What the loads on memory share: brokers with the chart's limit, and the figures that show whether they coped.

import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../../client/connection.ts";
import type { Stream } from "../../client/jetstream.ts";
import { largestMb } from "../../meter.ts";
import type { Trial, Work } from "../../trial.ts";
import { LEADERS_SETTLE_MS } from "../feed.ts";

const MIB_PER_MB = 1e6 / 2 ** 20;
/** An election that a load causes is over by then. */
const AFTERMATH_MS = 3000;

export const MILLION = 1_000_000;

/** `prepare` makes the stations, and gives the load, which gives how many messages it moved. A broker's death fails it. */
export function overload(name: string, prepare: (trial: Trial) => Promise<() => Promise<number>>): Work {
  return {
    name,
    once: true,
    env: { RAILHEAD_MEMORY_LIMIT: "1GiB" },
    async run(trial) {
      const load = await prepare(trial);
      await sleep(LEADERS_SETTLE_MS);
      const before = await trial.cluster.terms();
      const usage = await trial.meter(async () => {
        const messages = await load();
        await sleep(AFTERMATH_MS);
        return messages;
      });
      trial.leader = undefined;
      trial.record("memory", largestMb(usage) * MIB_PER_MB, usage);
      trial.record("elections", await trial.cluster.electionsSince(before));
    },
  };
}

export async function connectToLeader({ cluster }: Trial, stream: Stream): Promise<Connection> {
  return cluster.connect(await cluster.leaderOf(stream));
}

export function expectCount(what: string, actual: number, expected: number): void {
  if (actual !== expected) throw new Error(`There are ${actual} ${what}, where there should be ${expected}.`);
}
