// Takes a request to a Raft group's leader, wherever it is. A request is held through elections and sent again
// until it is answered, so every request must be safe to repeat.

import { BrokerError } from "../../base/errors.ts";
import type { Clock } from "../../platform/interfaces.ts";
import type { CallHandler, Calls, RpcMessage } from "./calls.ts";

/** How long an attempt may go unanswered, beyond what the request itself asks to wait. */
const ATTEMPT_MS = 2000;
const FIRST_PAUSE_MS = 5;
const LONGEST_PAUSE_MS = 100;

export interface Route {
  readonly group: number;
  /** For the error that says it is unavailable. */
  readonly description: string;
  /** The brokers that hold the group. It throws once the group has been removed. */
  brokers(): readonly number[];
}

export interface CallOptions {
  /** How long to keep trying. */
  readonly timeoutMs: number;
  /** How long the leader may hold the request on purpose. */
  readonly holdMs?: number;
  /** Ends the trying, and asks the leader for an early answer. */
  readonly signal?: AbortSignal | undefined;
}

export interface RouterHost {
  readonly broker: number;
  /** The leader as this broker's own replica knows it. */
  leaderOf(group: number): number | undefined;
  isReachable(broker: number): boolean;
}

export class Router {
  readonly #host: RouterHost;
  readonly #clock: Clock;
  readonly #calls: Calls;
  readonly #handler: CallHandler;
  /** Who answered last, for groups whose leader is not known at first hand. */
  readonly #hints = new Map<number, number>();
  readonly #waiters = new Map<() => void, number>();
  #stopped = false;

  constructor(host: RouterHost, clock: Clock, calls: Calls, handler: CallHandler) {
    this.#host = host;
    this.#clock = clock;
    this.#calls = calls;
    this.#handler = handler;
  }

  /** `request` is made anew for each attempt. */
  async call(
    route: Route,
    request: () => RpcMessage,
    { timeoutMs, holdMs = 0, signal }: CallOptions,
  ): Promise<RpcMessage> {
    const { group } = route;
    const deadline = this.#clock.monotonic() + timeoutMs;
    for (let attempt = 0; ; attempt++) {
      const broker = this.#choose(route, attempt);
      try {
        const reply = await (broker === this.#host.broker
          ? this.#handler(group, request(), signal)
          : this.#calls.send(broker, group, request(), ATTEMPT_MS + holdMs, signal));
        this.#hints.set(group, broker);
        return reply;
      } catch (error) {
        if (!(error instanceof BrokerError && error.retryable)) throw error;
        this.#hints.delete(group);
      }
      await this.#pause(group, Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** attempt));
      if (this.#stopped) throw new BrokerError("Unavailable", "This broker is stopping. Connect to another broker.");
      if (signal?.aborted || this.#clock.monotonic() >= deadline) {
        const problem = `No leader of ${route.description} answered in time, so a write may or may not have been stored.`;
        throw new BrokerError("Unavailable", `${problem} Check that a quorum of its brokers is running.`);
      }
    }
  }

  onLeaderChanged(changed: number): void {
    this.#calls.abandon((group, broker) => group === changed && this.#host.leaderOf(group) !== broker);
    for (const [wake, group] of this.#waiters) if (group === changed) wake();
  }

  tick(): void {
    this.#calls.abandon((group, broker) => this.#host.leaderOf(group) !== broker && !this.#host.isReachable(broker));
  }

  /** Undefined if this broker neither holds the group with a leader, nor has had an answer from one. */
  likelyLeader(group: number): number | undefined {
    return this.#host.leaderOf(group) ?? this.#hints.get(group);
  }

  forget(group: number): void {
    this.#hints.delete(group);
  }

  stop(): void {
    this.#stopped = true;
    this.#calls.stop();
  }

  #choose(route: Route, attempt: number): number {
    const holders = route.brokers();
    const known = this.likelyLeader(route.group);
    if (known !== undefined) return known;
    const reachable = holders.filter((broker) => this.#host.isReachable(broker));
    return reachable[attempt % reachable.length] ?? this.#host.broker;
  }

  #pause(group: number, delayMs: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel();
        this.#waiters.delete(wake);
        resolve();
      };
      const cancel = this.#clock.after(delayMs, wake);
      this.#waiters.set(wake, group);
    });
  }
}
