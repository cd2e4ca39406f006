// Where the messages are that were copied out of old segments so that those could go. A compacted batch is one log entry
// with every message of a range of sequences that was still readable, so the state has a row for each entry, not for each
// message. docs/internals/storage-format.md gives the layout.

import { lastPlaceWhere } from "../../../base/search.ts";

/** A sequence (6 bytes), the time at which the message was stored (6), and where its record begins after the table (4). */
export const TABLE_ROW_BYTES = 16;

export interface CompactedSpan {
  readonly firstSequence: number;
  readonly endSequence: number;
  readonly count: number;
  readonly firstTimeMs: number;
  readonly lastTimeMs: number;
}

export interface CompactedBatch extends CompactedSpan {
  readonly index: number;
  /** Where its table begins in the entry's body, and the size of that body. */
  readonly at: number;
  readonly bytes: number;
}

export interface CompactedSnapshot {
  readonly before: number;
  readonly batches: readonly CompactedBatch[];
}

export interface TimedRecord {
  readonly sequence: number;
  readonly timeMs: number;
  readonly record: Buffer;
}

export class CompactedBatches {
  /** No message before this one needs its own segment. */
  before: number;
  /** In the order of their sequences. They do not overlap. */
  readonly all: CompactedBatch[];

  constructor({ before, batches }: CompactedSnapshot = { before: 0, batches: [] }) {
    this.before = before;
    this.all = [...batches];
  }

  find(sequence: number): CompactedBatch | undefined {
    if (sequence >= this.before) return undefined;
    const batch = this.all[this.#endingBy(sequence)];
    return batch && batch.firstSequence <= sequence ? batch : undefined;
  }

  /** It takes the place of the batches in its range, which it covers whole. */
  put(batch: CompactedBatch): void {
    const first = this.#endingBy(batch.firstSequence);
    this.all.splice(first, this.#endingBy(batch.endSequence) - first, ...(batch.count > 0 ? [batch] : []));
    this.before = Math.max(this.before, batch.endSequence);
  }

  /** Forgets the batches that hold nothing from this sequence on. */
  dropBefore(sequence: number): void {
    if (this.all.length > 0) this.all.splice(0, this.#endingBy(sequence));
  }

  snapshot(): CompactedSnapshot | undefined {
    return this.before > 0 ? { before: this.before, batches: [...this.all] } : undefined;
  }

  #endingBy(sequence: number): number {
    return lastPlaceWhere(this.all, ({ endSequence }) => endSequence <= sequence) + 1;
  }
}

/** What follows the command in its entry. */
export function encodeCompacted(messages: readonly TimedRecord[]): Buffer {
  const tableBytes = TABLE_ROW_BYTES * messages.length;
  const bytes = Buffer.allocUnsafe(messages.reduce((sum, { record }) => sum + record.length, tableBytes));
  let at = 0;
  for (const [row, { sequence, timeMs, record }] of messages.entries()) {
    bytes.writeUInt32LE(at, bytes.writeUIntLE(timeMs, bytes.writeUIntLE(sequence, TABLE_ROW_BYTES * row, 6), 6));
    at += record.copy(bytes, tableBytes + at);
  }
  return bytes;
}

/** Reads the table in a compacted batch's entry. */
export class CompactedTable {
  readonly #batch: CompactedBatch;
  readonly #body: Buffer;

  constructor(batch: CompactedBatch, body: Buffer) {
    this.#batch = batch;
    this.#body = body;
  }

  /** The records of a message and of those that follow it with the next sequences and the same time. */
  runFrom(sequence: number, countMax: number): { records: Buffer; count: number; timeMs: number } | undefined {
    const rows = this.#batch.count;
    const first = this.#firstRowWhere((row) => this.#sequenceIn(row) >= sequence);
    if (first === rows || this.#sequenceIn(first) !== sequence) return undefined;
    const timeMs = this.#timeIn(first);
    let end = first + 1;
    for (const last = Math.min(rows, first + countMax); end < last; end++)
      if (this.#sequenceIn(end) !== sequence + end - first || this.#timeIn(end) !== timeMs) break;
    return { records: this.#body.subarray(this.#recordAt(first), this.#recordAt(end)), count: end - first, timeMs };
  }

  /** The first message that was stored at or after a time, or the batch's end. */
  firstSince(timeMs: number): number {
    const first = this.#firstRowWhere((row) => this.#timeIn(row) >= timeMs);
    return first < this.#batch.count ? this.#sequenceIn(first) : this.#batch.endSequence;
  }

  #sequenceIn(row: number): number {
    return this.#body.readUIntLE(this.#batch.at + TABLE_ROW_BYTES * row, 6);
  }

  #timeIn(row: number): number {
    return this.#body.readUIntLE(this.#batch.at + TABLE_ROW_BYTES * row + 6, 6);
  }

  #recordAt(row: number): number {
    const { at, count } = this.#batch;
    if (row === count) return this.#body.length;
    return at + TABLE_ROW_BYTES * count + this.#body.readUInt32LE(at + TABLE_ROW_BYTES * row + 12);
  }

  #firstRowWhere(passes: (row: number) => boolean): number {
    let low = 0;
    for (let high = this.#batch.count; low < high;) {
      const middle = (low + high) >>> 1;
      if (passes(middle)) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
