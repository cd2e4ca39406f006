// One group's files, for repair: what can be read from them however corrupt they are, and the ways to repair them.
// Segments are the same files on every replica, so an entry's place on one is its place on all.

import type { Disk } from "../platform/interfaces.ts";
import { AttachmentFiles } from "./attachments.ts";
import { readIntactDocument, writeDocument } from "./document.ts";
import { type Entry, isHeaderOf } from "./entry.ts";
import { Magic, unseal } from "./envelope.ts";
import { type Layout, SEGMENT_HEADER_BYTES, segmentsAmong } from "./layout.ts";
import { removeSegment } from "./recovery.ts";
import { findEntryAfter, scanSegment, type ScanStart } from "./segment-scan.ts";
import { writeSyncMark } from "./sync-mark.ts";
import type { EntryPlace } from "./file-place.ts";

const SPAN_BYTES = 1024 * 1024;

/** Consecutive, intact entries of one segment, and the place of the first. */
export interface RecordSpan {
  readonly at: EntryPlace;
  readonly entries: readonly Entry[];
}

export function placeAfter({ at, entries }: RecordSpan): EntryPlace {
  const bytes = entries.reduce((sum, entry) => sum + entry.bytes.length, 0);
  return { segment: at.segment, position: at.position + bytes, index: at.index + entries.length };
}

function startOf(segment: number): EntryPlace {
  return { segment, position: SEGMENT_HEADER_BYTES, index: segment };
}

export class StoredLog {
  readonly layout: Layout;
  readonly attachments: AttachmentFiles;
  readonly #disk: Disk;

  constructor(disk: Disk, layout: Layout) {
    this.#disk = disk;
    this.layout = layout;
    this.attachments = new AttachmentFiles(disk, layout.directory);
  }

  async segments(): Promise<number[]> {
    return segmentsAmong(await this.#disk.list(this.layout.directory));
  }

  /** Whether the replica has never stored anything, as far as its files can tell. */
  async isBlank(): Promise<boolean> {
    const hasHardState = (await this.#disk.size(this.layout.hardState)) !== undefined;
    return !hasHardState && (await this.segments()).length === 0;
  }

  /** Undefined if it is missing or corrupt. */
  document<Value>(kind: "hardState" | "snapshot"): Promise<Value | undefined> {
    return readIntactDocument<Value>(this.#disk, this.layout[kind], Magic[kind]);
  }

  async replaceDocument(kind: "hardState" | "snapshot", encoded: Buffer): Promise<void> {
    await this.#disk.makeDirectory(this.layout.directory);
    return writeDocument(this.#disk, this.layout[kind], encoded);
  }

  replaceIndex(segment: number, encoded: Buffer): Promise<void> {
    return this.#write(this.layout.index(segment), [encoded], 0);
  }

  async setSnapshotAside(): Promise<void> {
    if ((await this.#disk.size(this.layout.snapshot)) === undefined) return;
    await this.#disk.rename(this.layout.snapshot, `${this.layout.snapshot}.damaged`);
    await this.#disk.syncDirectory(this.layout.directory);
  }

  /** The first intact entries at or after a place, within one segment. */
  async spanFrom(wanted: EntryPlace): Promise<RecordSpan | undefined> {
    const startsSegment = (await this.#disk.size(this.layout.segment(wanted.index))) !== undefined;
    const segment = startsSegment ? wanted.index : wanted.segment;
    const path = this.layout.segment(segment);
    if ((await this.headerOf(segment)) === "foreign") return undefined;
    const end = (await this.#disk.size(path)) ?? 0;
    let from: ScanStart | undefined = startsSegment ? { position: SEGMENT_HEADER_BYTES, index: segment } : wanted;
    while (from) {
      const entries: Entry[] = [];
      const { position, index }: ScanStart = from;
      const visit = (entry: Entry, at: number): boolean => entries.push(entry) > 0 && at < position + SPAN_BYTES;
      const fault = await scanSegment(this.#disk, { path, from, end, chunkBytes: SPAN_BYTES, visit });
      if (entries.length > 0) return { at: { segment, position, index }, entries };
      from = fault && (await findEntryAfter(this.#disk, path, fault, end));
    }
    return undefined;
  }

  /** The first entry at or after a place that can still be read, in whichever segment. */
  async firstIntactFrom(at: EntryPlace): Promise<Entry | undefined> {
    for (const place of [at, ...(await this.segments()).filter((one) => one > at.index).map(startOf)]) {
      const span = await this.spanFrom(place);
      if (span) return span.entries[0];
    }
    return undefined;
  }

  async lastIntact(): Promise<Entry | undefined> {
    for (const segment of (await this.segments()).toReversed()) {
      let last: Entry | undefined;
      let span = await this.spanFrom(startOf(segment));
      for (; span; span = await this.spanFrom(placeAfter(span))) last = span.entries.at(-1);
      if (last) return last;
    }
    return undefined;
  }

  /** How many of the span's entries there are up to the first whose header is here too, even corrupt; 0 if none is. */
  async sharedLength(span: RecordSpan): Promise<number> {
    const { segment, position } = span.at;
    const own = await this.#disk.read(this.layout.segment(segment), position, placeAfter(span).position - position);
    let at = 0;
    for (const [place, { bytes }] of span.entries.entries()) {
      if (own && isHeaderOf(bytes, own.subarray(at))) return place + 1;
      at += bytes.length;
    }
    return 0;
  }

  /** A foreign file is an intact segment of another group or place. */
  async headerOf(segment: number): Promise<"intact" | "damaged" | "foreign" | "missing"> {
    const path = this.layout.segment(segment);
    const header = await this.#disk.read(path, 0, SEGMENT_HEADER_BYTES);
    if (!header) return "missing";
    if (header.equals(this.layout.segmentHeader(segment))) return "intact";
    return unseal(Magic.segment, header, path) ? "foreign" : "damaged";
  }

  /** Returns whether there was anything to repair. A header says nothing that the file's name does not. */
  async repairHeader(segment: number): Promise<boolean> {
    const state = await this.headerOf(segment);
    const path = this.layout.segment(segment);
    if (state === "foreign") await this.#disk.rename(path, `${path}.foreign`);
    else if (state === "damaged") await this.#write(path, [this.layout.segmentHeader(segment)], 0);
    return state === "foreign" || state === "damaged";
  }

  /** Writes entries over whatever is in their place, durably. The caller knows them to be this log's own. */
  async patch({ at, entries }: RecordSpan): Promise<void> {
    const header = at.position === SEGMENT_HEADER_BYTES ? [this.layout.segmentHeader(at.segment)] : [];
    const buffers = [...header, ...entries.map(({ bytes }) => bytes)];
    await this.#write(this.layout.segment(at.segment), buffers, header.length > 0 ? 0 : at.position);
  }

  /** Removes what follows the last entry of a sealed segment. */
  async trim({ segment, position }: EntryPlace): Promise<void> {
    const path = this.layout.segment(segment);
    if (((await this.#disk.size(path)) ?? 0) <= position) return;
    const file = await this.#disk.open(path);
    await file.truncate(position);
    await file.sync();
    await file.close();
  }

  /** Copies all from a place on into files beside the segments, which nothing reads or removes. */
  async setAside(at: EntryPlace): Promise<void> {
    for (const segment of (await this.segments()).filter((one) => one >= at.segment)) {
      const path = this.layout.segment(segment);
      const from = segment === at.segment ? at.position : 0;
      const rest = (await this.#disk.readFile(path))?.subarray(from);
      if (rest && rest.length > 0) await this.#write(`${path}.from-${from}`, [rest], 0);
    }
  }

  /** Removes the entry at a place and all after it. */
  async cut(at: EntryPlace): Promise<void> {
    await writeSyncMark(this.#disk, this.layout, { index: at.index - 1, usesJournal: false });
    for (const segment of (await this.segments()).filter((one) => one >= at.index).toReversed()) {
      await removeSegment(this.#disk, this.layout, segment);
      await this.#disk.syncDirectory(this.layout.directory);
    }
    await this.trim(at);
  }

  async #write(path: string, buffers: readonly Buffer[], position: number): Promise<void> {
    const file = await this.#disk.open(path);
    await file.write(buffers, position);
    await file.sync();
    await file.close();
    await this.#disk.syncDirectory(this.layout.directory);
  }
}
