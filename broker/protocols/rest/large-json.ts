// JSON answers that hold large payloads. As one string, such an answer would take several times the payload's size and
// hold up the event loop, so each large payload is encoded a piece at a time, as the client takes it.

import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { StringDecoder } from "node:string_decoder";

const INLINE_BYTES_MAX = 1024 * 1024;
/** A longer answer is sent as bytes, since a socket holds a text twice. */
const TEXT_LENGTH_MAX = 64 * 1024;
const PIECE_BYTES = 192 * 1024;
/** Stands for a large payload in the JSON text. No client can know it. */
const MARKER = randomUUID();

type Encoding = "base64" | "utf8";

/** The large payloads that the running `JSON.stringify` has met. */
let met: LargeText[] = [];

class LargeText {
  readonly bytes: Buffer;
  readonly #encoding: Encoding;

  constructor(bytes: Buffer, encoding: Encoding) {
    this.bytes = bytes;
    this.#encoding = encoding;
  }

  toJSON(): string {
    met.push(this);
    return MARKER;
  }

  *pieces(): Generator<string> {
    const decoder = new StringDecoder(this.#encoding);
    const escaped = (text: string): string => (this.#encoding === "utf8" ? JSON.stringify(text).slice(1, -1) : text);
    for (let at = 0; at < this.bytes.length; at += PIECE_BYTES) {
      yield escaped(decoder.write(this.bytes.subarray(at, at + PIECE_BYTES)));
    }
    yield escaped(decoder.end());
  }
}

/** A string of an answer that goes through `jsonBodyOf`. A buffer that is given twice is counted once. */
export function jsonText(bytes: Buffer, encoding: Encoding): string | LargeText {
  return bytes.length <= INLINE_BYTES_MAX ? bytes.toString(encoding) : new LargeText(bytes, encoding);
}

/** `heldBytes` is what a large body keeps in memory until it has been read. */
export function jsonBodyOf(answer: object): string | { readonly body: Buffer | Readable; readonly heldBytes: number } {
  const text = JSON.stringify(answer);
  if (met.length === 0) {
    if (text.length <= TEXT_LENGTH_MAX) return text;
    const body = Buffer.from(text);
    return { body, heldBytes: body.length };
  }
  const large = met;
  met = [];
  function* pieces(): Generator<string> {
    for (const [place, between] of text.split(MARKER).entries()) {
      yield between;
      yield* large[place]?.pieces() ?? [];
    }
  }
  const heldBytes = [...new Set(large.map(({ bytes }) => bytes))].reduce(
    (sum, { length }) => sum + length,
    text.length,
  );
  return { body: Readable.from(pieces(), { objectMode: false }), heldBytes };
}
