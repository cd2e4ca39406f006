// A consumer group's settings, which a consumer may state when it joins, and its policy, which outlasts its consumers.

import { DAY_MS, type Settings } from "./setting.ts";

/** The longest that a message can be made to wait. */
export const DELAY_MS_MAX = 366 * DAY_MS;
export const HEADER_NAME_LENGTH_MAX = 128;
export const HEADER_PATTERN_LENGTH_MAX = 256;
/** Visible ASCII but for the colon. */
export const HEADER_NAME = /^[!-9;-~]+$/;

export const USER_PATTERN = /^[a-z0-9_.*-]{1,128}$/;

/** A Kafka consumer group has this in front of its id. No other group's name has a colon. */
export const KAFKA_GROUP_PREFIX = "kafka:";
export const KAFKA_GROUP_NAME = /^kafka:[A-Za-z0-9_.%~-]{0,122}$/;
export const isKafkaGroup = (name: string): boolean => name.startsWith(KAFKA_GROUP_PREFIX);
/** Only a Kafka group's name keeps its case. */
export const storedGroupName = (text: string): string => (isKafkaGroup(text) ? text : text.toLowerCase());

const JOINING_HINT = "A consumer may set its own when it joins.";

export const GROUP_SETTINGS = {
  ackWaitMs: {
    kind: "integer",
    unit: "ms",
    default: 30_000,
    min: 1,
    max: 30 * DAY_MS,
    description: "The ack timeout: a delivered message that is not acknowledged within this time is redelivered.",
    label: "The ack timeout in milliseconds",
    flag: ["--ack-wait <duration>", "redeliver a message that is not acknowledged within this time"],
    field: { label: "Ack timeout", hint: JOINING_HINT },
  },
  maxDeliveries: {
    kind: "integer",
    default: 0,
    off: "no limit",
    description:
      "The maximum number of deliveries of a message, including the first. After that the message becomes a dead " +
      "letter.",
    label: "The delivery limit",
    flag: ["--max-deliveries <n>", "maximum deliveries of a message; 0 is no limit"],
    field: { label: "Maximum deliveries", empty: "No limit", hint: JOINING_HINT },
  },
  sharedWith: {
    kind: "list",
    item: { kind: "text", format: "userPattern" },
    default: ["*"],
    omitsDefault: true,
    max: 32,
    description:
      "Other users that may consume as this group. Its owner, management users and users that may write its " +
      "station always can. In a name, * matches any text. A new group is shared with nobody. A group that has no " +
      "such list is shared with every reader.",
    label: "The number of users that a group is shared with",
    flag: [
      "--shared-with <users>",
      "other users that may consume as this group, separated by commas; * matches any text",
    ],
  },
} as const satisfies Settings;

export const GROUP_POLICY = {
  backoffMs: {
    kind: "list",
    item: { kind: "integer", unit: "ms", max: DELAY_MS_MAX, label: "A backoff step in milliseconds" },
    default: [],
    max: 32,
    description:
      "The delays before the second, third and later deliveries of a message. The last delay repeats. They apply " +
      "after an ack timeout, and after a nack that specifies no delay.",
    label: "The number of backoff steps",
    flag: ["--backoff <durations>", "delays before each retry, separated by commas; the last repeats"],
  },
  redrive: {
    kind: "record",
    fields: {
      afterMs: {
        kind: "integer",
        unit: "ms",
        default: 0,
        max: DELAY_MS_MAX,
        manifest: "required",
        isAlwaysExported: true,
        description: "How long a dead letter waits before it is resent.",
        label: "The wait before a redrive in milliseconds",
        flag: ["--redrive-after <duration>", "resend the group's dead letters automatically after this time"],
      },
      maxRounds: {
        kind: "integer",
        default: 0,
        max: 1000,
        off: "never",
        manifest: "required",
        isAlwaysExported: true,
        description: "The maximum number of times that a dead letter is resent automatically.",
        label: "The number of redrive rounds",
        flag: ["--redrive-rounds <n>", "maximum number of automatic resends"],
      },
    },
    description: "Resends dead letters to the group automatically. By default they stay until a user resends them.",
  },
  orderBy: {
    kind: "text",
    format: "headerName",
    default: "",
    off: "no ordering by header",
    description:
      "The name of a header. Messages with the same value in this header are delivered one at a time, in order.",
    flag: ["--order-by <header>", "deliver messages with the same value in this header one at a time"],
    field: {
      label: "Order by header",
      hint: "Such as Railhead-Key. Messages with the same value in this header are delivered one at a time.",
    },
  },
  headerFilter: {
    kind: "list",
    item: {
      kind: "record",
      fields: {
        name: { kind: "text", format: "headerName", manifest: "required", description: "The header's name." },
        pattern: {
          kind: "text",
          format: "headerPattern",
          manifest: "required",
          description: "The value to match. * matches any text.",
        },
      },
    },
    default: [],
    max: 16,
    description: "The group receives only messages that have all of these headers with matching values.",
    label: "The number of headers in a filter",
  },
} as const satisfies Settings;
