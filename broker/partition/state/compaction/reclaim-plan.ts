// Decides when a partition's oldest segments hold so much that is gone that the rest is copied forward.

import { lastPlaceWhere } from "../../../base/search.ts";
import type { PartitionContents } from "../contents.ts";
import type { SegmentOutline } from "../retention.ts";
import { type CompactedBatch, TABLE_ROW_BYTES } from "./compacted-batches.ts";

/** Space is reclaimed once the segments take this many times as much as what is still wanted of them. */
const DISK_FACTOR = 2;
/** What headers and commands add to a segment, or to a compacted batch, at most. Copying cannot free it. */
const OVERHEAD_BYTES = 512;
/**
 * What is wanted is estimated by counting messages, and so too high where the large ones are those that are updated.
 * Messages that were never copied are therefore also copied once they are this many times the rest, and this much.
 */
const UNCOPIED = { factor: 3, bytes: 64 * 1024 * 1024 };
/** One step takes this share of the log, since each eviction costs a snapshot, but no more than this. */
const STEP = { share: 1 / 4, bytes: 1024 * 1024 * 1024 };
const SEAL_MS = 10_000;

export interface ReclaimView {
  /** The committed segments, oldest first. The last is the active one. */
  readonly segments: readonly (SegmentOutline & { readonly first: { readonly offset: number } })[];
  readonly contents: PartitionContents;
  readonly isCompacted: boolean;
  readonly nowMs: number;
}

/** A copy step ends at one of `ends`, each of which begins a segment: at the last, unless disk space runs short. */
export type ReclaimStep =
  { readonly kind: "copy"; readonly ends: SegmentOutline["first"][] } | { readonly kind: "seal" };

interface Use {
  readonly bytes: number;
  /** Of the messages in their first entries, with and without those that are gone. */
  readonly originalBytes: number;
  readonly wantedOriginalBytes: number;
  copiedBytes: number;
  hasGone: boolean;
}

export function wantedBytesOf({ gone }: PartitionContents, batch: CompactedBatch): number {
  return (batch.bytes * gone.countAbsent(batch.firstSequence, batch.endSequence)) / batch.count;
}

function usesOf({ segments, contents }: Pick<ReclaimView, "segments" | "contents">): Use[] {
  const { gone, compacted, carriedBefore, tier } = contents;
  const from = Math.max(compacted.before, carriedBefore, tier.restoredEnd);
  const uses = segments.map(({ first, bytes }, place): Use => {
    const end = segments[place + 1]?.first ?? { sequence: contents.nextSequence, offset: contents.nextOffset };
    const [stored, originalBytes] = [end.sequence - first.sequence, end.offset - first.offset];
    const wanted = gone.countAbsent(Math.max(from, first.sequence), end.sequence);
    const wantedOriginalBytes = wanted && (originalBytes * wanted) / stored;
    const copiedBytes =
      contents.copies.bytesBetween(first.index, segments[place + 1]?.first.index ?? Infinity) +
      TABLE_ROW_BYTES * wanted;
    return { bytes, originalBytes, wantedOriginalBytes, copiedBytes, hasGone: wanted < stored };
  });
  for (const batch of compacted.all) {
    const use = uses[lastPlaceWhere(segments, ({ first }) => first.index <= batch.index)];
    const bytes = wantedBytesOf(contents, batch);
    if (use && bytes > 0) use.copiedBytes += bytes + OVERHEAD_BYTES;
    if (use && bytes < batch.bytes) use.hasGone = true;
  }
  return uses;
}

const sumOf = (uses: readonly Use[], valueOf: (use: Use) => number): number =>
  uses.reduce((sum, use) => sum + valueOf(use), 0);

function isWasteful(uses: readonly Use[]): boolean {
  const wantedBytes = sumOf(uses, (use) => use.wantedOriginalBytes + use.copiedBytes + OVERHEAD_BYTES);
  return sumOf(uses, ({ bytes }) => bytes) > DISK_FACTOR * wantedBytes;
}

export function planReclaim(view: ReclaimView): ReclaimStep | undefined {
  const { segments, contents, isCompacted, nowMs } = view;
  const uses = usesOf(view);
  const sealed = uses.slice(0, -1);
  const uncopiedBytes = sumOf(sealed, (use) => (use.hasGone ? use.originalBytes : 0));
  const mayHideWaste =
    isCompacted &&
    contents.tier.refs.length === 0 &&
    uncopiedBytes > UNCOPIED.bytes + UNCOPIED.factor * sumOf(uses, (use) => use.copiedBytes);
  if (isWasteful(sealed) || mayHideWaste) {
    let left = Math.min(STEP.bytes, STEP.share * sumOf(uses, ({ bytes }) => bytes));
    const count = sealed.findIndex(({ bytes }) => (left -= bytes) <= 0) + 1 || sealed.length;
    return { kind: "copy", ends: segments.slice(1, count + 1).map(({ first }) => first) };
  }
  const isOld = nowMs - (segments.at(-1)?.first.timeMs ?? nowMs) >= SEAL_MS;
  return isOld && uses.at(-1)?.hasGone && isWasteful(uses) ? { kind: "seal" } : undefined;
}

/** About how large the readable messages in compacted batches are, and how many. */
export function compactedTotals(contents: PartitionContents): { readonly count: number; readonly bytes: number } {
  const totals = { count: 0, bytes: 0 };
  for (const { firstSequence, endSequence, count, bytes, at } of contents.compacted.all) {
    const readable = contents.gone.countAbsent(firstSequence, endSequence);
    totals.count += readable;
    totals.bytes += readable * ((bytes - at) / count - TABLE_ROW_BYTES);
  }
  return totals;
}
