// Dead letters.

import { z } from "zod";
import { jsonContent, storedMessage } from "./messages.ts";
import { boolean, count, listOf, number, type Operations, queryNumber, string } from "./common.ts";

export const failedGroup = z.object({
  name: string(),
  reason: string(),
  deliveries: number(),
  resent: boolean("The dead letter has been resent, and waits for this group to take and acknowledge it."),
  redrives: number("The number of automatic resends since the dead letter was created or resent by a user."),
  redriveAtMs: number("The time of the next automatic resend, or 0."),
});

export const deadLetterSummary = z
  .object({
    id: number("Unique in the cluster."),
    partition: number(),
    sequence: number("0 for a message that was never stored in the station."),
    createdAtMs: number(),
    bytes: number("The size of the headers and payload."),
    violation: string('The schema validation error, or "" for a message that consumer groups failed to process.'),
    groups: listOf(failedGroup, "The groups that failed to process the message and have not acknowledged it since."),
  })
  .describe("A message that a group failed to process, or that failed schema validation.");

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
  producer: string('The producer\'s name, or "".'),
});

export const deadLetterPage = z.strictObject({
  after: number("Lists only higher ids. Use 0 for the first page, and then the last id of the previous page."),
  limit: number("From 1 to 1,000."),
});

export const deadLetterSelection = z
  .union([listOf(number()), z.literal("all"), z.strictObject({ asOfMs: number() })])
  .describe(
    "A list of ids, all current dead letters, or all whose latest failure was at or before a time on the " +
      "cluster's clock.",
  );

export const deadLetterFilter = z
  .strictObject({
    group: string("Only this group's failures.").optional(),
    reason: string("Case-insensitive text to find in the reason or the schema violation.").optional(),
    fromMs: number("Failed at or after this time.").optional(),
    toMs: number("Failed at or before this time.").optional(),
    ids: listOf(number(), "Restricts the filter to these ids, up to 10,000. An empty list is ignored.").optional(),
  })
  .describe(
    "Selects failures. A dead letter has one failure for each group that failed it, or one for its schema " +
      "violation.",
  );

export const deadLetterOrder = z.enum(["oldest", "newest", "reason", "group"]);

export const deadLetterQuery = z.strictObject({
  filter: deadLetterFilter.optional(),
  order: deadLetterOrder.optional().describe("Default: oldest."),
  cursor: string("The cursor from the previous page, with the same filter and order.").optional(),
  limit: number("From 0 to 1,000. With 0, only counts are returned. Default: 100.").optional(),
});

const tally = z.object({ name: string(), count: number("The number of failures.") });

export const deadLetterMatches = z.object({
  count: number("The number of matching dead letters on all pages."),
  resendable: number(
    "The number that can be resent. Excludes schema violations and dead letters that are already being resent.",
  ),
  droppable: number("The number that can be deleted. Excludes dead letters that are being resent."),
  deadLetters: listOf(deadLetterSummary),
  cursor: string('The cursor for the next page, or "".'),
  reasons: listOf(tally, "The 20 most common reasons, among the first 2,000 distinct reasons in each partition."),
  groups: listOf(tally),
  problems: listOf(string(), "The partitions that did not respond and are missing from all counts."),
  asOfMs: number(
    "When counting began. Pass it as a filter's toMs so that a resend or delete does not affect later failures.",
  ),
});

const ofFilter = { request: z.strictObject({ station: string(), filter: deadLetterFilter }), response: count };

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
  queryDeadLetters: {
    summary: "Count, filter and sort dead letters",
    grpc: "QueryDeadLetters",
    request: deadLetterQuery.extend({ station: string() }),
    response: deadLetterMatches,
    route: "POST /stations/:station/dead-letters/query",
  },
  resendMatchingDeadLetters: {
    summary: "Resend dead letters to the groups whose failures match a filter",
    grpc: "ResendMatchingDeadLetters",
    route: "POST /stations/:station/dead-letters/resend-matching",
    ...ofFilter,
  },
  dropMatchingDeadLetters: {
    summary: "Delete the failures that match a filter, and the dead letters that have none left",
    grpc: "DropMatchingDeadLetters",
    route: "POST /stations/:station/dead-letters/drop-matching",
    ...ofFilter,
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
    summary: "Resend dead letters to the groups that failed them",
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
