// One member of one Raft group. It does no I/O: messages and ticks go in, and effects come out. After a crash it needs
// the hard state and the entries that were on disk when it last sent a `sendAfterSync` message.

import assert from "node:assert/strict";
import { Leadership } from "./leadership.ts";
import { LogOutline, type OutlineState } from "./outline.ts";
import { isMajority, isSafeChange } from "./quorum.ts";
import type { HardState, Effect, EntryId, Membership, Message, NodeId } from "./types.ts";
import type { RaftEntry, RaftSettings, RaftSnapshot, Role } from "./types.ts";

export interface RaftOptions {
  readonly id: NodeId;
  readonly settings: RaftSettings;
  readonly hardState: HardState;
  readonly log: OutlineState;
  /** Up to here the log is known to be committed. */
  readonly commitIndex?: number;
  /** At least 0 and below 1. */
  readonly random: () => number;
}

/** Elections that keep failing get longer, up to this many times, in case the disks are too slow for them. */
const ELECTION_BACKOFF_MAX = 8;
const STAGGER_TICKS = 2;

type Of<Kind, Entry, Snapshot> = Extract<Message<Entry, Snapshot>, { kind: Kind }>;

export class RaftNode<Entry extends RaftEntry, Snapshot extends RaftSnapshot> {
  readonly id: NodeId;
  readonly settings: RaftSettings;
  readonly log: LogOutline;
  /** Invariant: log.start.index <= commitIndex <= log.lastIndex. */
  commitIndex: number;
  /** A node that is about to stop still votes, but does not campaign. */
  retiring = false;

  readonly #random: () => number;
  #hardState: HardState;
  #role: Role = "follower";
  #leader: NodeId | undefined;
  #leadership: Leadership<Entry, Snapshot> | undefined;
  /** For each vote granted, whether the voter is recovering. */
  #votes = new Map<NodeId, boolean>();
  /** How many terms have begun since a leader was last known. */
  #leaderlessTerms = 0;
  #silentTicks = 0;
  #timeoutTicks = 0;
  #effects: Effect<Entry, Snapshot>[] = [];

  constructor(options: RaftOptions) {
    this.id = options.id;
    this.settings = options.settings;
    this.log = new LogOutline(options.log);
    this.commitIndex = Math.max(this.log.start.index, options.commitIndex ?? 0);
    this.#hardState = options.hardState;
    this.#random = options.random;
    this.#restartTimer();
  }

  get term(): number {
    return this.#hardState.term;
  }

  get hardState(): HardState {
    return this.#hardState;
  }

  get role(): Role {
    return this.#role;
  }

  get leader(): NodeId | undefined {
    return this.#leader;
  }

  /** Set while this node leads. The driver proposes an entry at once, since earlier ones commit only with it. */
  get leadership(): Leadership<Entry, Snapshot> | undefined {
    return this.#leadership;
  }

  get membership(): Membership {
    return this.log.latestMembership.membership;
  }

  /** A change must wait for the last one, and for the leader's own first entry, or two could skip over each other. */
  get mayChangeMembership(): boolean {
    return this.#leadership?.established === true && this.log.latestMembership.index <= this.commitIndex;
  }

  emit(effect: Effect<Entry, Snapshot>): void {
    this.#effects.push(effect);
  }

  takeEffects(): Effect<Entry, Snapshot>[] {
    const effects = this.#effects;
    this.#effects = [];
    return effects;
  }

  tick(): void {
    // What a leader has committed in its own term covers all that any earlier one did.
    if (this.#hardState.recovering && this.log.termAt(this.commitIndex) === this.term)
      this.#saveHardState({ ...this.#hardState, recovering: false, abstains: false });
    if (this.#leadership) {
      this.#leadership.tick();
      if (!this.#leadership.hasQuorum) this.#becomeFollower(this.term, undefined);
    } else if (++this.#silentTicks >= this.settings.electionTicks && this.#silentTicks >= this.#dueTicks) {
      this.#becomeFollower(this.term, undefined);
      this.#restartTimer();
      this.campaign();
    }
  }

  /** For a follower that was quiescent: it got no ticks, and last heard from its leader this many ticks ago. */
  heardLeaderAgo(ticks: number): void {
    if (this.#role === "follower" && this.#leader !== undefined) this.#silentTicks = ticks;
  }

  /** Starts with a pre-vote, so that a node which cannot win never raises the term and deposes a leader. */
  campaign(): void {
    if (this.#role !== "leader" && this.#mayCampaign) this.#becomeCandidate("preCandidate", false);
  }

  propose(entry: Entry): void {
    assert(this.#leadership && !this.#leadership.transferring && entry.term === this.term, "only a leader proposes");
    if (entry.membership) {
      assert(this.mayChangeMembership && isSafeChange(this.membership, entry.membership, this.id), "unsafe change");
    }
    this.log.append(entry);
    this.emit({ kind: "append", entries: [entry] });
    if (entry.membership) this.#leadership.trackMembers();
  }

  /** Lets a recovering node campaign again, when no node is left that could bring it up to date. */
  stopAbstaining(): void {
    if (this.#hardState.abstains) this.#saveHardState({ ...this.#hardState, abstains: false });
  }

  /**
   * Makes this node the only voter, by an entry of a term that nobody has entered. It is safe only if the present voters
   * can never again elect anyone, and no log among them is more up to date than this one.
   */
  forceConfiguration(entry: Entry): void {
    assert(
      entry.term > this.term && entry.membership?.voters.join() === this.id,
      "a forced configuration needs a new term",
    );
    this.#becomeFollower(entry.term, undefined);
    this.#saveHardState({ term: entry.term, votedFor: this.id, recovering: false, abstains: false });
    this.log.append(entry);
    this.emit({ kind: "append", entries: [entry] });
  }

  /** Whether a snapshot that starts after this entry would replace the log. */
  lacks(start: EntryId): boolean {
    return start.index > this.commitIndex && !this.log.has(start);
  }

  step(from: NodeId, message: Message<Entry, Snapshot>): void {
    if (message.term < this.term) return this.#answerStale(from, message);
    if (message.kind === "vote" && !message.transfer && this.#hasRecentLeader) return;
    // A pre-vote and its grant name a term that nobody has entered yet.
    const isPreVote =
      message.kind === "vote" ? message.pre : message.kind === "voteReply" && message.pre && message.granted;
    if (message.term > this.term && !isPreVote) this.#becomeFollower(message.term, undefined);

    switch (message.kind) {
      case "vote":
        return this.#onVote(from, message);
      case "voteReply":
        return this.#onVoteReply(from, message);
      case "append":
        this.#heardLeader(from);
        return this.#onAppend(from, message);
      case "snapshot":
        this.#heardLeader(from);
        return this.#onSnapshot(from, message.snapshot);
      case "heartbeat":
        this.#heardLeader(from);
        if (message.commit > this.log.lastIndex) return this.#becomeRecovering();
        this.#commitUpTo(message.commit);
        return this.emit({
          kind: "send",
          to: from,
          message: { kind: "heartbeatReply", term: this.term, round: message.round },
        });
      case "campaignNow":
        if (this.#role === "follower" && this.#mayCampaign) this.#becomeCandidate("candidate", true);
        return;
      case "accepted":
        return this.#leadership?.accepted(from, message.index);
      case "rejected":
        return this.#leadership?.rejected(from, message.index, message.hint);
      case "heartbeatReply":
        return this.#leadership?.heartbeatAnswered(from, message.round);
    }
  }

  get #mayCampaign(): boolean {
    // A log that is still being refilled below its snapshot does not back the membership that came with it.
    const backed = this.log.lastIndex >= this.log.snapshotIndex;
    return !this.retiring && !this.#hardState.abstains && backed && this.membership.voters.includes(this.id);
  }

  /** All followers lose their leader at the same moment, so their timeouts are staggered to avoid a split vote. */
  get #dueTicks(): number {
    if (this.#leader === undefined) return this.#timeoutTicks;
    const followers = this.membership.voters.filter((voter) => voter !== this.#leader);
    const rank = (followers.indexOf(this.id) + 1 + (this.settings.rotation ?? 0)) % Math.max(1, followers.length);
    return this.settings.electionTicks + 1 + STAGGER_TICKS * rank;
  }

  /**
   * This node has lost entries that it had accepted. A new term makes the leader discard its progress for this node.
   */
  #becomeRecovering(): void {
    this.#becomeFollower(this.term + 1, undefined);
    this.#saveHardState({ ...this.#hardState, recovering: true, abstains: true });
    this.emit({ kind: "entriesLost" });
  }

  get #hasRecentLeader(): boolean {
    return (
      this.#leadership !== undefined || (this.#leader !== undefined && this.#silentTicks < this.settings.electionTicks)
    );
  }

  #answerStale(from: NodeId, message: Message<Entry, Snapshot>): void {
    const { term } = this;
    if (message.kind === "heartbeat" || message.kind === "append") {
      this.emit({ kind: "send", to: from, message: { kind: "heartbeatReply", term, round: 0 } });
    } else if (message.kind === "vote") {
      this.emit({ kind: "send", to: from, message: { kind: "voteReply", term, pre: message.pre, granted: false } });
    }
  }

  #becomeCandidate(role: "preCandidate" | "candidate", transfer: boolean): void {
    const pre = role === "preCandidate";
    const term = this.term + 1;
    this.#role = role;
    this.#leader = undefined;
    this.#votes = new Map();
    if (!pre) {
      this.#saveHardState({ term, votedFor: this.id });
      this.#restartTimer();
    }
    // Its own vote waits for the disk like any other: a term forgotten in a crash could be won twice.
    for (const to of this.membership.voters) {
      const message: Message<Entry, Snapshot> =
        to === this.id
          ? { kind: "voteReply", term, pre, granted: true, recovering: this.#hardState.recovering }
          : { kind: "vote", term, pre, transfer, last: this.log.last };
      this.emit({ kind: "sendAfterSync", to, message });
    }
  }

  #onVote(from: NodeId, { term, pre, last }: Of<"vote", Entry, Snapshot>): void {
    const own = this.log.last;
    const logIsCurrent = last.term === own.term ? last.index >= own.index : last.term > own.term;
    const voteIsFree = term > this.term || this.#hardState.votedFor === null || this.#hardState.votedFor === from;
    const granted = logIsCurrent && voteIsFree;
    if (granted && !pre) {
      this.#saveHardState({ term, votedFor: from });
      this.#restartTimer();
    }
    const message = {
      kind: "voteReply",
      term: granted ? term : this.term,
      pre,
      granted,
      recovering: this.#hardState.recovering,
    } as const;
    this.emit({ kind: "sendAfterSync", to: from, message });
  }

  #onVoteReply(from: NodeId, { term, pre, granted, recovering = false }: Of<"voteReply", Entry, Snapshot>): void {
    const awaited = pre ? this.#role === "preCandidate" && term === this.term + 1 : this.#role === "candidate";
    if (!granted || !awaited) return;
    this.#votes.set(from, recovering);
    const { voters } = this.membership;
    if (
      !isMajority(voters, (voter) => this.#votes.get(voter) === false) &&
      !voters.every((voter) => this.#votes.has(voter))
    )
      return;
    if (pre) return this.#becomeCandidate("candidate", false);
    this.#role = "leader";
    this.#leader = this.id;
    this.#leaderlessTerms = 0;
    this.#leadership = new Leadership(this, this.term);
  }

  #onAppend(from: NodeId, { previous, entries, commit }: Of<"append", Entry, Snapshot>): void {
    const { log } = this;
    // Every leader holds what is committed, so that part matches even where it is no longer held here.
    if (previous.index > this.commitIndex && !log.has(previous)) {
      const index = Math.max(this.commitIndex, log.lastPossibleMatch(previous));
      const hint = { index, term: log.termAt(index) ?? 0 };
      const message = { kind: "rejected", term: this.term, index: previous.index, hint } as const;
      return this.emit({ kind: "send", to: from, message });
    }
    const firstNew = entries.find((entry) => entry.index > this.commitIndex && !log.has(entry));
    if (firstNew) {
      const fresh = firstNew === entries[0] ? entries : entries.slice(entries.indexOf(firstNew));
      this.#truncate(firstNew.index);
      for (const entry of fresh) log.append(entry);
      this.emit({ kind: "append", entries: fresh });
    }
    const matched = previous.index + entries.length;
    this.#commitUpTo(Math.min(commit, matched));
    this.#accept(from, matched);
  }

  #onSnapshot(from: NodeId, snapshot: Snapshot): void {
    const { start } = snapshot;
    if (this.lacks(start)) {
      // State never goes back. The leader sends another snapshot later, by when it has applied more.
      if (snapshot.index < this.log.snapshotIndex) return;
      this.#truncate(start.index);
      this.log.reset(start, { index: snapshot.index, membership: snapshot.membership });
      this.emit({ kind: "install", snapshot });
    }
    this.#commitUpTo(start.index);
    this.#accept(from, start.index);
  }

  #truncate(from: number): void {
    if (from > this.log.lastIndex) return;
    assert(from > this.commitIndex, "a committed entry is never removed");
    this.log.truncate(from);
    this.emit({ kind: "truncate", from });
  }

  #accept(to: NodeId, matched: number): void {
    const index = Math.max(matched, this.commitIndex);
    this.emit({ kind: "sendAfterSync", to, message: { kind: "accepted", term: this.term, index } });
  }

  #commitUpTo(index: number): void {
    assert(index <= this.log.lastIndex, "the leader counts on entries that this node has lost");
    this.commitIndex = Math.max(this.commitIndex, index);
  }

  #heardLeader(leader: NodeId): void {
    assert(this.#role !== "leader", "one term has two leaders");
    this.#becomeFollower(this.term, leader);
    this.#silentTicks = 0;
    if (this.#leaderlessTerms === 0) return;
    this.#leaderlessTerms = 0;
    this.#restartTimer();
  }

  #becomeFollower(term: number, leader: NodeId | undefined): void {
    if (term > this.term) this.#saveHardState({ term, votedFor: null });
    if (this.#role === "leader") this.#restartTimer();
    this.#role = "follower";
    this.#leader = leader;
    this.#leadership = undefined;
  }

  #saveHardState(changes: HardState): void {
    if (changes.term > this.term) this.#leaderlessTerms++;
    const hardState = (this.#hardState = { ...this.#hardState, ...changes });
    // Entering a term and voting in it need only the one write.
    if (this.#effects.at(-1)?.kind === "saveHardState") this.#effects.pop();
    this.emit({ kind: "saveHardState", hardState });
  }

  #restartTimer(): void {
    this.#silentTicks = 0;
    const ticks =
      this.settings.electionTicks * Math.min(ELECTION_BACKOFF_MAX, 2 ** Math.max(0, this.#leaderlessTerms - 2));
    this.#timeoutTicks = ticks + Math.floor(this.#random() * ticks);
  }
}
