import { lastPlaceWhere } from "../../../base/search.ts";

/** From the first number up to, but not including, the second. */
export type Range = readonly [from: number, to: number];

/** A set of whole numbers, held as ranges that neither overlap nor touch. For one that may have many, see `RangeSet`. */
export class RangeList {
  readonly #ranges: Range[];
  #size: number;

  constructor(ranges: readonly Range[] = []) {
    this.#ranges = [...ranges];
    this.#size = sizeOf(ranges);
  }

  get ranges(): readonly Range[] {
    return this.#ranges;
  }

  get size(): number {
    return this.#size;
  }

  has(value: number): boolean {
    return this.firstAbsentFrom(value) !== value;
  }

  firstAbsentFrom(value: number): number {
    return Math.max(value, this.#ranges[this.#lastStartingBy(value)]?.[1] ?? value);
  }

  /** Infinity if there is none. */
  firstPresentFrom(value: number): number {
    return this.has(value) ? value : (this.#ranges[this.#lastStartingBy(value) + 1]?.[0] ?? Infinity);
  }

  add(from: number, to: number): void {
    if (from >= to) return;
    const first = lastPlaceWhere(this.#ranges, (range) => range[1] < from) + 1;
    const end = this.#lastStartingBy(to) + 1;
    const touches = end > first;
    const low = touches ? Math.min(from, this.#ranges[first]?.[0] ?? from) : from;
    const high = touches ? Math.max(to, this.#ranges[end - 1]?.[1] ?? to) : to;
    this.#replace(first, end, [[low, high]]);
  }

  remove(from: number, to: number): void {
    const first = lastPlaceWhere(this.#ranges, (range) => range[1] <= from) + 1;
    const end = this.#lastStartingBy(to - 1) + 1;
    if (from >= to || end <= first) return;
    const before: Range = [this.#ranges[first]?.[0] ?? from, from];
    const after: Range = [to, this.#ranges[end - 1]?.[1] ?? to];
    this.#replace(
      first,
      end,
      [before, after].filter(([low, high]) => low < high),
    );
  }

  #lastStartingBy(value: number): number {
    return lastPlaceWhere(this.#ranges, (range) => range[0] <= value);
  }

  #replace(first: number, end: number, ranges: readonly Range[]): void {
    this.#size += sizeOf(ranges) - sizeOf(this.#ranges.splice(first, end - first, ...ranges));
  }
}

export function sizeOf(ranges: readonly Range[]): number {
  return ranges.reduce((sum, [from, to]) => sum + to - from, 0);
}
