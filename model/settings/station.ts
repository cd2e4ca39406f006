// A station's settings.

import { DEFAULT_KEY_HASH, KEY_HASHES } from "./choices.ts";
import { MESSAGE_SIZE } from "./message-size.ts";
import { DAY_MS, type Settings } from "./setting.ts";
import { STREAM_RULES } from "./stream.ts";

export const REPLICA_COUNTS = [1, 3, 5] as const;
export const SCHEMA_MODES = ["enforce", "observe"] as const;
export const EXPORT_FORMATS = ["none", "parquet", "memphis"] as const;

const RETENTION = {
  maxAgeMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    off: "no limit",
    description: "A message expires at this age.",
    label: "The retention's age in milliseconds",
    flag: ["--max-age <duration>", "messages expire at this age, such as 12h or 7d"],
    field: { label: "Maximum age", empty: "No limit" },
  },
  maxMessages: {
    kind: "integer",
    default: 0,
    off: "no limit",
    description: "The most messages that each partition keeps.",
    label: "The retention's message count",
    flag: ["--max-messages <n>", "the most messages that each partition keeps"],
    field: { label: "Maximum messages", empty: "No limit" },
  },
  maxBytes: {
    kind: "integer",
    unit: "bytes",
    default: 0,
    off: "no limit",
    description: "The most bytes that each partition keeps.",
    label: "The retention's size in bytes",
    flag: ["--max-bytes <size>", "the most that each partition keeps, such as 5Gi"],
    field: { label: "Maximum size", empty: "No limit" },
  },
  untilAcked: {
    kind: "switch",
    default: false,
    description: "A message also expires once every group has acknowledged it.",
    flag: ["--until-acked", "a message expires once every group has acknowledged it"],
    field: { label: "Also expire messages that all groups have acknowledged" },
  },
  minAgeMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    omitsDefault: true,
    description: "With untilAcked, an acknowledged message stays until it is this old.",
    label: "The retention's minimum age in milliseconds",
    flag: ["--min-age <duration>", "with --until-acked, an acknowledged message stays until it is this old"],
    field: { label: "Minimum age", empty: "None" },
  },
} as const satisfies Settings;

const DEAD_LETTER = {
  undelivered: {
    kind: "switch",
    default: true,
    manifest: "default",
    isAlwaysExported: true,
    description: "Keeps messages that have used up their deliveries, or that a consumer gave up.",
    flag: ["--dls-undelivered", "keep messages that used up their deliveries as dead letters"],
    field: { label: "Keep messages that fail in a group" },
  },
  schemaViolations: {
    kind: "switch",
    default: true,
    manifest: "default",
    isAlwaysExported: true,
    description: "Keeps messages that the schema refused.",
    flag: ["--dls-violations", "keep messages that the schema refused as dead letters"],
    field: { label: "Keep messages that the schema rejects" },
  },
  station: {
    kind: "text",
    format: "stationName",
    default: "",
    off: "none",
    description:
      "The name in the broker of a station that gets a copy of each dead letter. It is made if it is missing.",
    flag: ["--dls-station <name>", 'a station that gets a copy of each dead letter, or "" for none'],
    field: { label: "Copy dead letters to station", empty: "None" },
  },
  maxAgeMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    off: "never",
    description: "A dead letter is dropped at this age.",
    label: "The dead letters' age in milliseconds",
    flag: ["--dls-max-age <duration>", "dead letters are dropped at this age"],
    field: { label: "Keep dead letters for", empty: "No limit" },
  },
} as const satisfies Settings;

const TIERING = {
  enabled: {
    kind: "switch",
    default: false,
    manifest: "default",
    isAlwaysExported: true,
    description: "Moves expired messages to the cluster's bucket. Without a bucket they stay on the brokers.",
    flag: ["--tiering", "move expired messages to the bucket"],
    field: { label: "Move expired messages to the bucket, where they stay readable" },
  },
  maxAgeMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    off: "never",
    description: "A message is deleted from the bucket at this age, if it has expired on the brokers too.",
    label: "The tier's age in milliseconds",
    flag: ["--tier-max-age <duration>", "messages leave the bucket at this age"],
    field: { label: "Keep in the bucket for", empty: "No limit" },
  },
  uploadAfterMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    off: "when it expires",
    description: "A message is uploaded at this age even if it has not expired, which bounds what a restore lacks.",
    label: "The age to upload at in milliseconds",
    flag: ["--tier-upload-after <duration>", "upload messages at this age, even before they expire"],
    field: { label: "Upload after", empty: "On expiry" },
  },
  export: {
    kind: "choice",
    choices: EXPORT_FORMATS,
    default: "none",
    description: "Also writes uploaded messages for other programs: as Parquet, or as Memphis's JSON.",
    flag: ["--tier-export <format>", "also write them for other programs"],
    field: {
      label: "Also export as",
      choices: { none: "None", parquet: "Parquet", memphis: "Memphis's JSON" },
    },
  },
} as const satisfies Settings;

const COMPACTION = {
  by: {
    kind: "choice",
    choices: ["none", "key", "subject"],
    default: "none",
    manifest: "default",
    description: "Which messages replace each other: those with the same key, or with the same subject.",
    flag: ["--compact-by <what>", "keep only the newest messages of each key or subject"],
  },
  keep: {
    kind: "integer",
    default: 1,
    max: 10_000,
    manifest: "default",
    description: "How many of the newest messages of each key or subject stay. With 0 all do, and are only indexed.",
    label: "The number of messages that compaction keeps",
    flag: ["--compact-keep <n>", "how many messages of each stay, or 0 for all"],
  },
  tombstoneMs: {
    kind: "integer",
    unit: "ms",
    default: DAY_MS,
    min: 1,
    manifest: "default",
    description: "A tombstone is removed at this age, with the older messages of its key or subject.",
    label: "The tombstones' age in milliseconds",
    flag: ["--compact-tombstone <duration>", "how long a tombstone stays"],
  },
} as const satisfies Settings;

export const STATION_SETTINGS = {
  partitions: {
    kind: "integer",
    default: 1,
    min: 1,
    max: 1000,
    manifest: "default",
    isAlwaysExported: true,
    description: "The number of partitions. It can grow but not shrink.",
    flag: ["--partitions <n>", "how many partitions; they can be added but not removed"],
    field: { label: "Partitions", hint: "Can be increased, but not decreased." },
  },
  replicas: {
    kind: "integer",
    choices: REPLICA_COUNTS,
    default: 3,
    manifest: "kept",
    isAlwaysExported: true,
    description:
      "How many brokers hold each partition: 1, 3 or 5. It can change while the station is in use. " +
      "The default is 3, or 1 in a cluster of fewer brokers.",
    flag: ["--replicas <n>", "how many brokers hold each partition: 1, 3 or 5"],
  },
  storage: {
    kind: "choice",
    choices: ["disk", "memory"],
    default: "disk",
    manifest: "default",
    isAlwaysExported: true,
    description:
      "disk acknowledges a message once a majority have synced it, memory once they have written it. Cannot change.",
    flag: ["--storage <kind>", "it cannot change later"],
    field: { label: "Storage", hint: "Cannot be changed later.", choices: { disk: "Disk", memory: "Memory" } },
  },
  keyHash: {
    kind: "choice",
    choices: KEY_HASHES,
    default: DEFAULT_KEY_HASH,
    manifest: "kept",
    omitsDefault: true,
    description:
      "How a key chooses its partition: murmur3 (the default) as Memphis's SDKs do, or murmur2 as Kafka's client for " +
      "Java does. Cannot change.",
    flag: ["--key-hash <hash>", "how a key chooses its partition; it cannot change later"],
    field: {
      label: "Key hash",
      hint: "Cannot be changed later.",
      choices: { murmur3: "Memphis (murmur3)", murmur2: "Kafka (murmur2)" },
    },
  },
  retention: {
    kind: "section",
    fields: RETENTION,
    manifest: "kept",
    // Even when empty, since a station keeps the limits that it has if the field is left out.
    isAlwaysExported: true,
    description: "When messages expire. The first limit reached applies. By default there is none.",
  },
  compaction: {
    kind: "section",
    fields: COMPACTION,
    manifest: "kept",
    omitsDefault: true,
    description:
      "Keeps only the newest messages of each key or subject. A compacted station cannot get more partitions.",
  },
  stream: {
    kind: "section",
    fields: STREAM_RULES,
    manifest: "kept",
    omitsDefault: true,
    description: "The rules that a NATS stream can have. They hold for every protocol.",
  },
  discard: {
    kind: "choice",
    choices: ["old", "new"],
    default: "old",
    manifest: "kept",
    description:
      "At retention's maxMessages or maxBytes, whether the oldest message goes (old, the default) or the new one is " +
      "refused with StationFull.",
    flag: ["--discard <which>", "which message goes at a limit"],
    field: { label: "When a limit is reached", choices: { old: "Drop the oldest", new: "Reject new messages" } },
  },
  maxMessageSize: {
    kind: "integer",
    unit: "bytes",
    min: 1024,
    max: MESSAGE_SIZE.max,
    manifest: "kept",
    omitsDefault: true,
    description:
      "The most that one message may hold, headers and payload together: up to 64Mi. A new station gets 8Mi. " +
      "One that was made before this setting existed lacks it, and takes 1Mi.",
    label: "The maximum message size in bytes",
    flag: ["--max-message-size <size>", "the most that one message may hold, up to 64Mi"],
    field: { label: "Maximum message size", hint: "Up to 64 MiB." },
  },
  idempotencyWindowMs: {
    kind: "integer",
    unit: "ms",
    default: 120_000,
    max: DAY_MS,
    manifest: "default",
    isAlwaysExported: true,
    description: "How long a message id is remembered, to drop duplicates. At most 24h.",
    label: "The idempotency window in milliseconds",
    flag: ["--idempotency-window <duration>", "how long a message's id is remembered"],
    field: { label: "Deduplication window" },
  },
  subjects: {
    kind: "list",
    item: { kind: "text", format: "subject" },
    default: [],
    max: 32,
    manifest: "kept",
    description:
      "NATS subjects, with wildcards, whose messages the station takes. No two stations' may overlap. " +
      "By default there are none.",
    label: "The number of subjects",
    flag: ["--subjects <list>", 'the NATS subjects that it takes, or "" for none'],
  },
  kafkaTopic: {
    kind: "text",
    format: "topicName",
    default: "",
    off: "the station's name",
    manifest: "kept",
    omitsDefault: true,
    description: "Its name as Kafka clients spell it, where that has capitals.",
    flag: ["--kafka-topic <name>", "its name as Kafka clients spell it, with capitals"],
  },
  schema: {
    kind: "text",
    format: "schemaName",
    default: "",
    off: "none",
    description: "The name in the broker of the schema that every message must meet.",
    flag: ["--schema <name>", 'the schema that messages must meet, or "" for none'],
  },
  schemaMode: {
    kind: "choice",
    choices: SCHEMA_MODES,
    default: "enforce",
    manifest: "default",
    description: "Whether a message that breaks the schema is refused, or stored and counted.",
    flag: ["--schema-mode <mode>", "refuse or only count violations"],
    field: {
      label: "On a schema violation",
      choices: { enforce: "Reject the message", observe: "Store it and count the violation" },
    },
  },
  deadLetter: {
    kind: "section",
    fields: DEAD_LETTER,
    manifest: "default",
    isAlwaysExported: true,
    description: "Which messages are kept as dead letters, and what becomes of those.",
  },
  tiering: {
    kind: "section",
    fields: TIERING,
    manifest: "default",
    isAlwaysExported: true,
    description: "Keeps expired messages readable.",
  },
} as const satisfies Settings;
