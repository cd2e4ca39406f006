// Makes a partition's objects for the bucket once single messages have been removed from it. Such an object holds only
// the messages of its span that still counted when it was made, so it is built from messages, not from log entries.

import type { Reserve } from "../../base/memory/pool.ts";
import type { ExportFormat, TierRef } from "../../base/tier-ref.ts";
import { encodeEntry, type Entry, EntryKind } from "../../storage/index.ts";
import { type ExportedMessage, type KeyVersion, type Origin, planPieces } from "../../tiering/index.ts";
import { scanArchive } from "../read/archive-scan.ts";
import { MessageReader } from "../read/message-reader.ts";
import { collect } from "../read/scan.ts";
import { messageBytesOf } from "./retention-cuts.ts";
import { encodeBatchHeader, headersAt, isUploadDue, payloadAt, subjectAt } from "../state/index.ts";
import type { TimedRecord, Upload } from "../state/index.ts";
import { type LedPartition, nextTurn, withRoomForCopies } from "../term/led-partition.ts";

export const SPARSE_OBJECT = { bytes: 8 * 1024 * 1024, messages: 32_768 };
const ENTRIES_PER_TURN = 2048;
const ENTRY_BYTES = 256 * 1024;
const BATCH_HEADER = encodeBatchHeader({
  session: 0,
  number: 0,
  floor: 0,
  idWindowMs: 0,
  hasIds: false,
  hasTimings: true,
  omitted: [],
});

const isFull = (bytes: number, count: number): boolean =>
  bytes >= SPARSE_OBJECT.bytes || count >= SPARSE_OBJECT.messages;

export class SparseObjects {
  readonly #led: LedPartition;
  /** The oldest message that is not in the bucket. */
  #oldest = { sequence: 0, timeMs: 0 };

  constructor(led: LedPartition) {
    this.#led = led;
  }

  /** No two objects get the same, so a late write of a deposed leader replaces nothing. */
  newVersion(): KeyVersion {
    return { term: this.#led.replica.raft.term, nonce: this.#led.platform.random.hex(6) };
  }

  /** The messages before `cut` are past local retention. */
  async due(cut: number, uploadAfterMs: number, format: ExportFormat): Promise<Upload | undefined> {
    const led = this.#led;
    const { contents } = led.state;
    const { firstNeeded: fromSequence, nextSequence } = contents;
    if (this.#oldest.sequence !== fromSequence) {
      const message = await new MessageReader(led, false).fetch(fromSequence);
      if (!message) return undefined;
      this.#oldest = { sequence: fromSequence, timeMs: message.timeMs };
    }
    const count = contents.gone.countAbsent(fromSequence, nextSequence);
    const bytes = (count * messageBytesOf(led)) / (contents.count || 1);
    const ageMs = led.platform.clock.now() - this.#oldest.timeMs;
    if (!isUploadDue({ contents, cut, ageMs, isFull: isFull(bytes, count), uploadAfterMs })) return undefined;
    return this.#withRoom(async (reserve) => {
      const { messages, end: endSequence } = await collect(led, fromSequence, nextSequence, isFull, reserve);
      const pieces = format === "none" ? [] : planPieces(messages.map(exported));
      return { firstIndex: 0, endIndex: 0, fromSequence, endSequence, bytes: 0, export: format, pieces };
    });
  }

  /** Undefined if all its messages have gone. */
  upload(origin: Origin, upload: Upload): Promise<{ ref: TierRef; omitted?: number[] } | undefined> {
    const { writer } = this.#led.bucket;
    return this.#withRoom(async (reserve) => {
      const { messages, end } = await collect(this.#led, upload.fromSequence, upload.endSequence, () => false, reserve);
      if (messages.length === 0) return undefined;
      const omitted = this.#omittedFrom(upload, messages);
      if (upload.export !== "none") await writer.export(origin, upload.export, messages.map(exported), upload.pieces);
      const ref = await this.#put(origin, upload.fromSequence, end, messages);
      return { ref, ...(omitted.length > 0 && { omitted }) };
    });
  }

  /** As many objects as the readable messages and the stand-ins of a range need. */
  async rewrite(origin: Origin, from: number, to: number): Promise<TierRef[]> {
    const refs: TierRef[] = [];
    for (let next = from; next < to;) {
      const first = next;
      next = await this.#withRoom(async (reserve) => {
        const { messages, end } = await collect(this.#led, first, to, isFull, reserve, scanArchive);
        if (messages.length > 0) refs.push(await this.#put(origin, first, end, messages));
        return end;
      });
    }
    return refs;
  }

  #withRoom<Result>(work: (reserve: Reserve) => Promise<Result>): Promise<Result> {
    return withRoomForCopies(this.#led, work, SPARSE_OBJECT.bytes, this.#led.platform.memory.uploads);
  }

  #omittedFrom({ fromSequence, endSequence }: Upload, messages: readonly TimedRecord[]): number[] {
    const { gone } = this.#led.state.contents.standIns;
    const omitted: number[] = [];
    for (let next = fromSequence, place = 0; (next = gone.firstAbsentFrom(next)) < endSequence; next++) {
      while ((messages[place]?.sequence ?? Infinity) < next) place++;
      if (messages[place]?.sequence !== next) omitted.push(next);
    }
    return omitted;
  }

  async #put(origin: Origin, firstSequence: number, endSequence: number, messages: TimedRecord[]): Promise<TierRef> {
    const { bucket, platform } = this.#led;
    const entries: Entry[] = [];
    for (const entry of entriesOf(messages))
      if (entries.push(entry) % ENTRIES_PER_TURN === 0) await nextTurn(this.#led);
    const ref = await bucket.writer.put(origin, entries, { firstSequence, endSequence }, this.newVersion());
    return { ...ref, count: messages.length, writtenAtMs: Math.floor(platform.clock.now()) };
  }
}

/** An entry for each run of messages with consecutive sequences and one time. None has a place in the log. */
function* entriesOf(messages: readonly TimedRecord[]): Generator<Entry> {
  for (let place = 0, first; (first = messages[place]);) {
    const { sequence, timeMs } = first;
    const records: Buffer[] = [];
    for (let bytes = 0, next; bytes < ENTRY_BYTES && (next = messages[place]); place++) {
      if (next.sequence !== sequence + records.length || next.timeMs !== timeMs) break;
      records.push(next.record);
      bytes += next.record.length;
    }
    const header = { index: 0, term: 0, offset: 0, startsSegment: false, kind: EntryKind.messages };
    yield encodeEntry({ ...header, sequence, timeMs, count: records.length }, [BATCH_HEADER, ...records]);
  }
}

function exported({ sequence, timeMs, record }: TimedRecord): ExportedMessage {
  const payloadStart = payloadAt(record, 0);
  const headers = record.subarray(headersAt(record, 0), payloadStart);
  return { sequence, timeMs, subject: subjectAt(record, 0), headers, payload: record.subarray(payloadStart) };
}
