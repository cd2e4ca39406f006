// The admin client's connection. It stays with the broker that it was given until that one does not answer and another
// says that it has lost that broker too. Calls are never repeated, so a slow link alone must not end them.

import { discoverMethod, identifyMethod, type Method } from "../../proto/index.ts";
import { hasCode, RailheadError } from "../errors.ts";
import type { BrokerConnection, CallOptions, Connection, ConnectionOptions } from "./connection.ts";
import { CHECK_MS, Discovery, PROBE_TIMEOUT_MS, REFRESH_MS, type Standby, type Target } from "./discovery.ts";

/** A call may rightly take long, so after this many checks without any answer the broker is asked for a sign of life. */
const PING_CHECKS = 2;
const PROBE_CHECKS = 4;
/** How long the search goes on after a call has failed. The other brokers take two seconds to miss one. */
const CHECKS_AFTER_FAILURE = 5000 / CHECK_MS;
/** A learned address that has not answered for this long may belong to something else, and is probed again. */
const TRUSTED_MS = 5000;

interface Current extends Standby {
  /** The number of the broker behind it, once that has said so. */
  broker?: number;
  heardAtMs: number;
  learnedAtMs: number;
  isPinging?: boolean;
}

export class FailoverConnection implements Connection {
  readonly #given: Target;
  readonly #discovery: Discovery;
  #current: Current;
  #timer: NodeJS.Timeout | undefined;
  #calls = 0;
  #silentChecks = 0;
  #searchChecksLeft = 0;
  #isClosed = false;

  constructor(options: ConnectionOptions) {
    this.#given = { server: options.server };
    this.#discovery = new Discovery(options, [options.server]);
    this.#current = this.#givenBroker();
  }

  async call<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    options?: CallOptions,
    waitMs?: number,
  ): Promise<Response> {
    if (this.#needsProbe()) await this.#probeCurrent();
    const current = this.#current;
    this.#calls++;
    if (this.#discovery.knowsOthers && !this.#isClosed)
      this.#timer ??= setInterval(() => this.#check(), CHECK_MS).unref();
    try {
      const response = await current.connection.call(method, request, options, waitMs);
      this.#heard(current);
      return response;
    } catch (error) {
      if (current !== this.#current && hasCode(error, "Cancelled") && !this.#isClosed && !options?.signal?.aborted)
        throw new RailheadError("Unavailable", `The broker at ${current.target.server} stopped responding.`);
      if (current === this.#current && error instanceof RailheadError && error.retryable)
        this.#searchChecksLeft = CHECKS_AFTER_FAILURE;
      throw error;
    } finally {
      this.#calls--;
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#stopChecking();
    this.#discovery.close();
    this.#current.connection.close();
  }

  #givenBroker(): Current {
    return {
      target: this.#given,
      connection: this.#discovery.connect(this.#given),
      heardAtMs: 0,
      learnedAtMs: -Infinity,
    };
  }

  #needsProbe(): boolean {
    const { target, heardAtMs } = this.#current;
    return target.advertisedHost !== undefined && !this.#isClosed && performance.now() - heardAtMs > TRUSTED_MS;
  }

  async #probeCurrent(): Promise<void> {
    const current = this.#current;
    if (await this.#discovery.isMember(current.connection)) current.heardAtMs = performance.now();
    else if (current === this.#current && !this.#isClosed) this.#moveTo(this.#givenBroker());
  }

  #moveTo(next: Current): void {
    const { connection } = this.#current;
    this.#current = next;
    this.#silentChecks = this.#searchChecksLeft = 0;
    connection.close();
  }

  #heard(current: Current): void {
    if (current !== this.#current || this.#isClosed) return;
    current.heardAtMs = performance.now();
    this.#silentChecks = this.#searchChecksLeft = 0;
    this.#discovery.endSearch();
    if (current.heardAtMs - current.learnedAtMs < REFRESH_MS) return;
    current.learnedAtMs = current.heardAtMs;
    this.#discovery.learn(async () => {
      const discovered = await current.connection.call(discoverMethod, {}, { timeoutMs: PROBE_TIMEOUT_MS });
      current.broker = discovered.broker;
      return discovered;
    });
  }

  #check(): void {
    const standby = this.#discovery.takeStandby();
    if (standby) return this.#moveTo({ ...standby, heardAtMs: performance.now(), learnedAtMs: -Infinity });
    if (this.#searchChecksLeft-- <= 0 && this.#calls === 0) return this.#stopChecking();
    if (++this.#silentChecks >= PING_CHECKS) this.#ping(this.#current);
    if (this.#silentChecks >= PROBE_CHECKS) this.#discovery.search((other) => this.#hasLostCurrent(other));
  }

  #ping(current: Current): void {
    if (current.isPinging) return;
    current.isPinging = true;
    current.connection
      .call(identifyMethod, {}, { timeoutMs: PROBE_TIMEOUT_MS })
      .then(({ broker }) => {
        // Behind a load balancer, the connection may have been made again to another broker.
        current.broker = broker;
        this.#heard(current);
      })
      .catch(() => undefined)
      .finally(() => (current.isPinging = false));
  }

  async #hasLostCurrent(other: BrokerConnection): Promise<boolean> {
    const { brokers } = await other.call(discoverMethod, {}, { timeoutMs: PROBE_TIMEOUT_MS });
    return !brokers.some(({ id, reachable }) => id === this.#current.broker && reachable);
  }

  #stopChecking(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#silentChecks = 0;
    this.#discovery.endSearch();
  }
}
