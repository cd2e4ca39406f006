// Frames the messages of a data stream in place of grpc-js, which copies each into a new buffer on its way in or out.
// Fresh memory costs a page fault for every 4 KiB, and much of it makes the garbage collector run.

import { BATCH_BYTES_MAX, withRoomBefore } from "../../../proto/index.ts";
import { BufferPool } from "../../base/buffer-pool.ts";

/** A byte that says whether the message is compressed, and four for its length. */
const PREFIX_BYTES = 5;
/** Requests of about these sizes take turns in a few buffers. */
const POOLED_BYTES = { least: 32 * 1024, most: BATCH_BYTES_MAX + 32 * 1024 };
const buffers = new BufferPool(4, () => Buffer.allocUnsafeSlow(POOLED_BYTES.most));

/** The two private members of grpc-js's call that are replaced. A version that has others just goes on copying. */
interface Internals {
  decoder: { write(chunk: Buffer): Buffer[] };
  serializeMessage(message: Buffer): Buffer;
}

function framed(message: Buffer): Buffer {
  const frame = withRoomBefore(message, PREFIX_BYTES);
  frame[0] = 0;
  frame.writeUInt32BE(message.length, 1);
  return frame;
}

export class Framing {
  readonly #bytesMax: number;
  readonly #lent = new Map<ArrayBufferLike, Buffer>();
  /** The pieces of a frame that has no borrowed buffer. Memory is taken only for what has arrived. */
  #pieces: Buffer[] = [];
  #borrowed: Buffer | undefined;
  #filled = 0;
  /** Undefined until the prefix is whole. */
  #frameBytes: number | undefined;
  #isClosed = false;

  constructor(bytesMax: number) {
    this.#bytesMax = bytesMax;
  }

  /** Before any of the call's data has been read. */
  takeOver(call: object): void {
    const internals: Internals = { decoder: this, serializeMessage: framed };
    Object.assign(call, internals);
  }

  /** Gives the frames that this chunk completes, each with its prefix. */
  write(chunk: Buffer): Buffer[] {
    const frames: Buffer[] = [];
    for (let at = 0; at < chunk.length;) {
      const end = Math.min(chunk.length, at + (this.#frameBytes ?? PREFIX_BYTES) - this.#filled);
      if (this.#borrowed) chunk.copy(this.#borrowed, this.#filled, at, end);
      else this.#pieces.push(chunk.subarray(at, end));
      this.#filled += end - at;
      at = end;
      if (this.#frameBytes === undefined && this.#filled === PREFIX_BYTES) this.#begin(Buffer.concat(this.#pieces));
      if (this.#filled === this.#frameBytes) frames.push(this.#finish());
    }
    return frames;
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

  #begin(prefix: Buffer): void {
    const length = prefix.readUInt32BE(1);
    if (length > this.#bytesMax) throw new Error(`Received message larger than max (${length} vs ${this.#bytesMax})`);
    const bytes = (this.#frameBytes = PREFIX_BYTES + length);
    // What a compressed one unpacks to would not lead back to the buffer.
    if (this.#isClosed || prefix[0] !== 0 || bytes < POOLED_BYTES.least || bytes > POOLED_BYTES.most) return;
    this.#borrowed = buffers.borrow();
    if (!this.#borrowed) return;
    this.#lent.set(this.#borrowed.buffer, this.#borrowed);
    prefix.copy(this.#borrowed);
  }

  #finish(): Buffer {
    const frame = this.#borrowed?.subarray(0, this.#filled) ?? Buffer.concat(this.#pieces);
    this.#pieces = [];
    this.#borrowed = this.#frameBytes = undefined;
    this.#filled = 0;
    return frame;
  }
}
