// Finds what the journal's files hold after a stop of any kind, and tells a torn write from corruption. Only one frame
// is ever being written, so only the last can be torn.

import { decodeEntry, ENTRY_HEADER_BYTES } from "../entry.ts";
import { hasZeroSector, isZeros, SECTOR_BYTES, sectorCeiling } from "../sectors.ts";
import { decodeFrameHeader, decodeTable, FRAME_HEADER_BYTES, type FrameHeader, type Row } from "./frame.ts";
import { FRAMES_START, type JournalHeader } from "./header.ts";

/** Stands for what is missing from a file. It fails every checksum, and is never taken for the zeros of a torn write. */
const MISSING = 0xff;

export interface ScanResult {
  /** The highest number that any frame has, or had before the last checkpoint. */
  readonly lastFrame: number;
  /** The size of the frame that a crash interrupted, which is left out. */
  readonly tornBytes: number;
  /** Why frames are lost of which nobody can say whose entries they held; undefined if none is. */
  readonly loss: string | undefined;
}

/** Intact entries, and their position in the segment. */
export interface Piece {
  readonly position: number;
  readonly bytes: Buffer;
}

/** Hears of each record that was synced, in order. Its corrupt entries are not among the pieces. */
export type RecordVisitor = (row: Row, pieces: readonly Piece[]) => void;

interface Frame extends FrameHeader {
  readonly file: Buffer;
  readonly position: number;
}

/** Bytes of a frame that fail their checksum, from the first up to the second. */
type Fault = readonly [number, number];

export function scanJournal(
  contents: readonly (Buffer | undefined)[],
  header: JournalHeader,
  visit: RecordVisitor,
): ScanResult {
  const files = contents.map((content) => withSize(content, header.fileBytes));
  const frames = files.flatMap((file) => framesIn(file, header)).sort((a, b) => a.number - b.number);
  const last = frames.at(-1);
  let next = header.firstFrame;
  let tornBytes = 0;
  let loss: string | undefined;
  for (const frame of frames) {
    if (frame.number !== next) loss ??= `frames ${next} to ${frame.number - 1} cannot be read`;
    const bytes = frame.file.subarray(frame.position, frame.position + sectorCeiling(frame.bytes));
    const rows = decodeTable(bytes, frame);
    const faults: Fault[] = rows ? [] : [[FRAME_HEADER_BYTES, FRAME_HEADER_BYTES + frame.tableBytes]];
    const records = (rows ?? []).map((row) => ({ row, pieces: piecesOf(bytes, row, faults) }));
    const mayBeTorn = frame === last && frame.number > header.syncedFrame;
    if (mayBeTorn && faults.length > 0 && faults.every((fault) => looksTorn(bytes, fault))) tornBytes = frame.bytes;
    else if (rows) for (const { row, pieces } of records) visit(row, pieces);
    else loss ??= `the table of frame ${frame.number} fails its checksum`;
    next = frame.number + 1;
  }
  if (next <= header.syncedFrame) loss ??= `frames ${next} to ${header.syncedFrame} were synced, but are missing`;

  // A further frame would follow the last, or begin a file that is not in use.
  const unused = files.filter((file) => !frames.some((frame) => frame.file === file));
  const isEnd =
    (!last || isUnwritten(last.file, last.position + sectorCeiling(last.bytes), header)) &&
    unused.every((file) => isUnwritten(file, FRAMES_START, header));
  if (!isEnd) loss ??= `the place of frame ${next} is missing or cannot be read`;
  return { lastFrame: Math.max(next - 1, header.syncedFrame), tornBytes, loss };
}

function withSize(content: Buffer | undefined, bytes: number): Buffer {
  if (content && content.length >= bytes) return content.subarray(0, bytes);
  const file = Buffer.alloc(bytes, MISSING);
  content?.copy(file);
  return file;
}

function framesIn(file: Buffer, { salt, firstFrame }: JournalHeader): Frame[] {
  const frames: Frame[] = [];
  for (let position = FRAMES_START; position < file.length;) {
    const header = decodeFrameHeader(file, position, salt);
    const isLive = header !== undefined && header.number >= firstFrame;
    if (isLive) frames.push({ ...header, file, position });
    position += isLive ? sectorCeiling(header.bytes) : SECTOR_BYTES;
  }
  return frames;
}

/** A frame from before the last checkpoint is one that the crash kept from being erased. */
function isUnwritten(file: Buffer, position: number, { salt }: JournalHeader): boolean {
  const bytes = file.subarray(position, position + FRAME_HEADER_BYTES);
  return isZeros(bytes) || decodeFrameHeader(file, position, salt) !== undefined;
}

function looksTorn(frame: Buffer, [from, to]: Fault): boolean {
  return hasZeroSector(frame.subarray(from - (from % SECTOR_BYTES), sectorCeiling(to)), 0);
}

function piecesOf(frame: Buffer, { at, from, to }: Row, faults: Fault[]): Piece[] {
  const pieces: Piece[] = [];
  let start = from;
  const endPiece = (end: number): void => {
    if (end > start) pieces.push({ position: at.position + start - from, bytes: frame.subarray(start, end) });
  };
  for (let position = from; position < to;) {
    const entry = decodeEntry(frame, position);
    if (!("failure" in entry)) {
      position += entry.bytes.length;
      continue;
    }
    endPiece(position);
    faults.push([position, position + entry.extent]);
    // Without an intact header, the next entry cannot be told from a payload.
    start = position = entry.extent > ENTRY_HEADER_BYTES ? position + entry.extent : to;
  }
  endPiece(to);
  return pieces;
}
