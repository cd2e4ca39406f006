// The port: its sockets, TLS, and the requests that await an answer.

import { once, setMaxListeners } from "node:events";
import type { IncomingMessage, RequestListener, Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { BrokerError } from "../../base/errors.ts";
import type { Lease } from "../../base/memory/pool.ts";
import type { ClientAccount, ClientMemory } from "../client-memory.ts";
import type { Logger, Session } from "../../contract/index.ts";
import { ACCEPT_BACKLOG, ConnectionTable, type ConnectionUser } from "../../base/net/connection-table.ts";
import type { ServerTls } from "../../base/net/server-tls.ts";
import { AcceptGate } from "./accept-gate.ts";
import { createHttpServer } from "./create-server.ts";
import { LIMITS } from "./limits.ts";

/** What Node.js reads of a body that nobody has asked for. */
const READ_BYTES = 64 * 1024;
/** A body without a length gets this much room at first, and room for the largest once it outgrows that. */
const UNSIZED_BODY_BYTES = 1024 * 1024;

/** A body that is too large is refused unread, and a short one without a length has mostly come by now. */
async function bodyBytesOf(request: IncomingMessage, bodyLimit: number): Promise<number> {
  const { "content-length": length = 0, "transfer-encoding": encoding } = request.headers;
  if (encoding === undefined) return Number(length) > bodyLimit ? 0 : Number(length);
  await nextTurn();
  return request.complete ? request.readableLength : Math.min(bodyLimit, UNSIZED_BODY_BYTES);
}

/** A request, from its headers until it is answered or its client has gone. */
interface Exchange {
  readonly response: ServerResponse;
  /** For its body and its answer. */
  readonly account: ClientAccount;
  /** What `reserve` has counted. */
  bytes: number;
  body?: Lease | undefined;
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
  readonly #stopReloading: (() => void) | undefined;
  readonly #memory: ClientMemory;
  readonly #gate: AcceptGate;
  /** For what `reserve` has counted. */
  readonly #pending: Lease;
  readonly #closing = new AbortController();
  #onQuiet: (() => void) | undefined;

  constructor(tls: ServerTls | undefined, logger: Logger, memory: ClientMemory) {
    this.#logger = logger;
    this.#memory = memory;
    this.#pending = memory.budget.backlog.open();
    setMaxListeners(0, this.closing);
    const { server, stopReloading } = createHttpServer(tls, logger);
    this.server = server;
    this.#stopReloading = stopReloading;
    this.server.on("connection", (socket: Socket) => {
      this.#connections.accept(socket);
      this.#sockets.add(socket);
      socket.once("close", () => this.#sockets.delete(socket));
    });
    this.#gate = new AcceptGate(this.server, LIMITS.connections);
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
  countFor(request: IncomingMessage, user: ConnectionUser & Pick<Session, "reserveRate">): void {
    const exchange = this.#exchanges.get(request);
    if (exchange) exchange.account.user = user;
    this.#connections.find(request.socket)?.logIn(user);
  }

  /** Counts these bytes as the request's until it ends. Returns false if there is no room for them. */
  reserve(request: IncomingMessage, bytes: number): boolean {
    if (this.closing.aborted || this.#pending.bytes + bytes > this.pendingBytesMax) return false;
    this.#count(request, bytes);
    return true;
  }

  /** Of the requests that wait for no memory, such as those that wait for messages. */
  get pendingBytesMax(): number {
    return this.#memory.budget.backlog.limitBytes / 2;
  }

  /**
   * Comes before a body is read, and resolves once there is room for it. Fails with `Unavailable`. Only a body that
   * `carriesMessages` waits, so acknowledgements and root's requests never do.
   */
  async admit(request: IncomingMessage, bodyLimit: number, carriesMessages: boolean): Promise<void> {
    const headerBytes = request.rawHeaders.reduce((sum, text) => sum + text.length, LIMITS.requestOverheadBytes);
    const bodyBytes = await bodyBytesOf(request, bodyLimit);
    const exchange = this.#exchanges.get(request);
    if (!exchange || !this.reserve(request, headerBytes + (carriesMessages ? 0 : bodyBytes))) {
      throw new BrokerError(
        "Unavailable",
        "This broker is busy or stopping, and has not accepted the request. Retry it.",
      );
    }
    if (!carriesMessages || bodyBytes === 0) return;
    const { account } = exchange;
    const throttled = account.awaitRate(Math.min(bodyBytes, Number(request.headers["content-length"] ?? 0)));
    if (throttled) await throttled;
    exchange.body = account.tryReserve(bodyBytes) ?? (await this.#waitForRoom(request, account, bodyBytes));
    if (!request.complete) this.#watchBody(request, exchange, bodyLimit);
  }

  /** Keeps the request's bytes counted until the work ends, since its messages stay queued if the client hangs up. */
  async during<Result>(request: IncomingMessage, work: Promise<Result>): Promise<Result> {
    const bytes = this.#exchanges.get(request)?.bytes ?? 0;
    this.#count(request, -bytes);
    this.#addPending(bytes);
    const bodyBytes = this.#exchanges.get(request)?.body?.bytes ?? 0;
    const body = bodyBytes > 0 ? this.#memory.budget.input.charge(bodyBytes) : undefined;
    this.#exchanges.get(request)?.body?.resize(0);
    try {
      return await work;
    } finally {
      body?.release();
      this.#addPending(-bytes);
    }
  }

  /** Counts an answer until it has left, and drops a client that stops reading it. A text is held as bytes too. */
  answering(request: IncomingMessage, bytes: number, heldBytes = 2 * bytes): void {
    const exchange = this.#exchanges.get(request);
    exchange?.response.setTimeout(LIMITS.requestMs);
    exchange?.account.unread(bytes, heldBytes);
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
    this.#gate.close();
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

  #begin(request: IncomingMessage, response: ServerResponse): void {
    const requests = this.#requestsOf.get(request.socket) ?? this.#follow(request.socket);
    requests.add(request);
    const account = this.#memory.open((reason) => {
      this.#logger.warn({ reason }, "Dropped an HTTP client");
      request.socket.destroy();
    });
    this.#exchanges.set(request, { response, account, bytes: 0 });
    response.once("close", () => {
      requests.delete(request);
      this.#end(request);
    });
  }

  #count(request: IncomingMessage, bytes: number): void {
    const exchange = this.#exchanges.get(request);
    if (!exchange) return;
    exchange.bytes += bytes;
    this.#addPending(bytes);
  }

  #watchBody(request: IncomingMessage, exchange: Exchange, bodyLimit: number): void {
    const { account } = exchange;
    let receivedBytes = 0;
    const resume = (lease: Lease): void => {
      exchange.body = lease;
      request.resume();
      if (!request.complete) account.receiving();
    };
    account.receiving();
    request.once("end", () => account.notReceiving());
    // Paused, since a listener would otherwise start the flow before the body's reader is there.
    request.pause().on("data", (chunk: Buffer) => {
      account.receiving(chunk.length);
      const { body } = exchange;
      if (!body || (receivedBytes += chunk.length) <= body.bytes || body.bytes >= bodyLimit) return;
      request.pause();
      account.notReceiving();
      account.release(body);
      exchange.body = undefined;
      account.reserve(bodyLimit, receivedBytes).then(resume, () => request.socket.destroy());
    });
  }

  #addPending(bytes: number): void {
    this.#pending.resize(this.#pending.bytes + bytes);
  }

  async #waitForRoom(request: IncomingMessage, account: ClientAccount, bytes: number): Promise<Lease> {
    this.#gate.waitingRequests++;
    try {
      return await account.reserve(bytes, Math.min(bytes, Math.max(request.readableLength, READ_BYTES)));
    } finally {
      this.#gate.waitingRequests--;
    }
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
    this.#addPending(-exchange.bytes);
    exchange.account.close();
    exchange.interest?.abort();
    if (this.#exchanges.size === 0) this.#onQuiet?.();
  }
}
