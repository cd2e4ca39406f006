// Frames on a socket, each after its length, as peer.proto lays them out.

import { totalLength } from "../../base/bytes.ts";
import { FRAME_BYTES_MAX } from "../interfaces.ts";

const LENGTH_BYTES = 4;
const SCRATCH_BYTES = 64 * 1024;
/** A smaller part costs less to copy than to write on its own. */
const OWN_WRITE_BYTES_MIN = 4096;

/** What to write for one frame. Large parts are passed on as they are. */
export function packFrame(parts: readonly Buffer[]): Buffer[] {
  const length = totalLength(parts);
  if (length > FRAME_BYTES_MAX) throw new Error(`A frame of ${length} bytes is over the limit of ${FRAME_BYTES_MAX}.`);
  let smallBytes = LENGTH_BYTES;
  for (const part of parts) if (part.length < OWN_WRITE_BYTES_MIN) smallBytes += part.length;
  const small = Buffer.allocUnsafe(smallBytes);
  const writes: Buffer[] = [];
  let start = 0;
  let end = small.writeUInt32BE(length, 0);
  for (const part of parts) {
    if (part.length < OWN_WRITE_BYTES_MIN) {
      small.set(part, end);
      end += part.length;
      continue;
    }
    if (end > start) writes.push(small.subarray(start, end));
    writes.push(part);
    start = end;
  }
  if (end > start) writes.push(start === 0 ? small : small.subarray(start));
  return writes;
}

/** Gives each frame memory of its own. A socket that reads into `space` puts most of a large frame there directly. */
export class FrameReader {
  frameBytesMax: number;
  readonly #deliver: (frame: Buffer) => void;
  #scratch: Buffer | undefined;
  /** The frame that is being filled or, between frames, the next one's length. */
  #target: Buffer;
  #filledBytes = 0;
  readonly #length = Buffer.alloc(LENGTH_BYTES);

  constructor(frameBytesMax: number, deliver: (frame: Buffer) => void) {
    this.frameBytesMax = frameBytesMax;
    this.#deliver = deliver;
    this.#target = this.#length;
  }

  /** Where the socket's next bytes should go. `filled` must follow before anything else. */
  space(): Buffer {
    if (this.#wantsMuch) return this.#target.subarray(this.#filledBytes);
    return (this.#scratch ??= Buffer.allocUnsafeSlow(SCRATCH_BYTES));
  }

  /** Throws if the bytes are malformed, as does `push`. */
  filled(byteCount: number): void {
    if (this.#wantsMuch) this.#advance(byteCount);
    else this.push(this.space(), byteCount);
  }

  push(chunk: Buffer, end = chunk.length): void {
    for (let at = 0; at < end;) {
      const copied = chunk.copy(this.#target, this.#filledBytes, at, end);
      at += copied;
      this.#advance(copied);
    }
  }

  get #wantsMuch(): boolean {
    return this.#target.length - this.#filledBytes >= SCRATCH_BYTES;
  }

  #advance(byteCount: number): void {
    const target = this.#target;
    if ((this.#filledBytes += byteCount) < target.length) return;
    this.#filledBytes = 0;
    this.#target = this.#length;
    if (target !== this.#length) return this.#deliver(target);
    const length = target.readUInt32BE(0);
    if (length > this.frameBytesMax)
      throw new Error(`The peer sent a frame of ${length} bytes, which is over the limit.`);
    this.#target = Buffer.allocUnsafe(length);
    if (length === 0) this.#advance(0);
  }
}
