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
    description: "Messages expire at this age.",
    label: "The retention's age in milliseconds",
    flag: ["--max-age <duration>", "messages expire at this age, such as 12h or 7d"],
    field: { label: "Maximum age", empty: "No limit" },
  },
  maxMessages: {
    kind: "integer",
    default: 0,
    off: "no limit",
    description: "The maximum number of messages in each partition.",
    label: "The retention's message count",
    flag: ["--max-messages <n>", "maximum number of messages in each partition"],
    field: { label: "Maximum messages", empty: "No limit" },
  },
  maxBytes: {
    kind: "integer",
    unit: "bytes",
    default: 0,
    off: "no limit",
    description: "The maximum size of the messages in each partition.",
    label: "The retention's size in bytes",
    flag: ["--max-bytes <size>", "maximum size of each partition, such as 5Gi"],
    field: { label: "Maximum size", empty: "No limit" },
  },
  untilAcked: {
    kind: "switch",
    default: false,
    description: "A message also expires once every consumer group has acknowledged it.",
    flag: ["--until-acked", "a message expires once every group has acknowledged it"],
    field: { label: "Also expire messages that all groups have acknowledged" },
  },
  minAgeMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    omitsDefault: true,
    description: "With untilAcked, acknowledged messages are kept until they reach this age.",
    label: "The retention's minimum age in milliseconds",
    flag: ["--min-age <duration>", "with --until-acked, keep acknowledged messages until this age"],
    field: { label: "Minimum age", empty: "None" },
  },
} as const satisfies Settings;

const DEAD_LETTER = {
  undelivered: {
    kind: "switch",
    default: true,
    manifest: "default",
    isAlwaysExported: true,
    description: "Creates a dead letter when a message reaches the delivery limit or a consumer terminates it.",
    flag: ["--dls-undelivered", "keep messages that reach the delivery limit as dead letters"],
    field: { label: "Keep messages that fail in a group" },
  },
  schemaViolations: {
    kind: "switch",
    default: true,
    manifest: "default",
    isAlwaysExported: true,
    description: "Creates a dead letter when a message fails schema validation.",
    flag: ["--dls-violations", "keep messages that fail schema validation as dead letters"],
    field: { label: "Keep messages that the schema rejects" },
  },
  station: {
    kind: "text",
    format: "stationName",
    default: "",
    off: "none",
    description:
      "A station that receives a copy of each dead letter, by its name in the broker. It is created if it does " +
      "not exist.",
    flag: ["--dls-station <name>", 'station that receives a copy of each dead letter, or "" for none'],
    field: { label: "Copy dead letters to station", empty: "None" },
  },
  maxAgeMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    off: "never",
    description: "Dead letters are deleted at this age.",
    label: "The dead letters' age in milliseconds",
    flag: ["--dls-max-age <duration>", "delete dead letters at this age"],
    field: { label: "Keep dead letters for", empty: "No limit" },
  },
} as const satisfies Settings;

const TIERING = {
  enabled: {
    kind: "switch",
    default: false,
    manifest: "default",
    isAlwaysExported: true,
    description:
      "Moves expired messages to the cluster's S3 bucket. If the cluster has no bucket, they stay on the brokers.",
    flag: ["--tiering", "move expired messages to the bucket"],
    field: { label: "Move expired messages to the bucket, where they stay readable" },
  },
  maxAgeMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    off: "never",
    description:
      "Messages are deleted from the bucket at this age, provided that they have also expired on the brokers.",
    label: "The tier's age in milliseconds",
    flag: ["--tier-max-age <duration>", "delete messages from the bucket at this age"],
    field: { label: "Keep in the bucket for", empty: "No limit" },
  },
  uploadAfterMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    off: "when it expires",
    description:
      "Messages are uploaded at this age even if they have not expired. This limits how much a restore can lose.",
    label: "The age to upload at in milliseconds",
    flag: ["--tier-upload-after <duration>", "upload messages at this age, even before they expire"],
    field: { label: "Upload after", empty: "On expiry" },
  },
  export: {
    kind: "choice",
    choices: EXPORT_FORMATS,
    default: "none",
    description: "Also exports uploaded messages for other programs, as Parquet or in Memphis's JSON format.",
    flag: ["--tier-export <format>", "also export uploaded messages for other programs"],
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
    description: "Whether a new message supersedes older messages with the same key or with the same subject.",
    flag: ["--compact-by <what>", "keep only the newest messages of each key or subject"],
  },
  keep: {
    kind: "integer",
    default: 1,
    max: 10_000,
    manifest: "default",
    description: "The number of messages to keep for each key or subject. 0 keeps all messages and only indexes them.",
    label: "The number of messages that compaction keeps",
    flag: ["--compact-keep <n>", "messages to keep for each key or subject, or 0 for all"],
  },
  minLagMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    omitsDefault: true,
    description: "A superseded message stays readable until the messages that replace it are this old.",
    label: "The compaction's minimum lag in milliseconds",
    flag: ["--compact-min-lag <duration>", "how long a superseded message stays readable"],
  },
  tombstoneMs: {
    kind: "integer",
    unit: "ms",
    default: DAY_MS,
    min: 1,
    manifest: "default",
    description: "Tombstones are deleted at this age, together with the older messages of their key or subject.",
    label: "The tombstones' age in milliseconds",
    flag: ["--compact-tombstone <duration>", "how long to keep tombstones"],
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
    description: "The number of partitions. It can be increased but not decreased.",
    flag: ["--partitions <n>", "number of partitions; it can be increased but not decreased"],
    field: { label: "Partitions", hint: "Can be increased, but not decreased." },
  },
  replicas: {
    kind: "integer",
    choices: REPLICA_COUNTS,
    default: 3,
    manifest: "kept",
    isAlwaysExported: true,
    description:
      "The number of brokers that store each partition: 1, 3 or 5. It can be changed while the station is in " +
      "use. The default is 3, or 1 in a cluster of fewer than 3 brokers.",
    flag: ["--replicas <n>", "number of brokers that store each partition: 1, 3 or 5"],
  },
  storage: {
    kind: "choice",
    choices: ["disk", "memory"],
    default: "disk",
    manifest: "default",
    isAlwaysExported: true,
    description:
      "When a publish is acknowledged: after a majority of replicas has fsynced it (disk), or has written it " +
      "without waiting for fsync (memory). Cannot be changed.",
    flag: ["--storage <kind>", "whether a publish waits for fsync; cannot be changed later"],
    field: { label: "Storage", hint: "Cannot be changed later.", choices: { disk: "Disk", memory: "Memory" } },
  },
  keyHash: {
    kind: "choice",
    choices: KEY_HASHES,
    default: DEFAULT_KEY_HASH,
    manifest: "kept",
    omitsDefault: true,
    description:
      "The hash that maps a key to a partition. murmur3 (the default) matches the Memphis SDKs, and murmur2 " +
      "matches Kafka's Java client. Cannot be changed.",
    flag: ["--key-hash <hash>", "hash that maps a key to a partition; cannot be changed later"],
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
    description: "When messages expire. The first limit that is reached applies. By default messages never expire.",
  },
  compaction: {
    kind: "section",
    fields: COMPACTION,
    manifest: "kept",
    omitsDefault: true,
    description:
      "Keeps only the newest messages of each key or subject. Partitions cannot be added to a compacted station.",
  },
  stream: {
    kind: "section",
    fields: STREAM_RULES,
    manifest: "kept",
    omitsDefault: true,
    description: "Options of NATS JetStream streams. They apply to clients of every protocol.",
  },
  discard: {
    kind: "choice",
    choices: ["old", "new"],
    default: "old",
    manifest: "kept",
    description:
      "What happens at retention's maxMessages or maxBytes: old (the default) deletes the oldest message, and " +
      "new rejects the new message with StationFull.",
    flag: ["--discard <which>", "at a retention limit, delete old messages or reject new ones"],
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
      "The maximum size of a message, including its headers: up to 64Mi. The default for a new station is 8Mi. A " +
      "station created by release 0.1 has no value here and accepts 1Mi.",
    label: "The maximum message size in bytes",
    flag: ["--max-message-size <size>", "maximum size of a message, up to 64Mi"],
    field: { label: "Maximum message size", hint: "Up to 64 MiB." },
  },
  idempotencyWindowMs: {
    kind: "integer",
    unit: "ms",
    default: 120_000,
    max: DAY_MS,
    manifest: "default",
    isAlwaysExported: true,
    description:
      "The deduplication window: how long a message id is remembered in order to drop duplicates. At most 24h.",
    label: "The idempotency window in milliseconds",
    flag: ["--idempotency-window <duration>", "how long message ids are remembered for deduplication"],
    field: { label: "Deduplication window" },
  },
  subjects: {
    kind: "list",
    item: { kind: "text", format: "subject" },
    default: [],
    max: 32,
    manifest: "kept",
    description:
      "The NATS subjects whose messages the station stores. Wildcards are allowed. The subjects of two stations " +
      "must not overlap. By default there are none.",
    label: "The number of subjects",
    flag: ["--subjects <list>", 'NATS subjects that the station stores, or "" for none'],
  },
  kafkaTopic: {
    kind: "text",
    format: "topicName",
    default: "",
    off: "the station's name",
    manifest: "kept",
    omitsDefault: true,
    description: "The topic name that Kafka clients use, if it contains upper-case letters.",
    flag: ["--kafka-topic <name>", "topic name for Kafka clients, if it contains upper-case letters"],
  },
  schema: {
    kind: "text",
    format: "schemaName",
    default: "",
    off: "none",
    description: "The schema that every message is validated against, by its name in the broker.",
    flag: ["--schema <name>", 'schema to validate messages against, or "" for none'],
  },
  schemaMode: {
    kind: "choice",
    choices: SCHEMA_MODES,
    default: "enforce",
    manifest: "default",
    description:
      "Whether a message that fails schema validation is rejected (enforce), or stored and counted (observe).",
    flag: ["--schema-mode <mode>", "reject schema violations, or only count them"],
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
    description: "The dead-letter queue (DLQ): which failed messages it keeps, for how long, and where it copies them.",
  },
  tiering: {
    kind: "section",
    fields: TIERING,
    manifest: "default",
    isAlwaysExported: true,
    description: "Tiered storage: keeps expired messages readable in an S3 bucket.",
  },
} as const satisfies Settings;
