// Puts the journal's entries into their segments, before any log is opened. It makes no segment and no folder, and may
// be interrupted and run again. What it cannot put back is left for each log's recovery to report as corruption: the
// log's sync mark is raised over a corrupt entry, and is made unknown where it cannot be said what was lost.

import type { Disk } from "../../platform/interfaces.ts";
import { Layout, storedLayouts } from "../layout.ts";
import { StoredLog } from "../stored-log.ts";
import { readSyncMark, UNKNOWN_INDEX, writeSyncMark } from "../sync-mark.ts";
import { forEachAtOnce } from "./at-once.ts";
import type { JournalHeader } from "./header.ts";
import { type Piece, scanJournal, type ScanResult } from "./scan.ts";

const LOGS_AT_ONCE = 8;

/** Pieces that follow on from each other. */
interface Run {
  readonly position: number;
  readonly buffers: Buffer[];
  end: number;
}

interface LogReplay {
  readonly layout: Layout;
  readonly segments: Map<number, Run[]>;
  lastIndex: number;
}

export async function replayJournal(
  disk: Disk,
  contents: readonly (Buffer | undefined)[],
  header: JournalHeader,
): Promise<ScanResult> {
  const logs = new Map<string, LogReplay>();
  const result = scanJournal(contents, header, ({ group, generation, at, lastIndex }, pieces) => {
    const key = `${group}.${generation}`;
    const log = logs.get(key) ?? { layout: new Layout(group, generation), segments: new Map(), lastIndex };
    logs.set(key, log);
    log.lastIndex = lastIndex;
    const runs: Run[] = log.segments.get(at.segment) ?? [];
    log.segments.set(at.segment, runs);
    for (const piece of pieces) join(runs, piece);
  });
  await forEachAtOnce([...logs.values()], LOGS_AT_ONCE, (log) => replayLog(disk, log));
  return result;
}

/** Keeps every log that may have had entries in the journal from opening until it is repaired. Returns how many. */
export async function markJournalLost(disk: Disk): Promise<number> {
  let count = 0;
  await forEachAtOnce(await storedLayouts(disk), LOGS_AT_ONCE, async (layout) => {
    const { usesJournal } = await readSyncMark(disk, layout.syncMark);
    if (!usesJournal || (await new StoredLog(disk, layout).isBlank())) return;
    await writeSyncMark(disk, layout, { index: UNKNOWN_INDEX, usesJournal });
    count++;
  });
  return count;
}

function join(runs: Run[], { position, bytes }: Piece): void {
  const last = runs.at(-1);
  if (last?.end !== position) return void runs.push({ position, buffers: [bytes], end: position + bytes.length });
  last.buffers.push(bytes);
  last.end += bytes.length;
}

async function replayLog(disk: Disk, { layout, segments, lastIndex }: LogReplay): Promise<void> {
  const stored = new StoredLog(disk, layout);
  if (await stored.isBlank()) return;
  for (const [segment, runs] of segments) {
    // A segment is durable before the journal takes an entry of it, so one that is gone was compacted or is lost.
    if (["missing", "foreign"].includes(await stored.headerOf(segment))) continue;
    const file = await disk.open(layout.segment(segment));
    for (const { buffers, position } of runs) await file.write(buffers, position);
    await file.sync();
    await file.close();
  }
  const { index } = await readSyncMark(disk, layout.syncMark);
  await writeSyncMark(disk, layout, { index: Math.max(index, lastIndex), usesJournal: true });
}
