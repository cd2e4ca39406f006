// The timers of a group's unsettled messages. A first delivery shares one with its run, and a message that is touched
// again gets one of its own, which overrides every earlier one.

import { Heap } from "../../../base/collections/heap.ts";
import { RangeSet } from "../sets/range-set.ts";
import { Deadlines } from "../tables/deadlines.ts";

/** A shared timer is an object, and is worth that only for a run this long. */
const SHARED_RUN_MIN = 16;
/** About this many timers of each kind end in one call. */
const ENDINGS_MAX = 4096;

/** `isTimeout` says that the message was in a consumer's hands, and this was its ack timeout. */
type OnEnd = (sequence: number, at: number, isTimeout: boolean) => void;

export class Timers {
  /** No timer ends for these any more. To be read only. */
  readonly stopped = new RangeSet();
  readonly #settled: RangeSet;
  readonly #onEnd: OnEnd;
  readonly #shared = new Heap<{ readonly at: number; readonly from: number; readonly to: number }>();
  readonly #own = new Deadlines();
  /** Those that have had a timer of their own, or are stopped. */
  readonly #overridden = new RangeSet();

  constructor(settled: RangeSet, onEnd: OnEnd) {
    this.#settled = settled;
    this.#onEnd = onEnd;
  }

  /** No timer ends before this. */
  get nextAt(): number | undefined {
    this.#dropSpent();
    const at = Math.min(this.#shared.first?.at ?? Infinity, this.#own.nextAt ?? Infinity);
    return at < Infinity ? at : undefined;
  }

  get memoryBytes(): number {
    return this.#own.memoryBytes + this.#overridden.memoryBytes + this.stopped.memoryBytes;
  }

  /** The ack timeout of messages that have had no timer, from `from` up to but not including `to`. */
  setShared(from: number, to: number, at: number): void {
    if (to - from >= SHARED_RUN_MIN) this.#shared.push({ at, from, to });
    else this.setOwn(from, to, at, true);
  }

  setOwn(from: number, to: number, at: number, isTimeout: boolean): void {
    for (let sequence = from; sequence < to; sequence++) this.#own.set(sequence, at, Number(isTimeout));
    this.#overridden.add(from, to);
  }

  stop(from: number, to: number): void {
    this.#own.deleteRange(from, to);
    this.#overridden.add(from, to);
    this.stopped.add(from, to);
  }

  forget(from: number, to: number): void {
    this.#own.deleteRange(from, to);
    this.#overridden.remove(from, to);
    this.stopped.remove(from, to);
  }

  /** Ends timers that are over. If there are very many, `nextAt` is in the past afterwards. */
  advance(now: number): void {
    for (let left = ENDINGS_MAX, timer; left > 0 && (timer = this.#shared.first) && timer.at <= now;) {
      this.#shared.shift();
      const end = Math.min(timer.to, timer.from + ENDINGS_MAX);
      if (end < timer.to) this.#shared.push({ ...timer, from: end });
      for (const [from, to] of this.#settled.gaps(timer.from, end)) {
        for (let sequence = from; sequence < to; sequence++, left--)
          if (!this.#overridden.has(sequence)) this.#onEnd(sequence, timer.at, true);
      }
    }
    if (this.#own.size > 0)
      this.#own.advance(now, ENDINGS_MAX, (sequence, at, tag) => this.#onEnd(sequence, at, tag === 1));
    this.#dropSpent();
  }

  /** Forgets the earliest shared timers, for as long as all their messages are settled. */
  #dropSpent(): void {
    for (let timer = this.#shared.first; timer; timer = this.#shared.first) {
      if (this.#settled.firstAbsentFrom(timer.from) < timer.to) return;
      this.#shared.shift();
    }
  }
}
