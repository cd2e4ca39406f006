// What charts show: the hour that the brokers keep, and after it what this page has measured since.

import type { Answer } from "../api.ts";
import { useCluster } from "./cluster.ts";
import { FAST_POLL_MS, SLOW_POLL_MS, useRoute } from "./load.ts";

export type Point = Answer<"GET /history">[number];

/** Of a station, or of the cluster. */
export function useHistory(station?: string): readonly Point[] {
  const kept = useRoute("GET /history", { query: { station } }, SLOW_POLL_MS).data ?? [];
  const keptUntilMs = kept.at(-1)?.atMs ?? 0;
  // A sample right after the last kept point would draw a vertical step.
  const recent = (useCluster().data?.samples ?? []).filter(({ atMs }) => atMs > keptUntilMs + FAST_POLL_MS);
  return [
    ...kept,
    ...recent.map((one) => (station === undefined ? one : { atMs: one.atMs, ...one.stations.get(station) })),
  ];
}
