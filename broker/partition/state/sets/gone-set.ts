// The sequences of a partition that can no longer be read. Retention takes long stretches. Compaction and deletion take
// single messages, and once they may, a second set holds both kinds, in a form that stays small around a few survivors.

import { afterAbsentIn, type Range, RangeSet, type RangeSetSnapshot } from "./range-set.ts";
import { SequenceBitmap } from "./sequence-bitmap.ts";

export class GoneSet {
  /** What retention has taken. To be read only. */
  readonly expired: RangeSet;
  #all: RangeSet | SequenceBitmap;
  #first = 0;

  constructor(expired: RangeSetSnapshot, bitmap?: Uint8Array) {
    this.expired = new RangeSet(expired);
    this.#all = bitmap ? SequenceBitmap.decode(bitmap) : this.expired;
  }

  /** Whether single messages may have been removed. Never in format 1. */
  get isScattered(): boolean {
    return this.#all !== this.expired;
  }

  get memoryBytes(): number {
    return this.expired.memoryBytes + (this.isScattered ? this.#all.memoryBytes : 0);
  }

  /** Retention has taken every message before this one. */
  get expiredBefore(): number {
    return this.expired.firstAbsentFrom(0);
  }

  get size(): number {
    return this.#all.size;
  }

  has(value: number): boolean {
    return this.#all.has(value);
  }

  firstAbsentFrom(value: number): number {
    if (value > this.#first) return this.#all.firstAbsentFrom(value);
    return (this.#first = this.#all.firstAbsentFrom(this.#first));
  }

  /** Infinity if there is none. */
  firstPresentFrom(value: number): number {
    return this.#all.firstPresentFrom(value);
  }

  /** The parts of a range that are in the set. */
  *within(from: number, to: number): Generator<Range> {
    for (let start, end = from; (start = this.firstPresentFrom(end)) < to;)
      yield [start, (end = Math.min(to, this.firstAbsentFrom(start)))];
  }

  /** How many sequences of a range are not in the set. */
  countAbsent(from: number, to: number): number {
    return this.#all.countAbsent(from, to);
  }

  /** The sequence after the first `count` that are not in the set. */
  afterAbsent(count: number): number {
    return afterAbsentIn(this.#all, count);
  }

  expire(sequences: RangeSet): void {
    this.expired.addAll(sequences);
    if (this.isScattered) for (const [from, to] of sequences.ranges) this.#all.add(from, to);
  }

  /** For compaction and deletion. */
  addScattered(from: number, to: number): void {
    if (!this.isScattered) this.scatter();
    this.#all.add(from, to);
  }

  /** Begins the second set, unless it is there. An encoded one takes its place. */
  scatter(encoded?: Uint8Array): void {
    if (this.isScattered && !encoded) return;
    this.#all = encoded ? SequenceBitmap.decode(encoded) : new SequenceBitmap();
    for (const [from, to] of this.expired.ranges) this.#all.add(from, to);
  }

  /** Of the sequences before `end`. Undefined unless it is scattered. */
  encodeBitmap(end: number): Buffer | undefined {
    return this.#all instanceof SequenceBitmap ? this.#all.encode(end) : undefined;
  }
}
