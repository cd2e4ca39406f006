// A batch of messages: the body of one log entry. docs/internals/storage-format.md gives the layout.

import { readUint64, writeUint64 } from "../../base/bytes.ts";
import { isTombstoneBlock } from "../../base/message/record-headers.ts";
import { keyInBlock, timestampInBlock } from "../../base/message/record-headers.ts";
import { readUser, type UserRun, usersBytesOf, writeUsers } from "./batch-users.ts";
import { type BatchSources, decodeSources, encodeSources } from "./restore-checks/batch-sources.ts";

const BATCH_HEADER_BYTES = 36;
const OMISSION_BYTES = 12;
const TIMESTAMPS_BYTES = 9;
const PRODUCER_BYTES = 17;
export const RECORD_HEADER_BYTES = 10;
export const ATTRIBUTE_HEADER_BYTES = 3;

/** A reader skips the attributes that it does not know. */
export const Attribute = {
  id: 1,
  schema: 2,
  subject: 3,
  expectation: 4,
  timing: 5,
  fingerprint: 6,
  keyExpectation: 7,
  ttl: 8,
  rollup: 9,
  subjectCondition: 10,
  idCondition: 11,
  gap: 12,
} as const;

const BatchFlag = {
  hasIds: 1,
  hasTimings: 2,
  isCopy: 4,
  hasTimestamps: 8,
  hasProducer: 16,
  isRouted: 32,
  hasUsers: 64,
  hasSources: 128,
} as const;

export const OWNER_MAX = 2 ** 24 - 1;
export const ID_BYTES_MAX = 256;
export const SUBJECT_BYTES_MAX = 4096;

/** Names a batch, so that one which is sent again is stored once. */
export interface BatchOrigin {
  /** For a client's own session, a number that stands for its user. A broker's has none. */
  readonly owner?: number | undefined;
  /** Identifies one sender to one partition: a broker process's forwarder, or a client's producer. */
  readonly session: number;
  /** Counts the session's batches from 1. */
  readonly number: number;
  /** The session's oldest batch that still awaits its answer. */
  readonly floor: number;
  /** It comes from a route, as routed-batches.ts describes. */
  readonly isRouted?: true | undefined;
}

export const OmissionCause = {
  duplicate: 0,
  unexpected: 1,
  full: 2,
  refused: 3,
  unexpectedForKey: 4,
  unkeyed: 5,
  noRoomForKey: 6,
  duplicateElsewhere: 7,
  scheduleFull: 8,
  keyFull: 9,
  noRoomForSubjects: 10,
  noRoomForTtl: 11,
  unexpectedId: 12,
  outOfOrder: 13,
  oldEpoch: 14,
} as const;

/**
 * A message that was left out, by its place in the batch as it was sent. The sequence is that of the earlier message
 * with its id, or else the last of its key or of the partition.
 * For one that a client's broker refused, it stands for the error's code. For a duplicate in another partition, it is
 * the sequence there times 1,024, plus that partition. For a batch that is out of order it is the number that its
 * producer should have sent, and for one of an old epoch the present epoch.
 */
export type Omission = readonly [place: number, sequence: number, cause: number];

/** The batch's messages have consecutive sequences from `sequence`, but for those omitted. */
export interface BatchReceipt {
  readonly number: number;
  readonly sequence: number;
  readonly omitted: readonly Omission[];
  /** Of a route's batch: how many of its messages were stored, which are the first. */
  readonly count?: number;
}

/** Of the timestamps that producers gave a batch's messages. */
export interface BatchTimestamps {
  readonly maxMs: number;
  /** Every message has one. */
  readonly isOfAll: boolean;
}

/** The contract's `ProducerStamp`, and the number that stands for its user. */
export interface BatchProducer {
  readonly owner: number;
  readonly id: number;
  readonly epoch: number;
  readonly first: number;
}

export interface BatchHeader extends BatchOrigin {
  readonly idWindowMs: number;
  readonly hasIds: boolean;
  readonly hasTimings: boolean;
  /** It comes from a mirror or a source, as copied-batches.ts describes. */
  readonly isCopy?: true;
  /** These four are of format 2. Decoding leaves the users to `userAt`. */
  readonly users?: readonly UserRun[] | undefined;
  readonly timestamps?: BatchTimestamps | undefined;
  readonly producer?: BatchProducer | undefined;
  /** In a route's batch, while the cluster is backed up. */
  readonly sources?: BatchSources | undefined;
  readonly omitted: readonly Omission[];
}

export function encodeBatchHeader(header: BatchHeader): Buffer {
  const { timestamps, producer, users } = header;
  const sources = header.sources && encodeSources(header.sources);
  const flags =
    (header.hasIds ? BatchFlag.hasIds : 0) |
    (header.hasTimings ? BatchFlag.hasTimings : 0) |
    (header.isCopy ? BatchFlag.isCopy : 0) |
    (timestamps ? BatchFlag.hasTimestamps : 0) |
    (users ? BatchFlag.hasUsers : 0) |
    (sources ? BatchFlag.hasSources : 0) |
    (producer ? BatchFlag.hasProducer : 0);
  const omissionsEnd = BATCH_HEADER_BYTES + OMISSION_BYTES * header.omitted.length;
  const bytes = Buffer.allocUnsafe(
    omissionsEnd + optionalBytesOf(flags) + (users ? usersBytesOf(users) : 0) + (sources?.length ?? 0),
  );
  writeUint64(bytes, header.session, 0);
  writeUint64(bytes, header.number, 8);
  writeUint64(bytes, header.floor, 16);
  bytes.writeUInt32LE(header.idWindowMs, 24);
  bytes.writeUInt8(flags | (header.isRouted ? BatchFlag.isRouted : 0), 28);
  bytes.writeUIntLE(header.owner ?? 0, 29, 3);
  bytes.writeUInt32LE(header.omitted.length, 32);
  header.omitted.forEach(([place, sequence, cause], row) => {
    const at = BATCH_HEADER_BYTES + OMISSION_BYTES * row;
    bytes.writeUInt8(cause, bytes.writeUIntLE(place, at, 3));
    writeUint64(bytes, sequence, at + 4);
  });
  if (timestamps) {
    writeUint64(bytes, timestamps.maxMs, omissionsEnd);
    bytes.writeUInt8(Number(timestamps.isOfAll), omissionsEnd + 8);
  }
  if (users) writeUsers(users, bytes, usersAt(bytes));
  sources?.copy(bytes, sourcesAt(bytes));
  if (producer) {
    const at = bytes.length - PRODUCER_BYTES;
    writeUint64(bytes, producer.id, at);
    bytes.writeUInt32LE(producer.first, at + 8);
    bytes.writeUInt16LE(producer.epoch, at + 12);
    bytes.writeUIntLE(producer.owner, at + 14, 3);
  }
  return bytes;
}

function optionalBytesOf(flags: number): number {
  return (
    (flags & BatchFlag.hasTimestamps ? TIMESTAMPS_BYTES : 0) + (flags & BatchFlag.hasProducer ? PRODUCER_BYTES : 0)
  );
}

function producerAt(batch: Buffer, at: number): BatchProducer {
  const [id, first, epoch] = [readUint64(batch, at), batch.readUInt32LE(at + 8), batch.readUInt16LE(at + 12)];
  return { owner: batch.readUIntLE(at + 14, 3), id, epoch, first };
}

export function decodeBatchHeader(batch: Buffer): BatchHeader {
  const omitted: Omission[] = [];
  const flags = batch.readUInt8(28);
  const end = BATCH_HEADER_BYTES + OMISSION_BYTES * batch.readUInt32LE(32);
  for (let at = BATCH_HEADER_BYTES; at < end; at += OMISSION_BYTES) {
    omitted.push([batch.readUIntLE(at, 3), readUint64(batch, at + 4), batch.readUInt8(at + 3)]);
  }
  return {
    owner: batch.readUIntLE(29, 3) || undefined,
    session: readUint64(batch, 0),
    number: readUint64(batch, 8),
    floor: readUint64(batch, 16),
    idWindowMs: batch.readUInt32LE(24),
    hasIds: (batch.readUInt32LE(28) & BatchFlag.hasIds) !== 0,
    hasTimings: hasTimings(batch),
    ...((batch.readUInt32LE(28) & BatchFlag.isRouted) !== 0 && { isRouted: true }),
    omitted,
    ...(flags & BatchFlag.hasTimestamps && {
      timestamps: { maxMs: readUint64(batch, end), isOfAll: batch[end + 8] === 1 },
    }),
    ...(flags & BatchFlag.hasSources && { sources: decodeSources(batch, sourcesAt(batch)) }),
    ...(flags & BatchFlag.hasProducer && { producer: producerAt(batch, firstRecordAt(batch) - PRODUCER_BYTES) }),
  };
}

export function isCopy(batch: Buffer): boolean {
  return (batch.readUInt32LE(28) & BatchFlag.isCopy) !== 0;
}

export function hasTimings(batch: Buffer): boolean {
  return (batch.readUInt32LE(28) & BatchFlag.hasTimings) !== 0;
}

export function firstRecordAt(batch: Buffer): number {
  const flags = batch.readUInt8(28);
  const at = sourcesAt(batch);
  const sourcesBytes = flags & BatchFlag.hasSources ? batch.readUInt32LE(at) : 0;
  return at + sourcesBytes + (flags & BatchFlag.hasProducer ? PRODUCER_BYTES : 0);
}

/** They lie between the users and the producer. */
function sourcesAt(batch: Buffer): number {
  const at = usersAt(batch);
  return batch.readUInt8(28) & BatchFlag.hasUsers ? at + batch.readUInt32LE(at) : at;
}

/** They follow the timestamps. */
function usersAt(batch: Buffer): number {
  const timestampsBytes = batch.readUInt8(28) & BatchFlag.hasTimestamps ? TIMESTAMPS_BYTES : 0;
  return BATCH_HEADER_BYTES + OMISSION_BYTES * batch.readUInt32LE(32) + timestampsBytes;
}

/** Who published the message at this place among those that the batch has stored, or "". */
export function userAt(batch: Buffer, place: number): string {
  return batch.readUInt8(28) & BatchFlag.hasUsers ? readUser(batch, usersAt(batch), place) : "";
}

// Each of these takes the position at which a record begins.

export function headersAt(records: Buffer, at: number): number {
  return at + RECORD_HEADER_BYTES + records.readUInt16LE(at + 8);
}

export function payloadAt(records: Buffer, at: number): number {
  return headersAt(records, at) + records.readUInt32LE(at);
}

export function recordEnd(records: Buffer, at: number): number {
  return payloadAt(records, at) + records.readUInt32LE(at + 4);
}

export function skipRecords(records: Buffer, at: number, count: number): number {
  let position = at;
  for (let skipped = 0; skipped < count; skipped++) position = recordEnd(records, position);
  return position;
}

/** Where the value of one of a record's attributes begins, or -1. Its length is in the two bytes before. */
function findAttribute(records: Buffer, at: number, tag: number): number {
  for (let attribute = at + RECORD_HEADER_BYTES, end = headersAt(records, at); attribute < end;) {
    const valueAt = attribute + ATTRIBUTE_HEADER_BYTES;
    if (records[attribute] === tag) return valueAt;
    attribute = valueAt + records.readUInt16LE(attribute + 1);
  }
  return -1;
}

/** The value of one of a record's attributes. */
export function attributeAt(records: Buffer, at: number, tag: number): Buffer | undefined {
  const valueAt = findAttribute(records, at, tag);
  return valueAt < 0 ? undefined : records.subarray(valueAt, valueAt + records.readUInt16LE(valueAt - 2));
}

export function idAt(records: Buffer, at: number): string | undefined {
  return attributeAt(records, at, Attribute.id)?.toString();
}

/** Where the bytes of a record's id begin, or -1. */
export function idStart(records: Buffer, at: number): number {
  return findAttribute(records, at, Attribute.id);
}

/** It takes what `idStart` gave. */
export function idEnd(records: Buffer, start: number): number {
  return start + records.readUInt16LE(start - 2);
}

export function subjectBytesAt(records: Buffer, at: number): Buffer | undefined {
  return attributeAt(records, at, Attribute.subject);
}

export function subjectAt(records: Buffer, at: number): string | undefined {
  return subjectBytesAt(records, at)?.toString();
}

/** Undefined without a key; an empty one is a key. It may share the memory of `records`. Both formats have keys. */
export function keyAt(records: Buffer, at: number): Buffer | undefined {
  return keyInBlock(records, headersAt(records, at), payloadAt(records, at));
}

/** Whether the message has no value, as opposed to an empty one. */
export function isTombstoneAt(records: Buffer, at: number): boolean {
  const end = payloadAt(records, at);
  return end === recordEnd(records, at) && isTombstoneBlock(records, headersAt(records, at), end);
}

/** The producer's time. The broker's is that of the entry. */
export function timestampAt(records: Buffer, at: number): number | undefined {
  return timestampInBlock(records, headersAt(records, at), payloadAt(records, at));
}

/** For records whose writer has not noted their timestamps. */
export function timestampsIn(records: Buffer): BatchTimestamps | undefined {
  let [maxMs, isOfAll] = [-1, true];
  for (let at = 0; at < records.length; at = recordEnd(records, at)) {
    const timestampMs = timestampAt(records, at);
    if (timestampMs === undefined) isOfAll = false;
    else maxMs = Math.max(maxMs, timestampMs);
  }
  return maxMs < 0 ? undefined : { maxMs, isOfAll };
}

/** The version of a schema that a message passed when it was published. */
export interface SchemaStamp {
  readonly name: string;
  readonly version: number;
  /** Of the definition. It tells the version from that of a later schema with the same name. A record of format 1 may have none. */
  readonly fingerprint: number | undefined;
}

export function schemaAt(records: Buffer, at: number): SchemaStamp | undefined {
  const valueAt = findAttribute(records, at, Attribute.schema);
  if (valueAt < 0) return undefined;
  const fingerprintAt = findAttribute(records, at, Attribute.fingerprint);
  return {
    name: records.toString("latin1", valueAt + 4, valueAt + records.readUInt16LE(valueAt - 2)),
    version: records.readUInt32LE(valueAt),
    fingerprint: fingerprintAt < 0 ? undefined : records.readInt32LE(fingerprintAt),
  };
}

export function expectationAt(records: Buffer, at: number): number | undefined {
  const value = attributeAt(records, at, Attribute.expectation);
  return value && readUint64(value, 0);
}

export function keyExpectationAt(records: Buffer, at: number): number | undefined {
  const value = attributeAt(records, at, Attribute.keyExpectation);
  return value && readUint64(value, 0);
}

/** When a message that was stored at this time may first be delivered, and from when no longer. */
export function timesAt(
  records: Buffer,
  at: number,
  storedAtMs: number,
): { readonly dueAtMs: number; readonly expiresAtMs: number } | undefined {
  const value = attributeAt(records, at, Attribute.timing);
  if (!value) return undefined;
  const [atMs, afterMs, ttlMs] = [readUint64(value, 0), readUint64(value, 8), readUint64(value, 16)];
  const dueAtMs = afterMs > 0 ? storedAtMs + afterMs : atMs;
  return { dueAtMs, expiresAtMs: Math.max(dueAtMs, storedAtMs) + (ttlMs || Infinity) };
}

/** The timing that gives a copy, stored now, the deadlines of this record. */
export function remainingTimingAt(records: Buffer, at: number, storedAtMs: number, nowMs: number): Timing | undefined {
  const times = timesAt(records, at, storedAtMs);
  if (!times) return undefined;
  const leftMs = Math.max(1, times.expiresAtMs - Math.max(times.dueAtMs, nowMs));
  return { atMs: times.dueAtMs, afterMs: 0, ttlMs: leftMs < Infinity ? leftMs : 0 };
}

export function attribute(tag: number, valueBytes: number): Buffer {
  const bytes = Buffer.alloc(ATTRIBUTE_HEADER_BYTES + valueBytes);
  bytes[0] = tag;
  bytes.writeUInt16LE(valueBytes, 1);
  return bytes;
}

/** Records which version of which schema a message passed. */
export function schemaAttribute(name: string, version: number): Buffer {
  const bytes = attribute(Attribute.schema, 4 + name.length);
  bytes.write(name, bytes.writeUInt32LE(version, ATTRIBUTE_HEADER_BYTES), "latin1");
  return bytes;
}

/** Goes with `schemaAttribute`. */
export function fingerprintAttribute(fingerprint: number): Buffer {
  const bytes = attribute(Attribute.fingerprint, 4);
  bytes.writeInt32LE(fingerprint, ATTRIBUTE_HEADER_BYTES);
  return bytes;
}

export function subjectAttribute(subject: string): Buffer {
  const bytes = attribute(Attribute.subject, Buffer.byteLength(subject));
  bytes.write(subject, ATTRIBUTE_HEADER_BYTES);
  return bytes;
}

/** The message is stored only if this is the last sequence: the partition's or, with the other tag, its key's. */
export function expectationAttribute(lastSequence: number, tag: number = Attribute.expectation): Buffer {
  const bytes = attribute(tag, 8);
  writeUint64(bytes, lastSequence, ATTRIBUTE_HEADER_BYTES);
  return bytes;
}

/** A message is due at a time, or so long after it is stored. Its time to live counts from then. 0 leaves each unset. */
export interface Timing {
  readonly atMs: number;
  readonly afterMs: number;
  readonly ttlMs: number;
}

export function timingAttribute({ atMs, afterMs, ttlMs }: Timing): Buffer {
  const bytes = attribute(Attribute.timing, 24);
  [atMs, afterMs, ttlMs].forEach((value, place) => writeUint64(bytes, value, ATTRIBUTE_HEADER_BYTES + 8 * place));
  return bytes;
}
