// One client's socket from its CONNECT to its close: login, pings, subscriptions and back-pressure.
// Whatever goes wrong here ends this connection and nothing else.

import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { ClientAccount, ClientMemory } from "../client-memory.ts";
import { hasCode, messageOf } from "../../base/errors.ts";
import type { Logger, Session } from "../../contract/index.ts";
import { bytesOf } from "../../base/binary/byte-ranges.ts";
import type { ConnectionUser, TrackedConnection } from "../../base/net/connection-table.ts";
import { parseConnectOptions, type ConnectOptions } from "./connect-options.ts";
import type { Limits } from "./limits.ts";
import { FrameWriter } from "./frame-writer.ts";
import { InputGate } from "./input-gate.ts";
import { Output } from "./output.ts";
import { Parser, ProtocolError, type Frames, type Publish } from "./parser.ts";
import { Subscriptions, type Subscription } from "./subscriptions.ts";

const OK = bytesOf("+OK\r\n");
const PING = bytesOf("PING\r\n");
const PONG = bytesOf("PONG\r\n");
const SILENT_PINGS_MAX = 2;
const CLOSE_POLL_MS = 5;

export type { ConnectOptions };

/** Serves one connection that has logged in. */
export interface Handler {
  /** Whether a publish still waits for its answer. */
  readonly busy: boolean;
  publish(frame: Publish): void;
  subscribed?(subscription: Subscription): void;
  subscriptionEnded(subscription: Subscription): void;
  /** What the first PUB or PING after a SUB or UNSUB waits for, so that nothing it causes can outrun the change. */
  subscriptionsSettled?(): Promise<void> | undefined;
  /** No more frames will come. Answers can still be sent for a moment. */
  stop(): void;
}

export interface ConnectionOptions {
  readonly limits: Limits;
  readonly logger: Logger;
  readonly memory: ClientMemory;
  /** How many the port has. */
  readonly connectionCount: () => number;
  /** Fails with `Unauthenticated` or a `ProtocolError` to refuse the client. */
  readonly login: (connectOptions: ConnectOptions, connection: Connection) => Promise<Handler>;
}

function waitingPoint(onEnd: () => void): { readonly over: Promise<void>; end(): void } {
  let resolve: () => void;
  const over = new Promise<void>((resolveOver) => (resolve = resolveOver));
  const end = (): void => {
    onEnd();
    resolve();
  };
  return { over, end };
}

export class Connection {
  readonly writer: FrameWriter;
  readonly limits: Limits;
  readonly logger: Logger;
  /** The client's address. */
  readonly source: string;
  readonly #tracked: TrackedConnection;
  readonly #socket: Duplex;
  readonly #login: ConnectionOptions["login"];
  readonly #parser: Parser;
  readonly #account: ClientAccount;
  readonly #gate: InputGate;
  #handler: Handler | undefined;
  /** The handshake's deadline, and after the login the ping interval. */
  #timer: NodeJS.Timeout;
  #greeted = false;
  #verbose = false;
  #subscriptionsChanged = false;
  #silentPings = 0;
  /** The client is read only while there are none. */
  #holds = 0;
  #requests = 0;
  #inputEnded = false;
  #closing: Promise<void> | undefined;
  #congestion: { readonly over: Promise<void>; end(): void } | undefined;
  /** While the broker is short of memory for readers, pulls wait until the socket has written everything. */
  #backlog: { readonly over: Promise<void>; end(): void } | undefined;

  /** The client has been greeted with INFO. */
  constructor(socket: Duplex, tracked: TrackedConnection, options: ConnectionOptions) {
    this.source = tracked.source;
    this.#tracked = tracked;
    this.#socket = socket;
    this.#login = options.login;
    this.limits = options.limits;
    this.logger = options.logger;
    this.#account = options.memory.open((reason) => this.#drop(reason));
    this.#gate = new InputGate(this.#account, socket, options.connectionCount);
    this.#parser = new Parser(this.#frames(), this.limits);
    this.writer = new FrameWriter(
      new Output(socket, this.#account, () => this.#checkOutput()),
      new Subscriptions(this.limits, (subscription) => this.#handler?.subscriptionEnded(subscription)),
    );
    this.#timer = setTimeout(() => this.#handshakeExpired(), this.limits.handshakeMs);
    socket.on("data", (chunk: Buffer) => this.#read(chunk));
    socket.on("drain", () => this.#congestion?.end());
    socket.on("end", () => this.#endInput());
    socket.on("close", () => this.#endInput()).on("close", () => this.#account.close());
    socket.on("error", (error) => this.logger.debug({ reason: error.message }, "A client's socket failed"));
  }

  /** Counts it as this user's, or throws the refusal. */
  countFor(user: ConnectionUser & Pick<Session, "reserveRate">): void {
    this.#account.user = user;
    try {
      this.#tracked.logIn(user);
    } catch (error) {
      throw hasCode(error, "QuotaExceeded") || hasCode(error, "LimitExceeded")
        ? new ProtocolError(`Maximum Connections Exceeded: ${error.message}`)
        : error;
    }
  }

  /** Handles no further frame until the work ends, so the current frame stays valid and order is kept. */
  holdUntil(work: Promise<unknown>): void {
    if (this.#holds++ === 0 && this.#closing === undefined) {
      this.#parser.pause();
      this.#socket.pause();
      this.#gate.paused();
    }
    void work.catch((error: unknown) => this.#fail(error)).then(() => this.#release());
  }

  /** Lets a request run beside later frames, up to a limit. */
  track(request: Promise<unknown>): void {
    const ended = request.catch((error: unknown) => this.#fail(error)).then(() => this.#requests--);
    if (++this.#requests >= this.limits.requests) this.holdUntil(ended);
  }

  /** Undefined if the client keeps up with what it is sent; else resolves once it has caught up or gone. */
  congestion(): Promise<void> | undefined {
    if (this.writer.output.unsentBytes > this.limits.outputPauseBytes) this.writer.output.flush();
    if (this.#congestion !== undefined) return this.#congestion.over;
    if (this.#inputEnded || this.#socket.writableLength === 0 || !this.#account.isOutputSpent) return undefined;
    return (this.#backlog ??= waitingPoint(() => (this.#backlog = undefined))).over;
  }

  /** Stops reading, lets the answers in flight go out for a moment, and closes the socket. */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  #frames(): Frames {
    return {
      connect: (json) => this.holdUntil(this.#logIn(parseConnectOptions(json))),
      expect: (bytes) => {
        const room = this.#gate.admit(bytes);
        if (room !== undefined) this.holdUntil(room.catch((error: unknown) => this.#drop(messageOf(error))));
      },
      publish: (frame) => {
        this.#gate.arrived();
        this.#confirm();
        if (this.#subscriptionsChanged) this.#publishOnceSettled(frame);
        else this.#handler?.publish(frame);
      },
      subscribe: (subject, queue, id) => this.#subscribe(subject, queue, id),
      unsubscribe: (id, afterMessages) => {
        this.#subscriptionsChanged = true;
        this.writer.subscriptions.remove(id, afterMessages);
        this.#confirm();
      },
      ping: () => this.#onceSettled(() => this.writer.output.bytes(PONG)),
    };
  }

  #subscribe(subject: string, queue: string | undefined, id: string): void {
    const { subscriptions } = this.writer;
    if (subscriptions.get(id) !== undefined) return this.#confirm();
    const refusal = subscriptions.add(subject, queue, id);
    const subscription = subscriptions.get(id);
    if (subscription === undefined) return this.writer.error(refusal ?? "");
    this.#confirm();
    this.#subscriptionsChanged = true;
    this.#handler?.subscribed?.(subscription);
  }

  /** Apart from `#frames`, where a closure over the frame would cost an allocation on every publish. */
  #publishOnceSettled(frame: Publish): void {
    this.#onceSettled(() => this.#handler?.publish(frame));
  }

  #onceSettled(action: () => void): void {
    const settled = this.#subscriptionsChanged ? this.#handler?.subscriptionsSettled?.() : undefined;
    this.#subscriptionsChanged = false;
    if (settled === undefined) action();
    else this.holdUntil(settled.then(() => this.#closing === undefined && action()));
  }

  #confirm(): void {
    if (this.#verbose) this.writer.output.bytes(OK);
  }

  async #logIn(connectOptions: ConnectOptions): Promise<void> {
    this.#verbose = connectOptions.verbose === true;
    this.writer.headers = connectOptions.headers === true;
    this.#greeted = true;
    let handler: Handler;
    try {
      handler = await this.#tracked.during(this.#login(connectOptions, this));
    } catch (error) {
      if (hasCode(error, "Unauthenticated")) throw new ProtocolError(`Authorization Violation: ${error.message}`);
      if (error instanceof ProtocolError) throw error;
      // An error line would make an SDK give up for good, while a closed socket makes it try again.
      this.logger.warn({ reason: messageOf(error) }, "A client's login could not be checked");
      return void this.close();
    }
    if (this.#closing !== undefined) return handler.stop();
    this.#handler = handler;
    clearTimeout(this.#timer);
    this.#timer = setInterval(() => this.#ping(), this.limits.pingIntervalMs);
    this.#confirm();
  }

  #handshakeExpired(): void {
    if (this.#greeted) void this.close();
    else this.#fail(new ProtocolError(`Authentication Timeout: no CONNECT within ${this.limits.handshakeMs} ms`));
  }

  #ping(): void {
    // While the broker itself keeps the client waiting, the client's silence says nothing.
    if (this.#holds > 0 && this.#congestion === undefined) return;
    if (this.#silentPings++ < SILENT_PINGS_MAX) this.writer.output.bytes(PING);
    else this.#drop("it answered no ping");
  }

  #read(chunk: Buffer): void {
    if (this.#closing !== undefined) return;
    this.#silentPings = 0;
    this.#gate.read(chunk.length);
    try {
      this.#parser.push(chunk);
    } catch (error) {
      this.#fail(error);
    }
    this.#gate.sizeNextRead(this.#holds === 0 ? this.#parser.missingBytes : 0);
    if (this.#holds === 0) this.#gate.flowing();
  }

  #release(): void {
    if (--this.#holds > 0 || this.#closing !== undefined) return;
    this.#gate.flowing();
    try {
      this.#parser.resume();
    } catch (error) {
      this.#fail(error);
    }
    if (this.#holds > 0) return;
    this.#gate.flowing();
    if (this.#inputEnded) void this.close();
    else this.#socket.resume();
  }

  /** What a client sent before it left still counts, such as its last acknowledgements. */
  #endInput(): void {
    this.#inputEnded = true;
    this.#congestion?.end();
    this.#backlog?.end();
    if (this.#holds === 0) void this.close();
  }

  #checkOutput(): void {
    const unsentBytes = this.#socket.writableLength;
    if (unsentBytes === 0) return this.#backlog?.end();
    if (unsentBytes > this.limits.outputCloseBytes) return this.#drop(`it left ${unsentBytes} bytes unread`);
    if (unsentBytes <= this.limits.outputPauseBytes || this.#congestion !== undefined) return;
    this.#congestion = waitingPoint(() => (this.#congestion = undefined));
    this.holdUntil(this.#congestion.over);
  }

  #drop(reason: string): void {
    if (this.#socket.destroyed) return;
    this.logger.warn({ reason }, "Dropped a client");
    this.#socket.destroy();
    void this.close();
  }

  #fail(error: unknown): void {
    if (!(error instanceof ProtocolError)) {
      this.logger.error({ err: error }, "Serving a client failed");
    } else if (this.#closing === undefined) {
      this.logger.info({ reason: error.message }, "Refused a client");
      this.writer.error(error.message);
    }
    void this.close();
  }

  async #close(): Promise<void> {
    const socket = this.#socket;
    clearTimeout(this.#timer);
    this.#parser.pause();
    // Input is thrown away, not left unread: closing over unread input resets the socket and loses the last answers.
    socket.resume();
    this.#handler?.stop();
    const deadline = performance.now() + this.limits.closeMs;
    const isBusy = (): boolean => this.#requests > 0 || this.#holds > 0 || this.#handler?.busy === true;
    do await sleep(CLOSE_POLL_MS);
    while (!socket.destroyed && isBusy() && performance.now() < deadline);
    if (socket.destroyed) return;
    this.writer.output.flush();
    const timer = setTimeout(() => socket.destroy(), this.limits.closeMs);
    await new Promise((resolve) => socket.once("close", resolve).end());
    clearTimeout(timer);
  }
}
