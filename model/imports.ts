// The calls by which `railhead import` reads one cluster and fills another.

import { z } from "zod";
import { boolean, byName, bytes, listOf, noFields, nothing, number, type Operations, string } from "./common.ts";
import { failedGroup } from "./dead-letters.ts";
import { partitionRef } from "./messages.ts";
import { stationRequest } from "./stations.ts";
import { user } from "./users.ts";

const importPhase = z.enum(["unused", "closed", "open", "own"]).describe(
  `- unused: it has never had a message.
- closed: an import is filling it, and it neither takes nor delivers messages.
- open: it has only imported messages, and serves clients.
- own: it has messages that did not come from an import.`,
);
export type ImportPhase = z.output<typeof importPhase>;

const packed = bytes("Concatenated messages. Each has an 8-byte sequence, an 8-byte time and the stored record.");

const scramKeys = string("The keys that check a SCRAM login with that password, as JSON.").optional();
const storedSchema = string("As it is stored, in JSON: with its versions' numbers, and their ids in the registry.");

const portableGroup = z.object({
  name: string(),
  definition: string("Its settings and policy, as JSON."),
  start: number("The group's start sequence."),
  settled: listOf(number(), "Ranges, as pairs of an inclusive start sequence and an exclusive end sequence."),
});

const portableDeadLetter = z.object({
  id: number("The id in the source cluster. The ids of schema violations must be increasing."),
  createdAtMs: number(),
  violation: string(),
  failures: listOf(failedGroup.pick({ name: true, reason: true, deliveries: true })),
  message: bytes("One packed message. A schema violation has the sequence 0."),
});

const rangeEnds = listOf(number(), "Ranges, as pairs of an inclusive start sequence and an exclusive end sequence.");

const barriers = listOf(
  z.object({
    from: number("An ordered group gets no message from here on until it has settled those before the ends."),
    ends: listOf(number(), "One for each partition."),
  }),
  "They keep the order by key where partitions were added. Oldest first.",
);

export const IMPORT_OPERATIONS = {
  exportCatalog: {
    summary: "Export the station and user data that the list operations omit",
    grpc: "ExportCatalog",
    request: noFields,
    response: z.object({
      stations: listOf(
        z.object({
          name: string(),
          annotation: string("Protocol-specific data stored with the station."),
          copies: boolean("It is a mirror, has sources or republishes."),
        }),
      ),
      passwords: listOf(z.object({ user: string(), hash: string(), scramKeys }), "Returned only to root."),
    }),
  },
  exportSchema: {
    summary: "Export a schema in its stored form",
    grpc: "ExportSchema",
    request: byName,
    response: z.object({ schema: storedSchema }),
  },
  exportPartition: {
    summary: "Export a partition's groups with their exact positions, and its import progress",
    grpc: "ExportPartition",
    request: partitionRef,
    response: z.object({
      phase: importPhase,
      firstSequence: number(),
      nextSequence: number(),
      groups: listOf(portableGroup),
      messages: number("How many it holds."),
      barriers,
      keysMayHaveMoved: boolean("Partitions were added to its station, or to the one that it was imported from."),
    }),
  },
  exportMessages: {
    summary: "Export about a megabyte of messages in their stored form",
    grpc: "ExportMessages",
    request: partitionRef.extend({ from: number() }),
    response: z.object({ messages: packed, next: number("The sequence at which to continue.") }),
  },
  exportRemovals: {
    summary: "Export the sequences of deleted messages, except those that a restore skipped",
    grpc: "ExportRemovals",
    request: partitionRef.extend({ from: number() }),
    response: z.object({ removed: rangeEnds, next: number("The sequence at which to continue.") }),
  },
  exportDeadLetterKeys: {
    summary: "Export a page of a partition's dead letters, without their messages and reasons",
    grpc: "ExportDeadLetterKeys",
    request: partitionRef.extend({ from: number("The lowest number to give.") }),
    response: z.object({
      deadLetters: listOf(
        z.object({
          number: number("Counted in its partition."),
          id: number(),
          sequence: number("0 for a message that was never stored."),
          importedId: number("Its id at the source, if it was imported without a sequence.").optional(),
          groups: listOf(string()),
        }),
      ),
      next: number("The number at which to continue. Omitted on the last page.").optional(),
      skipped: rangeEnds,
    }),
  },
  importSchema: {
    summary: "Import a schema, replacing any schema with the same name",
    grpc: "ImportSchema",
    request: z.strictObject({ schema: storedSchema }),
    response: nothing,
  },
  importStation: {
    summary: "Create a station if it does not exist, and set its annotation if it has none",
    grpc: "ImportStation",
    request: byName.extend({ settings: stationRequest, annotation: string() }),
    response: nothing,
  },
  importUser: {
    summary: "Create or replace a user, with its password hash",
    grpc: "ImportUser",
    request: z.strictObject({
      user,
      passwordHash: string(
        "An scrypt or bcrypt hash. If omitted, a new user has no password and an existing user's password is unchanged.",
      ).optional(),
      scramKeys,
    }),
    response: nothing,
  },
  beginImport: {
    summary: "Close an unused partition to clients for an import",
    grpc: "BeginImport",
    request: partitionRef.extend({
      keysMayHaveMoved: boolean("The value exported by the source partition.").optional(),
    }),
    response: nothing,
  },
  importMessages: {
    summary: "Import messages with their original sequences and times, idempotently",
    grpc: "ImportMessages",
    request: partitionRef.extend({
      from: number("The request has all of the source's messages from this sequence up to, but excluding, next."),
      next: number(),
      keepFrom: number(
        "The source's oldest sequence. While the partition is closed, retention keeps this and all later messages.",
      ),
      messages: packed,
    }),
    response: z.object({
      next: number("The partition's next sequence. If it is lower than from, nothing was stored."),
    }),
  },
  importGroup: {
    summary: "Create a group in a partition, or move it to a position",
    grpc: "ImportGroup",
    request: partitionRef.extend({ group: portableGroup }),
    response: nothing,
  },
  importRemovals: {
    summary: "Delete from a closed partition the messages and groups that its source has deleted",
    grpc: "ImportRemovals",
    request: partitionRef.extend({ removed: rangeEnds, groups: listOf(string()) }),
    response: z.object({ messages: number("How many it holds afterwards.") }),
  },
  importBarriers: {
    summary: "Import the source's ordering barriers into a closed partition",
    grpc: "ImportBarriers",
    request: partitionRef.extend({ barriers }),
    response: nothing,
  },
  importDeadLetters: {
    summary: "Import dead letters into a partition, idempotently",
    grpc: "ImportDeadLetters",
    request: partitionRef.extend({ deadLetters: listOf(portableDeadLetter, "Up to 1,000.") }),
    response: nothing,
  },
  importDeadLetterRemovals: {
    summary: "Delete from a closed partition the dead letters that its source has deleted",
    grpc: "ImportDeadLetterRemovals",
    request: partitionRef.extend({
      deadLetters: listOf(
        z.object({
          number: number(),
          groups: listOf(string(), "The groups to remove from the dead letter. It is deleted when no group is left."),
        }),
        "Up to 1,000.",
      ),
    }),
    response: nothing,
  },
  openImport: {
    summary: "Open an imported partition to clients",
    grpc: "OpenImport",
    request: partitionRef.extend({
      barrierEnds: listOf(
        number(),
        "The next sequence of each partition, for a barrier behind all imported messages.",
      ).optional(),
    }),
    response: z.object({ wasClosed: boolean() }),
  },
} as const satisfies Operations;
