// Queues the unsettled messages of each key, so that one at a time is delivered. It has the turn until it is settled.
// A key is known by its hash. Two keys with one hash count as one, which keeps their order all the same.

import { Heap } from "../../../base/collections/heap.ts";
import { hashOf, HashTable } from "../tables/hash-table.ts";
import { NumberTable } from "../tables/number-table.ts";

export class KeyQueues {
  readonly #seed: number;
  readonly #holders = new HashTable();
  /** By hash, only for keys that have some, and in the order of sequences. It may still list settled ones. */
  readonly #waiting = new Map<number, Heap<{ readonly at: number }>>();
  readonly #hashes = new NumberTable(1);

  constructor(seed: number) {
    this.#seed = seed;
  }

  get memoryBytes(): number {
    return this.#holders.memoryBytes + this.#hashes.memoryBytes;
  }

  /** Whether the message has its key's turn. If not, it waits for it. Asking again does no harm. */
  claim(key: string, sequence: number): boolean {
    const hash = hashOf(key, this.#seed);
    const holder = this.#holders.get(hash);
    if (this.#hashes.has(sequence)) return holder === sequence;
    this.#hashes.set(sequence, [hash]);
    if (holder === undefined) this.#holders.set(hash, sequence);
    else {
      const waiting = this.#waiting.get(hash) ?? new Heap();
      this.#waiting.set(hash, waiting);
      waiting.push({ at: sequence });
    }
    return holder === undefined;
  }

  /** Forgets these messages, and returns those whose turn has come by that. */
  settle(from: number, to: number): number[] {
    const freed: number[] = [];
    for (const sequence of this.#hashes.keys(from, to)) {
      const hash = this.#hashes.get(sequence) as number;
      if (this.#holders.get(hash) === sequence) freed.push(hash);
    }
    this.#hashes.deleteRange(from, to);
    return freed.flatMap((hash) => this.#passTurn(hash) ?? []);
  }

  #passTurn(hash: number): number | undefined {
    const waiting = this.#waiting.get(hash);
    let next = waiting?.shift();
    while (next && this.#hashes.get(next.at) !== hash) next = waiting?.shift();
    if (!waiting?.first) this.#waiting.delete(hash);
    if (next) this.#holders.set(hash, next.at);
    else this.#holders.delete(hash);
    return next?.at;
  }
}
