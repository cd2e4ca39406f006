// Compresses what a producer sends, and decompresses what is received.

import { gzipSync } from "node:zlib";
import { toBrokerError } from "../broker/base/errors.ts";
import { gunzipNow, isGzipBlock } from "../broker/base/message/gzip.ts";
import { RailheadError } from "./errors.ts";

/** The largest message that any station takes. A producer compresses no more, so every consumer can read it by default. */
export const CONTENT_BYTES_MAX = 64 * 1024 * 1024;
/** A shorter payload would save less than its header costs. */
const COMPRESSED_BYTES_MIN = 256;

/** Undefined where gzip would not make it smaller. */
export function compressed(payload: Uint8Array | string): Buffer | undefined {
  const bytes = Buffer.byteLength(payload);
  if (bytes > CONTENT_BYTES_MAX) {
    const problem = `A payload may have at most ${CONTENT_BYTES_MAX} bytes before it is compressed; this one has ${bytes}.`;
    throw new RailheadError("MessageTooLarge", `${problem} Split it, or send a reference to the data.`);
  }
  const packed = bytes < COMPRESSED_BYTES_MIN ? undefined : gzipSync(payload);
  return packed && packed.length < bytes ? packed : undefined;
}

/** The payload's first bytes are looked at before the headers, so that a plain message costs next to nothing. */
export function isCompressed(source: Buffer, start: number, payloadStart: number, end: number): boolean {
  const hasMagic = end - payloadStart >= 2 && source[payloadStart] === 0x1f && source[payloadStart + 1] === 0x8b;
  return hasMagic && isGzipBlock(source, start, payloadStart);
}

/** `subject` names the message. */
export function decompressed(payload: Buffer, maxBytes: number, subject: string): Buffer {
  try {
    return gunzipNow(payload, maxBytes);
  } catch (cause) {
    const { code, message } = toBrokerError(cause);
    const isLarge = code === "MessageTooLarge";
    const remedy = isLarge ? "Raise maxDecompressedBytes, or use its rawData." : "Use its rawData.";
    const text = `${subject} cannot be decompressed. ${message} ${remedy}`;
    throw new RailheadError(isLarge ? code : "SchemaViolation", text, { cause });
  }
}
