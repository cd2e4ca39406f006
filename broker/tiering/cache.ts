interface Slot<Value> {
  readonly value: Promise<Value>;
  readonly cost: number;
}

/** Keeps what was fetched last, up to a total cost. Those who ask at once share one fetch, and no failure is kept. */
export class FetchCache<Value> {
  readonly #limit: number;
  /** Least recently used first. */
  readonly #slots = new Map<string, Slot<Value>>();
  #cost = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get cost(): number {
    return this.#cost;
  }

  get(name: string, cost: number, fetch: () => Promise<Value>): Promise<Value> {
    const known = this.#slots.get(name);
    const slot = known ?? { value: fetch(), cost };
    if (!known) slot.value.catch(() => this.#slots.get(name) === slot && this.drop(name));
    this.drop(name);
    this.#slots.set(name, slot);
    this.#cost += slot.cost;
    for (const oldest of this.#slots.keys()) {
      if (this.#cost <= this.#limit) break;
      this.drop(oldest);
    }
    return slot.value;
  }

  drop(name: string): void {
    this.#cost -= this.#slots.get(name)?.cost ?? 0;
    this.#slots.delete(name);
  }

  clear(): void {
    this.#slots.clear();
    this.#cost = 0;
  }
}
