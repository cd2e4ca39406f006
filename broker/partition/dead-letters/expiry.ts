// Drops the dead letters that have reached the station's maximum age.

import { commit, type LedPartition } from "../term/led-partition.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import { isOwed } from "./describe.ts";
import { DeadLetterSearch } from "./search.ts";

export class DeadLetterExpiry {
  readonly #led: LedPartition;
  readonly #catalog: CatalogReplica;
  /** Its time is that of a dead letter's making. */
  readonly #search: DeadLetterSearch;

  constructor(led: LedPartition, catalog: CatalogReplica) {
    this.#led = led;
    this.#catalog = catalog;
    this.#search = new DeadLetterSearch(led, {
      dueAtMs: (deadLetter) => (deadLetter.unforwarded || isOwed(led, deadLetter) ? Infinity : deadLetter.createdAtMs),
      mayBeIn: (page, cutMs) => page.valueAt(0) <= cutMs,
    });
  }

  /** Undefined if there are none. */
  run(): Promise<void> | undefined {
    if (this.#cutMs < 0 || this.#search.step(this.#cutMs, 1).isExhausted) return undefined;
    return this.#catalog.sync().then(() => {
      const cutMs = this.#cutMs;
      return this.#search.run(cutMs, async (deadLetters) => {
        // The age may have been raised meanwhile.
        if (this.#cutMs < cutMs) return false;
        const numbers = deadLetters.map(({ number }) => number);
        return ((await commit(this.#led, { op: "dropLetters", numbers, sparesResent: true })) ?? 0) > 0;
      });
    });
  }

  get #cutMs(): number {
    const { platform, address } = this.#led;
    const maxAgeMs = address.current?.settings.deadLetter?.maxAgeMs || Infinity;
    return platform.clock.trusted ? platform.clock.now() - maxAgeMs : -Infinity;
  }
}
