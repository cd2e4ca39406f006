import { commit, type LedPartition } from "../term/led-partition.ts";

/** Drops the dead letters that a group's removal had no time for. Undefined if there are none. */
export function dropOrphans(led: LedPartition): Promise<void> | undefined {
  const { orphans } = led.state.deadLetters;
  if (orphans.size === 0) return undefined;
  return (async () => {
    while (orphans.size > 0) await commit(led, { op: "dropOrphans" });
  })();
}
