// A stream's configuration as a station's settings.

import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { defaultsOf, MESSAGE_SIZE, REPLICA_COUNTS, STATION_SETTINGS } from "../../../../../model/settings/index.ts";
import { STREAM_RULES, type StreamRules } from "../../../../../model/settings/index.ts";
import { resultPatternOf, sourcesOf } from "../../../../base/copy-settings.ts";
import { messageOf } from "../../../../base/errors.ts";
import { subjectTransform } from "../../../../base/message/subject-transform.ts";
import { isSubjectPattern, patternsOverlap } from "../../../../base/message/subjects.ts";
import type { StationChange, StationSettings } from "../../../../contract/index.ts";
import { encodeAnnotation } from "../annotations.ts";
import type { Naming } from "../context.ts";
import { toMs } from "../durations.ts";
import { Refusal, unsupported } from "../errors.ts";
import { isOff, limitShape, metadataShape, parseRequest } from "../requests.ts";
import { consumerLimitsShape, type StreamAnnotation, streamAnnotationOf } from "./annotation.ts";
import type { CopyRequest } from "./copying.ts";
import type { Found } from "./find.ts";
import { StreamError } from "./refusals.ts";
import { reportedReplicas } from "./stream-config.ts";

const DUPLICATE_WINDOW_MS = 120_000;
const MARKER_MS_MIN = 1000;
const API_SUBJECTS = ["$JS", "API", ">"];
const RESERVED = /^(\$JS\.|\$memphis_|_INBOX\.)/;
const NO_RULES = defaultsOf(STREAM_RULES);

/** By setting: the feature, and what to do instead. */
export const UNSUPPORTED: Record<string, readonly [feature: string, remedy: string]> = {
  allow_msg_counter: ["A stream of counters", "Use a key-value store, and update each key by its revision."],
  allow_msg_schedules: ["NATS's message scheduling", "Use the header Railhead-Deliver-At or Railhead-Deliver-After."],
  no_ack: ["A stream without acknowledgements", "Publish without a reply subject instead."],
  placement: ["Placing a stream by cluster or tag", "Railhead spreads the replicas itself."],
  template_owner: ["A stream template", ""],
};

const flag = z.boolean().default(false);
const configShape = z.looseObject({
  name: z.string().optional(),
  description: z.string().optional(),
  metadata: metadataShape,
  subjects: z.array(z.string()).default([]),
  retention: z.enum(["limits", "interest", "workqueue"]).default("limits"),
  storage: z.enum(["file", "memory"]).default("file"),
  discard: z.enum(["old", "new"]).default("old"),
  compression: z.enum(["", "none", "s2"]).default("none"),
  persist_mode: z.enum(["", "default", "async"]).default("default"),
  num_replicas: z.int().default(0),
  max_msgs: limitShape,
  max_bytes: limitShape,
  max_age: limitShape,
  max_consumers: limitShape,
  max_msgs_per_subject: limitShape,
  max_msg_size: z.int().default(0),
  duplicate_window: limitShape,
  first_seq: limitShape,
  subject_delete_marker_ttl: limitShape,
  subject_transform: z.object({ src: z.string().default(""), dest: z.string().default("") }).prefault({}),
  consumer_limits: consumerLimitsShape.prefault({}),
  discard_new_per_subject: flag,
  allow_direct: flag,
  allow_atomic: flag,
  allow_batched: flag,
  allow_msg_ttl: flag,
  allow_rollup_hdrs: flag,
  deny_delete: flag,
  deny_purge: flag,
  sealed: flag,
});

type Config = z.output<typeof configShape>;

const invalid = (message: string): StreamError => new StreamError("invalidConfig", message);

export function parseStreamConfig(
  naming: Naming,
  name: string,
  body: string,
  { copying, mirrorDirect }: CopyRequest,
  existing?: Found,
): StationChange {
  const config = withImpliedSettings(readConfig(name, body));
  if (config.sealed && !existing) throw invalid("A new stream cannot be sealed. Seal it by an update.");
  const isCopy = sourcesOf(copying).length > 0;
  if (copying?.republish) checkDestination(naming, resultPatternOf(copying.republish));
  const subjects = config.subjects.length > 0 || isCopy ? config.subjects : [name];
  for (const subject of subjects) checkCapturable(naming, subject);
  const before = existing?.station.settings;
  // Clients send the whole configuration back, so the number that they were told asks for no change.
  const keepsReplicas = existing && config.num_replicas === reportedReplicas(existing);
  const askedReplicas = keepsReplicas ? streamAnnotationOf(existing.station).num_replicas : config.num_replicas;
  const maxAgeMs = toMs(config.max_age);
  const rules = rulesOf(config, before);
  return {
    subjects,
    storage: config.storage === "file" ? "disk" : "memory",
    discard: config.discard,
    ...(config.num_replicas !== 0 && !keepsReplicas && { replicas: replicasFor(config.num_replicas) }),
    atLeastMinReplicas: true,
    retention: {
      maxAgeMs,
      maxMessages: config.max_msgs,
      maxBytes: config.max_bytes,
      untilAcked: config.retention === "interest",
    },
    ...compactionOf(config, before),
    // A stream without rules can also be made while a cluster is being upgraded from storage format 1.
    ...((before?.stream || !isDeepStrictEqual(rules, NO_RULES)) && { stream: rules }),
    ...(copying && { copying }),
    // A lower limit is the annotation's, and holds for NATS clients alone.
    ...(config.max_msg_size > MESSAGE_SIZE.initial && {
      maxMessageSize: Math.min(config.max_msg_size, MESSAGE_SIZE.max),
    }),
    idempotencyWindowMs:
      toMs(config.duplicate_window) || (isCopy ? 0 : Math.min(DUPLICATE_WINDOW_MS, maxAgeMs || Infinity)),
    annotation: encodeAnnotation({
      ...annotationOf(name, config, askedReplicas),
      mirror_direct: mirrorDirect || undefined,
    }),
  };
}

function readConfig(name: string, body: string): Config {
  let config: Config;
  try {
    config = parseRequest(configShape, body);
  } catch (error) {
    throw new Refusal("malformedJson", messageOf(error));
  }
  if (config.name && config.name !== name)
    throw new StreamError("nameMismatch", "The stream name in the request is not the one in its subject.");
  for (const [key, [feature, remedy]] of Object.entries(UNSUPPORTED))
    if (!isOff(config[key])) throw unsupported(`${feature} (${key})`, remedy);
  return config;
}

/** As nats-server has them. */
function withImpliedSettings(given: Config): Config {
  const hasMarkers = given.subject_delete_marker_ttl > 0;
  const config = hasMarkers ? { ...given, allow_msg_ttl: true, allow_rollup_hdrs: true, deny_purge: false } : given;
  if (!config.sealed) return config;
  const duplicate_window = config.duplicate_window || Math.min(config.max_age, DUPLICATE_WINDOW_MS * 1e6);
  const denials = { deny_delete: true, deny_purge: true, allow_rollup_hdrs: false };
  return { ...config, ...denials, duplicate_window, max_age: 0, discard: "new" };
}

/** An even number would survive no more failures than the odd one below it, so it gets the one above. */
function replicasFor(asked: number): number {
  const count = REPLICA_COUNTS.find((each) => each >= asked);
  if (count === undefined || asked < 0) throw invalid(`num_replicas must be 1 to ${REPLICA_COUNTS.at(-1)}.`);
  return count;
}

/** A compaction that was set in another way, and that the configuration has no words for, stays. */
function compactionOf(config: Config, before: StationSettings | undefined): Pick<StationChange, "compaction"> {
  const keep = config.max_msgs_per_subject;
  const { max } = STATION_SETTINGS.compaction.fields.keep;
  if (keep > max) throw unsupported(`A max_msgs_per_subject above ${max}`, "Use max_msgs, max_bytes or max_age.");
  const present = before?.compaction;
  const needsIndex = config.allow_rollup_hdrs || config.subject_delete_marker_ttl > 0;
  if (keep > 0 || (needsIndex && present?.by !== "key")) return { compaction: { ...present, by: "subject", keep } };
  const wasAskedFor = present?.by === "subject" && (present.keep > 0 || before?.stream?.allowRollups);
  return wasAskedFor ? { compaction: { ...present, by: "none" } } : {};
}

function rulesOf(config: Config, before: StationSettings | undefined): StreamRules {
  const deleteMarkerMs = toMs(config.subject_delete_marker_ttl);
  if (deleteMarkerMs > 0 && deleteMarkerMs < MARKER_MS_MIN)
    throw invalid("subject_delete_marker_ttl must be at least a second.");
  if (config.discard_new_per_subject && config.discard !== "new")
    throw invalid("discard_new_per_subject needs the discard policy new.");
  const { src, dest } = config.subject_transform;
  if (dest !== "") checkTransform(src, dest);
  return {
    workQueue: config.retention === "workqueue",
    maxGroups: config.max_consumers,
    firstSequence: before ? (before.stream?.firstSequence ?? 0) : config.first_seq,
    discardNewPerKey: config.discard_new_per_subject,
    allowRollups: config.allow_rollup_hdrs,
    allowMessageTtl: config.allow_msg_ttl,
    deleteMarkerMs,
    denyDelete: config.deny_delete,
    denyPurge: config.deny_purge,
    sealed: config.sealed,
    transformFrom: dest && src,
    transformTo: dest,
    compressed: config.compression === "s2",
  };
}

function checkTransform(src: string, dest: string): void {
  if (src !== "" && !isSubjectPattern(src))
    throw new StreamError("invalidTransformSource", "The source of the subject transform is not a valid subject.");
  try {
    subjectTransform(src, dest);
  } catch (error) {
    throw new StreamError("invalidTransform", messageOf(error));
  }
}

function annotationOf(name: string, config: Config, replicas: number | undefined): StreamAnnotation {
  const { inactive_threshold, max_ack_pending } = config.consumer_limits;
  return {
    name,
    description: config.description || undefined,
    metadata: config.metadata,
    num_replicas: replicas || undefined,
    max_msg_size: config.max_msg_size > 0 ? config.max_msg_size : undefined,
    first_seq: config.first_seq || undefined,
    allow_direct: config.allow_direct,
    allow_atomic: config.allow_atomic || undefined,
    allow_batched: config.allow_batched || undefined,
    persist_mode: config.persist_mode === "async" ? "async" : undefined,
    consumer_limits: {
      inactive_threshold: inactive_threshold || undefined,
      max_ack_pending: max_ack_pending || undefined,
    },
  };
}

function isReserved(naming: Naming, subject: string): boolean {
  return RESERVED.test(subject) || naming.streamNameIn(subject) !== undefined;
}

function checkDestination(naming: Naming, pattern: string): void {
  if (isReserved(naming, pattern))
    throw invalid("A stream cannot republish to subjects that are reserved for the broker.");
}

function checkCapturable(naming: Naming, subject: string): void {
  if (!isReserved(naming, subject) && !patternsOverlap(subject.split("."), API_SUBJECTS)) return;
  const problem = `The subject ${JSON.stringify(subject)} overlaps subjects that are reserved for the broker.`;
  throw invalid(`${problem} Begin it with a literal token of your own.`);
}
