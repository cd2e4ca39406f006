// Turns files and standard input into payloads as they are read, so that input of any length takes little memory.

import { createReadStream } from "node:fs";
import type { HeaderField } from "../../broker/base/message/header-block.ts";
import { decoderFor, NOT_TEXT } from "../../broker/base/text/text.ts";
import { describeSystemError } from "../../broker/platform/system-error.ts";
import { MESSAGE_BYTES_MAX } from "../../broker/contract/index.ts";

const [LF, CR] = [0x0a, 0x0d];
const UTF8_MARK = Buffer.from("\uFEFF");
/** Enough to hold the byte-order mark of UTF-16. */
const HEAD_BYTES = 2;

export interface Input {
  /** Such as `orders.jsonl:7`. */
  readonly place: string;
  /** Undefined if it is larger than any message may be. */
  readonly payload: Buffer | undefined;
  /** The rest is given only by a dump. */
  readonly headers?: readonly HeaderField[];
  readonly id?: string | undefined;
  readonly subject?: string | undefined;
  readonly partition?: number | undefined;
}

type Chunks = AsyncIterable<Buffer>;

export const nameOf = (path: string): string => (path === "-" ? "<stdin>" : path);

export function argumentsOf(texts: readonly string[]): Input[] {
  if (texts.includes("-")) throw new Error('For standard input, leave "-" out, or give --file -.');
  return texts.map((text, at) => ({ place: `argument ${at + 1}`, payload: Buffer.from(text) }));
}

export async function* chunksOf(path: string): Chunks {
  try {
    yield* path === "-" ? process.stdin : createReadStream(path);
  } catch (cause) {
    throw new Error(`Cannot read ${nameOf(path)}: ${describeSystemError(cause)}.`, { cause });
  }
}

/** Gathers the parts of one payload, and forgets them once it is too large. */
class Gatherer {
  #parts: Buffer[] = [];
  #bytes = 0;

  get isTooLarge(): boolean {
    return this.#bytes > MESSAGE_BYTES_MAX;
  }

  add(part: Buffer): void {
    this.#bytes += part.length;
    if (!this.isTooLarge) this.#parts.push(part);
  }

  take(): Buffer | undefined {
    const whole = this.isTooLarge ? undefined : Buffer.concat(this.#parts);
    [this.#parts, this.#bytes] = [[], 0];
    return whole;
  }
}

export async function wholeOf(name: string, chunks: Chunks): Promise<Input> {
  const gatherer = new Gatherer();
  for await (const chunk of chunks) {
    gatherer.add(chunk);
    if (gatherer.isTooLarge) break;
  }
  return { place: name, payload: gatherer.take() };
}

/** Text as UTF-8. NUL is refused, because UTF-16 without a byte-order mark would otherwise pass as UTF-8. */
export async function* asUtf8(name: string, chunks: Chunks): Chunks {
  let decoder: ReturnType<typeof decoderFor> | undefined;
  const convert = (bytes: Buffer, stream: boolean): Buffer => {
    try {
      const text = (decoder ??= decoderFor(bytes)).decode(bytes, { stream });
      if (text.includes("\0")) throw new Error("The text has a NUL character.");
      return Buffer.from(text);
    } catch (cause) {
      const remedy = "Save it as UTF-8, or send binary data with --file and without --lines.";
      throw new Error(`${name} ${NOT_TEXT}. ${remedy}`, { cause });
    }
  };
  let head = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (decoder) yield convert(chunk, true);
    else if ((head = Buffer.concat([head, chunk])).length >= HEAD_BYTES) yield convert(head, true);
  }
  yield convert(decoder ? Buffer.alloc(0) : head, false);
}

/** Those that have arrived together come together. A line ends at LF, CRLF or CR, and a blank one is skipped. */
export async function* linesOf(name: string, chunks: Chunks): AsyncIterable<Input[]> {
  const gatherer = new Gatherer();
  let number = 0;
  let previous: number | undefined;
  const endLine = (): Input[] => {
    const place = `${name}:${++number}`;
    let payload = gatherer.take();
    // Joining files with `cat` leaves their byte-order marks at the start of a line.
    if (payload?.subarray(0, UTF8_MARK.length).equals(UTF8_MARK)) payload = payload.subarray(UTF8_MARK.length);
    return payload?.every((byte) => byte === 0x20 || byte === 0x09) ? [] : [{ place, payload }];
  };
  for await (const chunk of asUtf8(name, chunks)) {
    const lines: Input[] = [];
    let start = 0;
    for (let at = 0; at < chunk.length; previous = chunk[at++]) {
      if (chunk[at] !== LF && chunk[at] !== CR) continue;
      gatherer.add(chunk.subarray(start, at));
      if (chunk[at] === CR || previous !== CR) lines.push(...endLine());
      start = at + 1;
    }
    gatherer.add(chunk.subarray(start));
    yield lines;
  }
  yield endLine();
}
