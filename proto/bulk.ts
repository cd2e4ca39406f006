// Encodes a message whose innermost field holds a batch's data. The generated encoder would copy that data once for
// each level around it. Fields may come in any order, so here it comes last, and all else is written before it.

import type protobuf from "protobufjs/minimal.js";

/** Below this, a copy is cheaper than a buffer of its own. */
const ROOMY_BYTES_MIN = 32 * 1024;
const HEADROOM_BYTES = 32 * 1024;
const LENGTH_DELIMITED = 2;

const roomy = new WeakSet<ArrayBufferLike>();

/** A buffer for a batch's data, to be filled from its start. A large one has room before it, and is then never copied. */
export function allocateData(bytes: number): Buffer {
  if (bytes < ROOMY_BYTES_MIN) return Buffer.allocUnsafe(bytes);
  const whole = Buffer.allocUnsafeSlow(HEADROOM_BYTES + bytes);
  roomy.add(whole.buffer);
  return whole.subarray(HEADROOM_BYTES);
}

/** The same bytes after so many more, for the caller to fill. They are copied unless their buffer has that room. */
export function withRoomBefore(bytes: Buffer, room: number): Buffer {
  const { buffer, byteOffset, length } = bytes;
  const hasRoom = roomy.has(buffer) && byteOffset >= room && byteOffset <= HEADROOM_BYTES;
  if (hasRoom) return Buffer.from(buffer, byteOffset - room, room + length);
  const whole = Buffer.allocUnsafe(room + length);
  whole.set(bytes, room);
  return whole;
}

/** From the inside out, each level is a message's other fields, and the number of the field that holds the last level. */
export function encodeAround(
  data: Buffer,
  levels: readonly (readonly [others: protobuf.Writer, field: number])[],
): Buffer {
  const parts: Uint8Array[] = [];
  let length = data.length;
  for (const [others, field] of levels) {
    const part = others
      .uint32((field << 3) | LENGTH_DELIMITED)
      .uint32(length)
      .finish();
    parts.unshift(part);
    length += part.length;
  }
  const head = Buffer.concat(parts);
  const whole = withRoomBefore(data, head.length);
  whole.set(head);
  return whole;
}
