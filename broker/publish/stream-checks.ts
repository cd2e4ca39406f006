// What a station's stream rules make of a message before it joins a batch.

import type { StreamRules } from "../../model/settings/index.ts";
import type { Access } from "../auth/access.ts";
import { BrokerError, toBrokerError } from "../base/errors.ts";
import { type SubjectTransform, subjectTransform } from "../base/message/subject-transform.ts";
import { streamRefusal } from "../base/refusals/stream-refusals.ts";
import type { StationSettings } from "../catalog/state/index.ts";
import type { MessageExtras, StreamDirectives } from "../contract/index.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { type RecordWriter, rollupAttribute, SUBJECT_BYTES_MAX } from "../partition/state/index.ts";
import {
  ID_BYTES_MAX,
  idConditionAttribute,
  subjectConditionAttribute,
  ttlAttribute,
} from "../partition/state/index.ts";

/** A rollup of all messages is a purge, and takes the same right. */
export function purgeRefusal(access: Access, station: string): BrokerError | undefined {
  try {
    access.requireStationAdmin("purge", station);
    return undefined;
  } catch (error) {
    return toBrokerError(error);
  }
}

/** As any purge, it is recorded before it is done. Resolves with why it must not be done, if so. */
export async function auditRollup(
  catalog: CatalogReplica,
  access: Access,
  { station, partition }: PartitionAddress,
): Promise<BrokerError | undefined> {
  const event = access.auditEvent("purge", "station", station, `partition ${partition}, by a rollup of all messages`);
  return purgeRefusal(access, station) ?? catalog.recordAuditEvent(event).then(() => undefined, toBrokerError);
}

/** For one version of a station's settings. */
export class StreamChecks {
  readonly #settings: Partial<StationSettings>;
  readonly #rules: Partial<StreamRules>;
  readonly #transform: SubjectTransform | undefined;
  #last: { readonly given?: string; readonly stored?: string | undefined } = {};

  constructor(settings: Partial<StationSettings> = {}) {
    const { stream } = (this.#settings = settings);
    this.#rules = stream ?? {};
    this.#transform = stream?.transformTo ? subjectTransform(stream.transformFrom, stream.transformTo) : undefined;
  }

  /** The extras that the message is stored with, or why it is refused. */
  check(extras: MessageExtras): MessageExtras | BrokerError {
    const refusal = extras.directives && this.#refusalOf(extras.directives);
    if (refusal) return refusal;
    const given = extras.subject;
    if (this.#transform === undefined || given === undefined) return extras;
    if (given !== this.#last.given) this.#last = { given, stored: this.#transform(given) };
    const subject = this.#last.stored ?? given;
    if (Buffer.byteLength(subject) <= SUBJECT_BYTES_MAX) return { ...extras, subject };
    return new BrokerError("InvalidArgument", `The transformed subject has more than ${SUBJECT_BYTES_MAX} bytes.`);
  }

  /** A message's other attributes, with those for its directives. It tells the batch what the leader must look for. */
  attributesOf(
    { rollup, ttlMs, lastOfSubject, lastId }: StreamDirectives,
    others: Buffer | undefined,
    batch: RecordWriter,
  ): Buffer {
    const attributes = others ? [others] : [];
    if (rollup) attributes.push(rollupAttribute(rollup));
    if (lastOfSubject) attributes.push(subjectConditionAttribute(lastOfSubject.sequence, lastOfSubject.pattern));
    if (lastId) attributes.push(idConditionAttribute(lastId));
    // A rollup, as a condition, must wait until the index has the earlier messages.
    if (rollup || lastOfSubject || lastId) batch.hasExpectations = true;
    if (ttlMs !== undefined && ttlMs < Infinity) {
      // Where a key has a history, a short-lived message would otherwise come and go between a watcher's reads.
      const leastMs = this.#settings.compaction?.keep === 1 ? 0 : (this.#rules.deleteMarkerMs ?? 0);
      attributes.push(ttlAttribute(Math.max(ttlMs, leastMs)));
      batch.hasTimings = true;
    }
    return Buffer.concat(attributes);
  }

  #refusalOf({ rollup, ttlMs, lastOfSubject, lastId }: StreamDirectives): BrokerError | undefined {
    if (rollup && !this.#rules.allowRollups) return streamRefusal("rollupDenied");
    if (ttlMs !== undefined && !this.#rules.allowMessageTtl) return streamRefusal("ttlDenied");
    if (ttlMs === Infinity && (this.#settings.retention?.maxAgeMs ?? 0) > 0)
      return new BrokerError("Unsupported", "A message that outlives its station's age limit is not supported.");
    if (Buffer.byteLength(lastId ?? "") > ID_BYTES_MAX) return streamRefusal("wrongLastId");
    const numbers = [ttlMs === Infinity ? 0 : (ttlMs ?? 0), lastOfSubject?.sequence ?? 0];
    if (!numbers.every((number) => Number.isSafeInteger(number) && number >= 0))
      return new BrokerError("InvalidArgument", "A TTL in milliseconds and a sequence must be whole numbers.");
    if (Buffer.byteLength(lastOfSubject?.pattern ?? "") > SUBJECT_BYTES_MAX)
      return new BrokerError("InvalidArgument", `The subject of a condition may have ${SUBJECT_BYTES_MAX} bytes.`);
    return undefined;
  }
}
