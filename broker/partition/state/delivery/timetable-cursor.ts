// One group's place in its partition's timetable: which messages it has passed over, and when to look at each page next.

import { RangeSet } from "../sets/range-set.ts";
import { PageTimers } from "../tables/page-timers.ts";
import { PAGE_KEYS } from "../tables/table-page.ts";
import type { Timetable } from "./timetable.ts";

/** One call looks at this many pages. */
const PAGES_MAX = 256;

export class TimetableCursor {
  /** Passed over, and not yet due. To be read only. */
  readonly waiting = new RangeSet();
  /** The time that `advance` last went to. */
  reachedMs = 0;
  readonly #timetable: Timetable;
  /** Due, and not yet delivered: those of the present pass through the log, and those that have come due since it began. */
  #pass = new RangeSet();
  #nextPass = new RangeSet();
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

  /** Whether `advance` has more to do. Until then a message could go out ahead of an earlier one for the same time. */
  get isBehind(): boolean {
    return this.#isBehind;
  }

  get memoryBytes(): number {
    return this.waiting.memoryBytes + this.#pass.memoryBytes + this.#nextPass.memoryBytes;
  }

  get dueCount(): number {
    return this.#pass.size + this.#nextPass.size;
  }

  /**
   * The due messages that go out first, to be read only. Always to take the lowest of all would cost a read of the disk
   * for each, where times are scattered over the log, and would starve those at its end.
   */
  pass(): RangeSet {
    if (this.#pass.size === 0 && this.#nextPass.size > 0) [this.#pass, this.#nextPass] = [this.#nextPass, this.#pass];
    return this.#pass;
  }

  isDue(sequence: number): boolean {
    return this.#pass.has(sequence) || this.#nextPass.has(sequence);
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
    this.dequeue(from, to);
  }

  /** Forgets them only if they are due. */
  dequeue(from: number, to: number): void {
    this.#pass.remove(from, to);
    this.#nextPass.remove(from, to);
  }

  /** Makes messages due whose time has come. Returns a sequence that none of them is below, or Infinity. */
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
      if (this.waiting.moveUnless(spared, firstKey, this.#nextPass) > 0) lowest = Math.min(lowest, firstKey);
    }
    this.#isBehind = (this.#timers.nextAt ?? Infinity) <= targetMs;
    return lowest;
  }
}
