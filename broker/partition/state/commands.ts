// The commands in a partition's log, as they are stored.
// In each, `enclosures` lists the records that follow it in its entry.

import { decodeTrustedJson, encodeJson } from "../../base/bytes.ts";
import type { TierRef } from "../../base/tier-ref.ts";
import type { CompactedSpan } from "./compaction/compacted-batches.ts";
import type { CompactionRule } from "./compaction/compaction.ts";
import type { Fence } from "./fence.ts";
import type { Commit, GroupSettings, SequenceValue } from "./group.ts";
import type { ImportCommand } from "./importing/commands.ts";
import type { GroupPolicy } from "./policy.ts";
import type { Range } from "./sets/range-set.ts";
import type { RepartitionCommand } from "./repartitions.ts";
import type { RouteStep } from "./routed-batches.ts";
import type { Upload } from "./tier-state.ts";

/** Where a new group begins: at a sequence, or with the last so many messages. */
export type GroupStart = { readonly sequence: number } | { readonly last: number };

/** One record among those that follow it in its entry, with the time at which its message was first stored. */
export type CopiedRecord = readonly [copyKey: number, timeMs: number];

/** A message that a group gave up on. */
export interface FailedMessage {
  readonly sequence: number;
  readonly reason: string;
  readonly deliveries: number;
}

export interface OfGroup {
  readonly group: string;
  readonly id: number;
}

export interface GroupDefinition {
  readonly group: string;
  readonly settings: GroupSettings;
  /** What it leaves out stays as it is. */
  readonly policy?: Partial<GroupPolicy> | undefined;
}

/** What a leader has done with a group's messages since it last said so. */
export interface DeliveryRecord {
  readonly through: number;
  /** A count of 0 is a message that was withheld or taken back. */
  readonly counts: readonly SequenceValue[];
  /** Passed over until the time that the partition's timetable has for them. Their count is 0, unless `counts` has one. */
  readonly withheld?: readonly Range[];
  /** The times at which messages that back off are due, and scheduled ones that the timetable lacks. */
  readonly delays?: readonly SequenceValue[];
  /** Settled without a delivery. */
  readonly skipped?: readonly Range[];
}

/** Of the messages before `before`, a reader is to get only those in the ranges. */
export interface ChosenMessages {
  readonly ranges: readonly Range[];
  readonly before: number;
}

/** A command about a group's messages. It may bring `Group.deliveryCount` up to date. */
type Counted = OfGroup & { readonly deliveryCount?: number };

export type GroupCommand =
  | ({
      readonly op: "putGroup";
      readonly start: GroupStart;
      /** Like `start`, it counts only for a new group. Never in format 1. */
      readonly only?: ChosenMessages | undefined;
      readonly member?: string | undefined;
    } & GroupDefinition)
  /** The groups that the station had before this partition was added. Only the first such command counts. */
  | { readonly op: "inherit"; readonly groups: readonly GroupDefinition[] }
  /** With a `revision`, only if the group has not been put since. */
  | ({ readonly op: "removeGroup"; readonly revision?: number | undefined } & OfGroup)
  /** The group begins again from there under a new id, so that no late acknowledgement counts. It keeps `firstId`. */
  | ({
      readonly op: "resetGroup";
      readonly start: GroupStart;
      readonly firstId?: number | undefined;
      /** Becomes `Group.resetAlongWith`. Format 1 ignores it. */
      readonly alongWith?: readonly number[] | undefined;
    } & OfGroup)
  | ({ readonly op: "leave"; readonly member: string } & OfGroup)
  | ({ readonly op: "setPolicy"; readonly policy: Partial<GroupPolicy> } & OfGroup)
  | ({ readonly op: "delivered" } & DeliveryRecord & Counted)
  | ({ readonly op: "settle"; readonly acks: readonly Range[]; readonly delays: readonly SequenceValue[] } & Counted);

/** For Kafka's groups. Never in format 1. */
export type OffsetCommand =
  /** `readFrom` is where the group began to read, and counts only for its first commit. */
  | ({
      readonly op: "commitOffset";
      readonly commit: Commit;
      readonly fence: Fence;
      readonly readFrom: number;
    } & GroupDefinition)
  /** Resets the group to a sequence, or without one removes it. */
  | { readonly op: "editOffset"; readonly group: string; readonly sequence: number | null; readonly fence: Fence }
  /** A member has been assigned the partition. This makes the group, as a provisional one, unless it exists. */
  | ({ readonly op: "assignGroup" } & GroupDefinition)
  /** Removes the group if it is still provisional. */
  | { readonly op: "unassignGroup"; readonly group: string };

export type RetentionCommand =
  /** The messages before this sequence can no longer be read. `isByLimit` makes each group count those that it missed. */
  | { readonly op: "expire"; readonly before: number; readonly isByLimit?: true }
  /** Nor can those that every group has acknowledged when this is applied, if they lie before the sequence. */
  | {
      readonly op: "expireAcknowledged";
      readonly before?: number;
      readonly keepsRecent?: true;
      /** Spares what a route has written, until the backup holds its destination too. */
      readonly keepsRouted?: true;
    }

  /** The timetable forgets what is due or gone in the pages that begin at these sequences. */
  | { readonly op: "pruneTimetable"; readonly pages: readonly number[] }
  /** Copies out of old segments. Every message before `before` that only those segments held now has one. */
  | { readonly op: "carry"; readonly before: number; readonly enclosures: readonly CopiedRecord[] };

export type TierCommand =
  /** Only if no other is under way, and it begins with the oldest message that is not in the bucket. */
  | { readonly op: "upload"; readonly upload: Upload }
  /** That upload is done. `omitted` were superseded after it began, and too soon to get into the object. */
  | { readonly op: "tiered"; readonly ref: TierRef; readonly omitted?: readonly number[] }
  /** This page is in the bucket, and takes the place of the refs that it lists. */
  | { readonly op: "folded"; readonly page: TierRef }
  | { readonly op: "swept"; readonly before: number; readonly bytes: number }
  /** These take the place of the neighbouring refs with those keys. */
  | { readonly op: "rewritten"; readonly keys: readonly string[]; readonly refs: readonly TierRef[] }
  /**
   * The partition begins with this history, which ends at the entry's own sequence. Only the first counts. A bitmap of
   * more that is gone may follow. Only a restored cluster gives `skipped`, and the objects then count as inherited.
   */
  | {
      readonly op: "restored";
      readonly refs: readonly TierRef[];
      readonly gone: readonly Range[];
      readonly skipped?: Range;
    };

export type DeadLetterCommand =
  /** Settles the failed messages in `burials`, and makes a dead letter of each whose record follows. */
  | ({
      readonly op: "bury";
      readonly burials: readonly FailedMessage[];
      readonly forward: boolean;
      readonly enclosures: readonly CopiedRecord[];
    } & OfGroup)
  /** Sends again those of these dead letters that are due for it by the group's policy. */
  | ({ readonly op: "redrive"; readonly numbers: readonly number[] } & OfGroup)
  /** One record follows. */
  | { readonly op: "violation"; readonly report: string; readonly reason: string; readonly forward: boolean }
  /** Without `isCopied`, the station had no dead-letter station any more. */
  | { readonly op: "forwarded"; readonly numbers: readonly number[]; readonly isCopied?: boolean }
  | {
      readonly op: "dropLetters";
      readonly numbers: readonly number[];
      /** Passes over those that a group is being sent again. */
      readonly sparesResent?: true;
      /** They go to make room, and are counted. */
      readonly isDiscard?: true;
      /** Only these groups are taken out, and a dead letter goes with its last. Never in format 1. */
      readonly groups?: readonly string[];
    }
  /** Goes on with dropping the dead letters whose last group has been removed. */
  | { readonly op: "dropOrphans" }
  /** With `groups`, which format 1 never has, only to those. */
  | { readonly op: "resendLetters"; readonly numbers: readonly number[]; readonly groups?: readonly string[] };

/** Where a `seed` is not that of the last `setCompaction`, the command was meant for an earlier index, and does nothing. */
export type CompactionCommand =
  /** Begins a new key index, or drops the index. */
  | { readonly op: "setCompaction"; readonly rule: CompactionRule | null; readonly seed: string }
  /** Rows of the index follow, for the messages in `range`. */
  | { readonly op: "indexKeys"; readonly seed: string; readonly range: Range; readonly tombstones?: Range | undefined }
  /** Rows of the index follow, for the tombstones before the sequence. */
  | { readonly op: "dropTombstones"; readonly seed: string; readonly before: number }
  /** Rows of the index follow, for the messages before the sequence that have reached the compaction's minimum lag. */
  | { readonly op: "supersedeOlder"; readonly seed: string; readonly before: number }
  | { readonly op: "pruneKeys" }
  | { readonly op: "deleteMessages"; readonly sequences: readonly number[] }
  /** When the restored messages with a TTL are to be deleted, of those before the sequence. */
  | { readonly op: "restoreLifetimes"; readonly ends: readonly SequenceValue[]; readonly before: number }
  /** A table and the records follow. */
  | { readonly op: "compactedBatch"; readonly span: CompactedSpan };

/** The entries after this one may be of that format. */
export interface FormatCommand {
  readonly op: "setFormatVersion";
  readonly version: number;
  /** The secret under which message ids are hashed from now on, in hex. */
  readonly idKey: string;
}

/** Any entry frees the ids that have expired by its time. This one does nothing else, for a partition that is quiet. */
export interface ForgetIdsCommand {
  readonly op: "forgetIds";
}

/**
 * The messages before this entry, if any, come from another cluster's backup. The sequences between the last of them and
 * this entry are never used, and the tiered objects so far are that cluster's.
 */
export interface ClusterRestoredCommand {
  readonly op: "clusterRestored";
  /** Every change before this time was in the backup, in every partition. Left out if that is not known of any time. */
  readonly recoveryPointMs?: number;
  readonly catalog?: RestoredCatalog;
}

/** The partition may have been backed up later than the catalog, and know of routes, webhooks and partitions past these. */
export interface RestoredCatalog {
  readonly nextRoute: number;
  readonly nextWebhook: number;
  /** Of the partition's station. */
  readonly partitions: number;
}

export type RouteCommand = OfGroup &
  /** The writes that a route is about to make, in place of those of its last step. */
  (
    | { readonly op: "beginRouteStep"; readonly step: RouteStep; readonly isBackedUp?: true }
    /** Both are as in `RouteHistory`. */
    | { readonly op: "setRoutePeriod"; readonly period: number; readonly reconciledFloor?: number }
    /** After a restore: no destination has the messages in `lost`, and one has those in `stored`. */
    | { readonly op: "reconcileRoute"; readonly lost: readonly Range[]; readonly stored: readonly Range[] }
    /** Drops these of `RouteHistory.keptDeadLetters`. */
    | { readonly op: "releaseDeadLetters"; readonly sequences: readonly number[] }
  );

export type CopyCommand =
  /** In a mirror: the sequences that the entry counts have no messages. */
  | { readonly op: "skipSequences" }
  | RouteCommand
  /** After a restore: every dead letter that the dead-letter station has a copy of is marked as forwarded. */
  | { readonly op: "forwardingChecked" }
  /** Drops the receipts of routes that have been removed. */
  | { readonly op: "forgetRoutes"; readonly sessions: readonly number[] }
  /** Drops the positions of sources that are no longer in use. */
  | { readonly op: "forgetSources"; readonly ids: readonly number[] };

export type PartitionCommand =
  | CopyCommand
  | ImportCommand
  | ClusterRestoredCommand
  | FormatCommand
  | CompactionCommand
  | ForgetIdsCommand
  | GroupCommand
  | OffsetCommand
  | RepartitionCommand
  | RetentionCommand
  | TierCommand
  | DeadLetterCommand;

/** While an import holds the log's clock, a command carries the time that its entry would otherwise have. */
export type IssuedCommand = PartitionCommand & { readonly issuedAtMs?: number };

/** What the log knows of the entry that is being applied. */
export interface EntryInfo {
  readonly index: number;
  readonly timeMs: number;
  readonly sequence: number;
  readonly count: number;
  readonly offset: number;
}

/** The body of an entry in which records follow a command. */
export function encodeWithRecords(command: PartitionCommand, records: readonly Buffer[]): Buffer[] {
  const json = encodeJson(command);
  const length = Buffer.allocUnsafe(4);
  length.writeUInt32LE(json.length);
  return [length, json, ...records];
}

export function decodeWithRecords(body: Buffer): { command: PartitionCommand; recordsAt: number } {
  const recordsAt = 4 + body.readUInt32LE(0);
  return { command: decodeTrustedJson<PartitionCommand>(body.subarray(4, recordsAt)), recordsAt };
}
