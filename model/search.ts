// Searching a station's messages, and what became of one.

import { z } from "zod";
import { bytes, listOf, number, onePartition, type Operations, queryNumber, string } from "./common.ts";
import { header, jsonMessage, lastMessage, partitionRef, storedMessage } from "./messages.ts";

export const searchQuery = z
  .strictObject({
    key: bytes().optional(),
    id: string("The idempotency key.").optional(),
    subject: string("It may have the wildcards * and >.").optional(),
    headers: listOf(header, "A name in any case, with its exact value.").optional(),
    text: string("Anywhere in the payload, or in its content if it is gzip. Case matters.").optional(),
    fields: listOf(
      z.strictObject({ path: string("Names with dots between. Any item of a list counts."), value: string() }),
      "Of a payload that is JSON, or that a schema decodes.",
    ).optional(),
    fromMs: number("Stored at or after this time.").optional(),
    toMs: number("Stored at or before this time.").optional(),
    partition: onePartition,
  })
  .describe("A message must meet all that is given.");

export const searchRequest = z.strictObject({
  query: searchQuery,
  cursor: string("Of the step before, which had the same query.").optional(),
  limit: number("The most messages in this step, from 1 to 1,000. Left out: 100.").optional(),
});

export const searchStep = z
  .object({
    messages: listOf(lastMessage, "Each partition's come oldest first. A step may have none, and not be the last."),
    cursor: string('For the next step, or "" after the last.'),
    searched: number("How many messages this step has covered."),
    percent: number("About how much of the whole search is done."),
    undecoded: number("How many of this step's payloads could not be decompressed or decoded, and so may match."),
    problems: listOf(string(), "Each names a part that could not be read, and that the search leaves out."),
  })
  .describe("One bounded step of a search. To cancel a search, ask for no more steps.");

export const groupProgress = z.object({
  name: string("A Kafka group's begins with kafka:, a route's with route: and a webhook's with webhook:."),
  state: z
    .enum([
      "unknown",
      "waiting",
      "scheduled",
      "inFlight",
      "retrying",
      "acknowledged",
      "deadLetter",
      "skipped",
      "expired",
      "discarded",
      "committed",
      "settled",
    ])
    .describe(
      "skipped: it is before the group's start position, or a filter excludes it. expired: its time to live passed first. " +
        "discarded: the group gave up on it, and has no dead letter of it. committed: it is before a Kafka group's offset. " +
        "settled: the group is finished with it, and the broker has no record of whether it was acknowledged.",
    ),
  deliveries: number("0 once the group is finished with it, unless it is a dead letter."),
  reason: string('Of the dead letter or the last nack, or "".'),
  deadLetterId: number("0 if the group has no dead letter of it."),
});

export const journey = z.object({
  user: string('Who published it, or "" if that is not recorded.'),
  producer: string('The name that its producer gave itself, or "".'),
  storedAtMs: number(),
  schema: storedMessage.shape.schema,
  groups: listOf(groupProgress),
});

export const SEARCH_OPERATIONS = {
  searchMessages: {
    summary: "Take one step of a search through a station's messages",
    grpc: "SearchMessages",
    request: searchRequest.extend({ station: string() }),
    response: searchStep,
    route: "POST /stations/:station/search",
    body: searchRequest.extend({ query: searchQuery.extend({ key: jsonMessage.shape.key }) }),
    answer: searchStep.extend({ messages: listOf(jsonMessage) }),
  },
  getJourney: {
    summary: "Show who produced a message, and its state in each group",
    grpc: "GetJourney",
    request: partitionRef.extend({ sequence: number() }),
    response: journey,
    route: "GET /stations/:station/messages/:sequence/journey",
    query: z.strictObject({ partition: queryNumber.default(1) }),
    answer: journey,
  },
} as const satisfies Operations;
