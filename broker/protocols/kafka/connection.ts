// One Kafka client's socket from its first request to its close: login, dispatch and back-pressure.
// Whatever goes wrong here ends this connection and nothing else.

import { setMaxListeners } from "node:events";
import type { Duplex } from "node:stream";
import { BrokerError } from "../../base/errors.ts";
import type { Lease } from "../../base/memory/pool.ts";
import type { TrackedConnection } from "../../base/net/connection-table.ts";
import type { Logger, Session } from "../../contract/index.ts";
import type { ClientAccount, ClientMemory } from "../client-memory.ts";
import type { Api, Apis, ConnectionContext, Context, KafkaCluster } from "./api.ts";
import { Input } from "./input.ts";
import type { Limits } from "./limits.ts";
import { Handshake, type HandshakeAnswer } from "./login/handshake.ts";
import type { Logins } from "./login/step.ts";
import { Output } from "./output.ts";
import { answerApiVersions, HANDSHAKE_APIS, takesVersion, type VersionTable } from "./versions.ts";
import { KafkaError } from "./wire/errors.ts";
import { apiNameOf, encodeResponse, readHeader, readRequest, type RequestHeader } from "./wire/frames.ts";
import type { ApiName } from "./wire/messages.ts";
import { ProtocolError, Reader } from "./wire/reader.ts";

/** About what one element of a request's arrays takes, once it is an object and has an answer. */
const ELEMENT_BYTES = 128;
/** A request that takes no more than this is served even while the broker is short of memory. */
const SMALL_REQUEST_BYTES = 16 * 1024;

export interface ConnectionOptions {
  readonly apis: Apis;
  readonly logins: Logins;
  readonly limits: Limits;
  readonly logger: Logger;
  readonly memory: ClientMemory;
  readonly cluster: () => KafkaCluster;
}

export class Connection {
  /** Resolves once the socket has closed. */
  readonly closed: Promise<void>;
  readonly #socket: Duplex;
  readonly #tracked: TrackedConnection;
  readonly #options: ConnectionOptions;
  readonly #versions: VersionTable;
  readonly #account: ClientAccount;
  readonly #input: Input;
  readonly #output: Output;
  readonly #handshake: Handshake;
  readonly #ending = new AbortController();
  /** From the login on. */
  #context: ConnectionContext | undefined;
  #isAuthenticating = false;
  #closeTimer: NodeJS.Timeout | undefined;

  constructor(socket: Duplex, tracked: TrackedConnection, options: ConnectionOptions) {
    const { limits } = options;
    this.#socket = socket;
    this.#tracked = tracked;
    this.#options = options;
    this.#versions = { ...options.apis, ...HANDSHAKE_APIS };
    this.#account = options.memory.open((reason) => this.#drop(reason));
    this.#handshake = new Handshake(options.logins, tracked.source, (session) => this.#admit(session));
    this.#output = new Output(socket, this.#account, () => this.#proceed());
    this.#input = new Input(socket, this.#account, {
      bytesMax: (isProduce) =>
        !this.#context ? limits.anonymousBytes : isProduce ? limits.produceBytes : limits.requestBytes,
      isReady: () =>
        !this.#isAuthenticating &&
        this.#output.unanswered < limits.requests &&
        this.#output.unsentBytes <= limits.outputPauseBytes,
      frame: (frame, lease) => this.#receive(frame, lease),
      end: () => this.close(),
      fail: (error) => this.#fail(error),
    });
    setMaxListeners(0, this.#ending.signal);
    socket.on("error", (error) => options.logger.debug({ reason: error.message }, "A Kafka client's socket failed"));
    this.closed = new Promise((resolve) => {
      socket.once("close", () => {
        this.#input.stop();
        clearTimeout(this.#closeTimer);
        this.#ending.abort(new BrokerError("Unavailable", "The client has disconnected."));
        this.#account.close();
        resolve();
      });
    });
  }

  /** Stops reading, lets the answers in flight go out for a moment, and closes the socket. */
  close(): void {
    if (this.#closeTimer || this.#socket.destroyed) return;
    this.#closeTimer = setTimeout(() => this.#socket.destroy(), this.#options.limits.closeMs);
    this.#input.stop();
    this.#proceed();
  }

  #proceed(): void {
    if (!this.#closeTimer) this.#input.resume();
    else if (this.#output.unanswered === 0 && this.#socket.writable) this.#socket.end();
  }

  #receive(frame: Buffer, lease: Lease | undefined): void {
    if (this.#handshake.expectsBareMessage) return this.#authenticate(this.#handshake.authenticateBare(frame));
    const reader = new Reader(frame);
    const header = readHeader(reader);
    const name = apiNameOf(header.apiKey);
    if (name !== "ApiVersions" && !(name && takesVersion(this.#versions, name, header.version)))
      throw new ProtocolError(`Version ${header.version} of ${name ?? `request ${header.apiKey}`} is not supported.`);
    const api = this.#options.apis[name] as Api<ApiName> | undefined;
    if (api) return this.#serve(name, api, { header, reader, lease, frameBytes: frame.length });
    if (lease) this.#account.release(lease);
    if (name === "ApiVersions") this.#answer({ parts: answerApiVersions(this.#versions, header) });
    else if (name === "SaslHandshake") this.#answer(this.#handshake.choose(header, reader));
    else this.#authenticate(this.#handshake.authenticate(header, reader));
  }

  #answer({ parts, refusal }: HandshakeAnswer): void {
    this.#output.answer(this.#output.open(), parts);
    if (refusal !== undefined) this.#fail(new ProtocolError(refusal));
  }

  /** Nothing more is read until the step has ended, since it decides what may follow. */
  #authenticate(step: Promise<HandshakeAnswer>): void {
    this.#isAuthenticating = true;
    this.#tracked.during(step).then(
      (answer) => {
        this.#isAuthenticating = false;
        this.#answer(answer);
      },
      (error: unknown) => this.#fail(error),
    );
  }

  #admit(session: Session): void {
    const { logger, memory, cluster } = this.#options;
    const { signal } = this.#ending;
    signal.throwIfAborted();
    this.#tracked.logIn(session);
    this.#account.user = session;
    const unwatch = session.watchRights((change) => {
      if (change === "revoked") this.#drop(`user "${session.username}" has been removed, or has a new password`);
    });
    signal.addEventListener("abort", unwatch);
    const { source } = this.#tracked;
    this.#context = { session, source, signal, account: this.#account, budget: memory.budget, logger, cluster };
  }

  #serve(name: ApiName, api: Api<ApiName>, { header, reader, lease, frameBytes }: Arrival): void {
    if (!this.#context) {
      const remedy = "Set its security.protocol to SASL_PLAINTEXT or SASL_SSL, with a user name and a password.";
      throw new ProtocolError(`The client sent ${name} without logging in. ${remedy}`);
    }
    const request = readRequest(reader, name, header.version);
    const releaseRequest = this.#hold(name, lease, frameBytes, reader.elements * ELEMENT_BYTES);
    const slot = this.#output.open();
    const context: Context = {
      ...this.#context,
      version: header.version,
      clientId: header.clientId,
      releaseRequest,
      onWritten: (listener) => void slot.listeners.push(listener),
    };
    const respond = async (): Promise<void> => {
      try {
        const response = await api.handle(request, context);
        this.#output.answer(slot, response ? encodeResponse(name, header, response) : []);
      } catch (error) {
        // A later answer would be taken for this one.
        this.#fail(error);
        this.#socket.destroy();
        this.#output.answer(slot, []);
      }
      releaseRequest();
    };
    void respond();
  }

  /**
   * Counts a request while it is served, and returns the way to stop. Only a Produce keeps the memory that producers
   * wait for, since a Fetch or a JoinGroup may be held for minutes.
   */
  #hold(name: ApiName, lease: Lease | undefined, frameBytes: number, objectBytes: number): () => void {
    const { backlog } = this.#options.memory.budget;
    const kept = name === "Produce" ? lease : undefined;
    if (lease && !kept) this.#account.release(lease);
    const bytes = objectBytes + (kept ? 0 : frameBytes);
    if (bytes > SMALL_REQUEST_BYTES && backlog.heldBytes > backlog.limitBytes)
      throw new BrokerError("Unavailable", "Too many requests are waiting for this broker's memory.");
    let charged: Lease | undefined = backlog.charge(bytes);
    return () => {
      if (charged && kept) this.#account.release(kept);
      charged?.release();
      charged = undefined;
    };
  }

  #drop(reason: string): void {
    if (this.#socket.destroyed) return;
    this.#options.logger.warn({ source: this.#tracked.source, reason }, "Dropped a Kafka client");
    this.#input.stop();
    this.#socket.destroy();
  }

  #fail(error: unknown): void {
    const { logger } = this.#options;
    const isRefusal = error instanceof ProtocolError || error instanceof BrokerError || error instanceof KafkaError;
    if (!isRefusal && !this.#ending.signal.aborted) logger.error({ err: error }, "Serving a Kafka client failed");
    else if (isRefusal && !this.#closeTimer && !this.#socket.destroyed)
      logger.info({ source: this.#tracked.source, reason: error.message }, "Refused a Kafka client");
    this.close();
  }
}

interface Arrival {
  readonly header: RequestHeader;
  /** Just after the header. */
  readonly reader: Reader;
  readonly lease: Lease | undefined;
  readonly frameBytes: number;
}
