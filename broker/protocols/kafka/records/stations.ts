// The stations of a request's topics, and the answers for its partitions.

import { BATCH_ITEMS_MAX } from "../../../../model/settings/index.ts";
import type { PartitionRef, Session } from "../../../contract/index.ts";
import { findTopic, knownTopic, type TopicRef } from "../topics/names.ts";
import { failureOf, KafkaCode } from "../wire/errors.ts";
import { ProtocolError } from "../wire/reader.ts";

/** A station's name, or why the topic has none. */
export type Found = string | Error;

/** Consumers take most codes for a fault of their own. After this one they ask for metadata, and try again. */
export const READ_CODES = {
  Unavailable: KafkaCode.NotLeaderOrFollower,
  Conflict: KafkaCode.NotLeaderOrFollower,
  LimitExceeded: KafkaCode.NotLeaderOrFollower,
} as const;

/** For a request whose partitions are all served at once. No cluster has this many, so it closes the connection. */
export function checkPartitionCount(byTopic: readonly (readonly unknown[])[]): void {
  if (byTopic.reduce((sum, { length }) => sum + Math.max(1, length), 0) > BATCH_ITEMS_MAX)
    throw new ProtocolError(`A Produce or Fetch request may name at most ${BATCH_ITEMS_MAX} partitions.`);
}

/** Undefined unless this broker knows them all, and the user may see them. */
export function knownStations(session: Session, refs: readonly TopicRef[]): Found[] | undefined {
  try {
    const names = refs.map((ref) => knownTopic(session, ref)?.station.name);
    return names.every((name) => name !== undefined) ? names : undefined;
  } catch {
    return undefined;
  }
}

export async function findStations(session: Session, refs: readonly TopicRef[]): Promise<Found[]> {
  const find = (ref: TopicRef): Promise<Found> =>
    findTopic(session, ref).then(
      ({ station }) => station.name,
      (error: unknown) => error as Error,
    );
  return knownStations(session, refs) ?? Promise.all(refs.map(find));
}

/** Throws if the topic was not found. */
export function targetOf(station: Found | undefined, partitionIndex: number): PartitionRef {
  if (typeof station !== "string") throw station ?? new RangeError("The topic was not looked for.");
  return { station, partition: partitionIndex + 1 };
}

/** The answer's fields, or else its error code. */
export function orErrorCode<Answer>(answer: () => Promise<Answer>): Promise<Answer | { errorCode: KafkaCode }> {
  return answer().catch((error: unknown) => ({ errorCode: failureOf(error, READ_CODES).errorCode }));
}
