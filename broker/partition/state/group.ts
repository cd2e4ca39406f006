import { DeliveryCounts, type DeliveryCountsSnapshot } from "./delivery/delivery-counts.ts";
import { Outcomes, type OutcomesSnapshot } from "./delivery/outcomes.ts";
import { DEFAULT_RULES, type DeliveryRules } from "./delivery/rules.ts";
import type { Fence } from "./fence.ts";
import type { GoneSet } from "./sets/gone-set.ts";
import { MissedCount, type MissedSnapshot } from "./missed-count.ts";
import { type GroupPolicy, NO_POLICY } from "./policy.ts";
import type { RecentAcks } from "./recent-acks.ts";
import { NOT_RECONCILED, RouteHistory, type RouteHistorySnapshot } from "./restore-checks/route-history.ts";
import type { RouteStep } from "./routed-batches.ts";
import { type Range, RangeSet, type RangeSetSnapshot } from "./sets/range-set.ts";
import { InsertionOrder } from "./tables/insertion-order.ts";
import { NumberTable, type TableSnapshot } from "./tables/number-table.ts";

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
  /** Never in format 1. Read it as `Group.rules`. */
  readonly rules?: DeliveryRules | undefined;
  /** The user who made the group. */
  readonly owner?: string | undefined;
  /** Patterns of the other readers that may consume as the group. Without it, as in format 1, every reader may. */
  readonly sharedWith?: readonly string[] | undefined;
  /** It was made for a consumer that has yet to come, and will be shared with that consumer's user. */
  readonly isDeclared?: true | undefined;
  /** A Kafka group without an offset here. It holds messages back, and its consumer chooses where to begin. */
  readonly isProvisional?: true | undefined;
  /** In a work queue: a message that it acknowledges or gives up is deleted. One that it skips is not. */
  readonly removesSettled?: true | undefined;
  /** Read it as `Group.madeBySdk`, since a group that was stored without it has none. */
  readonly madeBySdk?: boolean | undefined;
}

/** What a Kafka client last committed. */
export interface Commit {
  /** Of the next message to read. It may lie outside the partition's messages. */
  readonly sequence: number;
  readonly leaderEpoch: number;
  readonly metadata: string;
  /** Stands for the member and its generation. */
  readonly writer: string;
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
  readonly settled: RangeSetSnapshot;
}

/** What format 1 stores of single messages. */
interface MessageLists {
  readonly deliveries: readonly SequenceValue[];
  readonly delays: readonly SequenceValue[];
  /** Each with the index of the entry that resent it. */
  readonly resent: readonly SequenceValue[];
}

interface MessageTables {
  readonly counts: DeliveryCountsSnapshot;
  readonly delays: TableSnapshot;
  readonly resent: RangeSetSnapshot;
}

export type GroupSnapshot = Beginning &
  (MessageLists | MessageTables) & {
    readonly revision: number;
    readonly members: readonly string[] | null;
    readonly deliveredThrough: number;
    readonly deliveryCount?: number;
    readonly firstId?: number;
    readonly resetAlongWith?: readonly number[];
    readonly missed?: MissedSnapshot;
    readonly outcomes?: OutcomesSnapshot;
    readonly recentAcks?: RecentAcks;
    readonly routeStep?: RouteStep;
    readonly routeHistory?: RouteHistorySnapshot;
    readonly commit?: Commit;
    readonly fence?: Fence;
  };

/** What only a snapshot of format 1 needs. */
interface Format1Details {
  readonly orders: Readonly<Record<keyof MessageLists, InsertionOrder>>;
  readonly resentIndexes: NumberTable;
}

/** What is committed of one consumer group in one partition. */
export class Group {
  readonly name: string;
  readonly id: number;
  readonly createdAtMs: number;
  readonly start: number;
  /** The id that it had before its first reset. */
  firstId: number;
  /**
   * The ids that it had in all the partitions of its last reset, that of partition N at index N - 1. Where it still has
   * that id, it is about to begin again, so what it has settled there passes no barrier.
   */
  resetAlongWith: readonly number[] | undefined;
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
  /** How many deliveries it has had, repeated ones included. Format 1 does not count them. */
  deliveryCount: number | undefined;
  readonly counts: DeliveryCounts;
  /** The time before which each delayed message must not be delivered, and each scheduled one that the timetable lacks. */
  readonly delays: NumberTable;
  /** Dead letters that are owed to it again. */
  readonly resent: RangeSet;
  readonly missed: MissedCount;
  /** Undefined in format 1. */
  outcomes: Outcomes | undefined;
  /** Empty but for a group of the REST gateway, from format 2 on. */
  recentAcks: RecentAcks;
  /** In a route's group: the last step that it has begun. */
  routeStep: RouteStep | undefined;
  routeHistory: RouteHistory | undefined;
  /** These two are only a Kafka group's. The fence is that of its last commit or reset. */
  commit: Commit | undefined;
  fence: Fence | undefined;
  /** A leader sets this, to collect the messages that join or leave `resent`. It is not part of the state. */
  resentChanges: RangeSet | undefined;
  #format1: Format1Details | undefined;

  /** It is of format 1 until it is told otherwise. */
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
    this.deliveryCount = snapshot.deliveryCount;
    this.firstId = snapshot.firstId ?? snapshot.id;
    this.resetAlongWith = snapshot.resetAlongWith;
    this.recentAcks = snapshot.recentAcks ?? [];
    this.routeStep = snapshot.routeStep;
    this.routeHistory = snapshot.routeHistory && new RouteHistory(snapshot.routeHistory);
    this.commit = snapshot.commit;
    this.fence = snapshot.fence;
    this.missed = new MissedCount(snapshot.missed);
    const tables = "counts" in snapshot ? snapshot : undefined;
    this.counts = new DeliveryCounts(tables?.counts);
    this.delays = new NumberTable(1, tables?.delays);
    this.resent = new RangeSet(tables?.resent);
    this.outcomes = tables && new Outcomes(snapshot.outcomes);
    if ("counts" in snapshot) return;
    const orders = { deliveries: new InsertionOrder(), delays: new InsertionOrder(), resent: new InsertionOrder() };
    this.#format1 = { orders, resentIndexes: new NumberTable(1) };
    for (const [sequence, count] of snapshot.deliveries) this.#setCount(sequence, count);
    for (const [sequence, untilMs] of snapshot.delays) this.#setDelay(sequence, untilMs);
    for (const [sequence, index] of snapshot.resent) this.#setResent(sequence, index);
  }

  get memoryBytes(): number {
    const sets = this.settled.memoryBytes + this.counts.memoryBytes + this.delays.memoryBytes + this.resent.memoryBytes;
    return (
      sets +
      (this.routeHistory?.memoryBytes ?? 0) +
      (this.outcomes?.memoryBytes ?? 0) +
      (this.commit?.metadata.length ?? 0)
    );
  }

  /** Whether a Memphis SDK's consumer made it. Where that was not recorded, having members is the best sign of it. */
  get madeBySdk(): boolean {
    return this.settings.madeBySdk ?? this.members?.length !== 0;
  }

  get rules(): DeliveryRules {
    return this.settings.rules ?? DEFAULT_RULES;
  }

  get firstUnsettled(): number {
    return this.settled.firstAbsentFrom(0);
  }

  /** The first message that a route may have to write again after a restore, or Infinity. */
  firstNeededByRoute(awaitsBackup: boolean): number {
    const history = this.routeHistory;
    return history && (awaitsBackup || history.reconciledFloor === NOT_RECONCILED) ? history.firstSequence : Infinity;
  }

  put(settings: GroupSettings, revision: number, member: string | undefined): void {
    this.outcomes?.noteFilter(this.settings.filters, settings.filters);
    this.settings = settings;
    this.revision = revision;
    if (member === undefined || !this.members || this.members.includes(member)) return;
    this.members = this.members.length < MEMBERS_MAX ? [...this.members, member] : null;
  }

  amend(changes: Partial<GroupPolicy> | undefined): void {
    if (changes?.headerFilter) this.outcomes?.noteFilter(this.policy.headerFilter, changes.headerFilter);
    this.policy = { ...this.policy, ...changes };
  }

  leave(member: string): void {
    this.members &&= this.members.filter((other) => other !== member);
  }

  /** It is not known how the messages before `unobservedBefore` were settled. */
  leaveFormat1(unobservedBefore = 0): void {
    if (!this.#format1) return;
    this.#format1 = undefined;
    this.outcomes = new Outcomes();
    this.outcomes.forgetBefore(unobservedBefore);
  }

  settle(from: number, to: number): void {
    this.settled.add(from, to);
    this.counts.forget(from, to);
    this.delays.deleteRange(from, to);
    if (this.resent.firstPresentFrom(from) < to) this.resentChanges?.addAll(this.resent.slice(from, to));
    this.resent.remove(from, to);
    if (!this.#format1) return;
    for (const order of Object.values(this.#format1.orders)) order.deleteRange(from, to);
    this.#format1.resentIndexes.deleteRange(from, to);
  }

  /** What retention settles by removing a range. A resent dead letter has its own copy, and outlives that. */
  expiredIn(from: number, to: number): readonly Range[] {
    return this.resent.gaps(from, to);
  }

  /** To be called before retention settles the messages before this sequence. The superseded are not missed. */
  countMissed(end: number, nowMs: number, gone: GoneSet): void {
    const unsettled = this.settled.complement(this.firstUnsettled, end).removeAll(this.resent);
    const inFlight = unsettled.slice(0, this.deliveredThrough + 1).removeAll(this.counts.undelivered);
    for (const page of this.delays.pages) {
      if (page.firstKey >= end) break;
      for (let row = 0; row < page.count; row++)
        if (page.valueAt(row) > nowMs) inFlight.remove(page.keyAt(row), page.keyAt(row) + 1);
    }
    let { size } = unsettled;
    if (gone.isScattered) {
      size = unsettled.ranges.reduce((sum, range) => sum + gone.countAbsent(...range), 0);
      for (const range of inFlight.ranges) for (const removed of gone.within(...range)) inFlight.remove(...removed);
    }
    this.missed.addInFlight(inFlight.ranges, nowMs, this.settings.ackWaitMs);
    this.missed.add(size - inFlight.size, nowMs);
  }

  revive(sequence: number, index: number): void {
    this.settled.remove(sequence, sequence + 1);
    // After a reset it may lie ahead, and comes in its turn.
    if (sequence <= this.deliveredThrough) this.#setCount(sequence, 0);
    this.#setResent(sequence, index);
    this.resentChanges?.add(sequence, sequence + 1);
  }

  delivered(through: number, counts: readonly SequenceValue[], withheld: readonly Range[] = []): void {
    this.deliveredThrough = Math.max(this.deliveredThrough, through);
    for (const range of withheld)
      for (const [from, to] of this.settled.gaps(...range)) this.counts.undelivered.add(from, to);
    for (const [sequence, count] of counts) if (!this.settled.has(sequence)) this.#setCount(sequence, count);
  }

  delay(sequence: number, untilMs: number): void {
    if (this.settled.has(sequence)) return;
    this.#setDelay(sequence, untilMs);
    this.deliveredThrough = Math.max(this.deliveredThrough, sequence);
  }

  snapshot(): GroupSnapshot {
    const { name, id, createdAtMs, start, settings, policy, revision, members, deliveredThrough } = this;
    const missed = this.missed.snapshot();
    const outcomes = this.outcomes?.snapshot();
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
      settled: this.#format1 ? this.settled.ranges : this.settled.snapshot(),
      ...(this.#format1 ? this.#lists(this.#format1) : this.#tables()),
      ...(this.deliveryCount !== undefined && { deliveryCount: this.deliveryCount }),
      ...(this.firstId !== id && { firstId: this.firstId }),
      ...(this.resetAlongWith && { resetAlongWith: this.resetAlongWith }),
      ...(missed && { missed }),
      ...(outcomes && { outcomes }),
      ...(this.commit && { commit: this.commit }),
      ...(this.fence && { fence: this.fence }),
      ...(this.recentAcks.length > 0 && { recentAcks: this.recentAcks }),
      ...(this.routeStep && { routeStep: this.routeStep }),
      ...(this.routeHistory && { routeHistory: this.routeHistory.snapshot() }),
    };
  }

  #tables(): MessageTables {
    return { counts: this.counts.snapshot(), delays: this.delays.snapshot(), resent: this.resent.snapshot() };
  }

  #lists({ orders, resentIndexes }: Format1Details): MessageLists {
    return {
      deliveries: orders.deliveries.list((sequence) => this.counts.of(sequence)),
      delays: orders.delays.list((sequence) => this.delays.get(sequence)),
      resent: orders.resent.list((sequence) => resentIndexes.get(sequence)),
    };
  }

  #setCount(sequence: number, count: number): void {
    this.counts.set(sequence, count);
    if (count === 1) this.#format1?.orders.deliveries.deleteRange(sequence, sequence + 1);
    else this.#format1?.orders.deliveries.add(sequence);
  }

  #setDelay(sequence: number, untilMs: number): void {
    this.delays.set(sequence, [untilMs]);
    this.#format1?.orders.delays.add(sequence);
  }

  #setResent(sequence: number, index: number): void {
    this.resent.add(sequence, sequence + 1);
    this.#format1?.orders.resent.add(sequence);
    this.#format1?.resentIndexes.set(sequence, [index]);
  }
}
