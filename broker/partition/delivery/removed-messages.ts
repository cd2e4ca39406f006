// Keeps superseded and deleted messages from one group. They are skipped as filtered ones are, so the log says so and
// the group's settled ranges have no holes. One that a consumer holds stays until it is answered or its ack timeout
// ends, since it may have its key's turn.

import { type PartitionContents, type Range, RangeSet, type Schedule } from "../state/index.ts";

/** One call looks at no more of the noted messages than this. */
const STEP = 16_384;

export class RemovedMessages {
  readonly #contents: PartitionContents;
  readonly #schedule: Schedule;
  /** Removed since the last `skipWaiting`, of those that the group had come to. */
  readonly #noted = new RangeSet();

  constructor(contents: PartitionContents, schedule: Schedule) {
    this.#contents = contents;
    this.#schedule = schedule;
    const { gone } = contents;
    if (!gone.isScattered) return;
    for (const unsettled of schedule.group.settled.gaps(0, schedule.deliveredThrough + 1))
      for (const range of gone.within(...unsettled)) this.#noted.add(...range);
    this.skipWaiting();
  }

  /** A resent dead letter has its own copy, and outlives its message. */
  has(sequence: number): boolean {
    const { gone } = this.#contents;
    return gone.isScattered && gone.has(sequence) && !this.#schedule.group.resent.has(sequence);
  }

  note(sequence: number): void {
    const schedule = this.#schedule;
    if (sequence <= schedule.deliveredThrough && !schedule.isSettled(sequence)) this.#noted.add(sequence, sequence + 1);
  }

  /** Skips those that wait to be delivered again, and those that would come next. */
  skipWaiting(): void {
    const { gone } = this.#contents;
    const schedule = this.#schedule;
    if (!gone.isScattered || !schedule.hasTakenOver) return;
    for (const sequence of this.#noted.firstValues(STEP)) {
      this.#noted.remove(sequence, sequence + 1);
      if (!schedule.isSettled(sequence) && !schedule.isInFlight(sequence)) this.#skip([sequence, sequence + 1]);
    }
    for (let next; this.has((next = this.#schedule.firstUntouched));) this.#skip([next, gone.firstAbsentFrom(next)]);
  }

  /** As the schedule's `peek`, with only messages that can be read. */
  peek(now: number): ReturnType<Schedule["peek"]> {
    const { gone, nextSequence } = this.#contents;
    for (;;) {
      const next = this.#schedule.peek(nextSequence, now);
      if (!next || !gone.isScattered) return next;
      const { sequence, end } = next;
      if (!this.has(sequence))
        return { sequence, end: Math.min(end, Math.max(sequence + 1, gone.firstPresentFrom(sequence))) };
      const readable = gone.firstAbsentFrom(sequence);
      this.#skip([sequence, sequence > this.#schedule.deliveredThrough ? readable : Math.min(end, readable)]);
    }
  }

  /** As the schedule's `pending`, without the removed messages that the group has yet to come to. */
  pending(): number {
    const { gone, nextSequence } = this.#contents;
    let pending = this.#schedule.pending(nextSequence);
    if (!gone.isScattered) return pending;
    for (const untouched of this.#schedule.untouchedBefore(nextSequence))
      for (const [from, to] of this.#schedule.group.resent.gaps(...untouched))
        pending -= to - from - gone.countAbsent(from, to);
    return pending;
  }

  #skip(range: Range): void {
    for (const [from, to] of this.#schedule.group.resent.gaps(...range)) this.#schedule.skip(from, to);
  }
}
