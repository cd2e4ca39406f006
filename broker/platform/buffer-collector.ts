// Collects dead buffers before they take the process near its limit. V8 knows of no such limit, and frees them only at
// the end of a collection that it paces by the heap, so a few large messages can leave hundreds of megabytes behind.

import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import type { MemoryBudget } from "../base/memory/budget.ts";
import type { Cancel } from "./interfaces.ts";

const CHECK_MS = 50;
/** It acts once the process has this share of its limit resident, and this share is in buffers that nobody accounts for. */
const SHARE = { resident: 0.35, unaccounted: 0.08 };
/** V8 gets by without help up to this. */
const UNACCOUNTED_BYTES_MIN = 80 * 1024 * 1024;
/** After a collection it rests this many times as long, so that a large heap cannot spend the event loop on them. */
const REST_FACTOR = 5;

/** It changes a setting of the whole process, so it is for one that runs nothing but a broker. */
export function collectDeadBuffers(budget: MemoryBudget, limitBytes: number): Cancel {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc") as () => void;
  const unaccountedBytes = (): number => getHeapStatistics().external_memory - budget.usedBytes;
  const unaccountedBytesMax = Math.max(UNACCOUNTED_BYTES_MIN, SHARE.unaccounted * limitBytes);
  let restUntilMs = 0;
  const timer = setInterval(() => {
    const beganMs = performance.now();
    if (beganMs < restUntilMs || unaccountedBytes() < unaccountedBytesMax) return;
    if (process.memoryUsage.rss() < SHARE.resident * limitBytes) return;
    collect();
    restUntilMs = performance.now() + REST_FACTOR * (performance.now() - beganMs);
  }, CHECK_MS).unref();
  return () => clearInterval(timer);
}
