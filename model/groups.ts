// Consumer groups.

import { z } from "zod";
import { position } from "./messages.ts";
import { GROUP_POLICY, GROUP_SETTINGS } from "./settings/index.ts";
import { boolean, changeFields, EXPECTED, listOf, nothing, number, onePartition, string } from "./common.ts";
import { type Operations, valueFields } from "./common.ts";

const settings = valueFields(GROUP_SETTINGS);

export const groupPolicy = z.object(valueFields(GROUP_POLICY));
export const policyChanges = z.strictObject(changeFields(GROUP_POLICY)).describe("Omitted fields are unchanged.");
export const groupChanges = z.strictObject(changeFields(GROUP_SETTINGS)).describe("Omitted fields are unchanged.");

export const groupRequest = z.strictObject({
  start: position.describe("Where a new group begins in each partition."),
  ...settings,
  policy: policyChanges.optional().describe("The policy of a new group. Omitted fields are off."),
  partition: onePartition,
});

export const groupInfo = z.object({
  name: string(),
  createdAtMs: number(),
  ...settings,
  maxInFlight: number("Delivery pauses while this many messages are unacknowledged. 0 means no limit."),
  filters: listOf(string(), "NATS subjects with wildcards. Messages that have a subject and match none are skipped."),
  policy: groupPolicy,
  ackFloor: number("Every message up to and including this one is settled."),
  deliveredSequence: number("The highest sequence that has been delivered or withheld."),
  unacknowledged: number("Delivered and not yet acknowledged."),
  redelivered: number("The number of unacknowledged messages that have been delivered more than once."),
  pending: number(
    "Not yet delivered. May include messages that the group will skip, and scheduled messages that it has not " +
      "reached.",
  ),
  waitingPulls: number(),
});

const groupState = z.enum(["idle", "flowing", "noConsumer", "blocked", "failing", "silent"]).describe(
  `- idle: it has settled every message.
- flowing: it has acknowledged a message recently, or no acknowledgement is overdue.
- noConsumer: messages are waiting, and no consumer is pulling.
- blocked: it is at its limit on messages in flight, or is waiting for dead-letter queue space or another partition.
- failing: a message is redelivered repeatedly.
- silent: consumers receive messages but do not acknowledge them.`,
);

/** What can be summed over a group's partitions. */
const progress = {
  state: groupState,
  diagnosis: string(
    'A human-readable explanation of why the group is stuck and what to do. "" if it is idle or flowing.',
  ),
  ...groupInfo.pick({ pending: true, unacknowledged: true, redelivered: true }).shape,
  delayed: number("The number of unacknowledged messages that are waiting for a delay or a backoff to end."),
  scheduled: number(
    "Scheduled messages that the group has reached and that are not yet due. They count as neither pending nor " +
      "unacknowledged.",
  ),
  waitingForKey: number("The number of pending messages that are waiting for an earlier message with the same key."),
  parked: number(
    "The number of failed messages that are waiting for space in the dead-letter queue. They count as " +
      "unacknowledged.",
  ),
  missed: number(
    "The number of messages that retention deleted before the group settled them, since the group was created " +
      "or reset.",
  ),
  lastMissedAtMs: number("When the group last missed a message, or 0."),
  oldestUnacknowledgedAtMs: number(
    "When the oldest unsettled message was stored or became due. 0 if there is none or the time is unknown.",
  ),
  lastPulledAtMs: number("0 if this has not happened since the partition's current leader was elected."),
  lastAcknowledgedAtMs: number("0 if this has not happened since the partition's current leader was elected."),
};

const ofOnePartition = {
  kafkaMember: string("In a Kafka group, the id and address of the member that is assigned the partition.").optional(),
  oldestUnacknowledgedSequence: number(
    "The sequence of the oldest unsettled message, or 0. Scheduled messages that are not yet due are ignored.",
  ),
  failingSequence: number("A message that keeps failing, or 0."),
};

export const groupReport = groupInfo
  .extend({
    ...progress,
    ...ofOnePartition,
    state: z
      .enum([...groupState.options, "unknown"])
      .describe(`${groupState.description}\n- unknown: a state that a newer broker has and this client does not know.`),
  })
  .describe("A group's state in one partition, with the details needed to diagnose a stuck group.");

/** A group over all its partitions. */
export const groupTotals = groupInfo.pick({ name: true, maxInFlight: true, filters: true, policy: true }).extend({
  ...settings,
  ...progress,
  partitions: listOf(
    groupInfo
      .pick({ ackFloor: true, deliveredSequence: true })
      .extend({ partition: number(), ...ofOnePartition, ...progress }),
  ),
});

const target = z.strictObject({ station: string(), group: string() });
const expected = policyChanges.optional().describe(EXPECTED);

export const GROUP_OPERATIONS = {
  ensureGroup: {
    summary: "Create a consumer group in each partition where it does not exist",
    grpc: "EnsureGroup",
    request: target.extend(groupRequest.shape),
    response: z.object({ created: boolean() }),
  },
  createGroup: {
    summary: "Create a consumer group",
    route: "POST /stations/:station/groups",
    body: groupRequest.omit({ partition: true }).extend({
      name: string(),
      start: groupRequest.shape.start.default({ sequence: 1 }),
      ackWaitMs: settings.ackWaitMs.default(GROUP_SETTINGS.ackWaitMs.default),
      maxDeliveries: settings.maxDeliveries.default(GROUP_SETTINGS.maxDeliveries.default),
    }),
    response: nothing,
  },
  updateGroup: {
    summary: "Change a group's ack timeout, delivery limit or sharing",
    grpc: "UpdateGroup",
    request: target.extend(groupChanges.shape),
    response: nothing,
    route: "PATCH /stations/:station/groups/:group",
  },
  setGroupPolicy: {
    summary: "Change a group's policy",
    grpc: "SetGroupPolicy",
    request: target.extend({ policy: policyChanges, expected }),
    response: nothing,
    route: "PATCH /stations/:station/groups/:group/policy",
    body: policyChanges.extend({ expected }).describe("Omitted fields are unchanged."),
  },
  resetGroup: {
    summary: "Reset a group to another position",
    grpc: "ResetGroup",
    request: target.extend({ to: position, partition: onePartition }),
    response: nothing,
    route: "POST /stations/:station/groups/:group/reset",
  },
  previewReset: {
    summary: "Count the messages that a reset would skip or redeliver",
    route: "POST /stations/:station/groups/:group/reset-preview",
    body: z.strictObject({ to: position, partition: onePartition }),
    response: z.object({ skipped: number("An upper bound."), repeated: number("An upper bound.") }),
  },
  skipMessage: {
    summary: "Skip one message and move it to the dead-letter queue",
    grpc: "SkipMessage",
    request: target.extend({
      sequence: z.int(),
      partition: number("Optional if the group exists in only one partition.").optional(),
    }),
    response: nothing,
    route: "POST /stations/:station/groups/:group/skip",
  },
  removeGroup: {
    summary: "Delete a consumer group",
    grpc: "RemoveGroup",
    request: target.extend({ partition: onePartition }),
    response: nothing,
    route: "DELETE /stations/:station/groups/:group",
  },
} as const satisfies Operations;
