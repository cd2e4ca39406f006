// What a partition has committed about keys that move between partitions, as they do when a producer begins to place them
// among more partitions. It holds sequences and no times, so the order that follows from it depends on no clock.

/** An ordered group gets no message from `from` on until it has settled, in each partition, those before its end. */
export interface Barrier {
  readonly from: number;
  /** That of partition N is at index N - 1. Each is at least that of the barrier before. */
  readonly ends: readonly number[];
}

export type RepartitionCommand =
  /** The messages after this entry were placed among at least so many partitions, until the next such command. */
  | { readonly op: "placedAmong"; readonly partitions: number }
  /** Its ends were committed before it was proposed, so barriers cannot wait for each other in a cycle. */
  | { readonly op: "addBarrier"; readonly ends: readonly number[] }
  /** By an import, before any group has passed one. */
  | { readonly op: "setBarriers"; readonly barriers: readonly Barrier[] }
  /** The group with this id need not ask the other partitions again about the barriers up to `from`. */
  | { readonly op: "passBarrier"; readonly id: number; readonly from: number };

export interface RepartitionsSnapshot {
  readonly placed: { readonly partitions: number; readonly from: number };
  readonly barriers: readonly Barrier[];
  readonly passed: readonly (readonly [groupId: number, from: number])[];
}

const UNUSED: RepartitionsSnapshot = { placed: { partitions: 0, from: 0 }, barriers: [], passed: [] };
/** Of all barriers together. Past this number the oldest barrier goes. */
export const BARRIER_ENDS_MAX = 10_000;

export class Repartitions {
  /** Every message from `from` on was placed among at least so many partitions. */
  placed: RepartitionsSnapshot["placed"];
  /** Oldest first. They outlast their passing, since a new group or a reset meets them again. */
  barriers: readonly Barrier[];
  #passed: Map<number, number>;

  constructor(snapshot = UNUSED) {
    this.placed = snapshot.placed;
    this.barriers = snapshot.barriers;
    this.#passed = new Map(snapshot.passed);
  }

  /** The barrier that the group has yet to pass before it gets this message, if any. */
  before(sequence: number, groupId: number): Barrier | undefined {
    const passed = this.#passed.get(groupId) ?? 0;
    if ((this.barriers.at(-1)?.from ?? 0) <= passed) return undefined;
    const barrier = this.barriers.findLast(({ from }) => from <= sequence);
    return barrier && barrier.from > passed ? barrier : undefined;
  }

  /** Where the first barrier after this message begins. */
  nextAfter(sequence: number): number {
    const { barriers } = this;
    return barriers[barriers.findLastIndex(({ from }) => from <= sequence) + 1]?.from ?? Infinity;
  }

  /** The barrier that one more with these ends would push out. */
  displacedBy(ends: readonly number[]): Barrier | undefined {
    return (this.barriers.length + 1) * ends.length > BARRIER_ENDS_MAX ? this.barriers[0] : undefined;
  }

  /** `sequence` is that of the next message, and is returned. */
  apply(command: RepartitionCommand, sequence: number, groups: Iterable<{ readonly id: number }>): number {
    if (command.op === "placedAmong") this.placed = { partitions: command.partitions, from: sequence };
    else if (command.op === "addBarrier") this.#add(sequence, command.ends);
    else if (command.op === "setBarriers") this.barriers = command.barriers;
    else {
      const passed = this.#passed.set(command.id, Math.max(command.from, this.#passed.get(command.id) ?? 0));
      const ids = new Set(Array.from(groups, ({ id }) => id));
      for (const id of passed.keys()) if (!ids.has(id)) passed.delete(id);
    }
    return sequence;
  }

  /** Forgets the partitions after so many. A group would wait for them for ever. */
  limitTo(partitions: number): void {
    this.placed = { ...this.placed, partitions: Math.min(this.placed.partitions, partitions) };
    this.barriers = this.barriers.map(({ from, ends }) => ({ from, ends: ends.slice(0, partitions) }));
  }

  /** Undefined for a partition whose station has never grown. */
  snapshot(): RepartitionsSnapshot | undefined {
    const { placed, barriers } = this;
    return placed.from === 0 && barriers.length === 0 ? undefined : { placed, barriers, passed: [...this.#passed] };
  }

  #add(from: number, given: readonly number[]): void {
    const last = this.barriers.at(-1);
    const length = Math.max(given.length, last?.ends.length ?? 0);
    const ends = Array.from({ length }, (_, place) => Math.max(given[place] ?? 0, last?.ends[place] ?? 0));
    if (last?.from === from) this.barriers = this.barriers.with(-1, { from, ends });
    else this.barriers = [...this.barriers.slice(this.displacedBy(given) ? 1 : 0), { from, ends }];
  }
}
