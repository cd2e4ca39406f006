import { z } from "zod";
import { FUNCTION_SETTINGS, NAME_LENGTH_MAX, ROUTE_SETTINGS } from "../model/settings/index.ts";
import { brokerSideName, CLUSTER_COLUMN, CLUSTER_IS_NAMED, conditionColumn, contentStatus } from "./kind.ts";
import {
  IDENTITY_IS_FIXED,
  identityFields,
  type KindDefinition,
  NAME_COLUMN,
  objectName,
  onceInEffect,
  stationName,
} from "./kind.ts";
import { secretStatusFields } from "./secret-references.ts";
import { specFields } from "./settings.ts";
import { endpointFields, endpointRules, startField } from "./webhook.ts";

// CEL reserves the word "function", so these rules are on that object itself, where they need not name it.
const FUNCTION_RULES = endpointRules("self");

const spec = z
  .strictObject({
    ...identityFields(NAME_LENGTH_MAX),
    station: stationName.describe("The name in the broker of the source station."),
    ...specFields(ROUTE_SETTINGS),
    owner: brokerSideName(NAME_LENGTH_MAX)
      .optional()
      .describe(
        "The user whose permissions the route reads and writes with. Defaults to whoever applies the resource, " +
          "which is root for the operator.",
      ),
    start: startField,
    function: z
      .strictObject({ ...endpointFields, ...specFields(FUNCTION_SETTINGS) })
      .superRefine((given, context) => {
        for (const { field, message, isMet } of FUNCTION_RULES)
          if (!isMet(given)) context.addIssue({ code: "custom", path: [field], message });
      })
      .meta({ "x-kubernetes-validations": FUNCTION_RULES.map(({ cel, message }) => ({ rule: cel, message })) })
      .optional()
      .describe(
        "An HTTP endpoint that receives the messages that pass the filter, and responds with the messages to " +
          "write.",
      ),
  })
  .meta(IDENTITY_IS_FIXED);
export type RouteSpec = z.output<typeof spec>;

export const ROUTE: KindDefinition<RouteSpec> = {
  kind: "Route",
  plural: "routes",
  description: "Reads one station and writes to others. Deleting the resource deletes the route and its position.",
  name: objectName(NAME_LENGTH_MAX),
  spec,
  status: contentStatus.extend({
    ...secretStatusFields,
    station: z.string().optional().describe("The source station."),
    endpoint: z.string().optional().describe("The function's URL, without its path and query."),
    secret: z
      .string()
      .optional()
      .describe("The Secret with the key that the function uses to verify request signatures."),
  }),
  secretsIn: ({ function: called }) => [called?.urlSecret?.name, called?.signingSecret?.name],
  inTeam: (given, prefixed) => ({
    ...given,
    name: prefixed(given.name),
    station: prefixed(given.station),
    to: given.to.map((pattern) => prefixed(pattern)),
    ...(given.owner !== undefined && { owner: prefixed(given.owner) }),
  }),
  rules: [
    CLUSTER_IS_NAMED,
    onceInEffect("station", "==", "a route's station cannot change; create a new resource instead"),
  ],
  columns: [
    CLUSTER_COLUMN,
    { name: "Station", type: "string", jsonPath: ".spec.station" },
    { name: "To", type: "string", jsonPath: ".spec.to" },
    conditionColumn("Routing", "Routing", "reason"),
    NAME_COLUMN,
  ],
};
