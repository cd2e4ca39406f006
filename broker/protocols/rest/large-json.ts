// JSON answers that hold large payloads. As one string, such an answer would take several times the payload's size and
// hold up the event loop, so each large payload is encoded a piece at a time, as the client takes it.

import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { StringDecoder } from "node:string_decoder";

const INLINE_BYTES_MAX = 1024 * 1024;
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

/** A string of an answer that goes through `jsonBodyOf`. */
export function jsonText(source: Buffer, encoding: Encoding, start = 0, end = source.length): string | LargeText {
  if (end - start <= INLINE_BYTES_MAX) return source.toString(encoding, start, end);
  return new LargeText(source.subarray(start, end), encoding);
}

/** `heldBytes` is what a streamed body keeps in memory until it has been read. */
export function jsonBodyOf(answer: object): string | { readonly stream: Readable; readonly heldBytes: number } {
  const text = JSON.stringify(answer);
  if (met.length === 0) return text;
  const large = met;
  met = [];
  function* pieces(): Generator<string> {
    for (const [place, between] of text.split(MARKER).entries()) {
      yield between;
      yield* large[place]?.pieces() ?? [];
    }
  }
  const heldBytes = large.reduce((sum, { bytes }) => sum + bytes.length, text.length);
  return { stream: Readable.from(pieces(), { objectMode: false }), heldBytes };
}
