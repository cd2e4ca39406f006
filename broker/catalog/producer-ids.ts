// Gives out the ids of idempotent producers, from blocks that this broker reserves in the catalog. A block begins no lower
// than a multiple of the time, so a restored cluster starts above every id that the lost one gave out after its backup.

import type { Clock } from "../platform/interfaces.ts";
import type { CatalogReplica } from "./replica.ts";

const BLOCK_IDS = 4096;
/** Ids stay below 2^53 until the year 2248. */
const IDS_PER_MS = 1024;
/** A block is used no longer than this, so that a new producer's id is above those that partitions have forgotten. */
const BLOCK_MS = 10 * 60_000;

export class ProducerIds {
  readonly #catalog: CatalogReplica;
  readonly #clock: Clock;
  #next = 0;
  #end = 0;
  #expiresAtMs = 0;
  #reserving: Promise<void> | undefined;

  constructor(catalog: CatalogReplica, clock: Clock) {
    this.#catalog = catalog;
    this.#clock = clock;
  }

  async take(): Promise<number> {
    const isFresh = this.#next >= (this.#catalog.state.freshProducersFrom ?? Infinity);
    if (!isFresh || this.#clock.now() >= this.#expiresAtMs) this.#next = this.#end;
    while (this.#next === this.#end)
      await (this.#reserving ??= this.#reserve().finally(() => (this.#reserving = undefined)));
    return this.#next++;
  }

  async #reserve(): Promise<void> {
    const catalog = this.#catalog;
    await catalog.requireNewestFormat("An idempotent producer");
    const reserve = async (lowest: number): Promise<void> => {
      const from = Math.max(lowest, Math.floor(this.#clock.now()) * IDS_PER_MS);
      await catalog.change({ op: "reserveProducerIds", from, end: from + BLOCK_IDS });
      [this.#next, this.#end] = [from, from + BLOCK_IDS];
      this.#expiresAtMs = this.#clock.now() + BLOCK_MS;
    };
    await catalog.retryOnConflict(() => catalog.state.nextProducerId, reserve);
  }
}
