// The broker's write-ahead journal: the appends that have gathered from all its logs share one synced write. One file
// takes frames while a checkpoint syncs the segments behind the other, and then erases it. An append never waits for
// room: what the journal cannot take now, its log writes straight to the segment.
//
// It holds nothing but appends. A log that is about to take entries back, or to close, first has itself released, so a
// replay can only write what its segment should hold anyway.

import type { Platform } from "../../platform/interfaces.ts";
import { sectorCeiling } from "../sectors.ts";
import { WriteBehind } from "../write-behind.ts";
import { forEachAtOnce } from "../../base/collections/at-once.ts";
import { type FileNumber, JournalFiles } from "./files.ts";
import { encodeFrame, FRAME_HEADER_BYTES, type JournalRecord, ROW_BYTES } from "./frame.ts";
import { FRAMES_START } from "./header.ts";

/** Each file takes no more than this share of the disk, nor this many bytes. */
const FILE = { share: 1 / 64, bytes: 32 * 1024 * 1024 };
const FRAME_BYTES_MAX = 1024 * 1024;
/** A larger append is worth a sync of its own, which spares writing it twice. */
export const RECORD_BYTES_MAX = 32 * 1024;
/** A checkpoint begins when the oldest frame is this old, or the newest `QUIET_MS`. */
const CHECKPOINT_MS = 5000;
const QUIET_MS = 1000;
/** How often the header learns what has been synced. */
const MARK_MS = 1000;
/** A checkpoint leaves threads free for the frames, unless a log is waiting for it. */
const SYNCS_AT_ONCE = { unhurried: 2, awaited: 8 };

export interface JournalOptions {
  readonly platform: Pick<Platform, "disk" | "clock" | "random" | "memory" | "logger" | "halt">;
  /** Whether the folder has had a journal. */
  readonly mustExist: boolean;
  /** The most that each file may grow to. */
  readonly fileBytesMax?: number | undefined;
  /** Whether the disk can be counted on to take what is written behind. */
  hasSpace(): boolean;
}

/** A log, as the journal sees it. */
export interface JournalClient {
  /** Called as its frame is put together, so that the record has all that has gathered until then. */
  takeRecord(): JournalRecord;
  /** The record is durable, or else was refused. */
  onRecord(record: JournalRecord, isDurable: boolean): void;
  /** Makes every record that it has heard to be durable so in its segment. */
  checkpoint(): Promise<void>;
}

/** The use of one file, from its first frame until it is erased. */
interface Lap {
  readonly file: FileNumber;
  readonly clients: Set<JournalClient>;
  end: number;
  beganMs: number;
}

export class Journal {
  readonly writeBehind: WriteBehind;
  /** As of the last tick. */
  nowMs: number;
  readonly #options: JournalOptions;
  readonly #files: JournalFiles;
  readonly #fileBytesMax: number;
  readonly #buffer: Buffer;
  /** A frame or a file with less room than this counts as full. */
  readonly #marginBytes: number;
  #lap = newLap(0);
  #checkpoint: { readonly lap: Lap; readonly done: Promise<void> } | undefined;
  #waiting: JournalClient[] = [];
  /** Set from when a write is planned until none is left to make. */
  #isBusy = false;
  #writing: Promise<void> = Promise.resolve();
  #nextFrame: number;
  #syncedFrame: number;
  #lastFrameMs = 0;
  #markedMs = 0;
  #isGrowing = false;
  #closed = false;

  /** Resolves once all that the journal held is in the segments. */
  static async open(options: JournalOptions): Promise<Journal> {
    const { totalBytes = Infinity } = (await options.platform.disk.usage()) ?? {};
    const wanted = Math.min(options.fileBytesMax ?? FILE.bytes, FILE.share * totalBytes);
    const fileBytesMax = Math.max(2, Math.floor(wanted / FRAMES_START)) * FRAMES_START;
    const files = await JournalFiles.open(options.platform, { mustExist: options.mustExist, fileBytesMax });
    return new Journal(options, files, fileBytesMax);
  }

  private constructor(options: JournalOptions, files: JournalFiles, fileBytesMax: number) {
    this.#options = options;
    this.#files = files;
    this.#fileBytesMax = fileBytesMax;
    this.#buffer = Buffer.allocUnsafeSlow(Math.min(FRAME_BYTES_MAX, fileBytesMax - FRAMES_START));
    this.#marginBytes = Math.min(FRAME_HEADER_BYTES + ROW_BYTES + RECORD_BYTES_MAX, this.#buffer.length / 4);
    this.#nextFrame = files.header.firstFrame;
    this.#syncedFrame = files.header.syncedFrame;
    this.writeBehind = new WriteBehind(options.platform.disk, options.platform.memory.replication);
    this.nowMs = options.platform.clock.monotonic();
  }

  /** A client has one record under way at a time. */
  append(client: JournalClient): void {
    this.#waiting.push(client);
    if (this.#isBusy) return;
    this.#isBusy = true;
    this.#options.platform.clock.defer(this.#writeNext);
  }

  /** Whether a replay could meet a record of this client. */
  holds(client: JournalClient): boolean {
    return this.#lap.clients.has(client) || this.#checkpoint?.lap.clients.has(client) === true;
  }

  /** Resolves once it no longer `holds` the client, which appends nothing meanwhile. */
  async release(client: JournalClient): Promise<void> {
    while (this.holds(client)) await this.#beginCheckpoint(SYNCS_AT_ONCE.awaited);
  }

  tick(): void {
    const { clock, halt } = this.#options.platform;
    const nowMs = (this.nowMs = clock.monotonic());
    if (this.#closed) return;
    const isQuiet = nowMs - this.#lastFrameMs >= QUIET_MS;
    if (isQuiet) this.writeBehind.shrink();
    const isDue = isQuiet || nowMs - this.#lap.beganMs >= CHECKPOINT_MS;
    if (isDue && this.#lap.clients.size > 0) void this.#beginCheckpoint(SYNCS_AT_ONCE.unhurried);
    if (this.#syncedFrame === this.#files.header.syncedFrame || nowMs - this.#markedMs < MARK_MS) return;
    this.#markedMs = Infinity;
    this.#files.update({ syncedFrame: this.#syncedFrame }).then(() => (this.#markedMs = nowMs), halt);
  }

  /** Its clients have closed, and so it is empty. */
  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    await this.#checkpoint?.done;
    await this.#files.close();
  }

  readonly #writeNext = (): void => {
    this.#writing = this.#writeFrame();
    this.#writing.catch(this.#options.platform.halt);
  };

  async #writeFrame(): Promise<void> {
    const files = this.#files;
    if (this.#roomBytes < this.#marginBytes) void this.#beginCheckpoint(SYNCS_AT_ONCE.unhurried);
    const { clients, records } = this.#gather();
    if (records.length > 0) {
      const lap = this.#lap;
      const position = lap.end;
      const number = this.#nextFrame++;
      const frame = encodeFrame(this.#buffer, files.header.salt, number, records);
      if (position === FRAMES_START) lap.beganMs = this.nowMs;
      this.#lastFrameMs = this.nowMs;
      lap.end += frame.length;
      for (const client of clients) lap.clients.add(client);
      await files.write(lap.file, frame, position);
      this.#syncedFrame = number;
      records.forEach((record, place) => clients[place]?.onRecord(record, true));
      this.#growIfDue();
    }
    this.#isBusy = this.#waiting.length > 0;
    if (this.#isBusy) this.#options.platform.clock.defer(this.#writeNext);
  }

  get #roomBytes(): number {
    return this.#files.header.fileBytes - this.#lap.end;
  }

  /** Takes the records of the next frame, and refuses those that it cannot hold. */
  #gather(): { clients: JournalClient[]; records: JournalRecord[] } {
    const isOpen = this.#options.hasSpace() && !this.writeBehind.isFull;
    const bytesMax = isOpen ? Math.min(this.#buffer.length, this.#roomBytes) : 0;
    const clients: JournalClient[] = [];
    const records: JournalRecord[] = [];
    let bytes = FRAME_HEADER_BYTES;
    let taken = 0;
    for (const client of this.#waiting) {
      // The rest go in the next frame, which may have the other file.
      if (records.length > 0 && bytes + this.#marginBytes > bytesMax) break;
      taken++;
      const record = client.takeRecord();
      if (record.bytes > RECORD_BYTES_MAX || sectorCeiling(bytes + ROW_BYTES + record.bytes) > bytesMax) {
        client.onRecord(record, false);
        continue;
      }
      bytes += ROW_BYTES + record.bytes;
      clients.push(client);
      records.push(record);
    }
    this.#waiting = this.#waiting.slice(taken);
    return { clients, records };
  }

  #growIfDue(): void {
    const { fileBytes } = this.#files.header;
    if (this.#isGrowing || fileBytes >= this.#fileBytesMax || 2 * this.#lap.end < fileBytes) return;
    if (!this.#options.hasSpace()) return;
    this.#isGrowing = true;
    this.#files.grow(this.#fileBytesMax).then(() => (this.#isGrowing = false), this.#options.platform.halt);
  }

  /** Turns to the other file, unless that one's checkpoint is still under way. Resolves when the checkpoint ends. */
  #beginCheckpoint(syncsAtOnce: number): Promise<void> {
    if (this.#checkpoint) return this.#checkpoint.done;
    const lap = this.#lap;
    this.#lap = newLap(lap.file === 0 ? 1 : 0);
    const done = this.#recycle(lap, this.#nextFrame, syncsAtOnce);
    done.catch(this.#options.platform.halt);
    this.#checkpoint = { lap, done };
    return done;
  }

  async #recycle(lap: Lap, firstFrame: number, syncsAtOnce: number): Promise<void> {
    // The lap's last frame may still be on its way, and its clients have yet to hear of it.
    await this.#writing;
    await forEachAtOnce([...lap.clients], syncsAtOnce, (client) => client.checkpoint());
    await this.#files.update({ firstFrame, syncedFrame: this.#syncedFrame });
    await this.#files.erase(lap.file, lap.end);
    this.#checkpoint = undefined;
  }
}

function newLap(file: FileNumber): Lap {
  return { file, clients: new Set(), end: FRAMES_START, beganMs: 0 };
}
