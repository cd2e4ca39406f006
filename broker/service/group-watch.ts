// What a leader notices of one group beyond its state: when it last moved, and how old its oldest message is.

import type { Schedule } from "../partition/index.ts";
import type { GroupInfo, GroupReport } from "./api.ts";
import { diagnose, GRACE_MS } from "./diagnosis.ts";
import type { LedPartition } from "./led-partition.ts";
import type { MessageTimes } from "./message-times.ts";

/** One report looks past this many scheduled messages for one that is due, and the next goes on from there. */
const LOOKS_MAX = 64;

export class GroupWatch {
  lastAcknowledgedAtMs = 0;
  readonly #led: LedPartition;
  readonly #schedule: Schedule;
  readonly #sinceMs: number;
  #pulledAtMs = 0;
  #resumedAtMs = 0;
  #oldest = { sequence: 0, timeMs: 0 };
  /** `#oldest` is the soonest due of the unsettled messages from `first` up to but not including `end`. */
  #seen = { first: 0, end: 0 };
  #lookUp: Promise<void> | undefined;

  constructor(led: LedPartition, schedule: Schedule) {
    this.#led = led;
    this.#schedule = schedule;
    this.#sinceMs = led.context.platform.clock.now();
  }

  get lastPulledAtMs(): number {
    return this.#pulledAtMs;
  }

  set lastPulledAtMs(atMs: number) {
    if (atMs - this.#pulledAtMs >= GRACE_MS) this.#resumedAtMs = atMs;
    this.#pulledAtMs = atMs;
  }

  /** Undefined if the time of the oldest unsettled message is known. It never rejects. */
  lookUpOldest(times: MessageTimes): Promise<void> | undefined {
    const first = this.#schedule.firstOwed;
    if (first >= this.#led.state.holdings.nextSequence) {
      this.#oldest = { sequence: 0, timeMs: 0 };
      this.#seen = { first: 0, end: 0 };
    }
    if (this.#nextToSee(first) === undefined) return undefined;
    return (this.#lookUp ??= this.#look(first, times)
      // A consumer that needs the message is told why it cannot be read.
      .catch(() => undefined)
      .finally(() => (this.#lookUp = undefined)));
  }

  report(info: GroupInfo): GroupReport {
    const { lastPulledAtMs, lastAcknowledgedAtMs } = this;
    const nowMs = this.#led.context.platform.clock.now();
    const facts = {
      ...info,
      ...this.#schedule.waiting,
      lastPulledAtMs,
      lastAcknowledgedAtMs,
      oldestUnacknowledgedSequence: this.#oldest.sequence,
      oldestUnacknowledgedAtMs: this.#oldest.timeMs,
    };
    const times = { watchedSinceMs: this.#sinceMs, resumedAtMs: this.#resumedAtMs };
    // A scheduled message that no pull has come to yet is not overdue, and has no age.
    const oldestUnacknowledgedAtMs = this.#oldest.timeMs <= nowMs ? this.#oldest.timeMs : 0;
    return { ...facts, oldestUnacknowledgedAtMs, ...diagnose(facts, times, nowMs) };
  }

  /** A scheduled message that no pull has come to must not hide overdue ones behind it. */
  #nextToSee(first: number): number | undefined {
    const { state, context } = this.#led;
    const isSeen = first === this.#seen.first;
    if (isSeen && this.#oldest.timeMs <= context.platform.clock.now()) return undefined;
    const sequence = isSeen ? this.#schedule.group.settled.firstAbsentFrom(this.#seen.end) : first;
    return sequence < state.holdings.nextSequence ? sequence : undefined;
  }

  async #look(first: number, times: MessageTimes): Promise<void> {
    for (let left = LOOKS_MAX, sequence; left > 0 && (sequence = this.#nextToSee(first)) !== undefined; left--) {
      const timeMs = await times.of(sequence);
      if (sequence === first || timeMs < this.#oldest.timeMs) this.#oldest = { sequence, timeMs };
      this.#seen = { first, end: sequence + 1 };
    }
  }
}
