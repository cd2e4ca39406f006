// The port: its sockets, TLS, and the requests that await an answer.

import { once, setMaxListeners } from "node:events";
import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { Socket } from "node:net";
import type { Logger } from "../../contract/index.ts";
import { ACCEPT_BACKLOG, ConnectionTable, type ConnectionUser } from "../../base/net/connection-table.ts";
import type { ServerTls } from "../../base/net/server-tls.ts";
import { LIMITS } from "./limits.ts";

const HTTP_OPTIONS = {
  maxHeaderSize: LIMITS.headerBytes,
  headersTimeout: LIMITS.requestMs,
  requestTimeout: LIMITS.requestMs,
  keepAliveTimeout: LIMITS.keepAliveMs,
  // Ends the waits of a client that vanished without closing.
  keepAlive: true,
  keepAliveInitialDelay: 30_000,
};

/** A request, from its headers until it is answered or its client has gone. */
interface Exchange {
  readonly response: ServerResponse;
  bytes: number;
  interest?: AbortController;
}

export class HttpPort {
  readonly server: Server;
  readonly #logger: Logger;
  readonly #sockets = new Set<Socket>();
  readonly #connections = new ConnectionTable({
    anonymous: LIMITS.anonymousConnections,
    anonymousMs: LIMITS.keepAliveMs,
    loggedIn: LIMITS.connections,
  });
  readonly #exchanges = new Map<IncomingMessage, Exchange>();
  /** Node tells a pipelined response nothing when its socket closes. */
  readonly #requestsOf = new WeakMap<Socket, Set<IncomingMessage>>();
  #stopReloading: (() => void) | undefined;
  #pendingBytes = 0;
  readonly #closing = new AbortController();
  #onQuiet: (() => void) | undefined;

  constructor(tls: ServerTls | undefined, logger: Logger) {
    this.#logger = logger;
    setMaxListeners(0, this.closing);
    // With no listener for "upgrade", Node serves a request that offers h2c as plain HTTP/1.1.
    this.server = tls ? this.#createTlsServer(tls) : createServer(HTTP_OPTIONS);
    this.server.on("connection", (socket: Socket) => {
      this.#connections.accept(socket);
      this.#sockets.add(socket);
      socket.once("close", () => this.#sockets.delete(socket));
    });
  }

  /** Aborts when the port begins to close. */
  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  serve(handler: RequestListener): Server {
    return this.server.on("request", (request, response) => {
      const { socket } = request;
      // Node parses all that it has read, however many answers wait, and even a refusal would be held.
      if (this.#exchanges.size >= LIMITS.requests && this.#requestsOf.get(socket)?.size) socket.destroy();
      if (socket.destroyed) return;
      this.#connections.find(socket)?.renew();
      this.#begin(request, response);
      handler(request, response);
    });
  }

  async listen(host: string, port: number): Promise<void> {
    try {
      await once(this.server.listen({ port, host, backlog: ACCEPT_BACKLOG }), "listening");
    } catch (error) {
      this.#stopReloading?.();
      throw error;
    }
    this.server.on("error", (error) => this.#logger.warn({ err: error }, "The HTTP port cannot accept a connection"));
  }

  /** Keeps the request's connection from giving way to idle ones while its credentials are checked. */
  checking<Result>(request: IncomingMessage, check: Promise<Result>): Promise<Result> {
    return this.#connections.find(request.socket)?.during(check) ?? check;
  }

  /** Counts the request's connection as this user's, or throws the refusal. */
  countFor(request: IncomingMessage, user: ConnectionUser): void {
    this.#connections.find(request.socket)?.logIn(user);
  }

  /** Counts these bytes as the request's until it ends. Returns false if there is no room for them. */
  reserve(request: IncomingMessage, bytes: number): boolean {
    if (this.closing.aborted || this.#pendingBytes + bytes > LIMITS.pendingBytes) return false;
    this.#count(request, bytes);
    return true;
  }

  /** Keeps the request's bytes counted until the work ends, since its messages stay queued if the client hangs up. */
  async during<Result>(request: IncomingMessage, work: Promise<Result>): Promise<Result> {
    const bytes = this.#exchanges.get(request)?.bytes ?? 0;
    this.#count(request, -bytes);
    this.#pendingBytes += bytes;
    try {
      return await work;
    } finally {
      this.#pendingBytes -= bytes;
    }
  }

  /** Counts an answer until it has left, and drops a client that stops reading it. */
  answering(request: IncomingMessage, bytes: number): void {
    this.#count(request, bytes);
    this.#exchanges.get(request)?.response.setTimeout(LIMITS.requestMs);
  }

  /** Aborts when the client hangs up or the port begins to close. */
  signalOf(request: IncomingMessage): AbortSignal {
    const exchange = this.#exchanges.get(request);
    return !exchange || this.closing.aborted
      ? AbortSignal.abort()
      : (exchange.interest ??= new AbortController()).signal;
  }

  /** Ends the waits for messages, gives answers in flight a moment, and cuts every connection. */
  async close(): Promise<void> {
    this.#closing.abort();
    this.#stopReloading?.();
    const closed = new Promise((resolve) => this.server.close(resolve));
    for (const { response, interest } of this.#exchanges.values()) {
      if (!response.headersSent) response.setHeader("Connection", "close");
      interest?.abort();
    }
    if (this.#exchanges.size > 0) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => (timer = setTimeout((this.#onQuiet = resolve), LIMITS.closeMs)));
      clearTimeout(timer);
    }
    for (const socket of this.#sockets) socket.destroy();
    await closed;
  }

  #createTlsServer(tls: ServerTls): Server {
    const server = createTlsServer({
      ...HTTP_OPTIONS,
      ...tls.options,
      handshakeTimeout: LIMITS.handshakeMs,
      requestCert: tls.requireClientCertificate,
      rejectUnauthorized: tls.requireClientCertificate,
    });
    server.on("tlsClientError", (error, socket) => {
      const reason = String(socket.authorizationError ?? error.message);
      this.#logger.info({ reason }, "An HTTP client's TLS handshake failed");
    });
    this.#stopReloading = tls.onReload(() => server.setSecureContext(tls.options));
    return server;
  }

  #begin(request: IncomingMessage, response: ServerResponse): void {
    const requests = this.#requestsOf.get(request.socket) ?? this.#follow(request.socket);
    requests.add(request);
    this.#exchanges.set(request, { response, bytes: 0 });
    response.once("close", () => {
      requests.delete(request);
      this.#end(request);
    });
  }

  #count(request: IncomingMessage, bytes: number): void {
    const exchange = this.#exchanges.get(request);
    if (!exchange) return;
    exchange.bytes += bytes;
    this.#pendingBytes += bytes;
  }

  #follow(socket: Socket): Set<IncomingMessage> {
    const requests = new Set<IncomingMessage>();
    this.#requestsOf.set(socket, requests);
    socket.once("close", () => requests.forEach((request) => this.#end(request)));
    return requests;
  }

  #end(request: IncomingMessage): void {
    const exchange = this.#exchanges.get(request);
    if (!exchange) return;
    this.#exchanges.delete(request);
    this.#pendingBytes -= exchange.bytes;
    exchange.interest?.abort();
    if (this.#exchanges.size === 0) this.#onQuiet?.();
  }
}
