// One group's place in its partition's timetable: which messages it has passed over, and when to look at each page next.

import { RangeSet } from "./range-set.ts";
import { PageTimers } from "./tables/page-timers.ts";
import { PAGE_KEYS } from "./tables/table-page.ts";
import type { Timetable } from "./timetable.ts";

/** One call looks at this many pages. */
const PAGES_MAX = 256;

export class TimetableCursor {
  /** Passed over, and not yet due. To be read only. */
  readonly waiting = new RangeSet();
  /** Due, and not yet delivered. To be read only. */
  readonly due = new RangeSet();
  /** The time that `advance` last went to. */
  reachedMs = 0;
  readonly #timetable: Timetable;
  readonly #timers = new PageTimers();
  readonly #spared = new Int32Array(PAGE_KEYS / 32);
  #isBehind = false;

  constructor(timetable: Timetable) {
    this.#timetable = timetable;
  }

  /** No message comes due before this. */
  get nextAtMs(): number | undefined {
    return this.waiting.size > 0 ? this.#timers.nextAt : undefined;
  }

  /** Whether `due` lacks messages that are due, so that those in it could go out ahead of earlier ones. */
  get isBehind(): boolean {
    return this.#isBehind;
  }

  get memoryBytes(): number {
    return this.waiting.memoryBytes + this.due.memoryBytes;
  }

  /** The messages lie in one page, and none is due before this time. */
  wait(from: number, to: number, firstDueAtMs: number): void {
    this.waiting.add(from, to);
    this.#timers.lookBy(from, firstDueAtMs);
  }

  /** For a new leader. The next `advance` finds those of them that the timetable does not hold back. */
  waitForAll(sequences: RangeSet): void {
    this.waiting.addAll(sequences);
    for (let next = sequences.firstPresentFrom(0); next < Infinity;) {
      this.#timers.lookBy(next, 0);
      next = sequences.firstPresentFrom(next - (next % PAGE_KEYS) + PAGE_KEYS);
    }
  }

  forget(from: number, to: number): void {
    this.waiting.remove(from, to);
    this.due.remove(from, to);
  }

  /** Moves messages whose time has come to `due`. Returns a sequence that none of them is below, or Infinity. */
  advance(nowMs: number): number {
    // A target that moved with the clock might never be reached.
    const targetMs = (this.reachedMs = this.#isBehind ? Math.min(nowMs, this.reachedMs) : nowMs);
    let lowest = Infinity;
    for (
      let left = PAGES_MAX, firstKey;
      left > 0 && (firstKey = this.#timers.takeDue(targetMs)) !== undefined;
      left--
    ) {
      if (this.waiting.firstPresentFrom(firstKey) >= firstKey + PAGE_KEYS) continue;
      const spared = this.#spared.fill(0);
      this.#timers.lookBy(firstKey, this.#timetable.markWaiting(firstKey, targetMs, spared));
      if (this.waiting.moveUnless(spared, firstKey, this.due) > 0) lowest = Math.min(lowest, firstKey);
    }
    this.#isBehind = (this.#timers.nextAt ?? Infinity) <= targetMs;
    return lowest;
  }
}
