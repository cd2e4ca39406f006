// Gives the garbage collector room. V8 counts short-lived buffers towards the growth that starts a full collection, and
// lets a small heap grow by little, so a busy broker would collect ten times a second and lose a third of its speed.

import { constants, type NodeGCPerformanceDetail, PerformanceObserver } from "node:perf_hooks";
import { getHeapStatistics, setFlagsFromString } from "node:v8";

const HEADROOM_BYTES = 96 * 1024 * 1024;

/** How far the heap may grow before the next full collection. 0 leaves it to V8, which is generous to a large heap. */
function growthPercent(liveBytes: number): number {
  return liveBytes < HEADROOM_BYTES ? Math.round((100 * HEADROOM_BYTES) / liveBytes) : 0;
}

/** It changes a setting of the whole process, so it is for one that runs nothing but a broker. */
export function keepHeapHeadroom(): void {
  const adjust = (): void =>
    setFlagsFromString(`--heap-growing-percent=${growthPercent(getHeapStatistics().used_heap_size)}`);
  adjust();
  new PerformanceObserver((list) => {
    const kinds = list.getEntries().map((entry) => (entry as { detail?: NodeGCPerformanceDetail }).detail?.kind);
    if (kinds.includes(constants.NODE_PERFORMANCE_GC_MAJOR)) adjust();
  }).observe({ entryTypes: ["gc"] });
}
