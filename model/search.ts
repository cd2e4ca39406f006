// Searching a station's messages, and what became of one.

import { z } from "zod";
import { bytes, listOf, number, onePartition, type Operations, queryNumber, string } from "./common.ts";
import { header, jsonMessage, lastMessage, partitionRef, storedMessage } from "./messages.ts";

export const searchQuery = z
  .strictObject({
    key: bytes().optional(),
    id: string("The idempotency key.").optional(),
    subject: string("May contain the wildcards * and >.").optional(),
    headers: listOf(header, "Names are case-insensitive. Values must match exactly.").optional(),
    text: string("Case-sensitive text to find in the payload. A gzip payload is decompressed first.").optional(),
    fields: listOf(
      z.strictObject({ path: string("A dot-separated path. Any element of an array can match."), value: string() }),
      "Fields to match in a payload that is JSON or that a schema can decode.",
    ).optional(),
    fromMs: number("Stored at or after this time.").optional(),
    toMs: number("Stored at or before this time.").optional(),
    partition: onePartition,
  })
  .describe("A message must match all the given criteria.");

export const searchRequest = z.strictObject({
  query: searchQuery,
  cursor: string("The cursor from the previous step of the same query.").optional(),
  limit: number("The maximum number of messages in this step, from 1 to 1,000. Default: 100.").optional(),
});

export const searchStep = z
  .object({
    messages: listOf(
      lastMessage,
      "Oldest first within each partition. A step can be empty even though more steps follow.",
    ),
    cursor: string('The cursor for the next step, or "" after the last step.'),
    searched: number("How many messages this step has covered."),
    percent: number("The approximate progress of the search."),
    undecoded: number("How many of this step's payloads could not be decompressed or decoded, and so may match."),
    problems: listOf(string(), "The data that could not be read and was not searched."),
  })
  .describe("One step of a search. To cancel the search, stop requesting steps.");

export const groupProgress = z.object({
  name: string("The name begins with kafka: for a Kafka group, route: for a route and webhook: for a webhook."),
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
  reason: string('The reason from the dead letter or the last nack, or "".'),
  deadLetterId: number("0 if the message is not a dead letter of this group."),
});

export const journey = z.object({
  user: string('Who published it, or "" if that is not recorded.'),
  producer: string('The producer\'s name, or "".'),
  storedAtMs: number(),
  schema: storedMessage.shape.schema,
  groups: listOf(groupProgress),
});

export const SEARCH_OPERATIONS = {
  searchMessages: {
    summary: "Search a station's messages, one step at a time",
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
