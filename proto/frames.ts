// The frames in which gRPC carries the messages of a stream.

import { withRoomBefore } from "./bulk.ts";
import { Pieces } from "./pieces.ts";

/** A byte that says whether the message is compressed, and four for its length. */
export const FRAME_PREFIX_BYTES = 5;

export function framed(message: Buffer): Buffer {
  const frame = withRoomBefore(message, FRAME_PREFIX_BYTES);
  frame[0] = 0;
  frame.writeUInt32BE(message.length, 1);
  return frame;
}

export const isCompressed = (frame: Buffer): boolean => frame[0] !== 0;

/** May give a buffer in which to gather the frame that has this prefix and size. */
type Lender = (prefix: Buffer, frameBytes: number) => Buffer | undefined;

export class FrameReader {
  readonly #bytesMax: number;
  readonly #lend: Lender | undefined;
  /** The pieces of a frame that has no borrowed buffer. Memory is taken only for what has arrived. */
  #pieces: Buffer[] = [];
  #borrowed: Buffer | undefined;
  #filled = 0;
  /** Undefined until the prefix is whole. */
  #frameBytes: number | undefined;

  constructor(bytesMax: number, lend?: Lender) {
    this.#bytesMax = bytesMax;
    this.#lend = lend;
  }

  /** Gives the frames that this chunk completes, each with its prefix. */
  write(chunk: Buffer): Pieces[] {
    const frames: Pieces[] = [];
    for (let at = 0; at < chunk.length;) {
      const end = Math.min(chunk.length, at + (this.#frameBytes ?? FRAME_PREFIX_BYTES) - this.#filled);
      if (this.#borrowed) chunk.copy(this.#borrowed, this.#filled, at, end);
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
    this.#borrowed = this.#lend?.(prefix, this.#frameBytes);
    this.#borrowed?.set(prefix);
  }

  #finish(): Pieces {
    const frame = new Pieces(this.#borrowed ? [this.#borrowed.subarray(0, this.#filled)] : this.#pieces);
    this.#pieces = [];
    this.#borrowed = this.#frameBytes = undefined;
    this.#filled = 0;
    return frame;
  }
}
