// The memory for one pull's answer, whose size is not known when it is asked for. A pull that waits for messages cannot
// hold room for the largest answer, since thousands wait at a time. So the leader is told how much room there is, and
// where that is too little it delivers nothing and says how much it needs.

import type { Lease, MemoryPool } from "../base/memory/pool.ts";
import { PULLED_BYTES_MAX } from "../contract/index.ts";
import { type AnswerRoom, UNRESERVED_ANSWER_BYTES } from "../partition/rpc/requests.ts";
import type { Cancel, Clock } from "../platform/interfaces.ts";

/** Room that is taken in case it is needed comes from this share of the pool, and is kept for this long. */
const SPECULATIVE = { share: 1 / 2, ms: 100 };

/** Counts an answer until the end of this turn, by when its reader has sent it or counts it itself. */
export function countForThisTurn(pool: MemoryPool, clock: Clock, bytes: number): void {
  const lease = pool.charge(bytes);
  clock.defer(() => lease.release());
}

export class PullMemory {
  readonly #pool: MemoryPool;
  readonly #clock: Clock;
  #lease: Lease | undefined;
  #cancelExpiry: Cancel | undefined;

  constructor(pool: MemoryPool, clock: Clock) {
    this.#pool = pool;
    this.#clock = clock;
  }

  /** Takes room for a full answer if the pool has plenty. It never waits. */
  speculate(): AnswerRoom {
    this.release();
    const pool = this.#pool;
    const hasPlenty = pool.heldBytes + PULLED_BYTES_MAX <= pool.limitBytes * SPECULATIVE.share;
    this.#lease = hasPlenty ? pool.tryAcquire(PULLED_BYTES_MAX) : undefined;
    if (!this.#lease) return { bytes: UNRESERVED_ANSWER_BYTES, forMs: 0 };
    this.#cancelExpiry = this.#clock.after(SPECULATIVE.ms, () => this.release());
    return { bytes: PULLED_BYTES_MAX, forMs: SPECULATIVE.ms };
  }

  /** Waits for the room that the leader has asked for. Undefined if the signal ends first. */
  async reserve(bytes: number, signal: AbortSignal): Promise<AnswerRoom | undefined> {
    this.release();
    this.#lease = await this.#pool.acquire(bytes, signal).catch(() => undefined);
    return this.#lease && { bytes };
  }

  answered(bytes: number): void {
    countForThisTurn(this.#pool, this.#clock, bytes);
    this.release();
  }

  release(): void {
    this.#cancelExpiry?.();
    this.#lease?.release();
    this.#lease = this.#cancelExpiry = undefined;
  }
}
