// Counts the messages that a retention limit removed before one group had settled them. A message that was with a
// consumer at that moment counts only if its ack timeout then passes without an acknowledgement.

import { type Range, RangeSet, sizeOf } from "./sets/range-set.ts";

/** Deadlines that lie within this share of an ack timeout are merged, which bounds their number. */
const DEADLINE_RESOLUTION = 1 / 16;

/** The messages before the sequence are missed unless they are acknowledged by the time. */
type Deadline = readonly [before: number, atMs: number];

export interface Missed {
  readonly count: number;
  /** When it last rose, or 0. */
  readonly lastAtMs: number;
}

export interface MissedSnapshot extends Missed {
  readonly inFlight: readonly Range[];
  readonly deadlines: readonly Deadline[];
}

export class MissedCount {
  #missed: Missed;
  readonly #inFlight: RangeSet;
  #deadlines: readonly Deadline[];

  constructor(snapshot: MissedSnapshot = { count: 0, lastAtMs: 0, inFlight: [], deadlines: [] }) {
    this.#missed = { count: snapshot.count, lastAtMs: snapshot.lastAtMs };
    this.#inFlight = new RangeSet(snapshot.inFlight);
    this.#deadlines = snapshot.deadlines;
  }

  at(nowMs: number): Missed {
    const passed = this.#deadlines.findLast(([, atMs]) => atMs <= nowMs);
    const late = passed ? sizeOf(this.inFlightBefore(passed[0])) : 0;
    if (!passed || late === 0) return this.#missed;
    return { count: this.#missed.count + late, lastAtMs: Math.max(this.#missed.lastAtMs, passed[1]) };
  }

  /** The removed messages that an acknowledgement would still keep from being counted. */
  inFlightBefore(end: number): Range[] {
    return this.#inFlight.within(0, end);
  }

  add(count: number, nowMs: number): void {
    if (count > 0) this.#missed = { count: this.#missed.count + count, lastAtMs: nowMs };
  }

  /** The ranges are in order, and lie beyond all earlier ones. */
  addInFlight(ranges: readonly Range[], nowMs: number, ackWaitMs: number): void {
    this.#countOverdue(nowMs);
    const before = ranges.at(-1)?.[1];
    if (before === undefined) return;
    for (const [from, to] of ranges) this.#inFlight.add(from, to);
    const lastMs = this.#deadlines.at(-1)?.[1] ?? 0;
    this.#deadlines =
      nowMs + ackWaitMs <= lastMs
        ? this.#deadlines.with(-1, [before, lastMs])
        : [...this.#deadlines, [before, nowMs + Math.ceil(ackWaitMs * (1 + DEADLINE_RESOLUTION))]];
  }

  acknowledge([from, to]: Range, nowMs: number): void {
    if (this.#deadlines.length === 0) return;
    this.#countOverdue(nowMs);
    this.#inFlight.remove(from, to);
  }

  /** Undefined while there is nothing to store. */
  snapshot(): MissedSnapshot | undefined {
    if (this.#missed.count + this.#deadlines.length === 0) return undefined;
    return { ...this.#missed, inFlight: [...this.#inFlight.ranges], deadlines: this.#deadlines };
  }

  #countOverdue(nowMs: number): void {
    const passed = this.#deadlines.findLast(([, atMs]) => atMs <= nowMs);
    if (!passed) return;
    this.#missed = this.at(nowMs);
    this.#inFlight.remove(0, passed[0]);
    this.#deadlines = this.#deadlines.filter(([, atMs]) => atMs > nowMs);
  }
}
