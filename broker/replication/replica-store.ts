// Ties one group's log and state machine together: what a snapshot holds, and how a start gets back to it.

import { hasCode } from "../base/errors.ts";
import {
  type Attachment,
  CorruptLogError,
  type Entry,
  type Journal,
  SegmentLog,
  type SnapshotFile,
} from "../storage/index.ts";
import type { Platform } from "../platform/interfaces.ts";
import { type HardState, type EntryId, LogOutline, type Membership, type OutlineState } from "../raft/index.ts";
import {
  fromHardStateFile,
  type HardStateFile,
  type StoredHardState,
  toHardStateFile,
} from "./volume/hard-state-file.ts";
import type { Member } from "./peers/member.ts";
import { replicated } from "./raft-codec.ts";
import { AttachmentStore } from "./snapshots/attachment-store.ts";
import type { SnapshotWork } from "./snapshots/snapshot-work.ts";
import { type EncodedState, StateCodec } from "./snapshots/state-codec.ts";

const CACHE_BYTES = 8 * 1024 * 1024;

/** The same entries must lead to the same state on every replica, so it reads no clock and does no I/O. */
export interface StateMachine {
  /** Gets each committed command and message batch, in order. The result goes to the entry's proposer. */
  apply(entry: Entry): unknown;
  /**
   * JSON in which, from format 2 on, any value may be a `Uint8Array`. Arrays are written and sent in the background and
   * are not copied, so their bytes must never change afterwards; a view of the filled part of an append-only array will
   * do. An array of 256 KiB or more is written once for as long as each snapshot has the same object, or the one that
   * `restore` got. Smaller ones are written every time, so large state is best kept in chunks of 256 KiB to a few MiB.
   */
  snapshot(): unknown;
  /** Each array is a plain `Uint8Array` with an `ArrayBuffer` of its own, which may be kept but not changed. */
  restore(state: unknown): void;
  /**
   * The files that the state names and that are never loaded whole, which its owner has written through
   * `Replica.attachments`. They stay as long as the snapshot does, and a follower has them before `restore`.
   */
  attachments?(): readonly Attachment[];
  /** One of those is corrupt or missing, and the owner must replace it. */
  onCorrupt?(attachment: Attachment): void;
  /** Whether too much of the state waits in memory to become such files. A follower then takes no more messages. */
  isBacklogged?(): boolean;
}

export interface SnapshotContent extends EncodedState {
  /** The state and the membership are as of this index. */
  readonly index: number;
  readonly membership: Membership;
  /** Where each term begins, among the entries that the snapshot covers. */
  readonly terms: readonly EntryId[];
}

export type ReplicaLog = SegmentLog<HardStateFile, SnapshotContent>;

export interface StoredReplica {
  readonly log: ReplicaLog;
  readonly hardState: HardState;
  readonly outline: OutlineState;
  readonly snapshot: SnapshotFile<SnapshotContent> | undefined;
  /** The snapshot's, with its arrays. */
  readonly state: unknown;
  readonly attachments: AttachmentStore;
  readonly codec: StateCodec;
}

export interface StoreOptions {
  readonly platform: Platform;
  readonly journal: Journal | undefined;
  readonly snapshotWork: SnapshotWork;
  readonly group: number;
  readonly generation: number;
  readonly lazy: boolean;
  readonly founders: readonly Member[];
  readonly onSynced: (entry: Entry) => void;
}

export async function openReplicaStore(options: StoreOptions): Promise<StoredReplica> {
  const { platform, group, generation, lazy, founders, onSynced } = options;
  let snapshot: SnapshotFile<SnapshotContent> | undefined;
  let outline = outlineOf(undefined, founders);
  const {
    log,
    hardState: found,
    tornBytes,
  } = await SegmentLog.open<HardStateFile, SnapshotContent>({
    disk: platform.disk,
    journal: options.journal,
    group,
    generation,
    lazy,
    cacheBytes: CACHE_BYTES,
    recovery: {
      snapshot(file) {
        snapshot = file;
        outline = outlineOf(file, founders);
      },
      entry: (entry) => outline.append(replicated(entry)),
    },
    events: { synced: onSynced, failed: platform.halt },
  });
  const files = log.stored.attachments;
  const attachments = new AttachmentStore(files, platform, await files.names());
  const codec = new StateCodec(attachments, options.snapshotWork);
  const state = await codec.decode(snapshot?.content ?? { state: undefined }).catch(async (error: unknown) => {
    await log.close();
    if (!hasCode(error, "DataDamaged")) throw error;
    throw new CorruptLogError(
      { kind: "snapshot" },
      log.stored.layout.snapshot,
      "one of its files is missing or altered",
    );
  });
  if (tornBytes > 0) platform.logger.info({ group, tornBytes }, "Truncated a torn write after a crash");
  let hardState: StoredHardState = found ? fromHardStateFile(found) : { term: 0, votedFor: null };
  if (hardState.cutAt !== undefined)
    log.saveHardState(toHardStateFile((hardState = { ...hardState, cutAt: undefined })));
  if (lazy && hardState.bootId !== platform.bootId) {
    const lostPower = hardState.bootId !== undefined && hardState.term > 0;
    if (lostPower)
      platform.logger.warn({ group }, "A memory replica may have lost its newest entries in a power failure");
    hardState = {
      ...hardState,
      bootId: platform.bootId,
      ...(lostPower && { term: hardState.term + 1, votedFor: null, recovering: true }),
    };
    log.saveHardState(toHardStateFile(hardState));
  }
  return { log, hardState, outline: outline.state, snapshot, state, attachments, codec };
}

function outlineOf(snapshot: SnapshotFile<SnapshotContent> | undefined, founders: readonly Member[]): LogOutline {
  const { index = 0, membership = { voters: founders, learners: [] }, terms = [] } = snapshot?.content ?? {};
  const start = { index: snapshot?.start.index ?? 0, term: snapshot?.start.term ?? 0 };
  return new LogOutline({ start, lastIndex: snapshot?.end.index ?? 0, terms, memberships: [{ index, membership }] });
}
