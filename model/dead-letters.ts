// Dead letters.

import { z } from "zod";
import { jsonContent, storedMessage } from "./messages.ts";
import { boolean, count, listOf, number, type Operations, queryNumber, string } from "./common.ts";

export const failedGroup = z.object({
  name: string(),
  reason: string(),
  deliveries: number(),
  resent: boolean("The dead letter has been resent, and waits for this group to take and acknowledge it."),
  redrives: number("How often the group's policy has sent it again, since it was made or resent by a user."),
  redriveAtMs: number("When the policy will next send it again, or 0."),
});

export const deadLetterSummary = z
  .object({
    id: number("Unique in the cluster."),
    partition: number(),
    sequence: number("0 for a message that was never stored in the station."),
    createdAtMs: number(),
    bytes: number("Of its headers and payload."),
    violation: string('Why a schema refused it; "" for a message that groups gave up on.'),
    groups: listOf(failedGroup, "The groups that failed it, and have not acknowledged it since."),
  })
  .describe("A message that a group gave up on, or that a schema refused.");

export const deadLetter = deadLetterSummary.extend({
  ...storedMessage.pick({
    headers: true,
    payload: true,
    schema: true,
    subject: true,
    key: true,
    tombstone: true,
    timestampMs: true,
  }).shape,
  storedAtMs: number("When the message was published."),
  producer: string('The name that its producer gave itself, or "".'),
});

export const deadLetterPage = z.strictObject({
  after: number("Only higher ids are listed: 0 for the first page, and then the last id of the page before."),
  limit: number("From 1 to 1,000."),
});

export const deadLetterSelection = z
  .union([listOf(number()), z.literal("all"), z.strictObject({ asOfMs: number() })])
  .describe("Ids, all that there are now, or all whose latest failure was at or before a time of the cluster's clock.");

const ofSelection = {
  request: z.strictObject({ station: string(), ids: deadLetterSelection }),
  response: count,
  body: z.strictObject({
    ids: z.union([z.literal("all"), z.array(z.int()).min(1).max(1000)], {
      error: 'expected "all" or a list of 1 to 1,000 ids',
    }),
    asOfMs: number('With "all": only those whose latest failure was at or before this time.').optional(),
  }),
};

export const DEAD_LETTER_OPERATIONS = {
  listDeadLetters: {
    summary: "List dead letters, partition by partition and oldest first",
    grpc: "ListDeadLetters",
    request: deadLetterPage.extend({ station: string() }),
    response: listOf(deadLetterSummary),
    route: "GET /stations/:station/dead-letters",
    query: z.strictObject({ after: queryNumber.default(0).describe("An id."), limit: queryNumber.default(100) }),
  },
  getDeadLetter: {
    summary: "Show a dead letter with its message",
    grpc: "GetDeadLetter",
    request: z.strictObject({ station: string(), id: number() }),
    response: deadLetter,
    route: "GET /stations/:station/dead-letters/:id",
    answer: deadLetter.omit({ schema: true }).extend(jsonContent.shape),
  },
  resendDeadLetters: {
    summary: "Deliver dead letters again to the groups that failed them",
    grpc: "ResendDeadLetters",
    route: "POST /stations/:station/dead-letters/resend",
    ...ofSelection,
  },
  dropDeadLetters: {
    summary: "Delete dead letters",
    grpc: "DropDeadLetters",
    route: "POST /stations/:station/dead-letters/drop",
    ...ofSelection,
  },
} as const satisfies Operations;
