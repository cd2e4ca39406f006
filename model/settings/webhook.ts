// A webhook's settings. Its URL, its secret and its headers are not among them, since they are never shown.

import { GROUP_POLICY } from "./group.ts";
import { DAY_MS, HOUR_MS, type Settings } from "./setting.ts";

export const WEBHOOK_URL_LENGTH_MAX = 2048;
export const WEBHOOK_HEADERS_MAX = 20;
export const WEBHOOK_HEADER_BYTES_MAX = 4096;

export const WEBHOOK_SETTINGS = {
  paused: {
    kind: "switch",
    default: false,
    manifest: "default",
    description: "A paused webhook sends nothing, and keeps its position.",
  },
  batchSize: {
    kind: "integer",
    default: 1,
    min: 1,
    max: 1000,
    manifest: "default",
    description:
      "The maximum number of messages in one request. With 1, the body is the message's payload. With more, it " +
      "is a JSON object with the fields station and messages.",
    label: "The batch size",
    flag: [
      "--batch-size <n>",
      "maximum messages in one request; above 1, the body is a JSON object with station and messages",
    ],
    field: { label: "Batch size" },
  },
  maxInFlight: {
    kind: "integer",
    default: 8,
    min: 1,
    max: 256,
    manifest: "default",
    description: "The maximum number of concurrent requests, across all partitions.",
    label: "The limit on requests in flight",
    flag: ["--max-in-flight <n>", "maximum number of concurrent requests"],
    field: { label: "Maximum in flight" },
  },
  rateLimit: {
    kind: "record",
    fields: {
      requests: {
        kind: "integer",
        default: 0,
        max: 1_000_000,
        off: "no limit",
        manifest: "required",
        description: "The number of requests in each period. They are spaced evenly.",
        label: "The rate limit's number of requests",
      },
      perMs: {
        kind: "integer",
        unit: "ms",
        default: 1000,
        min: 1,
        max: HOUR_MS,
        manifest: "default",
        description: "The length of the period, at most 1h.",
        label: "The rate limit's period in milliseconds",
      },
    },
    description: "Limits the rate of requests, across all partitions. By default there is no limit.",
  },
  timeoutMs: {
    kind: "integer",
    unit: "ms",
    default: 15_000,
    min: 100,
    max: 300_000,
    manifest: "default",
    description: "The timeout for each request, from 100ms to 5m.",
    label: "The timeout in milliseconds",
    flag: ["--timeout <duration>", "timeout for each request"],
    field: { label: "Timeout" },
  },
  secretOverlapMs: {
    kind: "integer",
    unit: "ms",
    default: DAY_MS,
    max: 30 * DAY_MS,
    manifest: "default",
    description: "How long requests are signed with both the old and the new secret after a rotation.",
    label: "The overlap of secrets in milliseconds",
    flag: ["--secret-overlap <duration>", "how long to keep signing with the old secret as well"],
  },
  maxDeliveries: {
    kind: "integer",
    default: 15,
    max: 1_000_000,
    manifest: "default",
    description: "The maximum number of attempts before a message becomes a dead letter. 0 means no limit.",
    label: "The delivery limit",
    flag: ["--max-deliveries <n>", "maximum attempts before a message becomes a dead letter; 0 for no limit"],
    field: { label: "Attempts", empty: "No limit" },
  },
  // A webhook's position is held by a consumer group, and the rest is that group's policy.
  ...GROUP_POLICY,
  backoffMs: {
    ...GROUP_POLICY.backoffMs,
    // The default number of attempts then spans about a day.
    default: [1000, 5000, 30_000, 120_000, 600_000, HOUR_MS / 2, HOUR_MS, 3 * HOUR_MS],
    manifest: "default",
    description: "The delays before the second, third and later attempts. The last delay repeats.",
  },
} as const satisfies Settings;
