// One reader's way through a partition's committed messages, wherever they are: in memory, on disk, in the bucket, or
// copied into a later entry. It takes a message's sequence, or the key of a copy.

import { lastWhere } from "../../base/search.ts";
import { bodyOf, corruptionError, type Entry, EntryKind } from "../../storage/index.ts";
import { firstRecordAt, hasTimings, recordEnd, skipRecords } from "../state/index.ts";
import type { LedPartition } from "../term/led-partition.ts";
import { isReadable } from "./readable.ts";

/** Reads double in size for as long as each goes on, this soon, where the last one ended. */
const SOON_MS = 100;
const FIRST_READ_BYTES = 512 * 1024;
const READ_BYTES_MAX = 2 * 1024 * 1024;

/** Consecutive messages in memory. The first one's record begins at `at`. */
export interface RecordSpan {
  readonly entry: Entry;
  readonly records: Buffer;
  readonly at: number;
  readonly count: number;
  readonly timeMs: number;
}

export interface FetchedMessage {
  readonly record: Buffer;
  /** When it was stored. */
  readonly timeMs: number;
}

/** Whether any of its messages may be scheduled, or have a time to live. */
export function mayHoldTimings({ entry, records }: RecordSpan): boolean {
  return entry.kind !== EntryKind.messages || hasTimings(records);
}

export class MessageReader {
  readonly #led: LedPartition;
  readonly #readsOn: boolean;
  readonly #firstReadBytes: number;
  /** What the last read from disk or bucket brought. */
  #window: readonly Entry[] = [];
  #readBytes = FIRST_READ_BYTES;
  #readAtMs = 0;
  /** Where the last slice ended, since records can only be walked forwards. */
  #cursor: { readonly entry: Entry; readonly sequence: number; readonly at: number } | undefined;

  /** `readsOn` says that the messages after each one that is asked for will be wanted too. */
  constructor(led: LedPartition, readsOn = true, firstReadBytes = FIRST_READ_BYTES) {
    this.#firstReadBytes = Math.min(firstReadBytes, READ_BYTES_MAX);
    this.#led = led;
    this.#readsOn = readsOn;
  }

  /** A message and those that follow it in its entry, if they are in memory. */
  find(key: number): RecordSpan | undefined {
    const { state, replica } = this.#led;
    const copy = state.contents.copies.get(key);
    if (copy) {
      const near = lastWhere(this.#window, ({ index }) => index <= copy.index);
      const entry =
        near?.index === copy.index && near.kind === EntryKind.commandWithCopies
          ? near
          : replica.log.cached("index", copy.index, 0)?.[0];
      return (
        entry && {
          entry,
          records: bodyOf(entry).subarray(copy.at, copy.at + copy.bytes),
          at: 0,
          count: 1,
          timeMs: copy.timeMs,
        }
      );
    }
    const near = lastWhere(this.#window, ({ sequence }) => sequence <= key);
    const entry = near && key < near.sequence + near.count ? near : replica.log.cached("sequence", key, 0)?.[0];
    // An entry of another kind stands for restored messages, which are in the bucket.
    if (entry?.kind !== EntryKind.messages) return undefined;
    const records = bodyOf(entry);
    const known = this.#cursor?.entry === entry && this.#cursor.sequence <= key ? this.#cursor : undefined;
    const at = skipRecords(records, known?.at ?? firstRecordAt(records), key - (known ?? entry).sequence);
    this.#cursor = { entry, sequence: key, at };
    return { entry, records, at, count: entry.sequence + entry.count - key, timeMs: entry.timeMs };
  }

  /** The records of a span's first messages, without a copy. */
  slice({ entry, records, at, count: all }: RecordSpan, count: number): Buffer {
    if (count === all) return records.subarray(at);
    const end = skipRecords(records, at, count);
    this.#cursor = { entry, sequence: entry.sequence + entry.count - all + count, at: end };
    return records.subarray(at, end);
  }

  /** Begins the next read, if a quick reader that has come to this message has less than one read left in memory. */
  loadAhead(sequence: number): Promise<void> | undefined {
    const { replica, state } = this.#led;
    const [first, last] = [this.#window[0], this.#window.at(-1)];
    if (!first || !last || this.#readBytes < READ_BYTES_MAX) return undefined;
    const next = last.sequence + last.count;
    const isLocal = first.sequence >= Math.max(replica.log.start.nextSequence, state.contents.tier.restoredEnd);
    if (!isLocal || sequence < first.sequence || sequence > next) return undefined;
    if (!this.#exists(next) || replica.log.cached("sequence", next, 0)) return undefined;
    const unread = this.#window.filter((entry) => entry.sequence + entry.count > sequence);
    const bytesAfterNext = unread.slice(1).reduce((sum, { bytes }) => sum + bytes.length, 0);
    return bytesAfterNext < READ_BYTES_MAX ? this.load(next, unread) : undefined;
  }

  /** Brings a message into memory. It may have moved or gone meanwhile, so `find` can still come up empty. */
  async load(key: number, kept: readonly Entry[] = []): Promise<void> {
    const { replica, state, platform, bucket, address } = this.#led;
    const { commitIndex } = replica.raft;
    const { tier } = state.contents;
    const copy = state.contents.copies.get(key);
    const isLocal = copy !== undefined || key >= tier.restoredEnd;
    const last = this.#window.at(-1);
    const nowMs = platform.clock.monotonic();
    const goesOn = last !== undefined && last.sequence + last.count === key && nowMs - this.#readAtMs < SOON_MS;
    this.#readAtMs = nowMs;
    this.#readBytes = goesOn ? Math.min(2 * this.#readBytes, READ_BYTES_MAX) : this.#firstReadBytes;
    const aheadBytes = this.#readsOn ? this.#readBytes : 0;
    const local = isLocal ? await replica.log.read(copy ? "index" : "sequence", copy?.index ?? key, aheadBytes) : [];
    const earlier = kept.filter(({ index }) => index < (local[0]?.index ?? 0));
    this.#window = [...earlier, ...local.filter(({ index }) => index <= commitIndex)];
    if (local.length === 0 && !copy) {
      this.#window = await bucket.reader.read(tier.refs, key, this.#readsOn).catch((error: unknown) => {
        // The message may have expired, and its object been deleted, while it was being fetched.
        if (this.#exists(key)) throw error;
        return [];
      });
    }
    if (this.#exists(key) && state.contents.copies.get(key)?.index === copy?.index && !this.find(key)) {
      throw corruptionError(`The log of ${address.description}`, `message ${key} is neither on disk nor in the bucket`);
    }
  }

  /** One message's record, in memory of its own, or undefined if it is gone. */
  async fetch(key: number): Promise<FetchedMessage | undefined> {
    while (this.#exists(key)) {
      const span = this.find(key);
      if (span) {
        const { records, at, timeMs } = span;
        return { record: Buffer.from(records.subarray(at, recordEnd(records, at))), timeMs };
      }
      await this.load(key);
    }
    return undefined;
  }

  /** Gives back the memory that an idle reader does not need. */
  rest(): void {
    this.#window = [];
    this.#cursor = undefined;
  }

  #exists(key: number): boolean {
    const { state } = this.#led;
    return state.contents.copies.has(key) || isReadable(state, key);
  }
}
