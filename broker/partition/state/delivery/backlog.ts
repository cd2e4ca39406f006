// Where each of a group's messages stands with its leader, how many there are of each kind, and whose turn is next.
// It only answers questions. The schedule that extends it makes the changes.

import type { Group } from "../group.ts";
import { backoffAfter } from "../policy.ts";
import { firstAbsentFromAll, type Range, type RangeSet } from "../sets/range-set.ts";
import type { DeliveryCounts } from "./delivery-counts.ts";
import { Queues } from "./queues.ts";
import type { Timetable } from "./timetable.ts";

/** A group gets no new messages while this many are delivered and unsettled, since each can be part of the state. */
export const UNSETTLED_MAX = 2_000_000;
/** The same while the memory budget is spent. */
const UNSETTLED_GUARANTEED = 10_000;
/** Nor while this many wait behind others of their key. */
const HELD_MAX = 100_000;
/** Nor while this many wait for room in the dead-letter store, so that an outage leaves the backlog untouched. */
const PARKED_MAX = 1000;

export abstract class Backlog {
  readonly group: Group;
  /** To be read only, outside the schedule. */
  readonly queues: Queues;
  /** Lowers the limit on unsettled messages. */
  isShortOfMemory = false;
  /** Includes acknowledgements that have yet to commit. */
  protected readonly settled: RangeSet;
  protected readonly counts: DeliveryCounts;
  /** The first message that has been neither delivered nor withheld. */
  protected next: number;

  constructor(group: Group, timetable: Timetable) {
    this.group = group;
    this.settled = group.settled.slice();
    this.counts = group.counts.clone();
    this.queues = new Queues(group, this.counts, timetable);
    this.next = group.deliveredThrough + 1;
  }

  get deliveredThrough(): number {
    return this.next - 1;
  }

  get redelivered(): number {
    return this.counts.repeated.size;
  }

  /** How many messages below `end` have yet to be delivered, but for those that wait for their scheduled time. */
  pending(end: number): number {
    return this.#untouched(end) + this.counts.undelivered.size - this.queues.scheduledCount;
  }

  /** How many messages below `end` have been delivered and are not settled. */
  unacknowledged(end: number): number {
    return this.#touched(end) - this.counts.undelivered.size;
  }

  /** How many more of the messages below `end` may be delivered for the first time. */
  room(end: number): number {
    const touched = this.#touched(end);
    if (this.queues.held.size >= HELD_MAX || this.queues.parked.size >= PARKED_MAX) return 0;
    // What is with the cursor takes only a bit.
    const unsettled = touched - this.queues.cursor.waiting.size - this.queues.cursor.dueCount;
    const unsettledMax = this.isShortOfMemory ? UNSETTLED_GUARANTEED : UNSETTLED_MAX;
    return Math.min(unsettledMax - unsettled, this.#roomInFlight(touched));
  }

  /** The first message from this one on that has been delivered, and is neither settled nor parked. */
  firstDeliveredFrom(from: number): number | undefined {
    if (from >= this.next) return undefined;
    const sequence = firstAbsentFromAll(from, [this.settled, this.counts.undelivered, this.queues.parked]);
    return sequence < this.next ? sequence : undefined;
  }

  /** How long a message waits that has just failed. */
  backoffOf(sequence: number): number {
    return this.isExhausted(sequence) ? 0 : backoffAfter(this.group.policy, this.deliveriesOf(sequence));
  }

  isSettled(sequence: number): boolean {
    return this.settled.has(sequence);
  }

  /** Whether a consumer has, or may have, a message that is not settled. */
  isInFlight(sequence: number): boolean {
    const waits = this.queues.due.has(sequence) || this.queues.delayed.has(sequence);
    return sequence < this.next && this.deliveriesOf(sequence) > 0 && !waits;
  }

  /** The first message that is neither settled, delivered nor withheld. It may have yet to be stored. */
  get firstUntouched(): number {
    return this.settled.firstAbsentFrom(this.next);
  }

  untouchedBefore(end: number): Range[] {
    return this.settled.gaps(this.next, end);
  }

  /** Whether it has had its last delivery. */
  isExhausted(sequence: number): boolean {
    return this.deliveriesOf(sequence) >= (this.group.settings.maxDeliveries || Infinity);
  }

  deliveriesOf(sequence: number): number {
    return this.counts.of(sequence);
  }

  /** The consecutive messages below `end` whose turn it is, as far as there is room for them. */
  protected firstInTurn(end: number): { readonly sequence: number; readonly end: number } | undefined {
    const due = this.queues.due.firstPresentFrom(0);
    const ready = this.#firstWithRoom(this.queues.ready, due, () => this.#roomInFlight(this.#touched(end)));
    const first = this.#firstWithRoom(this.queues.cursor.pass(), ready?.sequence ?? due, () => this.room(end)) ?? ready;
    if (first) return first;
    if (due < Infinity) return { sequence: due, end: this.queues.due.firstAbsentFrom(due) };
    const sequence = this.settled.firstAbsentFrom(this.next);
    const last = sequence < end ? Math.min(end, this.settled.firstPresentFrom(sequence), sequence + this.room(end)) : 0;
    return sequence < last ? { sequence, end: last } : undefined;
  }

  /** The first run of a set, as far as there is room for it, if it begins before a sequence. */
  #firstWithRoom(set: RangeSet, before: number, roomOf: () => number): { sequence: number; end: number } | undefined {
    const sequence = set.firstPresentFrom(0);
    const room = sequence < before ? roomOf() : 0;
    return room > 0 ? { sequence, end: Math.min(set.firstAbsentFrom(sequence), sequence + room) } : undefined;
  }

  #untouched(end: number): number {
    return this.settled.countAbsent(this.next, end);
  }

  /** How many unsettled messages below `end` have been delivered or withheld. */
  #touched(end: number): number {
    return this.settled.firstAbsentFrom(end) - this.settled.size - this.#untouched(end);
  }

  #roomInFlight(touched: number): number {
    const due = this.queues.due.size + this.queues.ready.size + this.queues.cursor.dueCount;
    const delayed = this.group.rules.countsDelayed ? this.queues.parked.size : this.queues.delayed.size;
    const waiting = due + delayed + this.queues.scheduledCount + this.queues.held.size;
    return (this.group.settings.maxInFlight || Infinity) - (touched - waiting);
  }
}
