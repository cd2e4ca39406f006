import { z } from "zod";
import {
  brokerSideName,
  CLUSTER_COLUMN,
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
} from "./kind.ts";
import { STATION_NAME_LENGTH_MAX } from "./station.ts";
import { duration } from "./units.ts";

const NAME_LENGTH_MAX = 128;

/** A Secret needs it, set to "true", before a header may carry its value to whatever host a Webhook names. */
export const SENDABLE_LABEL = `${GROUP}/webhook-header`;

const secretRef = <Key extends z.ZodType>(key: Key) =>
  z.strictObject({ name: secretName.describe("The Secret's name."), key: key.describe("The key that holds it.") });

const headerName = z
  .string({ error: "expected a header's name, in ASCII without spaces or a colon" })
  .max(128)
  .regex(/^[!-9;-~]+$/);

const header = z.strictObject({
  name: headerName.describe("The header's name."),
  value: z.string().max(4096).optional().describe("Its value, if that is no secret."),
  valueSecret: secretRef(secretKey)
    .optional()
    .describe(`A Secret in this namespace with its value. It must have the label ${SENDABLE_LABEL}: "true".`),
});

const spec = z
  .strictObject({
    ...identityFields(NAME_LENGTH_MAX),
    station: brokerSideName(STATION_NAME_LENGTH_MAX).describe("The station to send, by its name in the broker."),
    url: z
      .string({ error: "expected a URL that begins with https:// or http://" })
      .max(2048)
      .regex(/^https?:\/\/[^ ]+$/)
      .optional()
      .describe("Where to post the messages."),
    urlSecret: secretRef(secretKey.default("url"))
      .optional()
      .describe("In place of url, for one that holds a token: a Secret in this namespace with the URL."),
    signingSecret: secretRef(secretKey.default("secret"))
      .optional()
      .describe(
        "A Secret in this namespace with whsec_ and 24 to 64 bytes in base64. Left out: the operator makes one.",
      ),
    secretOverlap: duration.default("24h").describe("How long a replaced secret goes on signing beside the new one."),
    headers: z.array(header).max(20).optional().describe("Sent with every request, such as Authorization."),
    start: z
      .enum(["next", "oldest"])
      .default("next")
      .describe("The message that it begins with when it is made. A later change has no effect."),
    paused: z.boolean().default(false).describe("A paused webhook sends nothing, and keeps its position."),
    batchSize: z
      .int()
      .min(1)
      .max(1000)
      .default(1)
      .describe("With 1, a request's body is a message's payload. With more, it is a JSON list of up to so many."),
    maxInFlight: z.int().min(1).max(256).default(8).describe("How many requests may await an answer."),
    rateLimit: z
      .strictObject({
        requests: z.int().min(1).max(1_000_000).describe("So many requests, spaced evenly."),
        per: duration.default("1s").describe("In this time, of at most 1h."),
      })
      .optional()
      .describe("For the webhook as a whole. Left out: no limit."),
    timeout: duration.default("15s").describe("How long an answer may take, from 100ms to 5m."),
    maxDeliveries: z
      .int()
      .min(0)
      .max(1_000_000)
      .default(15)
      .describe("The attempts after which a message becomes a dead letter. 0 means no limit."),
    backoff: z
      .array(duration)
      .min(1)
      .max(32)
      .default(["1s", "5s", "30s", "2m", "10m", "30m", "1h", "3h"])
      .describe("The waits before the second, third and later attempts. The last repeats."),
    redrive: z
      .strictObject({
        after: duration.describe("How long a dead letter waits."),
        maxRounds: z.int().min(1).max(1000).describe("How often it is tried again."),
      })
      .optional()
      .describe("Tries its dead letters again by itself. Left out: they wait for someone to resend them."),
    orderBy: headerName.optional().describe("Messages with the same value in this header are sent one at a time."),
    headerFilter: z
      .array(
        z.strictObject({
          name: headerName.describe("The header's name."),
          pattern: z.string().max(256).describe("Its value, in which * stands for any text."),
        }),
      )
      .max(16)
      .optional()
      .describe("Only messages that match all of these are sent."),
  })
  .meta(IDENTITY_IS_FIXED);
export type WebhookSpec = z.output<typeof spec>;

export const WEBHOOK: KindDefinition<WebhookSpec> = {
  kind: "Webhook",
  plural: "webhooks",
  description:
    "Posts a station's messages to a URL. Deleting the resource removes it from the broker, with its position.",
  name: objectName(NAME_LENGTH_MAX),
  spec,
  status: contentStatus.extend({
    station: z.string().optional().describe("The station that the broker sends."),
    endpoint: z.string().optional().describe("Its URL without the path and the query."),
    secret: z.string().optional().describe("The Secret with which the endpoint can verify the requests."),
  }),
  rules: [
    {
      field: "url",
      message: "give either url or urlSecret",
      cel: "has(self.spec.url) != has(self.spec.urlSecret)",
      holds: ({ spec: { url, urlSecret } }) => (url === undefined) !== (urlSecret === undefined),
    },
    {
      field: "headers",
      message: "give each header either value or valueSecret",
      cel: "!has(self.spec.headers) || self.spec.headers.all(h, has(h.value) != has(h.valueSecret))",
      holds: ({ spec: { headers = [] } }) =>
        headers.every(({ value, valueSecret }) => (value === undefined) !== (valueSecret === undefined)),
    },
    onceInEffect("station", "==", "a webhook's station cannot change; make a new resource instead"),
  ],
  columns: [
    CLUSTER_COLUMN,
    { name: "Station", type: "string", jsonPath: ".spec.station" },
    { name: "Endpoint", type: "string", jsonPath: ".status.endpoint" },
    conditionColumn("Delivery", "Delivering", "reason"),
    NAME_COLUMN,
  ],
};
