// Puts the journal's entries into their segments, before any log is opened. It makes no segment and no folder, and may
// be interrupted and run again. What it cannot put back is left for each log's recovery to report as corruption: the
// log's sync mark is raised over a corrupt entry, and is made unknown where it cannot be said what was lost.

import type { Disk } from "../../platform/interfaces.ts";
import { Layout, storedLayouts } from "../layout.ts";
import { StoredLog } from "../stored-log.ts";
import { readSyncMark, UNKNOWN_INDEX, writeSyncMark } from "../sync-mark.ts";
import { forEachAtOnce } from "../../base/collections/at-once.ts";
import type { JournalHeader } from "./header.ts";
import { type Piece, scanJournal, type ScanResult } from "./scan.ts";

const LOGS_AT_ONCE = 8;

/** Pieces that follow on from each other. */
interface Run {
  readonly position: number;
  readonly buffers: Buffer[];
  end: number;
}

/** What the journal holds of the last segment that it names for a log. */
interface LogReplay {
  readonly layout: Layout;
  readonly segment: number;
  readonly runs: Run[];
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
    let log = logs.get(key);
    if (log?.segment !== at.segment)
      logs.set(key, (log = { layout: new Layout(group, generation), segment: at.segment, runs: [], lastIndex }));
    log.lastIndex = lastIndex;
    for (const piece of pieces) join(log.runs, piece);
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

async function replayLog(disk: Disk, { layout, segment, runs, lastIndex }: LogReplay): Promise<void> {
  const stored = new StoredLog(disk, layout);
  if (await stored.isBlank()) return;
  // A segment is synced before the next is made, and is durable before the journal takes an entry of it. So only the
  // last can lack anything, and one that is gone was compacted or is lost.
  if ((await stored.segments()).at(-1) === segment && (await stored.headerOf(segment)) !== "foreign") {
    const file = await disk.open(layout.segment(segment));
    for (const { buffers, position } of runs) await file.write(buffers, position);
    await file.sync();
    await file.close();
  }
  const { index } = await readSyncMark(disk, layout.syncMark);
  await writeSyncMark(disk, layout, { index: Math.max(index, lastIndex), usesJournal: true });
}
