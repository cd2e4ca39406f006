// SipHash-1-3 with a 128-bit result. Whoever does not know the key cannot choose inputs that collide.
// Each 64-bit word is kept as two halves, since a BigInt or a call into OpenSSL would cost several times as much.

export const SIPHASH_KEY_BYTES = 16;

const FINAL_ROUNDS = 3;

/** Little-endian, with zeros for whatever lies at or beyond `end`. */
function wordAt(bytes: Uint8Array, at: number, end: number): number {
  if (at + 4 <= end)
    return (bytes[at] ?? 0) | ((bytes[at + 1] ?? 0) << 8) | ((bytes[at + 2] ?? 0) << 16) | ((bytes[at + 3] ?? 0) << 24);
  let word = 0;
  for (let place = end - 1; place >= at; place--) word = (word << 8) | (bytes[place] ?? 0);
  return word;
}

/** Of the addition of two low halves that gave `sum`. */
const carry = (a: number, b: number, sum: number): number => ((a & b) | ((a | b) & ~sum)) >>> 31;

export class SipHash {
  readonly #key: Int32Array;

  constructor(key: Uint8Array) {
    this.#key = Int32Array.from([0, 4, 8, 12], (at) => wordAt(key, at, SIPHASH_KEY_BYTES));
  }

  /** Puts the hash of the bytes from `from` up to `end` into four words of `target`. */
  hash(bytes: Uint8Array, from: number, end: number, target: Int32Array, targetAt: number): void {
    const key = this.#key;
    let low0 = (key[0] ?? 0) ^ 0x70736575;
    let high0 = (key[1] ?? 0) ^ 0x736f6d65;
    let low1 = (key[2] ?? 0) ^ 0x6e646f6d ^ 0xee;
    let high1 = (key[3] ?? 0) ^ 0x646f7261;
    let low2 = (key[0] ?? 0) ^ 0x6e657261;
    let high2 = (key[1] ?? 0) ^ 0x6c796765;
    let low3 = (key[2] ?? 0) ^ 0x79746573;
    let high3 = (key[3] ?? 0) ^ 0x74656462;
    const blocks = ((end - from) >>> 3) + 1;
    for (let round = 1, at = from; round <= blocks + 2 * FINAL_ROUNDS; round++, at += 8) {
      const low = round <= blocks ? wordAt(bytes, at, end) : 0;
      const high = round <= blocks ? wordAt(bytes, at + 4, end) | (round === blocks ? (end - from) << 24 : 0) : 0;
      low3 ^= low;
      high3 ^= high;

      let sum = (low0 + low1) | 0;
      high0 = (high0 + high1 + carry(low0, low1, sum)) | 0;
      let before = low1;
      low1 = ((low1 << 13) | (high1 >>> 19)) ^ sum;
      high1 = ((high1 << 13) | (before >>> 19)) ^ high0;
      low0 = high0;
      high0 = sum;

      sum = (low2 + low3) | 0;
      high2 = (high2 + high3 + carry(low2, low3, sum)) | 0;
      low2 = sum;
      before = low3;
      low3 = ((low3 << 16) | (high3 >>> 16)) ^ low2;
      high3 = ((high3 << 16) | (before >>> 16)) ^ high2;

      sum = (low0 + low3) | 0;
      high0 = (high0 + high3 + carry(low0, low3, sum)) | 0;
      low0 = sum;
      before = low3;
      low3 = ((low3 << 21) | (high3 >>> 11)) ^ low0;
      high3 = ((high3 << 21) | (before >>> 11)) ^ high0;

      sum = (low2 + low1) | 0;
      high2 = (high2 + high1 + carry(low2, low1, sum)) | 0;
      before = low1;
      low1 = ((low1 << 17) | (high1 >>> 15)) ^ sum;
      high1 = ((high1 << 17) | (before >>> 15)) ^ high2;
      low2 = high2;
      high2 = sum;

      low0 ^= low;
      high0 ^= high;
      if (round === blocks) low2 ^= 0xee;
      if (round !== blocks + FINAL_ROUNDS) continue;
      target[targetAt] = low0 ^ low1 ^ low2 ^ low3;
      target[targetAt + 1] = high0 ^ high1 ^ high2 ^ high3;
      low1 ^= 0xdd;
    }
    target[targetAt + 2] = low0 ^ low1 ^ low2 ^ low3;
    target[targetAt + 3] = high0 ^ high1 ^ high2 ^ high3;
  }
}
