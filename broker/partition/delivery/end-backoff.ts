// Makes the messages of a group that wait after a failure due now. Scheduled messages keep their time.

import type { SequenceValue } from "../state/index.ts";
import { type LedPartition, nextTurn } from "../term/led-partition.ts";
import type { Dispatcher } from "./dispatcher.ts";

const MESSAGES_PER_ENTRY = 10_000;
/** A delay of 0 would mean the group's backoff. */
const SHORTEST_DELAY_MS = 1;

export async function endBackoff(led: LedPartition, dispatcher: Dispatcher): Promise<void> {
  const nowMs = led.platform.clock.now();
  const { delays, counts } = dispatcher.group;
  for (let step = delays.keys(0, Infinity, MESSAGES_PER_ENTRY); step.length > 0;) {
    const nacks = step
      .filter((sequence) => (delays.get(sequence) ?? 0) > nowMs && counts.of(sequence) !== 0)
      .map((sequence): SequenceValue => [sequence, SHORTEST_DELAY_MS]);
    if (nacks.length > 0) await dispatcher.settle({ acks: [], nacks, extensions: [], terminations: [], releases: [] });
    if (step.length === MESSAGES_PER_ENTRY) await nextTurn(led);
    step = delays.keys((step.at(-1) ?? 0) + 1, Infinity, MESSAGES_PER_ENTRY);
  }
}
