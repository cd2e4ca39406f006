// Parses what a NATS server sends. The socket reads straight into the parser's buffer, and a message costs no
// allocation.

const BUFFER_BYTES = 256 * 1024;
const [LF, SPACE, ZERO, UPPER_H, UPPER_M] = [10, 32, 48, 72, 77];

/** Positions in `source`, ends excluded. It is one object, which holds only during the call that is given it. */
export interface Message {
  readonly source: Buffer;
  sid: number;
  replyStart: number;
  replyEnd: number;
  /** Equal to `payloadStart` without headers. */
  headersStart: number;
  payloadStart: number;
  end: number;
}

export interface Listener {
  message(message: Message): void;
  /** Any other operation, without its line end. */
  line(text: string): void;
}

export function readNumber(source: Buffer, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = source[at]! - ZERO;
    if (digit < 0 || digit > 9) return Number.NaN;
    value = value * 10 + digit;
  }
  return value;
}

export function textOf({ source, headersStart, end }: Message): string {
  return source.toString("utf8", headersStart, end).trim();
}

export class Parser {
  readonly #listener: Listener;
  readonly #message: Message;
  /** Where the spaces of the current line are. */
  readonly #spaces = new Int32Array(8);
  #filled = 0;

  constructor(listener: Listener) {
    this.#listener = listener;
    const source = Buffer.allocUnsafeSlow(BUFFER_BYTES);
    this.#message = { source, sid: 0, replyStart: 0, replyEnd: 0, headersStart: 0, payloadStart: 0, end: 0 };
  }

  /** Where the next bytes go. */
  room(): Buffer {
    return this.#message.source.subarray(this.#filled);
  }

  /** Takes this many bytes that were put into `room`. */
  advance(byteCount: number): void {
    const filled = this.#filled + byteCount;
    let start = 0;
    for (let next = this.#operation(0, filled); next > start; next = this.#operation(start, filled)) start = next;
    if (filled - start === BUFFER_BYTES) throw new Error(`The server sent a frame of over ${BUFFER_BYTES} bytes.`);
    this.#message.source.copyWithin(0, start, filled);
    this.#filled = filled - start;
  }

  /** Takes bytes that were read to somewhere else. */
  feed(chunk: Buffer): void {
    for (let start = 0; start < chunk.length;) {
      const copied = chunk.copy(this.#message.source, this.#filled, start);
      this.advance(copied);
      start += copied;
    }
  }

  /** Gives the position after the operation, or `start` if it is not all there. */
  #operation(start: number, filled: number): number {
    const message = this.#message;
    const { source } = message;
    const spaces = this.#spaces;
    let count = 0;
    let at = start;
    for (; at < filled; at++) {
      const byte = source[at]!;
      if (byte > SPACE) continue;
      if (byte === LF) break;
      if (byte === SPACE && count < spaces.length) spaces[count++] = at;
    }
    if (at === filled) return start;
    const lineEnd = at - 1;
    const hasHeaders = source[start] === UPPER_H;
    if (!hasHeaders && source[start] !== UPPER_M) {
      this.#listener.line(source.toString("utf8", start, lineEnd));
      return at + 1;
    }
    // MSG subject sid [reply] size, or HMSG subject sid [reply] header-size size.
    const sizes = count - (hasHeaders ? 2 : 1);
    const last = spaces[count - 1]!;
    const size = sizes === 2 || sizes === 3 ? readNumber(source, last + 1, lineEnd) : Number.NaN;
    if (Number.isNaN(size)) throw new Error(`The server sent: ${source.toString("utf8", start, lineEnd)}`);
    const end = at + 1 + size;
    if (end + 2 > filled) return start;
    message.sid = readNumber(source, spaces[1]! + 1, spaces[2]!);
    message.replyStart = spaces[2]! + 1;
    message.replyEnd = sizes === 3 ? spaces[3]! : message.replyStart;
    message.headersStart = at + 1;
    message.payloadStart = at + 1 + (hasHeaders ? readNumber(source, spaces[sizes]! + 1, last) : 0);
    message.end = end;
    this.#listener.message(message);
    return end + 2;
  }
}
