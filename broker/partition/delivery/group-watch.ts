// What a leader notices of one group beyond its state: when it last moved, and how old its oldest message is.

import { webhookOfGroup } from "../../base/group-names/webhook-group.ts";
import type { Schedule } from "../state/index.ts";
import type { GroupInfo, GroupReport } from "../../contract/index.ts";
import { describeMember, diagnose, GRACE_MS } from "./diagnosis.ts";
import type { LedPartition } from "../term/led-partition.ts";
import type { MessageTimes } from "../read/message-times.ts";

/** One report looks past this many scheduled messages for one that is due, and the next goes on from there. */
const LOOKS_MAX = 64;
/** One failure, however long its backoff, does not make a message one that keeps failing. */
const FAILURES_MIN = 2;

/** A report looks at the backoffs of this many of the oldest messages. */
const BACKOFFS_SEEN_MAX = 4096;

/** Infinity if no message backs off. One that was never delivered is scheduled, and does not count. */
function firstBackoffEnd({ group: { delays, counts } }: Schedule, nowMs: number): number {
  return delays.keys(0, Infinity, BACKOFFS_SEEN_MAX).reduce((first, sequence) => {
    const atMs = delays.get(sequence) ?? 0;
    return atMs > nowMs && atMs < first && counts.of(sequence) !== 0 ? atMs : first;
  }, Infinity);
}

export class GroupWatch {
  lastAcknowledgedAtMs = 0;
  readonly #led: LedPartition;
  readonly #schedule: Schedule;
  readonly #sinceMs: number;
  #pulledAtMs = 0;
  #resumedAtMs = 0;
  #kafkaMember: string | undefined;
  #oldest = { sequence: 0, timeMs: 0 };
  /** `#oldest` is the soonest due of the unsettled messages from `first` up to but not including `end`. */
  #seen = { first: 0, end: 0 };
  /** The message that has been retried for longest, and since when it has been that. */
  #retried: { readonly sequence: number; readonly sinceMs: number } | undefined;
  #lookUp: Promise<void> | undefined;

  constructor(led: LedPartition, schedule: Schedule) {
    this.#led = led;
    this.#schedule = schedule;
    this.#sinceMs = led.platform.clock.now();
  }

  get lastPulledAtMs(): number {
    return this.#pulledAtMs;
  }

  set lastPulledAtMs(atMs: number) {
    if (atMs - this.#pulledAtMs >= GRACE_MS) this.#resumedAtMs = atMs;
    this.#pulledAtMs = atMs;
  }

  /** The oldest unsettled message that is not waiting for its scheduled time. It may have yet to be stored. */
  get firstOwed(): number {
    return this.#schedule.firstOwed;
  }

  tick(): void {
    const member = this.#led.address.kafkaGroup(this.#schedule.group.name)?.member?.id;
    if (member !== this.#kafkaMember) this.#resumedAtMs = this.#led.platform.clock.now();
    this.#kafkaMember = member;
    const sequence = this.#schedule.queues.longestRetried?.sequence;
    if (sequence === this.#retried?.sequence) return;
    this.#retried = sequence === undefined ? undefined : { sequence, sinceMs: this.#led.platform.clock.now() };
  }

  /** Undefined if the time of the oldest unsettled message is known. It never rejects. */
  lookUpOldest(times: MessageTimes): Promise<void> | undefined {
    const first = this.#schedule.firstOwed;
    if (first >= this.#led.state.contents.nextSequence) {
      this.#oldest = { sequence: 0, timeMs: 0 };
      this.#seen = { first: 0, end: 0 };
    }
    if (this.#nextToSee(first) === undefined) return undefined;
    return (this.#lookUp ??= this.#look(first, times)
      // A consumer that needs the message is told why it cannot be read.
      .catch(() => undefined)
      .finally(() => (this.#lookUp = undefined)));
  }

  /** `awaitedPartition` is the one whose earlier messages the group must settle before it gets the next one here. */
  report(info: GroupInfo, awaitedPartition: number | undefined): GroupReport {
    this.tick();
    const { lastPulledAtMs, lastAcknowledgedAtMs } = this;
    const nowMs = this.#led.platform.clock.now();
    const missed = this.#schedule.group.missed.at(nowMs);
    const retried = this.#schedule.queues.longestRetried;
    const isFailing =
      retried && retried.failures >= FAILURES_MIN && nowMs - (this.#retried?.sinceMs ?? nowMs) >= GRACE_MS;
    const facts = {
      ...info,
      ...this.#schedule.queues.waiting,
      missed: missed.count,
      lastMissedAtMs: missed.lastAtMs,
      failingSequence: isFailing ? retried.sequence : 0,
      lastPulledAtMs,
      lastAcknowledgedAtMs,
      oldestUnacknowledgedSequence: this.#oldest.sequence,
      oldestUnacknowledgedAtMs: this.#oldest.timeMs,
    };
    const member = this.#led.address.kafkaGroup(info.name)?.member;
    const seen = { watchedSinceMs: this.#sinceMs, resumedAtMs: this.#resumedAtMs, awaitedPartition, member };
    // A scheduled message that no pull has come to yet is not overdue, and has no age.
    const oldestUnacknowledgedAtMs = this.#oldest.timeMs <= nowMs ? this.#oldest.timeMs : 0;
    const assigned = member && { kafkaMember: describeMember(member) };
    const endsAtMs = facts.delayed > 0 && webhookOfGroup(info.name) ? firstBackoffEnd(this.#schedule, nowMs) : Infinity;
    const backoff = endsAtMs < Infinity && { backoffEndsAtMs: endsAtMs };
    return { ...facts, oldestUnacknowledgedAtMs, ...assigned, ...backoff, ...diagnose(facts, seen, nowMs) };
  }

  /** A scheduled message that no pull has come to must not hide overdue ones behind it. */
  #nextToSee(first: number): number | undefined {
    const { state, platform } = this.#led;
    const isSeen = first === this.#seen.first;
    if (isSeen && this.#oldest.timeMs <= platform.clock.now()) return undefined;
    const sequence = isSeen ? this.#schedule.group.settled.firstAbsentFrom(this.#seen.end) : first;
    return sequence < state.contents.nextSequence ? sequence : undefined;
  }

  async #look(first: number, times: MessageTimes): Promise<void> {
    for (let left = LOOKS_MAX, sequence; left > 0 && (sequence = this.#nextToSee(first)) !== undefined; left--) {
      const { dueAtMs: timeMs } = await times.of(sequence);
      if (sequence === first || timeMs < this.#oldest.timeMs) this.#oldest = { sequence, timeMs };
      this.#seen = { first, end: sequence + 1 };
    }
  }
}
