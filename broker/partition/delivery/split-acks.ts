import { DEAD_LETTERS_PER_ENTRY, type Range, type RangeSet } from "../state/index.ts";

const RANGES_PER_ENTRY = 10_000;

/** Divides acknowledgements into what one entry may hold. Each of a `resent` message changes a dead letter. */
export function* splitAcks(acks: readonly Range[], resent: RangeSet): Generator<Range[], undefined> {
  let piece: Range[] = [];
  let room = DEAD_LETTERS_PER_ENTRY;
  for (const [start, to] of acks) {
    for (let from = start; from < to;) {
      if (room === 0 || piece.length === RANGES_PER_ENTRY) {
        yield piece;
        [piece, room] = [[], DEAD_LETTERS_PER_ENTRY];
      }
      let end = resent.firstPresentFrom(from);
      for (; end < to && room > 0; room--) end = resent.firstPresentFrom(end + 1);
      piece.push([from, (from = Math.min(to, end))]);
    }
  }
  if (piece.length > 0) yield piece;
}
