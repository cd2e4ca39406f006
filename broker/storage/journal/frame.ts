// One write to the journal: a header, a table that says where each run of entries belongs, and those entries as their
// segments will hold them. It is padded to whole sectors. docs/internals/storage-format.md gives the layout.

import { crc32 } from "node:zlib";
import { readUint64, writeUint64 } from "../../base/bytes.ts";
import type { Entry } from "../entry.ts";
import type { FilePlace } from "../file-place.ts";
import { sectorCeiling } from "../sectors.ts";

export const FRAME_HEADER_BYTES = 24;
export const ROW_BYTES = 40;

/** Consecutive entries of one segment. */
export interface JournalRecord {
  readonly group: number;
  readonly generation: number;
  readonly at: FilePlace;
  readonly entries: readonly Entry[];
  /** Of all the entries. */
  readonly bytes: number;
}

export interface FrameHeader {
  readonly number: number;
  /** Without the padding. */
  readonly bytes: number;
  readonly tableBytes: number;
  readonly tableChecksum: number;
}

/** A record as a frame's table describes it. Its entries lie in the frame from `from` up to `to`, and are unchecked. */
export interface Row extends Pick<JournalRecord, "group" | "generation" | "at"> {
  readonly lastIndex: number;
  readonly from: number;
  readonly to: number;
}

/** Returns the part of `target` that it has filled. No client knows `salt`, so no payload can pass for a header. */
export function encodeFrame(target: Buffer, salt: number, number: number, records: readonly JournalRecord[]): Buffer {
  const tableEnd = FRAME_HEADER_BYTES + records.length * ROW_BYTES;
  let row = FRAME_HEADER_BYTES;
  let end = tableEnd;
  for (const { group, generation, at, entries, bytes } of records) {
    writeUint64(target, group, row);
    writeUint64(target, at.segment, row + 8);
    writeUint64(target, at.position, row + 16);
    writeUint64(target, entries.at(-1)?.index ?? 0, row + 24);
    target.writeUInt32LE(generation, row + 32);
    target.writeUInt32LE(bytes, row + 36);
    row += ROW_BYTES;
    for (const entry of entries) {
      target.set(entry.bytes, end);
      end += entry.bytes.length;
    }
  }
  target.writeUInt32LE(end, 4);
  writeUint64(target, number, 8);
  target.writeUInt32LE(records.length, 16);
  target.writeUInt32LE(crc32(target.subarray(FRAME_HEADER_BYTES, tableEnd)), 20);
  target.writeUInt32LE(crc32(target.subarray(4, FRAME_HEADER_BYTES), salt), 0);
  return target.fill(0, end, sectorCeiling(end)).subarray(0, sectorCeiling(end));
}

/** Undefined unless an intact header lies here. */
export function decodeFrameHeader(source: Buffer, position: number, salt: number): FrameHeader | undefined {
  const bytes = source.readUInt32LE(position + 4);
  if (bytes === 0) return undefined;
  const checksum = crc32(source.subarray(position + 4, position + FRAME_HEADER_BYTES), salt);
  if (checksum !== source.readUInt32LE(position)) return undefined;
  return {
    number: readUint64(source, position + 8),
    bytes,
    tableBytes: source.readUInt32LE(position + 16) * ROW_BYTES,
    tableChecksum: source.readUInt32LE(position + 20),
  };
}

/** Undefined if the table fails its checksum. */
export function decodeTable(frame: Buffer, { tableBytes, tableChecksum }: FrameHeader): Row[] | undefined {
  const tableEnd = FRAME_HEADER_BYTES + tableBytes;
  if (crc32(frame.subarray(FRAME_HEADER_BYTES, tableEnd)) !== tableChecksum) return undefined;
  const rows: Row[] = [];
  for (let row = FRAME_HEADER_BYTES; row < tableEnd; row += ROW_BYTES) {
    const from = rows.at(-1)?.to ?? tableEnd;
    rows.push({
      group: readUint64(frame, row),
      generation: frame.readUInt32LE(row + 32),
      at: { segment: readUint64(frame, row + 8), position: readUint64(frame, row + 16) },
      lastIndex: readUint64(frame, row + 24),
      from,
      to: from + frame.readUInt32LE(row + 36),
    });
  }
  return rows;
}
