import { lastPlaceWhere } from "../../base/search.ts";
import { bodyOf } from "../../storage/index.ts";
import { CompactedTable } from "../state/index.ts";
import type { LedPartition } from "../term/led-partition.ts";

/**
 * Among the messages in compacted batches: `before` follows the last that was stored before a time, or is 0, and `since`
 * is the first that was not, or Infinity.
 */
export async function compactedAround(led: LedPartition, timeMs: number): Promise<{ before: number; since: number }> {
  const { compacted } = led.state.contents;
  const place = lastPlaceWhere(compacted.all, ({ lastTimeMs }) => lastTimeMs < timeMs);
  const before = compacted.all[place]?.endSequence ?? 0;
  const batch = compacted.all[place + 1];
  if (!batch || batch.firstTimeMs >= timeMs) return { before, since: batch?.firstSequence ?? Infinity };
  const [entry] = await led.replica.log.read("index", batch.index, 0);
  if (entry?.index === batch.index) {
    const since = new CompactedTable(batch, bodyOf(entry)).firstSince(timeMs);
    return { before: since, since };
  }
  // Its segment has been evicted, since it was copied again meanwhile or all of it is gone.
  if (compacted.find(batch.firstSequence) !== batch) return compactedAround(led, timeMs);
  return { before: batch.endSequence, since: batch.endSequence };
}
