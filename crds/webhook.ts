import { z } from "zod";
import {
  NAME_LENGTH_MAX,
  WEBHOOK_HEADER_BYTES_MAX,
  WEBHOOK_HEADERS_MAX,
  WEBHOOK_SETTINGS,
  WEBHOOK_URL_LENGTH_MAX,
} from "../model/settings/index.ts";
import {
  stationName,
  CLUSTER_COLUMN,
  CLUSTER_IS_NAMED,
  conditionColumn,
  contentStatus,
  GROUP,
  IDENTITY_IS_FIXED,
  identityFields,
  NAME_COLUMN,
  objectName,
  onceInEffect,
  secretKey,
  secretName,
  type KindDefinition,
  type Rule,
} from "./kind.ts";
import { secretStatusFields } from "./secret-references.ts";
import { headerName, specFields } from "./settings.ts";
import { duration } from "./units.ts";

/** A Secret needs it, set to "true", before a header may carry its value to whatever host a Webhook names. */
export const SENDABLE_LABEL = `${GROUP}/webhook-header`;

const secretRef = <Key extends z.ZodType>(key: Key) =>
  z.strictObject({
    name: secretName.describe("The Secret's name."),
    key: key.describe("The key that holds the value."),
  });

const header = z.strictObject({
  name: headerName.describe("The header's name."),
  value: z.string().max(WEBHOOK_HEADER_BYTES_MAX).optional().describe("The header's value, if it is not secret."),
  valueSecret: secretRef(secretKey)
    .optional()
    .describe(`A Secret in this namespace with the header's value. It must have the label ${SENDABLE_LABEL}: "true".`),
});

/** Where a webhook or a function posts to, and with what. */
export const endpointFields = {
  url: z
    .string({ error: "expected a URL that begins with https:// or http://" })
    .max(WEBHOOK_URL_LENGTH_MAX)
    .regex(/^https?:\/\/[^ ]+$/)
    .optional()
    .describe("The URL to post messages to."),
  urlSecret: secretRef(secretKey.default("url"))
    .optional()
    .describe("A Secret in this namespace with the URL. Use instead of url if the URL contains a token."),
  signingSecret: secretRef(secretKey.default("secret"))
    .optional()
    .describe(
      "A Secret in this namespace with the signing key: whsec_ followed by 24 to 64 bytes in base64. If " +
        "omitted, the operator generates a key.",
    ),
  headers: z
    .array(header)
    .max(WEBHOOK_HEADERS_MAX)
    .optional()
    .describe("Headers to send with every request, such as Authorization."),
};
export type EndpointSpec = z.output<z.ZodObject<typeof endpointFields>>;

export const startField = z
  .enum(["next", "oldest"])
  .default("next")
  .describe("The start position. Applies only at creation.");

type EndpointRule = Omit<Rule<unknown>, "holds"> & { readonly isMet: (endpoint: EndpointSpec) => boolean };

/** `self` is how CEL reaches the object that holds the endpoint's fields. */
export const endpointRules = (self: string): EndpointRule[] => [
  {
    field: "url",
    message: "give either url or urlSecret",
    cel: `has(${self}.url) != has(${self}.urlSecret)`,
    isMet: ({ url, urlSecret }: EndpointSpec): boolean => (url === undefined) !== (urlSecret === undefined),
  },
  {
    field: "headers",
    message: "give each header either value or valueSecret",
    cel: `!has(${self}.headers) || ${self}.headers.all(h, has(h.value) != has(h.valueSecret))`,
    isMet: ({ headers = [] }: EndpointSpec): boolean =>
      headers.every(({ value, valueSecret }) => (value === undefined) !== (valueSecret === undefined)),
  },
];

const spec = z
  .strictObject({
    ...identityFields(NAME_LENGTH_MAX),
    station: stationName.describe("The name in the broker of the source station."),
    ...endpointFields,
    start: startField,
    ...specFields(WEBHOOK_SETTINGS),
    // The table's default would be spelled 1d, and stored resources have 24h.
    secretOverlap: duration.default("24h").describe(WEBHOOK_SETTINGS.secretOverlapMs.description),
  })
  .meta(IDENTITY_IS_FIXED);
export type WebhookSpec = z.output<typeof spec>;

export const WEBHOOK: KindDefinition<WebhookSpec> = {
  kind: "Webhook",
  plural: "webhooks",
  description: "Posts a station's messages to a URL. Deleting the resource deletes the webhook and its position.",
  name: objectName(NAME_LENGTH_MAX),
  spec,
  status: contentStatus.extend({
    ...secretStatusFields,
    station: z.string().optional().describe("The source station."),
    endpoint: z.string().optional().describe("The URL, without its path and query."),
    secret: z
      .string()
      .optional()
      .describe("The Secret with the key that the endpoint uses to verify request signatures."),
  }),
  secretsIn: ({ urlSecret, signingSecret }) => [urlSecret?.name, signingSecret?.name],
  inTeam: (given, prefixed) => ({ ...given, name: prefixed(given.name), station: prefixed(given.station) }),
  rules: [
    CLUSTER_IS_NAMED,
    ...endpointRules("self.spec").map(({ isMet, ...rule }): Rule<WebhookSpec> => ({
      ...rule,
      holds: (resource) => isMet(resource.spec),
    })),
    onceInEffect("station", "==", "a webhook's station cannot change; create a new resource instead"),
  ],
  columns: [
    CLUSTER_COLUMN,
    { name: "Station", type: "string", jsonPath: ".spec.station" },
    { name: "Endpoint", type: "string", jsonPath: ".status.endpoint" },
    conditionColumn("Delivery", "Delivering", "reason"),
    NAME_COLUMN,
  ],
};
