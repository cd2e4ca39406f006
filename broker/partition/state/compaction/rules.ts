// How the commands of compaction and deletion change a partition. They are of format 2.

import type { CompactionCommand, EntryInfo } from "../commands.ts";
import type { PartitionContents } from "../contents.ts";
import type { TrailingRecords } from "../dead-letters/dead-letter-rules.ts";
import { Compaction, type CompactionSnapshot } from "./compaction.ts";
import { rowsOf } from "./key-index.ts";
import type { Lifetimes } from "./lifetimes.ts";

export interface CompactionState {
  readonly contents: PartitionContents;
  readonly lifetimes: Lifetimes;
  compaction: Compaction | undefined;
  /** Removes one readable message. */
  removeMessage(sequence: number, supersededBy?: number): void;
}

export function openCompaction(state: CompactionState, snapshot: CompactionSnapshot | undefined): void {
  state.compaction =
    snapshot && new Compaction(snapshot, state.contents.gone, (sequence, by) => state.removeMessage(sequence, by));
}

/** Returns how many messages it removed. */
export function applyCompactionCommand(
  state: CompactionState,
  entry: EntryInfo,
  command: CompactionCommand,
  { body, at }: TrailingRecords,
): number {
  const { contents, compaction } = state;
  const before = contents.count;
  switch (command.op) {
    case "setCompaction": {
      const { rule, seed } = command;
      const unindexed = [contents.firstSequence, contents.nextSequence] as const;
      contents.gone.scatter();
      openCompaction(state, rule ? { rule, seed, unindexed } : undefined);
      break;
    }
    case "indexKeys":
      if (compaction?.seed === command.seed)
        compaction.addRows(command.range, rowsOf(body.subarray(at)), command.tombstones);
      break;
    case "dropTombstones":
      if (compaction?.seed === command.seed) compaction.dropTombstones(command.before, rowsOf(body.subarray(at)));
      break;
    case "supersedeOlder":
      if (compaction?.seed === command.seed) compaction.supersedeOlder(command.before, rowsOf(body.subarray(at)));
      break;
    case "pruneKeys":
      compaction?.prune();
      break;
    case "deleteMessages":
      for (const sequence of command.sequences) {
        // Retention can take a message from between others, and leave its row.
        state.lifetimes.forget(sequence, sequence + 1);
        if (contents.gone.has(sequence)) contents.standIns.withdraw(sequence);
        else if (sequence < contents.nextSequence) state.removeMessage(sequence);
      }
      if (compaction) compaction.stale += before - contents.count;
      break;
    case "restoreLifetimes":
      for (const end of command.ends) if (!contents.gone.has(end[0])) state.lifetimes.add(end);
      state.lifetimes.restoredBefore = Math.max(state.lifetimes.restoredBefore, command.before);
      break;
    case "compactedBatch":
      contents.compacted.put({ ...command.span, index: entry.index, at, bytes: body.length });
  }
  contents.dropUnneededBatches();
  return before - contents.count;
}
