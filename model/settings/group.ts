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
    description: "How long a delivered message may go unacknowledged before it is delivered again.",
    label: "The ack timeout in milliseconds",
    flag: ["--ack-wait <duration>", "how long a message may go unacknowledged"],
    field: { label: "Ack timeout", hint: JOINING_HINT },
  },
  maxDeliveries: {
    kind: "integer",
    default: 0,
    off: "no limit",
    description: "A message is given up after so many deliveries, counting the first.",
    label: "The delivery limit",
    flag: ["--max-deliveries <n>", "give a message up after so many; 0 is no limit"],
    field: { label: "Maximum deliveries", empty: "No limit", hint: JOINING_HINT },
  },
  sharedWith: {
    kind: "list",
    item: { kind: "text", format: "userPattern" },
    default: ["*"],
    omitsDefault: true,
    max: 32,
    description:
      "The users that may consume as this group, besides its owner and those that may write its station or manage. " +
      "In a name, * stands for any text. A new group is shared with nobody, and one without this list with every reader.",
    label: "The number of users that a group is shared with",
    flag: ["--shared-with <users>", "other readers that may consume as this group, joined by commas; * is any text"],
  },
} as const satisfies Settings;

export const GROUP_POLICY = {
  backoffMs: {
    kind: "list",
    item: { kind: "integer", unit: "ms", max: DELAY_MS_MAX, label: "A backoff step in milliseconds" },
    default: [],
    max: 32,
    description:
      "The waits before the second, third and later deliveries of a message; the last repeats. " +
      "They follow an ack timeout, and a nack that names no delay of its own.",
    label: "The number of backoff steps",
    flag: ["--backoff <durations>", "the waits before each retry, joined by commas; the last repeats"],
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
        description: "How long a dead letter waits.",
        label: "The wait before a redrive in milliseconds",
        flag: ["--redrive-after <duration>", "give the group its dead letters again after this long"],
      },
      maxRounds: {
        kind: "integer",
        default: 0,
        max: 1000,
        off: "never",
        manifest: "required",
        isAlwaysExported: true,
        description: "How often it is tried again.",
        label: "The number of redrive rounds",
        flag: ["--redrive-rounds <n>", "at most so many times"],
      },
    },
    description: "Tries dead letters again automatically. By default they wait for someone to resend them.",
  },
  orderBy: {
    kind: "text",
    format: "headerName",
    default: "",
    off: "no such order",
    description: "Messages with the same value in this header go out one at a time, each once the last is settled.",
    flag: ["--order-by <header>", "messages with the same value in this header go out one at a time"],
    field: {
      label: "Order by header",
      hint: "Such as Railhead-Key. Messages with the same header value are delivered one at a time.",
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
          description: "Its value, in which * stands for any text.",
        },
      },
    },
    default: [],
    max: 16,
    description: "A message is skipped unless it has each of these headers, with a value that fits.",
    label: "The number of headers in a filter",
  },
} as const satisfies Settings;
