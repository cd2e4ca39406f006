// The one account of a broker's memory. Bytes in transit wait for room, caches take what is left and are evicted, and
// long-lived state asks before it grows. Nothing here reads a clock, so the simulator runs it as it is.

import { MemoryPool } from "./pool.ts";

const MIB = 1024 * 1024;
/** Node.js, the broker's code, and the least room for garbage. */
const RUNTIME_BYTES = 256 * MIB;
/** Of the rest. The remainder is for garbage, the allocator's slack, the kernel's socket buffers and the page cache. */
const BUDGET_SHARE = 0.4;
const BUDGET_BYTES_MIN = 48 * MIB;

/** The most that each use may take of the budget. They add up to more, since they seldom peak together. */
const SHARES = {
  input: 0.2,
  output: 0.2,
  backlog: 0.4,
  webhooks: 0.15,
  reads: 0.2,
  bucketReads: 0.15,
  uploads: 0.25,
  searches: 0.25,
  replication: 0.25,
  background: 0.25,
  state: 0.75,
  cache: 0.3,
};
/** An eviction frees this much of the budget beyond the need, so that the caches are not sorted for every entry. */
const EVICTION_SHARE = 1 / 64;

/** What a broker with a limit of 1 GiB has, and so what the simulator and tests use. */
export const MEMORY_LIMIT_BYTES_DEFAULT = 1024 * MIB;

/** The budget of a process that is killed at this size. */
export function budgetBytesOf(processLimitBytes: number): number {
  return Math.max(BUDGET_BYTES_MIN, Math.floor((processLimitBytes - RUNTIME_BYTES) * BUDGET_SHARE));
}

export interface MemoryAccount {
  readonly bytes: number;
  /** Reports the present size. It never fails, and does nothing after `close`. */
  resize(bytes: number): void;
  close(): void;
}

export interface CacheAccount extends MemoryAccount {
  /** Notes a hit. The caches that were neither hit nor grown for longest are evicted first. */
  touch(): void;
}

export interface StateAccount extends MemoryAccount {
  /** The answer differs between brokers: a leader asks before it proposes, and a state machine never does. */
  mayGrow(bytes: number): boolean;
}

export interface MemoryUse {
  readonly kind: "transit" | "cache" | "state";
  readonly name: string;
  readonly bytes: number;
}

interface Cache {
  readonly account: MemoryAccount;
  readonly evict: (bytes: number) => void;
  usedAt: number;
}

export class MemoryBudget {
  readonly limitBytes: number;
  /** What clients have sent, until it is stored or passed on. Producers wait for it. */
  readonly input: MemoryPool;
  /** What is read for clients, until the kernel has it. Readers wait for it. */
  readonly output: MemoryPool;
  /** What has been read from clients whose requests wait. It is only charged, and beyond its limit they are refused. */
  readonly backlog: MemoryPool;
  /** The messages that webhooks and routes have queued or in flight. It is only charged, and they take fewer once it is spent. */
  readonly webhooks: MemoryPool;
  /** Reads from disk for consumers, while they are under way. */
  readonly reads: MemoryPool;
  /** The same from the bucket, which may be slow and must not hold those up. */
  readonly bucketReads: MemoryPool;
  /** Tiering's uploads and the backup's transfers, which hold their memory for as long as the bucket takes. */
  readonly uploads: MemoryPool;
  /** Searches, which may wait for the bucket too, and must not wait for uploads. */
  readonly searches: MemoryPool;
  /** Raft's entries and the frames between brokers. It is only charged, since nothing may hold Raft up. */
  readonly replication: MemoryPool;
  /** Snapshots, compaction and other work on the local disk that can wait. */
  readonly background: MemoryPool;
  readonly totals = { evictedBytes: 0, refusedGrowths: 0, droppedReaders: 0, droppedSenders: 0 };
  readonly #held = { transit: 0, cache: 0, state: 0 };
  readonly #named = { cache: new Map<string, number>(), state: new Map<string, number>() };
  readonly #caches = new Set<Cache>();
  #useCount = 0;
  #isEvicting = false;
  /** What the last eviction could not free. The next waits until there is more than that. */
  #unevictableBytes = 0;

  constructor(limitBytes = budgetBytesOf(MEMORY_LIMIT_BYTES_DEFAULT)) {
    this.limitBytes = limitBytes;
    const parent = {
      freeBytes: () => this.#freeBytes,
      changed: (deltaBytes: number) => this.#change("transit", deltaBytes),
    };
    this.input = new MemoryPool(limitBytes * SHARES.input, parent);
    this.output = new MemoryPool(limitBytes * SHARES.output, parent);
    this.backlog = new MemoryPool(limitBytes * SHARES.backlog, parent);
    this.webhooks = new MemoryPool(limitBytes * SHARES.webhooks, parent);
    this.reads = new MemoryPool(limitBytes * SHARES.reads, parent);
    this.bucketReads = new MemoryPool(limitBytes * SHARES.bucketReads, parent);
    this.uploads = new MemoryPool(limitBytes * SHARES.uploads, parent);
    this.searches = new MemoryPool(limitBytes * SHARES.searches, parent);
    this.replication = new MemoryPool(limitBytes * SHARES.replication, parent);
    this.background = new MemoryPool(limitBytes * SHARES.background, parent);
  }

  get usedBytes(): number {
    return this.#held.transit + this.#held.cache + this.#held.state;
  }

  get stateLimitBytes(): number {
    return this.limitBytes * SHARES.state;
  }

  get pools(): Record<Exclude<keyof typeof SHARES, "state" | "cache">, MemoryPool> {
    const { input, output, backlog, webhooks, reads, bucketReads, uploads, searches, replication, background } = this;
    return { input, output, backlog, webhooks, reads, bucketReads, uploads, searches, replication, background };
  }

  /**
   * Registers a cache. `evict` drops about so many bytes, or all it can, and calls `resize`. It may be called from
   * within any call that takes memory, this account's `resize` too. `name` is a metric's label, shared by all of a kind.
   */
  cache(name: string, evict: (bytes: number) => void): CacheAccount {
    const touch = (): void => void (cache.usedAt = ++this.#useCount);
    const account = this.#account("cache", name, touch, () => this.#caches.delete(cache));
    const cache: Cache = { account, evict, usedAt: 0 };
    this.#caches.add(cache);
    return Object.assign(account, { touch });
  }

  /** Registers state that cannot be dropped. `name` is a metric's label, shared by all of a kind. */
  state(name: string): StateAccount {
    return Object.assign(this.#account("state", name), { mayGrow: (bytes: number) => this.stateMayGrow(bytes) });
  }

  /** Whether all state together may take this much more. Caches and bytes in transit make way for it. */
  stateMayGrow(bytes: number): boolean {
    const fits = this.#held.state + bytes <= this.stateLimitBytes;
    if (!fits) this.totals.refusedGrowths++;
    return fits;
  }

  uses(): MemoryUse[] {
    const named = (kind: "cache" | "state"): MemoryUse[] =>
      Array.from(this.#named[kind], ([name, bytes]) => ({ kind, name, bytes }));
    const pools = Object.entries(this.pools).map(([name, pool]): MemoryUse => ({
      kind: "transit",
      name,
      bytes: pool.heldBytes,
    }));
    return [...pools, ...named("cache"), ...named("state")];
  }

  get #freeBytes(): number {
    return this.limitBytes - this.#held.transit - this.#held.state;
  }

  #account(kind: "cache" | "state", name: string, grown?: () => void, closed?: () => void): MemoryAccount {
    const named = this.#named[kind];
    let isOpen = true;
    const account = {
      bytes: 0,
      resize: (bytes: number): void => {
        const deltaBytes = bytes - account.bytes;
        if (!isOpen || deltaBytes === 0) return;
        account.bytes = bytes;
        named.set(name, (named.get(name) ?? 0) + deltaBytes);
        if (deltaBytes > 0) grown?.();
        this.#change(kind, deltaBytes);
      },
      close: (): void => {
        account.resize(0);
        isOpen = false;
        closed?.();
      },
    };
    return account;
  }

  #change(kind: MemoryUse["kind"], deltaBytes: number): void {
    this.#held[kind] += deltaBytes;
    if (deltaBytes > 0) return this.#evict();
    if (kind === "cache") return;
    this.input.admit();
    this.output.admit();
    this.reads.admit();
    this.bucketReads.admit();
    this.uploads.admit();
    this.searches.admit();
    this.replication.admit();
    this.background.admit();
  }

  get #excessCacheBytes(): number {
    return this.#held.cache - Math.max(0, Math.min(this.limitBytes * SHARES.cache, this.#freeBytes));
  }

  #evict(): void {
    const excessBytes = this.#excessCacheBytes;
    if (excessBytes <= 0) this.#unevictableBytes = 0;
    if (this.#isEvicting || excessBytes <= this.#unevictableBytes) return;
    this.#isEvicting = true;
    const stepBytes = this.limitBytes * EVICTION_SHARE;
    const before = this.#held.cache;
    try {
      const filled = [...this.#caches].filter(({ account }) => account.bytes > 0);
      for (const { evict } of filled.sort((a, b) => a.usedAt - b.usedAt)) {
        const wantedBytes = this.#excessCacheBytes + stepBytes;
        if (wantedBytes <= 0) break;
        evict(wantedBytes);
      }
    } finally {
      this.#isEvicting = false;
    }
    this.totals.evictedBytes += before - this.#held.cache;
    this.#unevictableBytes = this.#excessCacheBytes > 0 ? this.#excessCacheBytes + stepBytes : 0;
  }
}
