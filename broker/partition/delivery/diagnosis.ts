// Says why a group is stuck, from what its leader knows.

import { isKafkaGroup } from "../../../model/settings/index.ts";
import { isInternalGroup } from "../../base/group-names/route-group.ts";
import type { GroupReport, KafkaMember } from "../../contract/index.ts";

/** A group may be silent for this long, or for its ack timeout, before that means anything. */
export const GRACE_MS = 30_000;

export type GroupFacts = Omit<GroupReport, "state" | "diagnosis">;

export interface Observations {
  /** When the leader began to see the group's pulls and acknowledgements. */
  readonly watchedSinceMs: number;
  /** When its consumers last began to ask after a pause. */
  readonly resumedAtMs: number;
  readonly awaitedPartition: number | undefined;
  /** The member of a Kafka group that is assigned the partition. */
  readonly member?: KafkaMember | undefined;
}

export function diagnose(
  group: GroupFacts,
  { watchedSinceMs, resumedAtMs, awaitedPartition, member }: Observations,
  nowMs: number,
): Pick<GroupReport, "state" | "diagnosis"> {
  const { pending, unacknowledged, delayed, redelivered, maxInFlight, parked, failingSequence } = group;
  if (pending + unacknowledged === 0) return { state: "idle", diagnosis: "" };
  if (parked > 0) {
    const problem = `${messages(parked)} given up, and kept with the group because the dead-letter store is full.`;
    return { state: "blocked", diagnosis: `${problem} Resend or drop dead letters to make room.` };
  }
  // A webhook may be paused or paced on purpose, and says itself when it fails.
  if (isInternalGroup(group.name)) return { state: "flowing", diagnosis: "" };
  const waitedMs = nowMs - Math.max(watchedSinceMs, group.lastAcknowledgedAtMs, group.oldestUnacknowledgedAtMs);
  // A Kafka consumer may work on a batch for as long as it may hold up a rebalance.
  if (member && Math.min(waitedMs, nowMs - resumedAtMs) >= Math.max(GRACE_MS, member.rebalanceTimeoutMs)) {
    const problem = `${messages(pending)} waiting, and member ${describeMember(member)} commits no offset.`;
    return { state: "silent", diagnosis: `${problem} Check that it polls and commits.` };
  }
  if (member || (isKafkaGroup(group.name) && nowMs - resumedAtMs < GRACE_MS))
    return { state: "flowing", diagnosis: "" };
  const isAsking = group.waitingPulls > 0 || nowMs - group.lastPulledAtMs < GRACE_MS;
  // Consumers that come back to an old backlog get their ack timeout too.
  const heldMs = Math.min(waitedMs, nowMs - resumedAtMs);
  const isAtWork = unacknowledged > 0 && redelivered === 0 && heldMs < group.ackWaitMs;
  const isPostponed = pending === group.waitingForKey && delayed === unacknowledged;
  const isFailing = failingSequence > 0 && isAsking;
  if (!isFailing && (waitedMs < GRACE_MS || isPostponed || isAtWork)) return { state: "flowing", diagnosis: "" };
  if (!isAsking) {
    const remedy = "Start a consumer, or remove the group if it is no longer used.";
    return {
      state: "noConsumer",
      diagnosis: `${messages(pending + unacknowledged)} waiting, and no consumer is requesting any. ${remedy}`,
    };
  }
  const skip = "or skip them.";
  if (
    waitedMs >= GRACE_MS &&
    maxInFlight > 0 &&
    pending > group.waitingForKey &&
    unacknowledged - delayed >= maxInFlight
  ) {
    const problem = `${messages(maxInFlight)} in flight, which is the group's limit, so no more are delivered.`;
    return { state: "blocked", diagnosis: `${problem} Make the consumer acknowledge them, ${skip}` };
  }
  if (redelivered > 0) {
    const first = failingSequence || group.oldestUnacknowledgedSequence || group.ackFloor + 1;
    const problem = `${messages(redelivered)} redelivered repeatedly, from sequence ${first}.`;
    return { state: "failing", diagnosis: `${problem} Fix the consumer, lengthen its ack timeout, ${skip}` };
  }
  if (awaitedPartition !== undefined) {
    const problem = `Partitions were added, so to keep each key's order the group must first settle the earlier messages of partition ${awaitedPartition}.`;
    return { state: "blocked", diagnosis: `${problem} Make sure that a consumer reads that partition.` };
  }
  if (unacknowledged === 0) return { state: "flowing", diagnosis: "" };
  return {
    state: "silent",
    diagnosis: `${messages(unacknowledged)} with consumers that acknowledge none. Check that they call ack.`,
  };
}

/** A client chooses its id, so only what is safe to print is kept of it. */
export function describeMember({ id, host }: KafkaMember): string {
  return `${id} at ${host}`.replace(/[^ -~]/g, "?");
}

function messages(count: number): string {
  return count === 1 ? "1 message is" : `${count.toLocaleString("en-US")} messages are`;
}
