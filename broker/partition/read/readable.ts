// The one test of which of a partition's sequences have a message that a reader may be given.

import type { Partition } from "../state/index.ts";

/** The first readable sequence from this one on. Where there is none, it is at or past `contents.nextSequence`. */
export function firstReadableFrom({ contents }: Partition, sequence: number): number {
  return contents.gone.firstAbsentFrom(sequence);
}

/** How many sequences in a row are readable, from one that is, up to `max`. */
export function readableCountFrom({ contents }: Partition, sequence: number, max: number): number {
  return Math.min(max, Math.min(contents.gone.firstPresentFrom(sequence), contents.nextSequence) - sequence);
}

export function isReadable(state: Partition, sequence: number): boolean {
  return sequence > 0 && sequence < state.contents.nextSequence && firstReadableFrom(state, sequence) === sequence;
}
