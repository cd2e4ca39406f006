// Gathers all that one connection sends in a turn of the event loop, and hands it to the socket in one write.

import type { Writable } from "node:stream";
import { NO_WORDS, Words, wordsOf } from "../../base/binary/words.ts";
import { ZERO } from "../../base/binary/byte-ranges.ts";

const SLAB_BYTES_MIN = 2048;
const SLAB_BYTES_MAX = 128 * 1024;
const SPARE_SLABS_MAX = 32;
const BILLION = 1_000_000_000;

/** Of the largest size, shared by all connections. */
const spareSlabs: Words[] = [];

export function digitCount(value: number): number {
  let count = 1;
  for (let bound = 10; value >= bound; bound *= 10) count++;
  return count;
}

export class Output {
  readonly #socket: Writable;
  readonly #afterFlush: () => void;
  readonly #flushLater = (): void => this.flush();
  /** Bytes before `#start` belong to the socket, and those from there to `#end` wait for the flush. */
  #slab = NO_WORDS;
  #start = 0;
  #end = 0;
  /** The slab's end, or -1 while no flush is scheduled. */
  #limit = -1;
  #filled: Buffer[] = [];
  #filledBytes = 0;
  /** The slabs that are spare once `#filled` has been written. */
  #retired: Words[] = [];
  #source = NO_WORDS;

  /** The socket must be done with a buffer once it has finished writing it. */
  constructor(socket: Writable, afterFlush: () => void) {
    this.#socket = socket;
    this.#afterFlush = afterFlush;
  }

  /** What has been written here and has not yet reached the kernel. */
  get unsentBytes(): number {
    return this.#socket.writableLength + this.#filledBytes + this.#end - this.#start;
  }

  byte(byte: number): void {
    if (this.#end >= this.#limit) this.#makeRoom(1);
    this.#slab.view.setUint8(this.#end++, byte);
  }

  bytes(source: Buffer): void {
    if (this.#end + source.length > this.#limit) this.#makeRoom(source.length);
    this.#slab.bytes.set(source, this.#end);
    this.#end += source.length;
  }

  /** For what is written often. */
  words(source: Words, length = source.length): void {
    if (this.#end + length > this.#limit) this.#makeRoom(length);
    this.#end = source.copy(0, length, this.#slab, this.#end);
  }

  /** It is quickest where one call after another names the same source. */
  range(source: Buffer, start: number, end: number): void {
    if (this.#end + end - start > this.#limit) this.#makeRoom(end - start);
    this.#source = wordsOf(source, this.#source);
    this.#end = this.#source.copy(start, end, this.#slab, this.#end);
  }

  /** A whole number that is not negative, in decimal. */
  integer(value: number): void {
    if (value < BILLION) return this.#digits(value, digitCount(value));
    this.integer(Math.floor(value / BILLION));
    this.#digits(value % BILLION, 9);
  }

  flush(): void {
    this.#limit = -1;
    this.#source = NO_WORDS;
    this.#seal();
    const parts = this.#filled;
    const retired = this.#retired;
    if (parts.length === 0) return;
    this.#filled = [];
    this.#retired = [];
    this.#filledBytes = 0;
    if (!this.#socket.writable) return;
    if (parts.length === 1 && retired.length === 0) this.#socket.write(parts[0]);
    else this.#writeAll(parts, retired);
    // Mostly the kernel takes it all at once. Reusing slabs spares the collections that buffers bring on.
    if (this.#socket.writableLength === 0) this.#start = this.#end = 0;
    this.#afterFlush();
  }

  #writeAll(parts: readonly Buffer[], retired: readonly Words[]): void {
    const recycle = (error: unknown): void => {
      if (!error) spareSlabs.push(...retired.slice(0, SPARE_SLABS_MAX - spareSlabs.length));
    };
    this.#socket.cork();
    for (const part of parts) this.#socket.write(part, part === parts.at(-1) ? recycle : undefined);
    this.#socket.uncork();
  }

  #digits(value: number, count: number): void {
    if (this.#end + count > this.#limit) this.#makeRoom(count);
    const { view } = this.#slab;
    const start = this.#end;
    this.#end += count;
    let rest = value | 0;
    for (let at = start + count - 1; at >= start; at--) {
      const tens = (rest / 10) | 0;
      view.setUint8(at, ZERO + rest - tens * 10);
      rest = tens;
    }
  }

  #makeRoom(bytes: number): void {
    if (this.#limit < 0) setImmediate(this.#flushLater);
    const full = this.#slab;
    if (this.#end + bytes > full.length) {
      this.#seal();
      if (full.length === SLAB_BYTES_MAX) this.#retired.push(full);
      // Slabs grow with use, so that a quiet connection holds little.
      const size = Math.max(Math.min(Math.max(2 * full.length, SLAB_BYTES_MIN), SLAB_BYTES_MAX), bytes);
      this.#slab = (size === SLAB_BYTES_MAX ? spareSlabs.pop() : undefined) ?? new Words(Buffer.allocUnsafeSlow(size));
      this.#start = this.#end = 0;
    }
    this.#limit = this.#slab.length;
  }

  #seal(): void {
    if (this.#end === this.#start) return;
    this.#filled.push(this.#slab.bytes.subarray(this.#start, this.#end));
    this.#filledBytes += this.#end - this.#start;
    this.#start = this.#end;
  }
}
