// Frames the messages of a data stream in place of grpc-js, which copies each into a new buffer on its way in or out.
// Fresh memory costs a page fault for every 4 KiB, and much of it makes the garbage collector run.

import { BATCH_BYTES_MAX, framed, FrameReader, isCompressed } from "../../../proto/index.ts";
import { BufferPool } from "../../base/buffer-pool.ts";

/** Requests of about these sizes take turns in a few buffers. */
const POOLED_BYTES = { least: 32 * 1024, most: BATCH_BYTES_MAX + 32 * 1024 };
const buffers = new BufferPool(4, () => Buffer.allocUnsafeSlow(POOLED_BYTES.most));

/** The two private members of grpc-js's call that are replaced. A version that has others just goes on copying. */
interface Internals {
  decoder: { write(chunk: Buffer): Buffer[] };
  serializeMessage(message: Buffer): Buffer;
}

export class Framing {
  readonly #reader: FrameReader;
  readonly #lent = new Map<ArrayBufferLike, Buffer>();
  #isClosed = false;

  constructor(bytesMax: number) {
    this.#reader = new FrameReader(bytesMax, (prefix, bytes) => this.#lend(prefix, bytes));
  }

  /** Before any of the call's data has been read. */
  takeOver(call: object): void {
    const internals: Internals = { decoder: this, serializeMessage: framed };
    Object.assign(call, internals);
  }

  write(chunk: Buffer): Buffer[] {
    return this.#reader.write(chunk).map((frame) => frame.peek());
  }

  /** Nothing reads this request any more, so its memory may hold another. */
  release(request: Buffer): void {
    const borrowed = this.#lent.get(request.buffer);
    if (!borrowed) return;
    this.#lent.delete(request.buffer);
    buffers.giveBack(borrowed, false);
  }

  close(): void {
    this.#isClosed = true;
    for (const borrowed of this.#lent.values()) buffers.giveBack(borrowed, true);
    this.#lent.clear();
  }

  #lend(prefix: Buffer, bytes: number): Buffer | undefined {
    // What a compressed one unpacks to would not lead back to the buffer.
    if (this.#isClosed || isCompressed(prefix)) return undefined;
    const borrowed = bytes >= POOLED_BYTES.least && bytes <= POOLED_BYTES.most ? buffers.borrow() : undefined;
    if (borrowed) this.#lent.set(borrowed.buffer, borrowed);
    return borrowed;
  }
}
