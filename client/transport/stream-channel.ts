// Carries the streams of the Data service on Node's own HTTP/2. The client of grpc-js would copy each batch into fresh
// memory and pass it through several layers, which costs a busy producer about a tenth of its rate.

import { Metadata, status, type ServiceError } from "@grpc/grpc-js";
import { type ClientHttp2Session, connect, constants, type IncomingHttpHeaders } from "node:http2";
import type { Socket } from "node:net";
import { messageOf } from "../../broker/base/errors.ts";
import { AUTHORIZATION_KEY, ERROR_CODE_KEY, FLOW_CONTROL_WINDOW_BYTES } from "../../proto/index.ts";
import { FRAME_PREFIX_BYTES, framed, FrameReader, isCompressed } from "../../proto/index.ts";
import type { Pieces } from "../../proto/pieces.ts";
import { dial, type Endpoint } from "./dial.ts";
import { NO_CONNECTION } from "../errors.ts";

/** As the gRPC specification reads an answer that has no status of its own, such as a proxy's. */
const STATUS_OF_HTTP: Readonly<Record<number, status>> = {
  400: status.INTERNAL,
  401: status.UNAUTHENTICATED,
  403: status.PERMISSION_DENIED,
  404: status.UNIMPLEMENTED,
  429: status.UNAVAILABLE,
  502: status.UNAVAILABLE,
  503: status.UNAVAILABLE,
  504: status.UNAVAILABLE,
};

export interface Stream {
  write(request: Buffer): void;
  /** Closes the sending side. */
  end(): void;
  /** Nothing more is heard of it. */
  cancel(): void;
}

export interface ChannelSettings extends Endpoint {
  /** `HOST:PORT`. */
  readonly server: string;
  readonly authorization: string;
  readonly responseBytesMax: number;
}

interface Http2Connection {
  readonly session: ClientHttp2Session;
  readonly socket: Socket;
  streams: number;
  /** Whether the other side has spoken HTTP/2. */
  hasHandshake: boolean;
  failure?: unknown;
}

const statusOf = (code: status, details: string): ServiceError =>
  Object.assign(new Error(details), { code, details, metadata: new Metadata() });

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function statusIn(headers: IncomingHttpHeaders): ServiceError | undefined {
  const { "grpc-status": code, "grpc-message": details = "", [ERROR_CODE_KEY]: errorCode } = headers;
  if (code === undefined) return undefined;
  const found = statusOf(/^\d+$/.test(String(code)) ? Number(code) : status.UNKNOWN, unescaped(String(details)));
  if (typeof errorCode === "string" && /^\w+$/.test(errorCode)) found.metadata.set(ERROR_CODE_KEY, errorCode);
  return found;
}

function lossOf({ hasHandshake, failure }: Http2Connection): ServiceError {
  if (hasHandshake) return statusOf(status.UNAVAILABLE, "Connection dropped");
  const causes: unknown[] = failure instanceof AggregateError ? failure.errors : [failure ?? "Failed to connect"];
  return statusOf(status.UNAVAILABLE, `${NO_CONNECTION}. Last error: ${causes.map(messageOf).join(", ")}`);
}

export class StreamChannel {
  /** Of the streams that have logged in. */
  receivedChunks = 0;
  readonly #settings: ChannelSettings;
  readonly #connections = new Set<Http2Connection>();
  #current: Http2Connection | undefined;

  constructor(settings: ChannelSettings) {
    this.#settings = settings;
  }

  get hasHandshake(): boolean {
    return this.#current?.hasHandshake === true;
  }

  /** `ended` comes after the last response, and never before this has returned. */
  open(
    path: string,
    receive: (response: Pieces) => void,
    ended: (outcome: ServiceError) => void,
    { isAnonymous } = { isAnonymous: false },
  ): Stream {
    const connection = this.#connection();
    const call = connection.session.request({
      ":method": "POST",
      ":authority": this.#settings.server,
      ":path": path,
      "content-type": "application/grpc",
      te: "trailers",
      ...(!isAnonymous && { [AUTHORIZATION_KEY]: this.#settings.authorization }),
    });
    if (connection.streams++ === 0) connection.socket.ref();
    const reader = new FrameReader(this.#settings.responseBytesMax);
    let outcome: ServiceError | undefined;
    let isOver = false;

    function cancel(): void {
      if (isOver) return;
      isOver = true;
      if (--connection.streams === 0) connection.socket.unref();
      call.close(constants.NGHTTP2_CANCEL);
    }
    function finish(how: ServiceError): void {
      if (isOver) return;
      cancel();
      ended(how);
    }
    function read(chunk: Buffer): Pieces[] {
      try {
        const frames = reader.write(chunk);
        if (!frames.some((frame) => isCompressed(frame.peek(1)))) return frames;
        finish(statusOf(status.INTERNAL, "A response is compressed, which this client did not request."));
      } catch (error) {
        finish(statusOf(status.RESOURCE_EXHAUSTED, messageOf(error)));
      }
      return [];
    }

    call.once("response", (headers) => {
      outcome = statusIn(headers);
      const { ":status": code = 0, "content-type": type = "" } = headers;
      if (outcome || (code === 200 && type.startsWith("application/grpc"))) return;
      const problem = `${this.#settings.server} answered with HTTP status ${code}, and not in gRPC.`;
      finish(statusOf(STATUS_OF_HTTP[code] ?? status.UNKNOWN, problem));
    });
    call.once("trailers", (trailers: IncomingHttpHeaders) => (outcome = statusIn(trailers)));
    call.on("data", (chunk: Buffer) => {
      if (!isAnonymous) this.receivedChunks++;
      for (const frame of isOver ? [] : read(chunk)) {
        frame.skip(FRAME_PREFIX_BYTES);
        if (!isOver) receive(frame);
      }
    });
    // The trailers, or the connection's own error, can come just after the stream's end.
    const settle = (): void => void setImmediate(() => finish(outcome ?? lossOf(connection)));
    call.once("end", settle).once("close", settle);
    call.on("error", (error) => (connection.failure ??= error.cause ?? error));

    const isWritable = (): boolean => !isOver && !call.writableEnded && !call.destroyed;
    return {
      write(request) {
        if (isWritable()) call.write(framed(request));
      },
      end() {
        if (isWritable()) call.end();
      },
      cancel,
    };
  }

  close(): void {
    for (const { session, socket } of this.#connections) {
      session.destroy();
      // The session would wait for a peer that may have vanished.
      socket.destroy();
    }
  }

  /** A connection that has received GOAWAY keeps its streams, and gets no new ones. */
  #connection(): Http2Connection {
    if (this.#current && !this.#current.session.closed && !this.#current.session.destroyed) return this.#current;
    const socket = dial(this.#settings);
    // Each request names its own authority, which need not fit in a URL.
    const session = connect(`${this.#settings.tls ? "https" : "http"}://railhead.invalid`, {
      createConnection: () => socket,
      settings: { initialWindowSize: FLOW_CONTROL_WINDOW_BYTES, enablePush: false },
      // Its limit of 10 MB counts what waits to be sent, which the producers bound themselves.
      maxSessionMemory: Number.MAX_SAFE_INTEGER,
    });
    const connection: Http2Connection = { session, socket, streams: 0, hasHandshake: false };
    const fail = (error: Error): unknown => (connection.failure ??= error);
    socket.prependListener("error", fail).once("close", () => this.#connections.delete(connection));
    session.on("error", fail).once("remoteSettings", () => (connection.hasHandshake = true));
    session.once("connect", () => session.destroyed || session.setLocalWindowSize(FLOW_CONTROL_WINDOW_BYTES));
    this.#connections.add(connection);
    return (this.#current = connection);
  }
}
