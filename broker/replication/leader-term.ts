// The driver's side of one term as leader: it makes entries, answers their proposers, and steers the
// group towards the members and the leader that it should have.

import { encodeJson } from "../base/bytes.ts";
import { BrokerError } from "../base/errors.ts";
import { encodeCompressedEntry, encodeEntry, EntryKind } from "../storage/index.ts";

import { isMajority, type Leadership, type Membership, membersOf } from "../raft/index.ts";
import { brokerOf, type Member } from "./peers/member.ts";
import { planMembership } from "./membership-plan.ts";

import { type Replicated, replicated, type Snapshot } from "./raft-codec.ts";
import { nextPlace, type ReplicaContext, type DesiredMembership } from "./replica-context.ts";
import { EntrySender } from "./entry-sender.ts";
import { ELECTION_TICKS, ticksIn } from "./timing.ts";

/** Beyond this much that is not yet on its own disk, a leader takes no more. */
const UNSYNCED_BYTES_MAX = 32 * 1024 * 1024;
const UNAPPLIED_ENTRIES_MAX = 4096;
const REBALANCE_TICKS = ticksIn(5000);
/**
 * A leader hands over when its own disk is this far behind the others', since it would soon take no more, or has kept
 * a read waiting this long.
 */
const DISK_LAG_TICKS = ticksIn(5000);

export interface EntryOptions {
  /** Only an import gives a time, which then holds the log's clock. */
  readonly timeMs?: number | undefined;
  readonly startsSegment?: boolean;
  readonly compresses?: boolean | undefined;
}

export function notLeader(): BrokerError {
  return new BrokerError("NotLeader", "This broker does not lead the group.");
}

interface Waiter<Value> {
  resolve(value: Value): void;
  reject(error: BrokerError): void;
}

export class LeaderTerm {
  readonly leadership: Leadership<Replicated, Snapshot>;
  /** Once this entry is applied, the state machine holds all that was ever committed. */
  readonly firstIndex: number;
  readonly #context: ReplicaContext;
  readonly #sender: EntrySender;
  readonly #proposals = new Map<number, Waiter<unknown>>();
  #confirmations: (Waiter<void> & { readonly round: number })[] = [];
  /** What was committed one tick ago; a follower that has this much keeps up. */
  #recentCommit = Infinity;
  /** The oldest commit that this broker's own disk may still lack, and the tick at which that was noted. */
  #awaitedSync = { index: 0, tick: 0 };
  #awaitedRead: { readonly read: object | undefined; readonly tick: number } = { read: undefined, tick: 0 };
  #isBatching = false;
  #ticks = 0;
  #ended = false;

  constructor(context: ReplicaContext, leadership: Leadership<Replicated, Snapshot>) {
    this.#context = context;
    this.leadership = leadership;
    this.#sender = new EntrySender(context, leadership);
    this.firstIndex = this.#append(EntryKind.empty, [], 0, {});
  }

  /** Resolves with the state machine's result. After `NotLeader` the entry may still commit. */
  propose(kind: EntryKind, body: readonly Buffer[], count = 0, options: EntryOptions = {}): Promise<unknown> {
    this.assertHasRoom();
    const index = this.#append(kind, body, count, options);
    const result = new Promise((resolve, reject) => this.#proposals.set(index, { resolve, reject }));
    this.#context.advance();
    return result;
  }

  /** The entries that `work` proposes go to each follower in a few large appends, and not in one append each. */
  batchProposals(work: () => void): void {
    this.#isBatching = true;
    try {
      work();
    } finally {
      this.#isBatching = false;
      this.#context.advance();
    }
  }

  /** Whether `propose` would take an entry now. */
  get hasRoom(): boolean {
    const keepsUp =
      this.#context.log.unsyncedBytes <= UNSYNCED_BYTES_MAX && this.#proposals.size < UNAPPLIED_ENTRIES_MAX;
    return this.#mayPropose && keepsUp;
  }

  /** Throws what `propose` would throw now. */
  assertHasRoom(): void {
    if (!this.#mayPropose) throw notLeader();
    if (!this.hasRoom) throw new BrokerError("Unavailable", "The leader has too many writes waiting.");
  }

  /** Resolves once a majority has confirmed that this broker still led after the call was made. */
  confirm(): Promise<void> {
    if (!this.#lasts) throw notLeader();
    const round = this.leadership.beginRound();
    const confirmed = new Promise<void>((resolve, reject) => this.#confirmations.push({ round, resolve, reject }));
    this.#context.advance();
    return confirmed;
  }

  /** The voters that keep up, this one first. */
  inSync(): Member[] {
    const { raft } = this.#context;
    return [raft.id, ...raft.membership.voters.filter((voter) => this.#keepsUp(voter))];
  }

  /** Whether a committed membership has this epoch, and no members but the desired ones. */
  hasCommittedMembership({ members, epoch }: DesiredMembership): boolean {
    const { raft } = this.#context;
    const present = membersOf(raft.membership);
    return (
      raft.mayChangeMembership && raft.membership.epoch === epoch && present.every((member) => members.includes(member))
    );
  }

  /** Whether its ticks would bring nothing but heartbeats. */
  get isIdle(): boolean {
    const { raft } = this.#context;
    if (this.#proposals.size + this.#confirmations.length > 0 || !this.leadership.isIdle) return false;
    if (!this.hasRoom || this.#context.oldestRead()) return false;
    const isInPlace = (this.#context.preferredLeader() ?? raft.id) === raft.id && this.#hasSpace(raft.id);
    return isInPlace && this.#nextMembership() === undefined;
  }

  /** The voter best placed to take over. */
  bestSuccessor(): Member | undefined {
    const { peers, group } = this.#context;
    const able = this.inSync().filter((voter, place) => place > 0 && !peers.isRetiring(voter));
    const withSpace = able.filter((voter) => this.#hasSpace(voter));
    return withSpace[group % withSpace.length] ?? able[group % able.length];
  }

  applied(index: number, result: unknown): void {
    this.#proposals.get(index)?.resolve(result);
    this.#proposals.delete(index);
  }

  advance(): void {
    if (this.#isBatching) return;
    this.#sender.advance();
    if (this.#confirmations.length === 0) return;
    const { confirmedRound } = this.leadership;
    for (const waiter of this.#confirmations) if (waiter.round <= confirmedRound) waiter.resolve();
    this.#confirmations = this.#confirmations.filter(({ round }) => round > confirmedRound);
  }

  tick(): void {
    const { raft, peers } = this.#context;
    this.#ticks++;
    this.#sender.tick();
    if (this.leadership.established) this.#steerMembership();
    const successor = peers.retiring ? this.bestSuccessor() : (this.#successorForSlowDisk() ?? this.#dueSuccessor());
    if (successor !== undefined) this.leadership.transferTo(successor);
    this.#recentCommit = this.leadership.established ? raft.commitIndex : Infinity;
  }

  end(): void {
    this.#ended = true;
    this.#sender.end();
    for (const waiter of [...this.#proposals.values(), ...this.#confirmations]) waiter.reject(notLeader());
    this.#proposals.clear();
    this.#confirmations = [];
  }

  get #lasts(): boolean {
    return !this.#ended && this.#context.raft.leadership === this.leadership;
  }

  get #mayPropose(): boolean {
    return this.#lasts && !this.leadership.transferring;
  }

  #append(
    kind: EntryKind,
    body: readonly Buffer[],
    count: number,
    { startsSegment = false, compresses, timeMs }: EntryOptions,
  ): number {
    const { raft } = this.#context;
    const header = { ...nextPlace(this.#context, kind === EntryKind.messages), term: raft.term, kind, count };
    header.startsSegment ||= startsSegment;
    if (timeMs !== undefined) [header.timeMs, header.holdsClock] = [timeMs, true];
    raft.propose(replicated((compresses ? encodeCompressedEntry : encodeEntry)(header, body)));
    return header.index;
  }

  #keepsUp(member: Member): boolean {
    const progress = this.leadership.followers.get(member);
    if (progress?.mode !== "streaming" || progress.silentTicks >= ELECTION_TICKS) return false;
    return progress.match >= Math.min(this.#recentCommit, this.#context.raft.commitIndex);
  }

  #nextMembership(): Membership | undefined {
    const { raft } = this.#context;
    const { members: wanted, epoch } = this.#context.wanted();
    const isCaughtUp = (member: Member): boolean =>
      this.#keepsUp(member) && (this.leadership.followers.get(member)?.match ?? 0) >= raft.log.latestMembership.index;
    return planMembership({ present: raft.membership, wanted, epoch, leader: raft.id, isCaughtUp });
  }

  #steerMembership(): void {
    const { raft, logger, group } = this.#context;
    const membership = raft.mayChangeMembership && this.#mayPropose && this.#nextMembership();
    if (!membership) return;
    logger.info({ group, ...membership }, "Changing a Raft group's members");
    this.#append(EntryKind.membership, [encodeJson(membership)], 0, {});
  }

  #hasSpace(member: Member): boolean {
    return this.#context.peers.spaceAt(brokerOf(member)) === "ample";
  }

  #successorForSlowDisk(): Member | undefined {
    const { raft, peers, logger, group } = this.#context;
    // Every disk may be slow to read, so the lead goes to no broker that has just given one up.
    const reader = this.#isReadOverdue() ? this.inSync().find((voter) => peers.isSteady(voter)) : undefined;
    const isBehind = this.#isSyncOverdue() || reader !== undefined;
    // Its own vote would wait for that disk, so the others must be able to elect without it.
    if (!isBehind || !isMajority(raft.membership.voters, (voter) => this.#keepsUp(voter))) return undefined;
    logger.warn({ group }, "This broker's disk has fallen behind the other replicas, so it is transferring leadership");
    peers.declineLeadership();
    return reader ?? this.bestSuccessor();
  }

  /** Whether this broker's sync lags behind the commit index. It is true at most once in each `DISK_LAG_TICKS`. */
  #isSyncOverdue(): boolean {
    const isBehind = this.leadership.syncedIndex < this.#awaitedSync.index;
    if (isBehind && this.#ticks - this.#awaitedSync.tick < DISK_LAG_TICKS) return false;
    this.#awaitedSync = { index: this.#context.raft.commitIndex, tick: this.#ticks };
    return isBehind;
  }

  /** Whether one read has waited for `DISK_LAG_TICKS`. It is true at most once in that time. */
  #isReadOverdue(): boolean {
    const read = this.#context.oldestRead();
    const isWaiting = read !== undefined && read === this.#awaitedRead.read;
    if (isWaiting && this.#ticks - this.#awaitedRead.tick < DISK_LAG_TICKS) return false;
    this.#awaitedRead = { read, tick: this.#ticks };
    return isWaiting;
  }

  #dueSuccessor(): Member | undefined {
    const bestSuccessor = this.#hasSpace(this.#context.raft.id) ? undefined : this.bestSuccessor();
    if (bestSuccessor !== undefined && this.#hasSpace(bestSuccessor)) return bestSuccessor;
    const { raft } = this.#context;
    // A leader cannot remove itself, and until it is removed the group has an even number of voters.
    const isBeingReplaced =
      raft.membership.voters.length % 2 === 0 && !this.#context.wanted().members.includes(raft.id);
    if (this.#ticks % REBALANCE_TICKS !== 0 && !isBeingReplaced) return undefined;
    const preferred = this.#context.preferredLeader();
    return preferred !== undefined && this.#context.peers.isSteady(preferred) && this.#keepsUp(preferred)
      ? preferred
      : undefined;
  }
}
