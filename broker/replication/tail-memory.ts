// Charges the budget for the entries that one replica has in memory. Those that are on disk may be evicted.

import type { CacheAccount, MemoryBudget } from "../base/memory/budget.ts";
import type { Lease } from "../base/memory/pool.ts";
import type { SegmentLog } from "../storage/index.ts";

type Tail = Pick<SegmentLog<never, never>, "cachedBytes" | "unsyncedBytes" | "trimCache">;

export class TailMemory {
  readonly #log: Tail;
  readonly #pinned: Lease;
  readonly #cached: CacheAccount;

  /** What is not yet applied stays, since it would be read again at once. */
  constructor(log: Tail, memory: MemoryBudget, appliedIndex: () => number) {
    this.#log = log;
    this.#pinned = memory.replication.open();
    this.#cached = memory.cache("tail", (bytes) => {
      log.trimCache(Math.max(0, log.cachedBytes - bytes), appliedIndex());
      this.report();
    });
  }

  report(): void {
    this.#pinned.resize(this.#log.unsyncedBytes);
    this.#cached.resize(this.#log.cachedBytes - this.#log.unsyncedBytes);
  }

  close(): void {
    this.#pinned.release();
    this.#cached.close();
  }
}
