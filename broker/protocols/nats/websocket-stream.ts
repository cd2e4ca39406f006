// The bytes inside a WebSocket (RFC 6455), passed on as they arrive. NATS ignores where messages end, and a library
// would hold each whole, up to 64 MiB for every client, before the memory budget could be asked.

import { Duplex } from "node:stream";

const Opcode = { continuation: 0, text: 1, binary: 2, close: 8, ping: 9, pong: 10 } as const;
const OPCODES = new Set<number>(Object.values(Opcode));
const FINAL = 0x80;
const RESERVED = 0x70;
const MASKED = 0x80;
const CONTROL_BYTES_MAX = 125;
const CloseCode = { normal: 1000, protocolError: 1002 } as const;
const NOTHING = Buffer.alloc(0);

function headerOf(opcode: number, length: number): Buffer {
  const header = Buffer.alloc(length <= CONTROL_BYTES_MAX ? 2 : length <= 0xffff ? 4 : 10);
  header[0] = FINAL | opcode;
  header[1] = header.length === 2 ? length : header.length === 4 ? 126 : 127;
  if (header.length === 4) header.writeUInt16BE(length, 2);
  if (header.length === 10) header.writeUIntBE(length, 4, 6);
  return header;
}

interface Frame {
  readonly opcode: number;
  readonly mask: Buffer;
  readonly length: number;
  readBytes: number;
}

export class WebSocketStream extends Duplex {
  readonly #socket: Duplex;
  /** The start of a header, or the payload so far of a control frame. */
  #partial = NOTHING;
  #frame: Frame | undefined;
  #hasInputEnded = false;
  #closeCode: number = CloseCode.normal;

  /** The handshake is over, and `head` came behind it. */
  constructor(socket: Duplex, head: Buffer) {
    super({ readableHighWaterMark: 1 });
    this.#socket = socket;
    if (head.length > 0) socket.unshift(head);
    socket.on("data", (chunk: Buffer) => this.#receive(chunk));
    socket.on("end", () => this.#endInput());
    socket.on("error", (error) => this.destroy(error));
    socket.on("close", () => this.destroy());
  }

  override _read(): void {
    this.#socket.resume();
  }

  override _writev(parts: { chunk: Buffer }[], done: (error?: Error | null) => void): void {
    const socket = this.#socket;
    socket.cork();
    socket.write(
      headerOf(
        Opcode.binary,
        parts.reduce((sum, { chunk }) => sum + chunk.length, 0),
      ),
    );
    parts.forEach(({ chunk }, place) => socket.write(chunk, place === parts.length - 1 ? done : undefined));
    socket.uncork();
  }

  override _final(done: () => void): void {
    const code = Buffer.alloc(2);
    code.writeUInt16BE(this.#closeCode);
    this.#socket.end(Buffer.concat([headerOf(Opcode.close, code.length), code]), done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#socket.destroy();
    done(error);
  }

  #receive(chunk: Buffer): void {
    const payloads: Buffer[] = [];
    let isOver = this.#hasInputEnded;
    for (let rest = chunk; !isOver && (rest.length > 0 || this.#frame?.length === 0);) {
      const frame = this.#frame;
      if (!frame) {
        rest = this.#readHeader(this.#partial.length > 0 ? Buffer.concat([this.#partial, rest]) : rest);
        isOver = this.#closeCode !== CloseCode.normal;
        continue;
      }
      const piece = rest.subarray(0, frame.length - frame.readBytes);
      rest = rest.subarray(piece.length);
      unmask(piece, frame.mask, frame.readBytes);
      frame.readBytes += piece.length;
      if (frame.opcode < Opcode.close) payloads.push(piece);
      else this.#partial = Buffer.concat([this.#partial, piece]);
      if (frame.readBytes < frame.length) continue;
      if (frame.opcode === Opcode.ping) this.#pong(this.#partial);
      isOver = frame.opcode === Opcode.close;
      this.#partial = NOTHING;
      this.#frame = undefined;
    }
    const data = payloads.length === 1 ? (payloads[0] as Buffer) : Buffer.concat(payloads);
    if (data.length > 0 && !this.push(data)) this.#socket.pause();
    if (isOver) this.#endInput();
  }

  /** Returns what follows the header. */
  #readHeader(bytes: Buffer): Buffer {
    const [first = 0, second = MASKED] = bytes;
    const short = second & ~MASKED;
    const maskAt = short === 126 ? 4 : short === 127 ? 10 : 2;
    const opcode = first & 0x0f;
    const isBadControl = opcode >= Opcode.close && (short > CONTROL_BYTES_MAX || (first & FINAL) === 0);
    if ((first & RESERVED) !== 0 || (second & MASKED) === 0 || !OPCODES.has(opcode) || isBadControl) {
      this.#closeCode = CloseCode.protocolError;
    }
    this.#partial = bytes.length < maskAt + 4 ? Buffer.from(bytes) : NOTHING;
    if (this.#partial.length > 0) return NOTHING;
    const length = maskAt === 2 ? short : maskAt === 4 ? bytes.readUInt16BE(2) : Number(bytes.readBigUInt64BE(2));
    this.#frame = { opcode, mask: Buffer.from(bytes.subarray(maskAt, maskAt + 4)), length, readBytes: 0 };
    return bytes.subarray(maskAt + 4);
  }

  /** A client that pings and does not read gets no further answers, which would pile up. */
  #pong(payload: Buffer): void {
    const socket = this.#socket;
    if (socket.writable && !socket.writableNeedDrain) {
      socket.write(Buffer.concat([headerOf(Opcode.pong, payload.length), payload]));
    }
  }

  #endInput(): void {
    if (this.#hasInputEnded) return;
    this.#hasInputEnded = true;
    this.push(null);
  }
}

/** `offset` is the place of the first byte in its frame's payload. */
function unmask(bytes: Buffer, mask: Buffer, offset: number): void {
  const turned = Buffer.concat([mask, mask]).subarray(offset % 4);
  const word = turned.readInt32LE(0);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) view.setInt32(at, view.getInt32(at, true) ^ word, true);
  for (; at < bytes.length; at++) view.setUint8(at, view.getUint8(at) ^ turned.readUInt8(at % 4));
}
