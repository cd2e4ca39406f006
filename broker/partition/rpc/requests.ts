// What a broker may ask of a partition's leader, and what it gets back. Each request is safe to repeat.

import type {
  ArrivingBatch,
  BatchReceipt,
  ChosenMessages,
  Commit,
  CompactionRule,
  DeliveryRules,
  Fence,
  GroupDefinition,
  OfGroup,
  Range,
  Run,
  SequenceValue,
} from "../state/index.ts";
import type { ErrorCode } from "../../base/errors.ts";
import type { ImportRequests } from "./import-requests.ts";
import type { GroupChanges } from "../../../model/types.ts";
import type {
  BrowseRequest,
  CommittedOffset,
  ConsumerInfo,
  GroupRequest,
  ContentsQuery,
  ContentsSummary,
  Extent,
  MessageQuery,
  GroupInfo,
  GroupPolicy,
  Page,
  PartitionInfo,
  Position,
  PullRequest,
  TieringReport,
  TimedSequence,
} from "../../contract/index.ts";
import type { DescribedDeadLetter, SearchRequests } from "./search-requests.ts";

/** How long a leader may take over a request that has it read from the bucket. */
export const BUCKET_HOLD_MS = 10_000;

export interface DeliveredRun extends Run {
  readonly timeMs: number;
}

export interface Settlement {
  readonly acks: readonly Range[];
  /** Every message before this one that the group has been given is acknowledged too. */
  readonly ackedBefore?: number;
  /** With the delay of each. */
  readonly nacks: readonly SequenceValue[];
  /** Of those nacks that have one. */
  readonly nackReasons?: readonly (readonly [sequence: number, reason: string])[];
  readonly extensions: readonly number[];
  readonly terminations: readonly (readonly [sequence: number, reason: string])[];
  /** Runs that reached no consumer. */
  readonly releases: readonly Run[];
  /** It has been sent before, and may have taken effect. */
  readonly isRepeat?: boolean;
  /** Given with nacks or releases. It tells a first attempt that arrives after its repeat. */
  readonly key?: string | undefined;
}

/** An answer of up to this size may be sent whatever room the asking broker has. */
export const UNRESERVED_ANSWER_BYTES = 32 * 1024;

/** The memory that the asking broker has for an answer. With `forMs` it is given up that long after the request. */
export interface AnswerRoom {
  readonly bytes: number;
  readonly forMs?: number;
}

export interface PullOrPeek extends PullRequest {
  /** A broker of format 1 gives none, and as a leader ignores it. */
  readonly room?: AnswerRoom | undefined;
  /** Takes no message, but is answered as soon as one could be delivered. */
  readonly peek?: true | undefined;
}

export interface PullReply {
  /** There are messages, and none was delivered because they need this much room. */
  readonly neededBytes?: number;
  /** For a peek: a message could be delivered now. */
  readonly isReady?: true;
  /** The records of these runs travel beside the reply, end to end. */
  readonly runs: readonly DeliveredRun[];
  readonly pending: number;
  readonly groupId: number;
  /** A leader of format 1 gives none of these three. */
  readonly revision?: number;
  readonly firstDelivery?: number;
  readonly pinId?: string | undefined;
}

export type GroupProgress = Pick<ConsumerInfo, "pending" | "delivered" | "acknowledged" | "isAttended" | "pin">;

/** Where a new consumer begins. */
export interface Beginning {
  readonly sequence: number;
  readonly only?: ChosenMessages;
}

/** Narrows a fetch. With `only`, it ends with the last of those ranges, and counts what is pending from `before` on. */
export interface Selection {
  readonly filters: readonly string[];
  readonly only?: ChosenMessages | undefined;
}

export interface LeaderFetch {
  /** What the asking broker has reserved for the answer. */
  readonly roomBytes?: number;
  readonly from: Position;
  readonly maxMessages: number;
  readonly maxBytes: number;
  readonly waitMs: number;
  /** It gets its messages only if all are in memory and fit `maxBytes`, and otherwise `isReady`. */
  readonly isProbe?: true;
  readonly selection?: Selection | undefined;
}

/** Messages with consecutive sequences that were stored together, and the size of their records. */
export type FetchedRun = readonly [sequence: number, count: number, timeMs: number, bytes: number];

export interface FetchReply extends Omit<Page, "messages"> {
  /** With `isReady`: the first message alone has this size, which is more than the request has room for. */
  readonly neededBytes?: number;
  /** Their records travel beside the reply, end to end. */
  readonly runs: readonly FetchedRun[];
  /** With a selection: how many of its messages there are from `next` on. */
  readonly pending?: number;
  /** The count is too high, since the leader is still looking through the messages. */
  readonly isEstimate?: true;
  /** For a probe: there are messages from `next` on. */
  readonly isReady?: true;
}

/** `client` stands for the user and the `client.id`, which are all that a fetch and a commit have in common. */
export type FetchingConsumer = readonly [client: number, connection: number];

/** A partition's extent, and about how many messages and bytes it has beyond a position. */
export type Backlog = readonly [start: number, end: number, count: number, bytes: number];

export type ReadOutcome =
  | (Extent &
      Pick<FetchReply, "runs" | "next"> & { readonly neededBytes?: number | undefined; readonly isOutOfRange?: true })
  | { readonly code: ErrorCode; readonly message: string };

/** The first of some messages. Their records travel beside the reply, end to end. */
export interface InlineMessages {
  readonly stamps: readonly (readonly [sequence: number, timeMs: number])[];
  /** How many of the messages it covers, with those that have gone. 0 means that the first is too large for it. */
  readonly passed: number;
}

export interface FindReply extends InlineMessages {
  readonly sequences: readonly number[];
  readonly remaining: number;
  readonly lastSequence: number;
}

/** How far a partition's committed deletions have been carried out in the bucket, and what holds them up. */
export interface BucketDeletions extends Pick<TieringReport, "reason" | "problem"> {
  /** The messages before this sequence are deleted, and may have been uploaded. */
  readonly committedBefore: number;
  /** The manifest lists those before this one as gone, and their objects are deleted. */
  readonly sweptBefore: number;
  /** In a restored cluster: whether it still needs objects of another archive. */
  readonly isCopying?: boolean;
  /** Where single messages are removed: how many sequences are gone, and how many were when the manifest was last current. */
  readonly gone?: { readonly committed: number; readonly described: number };
  /** The same for the end of what is uploaded, since a restore of such an archive takes only what the manifest lists. */
  readonly uploaded?: { readonly committed: number; readonly described: number };
}

export interface Placed {
  /** The fewest partitions among which a producer of these messages chose. Undefined where none goes by a count. */
  readonly placedAmong?: number | undefined;
}

interface ByReader {
  /** The user, unless it may consume as every group of the station. */
  readonly reader?: string | undefined;
}

export interface MessageRange {
  readonly sequence: number;
  readonly count: number;
}

export interface PartitionRequests extends ImportRequests, SearchRequests {
  /** The records travel beside the request. */
  publish: { request: ArrivingBatch & Placed; reply: BatchReceipt };
  /** The first sequence of an idempotent producer's batch, or null unless it is among the last five stored. Not in format 1. */
  findProducerBatch: {
    request: { producer: NonNullable<ArrivingBatch["producer"]>; count: number };
    reply: number | null;
  };
  /** Removes the messages before a sequence. */
  purge: { request: { before: number }; reply: number };
  /** An earlier release knows none of these five. */
  hasMessage: { request: { sequence: number }; reply: boolean };
  deleteMessage: { request: { sequence: number }; reply: number };
  /** Deletes the messages that fit, from `from` on. It is to be asked again from `next`, until that is `before`. */
  purgeSubject: { request: { subject: string; from: number; before: number }; reply: { count: number; next: number } };
  /** The key or subject travels beside the request, and the record beside the reply. */
  last: { request: { by: CompactionRule["by"] }; reply: { sequence: number; timeMs: number } | null };
  /** Answers once the station's present compaction setting is in force. */
  followCompaction: { request: object; reply: null };
  /** Nor does it know these four. */
  find: { request: { query: MessageQuery }; reply: FindReply };
  readFound: { request: { sequences: readonly number[] }; reply: InlineMessages };
  contents: { request: { query: ContentsQuery }; reply: ContentsSummary };
  /** The sequence from which just so many messages fit the pattern, or 0 if there are no more than that. */
  firstOfLast: { request: { subject?: string | undefined; count: number }; reply: number };
  /** Where the messages from a position until before a sequence begin, and how many they are. Not in format 1. */
  range: { request: { from: Position; before: number }; reply: MessageRange };
  bucketDeletions: { request: object; reply: BucketDeletions };
  describe: { request: object; reply: PartitionInfo };
  /** An earlier release does not know it. */
  fetch: { request: LeaderFetch; reply: FetchReply };
  /**
   * Answers with the last sequence, after the wait or as soon as that has reached `sequence`. It wakes no Raft group, so
   * the answer may be old. An earlier release does not know it.
   */
  awaitMessage: { request: { sequence: number; waitMs: number }; reply: number };
  /**
   * These four are of format 2. The first two are about any partitions that the leader's broker leads. This one answers once
   * their backlogs have `minBytes` together, or after the wait, and has null for a partition that is not led there.
   */
  watchMany: {
    request: {
      positions: readonly (readonly [raftGroup: number, sequence: number])[];
      minBytes: number;
      waitMs: number;
      consumer?: FetchingConsumer | undefined;
    };
    reply: readonly (Backlog | null)[];
  };
  /** It may end before the last position. The records travel beside the reply, end to end. */
  readMany: {
    request: {
      positions: readonly (readonly [raftGroup: number, sequence: number, maxBytes: number])[];
      roomBytes: number;
      consumer: FetchingConsumer;
    };
    reply: readonly ReadOutcome[];
  };
  extent: { request: object; reply: Extent };
  /** With `next`, it is to be asked again from there. The messages that it passed have no timestamp above `highestMs`. */
  findTimestamp: {
    request: { atLeastMs: number; from: number };
    reply: { found?: TimedSequence; next?: number; highestMs: number };
  };
  /** What brokers of format 1 have in place of `fetch`. The records travel beside the reply, end to end. */
  browse: {
    request: BrowseRequest;
    reply: Omit<Page, "messages"> & { stamps: readonly (readonly [sequence: number, timeMs: number])[] };
  };

  putGroup: { request: GroupDefinition & { start: Position; member: string | undefined }; reply: null };
  /** Changes nothing if the group exists, and then answers with its definition. An earlier release does not know it. */
  createGroup: { request: GroupDefinition & Pick<GroupRequest, "start" | "newest">; reply: GroupDefinition | null };
  /** An earlier release does not know it. */
  updateGroup: { request: OfGroup & { changes: GroupChanges }; reply: null };
  setPolicy: { request: OfGroup & { policy: Partial<GroupPolicy>; expected?: object | undefined }; reply: null };
  resetGroup: { request: OfGroup & { start: Position; alongWith?: readonly number[] | undefined }; reply: null };
  removeGroup: { request: OfGroup & { revision?: number | undefined }; reply: null };
  /** For Kafka's groups, and not in format 1. The first two answer with false if the fence is too old. */
  commitOffset: {
    request: { group: string; commit: Commit; fence: Fence; owner: string; consumer: number };
    reply: boolean;
  };
  /** Resets the group, or without a position removes it. */
  editOffset: { request: { group: string; to: Position | null; fence: Fence }; reply: boolean };
  /** Answers once the leader's copy of the catalog is current, from which its reports say whom a group is shared with. */
  syncCatalog: { request: object; reply: null };
  committedOffset: { request: { group: string }; reply: CommittedOffset | null };
  /** Makes one message a dead letter of the group. */
  skip: { request: OfGroup & { sequence: number; reason: string }; reply: null };
  /** Whether the group has settled every message before this sequence, but for scheduled ones. Never while it has `staleId`. */
  hasSettledBefore: { request: { group: string; end: number; staleId?: number | undefined }; reply: boolean };
  /** Every message from `from` on was placed among at least so many partitions. */
  placedFrom: { request: { partitions: number }; reply: { from: number } };
  /** Records with ids travel beside the request. The reply has the place and the stored sequence of each that is known. */
  findIds: { request: { count: number }; reply: readonly (readonly [place: number, sequence: number])[] };
  /** Whether any message that it took over from the bucket can still be read. */
  holdsRestored: { request: object; reply: boolean };
  /** The first sequence after the history that it took over from the bucket. An earlier release does not know it. */
  restoredEnd: { request: object; reply: number };
  /** It is to be asked again from the end of the last range, while the reply is full. It is of format 2. */
  routedSequences: { request: { session: number; from: number }; reply: { period: number; ranges: readonly Range[] } };
  addBarrier: { request: { ends: readonly number[] }; reply: null };
  groupInfo: {
    request: { group: string; withProgress?: true };
    reply: {
      info: GroupInfo;
      id: number;
      revision: number;
      madeBySdk: boolean;
      rules?: DeliveryRules | undefined;
      delivered?: GroupProgress["delivered"];
      progress?: GroupProgress | undefined;
    };
  };
  /** An earlier release knows none of these four. */
  findBeginning: { request: Pick<GroupRequest, "start" | "newest"> & Pick<Selection, "filters">; reply: Beginning };
  /** Answers with the group's revision: after the wait, or as soon as it is another. */
  attend: { request: { group: string; revision: number; waitMs: number } & ByReader; reply: number };
  isInactive: { request: { group: string }; reply: boolean };
  unpin: { request: { group: string }; reply: null };
  groupDefinitions: { request: object; reply: readonly GroupDefinition[] };
  groupsOf: { request: { member: string }; reply: readonly string[] };
  /** Answers with the members that remain, or null if they are not known. */
  leave: { request: OfGroup & { member: string }; reply: readonly string[] | null };
  /** Fails unless the reader may consume as the group. With `mayClaim`, it gets a declared group that nobody has used. */
  admit: { request: { group: string; mayClaim: boolean } & ByReader; reply: null };
  pull: { request: { group: string } & PullOrPeek & ByReader; reply: PullReply };
  /** Answers with how many more messages the group may have in flight. */
  settle: { request: OfGroup & Settlement & ByReader; reply: number };
  endBackoff: { request: OfGroup; reply: null };

  /** The record travels beside the request. */
  violation: { request: { report: string; reason: string }; reply: null };
  listLetters: { request: { after: number; limit: number }; reply: readonly DescribedDeadLetter[] };
  /** The record travels beside the reply. */
  readLetter: { request: { number: number }; reply: (DescribedDeadLetter & { storedAtMs: number }) | null };
  changeLetters: { request: { op: "dropLetters" | "resendLetters"; numbers: readonly number[] }; reply: number };
}
