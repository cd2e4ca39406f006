// Parses what a NATS client sends. It accepts any chunking, checks a length before allocating for it, and can be
// paused between any two frames. A frame that lies within one chunk is not copied.

import { NO_WORDS, wordsOf } from "../../base/binary/words.ts";
import { CR, LF, NO_BYTES, readInteger, SPACE, TAB } from "../../base/binary/byte-ranges.ts";
import type { Limits } from "./limits.ts";

/** The client broke the protocol, and the rest of its input cannot be trusted. The message is for the client. */
export class ProtocolError extends Error {
  override readonly name = "ProtocolError";
}

/**
 * A PUB or HPUB, as ranges of `source`. The object is reused for the next frame, so it stays valid only while the
 * parser is paused. The bytes of `source` never change.
 */
export class Publish {
  source = NO_BYTES;
  /** Of `source`. */
  words = NO_WORDS;
  /** Counts the chunks of input from 1. The frame had arrived whole with this one. */
  arrival = 0;
  subjectStart = 0;
  subjectEnd = 0;
  /** An empty range where there is no reply subject. */
  replyStart = 0;
  replyEnd = 0;
  /** The header block runs from here to `payloadStart`. */
  start = 0;
  payloadStart = 0;
  end = 0;

  subject(): string {
    return this.source.toString("latin1", this.subjectStart, this.subjectEnd);
  }

  reply(): string | undefined {
    return this.replyEnd > this.replyStart ? this.source.toString("latin1", this.replyStart, this.replyEnd) : undefined;
  }

  text(): string {
    return this.source.toString("utf8", this.payloadStart, this.end);
  }
}

export interface Frames {
  connect(json: string): void;
  publish(frame: Publish): void;
  subscribe(subject: string, queue: string | undefined, id: string): void;
  unsubscribe(id: string, afterMessages: number): void;
  ping(): void;
  /** A frame of this size has begun. Nothing is allocated for it before the parser next runs. */
  expect?(bytes: number): void;
}

const LOWER_CASE = 0x20;
const WORDS_MAX = 5;
/** The end of a frame whose first line is not complete yet. */
const UNKNOWN = Number.POSITIVE_INFINITY;

const PUB = 0x707562;
const HPUB = 0x68707562;

export class Parser {
  readonly #frames: Frames;
  readonly #limits: Pick<Limits, "lineBytes" | "messageBytes">;
  readonly #publish = new Publish();
  #chunk = NO_BYTES;
  #position = 0;
  #paused = false;
  #connected = false;
  /** A frame that spans chunks: what has come of it, and later room for all of it. */
  #partial: Buffer | undefined;
  #partialFilled = 0;
  /** Its size, or 0 while its first line is not complete. */
  #partialBytes = 0;
  /** The start and end of each word of the current line. */
  readonly #words = new Int32Array(2 * WORDS_MAX);
  #wordCount = 0;

  constructor(frames: Frames, limits: Pick<Limits, "lineBytes" | "messageBytes">) {
    this.#frames = frames;
    this.#limits = limits;
  }

  /** Throws a ProtocolError, as does `resume`; the parser is of no use after that. */
  push(chunk: Buffer): void {
    const unread = this.#position < this.#chunk.length;
    this.#chunk = unread ? Buffer.concat([this.#chunk.subarray(this.#position), chunk]) : chunk;
    this.#position = 0;
    this.#publish.arrival++;
    this.#run();
  }

  /** How much is still to come of the frame that was last expected. */
  get missingBytes(): number {
    return this.#partial === undefined ? 0 : Math.max(0, this.#partialBytes - this.#partialFilled);
  }

  pause(): void {
    this.#paused = true;
  }

  /** Not to be called from within a `Frames` method. */
  resume(): void {
    this.#paused = false;
    this.#run();
  }

  #run(): void {
    const chunk = this.#chunk;
    while (!this.#paused && this.#position < chunk.length) {
      if (this.#partial === undefined) this.#position = this.#take(chunk, this.#position);
      else this.#extend(this.#partial, chunk);
    }
    if (this.#position === chunk.length) this.#chunk = NO_BYTES;
    if (!this.#paused) this.#forgetFrame();
  }

  /** An idle connection must not keep its last frame in memory. */
  #forgetFrame(): void {
    this.#publish.source = NO_BYTES;
    this.#publish.words = NO_WORDS;
  }

  /** Handles the frame at `start`, or keeps what there is of it. Returns where to go on. */
  #take(source: Buffer, start: number): number {
    const end = this.#frame(source, start);
    if (end <= source.length) return end;
    this.#partial = source.subarray(start);
    this.#partialFilled = this.#partial.length;
    this.#partialBytes = end === UNKNOWN ? 0 : end - start;
    this.#forgetFrame();
    if (end !== UNKNOWN) this.#frames.expect?.(this.#partialBytes);
    return source.length;
  }

  #extend(partial: Buffer, chunk: Buffer): void {
    const start = this.#position;
    let frame = partial;
    if (this.#partialBytes > 0) {
      if (partial.length < this.#partialBytes)
        partial.copy((frame = this.#partial = Buffer.allocUnsafe(this.#partialBytes)));
      const copied = chunk.copy(frame, this.#partialFilled, start);
      this.#position += copied;
      this.#partialFilled += copied;
      if (this.#partialFilled < frame.length) return;
    } else {
      const lineEnd = chunk.indexOf(LF, start);
      this.#position = lineEnd < 0 ? chunk.length : lineEnd + 1;
      frame = Buffer.concat([partial, chunk.subarray(start, this.#position)]);
    }
    this.#partial = undefined;
    this.#take(frame, 0);
  }

  /** Returns the frame's end, and handles the frame if `source` holds all of it. */
  #frame(source: Buffer, start: number): number {
    const lineEnd = this.#splitLine(source, start);
    if (lineEnd === UNKNOWN || this.#wordCount === 0) return lineEnd;
    if (this.#connected) {
      const verb = this.#shortVerb(source);
      if (verb === PUB || verb === HPUB) return this.#message(source, lineEnd, verb === HPUB);
    }
    this.#command(source, lineEnd);
    return lineEnd;
  }

  /** Finds the words of one line, and returns the position after it. */
  #splitLine(source: Buffer, start: number): number {
    const words = this.#words;
    const limit = Math.min(source.length, start + this.#limits.lineBytes);
    let count = 0;
    let wordStart = start;
    const { view } = (this.#publish.words = wordsOf(source, this.#publish.words));
    for (let at = start; at < limit; at++) {
      while (at + 4 < limit && !mayEndWord(view.getInt32(at, true))) at += 4;
      const byte = view.getUint8(at);
      if (byte > SPACE || (byte !== SPACE && byte !== CR && byte !== LF && byte !== TAB)) continue;
      if (at > wordStart && count++ < WORDS_MAX) {
        words[2 * count - 2] = wordStart;
        words[2 * count - 1] = at;
      }
      wordStart = at + 1;
      if (byte === LF) {
        this.#wordCount = count;
        return wordStart;
      }
    }
    if (limit - start < this.#limits.lineBytes) return UNKNOWN;
    throw new ProtocolError(`Maximum Control Line Exceeded: a line may have ${this.#limits.lineBytes} bytes`);
  }

  /** The first word in lower case as a number, if it has at most four bytes. */
  #shortVerb(source: Buffer): number {
    const end = this.#wordEnd(0);
    let at = this.#wordStart(0);
    if (end - at > 4) return 0;
    let verb = 0;
    while (at < end) verb = (verb << 8) | (source[at++] ?? 0) | LOWER_CASE;
    return verb;
  }

  #message(source: Buffer, start: number, hasHeaders: boolean): number {
    const last = this.#wordCount - 1;
    const subjects = last - (hasHeaders ? 2 : 1);
    if (subjects !== 1 && subjects !== 2) {
      throw malformed(
        hasHeaders ? "HPUB <subject> [reply] <header bytes> <total bytes>" : "PUB <subject> [reply] <bytes>",
      );
    }
    const bytes = this.#integer(source, last);
    const headerBytes = hasHeaders ? this.#integer(source, last - 1) : 0;
    const { messageBytes } = this.#limits;
    if (bytes > messageBytes) {
      throw new ProtocolError(`Maximum Payload Violation: a message may have ${messageBytes} bytes, not ${bytes}`);
    }
    if (headerBytes > bytes) throw malformed("a header size within the total size");
    const end = start + bytes;
    if (end + 2 > source.length) return end + 2;
    if (source[end] !== CR || source[end + 1] !== LF) throw malformed(`CR LF after a message of ${bytes} bytes`);

    const frame = this.#publish;
    frame.source = source;
    frame.subjectStart = this.#wordStart(1);
    frame.subjectEnd = this.#wordEnd(1);
    frame.replyStart = subjects === 2 ? this.#wordStart(2) : 0;
    frame.replyEnd = subjects === 2 ? this.#wordEnd(2) : 0;
    frame.start = start;
    frame.payloadStart = start + headerBytes;
    frame.end = end;
    this.#frames.publish(frame);
    return end + 2;
  }

  #command(source: Buffer, lineEnd: number): void {
    const count = this.#wordCount;
    const verb = this.#word(source, 0).toUpperCase();
    if (!this.#connected) {
      if (verb !== "CONNECT") throw new ProtocolError("Authorization Violation: the first operation must be CONNECT");
      this.#connected = true;
      return this.#frames.connect(source.toString("utf8", this.#wordEnd(0), lineEnd));
    }
    switch (verb) {
      case "PING":
        return this.#frames.ping();
      case "PONG":
        return;
      case "SUB": {
        if (count !== 3 && count !== 4) throw malformed("SUB <subject> [queue] <id>");
        const queue = count === 4 ? this.#word(source, 2) : undefined;
        return this.#frames.subscribe(this.#word(source, 1), queue, this.#word(source, count - 1));
      }
      case "UNSUB":
        if (count !== 2 && count !== 3) throw malformed("UNSUB <id> [messages]");
        return this.#frames.unsubscribe(this.#word(source, 1), count === 3 ? this.#integer(source, 2) : 0);
      default:
        throw new ProtocolError("Unknown Protocol Operation: expected PUB, HPUB, SUB, UNSUB, PING or PONG");
    }
  }

  #wordStart(word: number): number {
    return this.#words[2 * word] ?? 0;
  }

  #wordEnd(word: number): number {
    return this.#words[2 * word + 1] ?? 0;
  }

  #word(source: Buffer, word: number): string {
    return source.toString("latin1", this.#wordStart(word), this.#wordEnd(word));
  }

  #integer(source: Buffer, word: number): number {
    const value = readInteger(source, this.#wordStart(word), this.#wordEnd(word));
    if (value < 0) throw malformed("a size or count of 1 to 15 digits");
    return value;
  }
}

/** Whether any of four bytes is a space or below. */
function mayEndWord(bytes: number): boolean {
  return ((bytes - 0x21212121) & ~bytes & 0x80808080) !== 0;
}

function malformed(expected: string): ProtocolError {
  return new ProtocolError(`Parser Error: expected ${expected}`);
}
