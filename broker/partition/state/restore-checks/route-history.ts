// Which of a partition's messages a route has written lately. It is of format 2.
//
// Partitions are backed up at different moments, so after a restore a destination may lack what its source has
// acknowledged, or hold what its source has not. The source and each destination therefore keep the source's sequences
// until the backup holds both sides, and `routes/reconcile.ts` compares them after a restore.
//
// The source divides its steps into periods. It begins period N only once the backup holds period N - 2 in every
// partition, so both sides need only the last two.

import { RangeSet, type RangeSetSnapshot } from "../sets/range-set.ts";

/** For one period. It is enough for ten million sequences, however scattered. */
const MEMORY_BYTES_MAX = 2 * 1024 * 1024;
/** Past that limit, so many of the oldest sequences at a time lose their detail. */
const COARSENED_SPAN = 2 ** 18;

/** In `RouteHistory.reconciledFloor`: the partition comes from a backup, and has not been compared since. */
export const NOT_RECONCILED = -1;

export interface RouteHistorySnapshot {
  readonly period: number;
  readonly previous: RangeSetSnapshot;
  readonly current: RangeSetSnapshot;
  readonly stations: readonly (readonly [name: string, period: number])[];
  readonly reconciledFloor: number;
  readonly keptDeadLetters?: RangeSetSnapshot;
}

export class RouteHistory {
  period: number;
  /** In a source: the `sequenceFloor` of the last restore after which it was compared, or 0. */
  reconciledFloor: number;
  /** In a source: the stations that were written, each with the last period in which it was. */
  readonly stations: Map<string, number>;
  /** In a source: the resent dead letters that have been written, and stay until the backup holds their destination. */
  readonly keptDeadLetters: RangeSet;
  #previous: RangeSet;
  #current: RangeSet;

  constructor(snapshot?: RouteHistorySnapshot) {
    this.period = snapshot?.period ?? 0;
    this.reconciledFloor = snapshot?.reconciledFloor ?? 0;
    this.stations = new Map(snapshot?.stations);
    this.keptDeadLetters = new RangeSet(snapshot?.keptDeadLetters);
    this.#previous = new RangeSet(snapshot?.previous);
    this.#current = new RangeSet(snapshot?.current);
  }

  get memoryBytes(): number {
    return this.#previous.memoryBytes + this.#current.memoryBytes + this.keptDeadLetters.memoryBytes;
  }

  /** Infinity if it is empty. */
  get firstSequence(): number {
    return Math.min(this.#previous.firstPresentFrom(0), this.#current.firstPresentFrom(0));
  }

  has(sequence: number): boolean {
    return this.#current.has(sequence) || this.#previous.has(sequence);
  }

  /** A new set of the sequences that would be left in this period, which must be no earlier than its own. */
  sequencesIn(period: number): RangeSet {
    if (period > this.period + 1) return new RangeSet();
    return period > this.period ? this.#current.slice() : this.#current.slice().addAll(this.#previous);
  }

  advanceTo(period: number): void {
    if (period <= this.period) return;
    this.#previous = period === this.period + 1 ? this.#current : new RangeSet();
    this.#current = new RangeSet();
    this.period = period;
    for (const [name, last] of this.stations) if (last < period - 1) this.stations.delete(name);
  }

  /** In a source. Past the limit it claims more than was sent, which may repeat a message but loses none. */
  addSent(station: string, gaps: readonly number[]): void {
    this.stations.set(station, this.period);
    const sent = this.#add(gaps, gaps.length);
    while (sent.memoryBytes > MEMORY_BYTES_MAX) {
      const first = sent.firstPresentFrom(0);
      sent.add(first, sent.firstPresentFrom(sent.firstAbsentFrom(first)) + COARSENED_SPAN);
    }
  }

  /** In a destination, which has stored the first `count`. Past the limit it claims less, to the same effect. */
  addStored(period: number, gaps: readonly number[], count: number): void {
    this.advanceTo(period);
    const stored = this.#add(gaps, count);
    while (stored.memoryBytes > MEMORY_BYTES_MAX) stored.remove(0, stored.firstPresentFrom(0) + COARSENED_SPAN);
  }

  snapshot(): RouteHistorySnapshot {
    const { period, reconciledFloor } = this;
    const [previous, current] = [this.#previous.snapshot(), this.#current.snapshot()];
    const kept = this.keptDeadLetters.size > 0 && { keptDeadLetters: this.keptDeadLetters.snapshot() };
    return { period, previous, current, stations: [...this.stations], reconciledFloor, ...kept };
  }

  #add(gaps: readonly number[], count: number): RangeSet {
    for (let place = 0, last = 0; place < count;) {
      const from = (last += gaps[place++] as number);
      for (; place < count && gaps[place] === 1; place++) last++;
      this.#current.add(from, last + 1);
    }
    return this.#current;
  }
}
