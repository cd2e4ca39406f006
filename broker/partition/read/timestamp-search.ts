// Finds the first message whose timestamp has reached a value. Timestamps that are near the time of storing lead straight
// to it, through the log's own index of times. Others have one range of the timestamp index read.

import type { PartitionRequests } from "../rpc/requests.ts";
import { timestampAt } from "../state/index.ts";
import { confirm, type LedPartition } from "../term/led-partition.ts";
import { resolve } from "./positions.ts";
import { scan } from "./scan.ts";

/** One request reads for about this long, and then says where to go on. */
const STEP_MS = 2000;
const MESSAGES_BETWEEN_LOOKS = 256;
/** What a scan holds of the log at a time. */
const SCAN_BYTES = 2 * 1024 * 1024;

type Search = PartitionRequests["findTimestamp"];

interface Bounded {
  readonly from: number;
  readonly end: number;
  readonly maxMs: number;
  readonly leadMs: number;
}

function rangesOf({ state, replica }: LedPartition): Bounded[] {
  const { ranges, beganMs } = state.timestamps;
  const { nextSequence, tier } = state.contents;
  const unindexed = { from: tier.restoredEnd, maxMs: ranges.length > 0 ? beganMs : replica.log.end.timeMs, leadMs: 0 };
  // Nothing is known of the messages that a station has taken over from an archive.
  const all = [{ from: 0, maxMs: Infinity, leadMs: Infinity }, unindexed, ...ranges];
  return all.map((range, place) => ({ ...range, end: all[place + 1]?.from ?? nextSequence }));
}

export async function findTimestamp(led: LedPartition, request: Search["request"]): Promise<Search["reply"]> {
  await confirm(led);
  return led.platform.memory.searches.run(SCAN_BYTES, () => search(led, request));
}

async function search(led: LedPartition, { atLeastMs, from }: Search["request"]): Promise<Search["reply"]> {
  const { clock } = led.platform;
  const deadline = clock.monotonic() + STEP_MS;
  let [highestMs, seen] = [-1, 0];
  let foundMs: number | undefined;
  for (const { end, maxMs, leadMs, ...range } of rangesOf(led)) {
    let start = led.state.contents.gone.firstAbsentFrom(Math.max(from, range.from));
    if (start >= end) continue;
    if (maxMs < atLeastMs) {
      highestMs = Math.max(highestMs, maxMs);
      continue;
    }
    if (atLeastMs > leadMs) {
      const since = led.state.sequenceAt(await resolve(led, { timeMs: atLeastMs - leadMs }));
      if (since > start) [start, highestMs] = [since, atLeastMs - 1];
    }
    const reached = await scan(led, start, end, (records, at, _sequence, storedAtMs) => {
      const timestampMs = timestampAt(records, at) ?? storedAtMs;
      if (timestampMs >= atLeastMs) foundMs = timestampMs;
      else highestMs = Math.max(highestMs, timestampMs);
      return foundMs === undefined && (++seen % MESSAGES_BETWEEN_LOOKS !== 0 || clock.monotonic() < deadline);
    });
    if (foundMs !== undefined) return { found: { sequence: reached, timestampMs: foundMs }, highestMs };
    if (reached < end) return { next: reached, highestMs };
  }
  return { highestMs };
}
