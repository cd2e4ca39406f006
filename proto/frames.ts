// The frames in which gRPC carries the messages of a stream.

import { withHeadroom } from "./bulk.ts";
import { Pieces } from "./pieces.ts";

/** A byte that says whether the message is compressed, and four for its length. */
export const FRAME_PREFIX_BYTES = 5;

/** The message after its prefix. One from `allocateData` is not copied. */
export function framed(message: Buffer): Buffer {
  const frame = withHeadroom(message, FRAME_PREFIX_BYTES);
  frame[0] = 0;
  frame.writeUInt32BE(message.length, 1);
  return frame;
}

export const isCompressed = (frame: Buffer): boolean => frame[0] !== 0;

/** May give a buffer in which to assemble the frame that has this prefix and size. */
type Allocator = (prefix: Buffer, frameBytes: number) => Buffer | undefined;

export class FrameReader {
  readonly #bytesMax: number;
  readonly #allocate: Allocator | undefined;
  /** The pieces of a frame that has no buffer from the allocator. Memory is taken only for what has arrived. */
  #pieces: Buffer[] = [];
  #buffer: Buffer | undefined;
  #filled = 0;
  /** Undefined until the prefix is whole. */
  #frameBytes: number | undefined;

  constructor(bytesMax: number, allocate?: Allocator) {
    this.#bytesMax = bytesMax;
    this.#allocate = allocate;
  }

  /** The size of the frame that has begun, or 0 if its prefix is not whole. */
  get pendingBytes(): number {
    return this.#frameBytes ?? 0;
  }

  /** Gives that frame one buffer from here on, which spares joining its pieces. */
  assemble(): void {
    if (this.#buffer || this.#frameBytes === undefined) return;
    const buffer = (this.#buffer = Buffer.allocUnsafe(this.#frameBytes));
    this.#pieces.splice(0).reduce((at, piece) => at + piece.copy(buffer, at), 0);
  }

  /** Gives the frames that this chunk completes, each with its prefix. */
  write(chunk: Buffer): Pieces[] {
    const frames: Pieces[] = [];
    for (let at = 0; at < chunk.length;) {
      const end = Math.min(chunk.length, at + (this.#frameBytes ?? FRAME_PREFIX_BYTES) - this.#filled);
      if (this.#buffer) chunk.copy(this.#buffer, this.#filled, at, end);
      else this.#pieces.push(chunk.subarray(at, end));
      this.#filled += end - at;
      at = end;
      if (this.#frameBytes === undefined && this.#filled === FRAME_PREFIX_BYTES) this.#begin();
      if (this.#filled === this.#frameBytes) frames.push(this.#finish());
    }
    return frames;
  }

  #begin(): void {
    const prefix = Buffer.concat(this.#pieces);
    const length = prefix.readUInt32BE(1);
    if (length > this.#bytesMax) throw new Error(`Received message larger than max (${length} vs ${this.#bytesMax})`);
    this.#frameBytes = FRAME_PREFIX_BYTES + length;
    this.#buffer = this.#allocate?.(prefix, this.#frameBytes);
    this.#buffer?.set(prefix);
  }

  #finish(): Pieces {
    const frame = new Pieces(this.#buffer ? [this.#buffer.subarray(0, this.#filled)] : this.#pieces);
    this.#pieces = [];
    this.#buffer = this.#frameBytes = undefined;
    this.#filled = 0;
    return frame;
  }
}
