// The loop of the commands that go on until Ctrl-C. They outlast elections and a restart of their broker.

import { setTimeout as sleep } from "node:timers/promises";
import { RailheadError } from "../../client/index.ts";
import { remark } from "../output/output.ts";

const IDLE_MS = 250;
const RETRY_MS = 1000;

export type Round = "busy" | "idle" | "done";

export async function follow(signal: AbortSignal, round: () => Promise<Round>): Promise<void> {
  const pause = (ms: number) => sleep(ms, undefined, { signal }).catch(() => {});
  let isCutOff = false;
  while (!signal.aborted) {
    try {
      const outcome = await round();
      if (isCutOff) remark("Reconnected to the broker.");
      isCutOff = false;
      if (outcome === "done") return;
      if (outcome === "idle") await pause(IDLE_MS);
    } catch (error) {
      if (!(error instanceof RailheadError)) throw error;
      if (signal.aborted && error.code === "Cancelled") return;
      if (!error.retryable) throw error;
      if (!isCutOff) remark(`${error.message}\nStill trying; press Ctrl-C to stop.`);
      isCutOff = true;
      await pause(RETRY_MS);
    }
  }
}
