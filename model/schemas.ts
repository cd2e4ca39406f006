// Schemas. A station takes one through its `schema` setting.

import { z } from "zod";
import { jsonPayload } from "./messages.ts";
import { COMPATIBILITIES, SCHEMA_TYPES } from "./settings/index.ts";
import { boolean, byName, bytes, EXPECTED, listOf, manager, noFields, nothing, number, string } from "./common.ts";
import { type Operations, queryNumber } from "./common.ts";

export const schemaType = z.enum(SCHEMA_TYPES);
export const compatibility = z.enum(COMPATIBILITIES);

export const schemaVersion = z.object({
  version: number("Counted from 1."),
  definition: string(),
  message: string(
    "Protobuf only: the top-level message type of the payloads. Default: the first message in the file.",
  ).optional(),
  id: number("The version's id in the schema registry, once one has been assigned.").optional(),
  deleted: boolean("It has been soft-deleted through the schema registry.").optional(),
});

export const schema = z.object({
  name: string(),
  type: schemaType,
  compatibility,
  versions: listOf(schemaVersion),
  activeVersion: number(),
  subject: string(
    "The registry subject, if the schema was created through the schema registry. Otherwise the subject is the " +
      "schema's name.",
  ).optional(),
  hiddenStations: number(
    "The number of stations that use the schema and that the caller may not see. Omitted if 0.",
  ).optional(),
});

export const schemaRequest = z.strictObject({
  type: schemaType,
  definition: string(),
  message: string(
    "Protobuf only: the top-level message type of the payloads. Default: that of the active version, or for a " +
      "new schema the first message in the file.",
  ).optional(),
  compatibility: compatibility
    .optional()
    .describe("Default: none for a new schema, and unchanged for an existing schema."),
  activate: boolean("Whether this definition becomes the active version. A schema's first version always does."),
});

export const compatibilityFinding = z
  .object({
    direction: compatibility.extract(["backward", "forward"]),
    path: string('The path of the field, in the format\'s usual notation. "" means the entire message.'),
    reason: string(),
    undecided: boolean("The checker could not prove the change either compatible or incompatible."),
  })
  .describe("One way in which a change breaks compatibility.");

export const schemaDiff = z.object({
  text: string(
    'A unified diff of the definitions, or "" if they are equal. A change of payload type is noted on the ' +
      "first line.",
  ),
  findings: listOf(
    compatibilityFinding,
    "The incompatibilities in both directions, regardless of the schema's compatibility setting.",
  ),
});

export const payloadTrial = z.strictObject({
  payload: bytes(),
  version: z
    .int()
    .optional()
    .describe("Default: the active version, unless the payload is binary Avro written with an earlier version."),
  contentType: string("The message's Content-Type header, which distinguishes binary Avro from JSON.").optional(),
});

export const payloadVerdict = z.object({
  version: number("The version that the payload was checked against."),
  violation: string("Omitted if the payload is valid.").optional(),
});

export const decodedPayload = z
  .object({
    schema: string("The schema identified by the id in the payload, if the request named no schema.").optional(),
    version: number(),
    text: string("JSON, except for GraphQL.").optional(),
    problem: string("Why the payload cannot be read by this version, or is too large to show.").optional(),
  })
  .describe("It has either text or problem.");

const schemaAnswer = schema.extend({
  latestVersion: number(),
  stations: listOf(string(), "The stations that use the schema."),
  manager,
});
const expected = z.strictObject({ compatibility, activeVersion: number() }).partial().optional().describe(EXPECTED);

export const SCHEMA_OPERATIONS = {
  listSchemas: {
    summary: "List the schemas",
    grpc: "ListSchemas",
    request: noFields,
    response: listOf(schema),
    route: "GET /schemas",
    answer: listOf(schemaAnswer.omit({ versions: true })),
  },
  putSchema: {
    summary: "Create a schema or add a version",
    grpc: "PutSchema",
    request: byName.extend({ ...schemaRequest.shape, expected }),
    response: z.object({ schema, added: boolean() }),
  },
  createSchema: {
    summary: "Create a schema",
    route: "POST /schemas",
    isLarge: true,
    body: schemaRequest.omit({ activate: true }).extend(byName.shape),
    response: schemaAnswer,
  },
  getSchema: {
    summary: "Show a schema with its versions",
    grpc: "GetSchema",
    request: byName,
    response: schema,
    route: "GET /schemas/:schema",
    answer: schemaAnswer,
  },
  removeSchema: {
    summary: "Delete an unused schema",
    grpc: "RemoveSchema",
    request: byName,
    response: nothing,
    route: "DELETE /schemas/:schema",
  },
  addSchemaVersion: {
    summary: "Add a version, unless one with this definition exists",
    route: "POST /schemas/:schema/versions",
    isLarge: true,
    body: schemaRequest
      .omit({ type: true })
      .extend({ activate: schemaRequest.shape.activate.default(false), expected }),
    response: z.object({ schema: schemaAnswer, added: boolean() }),
  },
  activateSchema: {
    summary: "Activate a newer or older version",
    grpc: "ActivateSchema",
    request: byName.extend({ version: z.int() }),
    response: schema,
    route: "POST /schemas/:schema/activate",
    operationId: "activateSchemaVersion",
    answer: schemaAnswer,
  },
  diffSchema: {
    summary: "Compare two versions",
    grpc: "DiffSchema",
    request: byName.extend({ from: number("Counts as the older version."), to: number() }),
    response: schemaDiff,
    route: "GET /schemas/:schema/diff",
    query: z.strictObject({ from: queryNumber, to: queryNumber }),
  },
  validatePayload: {
    summary: "Validate a payload without storing it",
    grpc: "ValidatePayload",
    request: byName.extend(payloadTrial.shape),
    response: payloadVerdict,
  },
  decodePayload: {
    summary: "Validate and decode a payload without storing it",
    grpc: "DecodePayload",
    request: byName.extend(payloadTrial.shape),
    response: decodedPayload,
    route: "POST /schemas/:schema/try",
    operationId: "trySchema",
    isLarge: true,
    body: payloadTrial.extend({ payload: jsonPayload }),
  },
} as const satisfies Operations;
