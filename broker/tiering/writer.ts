// Puts messages, their exports and their index pages in the bucket, and deletes them. Every call can be repeated, by
// any leader, and then writes the same keys. Deciding what to do, and committing it, is the caller's part.

import { Budget } from "../base/budget.ts";
import { BrokerError } from "../base/errors.ts";
import { type ExportFormat, heldBy, type PlannedPiece, type TierRef } from "../base/tier-ref.ts";
import { type Entry, EntryKind, uncompressed, type LogView } from "../storage/index.ts";
import type { ObjectStore, Platform } from "../platform/interfaces.ts";
import { encodeDocument } from "./documents.ts";
import { type ExportedMessage, exportObjects } from "./export/index.ts";
import { indexFolder, messagesFolder, messagesKey, type Origin, pageKey, spanOfKey } from "./keys.ts";
import { type KeyVersion, type Span, termOfKey } from "./keys.ts";
import { encodeObject, spanOf } from "./object-format.ts";
import { MissingObject } from "./reader.ts";

const READ_BYTES = 1024 * 1024;
/** An upload holds its messages in memory, plain and encoded. They count as no less than this, which bounds how many run at once. */
const UPLOAD_BYTES_MIN = 4 * 1024 * 1024;
/** A sweep ends after this many objects, so that a long one does not keep uploads waiting. */
const DELETIONS_MAX = 200;
const DELETIONS_AT_ONCE = 8;
/** The thread pool also does the syncs that publishes wait for. */
const ENCODINGS_AT_ONCE = 1;

export interface UploadJob {
  readonly log: LogView;
  /** The committed entries from the first up to but not including the second, and about how large they are. */
  readonly firstIndex: number;
  readonly endIndex: number;
  readonly bytes: number;
  readonly export: ExportFormat;
  /** Those to export, of these entries. */
  messagesOf(entries: readonly Entry[]): Iterable<ExportedMessage>;
}

type Tools = Pick<Platform, "compression" | "clock" | "memory">;

export class TierWriter {
  readonly #store: ObjectStore;
  readonly #tools: Tools;
  readonly #encodings = new Budget(ENCODINGS_AT_ONCE);
  /** Exports take one turn of the event loop each. Together in one, they could outlast an election's timeout. */
  readonly #turns = new Budget(1);

  constructor(store: ObjectStore, tools: Tools) {
    this.#store = store;
    this.#tools = tools;
  }

  upload(origin: Origin, job: UploadJob): Promise<TierRef> {
    return this.#withRoom(job.bytes, async () => {
      const entries = await readMessages(job);
      // The export goes first, so that a restore which finds the messages need not wonder about it.
      await this.export(origin, job.export, job.messagesOf(entries));
      return this.put(origin, entries, spanOf(entries));
    });
  }

  /** Waits until so many bytes of messages may be held in memory for the bucket. */
  #withRoom<Result>(bytes: number, work: () => Promise<Result>): Promise<Result> {
    return this.#tools.memory.uploads.run(2 * Math.max(bytes, UPLOAD_BYTES_MIN), work);
  }

  async export(
    origin: Origin,
    format: ExportFormat,
    messages: Iterable<ExportedMessage>,
    plan?: readonly PlannedPiece[],
  ): Promise<void> {
    const pause = (): Promise<void> => this.#turns.run(1, () => new Promise((go) => this.#tools.clock.defer(go)));
    const gunzip = (bytes: Buffer, maxBytes: number) =>
      this.#encodings.run(1, () => this.#tools.compression.gunzip(bytes, maxBytes));
    for await (const copy of exportObjects(format, origin, messages, pause, gunzip, plan))
      await this.#store.put(copy.key, copy.body);
  }

  /** With a version, the entries may leave out messages of the span. */
  async put(origin: Origin, entries: readonly Entry[], span: Span, version?: KeyVersion): Promise<TierRef> {
    const key = messagesKey(origin, span, version);
    const { ref, body } = await this.#encodings.run(1, () => encodeObject(key, entries, this.#tools.compression, span));
    await this.#store.put(ref.key, body);
    return ref;
  }

  /** Copies another archive's object of messages into this one, byte for byte. */
  copy(origin: Origin, ref: TierRef, version?: KeyVersion): Promise<TierRef> {
    return this.#withRoom(ref.bytes, async () => {
      const body = await this.#store.get(ref.key);
      if (!body) throw new MissingObject(ref.key);
      const key = messagesKey(origin, ref, version);
      await this.#store.put(key, body);
      return { ...ref, key };
    });
  }

  /** The partition's objects of messages and its pages, but for those that a leader after this term wrote. */
  async keysOf(origin: Origin, term: number): Promise<string[]> {
    const keys: string[] = [];
    for (const folder of [messagesFolder(origin), indexFolder(origin)])
      for await (const key of this.#store.list(folder)) if (spanOfKey(key) && termOfKey(key) <= term) keys.push(key);
    return keys;
  }

  /** `listed` are consecutive and of one level, and there is at least one. */
  async writePage(origin: Origin, listed: readonly TierRef[], version?: KeyVersion): Promise<TierRef> {
    const page = listed.reduce((sum, { endSequence, lastTimeMs, bytes }) => ({
      ...sum,
      endSequence,
      lastTimeMs,
      bytes: sum.bytes + bytes,
    }));
    const key = pageKey(origin, page, version);
    await this.#store.put(key, encodeDocument(listed));
    const count = version && { count: listed.reduce((sum, ref) => sum + heldBy(ref), 0) };
    return { ...page, key, level: page.level + 1, ...count };
  }

  /**
   * Deletes the partition's objects that end by this sequence, and resolves with whether none is left. It goes by a
   * listing, and so also finds what a leader had uploaded when it died.
   */
  async sweep(origin: Origin, before: number): Promise<boolean> {
    const keys: string[] = [];
    for (const folder of [messagesFolder(origin), indexFolder(origin)]) {
      for await (const key of this.#store.list(folder)) {
        const span = spanOfKey(key);
        if (keys.length === DELETIONS_MAX || (span && span.firstSequence >= before)) break;
        if (span && span.endSequence <= before) keys.push(key);
      }
    }
    await this.remove(keys);
    return keys.length < DELETIONS_MAX;
  }

  async remove(keys: readonly string[]): Promise<void> {
    for (let done = 0; done < keys.length; done += DELETIONS_AT_ONCE) {
      await Promise.all(keys.slice(done, done + DELETIONS_AT_ONCE).map((key) => this.#store.remove(key)));
    }
  }
}

async function readMessages({ log, firstIndex, endIndex }: UploadJob): Promise<Entry[]> {
  const messages: Entry[] = [];
  for (let index = firstIndex; index < endIndex;) {
    const entries = (await log.read("index", index, READ_BYTES)).filter((entry) => entry.index < endIndex);
    if (entries[0]?.index !== index)
      throw new BrokerError("Unavailable", "The messages were deleted before they could be read.");
    // An object is compressed in blocks of its own.
    for (const entry of entries)
      if (entry.kind === EntryKind.messages && entry.count > 0) messages.push(uncompressed(entry));
    index += entries.length;
  }
  return messages;
}
