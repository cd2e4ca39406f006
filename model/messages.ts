// A station's messages: storing, pulling and browsing them.

import { z } from "zod";
import { WIRE_ERRORS, type WireErrorCode } from "./error-codes.ts";
import { HEADER_NAME } from "./settings/index.ts";
import { boolean, bytes, listOf, nothing, number, type Operations, queryNumber, string } from "./common.ts";

export const partitionRef = z.strictObject({ station: string(), partition: number("Counted from 1.") });
export const groupRef = partitionRef.extend({ group: string() });

export const position = z
  .union(
    [
      z.strictObject({ sequence: number() }),
      z.strictObject({ last: number("This many messages before the end.") }),
      z.strictObject({ timeMs: number("The first message that was stored at or after this time.") }),
    ],
    { error: 'expected one of {"sequence": N}, {"last": N} and {"timeMs": N}' },
  )
  .describe("A position in a partition.");

export const header = z.strictObject({
  name: string("Printable ASCII, without spaces or colons."),
  value: string("One line."),
});

export const binaryHeader = z.strictObject({
  name: bytes(),
  value: bytes("If omitted, the value is null, which differs from an empty value.").optional(),
});

const recordParts = {
  key: bytes("An empty key is different from no key.").optional(),
  tombstone: boolean("The message has no value, and its payload is empty.").optional(),
  timestampMs: number("The producer's timestamp. The broker stores it but does not use it.").optional(),
};

export const storedMessage = z.object({
  sequence: number(),
  timeMs: number(),
  id: string("Its idempotency key.").optional(),
  subject: string().optional(),
  schema: z
    .object({ name: string(), version: number("0 if that schema has been deleted.") })
    .optional()
    .describe("The schema version that the message was validated against when it was published."),
  headers: bytes("A NATS header block, or empty. It holds the key, the tombstone and the timestamp too."),
  payload: bytes(),
  ...recordParts,
});

export const lastQuery = z
  .strictObject({
    key: bytes().optional(),
    subject: string("Without wildcards.").optional(),
    partition: number("Search only this partition. Default: whichever partition has the key or subject.").optional(),
  })
  .describe("Specify either a key or a subject.");

export const lastMessage = storedMessage.extend({ partition: number() });

export const browseRequest = z.strictObject({
  from: position,
  limit: number("From 1 to 1,000. A page of large messages has fewer."),
  waitMs: number("How long to wait for the first message. Default: no waiting.").optional(),
  before: number(
    "Returns only messages before this sequence. A position given as last counts back from here.",
  ).optional(),
});

export const page = z.object({
  messages: listOf(storedMessage, "Oldest first."),
  next: number("The sequence at which to continue reading or tailing."),
  firstSequence: number("The partition's oldest message."),
  lastSequence: number("The partition's newest message."),
  count: number(
    "With before: the total number of messages between the start position and before, on all pages.",
  ).optional(),
});

export const newMessage = z.strictObject({
  payload: bytes(),
  headers: listOf(header).optional(),
  id: string('The id for deduplication. If omitted or "", the msg-id or Nats-Msg-Id header is used.').optional(),
  ...recordParts,
  binaryHeaders: listOf(
    binaryHeader,
    "Headers that may contain any bytes. They are stored after the text headers.",
  ).optional(),
  subject: string("One of the station's subjects, as in the header Railhead-Subject.").optional(),
});

export const receipt = z.union([
  z.object({
    stored: z.literal(true),
    sequence: number("A duplicate has the sequence of the first message with its id."),
    duplicate: boolean(),
    duplicateIn: number("The partition of the original message, if it is a different partition.").optional(),
  }),
  z.object({
    stored: z.literal(false),
    code: z
      .enum(Object.keys(WIRE_ERRORS) as WireErrorCode[])
      .describe("After Unavailable, the message may have been stored."),
    message: string(),
  }),
]);

export const pullRequest = z.strictObject({
  maxMessages: number("An answer has at most 10,000 messages and 16 MiB."),
  waitMs: number("How long to wait for a first message. 0 answers at once with what there is."),
});

export const delivery = storedMessage.omit({ id: true }).extend({ deliveryCount: number("Includes this delivery.") });

export const pulled = z.object({
  messages: listOf(delivery),
  pending: number("The number of messages not yet delivered to the group. Meaningless if messages is empty."),
  groupToken: string("Distinguishes this group from an earlier or later group with the same name."),
});

export const settlement = z
  .strictObject({
    groupToken: string("The token from the pull that delivered the messages."),
    acks: listOf(number(), "The sequences that are acknowledged.").optional(),
    nacks: listOf(
      z.strictObject({
        sequence: number(),
        delayMs: number(),
        reason: string("Recorded if the message becomes a dead letter.").optional(),
      }),
      "Messages to redeliver after the delay, or after the group's backoff if the delay is 0.",
    ).optional(),
    terminations: listOf(
      z.strictObject({ sequence: number(), reason: string() }),
      "Messages to stop delivering. They become dead letters if the station keeps dead letters.",
    ).optional(),
  })
  .describe("The three lists together may have 10,000 items.");

export const jsonPayload = z
  .strictObject({ encoding: z.enum(["text", "base64"]), data: string() })
  .describe("A payload that is UTF-8 without control characters is given as text.");

/** A message's bytes as HTTP shows them. */
export const jsonContent = z.object({
  headers: listOf(header),
  payload: jsonPayload,
  payloadBytes: number(),
  decompressed: z
    .object({ payload: jsonPayload.optional(), payloadBytes: number().optional(), problem: string().optional() })
    .optional()
    .describe("The content of a payload with Content-Encoding: gzip, or why it is not shown."),
  key: jsonPayload.optional(),
  decoded: z
    .object({ schema: string(), version: number(), text: string().optional(), problem: string().optional() })
    .optional()
    .describe(
      "Decoded with the version that validated the message, or else the schema id in its payload, or else the " +
        "station's active version.",
    ),
});

const newHeader = z.strictObject({
  name: string()
    .regex(HEADER_NAME, "expected a name in ASCII, without spaces or a colon")
    .refine((name) => !name.toLowerCase().startsWith("$memphis"), 'names that begin with "$memphis" are reserved'),
  value: string().regex(/^[^\r\n]*$/, "expected a value on one line"),
});

export const jsonMessage = storedMessage.omit({ schema: true }).extend({ ...jsonContent.shape, partition: number() });

export const MESSAGE_OPERATIONS = {
  browseMessages: {
    summary: "Read a partition's messages, oldest first, without consuming them",
    grpc: "BrowseMessages",
    request: partitionRef.extend(browseRequest.shape),
    response: page,
    route: "GET /stations/:station/messages",
    query: z.strictObject({
      partition: queryNumber.default(1),
      sequence: queryNumber
        .optional()
        .describe("The first sequence to read. Without sequence or timeMs, the newest messages are returned."),
      timeMs: queryNumber.optional().describe("Begin with the first message stored at or after this time."),
      before: queryNumber
        .optional()
        .describe("Returns only messages before this sequence. Without a start position, returns the newest of them."),
      limit: queryNumber.min(1).max(200).default(50).describe("A page of large messages has fewer."),
      waitMs: queryNumber.max(20_000).optional().describe("How long to wait for a first message."),
    }),
    answer: page.extend({ messages: listOf(jsonMessage) }),
  },
  getMessage: {
    summary: "Read one message by its sequence",
    grpc: "GetMessage",
    request: partitionRef.extend({ sequence: number() }),
    response: storedMessage,
    route: "GET /stations/:station/messages/:sequence",
    query: z.strictObject({ partition: queryNumber.default(1) }),
    answer: jsonMessage,
  },
  getLastMessage: {
    summary: "Read the newest message with a key or a subject",
    grpc: "GetLastMessage",
    request: z.strictObject({ station: string(), ...lastQuery.shape }),
    response: lastMessage,
    route: "GET /stations/:station/last-message",
    query: z.strictObject({
      key: string("Give one of key, keyBase64 and subject.").optional(),
      keyBase64: string().optional(),
      subject: lastQuery.shape.subject,
      partition: queryNumber
        .optional()
        .describe("Search only this partition. Default: whichever partition has the key or subject."),
    }),
    answer: jsonMessage,
  },
  deleteMessage: {
    summary: "Delete one message",
    grpc: "DeleteMessage",
    request: partitionRef.extend({ sequence: number() }),
    response: nothing,
    route: "DELETE /stations/:station/messages/:sequence",
    query: z.strictObject({ partition: queryNumber.default(1) }),
    answer: z.object({}),
  },
  produceMessage: {
    summary: "Publish one message",
    route: "POST /stations/:station/messages",
    isLarge: true,
    body: z.strictObject({
      partition: number("Default: the key's partition, or partition 1 if there is no key.").optional(),
      headers: z
        .array(newHeader)
        .max(100)
        .default([])
        .describe(
          "msg-id or Nats-Msg-Id is the idempotency key. Railhead-Deliver-At, Railhead-Deliver-After, Railhead-TTL and Railhead-Expected-Key-Sequence take effect.",
        ),
      payload: jsonPayload.optional().describe("Only a tombstone has none."),
      ...recordParts,
      key: jsonPayload.optional().describe("Overrides the Railhead-Key header."),
      binaryHeaders: z
        .array(z.strictObject({ name: jsonPayload, value: jsonPayload.nullable() }))
        .max(100)
        .optional()
        .describe("Headers that may contain any bytes. They are stored after the text headers."),
      subject: newMessage.shape.subject,
    }),
    response: z.object({ partition: number(), sequence: number(), duplicate: boolean() }),
  },
  produceBatch: {
    summary: "Publish messages to one partition, in order",
    grpc: "ProduceBatch",
    request: partitionRef.extend({
      messages: listOf(newMessage),
      placedAmong: number(
        "The partition count that the producer used, if it chose the partition by hashing each message's key or id.",
      ).optional(),
    }),
    response: listOf(receipt),
  },
  pullBatch: {
    summary: "Pull a group's next messages from one partition",
    grpc: "PullBatch",
    request: groupRef.extend(pullRequest.shape),
    response: pulled,
  },
  settleBatch: {
    summary: "Acknowledge, nack or terminate pulled messages",
    grpc: "SettleBatch",
    request: groupRef.extend(settlement.shape),
    response: nothing,
  },
} as const satisfies Operations;
