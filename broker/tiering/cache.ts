import type { CacheAccount, MemoryBudget } from "../base/memory/budget.ts";

interface Slot<Value> {
  readonly value: Promise<Value>;
  readonly cost: number;
  isIdle: boolean;
}

/** Keeps what was fetched last, up to a total cost. Those who ask at once share one fetch, and no failure is kept. */
export class FetchCache<Value> {
  readonly #limit: number;
  /** Least recently used first. */
  readonly #slots = new Map<string, Slot<Value>>();
  readonly #account: CacheAccount | undefined;
  #cost = 0;

  /** With `memory`, a cost is a number of bytes, and the budget may evict. */
  constructor(limit: number, memory?: MemoryBudget) {
    this.#limit = limit;
    this.#account = memory?.cache("bucket", (bytes) => this.#shrinkTo(this.#cost - bytes));
  }

  get cost(): number {
    return this.#cost;
  }

  /** Whether it has something, which then does not count as idle. */
  touch(name: string): boolean {
    const slot = this.#slots.get(name);
    if (slot) slot.isIdle = false;
    return slot !== undefined;
  }

  /** Whether it would take this much more without dropping anything. */
  hasRoom(cost: number): boolean {
    return this.#cost + cost <= this.#limit;
  }

  get(name: string, cost: number, fetch: () => Promise<Value>): Promise<Value> {
    const known = this.#slots.get(name);
    const slot = known ?? { value: fetch(), cost, isIdle: false };
    if (!known) slot.value.catch(() => this.#slots.get(name) === slot && this.drop(name));
    this.drop(name);
    slot.isIdle = false;
    this.#slots.set(name, slot);
    this.#cost += slot.cost;
    this.#shrinkTo(this.#limit);
    this.#account?.resize(this.#cost);
    return slot.value;
  }

  /** Hands something over, and forgets it. */
  take(name: string): Promise<Value> | undefined {
    const value = this.#slots.get(name)?.value;
    this.drop(name);
    return value;
  }

  drop(name: string): void {
    this.#cost -= this.#slots.get(name)?.cost ?? 0;
    this.#slots.delete(name);
    this.#account?.resize(this.#cost);
  }

  /** Drops what nobody has asked for since the last call. */
  dropIdle(): void {
    for (const [name, slot] of this.#slots) {
      if (slot.isIdle) this.drop(name);
      slot.isIdle = true;
    }
  }

  #shrinkTo(cost: number): void {
    for (const oldest of this.#slots.keys()) {
      if (this.#cost <= cost) break;
      this.drop(oldest);
    }
  }
}
