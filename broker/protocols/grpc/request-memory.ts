// The memory for one call's requests. Each has room before it is read or handled, and keeps it until it is released.

import type { Lease } from "../../base/memory/pool.ts";
import type { ClientAccount } from "../client-memory.ts";
import { WINDOW_BYTES_MIN } from "./flow-windows.ts";

/** Unless a call carries messages, a request of up to this size never waits. Settlements and root's requests fit. */
const UNRESERVED_BYTES_MAX = 256 * 1024;
/** About what a paused call holds: its window, and what Node.js reads ahead. */
const PAUSED_BYTES = 2 * WINDOW_BYTES_MIN;

export interface Waiter {
  onWait(): void;
  onRoom(): void;
  onRefused(error: unknown): void;
}

export class RequestMemory {
  /** Every request then waits for room, however small it is. */
  carriesMessages = false;
  readonly #account: ClientAccount;
  readonly #waiter: Waiter;
  readonly #handedOver = new Map<Buffer, Lease>();
  #next: Lease | undefined;
  #isWaiting = false;

  constructor(account: ClientAccount, waiter: Waiter) {
    this.#account = account;
    this.#waiter = waiter;
  }

  /** What the next request has room for, or 0 if it has none yet. */
  get nextBytes(): number {
    return this.#next?.bytes ?? 0;
  }

  /** Whether the next request has room. If not, the waiter hears when it has. */
  admit(bytes: number): boolean {
    if (this.#isWaiting) return false;
    if (this.nextBytes >= bytes) return true;
    const account = this.#account;
    if (this.#next) account.release(this.#next);
    this.#next = undefined;
    const throttled = account.awaitRate(bytes);
    if (throttled) {
      this.#isWaiting = true;
      void throttled.then(() => {
        this.#isWaiting = false;
        this.#waiter.onRoom();
      });
      return false;
    }
    const neverWaits = !this.carriesMessages && bytes <= UNRESERVED_BYTES_MAX;
    this.#next = neverWaits ? account.charge(bytes) : account.tryReserve(bytes);
    if (this.#next) return true;
    this.#isWaiting = true;
    this.#waiter.onWait();
    account.reserve(bytes, PAUSED_BYTES).then(
      (lease) => {
        this.#next = lease;
        this.#isWaiting = false;
        this.#waiter.onRoom();
      },
      (error: unknown) => this.#waiter.onRefused(error),
    );
    return false;
  }

  /** The next request's room now belongs to this one. */
  handOver(request: Buffer): Buffer {
    this.#next?.resize(request.length);
    if (this.#next) this.#handedOver.set(request, this.#next);
    this.#next = undefined;
    return request;
  }

  release(request: Buffer): void {
    const lease = this.#handedOver.get(request);
    this.#handedOver.delete(request);
    if (lease) this.#account.release(lease);
  }
}
