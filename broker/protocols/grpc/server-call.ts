// One call of the gRPC protocol on a stream of Node's own HTTP/2 server. The server of grpc-js is not used, since it
// has no option for the flow-control window, and copies every message into a new buffer on its way in and out.
// Protocol: https://github.com/grpc/grpc/blob/master/doc/PROTOCOL-HTTP2.md

import { status } from "@grpc/grpc-js";
import { constants, type IncomingHttpHeaders, type ServerHttp2Stream } from "node:http2";
import { gunzip, inflate } from "node:zlib";
import type { ClientAccount, ClientMemory } from "../client-memory.ts";
import { FRAME_PREFIX_BYTES, framed, isCompressed, RPC_BYTES_MAX } from "../../../proto/index.ts";
import { messageOf, toBrokerError } from "../../base/errors.ts";
import { type CallStatus, toStatus } from "./calls.ts";
import { Framing } from "./framing.ts";
import { RequestMemory } from "./request-memory.ts";

/** It holds both before and after decompression. */
const REQUEST_BYTES_MAX = 4 * 1024 * 1024;
/** A compressed request first gets room for this many times its size, and as many times more at each further try. */
const EXPANSION = 8;
/** A chunk of this size shows that a wider window would help. */
const BUSY_CHUNK_BYTES = 4096;
const WRITE_OVERHEAD_BYTES = 256;
const DECOMPRESSORS = new Map([
  ["deflate", inflate],
  ["gzip", gunzip],
]);
const RESPONSE_HEADERS = {
  ":status": 200,
  "content-type": "application/grpc+proto",
  "grpc-accept-encoding": ["identity", ...DECOMPRESSORS.keys()].join(","),
};
const TIMEOUT_UNIT_MS: Readonly<Record<string, number>> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
/** Node.js fires a longer timer at once. */
const TIMER_MS_MAX = 2 ** 31 - 1;

export interface RequestListener {
  onRequest(request: Buffer): void;
  /** The client has closed its side, and `onRequest` has had every request. */
  onEnd(): void;
}

export interface ReadOptions {
  /** Each request is to be given to `release` after its use. */
  readonly isPooled?: boolean;
  /** Requests wait while the broker is short of memory, however small they are. */
  readonly carriesMessages?: boolean;
  readonly bytesMax?: number;
}

/** For the calls that publish. */
export const MESSAGE_REQUESTS: ReadOptions = { carriesMessages: true, bytesMax: RPC_BYTES_MAX };

/** What a call needs of its connection. */
export interface CallConnection {
  readonly memory: ClientMemory;
  /** The call is being read and is sending much, or has to wait. */
  onBusy(): void;
  onWait(): void;
  /** Ends the connection, with all that is queued for it, unless the client still reads it. */
  closeIfStalled(): void;
}

export class ServerCall {
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
  /** Set by the login. */
  user: ClientAccount["user"];
  readonly #stream: ServerHttp2Stream;
  readonly #closed = new AbortController();
  /** Complete frames that the listener has not had. The stream is not read while there are any. */
  readonly #frames: Buffer[] = [];
  readonly #connection: CallConnection;
  readonly #account: ClientAccount;
  readonly #requests: RequestMemory;
  #options = { isPooled: false, bytesMax: REQUEST_BYTES_MAX };
  /** The room that the first frame has turned out to need once it is decompressed. */
  #expandedBytes = 0;
  #framing: Framing | undefined;
  #listener: RequestListener | undefined;
  #deadline: NodeJS.Timeout | undefined;
  #isPaused = false;
  #isDecompressing = false;
  #hasEnded = false;

  constructor(stream: ServerHttp2Stream, headers: IncomingHttpHeaders, connection: CallConnection) {
    this.path = headers[":path"] ?? "";
    this.headers = headers;
    this.#stream = stream;
    this.#connection = connection;
    this.#account = connection.memory.open((reason) => this.#drop(reason));
    this.#requests = new RequestMemory(this.#account, {
      onWait: () => connection.onWait(),
      onRoom: () => this.#deliver(),
      onRefused: (error) => this.end(toStatus(toBrokerError(error))),
    });
    stream.once("aborted", () => this.#close()).once("close", () => this.#close());
    if (headers["grpc-timeout"] !== undefined) this.#setDeadline(String(headers["grpc-timeout"]));
  }

  /** Aborts once the status has left, the client has cancelled, or the connection is lost. */
  get signal(): AbortSignal {
    return this.#closed.signal;
  }

  /** Whether a response can still be sent. */
  get isOpen(): boolean {
    return !this.#hasEnded && !this.#stream.closed && !this.#stream.destroyed;
  }

  get remoteAddress(): string {
    return this.#stream.session?.socket.remoteAddress ?? "unknown";
  }

  /** Nothing is read before this. */
  read(listener: RequestListener, options: ReadOptions = {}): void {
    const { isPooled = false, carriesMessages = false, bytesMax = REQUEST_BYTES_MAX } = options;
    if (!this.isOpen) return;
    this.#options = { isPooled, bytesMax };
    this.#requests.carriesMessages = carriesMessages;
    if (carriesMessages) this.#account.user = this.user;
    const framing = (this.#framing = new Framing(bytesMax, isPooled));
    this.#listener = listener;
    this.#stream.once("end", () => this.#deliver());
    this.#stream.on("data", (chunk: Buffer) => {
      if (!this.isOpen) return;
      try {
        for (const frame of framing.write(chunk)) this.#frames.push(frame);
      } catch (error) {
        return this.end({ code: status.RESOURCE_EXHAUSTED, details: messageOf(error) });
      }
      this.#deliver(chunk.length);
      if (chunk.length >= BUSY_CHUNK_BYTES && !this.#stream.isPaused()) this.#connection.onBusy();
    });
    this.#deliver();
  }

  release(request: Buffer): void {
    this.#framing?.release(request);
    this.#requests.release(request);
  }

  pause(): void {
    this.#isPaused = true;
    this.#account.notReceiving();
    if (this.isOpen) this.#stream.pause();
  }

  resume(): void {
    if (!this.#isPaused) return;
    this.#isPaused = false;
    this.#deliver();
  }

  /** `onWritten` is called once the response's memory may be used again, and never if the call closes first. */
  write(response: Buffer, onWritten?: () => void): void {
    if (!this.isOpen) return;
    if (!this.#stream.headersSent) this.#stream.respond(RESPONSE_HEADERS, { waitForTrailers: true });
    const [account, { length }] = [this.#account, response];
    account.unread(account.unreadBytes + length + WRITE_OVERHEAD_BYTES);
    if (!this.isOpen) return;
    this.#stream.write(framed(response), (error) => {
      account.unread(account.unreadBytes - length - WRITE_OVERHEAD_BYTES);
      if (!error && !this.#stream.destroyed) onWritten?.();
    });
  }

  /** Sends the status after all responses. Only the first status counts. */
  end({ code, details, trailers }: CallStatus = { code: status.OK, details: "OK" }): void {
    if (!this.isOpen) return;
    this.#stopReading();
    // The round trip through UTF-8 replaces half of a surrogate pair, on which `encodeURI` would throw.
    const fields = { "grpc-status": code, "grpc-message": encodeURI(Buffer.from(details).toString()), ...trailers };
    if (!this.#stream.headersSent) {
      this.#stream.respond({ ...RESPONSE_HEADERS, ...fields }, { endStream: true });
      return this.#close();
    }
    this.#stream.once("wantTrailers", () => {
      this.#stream.sendTrailers(fields);
      this.#close();
    });
    this.#stream.end();
  }

  #deliver(receivedBytes = 0): void {
    while (this.#listener && this.isOpen && !this.#isPaused && !this.#isDecompressing) {
      const [listener, frame] = [this.#listener, this.#frames[0]];
      const isEncoded = frame !== undefined && isCompressed(frame) && this.#encoding !== "identity";
      if (!frame && this.#stream.readableEnded) {
        this.#listener = undefined;
        listener.onEnd();
        break;
      }
      if (!this.#requests.admit(this.#roomFor(frame, isEncoded))) break;
      if (!frame) return this.#readOn(receivedBytes);
      this.#account.notReceiving();
      if (isEncoded) this.#decompress(frame.subarray(FRAME_PREFIX_BYTES));
      else this.#handOver(frame.subarray(FRAME_PREFIX_BYTES));
    }
    // One that waits for room for a second request would otherwise keep that of the first for good.
    if (this.#listener && this.#holdsSingleRequest) this.#account.receiving();
    else this.#account.notReceiving();
    if (this.isOpen) this.#stream.pause();
  }

  /** A single request is handled only once the client has closed its side. */
  get #holdsSingleRequest(): boolean {
    return !this.#options.isPooled && this.#account.holdsInput;
  }

  #roomFor(frame: Buffer | undefined, isEncoded: boolean): number {
    if (!frame) return this.#framing?.pendingBytes ?? 0;
    if (!isEncoded) return frame.length;
    return Math.min(Math.max(this.#expandedBytes, EXPANSION * frame.length), this.#options.bytesMax);
  }

  #readOn(receivedBytes: number): void {
    this.#framing?.admitted();
    if (this.#requests.nextBytes > 0 || this.#holdsSingleRequest) this.#account.receiving(receivedBytes);
    this.#stream.resume();
  }

  #handOver(request: Buffer): void {
    this.#frames.shift();
    this.#expandedBytes = 0;
    this.#listener?.onRequest(this.#requests.handOver(request));
  }

  get #encoding(): string {
    return String(this.headers["grpc-encoding"] ?? "identity");
  }

  #decompress(message: Buffer): void {
    const decompress = DECOMPRESSORS.get(this.#encoding);
    if (!decompress) {
      const details = `A request is compressed with "${this.#encoding.slice(0, 50)}". Use gzip, deflate or no compression.`;
      return this.end({ code: status.UNIMPLEMENTED, details });
    }
    const { bytesMax } = this.#options;
    const maxOutputLength = Math.min(this.#requests.nextBytes, bytesMax);
    this.#isDecompressing = true;
    decompress(message, { maxOutputLength }, (error, request) => {
      this.#isDecompressing = false;
      if (error instanceof RangeError && maxOutputLength < bytesMax) {
        this.#expandedBytes = EXPANSION * maxOutputLength;
      } else if (error instanceof RangeError) {
        const details = `A request decompresses to more than ${bytesMax} bytes.`;
        this.end({ code: status.RESOURCE_EXHAUSTED, details });
      } else if (error) {
        this.end({ code: status.INTERNAL, details: `A request cannot be decompressed: ${error.message}.` });
      } else if (this.isOpen) this.#handOver(request);
      this.#deliver();
    });
  }

  /** A status would wait behind what the client has not read, so that call is reset. */
  #drop(reason: string): void {
    if (this.#stream.writableLength === 0) {
      return this.end({ code: status.UNAVAILABLE, details: `The call was ended because ${reason}.` });
    }
    this.#stream.close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
    this.#stream.destroy();
    this.#connection.closeIfStalled();
  }

  #setDeadline(timeout: string): void {
    const [, amount, unit = ""] = /^(\d+)\s*([HMSmun])$/.exec(timeout) ?? [];
    const unitMs = TIMEOUT_UNIT_MS[unit];
    if (unitMs === undefined)
      return this.end({ code: status.INTERNAL, details: `Invalid grpc-timeout value "${timeout.slice(0, 50)}"` });
    const expire = (): void => this.end({ code: status.DEADLINE_EXCEEDED, details: "Deadline exceeded" });
    this.#deadline = setTimeout(expire, Math.min(Number(amount) * unitMs, TIMER_MS_MAX));
  }

  #stopReading(): void {
    this.#hasEnded = true;
    this.#frames.length = 0;
    // Discards what the client still sends. Node.js does not destroy a closed stream that has unread data.
    this.#stream.resume();
  }

  #close(): void {
    if (this.signal.aborted) return;
    this.#stopReading();
    clearTimeout(this.#deadline);
    this.#framing?.close();
    this.#account.close();
    this.#closed.abort();
  }
}

/** The listener for a method that takes exactly one request. */
export function singleRequest(call: ServerCall, handle: (request: Buffer) => void): RequestListener {
  const refuse = (count: string): void =>
    call.end({ code: status.UNIMPLEMENTED, details: `${call.path} takes one request, and was sent ${count}.` });
  let only: Buffer | undefined;
  return {
    onRequest: (request) => (only ? refuse("more") : void (only = request)),
    onEnd: () => (only ? handle(only) : refuse("none")),
  };
}
