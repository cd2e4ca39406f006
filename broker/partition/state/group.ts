import { MissedCount, type MissedSnapshot } from "./missed-count.ts";
import { type GroupPolicy, NO_POLICY } from "./policy.ts";
import { deleteRange, keysIn, type Range, RangeSet, SequenceMap, sizeOf } from "./range-set.ts";

const MEMBERS_MAX = 1000;
/** A delay until this time, the last that a date can hold, marks a message that waits for room in the dead-letter store. */
export const PARKED_UNTIL_MS = 8.64e15;

export interface GroupSettings {
  readonly ackWaitMs: number;
  /** Counts the first delivery; 0 means no limit. */
  readonly maxDeliveries: number;
  /** 0 means no limit. */
  readonly maxInFlight: number;
  readonly filters: readonly string[];
  readonly annotation: string;
  /** The user who made the group. */
  readonly owner?: string | undefined;
  /** Patterns of the other readers that may consume as the group. Without it, as in format 1, every reader may. */
  readonly sharedWith?: readonly string[] | undefined;
  /** It was made for a consumer that has yet to come, and will be shared with that consumer's user. */
  readonly isDeclared?: true | undefined;
  /** Read it as `Group.madeBySdk`, since a group that was stored without it has none. */
  readonly madeBySdk?: boolean | undefined;
}

/** A sequence, and a number that goes with it. */
export type SequenceValue = readonly [sequence: number, value: number];

interface Beginning {
  readonly name: string;
  /** The index of the entry that made it, which tells it from other groups that had or will have its name. */
  readonly id: number;
  readonly createdAtMs: number;
  readonly settings: GroupSettings;
  readonly policy?: GroupPolicy;
  /** The first sequence that it was to get. */
  readonly start: number;
  readonly settled: readonly Range[];
}

export interface GroupSnapshot extends Beginning {
  readonly revision: number;
  readonly members: readonly string[] | null;
  readonly deliveredThrough: number;
  readonly deliveries: readonly SequenceValue[];
  readonly delays: readonly SequenceValue[];
  readonly resent: readonly SequenceValue[];
  readonly firstId?: number;
  readonly missed?: MissedSnapshot;
}

/** What is committed of one consumer group in one partition. */
export class Group {
  readonly name: string;
  readonly id: number;
  readonly createdAtMs: number;
  readonly start: number;
  /** The id that it had before its first reset. */
  firstId: number;
  settings: GroupSettings;
  policy: GroupPolicy;
  /** The index of the entry that last put it. */
  revision: number;
  /** Those that joined and have not left, connected or not. Null once there have been too many to keep track of. */
  members: readonly string[] | null;
  /** Acknowledged, given up, expired, or before the group's start. It always holds 0. */
  readonly settled: RangeSet;
  /** Every message up to and including this one has been delivered, withheld or settled. */
  deliveredThrough: number;
  /** How often each unsettled message has been delivered, where that is not once. */
  readonly deliveries: SequenceMap<number>;
  /** The time before which each delayed or scheduled message must not be delivered. */
  readonly delays: SequenceMap<number>;
  /** Dead letters that are owed to it again, each with the index of the entry that said so. */
  readonly resent: SequenceMap<number>;
  readonly missed: MissedCount;
  /** Rises whenever `resent` changes. It is not part of the state. */
  resentVersion = 0;

  static begin(beginning: Beginning): Group {
    const { id: revision, start } = beginning;
    return new Group({
      ...beginning,
      revision,
      members: [],
      deliveredThrough: start - 1,
      deliveries: [],
      delays: [],
      resent: [],
    });
  }

  constructor(snapshot: GroupSnapshot) {
    this.name = snapshot.name;
    this.id = snapshot.id;
    this.createdAtMs = snapshot.createdAtMs;
    this.start = snapshot.start;
    this.settings = snapshot.settings;
    this.policy = snapshot.policy ?? NO_POLICY;
    this.revision = snapshot.revision;
    this.members = snapshot.members;
    this.settled = new RangeSet(snapshot.settled);
    this.deliveredThrough = snapshot.deliveredThrough;
    this.deliveries = SequenceMap.of(snapshot.deliveries);
    this.delays = SequenceMap.of(snapshot.delays);
    this.resent = SequenceMap.of(snapshot.resent);
    this.firstId = snapshot.firstId ?? snapshot.id;
    this.missed = new MissedCount(snapshot.missed);
  }

  /** Whether a Memphis SDK's consumer made it. Where that was not recorded, having members is the best sign of it. */
  get madeBySdk(): boolean {
    return this.settings.madeBySdk ?? this.members?.length !== 0;
  }

  get firstUnsettled(): number {
    return this.settled.firstAbsentFrom(0);
  }

  put(settings: GroupSettings, revision: number, member: string | undefined): void {
    this.settings = settings;
    this.revision = revision;
    if (member === undefined || !this.members || this.members.includes(member)) return;
    this.members = this.members.length < MEMBERS_MAX ? [...this.members, member] : null;
  }

  amend(changes: Partial<GroupPolicy> | undefined): void {
    this.policy = { ...this.policy, ...changes };
  }

  leave(member: string): void {
    this.members &&= this.members.filter((other) => other !== member);
  }

  settle(from: number, to: number): void {
    this.settled.add(from, to);
    deleteRange(this.deliveries, from, to);
    deleteRange(this.delays, from, to);
    this.resentVersion += deleteRange(this.resent, from, to);
  }

  /** What retention settles by cutting at this sequence. A resent dead letter has its own copy, and outlives the cut. */
  expiredBefore(end: number): readonly Range[] {
    const ranges = new RangeSet([[0, end]]);
    for (const sequence of keysIn(this.resent, 0, end)) ranges.remove(sequence, sequence + 1);
    return ranges.ranges;
  }

  /** To be called before retention settles the messages before this sequence. */
  countMissed(end: number, nowMs: number): void {
    const unsettled = this.expiredBefore(end).flatMap(([from, to]) => this.settled.gaps(from, to));
    const inFlight = new RangeSet(new RangeSet(unsettled).within(0, this.deliveredThrough + 1));
    const withheld = keysIn(this.deliveries, 0, end).filter((sequence) => this.deliveries.get(sequence) === 0);
    const delayed = keysIn(this.delays, 0, end).filter((sequence) => (this.delays.get(sequence) ?? 0) > nowMs);
    for (const sequence of [...withheld, ...delayed]) inFlight.remove(sequence, sequence + 1);
    this.missed.addInFlight(inFlight.ranges, nowMs, this.settings.ackWaitMs);
    this.missed.add(sizeOf(unsettled) - inFlight.size, nowMs);
  }

  revive(sequence: number, index: number): void {
    this.settled.remove(sequence, sequence + 1);
    // After a reset it may lie ahead, and comes in its turn.
    if (sequence <= this.deliveredThrough) this.deliveries.set(sequence, 0);
    this.resent.set(sequence, index);
    this.resentVersion++;
  }

  delivered(through: number, counts: readonly SequenceValue[]): void {
    this.deliveredThrough = Math.max(this.deliveredThrough, through);
    for (const [sequence, count] of counts) {
      if (count === 1) this.deliveries.delete(sequence);
      else if (!this.settled.has(sequence)) this.deliveries.set(sequence, count);
    }
  }

  delay(sequence: number, untilMs: number): void {
    if (this.settled.has(sequence)) return;
    this.delays.set(sequence, untilMs);
    this.deliveredThrough = Math.max(this.deliveredThrough, sequence);
  }

  snapshot(): GroupSnapshot {
    const { name, id, createdAtMs, start, settings, policy, revision, members, deliveredThrough } = this;
    const bySequence = { deliveries: [...this.deliveries], delays: [...this.delays], resent: [...this.resent] };
    const missed = this.missed.snapshot();
    return {
      name,
      id,
      createdAtMs,
      start,
      settings,
      policy,
      revision,
      members,
      deliveredThrough,
      settled: [...this.settled.ranges],
      ...bySequence,
      ...(this.firstId !== id && { firstId: this.firstId }),
      ...(missed && { missed }),
    };
  }
}
