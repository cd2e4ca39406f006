// Splits a call's incoming bytes into frames. Large ones can be assembled in pooled buffers, since fresh memory costs a
// page fault for every 4 KiB, and much of it makes the garbage collector run.

import { BATCH_BYTES_MAX, FrameReader, isCompressed } from "../../../proto/index.ts";
import { BufferPool } from "../../base/binary/buffer-pool.ts";

/** Requests of about these sizes share a few buffers. */
const POOLED_BYTES = { least: 32 * 1024, most: BATCH_BYTES_MAX + 32 * 1024 };
const buffers = new BufferPool(4, () => Buffer.allocUnsafeSlow(POOLED_BYTES.most));

export class Framing {
  readonly #reader: FrameReader;
  readonly #borrowed = new Map<ArrayBufferLike, Buffer>();
  #isClosed = false;

  constructor(bytesMax: number, isPooled: boolean) {
    this.#reader = new FrameReader(bytesMax, isPooled ? (prefix, bytes) => this.#borrow(prefix, bytes) : undefined);
  }

  get pendingBytes(): number {
    return this.#reader.pendingBytes;
  }

  /** The frame that has begun has room in the memory budget. */
  admitted(): void {
    this.#reader.assemble();
  }

  /** Gives the frames that this chunk completes, each with its prefix. Throws if one is too large. */
  write(chunk: Buffer): Buffer[] {
    return this.#reader.write(chunk).map((frame) => frame.peek());
  }

  /** Nothing reads this request any more, so its memory may hold another. */
  release(request: Buffer): void {
    const borrowed = this.#borrowed.get(request.buffer);
    if (!borrowed) return;
    this.#borrowed.delete(request.buffer);
    buffers.giveBack(borrowed, false);
  }

  close(): void {
    this.#isClosed = true;
    for (const borrowed of this.#borrowed.values()) buffers.giveBack(borrowed, true);
    this.#borrowed.clear();
  }

  #borrow(prefix: Buffer, bytes: number): Buffer | undefined {
    // A decompressed request is in other memory, so `release` could not find the pooled buffer from it.
    if (this.#isClosed || isCompressed(prefix)) return undefined;
    const borrowed = bytes >= POOLED_BYTES.least && bytes <= POOLED_BYTES.most ? buffers.borrow() : undefined;
    if (borrowed) this.#borrowed.set(borrowed.buffer, borrowed);
    return borrowed;
  }
}
