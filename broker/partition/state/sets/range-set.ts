// A set of whole numbers that costs next to nothing for a long range, and a bit a number however fragmented it is.
// The numbers are divided into pages. Full pages are listed as ranges, and each partly filled one has a bitmap.

import { lastPlaceWhere } from "../../../base/search.ts";
import { type Range, RangeList } from "./range-list.ts";

export { type Range, sizeOf } from "./range-list.ts";

const PAGE_SIZE = 4096;
const PAGE_WORDS = PAGE_SIZE / 32;
const BITMAP_BYTES = PAGE_SIZE / 8;
/** A bitmap, and the objects that hold it. */
const PAGE_MEMORY_BYTES = BITMAP_BYTES + 256;
/** A set with more ranges than this is stored as bitmaps. */
const LISTED_RANGES_MAX = 64;

interface Page {
  readonly number: number;
  readonly words: Int32Array;
  count: number;
}

interface Bitmaps {
  /** Ranges of page numbers. */
  readonly full: readonly Range[];
  readonly partial: readonly number[];
  /** One bitmap for each of `partial`, lowest bit first. */
  readonly bits: Uint8Array;
}

export type RangeSetSnapshot = readonly Range[] | Bitmaps;

export class RangeSet {
  #full = new RangeList();
  /** In order. None is empty or full. */
  #partial: Page[] = [];
  #partialCount = 0;
  #lastUsed: Page | undefined;

  constructor(snapshot: RangeSetSnapshot = []) {
    if ("bits" in snapshot) this.#load(snapshot);
    else for (const [from, to] of snapshot) this.add(from, to);
  }

  /** They neither overlap nor touch. Each is an object, so this is for sets that are known to have few. */
  get ranges(): readonly Range[] {
    return this.within(0, Infinity);
  }

  get size(): number {
    return this.#full.size * PAGE_SIZE + this.#partialCount;
  }

  get memoryBytes(): number {
    return this.#partial.length * PAGE_MEMORY_BYTES;
  }

  has(value: number): boolean {
    const number = Math.floor(value / PAGE_SIZE);
    const page = this.#page(number);
    if (!page) return this.#full.size > 0 && this.#full.has(number);
    const bit = value - number * PAGE_SIZE;
    return (((page.words[bit >> 5] as number) >> bit) & 1) === 1;
  }

  firstAbsentFrom(value: number): number {
    for (let from = value; ;) {
      const number = Math.floor(from / PAGE_SIZE);
      const page = this.#page(number);
      if (page) {
        const bit = firstBitFrom(page.words, from - number * PAGE_SIZE, -1);
        from = number * PAGE_SIZE + bit;
        if (bit < PAGE_SIZE) return from;
      } else {
        const next = this.#full.firstAbsentFrom(number);
        if (next === number) return from;
        from = next * PAGE_SIZE;
      }
    }
  }

  /** Infinity if there is none. */
  firstPresentFrom(value: number): number {
    if (this.size === 0) return Infinity;
    const number = Math.floor(value / PAGE_SIZE);
    const page = this.#page(number);
    const bit = page ? firstBitFrom(page.words, value - number * PAGE_SIZE, 0) : PAGE_SIZE;
    if (bit < PAGE_SIZE) return number * PAGE_SIZE + bit;
    const inFull = Math.max(value, this.#full.firstPresentFrom(number) * PAGE_SIZE);
    const next = this.#partial[this.#placeOf(number + 1)];
    return next ? Math.min(inFull, next.number * PAGE_SIZE + firstBitFrom(next.words, 0, 0)) : inFull;
  }

  /** The lowest numbers from `from` on, up to `limit` of them. */
  firstValues(limit: number, from = 0): number[] {
    const values: number[] = [];
    for (let value = this.firstPresentFrom(from); value < Infinity && values.length < limit;) {
      values.push(value);
      value = this.firstPresentFrom(value + 1);
    }
    return values;
  }

  /** The parts of a range that are not in the set. */
  gaps(from: number, to: number): Range[] {
    const gaps: Range[] = [];
    for (let start = this.firstAbsentFrom(from); start < to;) {
      const end = Math.min(to, this.firstPresentFrom(start));
      gaps.push([start, end]);
      start = this.firstAbsentFrom(end);
    }
    return gaps;
  }

  /** The parts of a range that are in the set, up to `limit` of them. */
  within(from: number, to: number, limit = Infinity): Range[] {
    const parts: Range[] = [];
    for (let start = this.firstPresentFrom(from); start < to && parts.length < limit;) {
      const end = this.firstAbsentFrom(start);
      parts.push([start, Math.min(to, end)]);
      start = this.firstPresentFrom(end);
    }
    return parts;
  }

  /** How many numbers of a range are not in the set. */
  countAbsent(from: number, to: number): number {
    if (from >= to) return 0;
    let present = 0;
    for (const [low, high] of this.#fullWithin(from, to)) present += high - low;
    for (const { number, words, count } of this.#partialWithin(from, to)) {
      const start = number * PAGE_SIZE;
      const [low, high] = [Math.max(0, from - start), Math.min(PAGE_SIZE, to - start)];
      if (high - low === PAGE_SIZE) present += count;
      else
        for (let word = low >> 5; word << 5 < high; word++)
          present += countBits((words[word] as number) & maskOf(word, low, high));
    }
    return to - from - present;
  }

  /** The number after the first `count` that are not in the set. */
  afterAbsent(count: number): number {
    return afterAbsentIn(this, count);
  }

  add(from: number, to: number): void {
    this.#fill(from, to, true);
  }

  remove(from: number, to: number): void {
    if (this.size > 0) this.#fill(from, to, false);
  }

  addAll(other: RangeSet): this {
    return this.#fillFrom(other, 0, Infinity, true);
  }

  removeAll(other: RangeSet): this {
    if (this.size === 0) return this;
    return this.#fillFrom(other, this.firstPresentFrom(0), this.#end, false);
  }

  /** A new set of its numbers in a range. */
  slice(from = 0, to = Infinity): RangeSet {
    const slice = new RangeSet().#fillFrom(this, from, to, true);
    slice.remove(0, from);
    slice.remove(to, slice.#end);
    return slice;
  }

  /** A new set of the numbers in a range that it lacks. */
  complement(from: number, to: number): RangeSet {
    return new RangeSet([[from, to]]).removeAll(this);
  }

  /**
   * Moves numbers to another set, and returns how many. It takes those from `from` on that `spared` has a bit for, and
   * whose bit is 0. The bits must fill a whole aligned part of a page, as those of a table's page do.
   */
  moveUnless(spared: Int32Array, from: number, target: RangeSet): number {
    const number = Math.floor(from / PAGE_SIZE);
    const first = (from - number * PAGE_SIZE) >> 5;
    const source = this.#open(number, false);
    if (!source) return 0;
    const destination = target.#open(number, true);
    const before = source.count;
    for (let word = 0; word < spared.length; word++) {
      const moved = (source.words[first + word] as number) & ~(spared[word] as number);
      if (moved === 0) continue;
      this.#write(source, first + word, moved, false);
      if (destination) target.#write(destination, first + word, moved, true);
    }
    this.#close(source);
    if (destination) target.#close(destination);
    return before - source.count;
  }

  /** It depends only on the numbers. */
  snapshot(): RangeSetSnapshot {
    const ranges = this.within(0, Infinity, LISTED_RANGES_MAX + 1);
    if (ranges.length <= LISTED_RANGES_MAX) return ranges;
    const bits = new Uint8Array(this.#partial.length * BITMAP_BYTES);
    const view = new DataView(bits.buffer);
    this.#partial.forEach(({ words }, place) => {
      for (let word = 0; word < PAGE_WORDS; word++)
        view.setInt32(place * BITMAP_BYTES + 4 * word, words[word] as number, true);
    });
    return { full: [...this.#full.ranges], partial: this.#partial.map(({ number }) => number), bits };
  }

  #load({ full, partial, bits }: Bitmaps): void {
    const view = new DataView(bits.buffer, bits.byteOffset, bits.byteLength);
    this.#full = new RangeList(full);
    this.#partial = partial.map((number, place) => {
      const page = { number, words: new Int32Array(PAGE_WORDS), count: 0 };
      for (let word = 0; word < PAGE_WORDS; word++)
        this.#write(page, word, view.getInt32(place * BITMAP_BYTES + 4 * word, true), true);
      return page;
    });
  }

  /** No number is this high. */
  get #end(): number {
    return PAGE_SIZE * Math.max(this.#full.ranges.at(-1)?.[1] ?? 0, (this.#partial.at(-1)?.number ?? -1) + 1);
  }

  /** Of the first partial page with this number or a higher one. */
  #placeOf(number: number): number {
    return lastPlaceWhere(this.#partial, (page) => page.number < number) + 1;
  }

  #page(number: number): Page | undefined {
    if (this.#lastUsed?.number === number) return this.#lastUsed;
    if (this.#partial.length === 0) return undefined;
    const page = this.#partial[this.#placeOf(number)];
    return page?.number === number ? (this.#lastUsed = page) : undefined;
  }

  #partialWithin(from: number, to: number): Page[] {
    return this.#partial.slice(this.#placeOf(Math.floor(from / PAGE_SIZE)), this.#placeOf(to / PAGE_SIZE));
  }

  #fullWithin(from: number, to: number): Range[] {
    const parts: Range[] = [];
    for (let start = this.#full.firstPresentFrom(Math.floor(from / PAGE_SIZE)); start * PAGE_SIZE < to;) {
      const end = this.#full.firstAbsentFrom(start);
      parts.push([Math.max(from, start * PAGE_SIZE), Math.min(to, end * PAGE_SIZE)]);
      start = this.#full.firstPresentFrom(end);
    }
    return parts;
  }

  /** It may take in the rest of the pages in which the range begins and ends. */
  #fillFrom(other: RangeSet, from: number, to: number, isPresent: boolean): this {
    for (const [low, high] of other.#fullWithin(from, to)) this.#fill(low, high, isPresent);
    for (const { number, words, count } of other.#partialWithin(from, to)) {
      const page = this.#open(number, isPresent);
      if (!page) continue;
      this.#partialCount -= page.count;
      if (page.count === 0) {
        page.words.set(words);
        page.count = count;
      } else page.count = combine(page.words, words, isPresent);
      this.#partialCount += page.count;
      this.#close(page);
    }
    return this;
  }

  #fill(from: number, to: number, isPresent: boolean): void {
    if (from >= to) return;
    const firstWhole = Math.ceil(from / PAGE_SIZE);
    const endWhole = Math.floor(to / PAGE_SIZE);
    this.#fillPart(from, Math.min(to, firstWhole * PAGE_SIZE), isPresent);
    if (firstWhole <= endWhole) this.#fillPart(endWhole * PAGE_SIZE, to, isPresent);
    if (firstWhole >= endWhole) return;
    const place = this.#placeOf(firstWhole);
    for (const { count } of this.#partial.splice(place, this.#placeOf(endWhole) - place)) this.#partialCount -= count;
    this.#lastUsed = undefined;
    if (isPresent) this.#full.add(firstWhole, endWhole);
    else this.#full.remove(firstWhole, endWhole);
  }

  /** The range lies in one page. */
  #fillPart(from: number, to: number, isPresent: boolean): void {
    const number = Math.floor(from / PAGE_SIZE);
    const page = from < to ? this.#open(number, isPresent) : undefined;
    if (!page) return;
    const low = from - number * PAGE_SIZE;
    const high = to - number * PAGE_SIZE;
    for (let word = low >> 5; word << 5 < high; word++) this.#write(page, word, maskOf(word, low, high), isPresent);
    this.#close(page);
  }

  /** The page as a bitmap until `#close`, or undefined if all its numbers are as wanted already. */
  #open(number: number, isPresent: boolean): Page | undefined {
    const known = this.#page(number);
    if (known) return known;
    if (this.#full.has(number) === isPresent) return undefined;
    const page = { number, words: new Int32Array(PAGE_WORDS), count: 0 };
    if (!isPresent) {
      page.words.fill(-1);
      this.#partialCount += page.count = PAGE_SIZE;
      this.#full.remove(number, number + 1);
    }
    this.#partial.splice(this.#placeOf(number), 0, page);
    return (this.#lastUsed = page);
  }

  #write(page: Page, word: number, mask: number, isPresent: boolean): void {
    const before = page.words[word] as number;
    const changed = mask & (isPresent ? ~before : before);
    if (changed === 0) return;
    const growth = isPresent ? countBits(changed) : -countBits(changed);
    page.words[word] = before ^ changed;
    page.count += growth;
    this.#partialCount += growth;
  }

  #close({ number, count }: Page): void {
    if (count > 0 && count < PAGE_SIZE) return;
    this.#partial.splice(this.#placeOf(number), 1);
    this.#partialCount -= count;
    this.#lastUsed = undefined;
    if (count > 0) this.#full.add(number, number + 1);
  }
}

/** The number after the first `count` that are not in a set. */
export function afterAbsentIn(set: Pick<RangeSet, "size" | "countAbsent">, count: number): number {
  // A binary search, in which `left` of them lie from `low` on.
  let [low, high, left] = [0, set.size + count, count];
  while (low + left < high) {
    const middle = Math.floor((low + left + high) / 2);
    const absent = set.countAbsent(low, middle);
    if (absent >= left) high = middle;
    else [low, left] = [middle, left - absent];
  }
  return high;
}

/** The first number from this one on that none of the sets has. */
export function firstAbsentFromAll(value: number, sets: readonly RangeSet[]): number {
  for (let from = value, leaps = 1; ; leaps++) {
    const start = from;
    for (const set of sets) from = set.firstAbsentFrom(from);
    if (from === start) return from;
    if (leaps % 32 !== 0) continue;
    // The sets take turns, so it is quicker to compare their bitmaps.
    const end = from + 16 * PAGE_SIZE;
    const absent = sets.reduce((rest, set) => rest.removeAll(set), new RangeSet([[from, end]]));
    from = Math.min(end, absent.firstPresentFrom(from));
  }
}

/** Sets or clears the bits of `other` in `words`, and returns how many are then set. */
function combine(words: Int32Array, other: Int32Array, isPresent: boolean): number {
  let count = 0;
  for (let word = 0; word < PAGE_WORDS; word++) {
    const own = words[word] as number;
    const mask = other[word] as number;
    count += countBits((words[word] = isPresent ? own | mask : own & ~mask));
  }
  return count;
}

/** The first bit from this one on that differs from those of `skipped`, which is 0 or -1. Else the page's size. */
function firstBitFrom(words: Int32Array, bit: number, skipped: number): number {
  for (let word = bit >> 5, mask = -1 << bit; word < PAGE_WORDS; word++, mask = -1) {
    const found = ((words[word] as number) ^ skipped) & mask;
    if (found !== 0) return (word << 5) + 31 - Math.clz32(found & -found);
  }
  return PAGE_SIZE;
}

/** The bits of one word that lie from `low` up to but not including `high`. */
export function maskOf(word: number, low: number, high: number): number {
  const start = word << 5;
  return (low > start ? -1 << low : -1) & (high < start + 32 ? ~(-1 << high) : -1);
}

export function countBits(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}
