import { z } from "zod";
import { COMPATIBILITIES, NAME_LENGTH_MAX, SCHEMA_TYPES } from "../model/settings/index.ts";
import {
  CLUSTER_COLUMN,
  CLUSTER_IS_NAMED,
  contentStatus,
  IDENTITY_IS_FIXED,
  identityFields,
  NAME_COLUMN,
  objectName,
  onceInEffect,
  type KindDefinition,
} from "./kind.ts";

const DEFINITION_LENGTH_MAX = 256 * 1024;

const spec = z
  .strictObject({
    ...identityFields(NAME_LENGTH_MAX),
    type: z.enum(SCHEMA_TYPES).describe("The schema language. Immutable."),
    compatibility: z
      .enum(COMPATIBILITIES)
      .default("backward")
      .describe("The compatibility rule for new versions. With none, any change is accepted."),
    definition: z
      .string()
      .min(1)
      .max(DEFINITION_LENGTH_MAX)
      .describe(
        "The schema's text. A change creates and activates a new version. Restoring an earlier text activates " +
          "that earlier version.",
      ),
    message: z
      .string()
      .min(1)
      .optional()
      .describe(
        "For protobuf, the top-level message type of payloads. Defaults to that of the active version, or for a " +
          "new schema to the first message in the file.",
      ),
  })
  .meta(IDENTITY_IS_FIXED);
export type SchemaSpec = z.output<typeof spec>;

export const SCHEMA: KindDefinition<SchemaSpec> = {
  kind: "Schema",
  plural: "schemas",
  description:
    "A schema that stations validate messages against. Deleting the resource keeps the schema in the " + "broker.",
  name: objectName(NAME_LENGTH_MAX),
  spec,
  status: contentStatus.extend({
    activeVersion: z.int().optional().describe("The version that messages are validated against, starting at 1."),
    type: z.string().optional().describe("The schema language in the broker."),
  }),
  inTeam: (given, prefixed) => ({ ...given, name: prefixed(given.name) }),
  rules: [
    CLUSTER_IS_NAMED,
    {
      field: "message",
      message: "only a protobuf schema names a message; leave it out",
      cel: "!has(self.spec.message) || self.spec.type == 'protobuf'",
      holds: ({ spec: { message, type } }) => message === undefined || type === "protobuf",
    },
    onceInEffect("type", "==", "cannot change; use a schema of another name"),
  ],
  columns: [
    CLUSTER_COLUMN,
    { name: "Type", type: "string", jsonPath: ".spec.type" },
    { name: "Version", type: "integer", jsonPath: ".status.activeVersion" },
    { name: "Compatibility", type: "string", jsonPath: ".spec.compatibility" },
    NAME_COLUMN,
  ],
};
