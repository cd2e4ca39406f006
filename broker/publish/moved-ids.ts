// A partition knows only its own ids, and added partitions move most keys and ids. So for one idempotency window after the
// change, a message's id is also looked for in the partitions that its key or id led to before. A producer that
// still goes by an earlier count has its ids looked for in the partitions that they have led to since.
// The lookup and the write are not atomic, so two publishes that are in flight together under different counts can miss each other.

import { partitionOfKey } from "../base/message/partition-key.ts";
import type { Station } from "../catalog/state/index.ts";
import type { KeyedMessage, StoredPlace } from "../contract/index.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { ID_BYTES_MAX, RecordWriter } from "../partition/state/index.ts";

/** A message that was placed just before the change may be stored this much later, after its producer's retries. */
const LATE_MS = 120_000;
const NO_BYTES = Buffer.alloc(0);

/** The counts other than `placedAmong` that the station has had while it stored ids which it may still remember. */
export function recentCounts({ placements, settings }: Station, placedAmong: number, nowMs: number): number[] {
  const sinceMs = nowMs - settings.idempotencyWindowMs - LATE_MS;
  const counts: number[] = [];
  if (settings.idempotencyWindowMs === 0) return counts;
  if (placedAmong < placements.length) counts.push(placements.length);
  for (let count = placements.length - 1; count > 0; count--) {
    const { addedAtMs } = placements[count] ?? {};
    if (addedAtMs === undefined) continue;
    if (addedAtMs < sinceMs) break;
    if (count !== placedAmong) counts.push(count);
  }
  return counts;
}

/** See `Messages.findMovedIds`. `address` is any partition of the station, and `counts` are its `recentCounts`. */
export async function findMovedIds(
  address: PartitionAddress,
  placedAmong: number,
  counts: readonly number[],
  messages: readonly KeyedMessage[],
): Promise<Map<number, StoredPlace>> {
  const keyHash = address.current?.settings.keyHash;
  const questions = new Map<number, { readonly ids: RecordWriter; readonly places: number[] }>();
  for (const [place, { id, key = id }] of counts.length > 0 ? messages.entries() : []) {
    if (!id || key === undefined || Buffer.byteLength(id) > ID_BYTES_MAX) continue;
    const earlier = new Set(counts.map((count) => partitionOfKey(key, count, keyHash)));
    earlier.delete(partitionOfKey(key, placedAmong, keyHash));
    for (const partition of earlier) {
      const question = questions.get(partition) ?? { ids: new RecordWriter(0), places: [] };
      questions.set(partition, question);
      question.ids.add(NO_BYTES, 0, 0, 0, id);
      question.places.push(place);
    }
  }
  const found = new Map<number, StoredPlace>();
  const asked = [...questions].map(async ([partition, { ids, places }]) => {
    const request = { count: ids.count };
    const { value } = await address.sibling(partition).ask("findIds", () => request, { bytes: [ids.records] });
    for (const [row, sequence] of value) found.set(places[row] ?? -1, { partition, sequence });
  });
  await Promise.all(asked);
  return found;
}
