// The rules that a NATS stream can have. They are a section of a station's settings, and hold for every protocol.

import type { Settings, Values } from "./setting.ts";

export const STREAM_RULES = {
  workQueue: {
    kind: "switch",
    default: false,
    description:
      "Deletes a message once one group has acknowledged or dead-lettered it. No two groups may consume the same " +
      "subject. Cannot be changed.",
  },
  maxGroups: {
    kind: "integer",
    default: 0,
    off: "only the general limit",
    description: "The maximum number of consumer groups on the station.",
  },
  firstSequence: {
    kind: "integer",
    default: 0,
    max: 999_999_999_999,
    off: "sequence 1",
    description: "The sequence of the first message in the first partition. Cannot be changed.",
    label: "The first sequence",
  },
  discardNewPerKey: {
    kind: "switch",
    default: false,
    description: "Rejects a new message with StationFull if its key or subject already has compaction.keep messages.",
  },
  allowRollups: {
    kind: "switch",
    default: false,
    description: "Lets a publisher replace all earlier messages of a subject or of the partition. Requires compaction.",
  },
  allowMessageTtl: {
    kind: "switch",
    default: false,
    description: "Lets a publisher set a time to live after which the message is deleted. Cannot be turned off.",
  },
  deleteMarkerMs: {
    kind: "integer",
    unit: "ms",
    default: 0,
    off: "no markers",
    description:
      "When the last message of a subject expires, an empty marker message is stored and kept for this long. " +
      "Requires compaction by subject.",
  },
  denyDelete: {
    kind: "switch",
    default: false,
    description: "Forbids deleting individual messages. Cannot be turned off.",
  },
  denyPurge: {
    kind: "switch",
    default: false,
    description: "Forbids purging the station. Cannot be turned off.",
  },
  sealed: {
    kind: "switch",
    default: false,
    description: "Makes the station read-only: no message is added or deleted. Cannot be turned off.",
  },
  transformFrom: {
    kind: "text",
    format: "subject",
    default: "",
    off: "every subject",
    description: "The subjects that transformTo applies to. Wildcards are allowed.",
  },
  transformTo: {
    kind: "text",
    format: "subjectTemplate",
    default: "",
    off: "none",
    description: "A template for the subject under which a message is stored, such as orders.{{wildcard(1)}}.",
  },
  compressed: {
    kind: "switch",
    default: false,
    description: "Compresses new messages on disk and between brokers.",
  },
} as const satisfies Settings;

export type StreamRules = Values<typeof STREAM_RULES>;

export interface Store {
  readonly kind: "key-value store" | "object store";
  readonly bucket: string;
  /** The name that NATS clients give its stream. */
  readonly stream: string;
}

/** The store that NATS clients keep under this subject, if they do. */
export function storeOfSubject(subject: string): Store | undefined {
  const [, prefix, bucket] = /^\$(KV|O)\.([\w-]+)\./.exec(subject) ?? [];
  if (bucket === undefined) return undefined;
  return prefix === "KV"
    ? { kind: "key-value store", bucket, stream: `KV_${bucket}` }
    : { kind: "object store", bucket, stream: `OBJ_${bucket}` };
}

/** The store that a station is, if it is one. */
export function storeOf(station: { name: string; settings: { subjects: readonly string[] } }): Store | undefined {
  const store = storeOfSubject(station.settings.subjects[0] ?? "");
  return store?.stream.toLowerCase() === station.name ? store : undefined;
}

/** For people, such as `key-value store "profiles"`. */
export function describeStore(station: Parameters<typeof storeOf>[0]): string | undefined {
  const store = storeOf(station);
  return store && `${store.kind} "${store.bucket}"`;
}

/** For people: the rules that are on. */
export function describeStreamRules(rules: StreamRules, durationText: (ms: number) => string): string {
  const phrases = [
    rules.sealed && "sealed",
    rules.workQueue && "work queue",
    rules.maxGroups > 0 && `at most ${rules.maxGroups} group(s)`,
    rules.firstSequence > 0 && `begins at ${rules.firstSequence}`,
    rules.discardNewPerKey && "refuses messages at a key's limit",
    rules.allowRollups && "rollups",
    rules.allowMessageTtl && "per-message TTL",
    rules.deleteMarkerMs > 0 && `delete markers for ${durationText(rules.deleteMarkerMs)}`,
    rules.compressed && "compressed",
    rules.denyDelete && "no deleting",
    rules.denyPurge && "no purging",
    rules.transformTo !== "" && `stores ${rules.transformFrom || ">"} as ${rules.transformTo}`,
  ];
  return phrases.filter(Boolean).join(", ") || "none";
}
