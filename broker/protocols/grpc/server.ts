// The HTTP/2 server behind the gRPC port: its connections, and the routing of calls by path.

import { status } from "@grpc/grpc-js";
import { constants, createServer, type ServerHttp2Session } from "node:http2";
import type { Socket } from "node:net";
import type { ClientMemory } from "../client-memory.ts";
import { FLOW_CONTROL_WINDOW_BYTES } from "../../../proto/index.ts";
import type { ConnectionTable, TrackedConnection } from "../../base/net/connection-table.ts";
import { FlowWindows, WINDOW_BYTES_MIN } from "./flow-windows.ts";
import { type CallConnection, ServerCall } from "./server-call.ts";

const CALLS_PER_CONNECTION_MAX = 128;
/** Pings free the connection of a client that has vanished. */
const KEEPALIVE = { intervalMs: 60_000, timeoutMs: 20_000 };
/** After a call has been reset for not reading, its connection has this long to answer a ping. */
const STALLED_MS = 1000;

function keepAlive(session: ServerHttp2Session): void {
  let timer = setTimeout(ping, KEEPALIVE.intervalMs).unref();
  function ping(): void {
    if (session.destroyed) return;
    timer = setTimeout(() => abort(session, "The client does not answer pings."), KEEPALIVE.timeoutMs).unref();
    session.ping((error) => {
      if (error) return;
      clearTimeout(timer);
      timer = setTimeout(ping, KEEPALIVE.intervalMs).unref();
    });
  }
  session.once("close", () => clearTimeout(timer));
}

const abort = (session: ServerHttp2Session, reason: string): void =>
  session.destroy(new Error(reason), constants.NGHTTP2_CANCEL);

type Handler = (call: ServerCall, connection: TrackedConnection | undefined) => void;

export class GrpcServer {
  readonly #handlers = new Map<string, Handler>();
  readonly #sessions = new Set<ServerHttp2Session>();
  readonly #http2 = createServer({
    settings: { maxConcurrentStreams: CALLS_PER_CONNECTION_MAX, initialWindowSize: WINDOW_BYTES_MIN },
    // The default of 10 MB counts responses that wait to be sent, which each stream bounds itself.
    maxSessionMemory: Number.MAX_SAFE_INTEGER,
  });

  readonly #memory: ClientMemory;
  readonly #windows: FlowWindows;
  readonly #callConnections = new WeakMap<object, CallConnection>();
  /** The socket whose session is being made. A session hides its own. */
  #accepted: Socket | undefined;

  constructor(memory: ClientMemory, connections?: ConnectionTable) {
    this.#memory = memory;
    this.#windows = new FlowWindows(memory.budget.input.limitBytes / 2);
    this.#http2.on("session", (session) => {
      this.#callConnections.set(session, this.#callConnectionOf(session, this.#accepted));
      this.#sessions.add(session);
      session.once("close", () => this.#sessions.delete(session));
      session.setLocalWindowSize(FLOW_CONTROL_WINDOW_BYTES);
      keepAlive(session);
    });
    this.#http2.on("stream", (stream, headers) => {
      // "close" follows every error, and the call acts on that.
      stream.on("error", () => {});
      if (stream.closed || stream.destroyed) return;
      if (!headers["content-type"]?.startsWith("application/grpc")) {
        return stream.respond({ ":status": constants.HTTP_STATUS_UNSUPPORTED_MEDIA_TYPE }, { endStream: true });
      }
      const session = stream.session as ServerHttp2Session;
      this.#windows.countCall(session, 1);
      stream.once("close", () => this.#windows.countCall(session, -1));
      const call = new ServerCall(stream, headers, this.#callConnections.get(session) as CallConnection);
      const handle = this.#handlers.get(call.path);
      const socket = stream.session?.socket;
      if (handle) return call.isOpen ? handle(call, socket && connections?.find(socket)) : undefined;
      const details = `The server does not implement the method ${call.path.slice(0, 200)}`;
      call.end({ code: status.UNIMPLEMENTED, details });
    });
  }

  register(path: string, handle: Handler): void {
    this.#handlers.set(path, handle);
  }

  accept(socket: Socket): void {
    this.#accepted = socket;
    this.#http2.emit("connection", socket);
    this.#accepted = undefined;
  }

  /** Tells every client to start no more calls. A connection closes once its calls have ended. */
  drain(): void {
    for (const session of this.#sessions) session.close();
  }

  destroy(): void {
    for (const session of this.#sessions) abort(session, "The broker is stopping.");
  }

  #callConnectionOf(session: ServerHttp2Session, socket: Socket | undefined): CallConnection {
    let check: NodeJS.Timeout | undefined;
    return {
      memory: this.#memory,
      onBusy: () => {
        // A window is the same for all of a connection's calls, so a wider one would also fill those that wait.
        if (this.#memory.budget.input.waitingCount === 0) this.#windows.busy(session);
      },
      onWait: () => this.#windows.waiting(session),
      closeIfStalled() {
        if (check || session.destroyed) return;
        check = setTimeout(() => socket?.destroy(), STALLED_MS).unref();
        session.ping((error) => {
          if (error) return;
          clearTimeout(check);
          check = undefined;
        });
      },
    };
  }
}
