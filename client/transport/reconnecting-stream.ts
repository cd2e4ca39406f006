// A gRPC stream that reconnects, to the next broker, whenever it breaks or misses heartbeats.

import {
  adminMethods,
  HEARTBEAT_MS,
  type Method,
  type Pieces,
  type StationRequest,
  type StreamStation,
} from "../../proto/index.ts";
import type { ConnectionPool, Lease } from "./connection-pool.ts";
import { type ErrorCode, RailheadError, translate } from "../errors.ts";
import type { Stream } from "./stream-channel.ts";
import { atMost, deferred, type Deferred, onAbort } from "../waiting.ts";

/**
 * Heartbeats are counted, not timed, so that a pause of this process is not taken for the broker's silence. The pool ends
 * a stream sooner if another broker answers.
 */
const MISSED_HEARTBEATS_MAX = 7;
const BACKOFF_MS = { first: 20, longest: 1000 };
const CLOSE_TIMEOUT_MS = 1000;
/** Another broker, or a later try, may do better. */
const TRANSIENT_CODES: readonly ErrorCode[] = ["Unavailable", "DeadlineExceeded", "Internal", "ObjectStoreFailed"];

export interface StreamHandler<Request, Response> {
  /** The first request of each stream. */
  opening(): Request;
  decode(response: Pieces): Response;
  receive(response: Response): void;
  /** A stream has been opened, and its first response received. */
  up(): void;
  /** The stream is gone, and another will follow. */
  down(): void;
  /** The broker has refused the stream for a reason that another try would not fix. */
  failed(error: RailheadError): void;
}

export class ReconnectingStream<Request, Response extends { readonly station?: StreamStation | undefined }> {
  isUp = false;
  /** Why the last stream broke, until another is up. */
  lastError: RailheadError | undefined;
  readonly #pool: ConnectionPool;
  readonly #method: Method<Request, unknown>;
  readonly #handler: StreamHandler<Request, Response>;
  #attempt: { readonly lease: Lease; stream?: Stream } | undefined;
  /** The heartbeat check of a stream, or the backoff before the next. */
  #timer: NodeJS.Timeout | undefined;
  #failures = 0;
  #missedHeartbeats = 0;
  #opened: Deferred | undefined;
  #ended: Deferred | undefined;
  #creation: { readonly name: string; readonly settings: StationRequest } | undefined;

  constructor(pool: ConnectionPool, method: Method<Request, unknown>, handler: StreamHandler<Request, Response>) {
    this.#pool = pool;
    this.#method = method;
    this.#handler = handler;
  }

  /** Tries for as long as the client's time limit allows. */
  async open(
    name: string,
    create: boolean | StationRequest | undefined,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const aborted = (): RailheadError =>
      new RailheadError("Cancelled", "The call was aborted.", { cause: signal?.reason });
    if (signal?.aborted) throw aborted();
    const { timeoutMs } = this.#pool;
    const opened = (this.#opened = deferred());
    const unlisten = onAbort(signal, () => this.stop(aborted()));
    this.#creation = create ? { name, settings: create === true ? {} : create } : undefined;
    this.start();
    await atMost(timeoutMs, opened.promise).finally(unlisten);
    if (this.#opened === undefined) return;
    const error = this.lastError ?? new RailheadError("DeadlineExceeded", `No broker answered in ${timeoutMs} ms.`);
    this.stop(error);
    throw error;
  }

  /** Does nothing unless it has stopped or failed. */
  start(): void {
    if (this.#timer === undefined) this.#connect();
  }

  /** Only while it is up. */
  send(request: Request): void {
    this.#attempt?.stream?.write(this.#method.request.encode(request));
  }

  /** Ends the stream in good order, so that the broker does not report a lost client. */
  async finish(): Promise<void> {
    if (this.isUp) {
      this.isUp = false;
      this.#ended = deferred();
      this.#attempt?.stream?.end();
      await atMost(CLOSE_TIMEOUT_MS, this.#ended.promise);
    }
    this.stop(new RailheadError("Cancelled", "The client was closed."));
  }

  stop(reason: RailheadError): void {
    this.#drop(false);
    this.#opened?.reject(reason);
  }

  #connect(): void {
    const attempt: { readonly lease: Lease; stream?: Stream } = { lease: this.#pool.lease(() => onSilent()) };
    const { connection, server } = attempt.lease;
    const broke = (error?: RailheadError): void => {
      if (this.#attempt !== attempt) return;
      this.#broke(error ?? new RailheadError("Unavailable", `The broker at ${server} ended the stream.`));
    };
    const onSilent = (): void => broke(new RailheadError("Unavailable", `The broker at ${server} stopped responding.`));
    this.#attempt = attempt;
    this.#missedHeartbeats = 0;
    this.#timer = setInterval(() => {
      if (++this.#missedHeartbeats > MISSED_HEARTBEATS_MAX) onSilent();
    }, HEARTBEAT_MS);
    const begin = async (): Promise<void> => {
      const opening = translate("InvalidArgument", () => this.#method.request.encode(this.#handler.opening()));
      if (this.#creation) await connection.call(adminMethods.ensureStation, this.#creation);
      if (this.#attempt !== attempt) return;
      this.#creation = undefined;
      attempt.stream = connection.stream(this.#method.path, (bytes) => this.#receive(bytes), broke);
      attempt.stream.write(opening);
    };
    begin().catch(broke);
  }

  #receive(bytes: Pieces): void {
    let response: Response;
    try {
      response = translate("Unsupported", () => this.#handler.decode(bytes));
    } catch (error) {
      return this.#broke(error as RailheadError);
    }
    this.#missedHeartbeats = 0;
    this.#handler.receive(response);
    if (this.isUp && response.station === undefined) this.#failures = 0;
    if (this.isUp || this.#ended || response.station === undefined) return;
    this.isUp = true;
    this.lastError = undefined;
    this.#opened?.resolve();
    this.#opened = undefined;
    this.#handler.up();
  }

  #broke(error: RailheadError): void {
    const wasUp = this.isUp;
    // A limit that a running client meets, such as that on logins or connections, is transient.
    const isLimit = error.code === "LimitExceeded" || error.code === "QuotaExceeded";
    const isTransient = TRANSIENT_CODES.includes(error.code) || (isLimit && !this.#opened);
    this.#drop(isTransient && !this.#ended);
    if (this.#ended) return this.#ended.resolve();
    if (!isTransient) return this.#opened ? this.#opened.reject(error) : this.#handler.failed(error);
    this.lastError = error;
    const round = Math.floor(this.#failures++ / this.#pool.servers.length);
    const backoffMs = Math.min(BACKOFF_MS.longest, BACKOFF_MS.first * 2 ** round) * (0.5 + Math.random() / 2);
    this.#timer = setTimeout(() => this.#connect(), backoffMs);
    if (!this.#opened) this.#pool.report(error);
    if (wasUp) this.#handler.down();
  }

  #drop(hasFailed: boolean): void {
    clearTimeout(this.#timer);
    this.#attempt?.stream?.cancel();
    this.#attempt?.lease.giveBack(hasFailed);
    this.#attempt = this.#timer = undefined;
    this.isUp = false;
  }
}
