// One log entry, as the same bytes in memory, between brokers, in a segment and in the bucket.
// docs/internals/storage-format.md gives the layout.

import { crc32, deflateRawSync, inflateRawSync } from "node:zlib";
import { readUint64, totalLength, writeUint64 } from "../base/bytes.ts";

export const ENTRY_HEADER_BYTES = 60;

export const EntryKind = {
  empty: 0,
  membership: 1,
  compaction: 2,
  command: 3,
  messages: 4,
  commandWithCopies: 5,
} as const;
export type EntryKind = (typeof EntryKind)[keyof typeof EntryKind];

const STARTS_SEGMENT = 1;
const HOLDS_CLOCK = 4;
/** The body is its uncompressed length, and then a raw deflate stream. */
const COMPRESSED = 2;
const LENGTH_BYTES = 4;
/** A smaller body gains too little, and a larger one would hold up the event loop. */
const COMPRESSIBLE_BYTES = { min: 256, max: 2 * 1024 * 1024 };
const COMPRESSED_SHARE_MAX = 0.9;

/**
 * Four measures that never fall along a log. An entry can be looked up by any of them. The one exception is the time, which
 * an import sets back while the log has no message.
 */
export interface Coordinates {
  readonly index: number;
  /** The sequence of the entry's first message or, where it has none, of the next message to come. */
  readonly sequence: number;
  /** The size of all earlier message batches together, before compression. */
  readonly offset: number;
  /** The leader's clock when it made the entry. */
  readonly timeMs: number;
}

export interface EntryHeader extends Coordinates {
  readonly term: number;
  readonly kind: EntryKind;
  readonly count: number;
  /** The leader decides where segments begin, so that they are the same files on every replica. */
  readonly startsSegment: boolean;
  /** Its time is that of an imported message, and so is that of each later entry until one has messages. */
  readonly holdsClock?: true | undefined;
}

export interface Entry extends EntryHeader {
  /** Header and body, as they are stored. */
  readonly bytes: Buffer;
  /** What it holds once its body has been read, which is more than `bytes` if it is compressed. */
  readonly memoryBytes: number;
}

const inflatedBodies = new WeakMap<Entry, Buffer>();

/** The place just after an entry. */
export interface Boundary {
  readonly index: number;
  readonly term: number;
  readonly timeMs: number;
  readonly nextSequence: number;
  readonly nextOffset: number;
  readonly holdsClock?: true;
}

export const ORIGIN: Boundary = { index: 0, term: 0, timeMs: 0, nextSequence: 1, nextOffset: 0 };

const isCompressed = (bytes: Buffer): boolean => (bytes.readUInt8(57) & COMPRESSED) !== 0;

function bodyLengthOf(bytes: Buffer): number {
  return isCompressed(bytes) ? bytes.readUInt32LE(ENTRY_HEADER_BYTES) : bytes.length - ENTRY_HEADER_BYTES;
}

export function bodyOf(entry: Entry): Buffer {
  const { bytes } = entry;
  if (!isCompressed(bytes)) return bytes.subarray(ENTRY_HEADER_BYTES);
  let body = inflatedBodies.get(entry);
  if (!body) {
    // With room for all of it, zlib makes one buffer.
    const chunkSize = bodyLengthOf(bytes) + 1;
    inflatedBodies.set(
      entry,
      (body = inflateRawSync(bytes.subarray(ENTRY_HEADER_BYTES + LENGTH_BYTES), { chunkSize })),
    );
  }
  return body;
}

export function uncompressed(entry: Entry): Entry {
  return isCompressed(entry.bytes) ? encodeEntry(entry, [bodyOf(entry)]) : entry;
}

export function boundaryAfter(entry: Entry): Boundary {
  const { index, term, timeMs } = entry;
  const messageBytes = entry.kind === EntryKind.messages ? bodyLengthOf(entry.bytes) : 0;
  const next = {
    index,
    term,
    timeMs,
    nextSequence: entry.sequence + entry.count,
    nextOffset: entry.offset + messageBytes,
  };
  return entry.holdsClock ? { ...next, holdsClock: true } : next;
}

/** As `encodeEntry`, but compressed where that saves room. */
export function encodeCompressedEntry(header: EntryHeader, body: readonly Buffer[]): Entry {
  const length = totalLength(body);
  if (length < COMPRESSIBLE_BYTES.min || length > COMPRESSIBLE_BYTES.max) return encodeEntry(header, body);
  const plain = Buffer.concat(body, length);
  const deflated = deflateRawSync(plain, { level: 1 });
  if (deflated.length > COMPRESSED_SHARE_MAX * length) return encodeEntry(header, body);
  const prefix = Buffer.allocUnsafe(LENGTH_BYTES);
  prefix.writeUInt32LE(length);
  const entry = encodeEntry(header, [prefix, deflated], COMPRESSED);
  inflatedBodies.set(entry, plain);
  return entry;
}

export function encodeEntry(header: EntryHeader, body: readonly Buffer[], flags = 0): Entry {
  const bytes = Buffer.allocUnsafe(ENTRY_HEADER_BYTES + totalLength(body));
  let position = ENTRY_HEADER_BYTES;
  for (const part of body) position += part.copy(bytes, position);
  bytes.writeUInt32LE(crc32(bytes.subarray(ENTRY_HEADER_BYTES)), 4);
  bytes.writeUInt32LE(bytes.length - ENTRY_HEADER_BYTES, 8);
  bytes.writeUInt32LE(header.count, 12);
  writeUint64(bytes, header.index, 16);
  writeUint64(bytes, header.term, 24);
  writeUint64(bytes, header.timeMs, 32);
  writeUint64(bytes, header.sequence, 40);
  writeUint64(bytes, header.offset, 48);
  bytes[56] = header.kind;
  bytes[57] = flags | (header.startsSegment ? STARTS_SEGMENT : 0) | (header.holdsClock ? HOLDS_CLOCK : 0);
  bytes.writeUInt16LE(0, 58);
  bytes.writeUInt32LE(crc32(bytes.subarray(4, ENTRY_HEADER_BYTES)), 0);
  return viewOf(bytes);
}

/** Whether `found` begins with that entry's header. Its checksum shows that, and so does the rest, if only one is whole. */
export function isHeaderOf(entry: Buffer, found: Buffer): boolean {
  const agree = (from: number, to: number): boolean => found.subarray(from, to).equals(entry.subarray(from, to));
  return agree(0, 4) || agree(4, ENTRY_HEADER_BYTES);
}

/** Why no entry could be read. `extent` is how many bytes are needed, or how many the failed checksum covers. */
export interface DecodeFailure {
  readonly failure: "incomplete" | "checksum";
  readonly extent: number;
}

/** The header has a checksum of its own, so a corrupt length is never believed. The entry shares `source`. */
export function decodeEntry(source: Buffer, position: number): Entry | DecodeFailure {
  const bodyStart = position + ENTRY_HEADER_BYTES;
  if (bodyStart > source.length) return { failure: "incomplete", extent: ENTRY_HEADER_BYTES };
  if (!hasHeaderAt(source, position)) return { failure: "checksum", extent: ENTRY_HEADER_BYTES };
  const extent = ENTRY_HEADER_BYTES + source.readUInt32LE(position + 8);
  if (position + extent > source.length) return { failure: "incomplete", extent };
  if (crc32(source.subarray(bodyStart, position + extent)) !== source.readUInt32LE(position + 4)) {
    return { failure: "checksum", extent };
  }
  return viewOf(source.subarray(position, position + extent));
}

/** The index of the entry whose intact header lies here, if it is within these bounds, both included. */
export function indexAt(source: Buffer, position: number, lowest: number, highest: number): number | undefined {
  const index = readUint64(source, position + 16);
  return index >= lowest && index <= highest && hasHeaderAt(source, position) ? index : undefined;
}

function hasHeaderAt(source: Buffer, position: number): boolean {
  return crc32(source.subarray(position + 4, position + ENTRY_HEADER_BYTES)) === source.readUInt32LE(position);
}

/** Undefined unless `source` is nothing but whole, intact entries. */
export function decodeEntries(source: Buffer): Entry[] | undefined {
  const entries: Entry[] = [];
  for (let position = 0; position < source.length;) {
    const entry = decodeEntry(source, position);
    if ("failure" in entry) return undefined;
    entries.push(entry);
    position += entry.bytes.length;
  }
  return entries;
}

function viewOf(bytes: Buffer): Entry {
  return {
    index: readUint64(bytes, 16),
    term: readUint64(bytes, 24),
    timeMs: readUint64(bytes, 32),
    sequence: readUint64(bytes, 40),
    offset: readUint64(bytes, 48),
    count: bytes.readUInt32LE(12),
    kind: bytes.readUInt8(56) as EntryKind,
    startsSegment: (bytes.readUInt8(57) & STARTS_SEGMENT) !== 0,
    holdsClock: (bytes.readUInt8(57) & HOLDS_CLOCK) !== 0 || undefined,
    bytes,
    memoryBytes: bytes.length + (isCompressed(bytes) ? bodyLengthOf(bytes) : 0),
  };
}
