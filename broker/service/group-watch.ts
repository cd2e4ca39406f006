// What a leader notices of one group beyond its state: when it last moved, and how old its oldest message is.

import type { Group } from "../partition/index.ts";
import type { GroupInfo, GroupReport } from "./api.ts";
import { diagnose, GRACE_MS } from "./diagnosis.ts";
import type { LedPartition } from "./led-partition.ts";
import type { MessageTimes } from "./message-times.ts";

export class GroupWatch {
  lastAcknowledgedAtMs = 0;
  readonly #led: LedPartition;
  readonly #group: Group;
  readonly #sinceMs: number;
  #pulledAtMs = 0;
  #resumedAtMs = 0;
  #oldest = { sequence: 0, timeMs: 0 };
  #lookUp: Promise<void> | undefined;

  constructor(led: LedPartition, group: Group) {
    this.#led = led;
    this.#group = group;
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
    const sequence = this.#group.firstUnsettled;
    if (sequence >= this.#led.state.holdings.nextSequence) this.#oldest = { sequence: 0, timeMs: 0 };
    else if (sequence !== this.#oldest.sequence) {
      this.#lookUp ??= times
        .of(sequence)
        .then((timeMs) => void (this.#oldest = { sequence, timeMs }))
        // A consumer that needs the message is told why it cannot be read.
        .catch(() => undefined)
        .finally(() => (this.#lookUp = undefined));
      return this.#lookUp;
    }
    return undefined;
  }

  report(info: GroupInfo, delayed: number): GroupReport {
    const { lastPulledAtMs, lastAcknowledgedAtMs } = this;
    const facts = {
      ...info,
      delayed,
      lastPulledAtMs,
      lastAcknowledgedAtMs,
      oldestUnacknowledgedAtMs: this.#oldest.timeMs,
    };
    const times = { watchedSinceMs: this.#sinceMs, resumedAtMs: this.#resumedAtMs };
    return { ...facts, ...diagnose(facts, times, this.#led.context.platform.clock.now()) };
  }
}
