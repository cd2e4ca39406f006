// What a backup consists of, and where each part lies in the bucket. docs/operate/backup.md gives the layout.
// A cluster writes only below its own id, and a restored cluster has a new one.

import { crc32 } from "node:zlib";
import type { EncodedState } from "../replication/index.ts";
import { bodyOf, type Entry } from "../storage/index.ts";
import type { EntryRun } from "./erasure.ts";

/** The version of the documents' envelope. */
export const DOCUMENT_FORMAT = 2;
export const BACKUPS_FOLDER = "backups/";
/** One small object for each restore that was ever made from this bucket. */
export const RESTORES_FOLDER = `${BACKUPS_FOLDER}restores/`;

export const summaryFolder = (cluster: string): string => `${BACKUPS_FOLDER}${cluster}/summary/`;
export const catalogFolder = (cluster: string): string => `${BACKUPS_FOLDER}${cluster}/catalog/`;
export const partitionsFolder = (cluster: string): string => `${BACKUPS_FOLDER}${cluster}/partitions/`;
export const partitionFolder = (cluster: string, raftGroup: number): string =>
  `${partitionsFolder(cluster)}${raftGroup}/`;

/** These are below a partition's folder, as are all the names in a checkpoint. */
export const CHECKPOINTS = "checkpoint/";
export const CHUNKS = "log/";
export const FILES = "files/";
/** Someone puts this there to have a restore go on without the partition's messages. */
export const SKIP_MARKER = "skip";

/** An object of a file holds this many of its pieces. */
export const PIECES_PER_OBJECT = 4;

/** Consecutive, committed log entries, compressed together. The records that were gone at its upload are erased. */
export interface Chunk extends EntryRun {
  readonly name: string;
  readonly plainBytes: number;
  readonly writtenAtMs: number;
  /** What `Erasure.keptOf` said of it then. */
  readonly kept: number;
}

/** A partition as of one entry of its log. It is written after all that it names, so it is always whole. */
export interface Checkpoint {
  readonly index: number;
  /** Of that entry. It tells this history from one that a recovery has put in its place. */
  readonly checksum: number;
  /** The same of that entry as its chunk has it, where erasing makes that differ. */
  readonly erasedChecksum?: number;
  readonly takenAtMs: number;
  /** The state needs no entry before this one. The first chunk may begin earlier. */
  readonly firstIndex: number;
  readonly chunks: readonly Chunk[];
  readonly snapshot: EncodedState;
  /** The objects of each of the snapshot's attachments, by its name. */
  readonly files: Readonly<Record<string, readonly string[]>>;
  /** It needs no tiered object that ends by this sequence. */
  readonly expiredBefore: number;
  /** Its station was restored from an archive, which the partition had yet to take over. */
  readonly awaitsArchive: boolean;
}

/** It leaves out whether the entry begins a segment, which a restore may change. */
export function checksumOf(entry: Entry): number {
  return crc32(bodyOf(entry), crc32(`${entry.term} ${entry.timeMs} ${entry.sequence} ${entry.offset}`));
}

/** What a backup says of itself. */
export interface Summary {
  readonly writtenAtMs: number;
  /** Every change before this time is in the backup. 0 until every partition has had a checkpoint. */
  readonly recoveryPointMs: number;
  /** The age that its cluster keeps the recovery point under. */
  readonly targetMs: number;
  readonly stations: number;
  /** The Raft groups that are known to have a checkpoint. */
  readonly raftGroups: readonly number[];
  /** The backup that this cluster was restored from, and when. */
  readonly restored?: { readonly from: string; readonly atMs: number } | undefined;
}
