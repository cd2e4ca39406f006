// The Bloom filters of the runs that this broker's leaders look ids up in. A run without one costs a read for each id,
// whatever its size, so when not all fit, those of the smallest runs stay.

import type { CacheAccount, MemoryBudget } from "../../base/memory/budget.ts";
import type { Clock } from "../../platform/interfaces.ts";
import type { IdRun } from "../state/index.ts";
import { FILTER_WORDS_PER_PAGE } from "./run-layout.ts";

const BUDGET_SHARE = 1 / 5;
/** A filter that was not used for this long makes way for any other. After an eviction the cache waits as long to grow. */
const IDLE_MS = 10_000;

interface Cached {
  readonly filter: Int32Array;
  isLoaded: boolean;
  usedAtMs: number;
}

export class FilterCache {
  readonly #clock: Pick<Clock, "monotonic">;
  readonly #account: CacheAccount;
  readonly #limitBytes: number;
  readonly #cached = new Map<IdRun, Cached>();
  #lastEviction = { atMs: -Infinity, leftBytes: 0 };

  constructor(memory: MemoryBudget, clock: Pick<Clock, "monotonic">) {
    this.#clock = clock;
    this.#limitBytes = memory.limitBytes * BUDGET_SHARE;
    this.#account = memory.cache("id-filters", (bytes) => {
      for (const run of this.#victims(bytes, 0).runs) this.drop(run);
      this.#lastEviction = { atMs: clock.monotonic(), leftBytes: this.#account.bytes };
    });
  }

  get(run: IdRun): Int32Array | undefined {
    const cached = this.#cached.get(run);
    if (!cached?.isLoaded) return undefined;
    cached.usedAtMs = this.#clock.monotonic();
    this.#account.touch();
    return cached.filter;
  }

  /** Undefined if there is no room for it. */
  async load(run: IdRun, fill: (filter: Int32Array) => Promise<unknown>): Promise<Int32Array | undefined> {
    if (this.#cached.has(run)) return this.get(run);
    const nowMs = this.#clock.monotonic();
    const words = run.pages * FILTER_WORDS_PER_PAGE;
    const { atMs, leftBytes } = this.#lastEviction;
    const excessBytes = this.#account.bytes + 4 * words - (nowMs - atMs < IDLE_MS ? leftBytes : this.#limitBytes);
    const victims = this.#victims(excessBytes, 4 * words);
    if (victims.bytes < excessBytes) return undefined;
    for (const victim of victims.runs) this.drop(victim);
    const cached = { filter: new Int32Array(words), isLoaded: false, usedAtMs: nowMs };
    this.#cached.set(run, cached);
    this.#account.resize(this.#account.bytes + 4 * words);
    await fill(cached.filter).catch((error: unknown) => {
      this.drop(run);
      throw error;
    });
    cached.isLoaded = true;
    return cached.filter;
  }

  drop(run: IdRun): void {
    const bytes = this.#cached.get(run)?.filter.byteLength ?? 0;
    this.#cached.delete(run);
    this.#account.resize(this.#account.bytes - bytes);
  }

  /** Filters that free up to `wantedBytes`: the idle ones, and then the largest of those above `aboveBytes`. */
  #victims(wantedBytes: number, aboveBytes: number): { runs: IdRun[]; bytes: number } {
    const victims = { runs: [] as IdRun[], bytes: 0 };
    if (wantedBytes <= 0) return victims;
    const idleBeforeMs = this.#clock.monotonic() - IDLE_MS;
    const rank = ({ filter, usedAtMs }: Cached): number =>
      usedAtMs < idleBeforeMs ? Number.MAX_SAFE_INTEGER : filter.byteLength;
    const candidates = [...this.#cached].filter(([, cached]) => rank(cached) > aboveBytes);
    for (const [run, { filter }] of candidates.sort(([, a], [, b]) => rank(b) - rank(a))) {
      if (victims.bytes >= wantedBytes) break;
      victims.runs.push(run);
      victims.bytes += filter.byteLength;
    }
    return victims;
  }
}
