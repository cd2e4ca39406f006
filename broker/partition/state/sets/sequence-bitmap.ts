// A set of sequences that may be scattered, in the manner of a Roaring bitmap. Sequences are in chunks of 65,536. A chunk
// that is all in or all out costs nothing, one with few absent sequences lists those, and any other has a bit for each.
// A `RangeSet` would keep a page for each key that outlives its neighbours, where this keeps two bytes.

import { readUint64, totalLength, writeUint64 } from "../../../base/bytes.ts";
import { lastPlaceWhere } from "../../../base/search.ts";
import { type Range, RangeList } from "./range-list.ts";
import { countBits, maskOf } from "./range-set.ts";

const SPAN = 65_536;
const WORDS = SPAN / 32;
const LISTED_MAX = 2048;
const CHUNK_OVERHEAD_BYTES = 256;
const CHUNK_HEADER_BYTES = 12;

/** Its form follows from `absent` alone, so equal sets have equal encodings. Offsets count from its first sequence. */
class Chunk {
  readonly number: number;
  absent: number;
  /** A set bit for each member or, once few are absent, the offsets of those in order. */
  #data: Uint32Array | Uint16Array;

  constructor(number: number, absent = SPAN, encoded?: Uint8Array) {
    this.number = number;
    this.absent = absent;
    this.#data = absent > LISTED_MAX ? new Uint32Array(WORDS) : new Uint16Array(absent);
    if (encoded) new Uint8Array(this.#data.buffer).set(encoded);
  }

  static encodedBytes(absent: number): number {
    return absent > LISTED_MAX ? 4 * WORDS : 2 * absent;
  }

  get encoded(): Buffer {
    return Buffer.from(this.#data.buffer, 0, Chunk.encodedBytes(this.absent));
  }

  get bytes(): number {
    return CHUNK_OVERHEAD_BYTES + this.#data.byteLength;
  }

  has(offset: number): boolean {
    if (this.absent > LISTED_MAX) return (((this.#data[offset >>> 5] ?? 0) >>> (offset & 31)) & 1) === 1;
    return this.firstAbsentFrom(offset) !== offset;
  }

  /** This and `firstPresentFrom` give `SPAN` if there is none. */
  firstAbsentFrom(offset: number): number {
    if (this.absent > LISTED_MAX) return this.#firstBitFrom(offset, -1);
    const place = this.#listedBefore(offset);
    return place < this.absent ? (this.#data[place] ?? 0) : SPAN;
  }

  firstPresentFrom(offset: number): number {
    if (this.absent > LISTED_MAX) return this.#firstBitFrom(offset, 0);
    let next = offset;
    for (let place = this.#listedBefore(offset); place < this.absent && this.#data[place] === next; place++) next++;
    return next;
  }

  countIn(from: number, to: number): number {
    if (to - from === SPAN) return SPAN - this.absent;
    if (this.absent <= LISTED_MAX) return to - from - (this.#listedBefore(to) - this.#listedBefore(from));
    let count = 0;
    for (let word = from >>> 5; 32 * word < to; word++)
      count += countBits((this.#data[word] ?? 0) & maskOf(word, from, to));
    return count;
  }

  add(from: number, to: number): void {
    const data = this.#data;
    if (this.absent <= LISTED_MAX) {
      const [first, end] = [this.#listedBefore(from), this.#listedBefore(to)];
      data.copyWithin(first, end, this.absent);
      this.absent -= end - first;
      if (2 * this.absent < data.length) this.#data = data.slice(0, this.absent);
      return;
    }
    for (let word = from >>> 5; 32 * word < to; word++) {
      const added = maskOf(word, from, to) & ~(data[word] ?? 0);
      data[word] = (data[word] ?? 0) | added;
      this.absent -= countBits(added);
    }
    if (this.absent > LISTED_MAX) return;
    const listed = new Uint16Array(this.absent);
    for (let place = 0, offset = -1; place < listed.length; place++)
      listed[place] = offset = this.#firstBitFrom(offset + 1, -1);
    this.#data = listed;
  }

  /** The first set bit, once each word has been flipped by `flip`. */
  #firstBitFrom(offset: number, flip: number): number {
    const data = this.#data;
    for (let word = offset >>> 5, mask = -1 << (offset & 31); word < WORDS; word++, mask = -1) {
      const bits = ((data[word] ?? 0) ^ flip) & mask;
      if (bits !== 0) return 32 * word + 31 - Math.clz32(bits & -bits);
    }
    return SPAN;
  }

  #listedBefore(offset: number): number {
    let low = 0;
    for (let high = this.absent; low < high;) {
      const middle = (low + high) >>> 1;
      if ((this.#data[middle] ?? 0) < offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export class SequenceBitmap {
  size = 0;
  memoryBytes = 0;
  /** The numbers of the chunks that are all in. */
  readonly #full = new RangeList();
  /** The chunks that are partly in, in order and by number. */
  readonly #chunks: Chunk[] = [];
  readonly #byNumber = new Map<number, Chunk>();

  static decode(encoded: Uint8Array): SequenceBitmap {
    const bytes = Buffer.from(encoded.buffer, encoded.byteOffset, encoded.length);
    const bitmap = new SequenceBitmap();
    let at = 4;
    for (let left = bytes.readUInt32LE(0); left > 0; left--, at += 16)
      bitmap.#full.add(readUint64(bytes, at), readUint64(bytes, at + 8));
    bitmap.size = SPAN * bitmap.#full.size;
    while (at < bytes.length) {
      const absent = bytes.readUInt32LE(at + 8);
      const end = at + CHUNK_HEADER_BYTES + Chunk.encodedBytes(absent);
      bitmap.#insert(new Chunk(readUint64(bytes, at), absent, bytes.subarray(at + CHUNK_HEADER_BYTES, end)));
      at = end;
    }
    return bitmap;
  }

  /** A copy of the members before `end`. docs/internals/storage-format.md gives the layout. */
  encode(end: number): Buffer {
    const last = new Chunk(Math.floor(end / SPAN));
    const start = SPAN * last.number;
    for (let from = start, to = from; (from = this.firstPresentFrom(to)) < end;)
      last.add(from - start, (to = Math.min(end, this.firstAbsentFrom(from))) - start);
    const ranges = this.#fullWithin(0, last.number);
    const chunks = [...this.#chunks.slice(0, this.#placeOf(last.number)), ...(last.absent < SPAN ? [last] : [])];
    const parts = chunks.map((chunk) => chunk.encoded);
    const bytes = Buffer.allocUnsafe(4 + 16 * ranges.length + CHUNK_HEADER_BYTES * parts.length + totalLength(parts));
    let at = bytes.writeUInt32LE(ranges.length);
    for (const value of ranges.flat()) {
      writeUint64(bytes, value, at);
      at += 8;
    }
    for (const [place, { number, absent }] of chunks.entries()) {
      writeUint64(bytes, number, at);
      at = bytes.writeUInt32LE(absent, at + 8);
      at += parts[place]?.copy(bytes, at) ?? 0;
    }
    return bytes;
  }

  has(value: number): boolean {
    const number = Math.floor(value / SPAN);
    return this.#byNumber.get(number)?.has(value - SPAN * number) ?? this.#full.has(number);
  }

  firstAbsentFrom(value: number): number {
    for (let number = Math.floor(value / SPAN); ; number++) {
      if (!this.#byNumber.has(number)) number = this.#full.firstAbsentFrom(number);
      const from = Math.max(0, value - SPAN * number);
      const offset = this.#byNumber.get(number)?.firstAbsentFrom(from) ?? from;
      if (offset < SPAN) return SPAN * number + offset;
    }
  }

  /** Infinity if there is none. */
  firstPresentFrom(value: number): number {
    const number = Math.floor(value / SPAN);
    const offset = this.#byNumber.get(number)?.firstPresentFrom(value - SPAN * number) ?? SPAN;
    if (offset < SPAN) return SPAN * number + offset;
    const next = this.#chunks[this.#placeOf(number + 1)];
    const inNext = next ? SPAN * next.number + next.firstPresentFrom(0) : Infinity;
    return Math.min(inNext, Math.max(value, SPAN * this.#full.firstPresentFrom(number)));
  }

  /** How many numbers of a range are not in the set. */
  countAbsent(from: number, to: number): number {
    if (from >= to) return 0;
    const first = Math.floor(from / SPAN);
    let count = 0;
    for (const [low, high] of this.#fullWithin(first, Math.ceil(to / SPAN)))
      count += Math.min(to, SPAN * high) - Math.max(from, SPAN * low);
    for (let place = this.#placeOf(first), chunk; (chunk = this.#chunks[place]) && SPAN * chunk.number < to; place++) {
      const start = SPAN * chunk.number;
      count += chunk.countIn(Math.max(0, from - start), Math.min(SPAN, to - start));
    }
    return to - from - count;
  }

  add(from: number, to: number): void {
    for (let next = from; next < to;) {
      const number = Math.floor(next / SPAN);
      const start = SPAN * number;
      const whole = next === start ? Math.floor((to - start) / SPAN) : 0;
      if (whole > 0) this.#fill([number, number + whole]);
      else this.#addWithin(number, next - start, Math.min(SPAN, to - start));
      next = start + SPAN * Math.max(1, whole);
    }
  }

  #fullWithin(from: number, to: number): Range[] {
    const parts: Range[] = [];
    for (let start, end = from; (start = this.#full.firstPresentFrom(end)) < to;)
      parts.push([start, (end = Math.min(to, this.#full.firstAbsentFrom(start)))]);
    return parts;
  }

  #addWithin(number: number, from: number, to: number): void {
    const chunk = this.#byNumber.get(number) ?? (this.#full.has(number) ? undefined : this.#insert(new Chunk(number)));
    if (!chunk) return;
    const { absent, bytes } = chunk;
    chunk.add(from, to);
    this.size += absent - chunk.absent;
    this.memoryBytes += chunk.bytes - bytes;
    if (chunk.absent === 0) this.#fill([number, number + 1]);
  }

  #fill([from, to]: Range): void {
    const first = this.#placeOf(from);
    for (const chunk of this.#chunks.splice(first, this.#placeOf(to) - first)) {
      this.#byNumber.delete(chunk.number);
      this.size -= SPAN - chunk.absent;
      this.memoryBytes -= chunk.bytes;
    }
    const before = this.#full.size;
    this.#full.add(from, to);
    this.size += SPAN * (this.#full.size - before);
  }

  #insert(chunk: Chunk): Chunk {
    this.#chunks.splice(this.#placeOf(chunk.number), 0, chunk);
    this.#byNumber.set(chunk.number, chunk);
    this.size += SPAN - chunk.absent;
    this.memoryBytes += chunk.bytes;
    return chunk;
  }

  /** Of the first chunk with this number or a higher one. */
  #placeOf(number: number): number {
    return lastPlaceWhere(this.#chunks, (chunk) => chunk.number < number) + 1;
  }
}
