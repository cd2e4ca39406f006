// Which of a group's settled messages were not acknowledged. Only a message's journey reads this: delivery does not.
// It keeps the latest ranges and knows which older ones it has forgotten, so it never reports a wrong outcome.

import { type Range, RangeList } from "../sets/range-list.ts";

const RANGES_MAX = 256;
const RANGE_BYTES = 50;

type RecentSnapshot = readonly [knownFrom: number, ranges: readonly Range[]];

export interface OutcomesSnapshot {
  readonly givenUp: RecentSnapshot;
  readonly skipped: RecentSnapshot;
  readonly hadOtherFilter: boolean;
}

/** A set of sequences that forgets its lowest ranges when it has too many. */
class RecentSequences {
  #knownFrom: number;
  readonly #list: RangeList;

  constructor([knownFrom, ranges]: RecentSnapshot = [0, []]) {
    this.#knownFrom = knownFrom;
    this.#list = new RangeList(ranges);
  }

  get isUnused(): boolean {
    return this.#knownFrom + this.#list.size === 0;
  }

  get memoryBytes(): number {
    return this.#list.ranges.length * RANGE_BYTES;
  }

  /** Undefined if it has forgotten. */
  has(sequence: number): boolean | undefined {
    return sequence < this.#knownFrom ? undefined : this.#list.has(sequence);
  }

  add(ranges: readonly Range[]): void {
    for (const [from, to] of ranges) this.#list.add(Math.max(from, this.#knownFrom), to);
    const newestSurplus = this.#list.ranges.at(-RANGES_MAX - 1);
    if (newestSurplus) this.forgetBefore(newestSurplus[1]);
  }

  remove(sequence: number): void {
    this.#list.remove(sequence, sequence + 1);
    // Splitting a range may have made one too many.
    this.add([]);
  }

  forgetBefore(sequence: number): void {
    this.#knownFrom = Math.max(this.#knownFrom, sequence);
    this.#list.remove(0, sequence);
  }

  snapshot(): RecentSnapshot {
    return [this.#knownFrom, [...this.#list.ranges]];
  }
}

export class Outcomes {
  /** Dead-lettered or terminated, and not acknowledged after a resend. */
  readonly givenUp: RecentSequences;
  /** Passed over by the leader: filtered out, expired or removed. */
  readonly skipped: RecentSequences;
  /** An earlier filter may have left out messages that the present one matches. */
  hadOtherFilter: boolean;

  constructor(snapshot?: OutcomesSnapshot) {
    this.givenUp = new RecentSequences(snapshot?.givenUp);
    this.skipped = new RecentSequences(snapshot?.skipped);
    this.hadOtherFilter = snapshot?.hadOtherFilter ?? false;
  }

  get memoryBytes(): number {
    return this.givenUp.memoryBytes + this.skipped.memoryBytes;
  }

  noteFilter(before: readonly unknown[] | undefined, after: readonly unknown[]): void {
    this.hadOtherFilter ||= Boolean(before?.length) && JSON.stringify(before) !== JSON.stringify(after);
  }

  /** For messages that were settled elsewhere or unobserved: in an import's source, or in format 1. */
  forgetBefore(sequence: number): void {
    this.givenUp.forgetBefore(sequence);
    this.skipped.forgetBefore(sequence);
  }

  snapshot(): OutcomesSnapshot | undefined {
    const { givenUp, skipped, hadOtherFilter } = this;
    if (givenUp.isUnused && skipped.isUnused && !hadOtherFilter) return undefined;
    return { givenUp: givenUp.snapshot(), skipped: skipped.snapshot(), hadOtherFilter };
  }
}
