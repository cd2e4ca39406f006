// Ids in memory, in the order of their messages. A row never changes once it is written, so a snapshot needs no copy.

import type { SipHash } from "../../../base/binary/siphash.ts";
import { decodeBatchHeader, firstRecordAt, idEnd, idStart, recordEnd } from "../batch.ts";
import { bytesOf, copyRow, hasHash, ID_ROW_WORDS, sequenceIn, setRow, untilMsIn, wordsOf } from "./id-rows.ts";
import type { BatchPlace } from "./id-window.ts";

const ROWS_MIN = 4;
const NO_WORDS = new Int32Array(0);

export class IdTable {
  /** When its last id expires. */
  untilMs = 0;
  #words: Int32Array;
  #end: number;
  /** A hash table of rows, each as the word after it. Only `find` fills it, so a follower has none. */
  #slots = NO_WORDS;
  #indexedEnd = 0;
  #bytes: Uint8Array | undefined;

  constructor(bytes?: Uint8Array) {
    this.#words = bytes ? wordsOf(bytes) : NO_WORDS;
    this.#end = this.#words.length;
    this.#bytes = bytes;
    for (let at = 0; at < this.#end; at += ID_ROW_WORDS)
      this.untilMs = Math.max(this.untilMs, untilMsIn(this.#words, at));
  }

  get count(): number {
    return this.#end / ID_ROW_WORDS;
  }

  get memoryBytes(): number {
    return this.#words.byteLength + this.#slots.byteLength;
  }

  get rows(): Int32Array {
    return this.#words.subarray(0, this.#end);
  }

  /** The same object for as long as nothing is added. */
  get bytes(): Uint8Array {
    return (this.#bytes ??= bytesOf(this.rows));
  }

  /** Adds the ids of a stored batch, and returns a checksum of them. */
  addBatch(hasher: SipHash, { sequence, timeMs }: BatchPlace, batch: Buffer): number {
    const { hasIds, idWindowMs } = decodeBatchHeader(batch);
    if (!hasIds || idWindowMs === 0) return 0;
    let checksum = 0;
    for (let at = firstRecordAt(batch), own = sequence; at < batch.length; at = recordEnd(batch, at), own++) {
      const start = idStart(batch, at);
      if (start >= 0) checksum ^= this.add(hasher, batch, start, idEnd(batch, start), own, timeMs + idWindowMs, timeMs);
    }
    return checksum;
  }

  /** Adds the id from `start` up to `end`, and returns a checksum of it. It may drop those that expired by `nowMs`. */
  add(
    hasher: SipHash,
    bytes: Buffer,
    start: number,
    end: number,
    sequence: number,
    untilMs: number,
    nowMs: number,
  ): number {
    if (this.#end === this.#words.length) this.#reallocate(nowMs);
    const at = this.#end;
    hasher.hash(bytes, start, end, this.#words, at);
    setRow(this.#words, at, sequence, untilMs);
    this.#end += ID_ROW_WORDS;
    this.#bytes = undefined;
    if (untilMs > this.untilMs) this.untilMs = untilMs;
    return ((this.#words[at] ?? 0) + sequence + untilMs) | 0;
  }

  /** The sequence of the message with this hash, or 0 if there is none whose id still counts. */
  find(hashes: Int32Array, hashAt: number, nowMs: number): number {
    if (this.#end === 0) return 0;
    if (this.#indexedEnd < this.#end) this.#index();
    const at = (this.#slots[this.#slotOf(hashes, hashAt)] ?? 0) - ID_ROW_WORDS;
    return at >= 0 && untilMsIn(this.#words, at) > nowMs ? sequenceIn(this.#words, at) : 0;
  }

  #index(): void {
    if (this.#slots.length === 0)
      this.#slots = new Int32Array(2 ** Math.ceil(Math.log2((2 * this.#words.length) / ID_ROW_WORDS)));
    for (let at = this.#indexedEnd; at < this.#end; at += ID_ROW_WORDS)
      this.#slots[this.#slotOf(this.#words, at)] = at + ID_ROW_WORDS;
    this.#indexedEnd = this.#end;
  }

  /** The slot that has this hash, or else the free one that would. */
  #slotOf(hashes: Int32Array, hashAt: number): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    for (let slot = (hashes[hashAt] ?? 0) & mask; ; slot = (slot + 1) & mask) {
      const end = slots[slot] ?? 0;
      if (end === 0 || hasHash(this.#words, end - ID_ROW_WORDS, hashes, hashAt)) return slot;
    }
  }

  /** Moves the ids that still count to an array with room for as many again. */
  #reallocate(nowMs: number): void {
    const old = this.#words;
    let live = 0;
    for (let at = 0; at < old.length; at += ID_ROW_WORDS) if (untilMsIn(old, at) > nowMs) live++;
    const words = (this.#words = new Int32Array(Math.max(ROWS_MIN, 2 * live) * ID_ROW_WORDS));
    this.#end = live * ID_ROW_WORDS;
    this.#slots = NO_WORDS;
    this.#indexedEnd = 0;
    if (this.#end === old.length) return words.set(old);
    for (let at = 0, to = 0; at < old.length; at += ID_ROW_WORDS) {
      if (untilMsIn(old, at) <= nowMs) continue;
      copyRow(old, at, words, to);
      to += ID_ROW_WORDS;
    }
  }
}
