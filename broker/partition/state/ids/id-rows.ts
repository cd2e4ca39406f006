// A remembered id is a row of seven 32-bit words, in memory and on disk: four of the id's hash, the low halves of its
// message's sequence and of the time until which it counts, and the high 16 bits of each.

export const HASH_WORDS = 4;
export const ID_ROW_WORDS = 7;
const TWO_32 = 2 ** 32;

// Each of these takes the word at which a row begins.

export function sequenceIn(rows: Int32Array, at: number): number {
  return ((rows[at + 4] ?? 0) >>> 0) + ((rows[at + 6] ?? 0) & 0xffff) * TWO_32;
}

export function untilMsIn(rows: Int32Array, at: number): number {
  return ((rows[at + 5] ?? 0) >>> 0) + ((rows[at + 6] ?? 0) >>> 16) * TWO_32;
}

export function setRow(rows: Int32Array, at: number, sequence: number, untilMs: number): void {
  rows[at + 4] = sequence;
  rows[at + 5] = untilMs;
  rows[at + 6] = (sequence / TWO_32) | ((untilMs / TWO_32) << 16);
}

export function copyRow(rows: Int32Array, at: number, target: Int32Array, targetAt: number): void {
  for (let word = 0; word < ID_ROW_WORDS; word++) target[targetAt + word] = rows[at + word] ?? 0;
}

export function hasHash(rows: Int32Array, at: number, hashes: Int32Array, hashAt: number): boolean {
  return (
    rows[at] === hashes[hashAt] &&
    rows[at + 1] === hashes[hashAt + 1] &&
    rows[at + 2] === hashes[hashAt + 2] &&
    rows[at + 3] === hashes[hashAt + 3]
  );
}

/** A copy of the rows that `keeps` accepts. */
export function rowsWhere(rows: Int32Array, keeps: (at: number) => boolean): Int32Array {
  const kept = new Int32Array(rows.length);
  let end = 0;
  for (let at = 0; at < rows.length; at += ID_ROW_WORDS) {
    if (!keeps(at)) continue;
    copyRow(rows, at, kept, end);
    end += ID_ROW_WORDS;
  }
  return kept.slice(0, end);
}

export function bytesOf(words: Int32Array): Buffer {
  return Buffer.from(words.buffer, words.byteOffset, words.byteLength);
}

/** It shares the memory, unless that is not aligned. */
export function wordsOf(bytes: Uint8Array): Int32Array {
  const aligned = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes);
  return new Int32Array(aligned.buffer, aligned.byteOffset, aligned.length / 4);
}
