// Reads ranges of a buffer in place. Ranges include their start and exclude their end.

import { keep, Words } from "../../base/words.ts";

export const LF = 0x0a;
export const CR = 0x0d;
export const TAB = 0x09;
export const SPACE = 0x20;
export const DOT = 0x2e;
export const ZERO = 0x30;
export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Subjects are bytes, and this encoding gives each one back as it came. */
export function bytesOf(text: string): Buffer {
  return Buffer.from(text, "latin1");
}

/** The same, for what is written or compared often. */
export function wordsFrom(text: string): Words {
  return new Words(bytesOf(text));
}

export function startsWith(source: Buffer, start: number, end: number, prefix: Buffer): boolean {
  if (end - start < prefix.length) return false;
  for (let at = 0; at < prefix.length; at++) if (source[start + at] !== prefix[at]) return false;
  return true;
}

export function equals(source: Buffer, start: number, end: number, other: Buffer): boolean {
  return end - start === other.length && startsWith(source, start, end, other);
}

/** The position of the first such byte, or `end`. */
export function find(source: Buffer, start: number, end: number, byte: number): number {
  let at = start;
  while (at < end && source[at] !== byte) at++;
  return Math.min(at, end);
}

/** -1 unless the range is 1 to 15 decimal digits. */
export function readInteger(source: Buffer, start: number, end: number): number {
  if (end <= start || end - start > 15) return -1;
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = (source[at] ?? 0) - ZERO;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}

const CACHE_ENTRIES_MAX = 16_384;
const CACHE_COLLISIONS_MAX = 8;

interface Cached<Value> {
  readonly key: Words;
  value: Value;
}

/** A bounded cache that is looked up by a range of bytes, so that no string is made. */
export class ByteKeyCache<Value> {
  readonly #buckets = new Map<number, Cached<Value>[]>();
  #latest: Cached<Value> | undefined;
  #size = 0;

  get(source: Words, start: number, end: number): Value | undefined {
    const latest = this.#latest;
    if (latest?.key.length === end - start && source.startsWith(start, end, latest.key)) return latest.value;
    this.#latest = undefined;
    for (const entry of this.#buckets.get(hash(source.bytes, start, end)) ?? []) {
      if (entry.key.length === end - start && source.startsWith(start, end, entry.key)) this.#latest = entry;
    }
    return this.#latest?.value;
  }

  /** The length of the key that was found last, if the range begins with it, and otherwise 0. */
  latestPrefix(source: Words, start: number, end: number): number {
    const key = this.#latest?.key;
    return key !== undefined && source.startsWith(start, end, key) ? key.length : 0;
  }

  set(source: Words, start: number, end: number, value: Value): void {
    if (this.get(source, start, end) !== undefined && this.#latest !== undefined) {
      this.#latest.value = value;
      return;
    }
    if (++this.#size > CACHE_ENTRIES_MAX) {
      this.#buckets.clear();
      this.#size = 1;
    }
    const code = hash(source.bytes, start, end);
    const others = this.#buckets.get(code)?.slice(1 - CACHE_COLLISIONS_MAX) ?? [];
    this.#buckets.set(code, [...others, { key: keep(source.bytes, start, end), value }]);
  }
}

/** FNV-1a, cut to a size that V8 keeps unboxed. */
function hash(source: Buffer, start: number, end: number): number {
  let code = 0x811c9dc5;
  for (let at = start; at < end; at++) code = Math.imul(code ^ (source[at] ?? 0), 0x01000193);
  return code & 0x3fffffff;
}
