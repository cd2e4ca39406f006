// The sequences of each key's messages, by an 80-bit hash of the key, in 16 bytes a message. A row whose message is gone
// counts for nothing, and is dropped at the next merge, so removing a message needs no word to the index.
//
// Rows are sorted by their first word, and split into shards of bounded size, so no step handles more than one shard.
// A shard is a base that never changes, which a snapshot shares, and a small delta that is merged into a new base when full.

import { lastPlaceWhere } from "../../../base/search.ts";

/** Two words of the hash; 16 more bits of it, above the sequence's high 16 bits; the sequence's low word. */
export const KEY_ROW_WORDS = 4;
export const KEY_ROW_BYTES = 4 * KEY_ROW_WORDS;
/** Half of this is still large enough to get a file of its own in a snapshot, which later snapshots then share. */
const SHARD_ROWS_MAX = 36_864;
const DELTA_ROWS_MIN = 16;
/** A delta takes between one and two such shares of its base. */
const DELTA_SHARE = 1 / 24;
/** An addition looks at so many of its key's rows for a dead one. */
const REUSED_ROWS_MAX = 8;
const SHARD_OVERHEAD_BYTES = 512;
const TWO_32 = 2 ** 32;

/** At least three words, of which the index uses the first two and the high half of the third. A row is one. */
export type KeyHash = Uint32Array;

export interface GoneSequences {
  has(sequence: number): boolean;
}

export type KeyIndexSnapshot = readonly (readonly [start: number, base: Uint8Array, delta: Uint8Array])[];

export function writeRow(rows: Uint32Array, at: number, hash: KeyHash, sequence: number): void {
  rows[at] = hash[0] ?? 0;
  rows[at + 1] = hash[1] ?? 0;
  rows[at + 2] = ((hash[2] ?? 0) & 0xffff0000) | Math.floor(sequence / TWO_32);
  rows[at + 3] = sequence;
}

export function sequenceInRow(rows: Uint32Array, at: number): number {
  return ((rows[at + 2] ?? 0) & 0xffff) * TWO_32 + (rows[at + 3] ?? 0);
}

/** It shares the bytes only if they are all of their buffer, since it would otherwise keep the rest in memory. */
export function rowsOf(bytes: Uint8Array): Uint32Array {
  return new Uint32Array((bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes)).buffer);
}

export const bytesOfRows = (rows: Uint32Array): Buffer => Buffer.from(rows.buffer, rows.byteOffset, rows.byteLength);

/** Where the first row before `end` lies whose first word is at least this. */
function lowerBound(rows: Uint32Array, end: number, word: number): number {
  let low = 0;
  for (let high = end / KEY_ROW_WORDS; low < high;) {
    const middle = (low + high) >>> 1;
    if ((rows[KEY_ROW_WORDS * middle] ?? 0) < word) low = middle + 1;
    else high = middle;
  }
  return KEY_ROW_WORDS * low;
}

function isRowOf(rows: Uint32Array, at: number, hash: KeyHash): boolean {
  return rows[at + 1] === hash[1] && ((rows[at + 2] ?? 0) ^ (hash[2] ?? 0)) >>> 16 === 0;
}

class Shard {
  /** The lowest first word that it takes. */
  readonly start: number;
  readonly base: Uint32Array;
  /** The same memory. A snapshot knows an array that it has written already by its identity. */
  readonly baseBytes: Uint8Array;
  readonly delta: Uint32Array;
  deltaEnd = 0;

  constructor(start: number, base: Uint32Array, baseBytes: Uint8Array = bytesOfRows(base)) {
    this.baseBytes = baseBytes;
    this.start = start;
    this.base = base;
    // Shards fill at the same rate. With deltas of one size, they would all be merged within a few batches.
    const share = DELTA_SHARE * (1 + (base[1] ?? 0) / TWO_32);
    this.delta = new Uint32Array(
      KEY_ROW_WORDS * Math.max(DELTA_ROWS_MIN, Math.floor((share * base.length) / KEY_ROW_WORDS)),
    );
  }

  get bytes(): number {
    return SHARD_OVERHEAD_BYTES + this.base.byteLength + this.delta.byteLength;
  }
}

/** Where a merge gathers its rows, before it knows how many stay. */
let merged = new Uint32Array(0);

export class KeyIndex {
  bytes = 0;
  readonly #gone: GoneSequences;
  readonly #shards: Shard[];
  readonly #found: number[] = [];

  constructor(gone: GoneSequences, snapshot: KeyIndexSnapshot = [[0, new Uint8Array(), new Uint8Array()]]) {
    this.#gone = gone;
    this.#shards = snapshot.map(([start, base, delta]) => {
      const rows = rowsOf(base);
      const shard = new Shard(start, rows, rows.buffer === base.buffer ? base : undefined);
      shard.delta.set(rowsOf(delta));
      shard.deltaEnd = delta.length / 4;
      this.bytes += shard.bytes;
      return shard;
    });
  }

  /** The key's readable messages before the sequence, in no order. The list is valid until the next call. */
  sequencesOf(hash: KeyHash, before = Infinity): readonly number[] {
    const { base, delta, deltaEnd } = this.#shards[this.#placeOf(hash[0] ?? 0)] as Shard;
    this.#found.length = 0;
    this.#gather(base, base.length, hash, before);
    this.#gather(delta, deltaEnd, hash, before);
    return this.#found;
  }

  /** The key's newest readable message, or 0. */
  lastOf(hash: KeyHash): number {
    const { base, delta, deltaEnd } = this.#shards[this.#placeOf(hash[0] ?? 0)] as Shard;
    return this.#newestIn(base, base.length, hash, this.#newestIn(delta, deltaEnd, hash, 0));
  }

  add(hash: KeyHash, sequence: number): void {
    const word = hash[0] ?? 0;
    const place = this.#placeOf(word);
    const shard = this.#shards[place] as Shard;
    const { delta } = shard;
    let at = lowerBound(delta, shard.deltaEnd, word);
    // A busy key takes its own old row, and so causes no merge.
    const end = Math.min(shard.deltaEnd, at + KEY_ROW_WORDS * REUSED_ROWS_MAX);
    for (; at < end && delta[at] === word; at += KEY_ROW_WORDS)
      if (this.#gone.has(sequenceInRow(delta, at))) return writeRow(delta, at, hash, sequence);
    // Behind the rest of its key's rows, or a key with very many would move them all each time.
    if (at < shard.deltaEnd && delta[at] === word) at = lowerBound(delta, shard.deltaEnd, word + 1);
    delta.copyWithin(at + KEY_ROW_WORDS, at, shard.deltaEnd);
    writeRow(delta, at, hash, sequence);
    if ((shard.deltaEnd += KEY_ROW_WORDS) === delta.length) this.#merge(place);
  }

  /** Drops the dead rows of so many shards, from this first word on. Returns where to go on, or undefined at the end. */
  prune(from: number, shards: number): number | undefined {
    let next: number | undefined = from;
    for (let left = shards; left > 0 && next !== undefined; left--) {
      const place = this.#placeOf(next);
      next = this.#shards[place + 1]?.start;
      this.#merge(place);
    }
    return next;
  }

  snapshot(): KeyIndexSnapshot {
    return this.#shards.map(({ start, baseBytes, delta, deltaEnd }) => [
      start,
      baseBytes,
      bytesOfRows(delta.slice(0, deltaEnd)),
    ]);
  }

  #placeOf(word: number): number {
    return lastPlaceWhere(this.#shards, ({ start }) => start <= word);
  }

  #gather(rows: Uint32Array, end: number, hash: KeyHash, before: number): void {
    for (let at = lowerBound(rows, end, hash[0] ?? 0); at < end && rows[at] === hash[0]; at += KEY_ROW_WORDS) {
      const sequence = sequenceInRow(rows, at);
      if (sequence < before && isRowOf(rows, at, hash) && !this.#gone.has(sequence)) this.#found.push(sequence);
    }
  }

  /** From the back, where a key's newer rows mostly are. */
  #newestIn(rows: Uint32Array, end: number, hash: KeyHash, known: number): number {
    const word = hash[0] ?? 0;
    let newest = known;
    for (let at = lowerBound(rows, end, word + 1) - KEY_ROW_WORDS; at >= 0 && rows[at] === word; at -= KEY_ROW_WORDS) {
      const sequence = sequenceInRow(rows, at);
      if (sequence > newest && isRowOf(rows, at, hash) && !this.#gone.has(sequence)) newest = sequence;
    }
    return newest;
  }

  #merge(place: number): void {
    const old = this.#shards[place] as Shard;
    const { start, base, delta, deltaEnd } = old;
    if (merged.length < base.length + deltaEnd) merged = new Uint32Array(2 * (base.length + deltaEnd));
    let end = 0;
    for (let inBase = 0, inDelta = 0; inBase < base.length || inDelta < deltaEnd;) {
      const isBase = inDelta === deltaEnd || (inBase < base.length && (base[inBase] ?? 0) <= (delta[inDelta] ?? 0));
      const rows = isBase ? base : delta;
      const at = (isBase ? (inBase += KEY_ROW_WORDS) : (inDelta += KEY_ROW_WORDS)) - KEY_ROW_WORDS;
      if (this.#gone.has(sequenceInRow(rows, at))) continue;
      for (let word = 0; word < KEY_ROW_WORDS; word++) merged[end++] = rows[at + word] ?? 0;
    }
    const middle = merged[KEY_ROW_WORDS * Math.floor(end / KEY_ROW_WORDS / 2)] ?? 0;
    // One key's rows stay together. Where they fill the first half, the shard is split behind them.
    const isLarge = end > KEY_ROW_WORDS * SHARD_ROWS_MAX;
    const split = isLarge ? lowerBound(merged, end, middle) || lowerBound(merged, end, middle + 1) : 0;
    const shards =
      split > 0 && split < end
        ? [new Shard(start, merged.slice(0, split)), new Shard(merged[split] ?? 0, merged.slice(split, end))]
        : [new Shard(start, merged.slice(0, end))];
    // The budget does not count this room, which only a key with very many rows makes so large.
    if (merged.length > 4 * KEY_ROW_WORDS * SHARD_ROWS_MAX) merged = new Uint32Array(0);
    this.#shards.splice(place, 1, ...shards);
    this.bytes += shards.reduce((sum, { bytes }) => sum + bytes, -old.bytes);
  }
}
