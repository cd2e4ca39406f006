// Corrupts the files of a simulated disk, as failing hardware or an operator's mistake would.

import { decodeEntry, GROUPS_DIRECTORY, type Layout } from "../storage/index.ts";
import { layoutsAmong, SEGMENT_HEADER_BYTES, segmentsAmong } from "../storage/layout.ts";
import { readUint64 } from "../base/bytes.ts";
import { ENVELOPE_BYTES } from "../storage/envelope.ts";
import { JOURNAL_PATHS } from "../storage/journal/header.ts";
import type { SeededRandom } from "./platform/seeded-random.ts";
import type { SimulatedDisk } from "./platform/disk.ts";

export interface StoredEntry {
  readonly path: string;
  readonly position: number;
  readonly bytes: number;
  readonly index: number;
  readonly sequence: number;
  readonly count: number;
}

export function layoutsOn(disk: SimulatedDisk): Layout[] {
  return layoutsAmong(disk.list(GROUPS_DIRECTORY));
}

/** Those of each segment up to its first fault. */
export function entriesOn(disk: SimulatedDisk, layout: Layout): StoredEntry[] {
  return segmentsAmong(disk.list(layout.directory)).flatMap((segment) => {
    const path = layout.segment(segment);
    const content = disk.contentOf(path) ?? Buffer.alloc(0);
    const entries: StoredEntry[] = [];
    for (let position = SEGMENT_HEADER_BYTES; ;) {
      const entry = decodeEntry(content, position);
      if ("failure" in entry) return entries;
      entries.push({ ...entry, path, position, bytes: entry.bytes.length });
      position += entry.bytes.length;
    }
  });
}

export function attachmentsOn(disk: SimulatedDisk): string[] {
  const paths = layoutsOn(disk).flatMap(({ directory }) => disk.list(directory).map((name) => `${directory}/${name}`));
  return paths.filter((path) => path.endsWith(".bin"));
}

export function flipBit(disk: SimulatedDisk, path: string, position: number): void {
  const content = disk.contentOf(path);
  if (!content || position >= content.length) return;
  content.writeUInt8(content.readUInt8(position) ^ 16, position);
  disk.tamper(path, content);
}

export function cutShort(disk: SimulatedDisk, path: string, size: number): void {
  disk.tamper(path, disk.contentOf(path)?.subarray(0, size));
}

/**
 * The entries that are known to be synced. Corruption of later ones can look like a torn write, and is taken for one.
 */
function syncedEntriesOn(disk: SimulatedDisk, layout: Layout): StoredEntry[] {
  const mark = disk.contentOf(layout.syncMark);
  if (!mark || mark.length < ENVELOPE_BYTES + 8) return [];
  disk.tamper(layout.syncMark, mark);
  return entriesOn(disk, layout).filter(({ index }) => index <= readUint64(mark, ENVELOPE_BYTES));
}

/** Flips a bit that is in use in one of the journal's files, or removes that file. Returns what it did. */
function corruptJournal(disk: SimulatedDisk, random: SeededRandom): string {
  const path = random.pick(JOURNAL_PATHS);
  const used: number[] = [];
  disk.contentOf(path)?.forEach((byte, position) => byte !== 0 && used.push(position));
  if (used.length === 0) return "nothing";
  if (random.chance(0.3)) {
    disk.tamper(path, undefined);
    return `removed ${path}`;
  }
  const position = random.pick(used);
  flipBit(disk, path, position);
  return `flipped ${path} at ${position}`;
}

/** Flips a bit in, cuts short or removes one file of any kind. Returns what it did. */
export function corruptAnyFile(disk: SimulatedDisk, random: SeededRandom): string {
  if (random.chance(0.25)) return corruptJournal(disk, random);
  const layouts = layoutsOn(disk);
  const layout = layouts.length > 0 ? random.pick(layouts) : undefined;
  const entries = layout ? syncedEntriesOn(disk, layout) : [];
  if (!layout || entries.length === 0) return "nothing";
  const entry = random.pick(random.chance(0.3) ? entries.slice(-2) : entries);
  const others = [layout.hardState, layout.snapshot, entry.path.replace(".seg", ".idx"), "volume"];
  const attachments = attachmentsOn(disk);
  const isAttachment = attachments.length > 0 && random.chance(0.2);
  const path = isAttachment ? random.pick(attachments) : random.chance(0.6) ? entry.path : random.pick(others);
  const size = disk.contentOf(path)?.length ?? 0;
  if (size === 0) return "nothing";
  const inEntry = path === entry.path && random.chance(0.9);
  const position = inEntry
    ? entry.position + random.pick([0, random.integer(0, entry.bytes - 1)])
    : random.integer(0, Math.min(size, path === entry.path ? SEGMENT_HEADER_BYTES : size) - 1);
  const way = random.pick(["flipped", "flipped", "cut", "removed"]);
  if (way === "flipped") flipBit(disk, path, position);
  else if (way === "cut") cutShort(disk, path, position);
  else disk.tamper(path, undefined);
  return `${way} ${path} at ${position}`;
}

/** Flips a bit in one entry that the test accepts. Returns what it did. */
export function corruptAnEntry(
  disk: SimulatedDisk,
  random: SeededRandom,
  mayCorrupt: (group: number, index: number) => boolean,
): string {
  const entries = layoutsOn(disk).flatMap((layout) =>
    syncedEntriesOn(disk, layout).filter(({ index }) => mayCorrupt(layout.group, index)),
  );
  if (entries.length === 0) return "nothing";
  const { path, position, bytes, index } = random.pick(entries);
  flipBit(disk, path, position + random.integer(0, bytes - 1));
  return `flipped entry ${index} of ${path}`;
}
