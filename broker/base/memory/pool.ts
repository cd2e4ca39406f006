// Bytes in transit of one kind. Whoever needs some waits its turn, and gives them back when they have moved on.

import { Turns } from "./turns.ts";

/** Requests up to this size have a queue and room of their own, so that they never wait behind large ones. */
export const SMALL_BYTES_MAX = 128 * 1024;
const SMALL_SHARE = 1 / 4;
/** The part of its room that a pool keeps however much else the broker holds. */
const GUARANTEED_SHARE = 1 / 4;

export interface Lease {
  readonly bytes: number;
  /** Never waits. It does nothing after the release. */
  resize(bytes: number): void;
  /** It may be called again. */
  release(): void;
}

/** What a pool needs of the budget that it is a part of. */
export interface PoolParent {
  /** What neither bytes in transit nor state hold. */
  freeBytes(): number;
  changed(deltaBytes: number): void;
}

interface Waiter {
  readonly bytes: number;
  readonly grant: (lease: Lease) => void;
}

class Lane {
  readonly limitBytes: number;
  readonly waiters = new Turns<Waiter>();
  heldBytes = 0;
  readonly #parent: PoolParent;

  constructor(limitBytes: number, parent: PoolParent) {
    this.limitBytes = limitBytes;
    this.#parent = parent;
  }

  /** A request for more than there is fits once it would be nearly alone. */
  fits(bytes: number): boolean {
    const guaranteedBytes = this.limitBytes * GUARANTEED_SHARE;
    if (this.heldBytes <= guaranteedBytes) return true;
    return this.heldBytes + bytes <= this.limitBytes && bytes <= this.#parent.freeBytes();
  }

  add(deltaBytes: number): void {
    this.heldBytes += deltaBytes;
    this.#parent.changed(deltaBytes);
  }

  admit(): void {
    const { waiters } = this;
    while (waiters.size > 0 && this.fits((waiters.next as Waiter).bytes)) {
      const waiter = waiters.take() as Waiter;
      waiter.grant(new LaneLease(this, waiter.bytes));
    }
  }
}

class LaneLease implements Lease {
  bytes = 0;
  #lane: Lane | undefined;

  constructor(lane: Lane, bytes: number) {
    this.#lane = lane;
    this.resize(bytes);
  }

  resize(bytes: number): void {
    if (this.#lane === undefined || bytes === this.bytes) return;
    const deltaBytes = bytes - this.bytes;
    this.bytes = bytes;
    this.#lane.add(deltaBytes);
  }

  release(): void {
    this.resize(0);
    this.#lane = undefined;
  }
}

/** Says how many bytes the work needs in all. It throws if they are not free, and the work must let that error pass. */
export type Reserve = (bytes: number) => void;

class NoRoom extends Error {}

/** To rule out a deadlock, never wait for a pool while holding a lease of the same pool. */
export class MemoryPool {
  readonly limitBytes: number;
  /** How many requests have had to wait. */
  waitCount = 0;
  readonly #small: Lane;
  readonly #large: Lane;

  constructor(limitBytes: number, parent: PoolParent) {
    this.limitBytes = limitBytes;
    this.#small = new Lane(limitBytes * SMALL_SHARE, parent);
    this.#large = new Lane(limitBytes * (1 - SMALL_SHARE), parent);
  }

  get heldBytes(): number {
    return this.#small.heldBytes + this.#large.heldBytes;
  }

  get waitingCount(): number {
    return this.#small.waiters.size + this.#large.waiters.size;
  }

  /** Whether anyone waits, or would have to. */
  get isSpent(): boolean {
    return this.waitingCount > 0 || !this.#large.fits(SMALL_BYTES_MAX);
  }

  /** Whether a request of this size would be granted at once. */
  hasRoom(bytes: number): boolean {
    const lane = this.#laneOf(bytes);
    return lane.waiters.size === 0 && lane.fits(bytes);
  }

  tryAcquire(bytes: number): Lease | undefined {
    return this.hasRoom(bytes) ? this.charge(bytes) : undefined;
  }

  /** Waits its turn. Rejects with the signal's reason if that ends first. */
  acquire(bytes: number, signal?: AbortSignal): Promise<Lease> {
    if (signal?.aborted) return Promise.reject(signal.reason as Error);
    if (this.hasRoom(bytes)) return Promise.resolve(this.charge(bytes));
    this.waitCount++;
    const lane = this.#laneOf(bytes);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        lane.waiters.delete(waiter);
        reject(signal?.reason as Error);
        lane.admit();
      };
      const grant = (lease: Lease): void => {
        signal?.removeEventListener("abort", giveUp);
        resolve(lease);
      };
      const waiter = { bytes, grant };
      lane.waiters.add(waiter);
      signal?.addEventListener("abort", giveUp, { once: true });
    });
  }

  /** Never waits: for bytes that exist already, and for what must go on when the budget is spent. */
  charge(bytes: number): Lease {
    return new LaneLease(this.#laneOf(bytes), bytes);
  }

  /** An empty lease, for a queue that is resized as it fills and drains. It counts among the large ones. */
  open(): Lease {
    return new LaneLease(this.#large, 0);
  }

  /** Holds the bytes for as long as the work takes. */
  async run<Result>(bytes: number, work: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    const lease = this.tryAcquire(bytes) ?? (await this.acquire(bytes, signal));
    try {
      return await work();
    } finally {
      lease.release();
    }
  }

  /**
   * For work that learns its size as it goes. If the pool cannot grow the lease, the work is abandoned, so that it holds
   * nothing while it waits, and is run again with more. It must change nothing before its last call of `reserve`.
   */
  async runGrowing<Result>(firstBytes: number, work: (reserve: Reserve) => Promise<Result>): Promise<Result> {
    for (let wantedBytes = firstBytes; ;) {
      const lane = this.#laneOf(wantedBytes);
      const lease = this.tryAcquire(wantedBytes) ?? (await this.acquire(wantedBytes));
      try {
        return await work((bytes) => {
          if (bytes <= lease.bytes) return;
          if (lane.fits(bytes - lease.bytes)) return lease.resize(bytes);
          wantedBytes = Math.max(bytes, 2 * lease.bytes);
          throw new NoRoom();
        });
      } catch (error) {
        if (!(error instanceof NoRoom)) throw error;
      } finally {
        lease.release();
      }
    }
  }

  /** For the budget, when something has been given back. */
  admit(): void {
    this.#small.admit();
    this.#large.admit();
  }

  #laneOf(bytes: number): Lane {
    return bytes <= SMALL_BYTES_MAX ? this.#small : this.#large;
  }
}
