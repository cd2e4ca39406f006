// A leader's plan for one consumer group: what goes out next, what is in a consumer's hands, and until when.
// It starts from the committed state, in which whatever has no acknowledgement is due again.

import { Heap } from "../base/heap.ts";
import type { Group, Tally } from "./group.ts";
import { deleteRange, RangeSet, SequenceMap, sizeOf } from "./range-set.ts";

/** A group gets no new messages while this many are delivered and unsettled, since each can be part of the state. */
const UNSETTLED_MAX = 2_000_000;

/** Consecutive messages that are being delivered for the same time. */
export interface Run {
  readonly sequence: number;
  readonly count: number;
  readonly deliveries: number;
}

/** The messages from `from` up to but not including `to` come due at `at`, unless they are settled by then. */
interface Timer {
  readonly at: number;
  readonly from: number;
  readonly to: number;
}

/** Stands for the timer of a message that is on its way to becoming a dead letter. */
const NEVER: Timer = { at: Infinity, from: 0, to: 0 };

export class Schedule {
  readonly group: Group;
  /** Includes acknowledgements that have yet to commit. */
  readonly #settled: RangeSet;
  readonly #due = new RangeSet();
  readonly #timers = new Heap<Timer>();
  /** A first delivery shares one timer with its run. A message that is touched again gets one that overrides it. */
  readonly #ownTimers = new SequenceMap<Timer>();
  /** Unsettled messages that are neither due nor in a consumer's hands. */
  readonly #parked = new SequenceMap<true>();
  readonly #deliveries: SequenceMap<number>;
  #exhausted: number[] = [];
  #unrecorded = new SequenceMap<number>();
  #recordedNext: number;
  /** The first message that has never been delivered. */
  #next: number;

  /** Times given to a schedule are on the clock of `now`, while the group's delays are on that of `wallMs`. */
  constructor(group: Group, now: number, wallMs: number) {
    this.group = group;
    this.#settled = new RangeSet(group.settled.ranges);
    this.#deliveries = SequenceMap.of(group.deliveries);
    this.#next = 0;
    this.#reach((this.#recordedNext = group.deliveredThrough + 1), now);
    for (const [sequence, untilMs] of group.delays) this.delay(sequence, now, untilMs - wallMs);
  }

  /** When the next timer ends. */
  get wakeAt(): number | undefined {
    this.#dropSpentTimers();
    return this.#timers.first?.at;
  }

  get deliveredThrough(): number {
    return this.#next - 1;
  }

  /** How many delivered messages are not due, and yet in no consumer's hands. */
  get parked(): number {
    return this.#parked.size;
  }

  get redelivered(): number {
    return this.#deliveries.size;
  }

  /** How many messages below `end` have never been delivered. */
  pending(end: number): number {
    return sizeOf(this.#settled.gaps(this.#next, end));
  }

  /** How many messages below `end` have been delivered and are not settled. */
  unacknowledged(end: number): number {
    const settledBeyond = this.#settled.firstAbsentFrom(end) - end;
    return end + settledBeyond - this.#settled.size - this.pending(end);
  }

  /** How many more of the messages below `end` may be delivered for the first time. */
  room(end: number): number {
    const unsettled = this.unacknowledged(end);
    const inFlight = unsettled - this.#due.size - this.#parked.size;
    return Math.min(UNSETTLED_MAX - unsettled, (this.group.settings.maxInFlight || Infinity) - inFlight);
  }

  isSettled(sequence: number): boolean {
    return this.#settled.has(sequence);
  }

  deliveriesOf(sequence: number): number {
    return this.#deliveries.get(sequence) ?? 1;
  }

  /** Ends the timers that are over. */
  advance(now: number): void {
    for (let timer = this.#timers.first; timer && timer.at <= now; timer = this.#timers.first) {
      this.#timers.shift();
      this.#fire(timer);
    }
    this.#dropSpentTimers();
  }

  /** The consecutive messages below `end` that should go out next. Redeliveries come first. */
  peek(end: number, now: number): { readonly sequence: number; readonly end: number } | undefined {
    this.advance(now);
    const [due] = this.#due.ranges;
    if (due) return { sequence: due[0], end: due[1] };
    const sequence = this.#settled.firstAbsentFrom(this.#next);
    const last =
      sequence < end ? Math.min(end, this.#settled.firstPresentFrom(sequence), sequence + this.room(end)) : 0;
    return sequence < last ? { sequence, end: last } : undefined;
  }

  /** Hands out the first of the messages that `peek` has just given, and up to but not including `end` at most. */
  take(sequence: number, end: number, now: number): Run {
    const at = now + this.group.settings.ackWaitMs;
    if (sequence >= this.#next) {
      this.#next = end;
      this.#timers.push({ at, from: sequence, to: end });
      return { sequence, count: end - sequence, deliveries: 1 };
    }
    const before = this.deliveriesOf(sequence);
    let to = sequence;
    while (to < end && this.deliveriesOf(to) === before) this.#count(to++, before + 1);
    this.#due.remove(sequence, to);
    this.#setOwnTimer({ at, from: sequence, to });
    return { sequence, count: to - sequence, deliveries: before + 1 };
  }

  settle(from: number, to: number): void {
    this.#settled.add(from, to);
    this.#due.remove(from, to);
    for (const map of [this.#ownTimers, this.#deliveries, this.#parked, this.#unrecorded]) deleteRange(map, from, to);
  }

  /** Makes a delivered message come due after the delay. Meanwhile it is not in flight. */
  delay(sequence: number, now: number, delayMs: number): void {
    if (this.#replan(sequence, now, now + delayMs)) this.#parked.set(sequence, true);
  }

  /** Starts the ack timeout of a message again, unless it is delayed. */
  extend(sequence: number, now: number): void {
    if (!this.#parked.has(sequence)) this.#replan(sequence, now, now + this.group.settings.ackWaitMs);
  }

  /** Stops delivering a message. */
  giveUp(sequence: number, now: number): void {
    if (this.#replan(sequence, now, Infinity)) this.#parked.set(sequence, true);
  }

  /** Takes back a run that never reached a consumer, so that it costs no delivery. */
  release(run: Run, now: number): void {
    for (let sequence = run.sequence; sequence < run.sequence + run.count; sequence++) {
      if (this.deliveriesOf(sequence) === run.deliveries && this.#replan(sequence, now, now))
        this.#count(sequence, run.deliveries - 1);
    }
  }

  /** Makes a resent dead letter due, as if it had never been delivered. */
  revive(sequence: number, now: number): void {
    this.settle(sequence, sequence + 1);
    this.#settled.remove(sequence, sequence + 1);
    this.#deliveries.set(sequence, 0);
    this.#replan(sequence, now, now);
  }

  /** The messages that have used up their deliveries since the last call. They are not delivered again. */
  takeExhausted(): number[] {
    return this.#exhausted.splice(0);
  }

  /** The deliveries made since the last call, for the log. */
  takeUnrecorded(): { through: number; counts: Tally[] } | undefined {
    if (this.#recordedNext === this.#next && this.#unrecorded.size === 0) return undefined;
    const counts = [...this.#unrecorded];
    this.#unrecorded = new SequenceMap();
    this.#recordedNext = this.#next;
    return { through: this.deliveredThrough, counts };
  }

  /** Returns false if the message is settled or given up. */
  #replan(sequence: number, now: number, at: number): boolean {
    if (this.#settled.has(sequence) || this.#ownTimers.get(sequence) === NEVER) return false;
    this.#reach(sequence + 1, now);
    this.#due.remove(sequence, sequence + 1);
    this.#parked.delete(sequence);
    if (at === Infinity) this.#ownTimers.set(sequence, NEVER);
    else this.#setOwnTimer({ at, from: sequence, to: sequence + 1 });
    return true;
  }

  /**
   * Takes it that an earlier leader delivered every message below `end`. They come again at once, but one that has no
   * delivery left first gets its ack timeout, since a consumer may still be at work on it.
   */
  #reach(end: number, now: number): void {
    const at = now + this.group.settings.ackWaitMs;
    for (const [from, to] of this.#settled.gaps(this.#next, end)) {
      for (let sequence = from; sequence < to; sequence++) {
        if (this.#isExhausted(sequence)) this.#setOwnTimer({ at, from: sequence, to: sequence + 1 });
        else this.#due.add(sequence, sequence + 1);
      }
    }
    this.#next = Math.max(this.#next, end);
  }

  #isExhausted(sequence: number): boolean {
    return this.deliveriesOf(sequence) >= (this.group.settings.maxDeliveries || Infinity);
  }

  #count(sequence: number, deliveries: number): void {
    this.#deliveries.set(sequence, deliveries);
    this.#unrecorded.set(sequence, deliveries);
  }

  #setOwnTimer(timer: Timer): void {
    for (let sequence = timer.from; sequence < timer.to; sequence++) this.#ownTimers.set(sequence, timer);
    this.#timers.push(timer);
  }

  #fire(timer: Timer): void {
    for (const [from, to] of this.#settled.gaps(timer.from, timer.to)) {
      for (let sequence = from; sequence < to; sequence++) {
        if ((this.#ownTimers.get(sequence) ?? timer) !== timer) continue;
        if (this.#isExhausted(sequence)) {
          this.giveUp(sequence, timer.at);
          this.#exhausted.push(sequence);
        } else {
          this.#parked.delete(sequence);
          this.#due.add(sequence, sequence + 1);
        }
      }
    }
  }

  /** Forgets the earliest timers, for as long as all their messages are settled. */
  #dropSpentTimers(): void {
    for (let timer = this.#timers.first; timer; timer = this.#timers.first) {
      if (this.#settled.firstAbsentFrom(timer.from) < timer.to) return;
      this.#timers.shift();
    }
  }
}
