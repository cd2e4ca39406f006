// Where one message stands in one group.

import { isKafkaGroup } from "../../../model/settings/index.ts";
import type { FetchedMessage } from "../read/message-reader.ts";
import type { MessageProgress } from "../rpc/search-requests.ts";
import { type Group, type Schedule, timesAt } from "../state/index.ts";
import type { LedPartition } from "../term/led-partition.ts";
import type { DeliveryFilter } from "./delivery-filter.ts";
import type { GroupDeadLetters } from "./group-dead-letters.ts";

interface Parts {
  readonly led: LedPartition;
  readonly schedule: Schedule;
  readonly deliveryFilter: DeliveryFilter;
  readonly deadLetters: GroupDeadLetters;
}

interface MessageFacts {
  readonly isFilteredOut: boolean;
  /** Its time to live has passed. */
  readonly hasExpired: boolean;
}

/** For a settled message without a dead letter. It is "acknowledged" only if every other outcome is ruled out. */
function outcomeOf(
  group: Group,
  sequence: number,
  { isFilteredOut, hasExpired }: MessageFacts,
): MessageProgress["state"] {
  const { outcomes } = group;
  if (sequence < group.start) return "skipped";
  if (isKafkaGroup(group.name)) return "committed";
  const wasGivenUp = outcomes?.givenUp.has(sequence);
  if (wasGivenUp) return "discarded";
  // The leader commits what it has skipped a moment later.
  const wasSkipped = group.settled.has(sequence) ? outcomes?.skipped.has(sequence) : undefined;
  if (wasSkipped) return hasExpired && !isFilteredOut ? "expired" : "skipped";
  if (wasSkipped === undefined) {
    if (outcomes?.hadOtherFilter) return "settled";
    if (isFilteredOut) return "skipped";
    if (hasExpired) return "settled";
  }
  return wasGivenUp === undefined ? "settled" : "acknowledged";
}

export function progressOf(parts: Parts, sequence: number, { record, timeMs }: FetchedMessage): MessageProgress {
  const { led, schedule, deliveryFilter, deadLetters } = parts;
  const { group } = schedule;
  const { name } = group;
  const failure = led.state.deadLetters.withCopyKey(sequence)?.groups.find((one) => one.name === name);
  const isSettled = schedule.isSettled(sequence);
  if (failure && isSettled)
    return { name, state: "deadLetter", deliveries: failure.deliveries, reason: failure.reason, hasFailed: true };
  const deliveries = isSettled || sequence > schedule.deliveredThrough ? 0 : schedule.deliveriesOf(sequence);
  const reason = schedule.queues.parkedReason(sequence) || deadLetters.nackReasonOf(sequence) || failure?.reason;
  const { dueAtMs = 0, expiresAtMs = Infinity } = timesAt(record, 0, timeMs) ?? {};
  const nowMs = led.platform.clock.now();
  const facts = { isFilteredOut: deliveryFilter.filtersOut(sequence, record), hasExpired: expiresAtMs <= nowMs };
  const stateOf = (): MessageProgress["state"] => {
    if (isSettled) return outcomeOf(group, sequence, facts);
    if (isKafkaGroup(name)) return "waiting";
    if (deliveries > 0 && schedule.isInFlight(sequence)) return "inFlight";
    if (facts.isFilteredOut) return "skipped";
    // A resent dead letter is delivered in spite of its time to live, and a parked message becomes a dead letter.
    if (facts.hasExpired && !group.resent.has(sequence) && !schedule.queues.parked.has(sequence)) return "expired";
    if (deliveries > 0) return "retrying";
    return dueAtMs > nowMs ? "scheduled" : "waiting";
  };
  return { name, state: stateOf(), deliveries, reason: isSettled ? "" : (reason ?? ""), hasFailed: Boolean(failure) };
}
