// What a station's stream rules refuse. NATS clients tell these apart by number, and an error travels between brokers as
// a code and a text, so each text is defined once and found again by `streamRefusalOf`.

import { BrokerError, type ErrorCode } from "../errors.ts";

const REFUSALS = {
  sealed: ["Conflict", "The station is sealed, so messages cannot be added or deleted."],
  deleteDenied: ["Conflict", "The station's rules deny deleting a message."],
  purgeDenied: ["Conflict", "The station's rules deny purging it."],
  rollupDenied: ["InvalidArgument", "The station allows no rollups. Set allow_rollup_hdrs on its stream."],
  ttlDenied: ["InvalidArgument", "The station allows no per-message TTL. Set allow_msg_ttl on its stream."],
  wrongLastId: ["WrongSequence", "The last message does not have the expected id."],
  tooManyGroups: ["LimitExceeded", "The station has as many consumer groups as its rules allow."],
  queueTaken: [
    "Conflict",
    "The station is a work queue that already has a group, so another group needs its own subject filter.",
  ],
  subjectsTaken: [
    "Conflict",
    "The station is a work queue, and another group already consumes some of these subjects.",
  ],
  mirrorReadOnly: [
    "Conflict",
    "The station is a mirror, and accepts only its origin's messages. Publish to the origin.",
  ],
  mirrorFixed: ["Conflict", "A mirror can be removed, but not added or changed. Create a new station."],
  mirrorHasSubjects: ["Conflict", "A mirror cannot have subjects. Use a source to mix copies with other messages."],
  mirrorHasSources: ["Conflict", "A mirror cannot also have sources."],
  mirrorHasFirstSequence: ["Conflict", "A mirror keeps its origin's sequences, so its first sequence cannot be set."],
  duplicateSource: ["Conflict", "Two sources have the same origin, filter and transforms."],
} as const satisfies Record<string, readonly [ErrorCode, string]>;

export type StreamRefusal = keyof typeof REFUSALS;

export function streamRefusal(kind: StreamRefusal): BrokerError {
  const [code, text] = REFUSALS[kind];
  return new BrokerError(code, text);
}

export function streamRefusalOf({ message }: BrokerError): StreamRefusal | undefined {
  return (Object.keys(REFUSALS) as StreamRefusal[]).find((kind) => REFUSALS[kind][1] === message);
}
