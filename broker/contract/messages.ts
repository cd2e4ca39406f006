// The part of the broker's API that carries messages.

import type * as model from "../../model/types.ts";
import type {
  BrowseRequest,
  DeadLetter,
  DeadLetterSelection,
  DeadLetterSummary,
  GroupChanges,
  GroupRef,
  LastMessage,
  LastQuery,
  Page,
  PartitionRef,
  PolicyChanges,
  Position,
  StoredMessage,
} from "../../model/types.ts";
import type { DeliveryRules, SchemaStamp } from "../partition/state/index.ts";
import type { BrokerError } from "../base/errors.ts";
import type { RecordParts } from "../base/message/record-headers.ts";
import type { Cancel } from "../platform/interfaces.ts";

export type {
  BrowseRequest,
  DeadLetter,
  DeadLetterSelection,
  DeadLetterSummary,
  FailedGroup,
  GroupChanges,
  GroupPolicy,
  GroupRef,
  LastMessage,
  LastQuery,
  Page,
  PartitionRef,
  PolicyChanges,
  Position,
  StoredMessage,
} from "../../model/types.ts";

/** The version of a schema that has the definition which a message passed. */
export type PassedVersion = NonNullable<StoredMessage["schema"]>;

export interface KeyedMessage {
  readonly id: string | undefined;
  readonly key: string | Uint8Array | undefined;
}

export interface StoredPlace {
  readonly partition: number;
  readonly sequence: number;
}

export interface Messages {
  /** Opens the way to one partition. Keep it for as long as it is `open`; it needs no closing. */
  producer<Tag>(target: PartitionRef, receipts: Receipts<Tag>, placedAmong?: number): Promise<Producer<Tag>>;
  /**
   * To be awaited before a producer first chooses among so many partitions, once its earlier messages are answered. Ordered
   * groups then get what it sends after all that was placed among fewer. It gives the same count to `producer` as
   * `placedAmong`, which is 0 if the producer goes by a count that is not known.
   */
  beginPlacing(station: string, partitions: number): Promise<void>;
  /**
   * In place of `beginPlacing`, for a producer that lasts one request. `send` chooses among the count that it is given, and
   * resolves once its messages are answered. Ordered groups get them before those of any later request, through any broker.
   */
  withPartitionCount<Result>(station: string, send: (partitions: number) => Promise<Result>): Promise<Result>;
  /**
   * For messages whose key, or else id, chooses among so many partitions. By their places in the list, it gives those that are
   * duplicates of a message which was stored in another partition, under an earlier or a later count. They must not be sent.
   */
  findMovedIds(
    station: string,
    placedAmong: number,
    messages: readonly KeyedMessage[],
  ): Promise<Map<number, StoredPlace>>;
  /** Whether `findMovedIds` can find any. Once false for a count, it stays so until the station's settings change. */
  mayHaveMovedIds(station: string, placedAmong: number): boolean;
  /**
   * Makes the group in every partition, or changes its settings and keeps its position. A change needs the same rights
   * as a reset.
   */
  ensureGroup(station: string, group: string, request: GroupRequest): Promise<void>;
  /**
   * Makes the group in each partition that lacks it. Where it exists, or another client makes it meanwhile, it keeps its
   * position, settings and policy. Each partition's leader checks and creates in one step.
   */
  createGroup(station: string, group: string, request: NewGroupRequest): Promise<{ created: boolean }>;
  /** Changes a group's settings in every partition. It needs the same rights as a reset. */
  updateGroup(station: string, group: string, changes: GroupChanges): Promise<void>;
  /**
   * Changes the policy of a group in every partition. It needs the same rights as a reset. `expected` has the values
   * that the edit was made from, and one that differs is a `Conflict`.
   */
  setGroupPolicy(station: string, group: string, changes: PolicyChanges, expected?: object): Promise<void>;
  /**
   * Makes the group begin again from a position, earlier or later, in every partition or in one. It keeps its settings
   * and its consumers; acknowledgements of what it had been given before no longer count. A sequence beyond the last means
   * the end. For this and for removal, a group that another user made needs the right to write too, or to manage.
   */
  resetGroup(station: string, group: string, to: Position, partition?: number): Promise<void>;
  /**
   * Makes one message a dead letter of the group, and changes nothing else. It needs the rights of a reset. The partition
   * may be left out if only one has the group. `Conflict` if the group has settled the message in another way.
   */
  skipMessage(station: string, group: string, sequence: number, partition?: number): Promise<void>;
  removeGroup(station: string, group: string, partition?: number): Promise<void>;
  /**
   * Reads stored messages from memory, disk or bucket, with no group and no write. It misses nothing that was
   * acknowledged before the call, so without a leader it fails with `Unavailable`, as it does at once if the signal aborts.
   */
  fetch(target: PartitionRef, request: FetchRequest, signal?: AbortSignal): Promise<Fetched>;
  /** A fetch as whole messages. To tail, ask again from the page's `next`, with a wait. */
  browse(target: PartitionRef, request: BrowseRequest, signal?: AbortSignal): Promise<Page>;
  /** `MessageNotFound` unless the partition has a message with this sequence. */
  get(target: PartitionRef, sequence: number): Promise<StoredMessage>;
  /**
   * The newest message with a key or a subject, which may be a tombstone, or else `MessageNotFound`. Unless the station is
   * compacted by that, only its newest messages are searched, and `LimitExceeded` says that an older one may have it.
   */
  last(station: string, query: LastQuery): Promise<LastMessage>;
  /** One bounded step of a search through all partitions. A part that cannot be read is named among its problems. */
  search(station: string, request: model.SearchRequest, signal?: AbortSignal): Promise<model.SearchStep>;
  /** Who produced a message, and its state in each group. */
  journey(target: PartitionRef, sequence: number): Promise<model.Journey>;
  /** Lists a producer among the station's clients, for as long as its connection lasts, or takes it off. */
  nameProducer(station: string, producer: GroupMember, isPresent: boolean): void;
  /** Marks a client as connected to this broker, until cancelled. Several sockets may share one id. */
  connected(connectionId: string): Cancel;
  /**
   * Removes a member from its group. If an SDK made the group and no other is connected anywhere, it is removed with its
   * position; if it has a policy, some broker cannot be asked, or the user may not remove it, it stays. Resolves with whether there was
   * such a member.
   */
  leave(station: string, member: GroupMember): Promise<boolean>;
  /**
   * As `AckWriter.terminate`, for a caller with no group token. If the message is a dead letter already, it sets the
   * reason. Partition 0 means the one in which this session has just terminated that sequence.
   */
  deadLetter(target: GroupRef, sequence: number, reason: string): Promise<void>;
  /** Keeps a message that a client's own schema check refused, if the station says so. Needs the right to write. */
  reportViolation(station: string, message: { headers: Buffer; payload: Buffer; reason: string }): Promise<void>;
  groupInfo(target: GroupRef): Promise<GroupInfo>;
  /**
   * Answers as soon as there is at least one message, redeliveries first. Answers with none when the wait is over or
   * the signal aborts, also if no leader was found in that time; messages that arrive after that go back to the group.
   */
  pull(target: GroupRef, request: PullRequest, signal?: AbortSignal): Promise<Pulled>;
  /**
   * One batch from several partitions, with never more than `maxMessages`. With no wait, it hears from every partition.
   * With one, it serves the first that has a message, which on a busy station is always the nearest: so wait only after
   * finding nothing. A partition's failure is thrown only if no other has messages, but `GroupNotFound` always is.
   */
  pullBatch(station: string, group: string, request: BatchRequest, signal: AbortSignal): Promise<PulledPartition[]>;
  /** Opens the way to settle messages that were pulled with this `groupToken`. Keep it for as long as it is `open`. */
  ackWriter(target: GroupRef, groupToken: string): Promise<ReleasingAckWriter>;
}

/** Each message sent gets exactly one of these calls, perhaps before `send` returns. They must not throw. */
export interface Receipts<Tag> {
  /** The message is on the disks of a majority. A duplicate has the sequence of the first message with its id. */
  stored(tag: Tag, sequence: number, duplicate: boolean): void;
  refused(tag: Tag, error: BrokerError): void;
}

export interface Producer<Tag> {
  /** False once the station has been removed. */
  readonly open: boolean;
  /**
   * Copies one message out of `source`: its NATS header block from `start` to `payloadStart` (which may be empty), and
   * its payload from there to `end`. Messages are stored in the order sent. `id` is the idempotency key.
   * The headers Railhead-Deliver-At, Railhead-Deliver-After, Railhead-TTL and Railhead-Subject take effect.
   * Returns false when the queue is full: the message is taken, but the caller should stop reading until `drained`.
   */
  send(
    source: Buffer,
    start: number,
    payloadStart: number,
    end: number,
    id: string | undefined,
    tag: Tag,
    extras?: MessageExtras,
  ): boolean;
  drained(): Promise<void>;
}

/** The parts of a record may come here, or in the header block as `record-headers.ts` has them. */
export interface MessageExtras extends RecordParts {
  /** Stored with the message, for a station that has `subjects`. */
  readonly subject?: string | undefined;
  /** The message is refused with `WrongSequence` unless the partition's last sequence is this one. */
  readonly expectedLastSequence?: number;
  /**
   * The same for the last message with its key, where 0 means that there is none. It is for compacted stations, and goes
   * by the subject in one that is compacted by subject.
   */
  readonly expectedKeySequence?: number | undefined;
  readonly directives?: StreamDirectives | undefined;
}

/** What a NATS publisher can ask of a stream. The first two need the station's stream rules to allow them. */
export interface StreamDirectives {
  /** The message replaces every earlier one of the key or subject that the station is compacted by, or of the partition. */
  readonly rollup?: "key" | "all" | undefined;
  /** The message is deleted so long after it is stored. Infinity is never. */
  readonly ttlMs?: number | undefined;
  /** The message is refused with `WrongSequence` unless the partition's last is still there, and has this id. */
  readonly lastId?: string | undefined;
  /** As `expectedKeySequence`, in any station, for the message's subject or for a pattern. */
  readonly lastOfSubject?: { readonly sequence: number; readonly pattern?: string | undefined } | undefined;
}

export interface GroupMember {
  readonly connectionId: string;
  readonly name: string;
}

export interface GroupRequest extends model.GroupRequest {
  /** Deliveries pause while this many await an answer; a delayed message does not count. 0, the default, is no limit. */
  readonly maxInFlight?: number;
  /** NATS subjects with wildcards. Other messages are skipped, and so are those without a subject, unless these cover the station's. */
  readonly filters?: readonly string[];
  /** Up to 8 KiB that a protocol wants back in `GroupInfo`. */
  readonly annotation?: string;
  /** Left out, they stay as they are. */
  readonly rules?: DeliveryRules | undefined;
  /**
   * For `createGroup`, in place of `start`: of the stored messages that fit the filters, it gets only the newest, or the
   * newest of each subject.
   */
  readonly newest?: "one" | "perSubject" | undefined;
  /** Recorded as a member, for `leave`. */
  readonly member?: GroupMember;
  /**
   * A Memphis SDK states an ack timeout and a delivery limit whether or not its user chose them. So they change only a
   * group that an SDK made and that the user may change. Any other group is joined as it is.
   */
  readonly fromSdk?: boolean;
}

export type NewGroupRequest = Omit<GroupRequest, "member" | "fromSdk">;

export interface GroupInfo extends model.GroupInfo {
  readonly annotation: string;
  /** The user who made it, if that is known. */
  readonly owner?: string | undefined;
  /** It will be shared with its first consumer's user. */
  readonly isDeclared?: true | undefined;
}

/** No pull is answered with more. That leaves room around it within the 4 MiB that gRPC clients take by default. */
export const PULLED_BYTES_MAX = 3 * 1024 * 1024;

export interface PullRequest extends model.PullRequest {
  /**
   * The most that the messages may hold together, counting each one's subject, headers and payload and this much
   * besides. If the next message alone is too large, the pull fails with `MessageTooLarge` and the message stays.
   */
  readonly byteLimit?: { readonly total: number; readonly perMessage: number; readonly headersOnly?: boolean };
  readonly priority?: PullPriority | undefined;
  /** The pull is answered on reaching this size, with fewer messages than it asked for. The default is 1 MiB. */
  readonly ampleBytes?: number | undefined;
}

/** Each part counts only under its own `DeliveryRules.priority`. */
export interface PullPriority {
  /** Overflow: the pull gets messages only while at least so many are pending, or so many unacknowledged. */
  readonly minPending?: number;
  readonly minUnacknowledged?: number;
  /** Pinned: only the pinned consumer gets messages. A pull with any other id fails with `Conflict`. */
  readonly pinId?: string | undefined;
  /** Prioritized: the lowest is served first. */
  readonly rank?: number;
}

export interface BatchRequest extends Pick<PullRequest, "maxMessages" | "waitMs" | "byteLimit"> {
  /** In the order in which they are to be served. */
  readonly partitions: readonly number[];
  /** The batch takes nothing from further partitions once it holds this much. */
  readonly ampleBytes: number;
}

export interface PulledPartition {
  readonly partition: number;
  readonly pulled: Pulled;
}

/** One message, laid out in `source` as for `Producer.send`. */
export type DeliveryVisitor = (
  source: Buffer,
  start: number,
  payloadStart: number,
  end: number,
  sequence: number,
  timeMs: number,
  deliveryCount: number,
  subject: string | undefined,
  /** For `Schemas.identify`. Messages in a row that passed the same version mostly get the same object. */
  schema: SchemaStamp | undefined,
) => void;

export interface Pulled {
  readonly count: number;
  /** Their headers and payloads together hold no more than this. */
  readonly bytesMax: number;
  /** How many messages the group has still to be given. */
  readonly pending: number;
  /**
   * Tells this group from an earlier or later one of the same name, so that a late acknowledgement cannot settle
   * another group's message. Holds only digits and `-`.
   */
  readonly groupToken: string;
  /** The first message's place among all the group's deliveries, if its leader counts them. The others follow it. */
  readonly firstDelivery?: number | undefined;
  /** The consumer is the pinned one, and gives this with its next pulls. */
  readonly pinId?: string | undefined;
  /** It rises when the group's settings are put. */
  readonly revision?: number | undefined;
  forEach(visit: DeliveryVisitor): void;
}

export interface FetchRequest {
  readonly from: Position;
  /** At most 10,000 come. With 0, it only finds the position, and waits until a message is there. */
  readonly maxMessages: number;
  /** Of the records, but the first comes whatever its size. The default is 1 MiB, and the most `PULLED_BYTES_MAX`. */
  readonly maxBytes?: number | undefined;
  /** How long to wait for a first message. The default is not to. */
  readonly waitMs?: number | undefined;
}

/** Messages with consecutive sequences that were stored together. */
export interface FetchedBatch {
  readonly sequence: number;
  readonly count: number;
  readonly timeMs: number;
  readonly records: Buffer;
}

/** Its messages have a delivery count of 0. After a time that no message has reached, `next` is the next to be stored. */
export interface Fetched extends Pick<Pulled, "count" | "bytesMax" | "forEach">, Omit<Page, "messages" | "count"> {
  readonly batches: readonly FetchedBatch[];
}

/** Calls are gathered into batches and repeated until they commit. Late and repeated ones do no harm. */
export interface AckWriter {
  /** False once the station has been removed or the user may no longer read it. */
  readonly open: boolean;
  ack(sequence: number): void;
  /** Acknowledges this message, and all before it that the group has been given. */
  ackThrough(sequence: number): void;
  /** Gives the message up: it is settled and, if the station says so, becomes a dead letter. */
  terminate(sequence: number, reason: string): void;
  /** Delivers the message again after the delay, or after the group's backoff if that is 0. */
  nack(sequence: number, delayMs: number, reason?: string): void;
  /** Starts the message's ack timeout again. */
  extend(sequence: number): void;
  /** Undefined while it has room. Otherwise callers should pause until it resolves, since further calls may be refused. */
  congestion(): Promise<void> | undefined;
  /** Resolves once all earlier calls have committed. Unless it is `unhurried`, they gather no longer. */
  confirmed(options?: { readonly unhurried?: boolean | undefined }): Promise<void>;
}

export interface ReleasingAckWriter extends AckWriter {
  /** Says that the calls just made may have been made before, through another broker. */
  noteRepeat(): void;
  /** Gives back messages that nobody has looked at, so that this delivery of them does not count. */
  release(runs: readonly { readonly sequence: number; readonly count: number; readonly deliveries: number }[]): void;
}

/** Listing and reading need the right to read the station; dropping and resending need a management user. */
export interface DeadLetters {
  /** Those with an id above `after`, in order of id: partition by partition, oldest first. At most 1,000 a call. */
  list(station: string, page: model.DeadLetterPage): Promise<DeadLetterSummary[]>;
  /** Counts, filters and sorts. A partition that does not answer is named among the problems. */
  query(station: string, query: model.DeadLetterQuery): Promise<model.DeadLetterMatches>;
  /** These two act only for the groups whose failures match, and resolve with how many dead letters they changed. */
  resendMatching(station: string, filter: model.DeadLetterFilter): Promise<number>;
  dropMatching(station: string, filter: model.DeadLetterFilter): Promise<number>;
  /** `DeadLetterNotFound` if there is none with this id. */
  get(station: string, id: number): Promise<DeadLetter>;
  /** Resolves with how many were dropped. Unknown ids are passed over, and so are dead letters that are being resent. */
  drop(station: string, selection: DeadLetterSelection): Promise<number>;
  /**
   * Delivers each again to the groups that failed it, through their ordinary pulls, ahead of other messages and with a
   * fresh delivery count. A dead letter stays until all those groups have acknowledged it. Schema violations are passed
   * over. Resolves with how many were resent.
   */
  resend(station: string, selection: DeadLetterSelection): Promise<number>;
}
