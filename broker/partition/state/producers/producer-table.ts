// What a partition knows of idempotent producers: each one's epoch, and where its last five batches were stored.
// A producer is forgotten after an idle day, or sooner to make room, and then at the cost of the user who has the most.

import { type BatchProducer, type Omission, OmissionCause } from "../batch.ts";

const BATCHES_KEPT = 5;
const PRODUCERS_MAX = 4096;
const IDLE_MS_MAX = 24 * 3_600_000;
/** A producer's numbers wrap round here. */
const NUMBERS = 2 ** 31;
/** A map's entry, a state and its list. */
const PRODUCER_BYTES = 300;

export interface ProducerState {
  readonly epoch: number;
  readonly usedAtMs: number;
  /** Three numbers for each batch, oldest first: the producer's number of its first message, its count, and its sequence. */
  readonly batches: readonly number[];
  /** It comes from a backup, so the lost cluster may have acknowledged later batches. The next batch clears this. */
  readonly isRestored?: true;
}

export type ProducersSnapshot = readonly (readonly [owner: number, producers: readonly [number, ProducerState][]])[];

export const numberAfter = (first: number, count: number): number => (first + count) % NUMBERS;

/**
 * Why a batch may not be stored after this state, if it may not. An unknown producer may begin anywhere, since it may have
 * been forgotten or have outlived a station, unless `earlierFirst` names a batch that has to come first.
 * A restored one may skip ahead in the same way, since librdkafka takes a gap that it did not cause for a fatal error.
 */
export function judgeProducer(
  state: ProducerState | undefined,
  { epoch, first }: BatchProducer,
  count: number,
  earlierFirst: number | undefined,
): Omission | undefined {
  let expected = state ? 0 : (earlierFirst ?? first);
  if (state && epoch < state.epoch) return [0, state.epoch, OmissionCause.oldEpoch];
  if (epoch === state?.epoch) {
    const { batches } = state;
    for (let at = 0; at < batches.length; at += 3) {
      const [itsFirst = 0, itsCount = 0, sequence = 0] = batches.slice(at, at + 3);
      if (itsFirst === first && itsCount === count) return [0, sequence, OmissionCause.duplicate];
      expected = numberAfter(itsFirst, itsCount);
    }
  }
  const isAhead = (first - expected + NUMBERS) % NUMBERS < NUMBERS / 2;
  if (state?.isRestored && isAhead && earlierFirst === undefined) return undefined;
  return first === expected ? undefined : [0, expected, OmissionCause.outOfOrder];
}

export function stateAfter(
  state: ProducerState | undefined,
  { epoch, first }: BatchProducer,
  { count, sequence, timeMs }: { readonly count: number; readonly sequence: number; readonly timeMs: number },
): ProducerState {
  const kept = epoch === state?.epoch ? state.batches.slice(-3 * (BATCHES_KEPT - 1)) : [];
  return { epoch, usedAtMs: timeMs, batches: [...kept, first, count, sequence] };
}

export class ProducerTable {
  size = 0;
  /** No producer with this id or a higher one has been forgotten. */
  forgottenBelow: number;
  /** Both the owners and their producers are in the order of their last use. */
  readonly #owners = new Map<number, Map<number, ProducerState>>();

  constructor(snapshot: ProducersSnapshot = [], forgottenBelow = 0) {
    this.forgottenBelow = forgottenBelow;
    for (const [owner, producers] of snapshot) {
      this.#owners.set(owner, new Map(producers));
      this.size += producers.length;
    }
  }

  get memoryBytes(): number {
    return this.size * PRODUCER_BYTES;
  }

  get({ owner, id }: BatchProducer): ProducerState | undefined {
    return this.#owners.get(owner)?.get(id);
  }

  set({ owner, id }: BatchProducer, state: ProducerState): void {
    const producers = this.#owners.get(owner) ?? new Map<number, ProducerState>();
    if (!producers.delete(id)) this.size++;
    producers.set(id, state);
    this.#owners.delete(owner);
    this.#owners.set(owner, producers);
    // Each batch looks at its own owner and at the idlest, which in time reaches all.
    for (const looked of [owner, this.#owners.keys().next().value ?? owner])
      while (this.#forgetOldest(looked, state.usedAtMs - IDLE_MS_MAX));
    if (this.size > PRODUCERS_MAX) this.#forgetOldest(this.#ownerOfMost(), Infinity);
  }

  /** Where the batch was stored, if it is one of the producer's last five. */
  sequenceOf(producer: BatchProducer, count: number): number | undefined {
    const omission = judgeProducer(this.get(producer), producer, count, undefined);
    return omission?.[2] === OmissionCause.duplicate ? omission[1] : undefined;
  }

  markRestored(): void {
    for (const producers of this.#owners.values())
      for (const [id, state] of producers) producers.set(id, { ...state, isRestored: true });
  }

  snapshot(): ProducersSnapshot {
    return Array.from(this.#owners, ([owner, producers]) => [owner, [...producers]]);
  }

  #ownerOfMost(): number {
    let [found, most] = [0, 0];
    for (const [owner, { size }] of this.#owners) if (size > most) [found, most] = [owner, size];
    return found;
  }

  /** False unless the owner had one that was last used before this time. */
  #forgetOldest(owner: number, beforeMs: number): boolean {
    const producers = this.#owners.get(owner);
    const oldest = producers?.entries().next().value;
    if (!producers || !oldest || oldest[1].usedAtMs >= beforeMs) return false;
    producers.delete(oldest[0]);
    this.forgottenBelow = Math.max(this.forgottenBelow, oldest[0] + 1);
    this.size--;
    if (producers.size === 0) this.#owners.delete(owner);
    return true;
  }
}
