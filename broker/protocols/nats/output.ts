// Gathers all that one connection sends in a turn of the event loop, and hands it to the socket in one write.

import type { Writable } from "node:stream";
import type { ClientAccount } from "../client-memory.ts";
import { NO_WORDS, Words, wordsOf } from "../../base/binary/words.ts";
import { ZERO } from "../../base/binary/byte-ranges.ts";

const SLAB_BYTES_MIN = 2048;
/** A connection keeps a slab of up to this size while it is idle. The next size is the largest. */
const SLAB_BYTES_KEPT = 8192;
const SLAB_BYTES_MAX = 128 * 1024;
/** A longer range is not copied, so that a message for many subscribers is held once. */
const COPIED_BYTES_MAX = 32 * 1024;
const SPARE_SLABS_MAX = 32;
const BILLION = 1_000_000_000;

/** Of the largest size, shared by all connections. */
const spareSlabs: Words[] = [];

function recycle(slabs: readonly Words[]): void {
  spareSlabs.push(...slabs.slice(0, SPARE_SLABS_MAX - spareSlabs.length));
}

export function digitCount(value: number): number {
  let count = 1;
  for (let bound = 10; value >= bound; bound *= 10) count++;
  return count;
}

export class Output {
  readonly #socket: Writable;
  readonly #onChange: () => void;
  readonly #account: ClientAccount;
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
  /** The ranges in `#filled` that were not copied, and the size of those and of the ones that the socket has. */
  #filledShared = { count: 0, bytes: 0 };
  #sharedBytes = 0;
  #lastFlushBytes = 0;

  /**
   * The socket must be done with a buffer once it has finished writing it. `onChange` is called when the socket has
   * been given bytes, and when it has written some.
   */
  constructor(socket: Writable, account: ClientAccount, onChange: () => void) {
    this.#socket = socket;
    this.#account = account;
    this.#onChange = onChange;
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

  /** It is quickest where one call after another names the same source. The source must never change. */
  range(source: Buffer, start: number, end: number): void {
    if (end - start > COPIED_BYTES_MAX) return this.#share(source.subarray(start, end));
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
    const shared = this.#filledShared;
    this.#lastFlushBytes = this.#filledBytes - shared.bytes;
    this.#filled = [];
    this.#retired = [];
    this.#filledBytes = 0;
    if (shared.count > 0) this.#filledShared = { count: 0, bytes: 0 };
    if (!this.#socket.writable) return;
    if (parts.length === 1 && retired.length + shared.count === 0) this.#socket.write(parts[0], this.#onWritten);
    else this.#writeAll(parts, retired, { ...shared });
    // Mostly the kernel takes it all at once. Reusing slabs spares the collections that buffers bring on.
    if (this.#socket.writableLength === 0) this.#start = this.#end = 0;
    this.#report();
    this.#onChange();
  }

  #writeAll(parts: readonly Buffer[], retired: readonly Words[], shared: { count: number; bytes: number }): void {
    const written = (error: unknown): void => {
      if (!error) recycle(retired);
      this.#sharedBytes -= shared.bytes;
      this.#account.unshare(shared.count);
      this.#onWritten(error);
    };
    this.#socket.cork();
    parts.forEach((part, place) => this.#socket.write(part, place === parts.length - 1 ? written : undefined));
    this.#socket.uncork();
  }

  readonly #onWritten = (error: unknown): void => {
    if (error) return;
    if (this.#slab.length > SLAB_BYTES_KEPT && this.#limit < 0 && this.#socket.writableLength === 0) {
      if (this.#slab.length === SLAB_BYTES_MAX) recycle([this.#slab]);
      this.#slab = NO_WORDS;
      this.#start = this.#end = 0;
    }
    this.#report();
    this.#onChange();
  };

  #share(part: Buffer): void {
    this.#makeRoom(0);
    this.#seal();
    this.#filled.push(part);
    this.#filledBytes += part.length;
    this.#filledShared.count++;
    this.#filledShared.bytes += part.length;
    this.#sharedBytes += part.length;
    this.#account.share(part);
  }

  #report(): void {
    const spareBytes = this.#slab.length > SLAB_BYTES_KEPT ? this.#slab.length - this.#end : 0;
    this.#account.unread(this.#socket.writableLength, Math.max(0, this.unsentBytes - this.#sharedBytes) + spareBytes);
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
    const isFull = (): boolean => this.#end + bytes > this.#slab.length;
    const isSpent = isFull() && this.#account.isOutputSpent;
    const isScheduled = this.#limit >= 0;
    // What the kernel takes now need not be held until the end of the turn.
    if (isSpent) this.flush();
    if (!isScheduled) setImmediate(this.#flushLater);
    if (isFull()) this.#replaceSlab(bytes, isSpent);
    this.#limit = this.#slab.length;
  }

  /** Slabs grow with use, so that a quiet connection holds little. */
  #replaceSlab(bytes: number, isSpent: boolean): void {
    const full = this.#slab;
    this.#seal();
    if (full.length === SLAB_BYTES_MAX) this.#retired.push(full);
    const wanted = Math.max(2 * full.length, this.#lastFlushBytes, SLAB_BYTES_MIN);
    const size = Math.max(wanted <= SLAB_BYTES_KEPT ? wanted : isSpent ? SLAB_BYTES_KEPT : SLAB_BYTES_MAX, bytes);
    this.#slab = (size === SLAB_BYTES_MAX ? spareSlabs.pop() : undefined) ?? new Words(Buffer.allocUnsafeSlow(size));
    this.#start = this.#end = 0;
    this.#report();
  }

  #seal(): void {
    if (this.#end === this.#start) return;
    this.#filled.push(this.#slab.bytes.subarray(this.#start, this.#end));
    this.#filledBytes += this.#end - this.#start;
    this.#start = this.#end;
  }
}
