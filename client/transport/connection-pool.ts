// A client's connections. All its streams go to one broker until that fails, and then to the next in its list.

import { Connection, TIMEOUT_MS_DEFAULT } from "./connection.ts";
import type { ClientOptions } from "../data-types.ts";
import { RailheadError } from "../errors.ts";

/** A broker takes 128 calls at once on a connection. */
const STREAMS_PER_CONNECTION = 100;

export interface Lease {
  readonly server: string;
  readonly connection: Connection;
  /** After a failure, the next lease is of the next broker, and of a new connection. */
  giveBack(hasFailed: boolean): void;
}

interface Shared {
  readonly server: string;
  readonly connection: Connection;
  leases: number;
}

export class ConnectionPool {
  readonly timeoutMs: number;
  readonly servers: readonly string[];
  readonly #options: ClientOptions;
  /** The connections to the current broker. Any other connection closes with its last lease. */
  #current: Shared[] = [];
  #turn = 0;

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
    // This connects to nothing yet, and refuses bad TLS options at once.
    this.lease().giveBack(false);
  }

  lease(): Lease {
    const shared = this.#current.find(({ leases }) => leases < STREAMS_PER_CONNECTION) ?? this.#connect();
    shared.leases++;
    const giveBack = (hasFailed: boolean): void => {
      shared.leases--;
      if (!this.#current.includes(shared)) return closeIfIdle(shared);
      if (!hasFailed) return;
      this.#turn++;
      this.close();
    };
    return { server: shared.server, connection: shared.connection, giveBack };
  }

  close(): void {
    for (const shared of this.#current.splice(0)) closeIfIdle(shared);
  }

  /** Tells the application of a failure that no call reports. What its listener throws is its own uncaught exception. */
  report(error: RailheadError): void {
    queueMicrotask(() => this.#options.onError?.(error));
  }

  #connect(): Shared {
    const server = this.servers[this.#turn % this.servers.length] ?? "";
    const shared = { server, connection: new Connection({ ...this.#options, server }), leases: 0 };
    this.#current.push(shared);
    return shared;
  }
}

function closeIfIdle({ connection, leases }: Shared): void {
  if (leases === 0) connection.close();
}
