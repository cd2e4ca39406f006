// A client's connections. All its streams go to one broker until that fails or falls silent. They then go to one that has
// answered a probe, or else to the next in the application's list.

import { HEARTBEAT_MS } from "../../proto/index.ts";
import { type BrokerConnection, TIMEOUT_MS_DEFAULT } from "./connection.ts";
import type { ClientOptions } from "../data-types.ts";
import { CHECK_MS, Discovery, REFRESH_MS, type Target } from "./discovery.ts";
import { RailheadError } from "../errors.ts";

/** A broker takes 128 calls at once on a connection. */
const STREAMS_PER_CONNECTION = 100;
/**
 * After how many silent checks the other brokers are probed, and the streams go to one that has answered. A broker that
 * is checking a login says nothing yet, so a connection between these two phases is left to the streams' own limit.
 */
const SILENT_CHECKS = {
  connecting: { probe: 1, move: 2 },
  streaming: { probe: HEARTBEAT_MS / CHECK_MS + 1, move: (2 * HEARTBEAT_MS) / CHECK_MS },
};
/** Longer than a stream waits between two tries. */
const IDLE_CHECKS_MAX = 2000 / CHECK_MS;

export interface Lease {
  readonly server: string;
  readonly connection: BrokerConnection;
  /** After a failure, the next lease is of the next broker, and of a new connection. */
  giveBack(hasFailed: boolean): void;
}

interface Shared {
  readonly target: Target;
  readonly connection: BrokerConnection;
  /** The `onSilent` of each lease. */
  readonly leases: Set<() => void>;
}

export class ConnectionPool {
  readonly timeoutMs: number;
  readonly servers: readonly string[];
  readonly #options: ClientOptions;
  readonly #discovery: Discovery;
  /** The connections to the current broker. Any other connection closes with its last lease. */
  #current: Shared[] = [];
  #turn = 0;
  #timer: NodeJS.Timeout | undefined;
  #receivedChunks = 0;
  #silentChecks = 0;
  #idleChecks = 0;
  #checksUntilRefresh = 0;
  /** From a failure until a broker is heard again. */
  #hasFailed = false;

  constructor(options: ClientOptions) {
    const { server, timeoutMs = TIMEOUT_MS_DEFAULT } = options;
    const servers = [server]
      .flat()
      .flatMap((one) => String(one ?? "").split(","))
      .map((one) => one.trim());
    if (servers.length === 0 || !servers.every((one) => /^[^/\s]+:\d+$/.test(one))) {
      throw new RailheadError("InvalidArgument", 'Give each server as HOST:PORT, such as "127.0.0.1:6700".');
    }
    this.servers = servers;
    this.timeoutMs = timeoutMs;
    this.#options = options;
    this.#discovery = new Discovery(options, servers);
    // This connects to nothing yet, and refuses bad TLS options at once.
    this.#connect();
  }

  /** The broker that is in use, or that will be tried next. */
  get server(): string {
    return this.#current[0]?.target.server ?? this.servers[this.#turn % this.servers.length] ?? "";
  }

  /** `onSilent` is called if the broker is silent while another answers, and must give the lease back as failed. */
  lease(onSilent: () => void): Lease {
    const shared = this.#current.find(({ leases }) => leases.size < STREAMS_PER_CONNECTION) ?? this.#connect();
    shared.leases.add(onSilent);
    this.#idleChecks = 0;
    this.#timer ??= setInterval(() => this.#check(), CHECK_MS).unref();
    const giveBack = (hasFailed: boolean): void => {
      shared.leases.delete(onSilent);
      if (!this.#current.includes(shared)) return closeIfIdle(shared);
      if (!hasFailed) return;
      this.#turn++;
      this.#hasFailed = true;
      this.#leaveBroker();
    };
    return { server: shared.target.server, connection: shared.connection, giveBack };
  }

  close(): void {
    this.#stopChecking();
    this.#discovery.close();
    this.#leaveBroker();
  }

  /** Tells the application of a failure that no call reports. What its listener throws is its own uncaught exception. */
  report(error: RailheadError): void {
    queueMicrotask(() => this.#options.onError?.(error));
  }

  #connect(): Shared {
    const [first] = this.#current;
    const standby = first ? undefined : this.#discovery.takeStandby();
    const target = (standby ?? first)?.target ?? { server: this.server };
    const shared = {
      target,
      connection: standby?.connection ?? this.#discovery.connect(target),
      leases: new Set<() => void>(),
    };
    this.#current.push(shared);
    return shared;
  }

  #leaveBroker(): void {
    for (const shared of this.#current.splice(0)) closeIfIdle(shared);
    this.#receivedChunks = this.#silentChecks = this.#checksUntilRefresh = 0;
  }

  #check(): void {
    const first = this.#current.find(({ leases }) => leases.size > 0);
    if (first === undefined) return this.#checkIdle();
    const receivedChunks = this.#current.reduce((sum, { connection }) => sum + connection.receivedChunks, 0);
    this.#checksUntilRefresh--;
    if (receivedChunks > this.#receivedChunks) {
      this.#receivedChunks = receivedChunks;
      return this.#heard(first.connection);
    }
    if (receivedChunks === 0 && first.connection.hasHandshake) return this.#discovery.endSearch();
    const limits = receivedChunks === 0 ? SILENT_CHECKS.connecting : SILENT_CHECKS.streaming;
    if (++this.#silentChecks >= limits.probe) this.#discovery.search();
    if (this.#silentChecks < limits.move || !this.#discovery.standby) return;
    for (const onSilent of this.#current.flatMap(({ leases }) => [...leases])) onSilent();
  }

  #heard(connection: BrokerConnection): void {
    this.#silentChecks = 0;
    this.#hasFailed = false;
    this.#discovery.endSearch();
    if (this.#checksUntilRefresh > 0) return;
    this.#checksUntilRefresh = REFRESH_MS / CHECK_MS;
    this.#discovery.learn(() => connection.discover(this.timeoutMs));
  }

  /** Either the streams are waiting to try again, or there are none. */
  #checkIdle(): void {
    this.#silentChecks = 0;
    if (++this.#idleChecks <= IDLE_CHECKS_MAX) return this.#hasFailed ? this.#discovery.search() : undefined;
    this.#stopChecking();
    this.#discovery.endSearch();
    // By the time that it is used again, a learned address may belong to something else.
    if (this.#current[0]?.target.advertisedHost !== undefined) this.#leaveBroker();
  }

  #stopChecking(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}

function closeIfIdle({ connection, leases }: Shared): void {
  if (leases.size === 0) connection.close();
}
