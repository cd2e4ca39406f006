import { keep, type Words } from "../../../base/binary/words.ts";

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
