import type { IdRun } from "../state/index.ts";

/** Each merge writes its ids once more, and each run costs every lookup a probe of its filter. */
const RUNS_PER_MERGE = 8;
/** The oldest run of a merge must come out at least this many times as large. */
const GROWTH_MIN = 6;

/** Neighbouring runs that are worth merging and all free, if there are any. */
export function planMerge(runs: readonly IdRun[], isFree: (run: IdRun) => boolean): readonly IdRun[] | undefined {
  for (let first = 0; first + RUNS_PER_MERGE <= runs.length; first++) {
    const merged = runs.slice(first, first + RUNS_PER_MERGE);
    if (merged.every(isFree) && countOf(merged) >= GROWTH_MIN * (merged[0]?.count ?? 0)) return merged;
  }
  return undefined;
}

export function countOf(sources: readonly { readonly count: number }[]): number {
  return sources.reduce((sum, { count }) => sum + count, 0);
}
