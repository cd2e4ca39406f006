// The connections of one listener. A new one is always taken. Those without a login are bounded apart from the rest, time
// out, and give way to newer ones, so that they never keep anybody from logging in.

import type { Socket } from "node:net";
import { BrokerError } from "../errors.ts";
import { type Holder, RESERVE_NOTE, SharedLimit } from "../refusals/quotas.ts";

/** With a short queue in the kernel, a burst of connections would make other clients wait for a retransmission. */
export const ACCEPT_BACKLOG = 4096;

const SOCKET_BYTES = 4096;

export interface ConnectionLimits {
  /** Connections without a login. With one more, the oldest from the address that has the most is closed. */
  readonly anonymous: number;
  /** One of those is closed once it has been idle for this long. */
  readonly anonymousMs: number;
  /** Connections that have logged in. Further logins are refused. */
  readonly loggedIn: number;
  /** The memory that each of those holds while idle, if that is more than a socket's. */
  readonly heldBytes?: number;
}

export interface ConnectionUser extends Holder {
  /** Counts a connection against the user's quota, or throws. */
  countConnection(heldBytes: number): () => void;
}

type Ends = Pick<Socket, "localAddress" | "localPort" | "remoteAddress" | "remotePort">;

/** All that ties a socket of TLS or HTTP/2 to the one beneath it. */
export function endsOf({ localAddress, localPort, remoteAddress, remotePort }: Ends): string {
  return `${localAddress} ${localPort} ${remoteAddress} ${remotePort}`;
}

/** Connections by their address, oldest first. */
class EvictionQueue {
  readonly #bySource = new Map<string, Set<TrackedConnection>>();
  size = 0;

  add(connection: TrackedConnection): void {
    const own = this.#bySource.get(connection.source) ?? new Set();
    this.#bySource.set(connection.source, own.add(connection));
    this.size++;
  }

  delete(connection: TrackedConnection): void {
    const own = this.#bySource.get(connection.source);
    if (own?.delete(connection)) this.size--;
    if (own?.size === 0) this.#bySource.delete(connection.source);
  }

  /** The oldest from the address that has the most. */
  get next(): TrackedConnection | undefined {
    let most: ReadonlySet<TrackedConnection> = new Set();
    for (const own of this.#bySource.values()) if (own.size > most.size) most = own;
    return most.values().next().value;
  }
}

interface Shared {
  readonly limits: ConnectionLimits;
  readonly loggedIn: SharedLimit;
  /** The two kinds of connection without a login. A busy one waits for the broker, as for the check of its password. */
  readonly idle: EvictionQueue;
  readonly busy: EvictionQueue;
}

export class TrackedConnection {
  readonly source: string;
  readonly #socket: Socket;
  readonly #shared: Shared;
  /** A proxy may carry several users' requests on one connection, which then counts for each. */
  readonly #users = new Map<string, () => void>();
  readonly #timer: NodeJS.Timeout;
  #leaveLoggedIn: (() => void) | undefined;
  #queue: EvictionQueue | undefined;
  #waits = 0;
  #keeps = 0;

  constructor(socket: Socket, shared: Shared) {
    this.source = socket.remoteAddress ?? "";
    this.#socket = socket;
    this.#shared = shared;
    this.#timer = setTimeout(() => this.#expire(), shared.limits.anonymousMs).unref();
    this.#moveTo(shared.idle);
    socket.once("close", () => this.close());
  }

  /** Until the work ends, the connection gives way only where busy ones are the majority. Then its time begins anew. */
  async during<Result>(work: Promise<Result>): Promise<Result> {
    if (this.#waits++ === 0 && this.#queue) this.#moveTo(this.#shared.busy);
    try {
      return await work;
    } finally {
      this.#waits--;
      this.renew();
    }
  }

  /** Until the signal aborts it does not time out, but still gives way. For a call that needs no login. */
  keepUntil(signal: AbortSignal): void {
    this.#keeps++;
    signal.addEventListener("abort", () => {
      this.#keeps--;
      this.renew();
    });
  }

  /** Makes it the newest. */
  renew(): void {
    if (!this.#queue || this.#waits > 0) return;
    this.#moveTo(this.#shared.idle);
    this.#timer.refresh();
  }

  /** Throws `QuotaExceeded` or, if the listener has no room, `LimitExceeded`. The connection then stays as it was. */
  logIn(user: ConnectionUser): void {
    if (this.#users.has(user.username) || this.#socket.destroyed) return;
    const { loggedIn, limits } = this.#shared;
    const uncount = user.countConnection(limits.heldBytes ?? SOCKET_BYTES);
    this.#leaveLoggedIn ??= loggedIn.take(user);
    if (!this.#leaveLoggedIn) {
      uncount();
      const problem = `This port accepts ${limits.loggedIn} connections, and has none left for user "${user.username}".`;
      throw new BrokerError("LimitExceeded", `${problem} ${RESERVE_NOTE} Close some, or connect to another broker.`);
    }
    this.#users.set(user.username, uncount);
    this.#moveTo(undefined);
    clearTimeout(this.#timer);
  }

  close(): void {
    this.#socket.destroy();
    this.#moveTo(undefined);
    clearTimeout(this.#timer);
    for (const uncount of this.#users.values()) uncount();
    if (this.#users.size > 0) this.#leaveLoggedIn?.();
    this.#users.clear();
  }

  #expire(): void {
    if (this.#waits > 0 || this.#keeps > 0) this.#timer.refresh();
    else this.close();
  }

  #moveTo(queue: EvictionQueue | undefined): void {
    this.#queue?.delete(this);
    this.#queue = queue;
    queue?.add(this);
  }
}

export class ConnectionTable {
  readonly #shared: Shared;
  readonly #byEnds = new Map<string, TrackedConnection>();
  readonly #found = new WeakMap<Ends, TrackedConnection | undefined>();

  constructor(limits: ConnectionLimits) {
    const loggedIn = new SharedLimit(limits.loggedIn);
    this.#shared = { limits, loggedIn, idle: new EvictionQueue(), busy: new EvictionQueue() };
  }

  /** Whether not even root could log in. */
  get isFull(): boolean {
    return this.#shared.loggedIn.isFull;
  }

  /** Takes the TCP socket, before any handshake. */
  accept(socket: Socket): TrackedConnection {
    const { idle, busy, limits } = this.#shared;
    if (idle.size + busy.size >= limits.anonymous) (busy.size > idle.size ? busy : idle).next?.close();
    const ends = endsOf(socket);
    const connection = new TrackedConnection(socket, this.#shared);
    this.#byEnds.set(ends, connection);
    socket.once("close", () => this.#byEnds.get(ends) === connection && this.#byEnds.delete(ends));
    return connection;
  }

  /** By its socket, or by one on top of that. Undefined if it has closed. */
  find(socket: Ends): TrackedConnection | undefined {
    if (!this.#found.has(socket)) this.#found.set(socket, this.#byEnds.get(endsOf(socket)));
    return this.#found.get(socket);
  }
}
