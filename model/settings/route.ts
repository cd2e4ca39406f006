// A route's settings, and those of its function. A function's URL, secret and headers are not among them.

import type { Settings } from "./setting.ts";
import { WEBHOOK_SETTINGS } from "./webhook.ts";

export const EXPRESSION_LENGTH_MAX = 4096;
export const PREVIEW_MESSAGES = { default: 10, max: 100 };

const expression = { kind: "text", format: "expression", default: "" } as const;

export const ROUTE_EXPRESSIONS = {
  filter: {
    ...expression,
    off: "every message",
    description: "A CEL expression. A message is routed only if the expression is true.",
    flag: ["--filter <expression>", "route only the messages for which this CEL expression is true"],
    field: { label: "Filter", hint: 'Such as payload.total > 100 && subject.startsWith("orders.")' },
  },
  selectStation: {
    ...expression,
    off: "the first destination",
    description:
      "A CEL expression that returns the name of the station to write to. The station must be one of the " +
      "destinations.",
    flag: ["--select-station <expression>", "a CEL expression that picks one of the destinations"],
    field: { label: "Select station", hint: 'Such as "orders-" + payload.region' },
  },
  setPayload: {
    ...expression,
    off: "the same bytes",
    description:
      "A CEL expression that returns the new payload. Strings and bytes are stored unchanged, and other values " +
      "as JSON.",
    flag: ["--set-payload <expression>", "a CEL expression that returns the new payload"],
    field: { label: "Set payload", hint: 'Such as {"id": payload.id}, or payload.without(["card"])' },
  },
  setHeaders: {
    ...expression,
    off: "the same headers",
    description: "A CEL expression that returns a map of headers to set. A null value removes the header.",
    flag: ["--set-headers <expression>", "a CEL expression that returns a map of headers to set"],
    field: { label: "Set headers", hint: 'Such as {"Railhead-Key": payload.customer}' },
  },
} as const satisfies Settings;

export const ROUTE_SETTINGS = {
  to: {
    kind: "list",
    item: { kind: "text", format: "stationPattern" },
    default: [],
    max: 32,
    manifest: "required",
    description:
      "The destination stations. In a name, * matches any text. Messages go to the first destination unless " +
      "selectStation or the function selects another.",
    label: "The number of destinations",
    flag: ["--to <stations>", "destination stations, separated by commas; * matches any text"],
  },
  ...ROUTE_EXPRESSIONS,
  paused: { ...WEBHOOK_SETTINGS.paused, description: "A paused route writes nothing, and keeps its position." },
} as const satisfies Settings;

export const FUNCTION_SETTINGS = {
  batchSize: {
    ...WEBHOOK_SETTINGS.batchSize,
    default: 100,
    description: "The maximum number of messages in one request to the function.",
    flag: ["--batch-size <n>", "maximum number of messages in one request to the function"],
  },
  maxInFlight: WEBHOOK_SETTINGS.maxInFlight,
  rateLimit: {
    ...WEBHOOK_SETTINGS.rateLimit,
    description: "Limits the rate of requests to the function, across all partitions. By default there is no limit.",
  },
  timeoutMs: WEBHOOK_SETTINGS.timeoutMs,
  secretOverlapMs: WEBHOOK_SETTINGS.secretOverlapMs,
  maxDeliveries: WEBHOOK_SETTINGS.maxDeliveries,
  backoffMs: WEBHOOK_SETTINGS.backoffMs,
} as const satisfies Settings;
