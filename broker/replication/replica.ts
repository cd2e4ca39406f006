// Drives this broker's replica of one Raft group: writes what the Raft node asks, sends votes and append responses once
// what they vouch for is on disk, and hands what is committed to its applier.

import { TailMemory } from "./tail-memory.ts";
import { encodeJson } from "../base/bytes.ts";
import { encodeEntry, type Entry, EntryKind, type Journal, type LogView, type PieceSource } from "../storage/index.ts";
import { type Effect, RaftNode } from "../raft/index.ts";
import { Applier, type Capture } from "./applier.ts";
import { ReadRepair, type SpanSources } from "./repair/read-repair.ts";
import type { CatchUpLimiter } from "./catch-up-limiter.ts";
import type { IdleState, Quiescence } from "./quiescence.ts";
import type { GuardedPlatform } from "./volume/guarded-platform.ts";
import { toHardStateFile } from "./volume/hard-state-file.ts";
import { brokerOf, type Member, replicaIdOf } from "./peers/member.ts";
import type { Peers } from "./peers/peers.ts";
import type { FrameBatcher } from "./peers/frame-batcher.ts";
import { encodeRaftMessage, type RaftMessage, type Replicated, replicated, type Snapshot } from "./raft-codec.ts";
import { nextPlace, type ReplicaContext, type DesiredMembership } from "./replica-context.ts";
import { notLeader, LeaderTerm } from "./leader-term.ts";
import { openReplicaStore, type ReplicaLog, type StateMachine, type StoredReplica } from "./replica-store.ts";
import type { AttachmentStore } from "./snapshots/attachment-store.ts";
import { SnapshotTransfer } from "./snapshots/snapshot-transfer.ts";
import type { SnapshotWork } from "./snapshots/snapshot-work.ts";
import { ELECTION_TICKS, HEARTBEAT_TICKS, ticksIn } from "./timing.ts";

const IN_FLIGHT_BYTES_MAX = 8 * 1024 * 1024;
const FLUSH_TICKS = ticksIn(1000);
const IDLE_TICKS = ticksIn(3000);

export interface ReplicaOptions {
  readonly group: number;
  readonly generation: number;
  /** Whether an entry counts as stored before it is synced. */
  readonly lazy: boolean;
  /** Whether small appends share the broker's journal, or each is synced in its segment. */
  readonly usesJournal: boolean;
  readonly founders: readonly Member[];
  /**
   * This replica is one of the group's first voters, and the members have changed since. If it opened with no files, it
   * would take those first voters for today's.
   */
  readonly hasOutgrownFounders: boolean;
  /** The brokers that the catalog says hold the group. */
  holders(): readonly number[];
  readonly machine: StateMachine;
  /** How long a change may wait for a snapshot. */
  readonly snapshotDelayMs: number;
  /** Whether followers must learn of commits at once. */
  readonly announceCommits: boolean;
  wanted(): DesiredMembership;
  preferredLeader(): Member | undefined;
  /** Called once, and only after any corruption that kept it closed has been repaired. */
  onOpened(replica: Replica): void;
  /** Called when this broker has become able to serve as leader, and with undefined when it no longer is. */
  onLeaderTerm(leaderTerm: LeaderTerm | undefined): void;
  /** Called after the state machine has moved on. */
  onApplied(): void;
}

export interface ReplicaHost {
  readonly platform: GuardedPlatform;
  readonly journal: Journal;
  readonly peers: Peers;
  readonly batcher: FrameBatcher;
  readonly segmentBytes: number;
  readonly repairSources: SpanSources & { pieces(broker: number, group: number): PieceSource };
  readonly catchUp: CatchUpLimiter;
  readonly snapshotWork: SnapshotWork;
  readonly quiescence: Quiescence;
  /** How much of its newest entries each leader may keep in memory for its consumers. */
  readonly leaderCacheBytes: number;
  onLeaderChanged(group: number): void;
  onRepaired(group: number, action: string): void;
}

export class Replica {
  readonly group: number;
  readonly raft: RaftNode<Replicated, Snapshot>;
  readonly attachments: AttachmentStore;
  isQuiescent = false;
  readonly #host: ReplicaHost;
  readonly #options: ReplicaOptions;
  readonly #tailMemory: TailMemory;
  readonly #log: ReplicaLog;
  readonly #context: ReplicaContext;
  readonly #readRepair: ReadRepair;
  readonly #applier: Applier;
  readonly #transfer: SnapshotTransfer;
  #leaderTerm: LeaderTerm | undefined;
  #serving = false;
  #knownLeader: Member | undefined;
  #hasKnownLeader = false;
  #advancing = false;
  #closed = false;
  #ticks = 0;
  #lastAppendTick = 0;

  static async open(host: ReplicaHost, options: ReplicaOptions): Promise<Replica> {
    const onSynced = (entry: Entry): void => replica.#onSynced(entry);
    const journal = options.usesJournal ? host.journal : undefined;
    const stored = await openReplicaStore({
      platform: host.platform,
      journal,
      snapshotWork: host.snapshotWork,
      ...options,
      onSynced,
    });
    const replica: Replica = new Replica(host, options, stored);
    host.quiescence.add(replica);
    return replica;
  }

  private constructor(host: ReplicaHost, options: ReplicaOptions, stored: StoredReplica) {
    const { log, hardState, outline, snapshot, attachments, codec } = stored;
    const { platform, peers, segmentBytes } = host;
    this.group = options.group;
    this.#host = host;
    this.#options = options;
    this.#log = log;
    this.#tailMemory = new TailMemory(log, platform.memory, () => this.appliedIndex);
    const settings = {
      heartbeatTicks: HEARTBEAT_TICKS,
      electionTicks: ELECTION_TICKS,
      rotation: options.group,
      inFlightBytesMax: IN_FLIGHT_BYTES_MAX,
      announceCommits: options.announceCommits,
    };
    const random = (): number => platform.random.fraction();
    this.raft = new RaftNode({
      id: replicaIdOf(peers.member, options.generation),
      settings,
      hardState,
      log: outline,
      commitIndex: snapshot?.end.index ?? 0,
      random,
    });
    this.#readRepair = new ReadRepair({
      group: options.group,
      log,
      outline: this.raft.log,
      platform,
      repairSources: host.repairSources,
      onRepaired: (action) => host.onRepaired(options.group, action),
      isNeeded: (index) => !this.#closed && index > this.#applier.settledIndex,
    });
    this.#context = {
      group: options.group,
      raft: this.raft,
      log,
      view: this.#readRepair.view,
      peers,
      catchUp: host.catchUp,
      reads: platform.memory.reads,
      logger: platform.logger,
      halt: platform.halt,
      segmentBytes,
      now: () => platform.clock.now(),
      clock: platform.clock,
      oldestRead: () => this.#readRepair.oldestRead,
      wanted: () => options.wanted(),
      preferredLeader: () => options.preferredLeader(),
      advance: () => {
        // A proposal made while entries are being applied must be in the log before the next one is stamped.
        this.#carryOutEffects();
        this.#advance();
      },
    };
    this.#applier = new Applier(
      {
        context: this.#context,
        machine: options.machine,
        snapshotDelayMs: options.snapshotDelayMs,
        onEntry: (index, result) => this.#leaderTerm?.applied(index, result),
        onRun: () => this.#onApplied(),
      },
      stored,
    );
    this.attachments = attachments;
    attachments.onCorrupt = (attachment) => {
      const action = this.#applier.repair(attachment);
      if (action) host.onRepaired(this.group, action);
    };
    this.#transfer = new SnapshotTransfer({
      context: this.#context,
      applier: this.#applier,
      attachments,
      codec,
      work: host.snapshotWork,
      sourceAt: (broker) => host.repairSources.pieces(broker, this.group),
      send: (to, packet) => host.batcher.send(to, packet, this.raft.id),
      step: (from, message) => this.#step(from, message),
    });
    // It may be handed the lead before its first tick.
    this.raft.retiring = this.#mustRetire;
  }

  get appliedIndex(): number {
    return this.#applier.appliedIndex;
  }

  get log(): LogView {
    return this.#readRepair.view;
  }

  /** Corruption that is known and could not be repaired, or "". */
  get problem(): string {
    return this.#readRepair.problem;
  }

  /** Set while this broker leads and its state machine holds all that earlier leaders committed. */
  get leaderTerm(): LeaderTerm | undefined {
    return this.#serving ? this.#leaderTerm : undefined;
  }

  get unsyncedBytes(): number {
    return this.#log.unsyncedBytes;
  }

  /** Whether it leads, and has had something to append lately. */
  get isBusyLeader(): boolean {
    return this.#leaderTerm !== undefined && this.#ticks - this.#lastAppendTick < IDLE_TICKS;
  }

  get idleState(): IdleState | undefined {
    const { raft } = this;
    const { leader, term, commitIndex: index } = raft;
    if (this.#ticks - this.#lastAppendTick < IDLE_TICKS || leader === undefined) return undefined;
    if (index !== raft.log.lastIndex || index !== this.appliedIndex || raft.hardState.recovering) return undefined;
    if (raft.retiring || this.#mustRetire || this.#leaderTerm?.isIdle === false) return undefined;
    return { term, index, counterparts: [...(raft.leadership?.followers.keys() ?? [leader])].map(brokerOf) };
  }

  /** Has every replica delete the segments before the one that begins at `firstIndex`. */
  async compact(firstIndex: number): Promise<void> {
    if (!this.leaderTerm) throw notLeader();
    await this.leaderTerm.propose(EntryKind.compaction, [encodeJson({ firstIndex })]);
  }

  /** Resolves once a restart would begin from the present state or a later one. */
  async persistState(): Promise<void> {
    if (!this.#closed) this.#applier.saveSnapshot();
    await this.#applier.whenSaved();
    return new Promise((resolve) => this.#log.afterSync(resolve));
  }

  /** The state as of `appliedIndex`. Its attachments stay until the caller releases them. */
  captureState(): Capture {
    return this.#applier.capture();
  }

  /** Reads all its files, and repairs what it can. */
  async scrub(pace?: (bytes: number) => Promise<void>): Promise<void> {
    const log = this.#log;
    const expected = { hardState: this.raft.term > 0, snapshot: this.#applier.hasSnapshot };
    await new Promise<void>((resolve) => log.afterSync(resolve));
    for (const kind of ["hardState", "snapshot"] as const) {
      if (!expected[kind] || (await log.stored.document(kind)) !== undefined || this.#closed) continue;
      if (kind === "hardState") log.saveHardState(toHardStateFile(this.raft.hardState));
      else this.#applier.saveSnapshot();
      this.#host.onRepaired(this.group, `rewrote the ${kind === "hardState" ? "hard state" : kind}`);
    }
    await this.attachments.check(this.#applier.attachments, pace);
    for (const segment of log.segments.toReversed()) if (!this.#closed) await this.#readRepair.check(segment, pace);
  }

  /**
   * Repairs what it can, and resolves with `problem`. While known corruption lasts, it reads only the segments that
   * have it.
   */
  async verify(): Promise<string> {
    for (const segment of this.#log.segments.filter(({ holes }) => holes?.length))
      await this.#readRepair.check(segment);
    if (this.problem === "") await this.scrub();
    return this.problem;
  }

  stopAbstaining(): void {
    this.raft.stopAbstaining();
    this.#advance();
  }

  /** As `RaftNode.forceConfiguration`. The other members come back as learners. */
  forceConfiguration(term: number): void {
    const header = { ...nextPlace(this.#context), term, kind: EntryKind.membership, count: 0 };
    this.raft.forceConfiguration(
      replicated(encodeEntry(header, [encodeJson({ voters: [this.raft.id], learners: [] })])),
    );
    this.#advance();
  }

  step(from: Member, message: RaftMessage): void {
    // To the leader it is a lost frame, which it sends again.
    if (
      message.kind === "append" &&
      this.#options.machine.isBacklogged?.() &&
      message.entries.some(({ entry }) => entry.count > 0)
    )
      return;
    if (message.kind !== "snapshot" || !this.#transfer.receive(from, message)) this.#step(from, message);
  }

  tick(): void {
    const { raft } = this;
    this.isQuiescent = false;
    raft.retiring = this.#mustRetire;
    if (this.#campaignsEarly) raft.campaign();
    raft.tick();
    this.#advance();
    this.#leaderTerm?.tick();
    this.#advance();

    if (++this.#ticks % FLUSH_TICKS === 0) this.#log.flush();
    if (this.#ticks - this.#lastAppendTick === IDLE_TICKS) this.#releaseMemory();
    this.#applier.snapshotIfDue(1);
  }

  onQuiescent(ticks: number, silentTicks: number): void {
    this.isQuiescent = true;
    this.raft.heardLeaderAgo(silentTicks);
    // A slow write may end after the last tick.
    this.#log.flush();
    this.#applier.snapshotIfDue(ticks);
  }

  async close(): Promise<void> {
    const saved = this.#applier.stop();
    this.#closed = true;
    this.#tailMemory.close();
    this.#host.quiescence.remove(this);
    this.#endLeaderTerm();
    if (this.#options.lazy) this.#log.saveHardState(toHardStateFile({ ...this.raft.hardState, bootId: undefined }));
    await saved;
    await this.attachments.close();
    await this.#log.close();
  }

  /**
   * A new group, or one with a single voter, has no leader to wait for. Nor may one that has just been opened: if it
   * has, the others ignore the question.
   */
  get #campaignsEarly(): boolean {
    const { raft } = this;
    if (raft.role === "follower" && raft.membership.voters.length === 1) return true;
    const isFresh = this.#ticks < 2 * ELECTION_TICKS && !this.#hasKnownLeader && raft.role !== "candidate";
    return (raft.term === 0 || isFresh) && (this.#options.preferredLeader() ?? this.#options.founders[0]) === raft.id;
  }

  get #mustRetire(): boolean {
    const { peers, platform } = this.#host;
    return peers.retiring || peers.isWrittenOff || !platform.clock.informed;
  }

  #step(from: Member, message: RaftMessage): void {
    if (this.#closed) return;
    this.raft.step(from, message);
    this.#advance();
  }

  #onSynced(entry: Entry): void {
    this.raft.leadership?.synced(entry);
    this.#advance();
  }

  #advance(): void {
    if (this.#advancing || this.#closed) return;
    if (this.isQuiescent) this.#host.quiescence.wake(this.group);
    this.isQuiescent = false;
    this.#advancing = true;
    try {
      do {
        this.#carryOutEffects();
        this.#followLeadership();
        this.#carryOutEffects();
        this.#applier.applyCommitted();
        this.#leaderTerm?.advance();
      } while (this.#carryOutEffects());
      this.#log.trimCache(this.isBusyLeader ? this.#host.leaderCacheBytes : 0, this.appliedIndex);
      this.#tailMemory.report();
      this.#advancing = false;
    } catch (error) {
      this.#host.platform.halt(error);
    }
  }

  #releaseMemory(): void {
    this.#log.releaseMemory();
    this.#tailMemory.report();
  }

  /** Returns whether there were any. */
  #carryOutEffects(): boolean {
    let any = false;
    for (let effects = this.raft.takeEffects(); effects.length > 0; effects = this.raft.takeEffects()) {
      for (const effect of effects) this.#carryOut(effect);
      any = true;
    }
    return any;
  }

  #carryOut(effect: Effect<Replicated, Snapshot>): void {
    switch (effect.kind) {
      case "saveHardState":
        return this.#log.saveHardState(toHardStateFile(effect.hardState));
      case "truncate":
        return this.#log.truncate(effect.from);
      case "append":
        this.#lastAppendTick = this.#ticks;
        for (const { entry, size } of effect.entries) {
          this.#log.append(entry, this.raft.role !== "leader");
          this.#applier.appended(size);
        }
        return;
      case "install":
        return this.#install(effect.snapshot);
      case "send":
        return this.#send(effect.to, effect.message);
      case "sendAfterSync":
        return this.#log.afterSync(() => this.#send(effect.to, effect.message));
      case "entriesLost":
        return this.#host.onRepaired(this.group, "found its log corrupt, since entries that it had accepted are gone");
      case "sendSnapshot":
        return this.#transfer.send(effect.to);
    }
  }

  #send(to: Member, message: RaftMessage): void {
    if (to !== this.raft.id) this.#host.batcher.send(to, encodeRaftMessage(this.#options.group, message), this.raft.id);
    else this.#host.platform.clock.defer(() => this.step(to, message));
  }

  #followLeadership(): void {
    const { leadership, leader, term } = this.raft;
    if (leadership !== this.#leaderTerm?.leadership) {
      this.#endLeaderTerm();
      this.#leaderTerm = leadership && new LeaderTerm(this.#context, leadership);
      if (leadership)
        this.#host.platform.logger.info({ group: this.#options.group, term }, "Elected leader of a Raft group");
    }
    if (leader === this.#knownLeader) return;
    this.#knownLeader = leader;
    this.#hasKnownLeader = true;
    this.#host.onLeaderChanged(this.#options.group);
  }

  #endLeaderTerm(): void {
    this.#leaderTerm?.end();
    this.#leaderTerm = undefined;
    if (!this.#serving) return;
    this.#serving = false;
    this.#options.onLeaderTerm(undefined);
  }

  #onApplied(): void {
    if (this.#leaderTerm && !this.#serving && this.appliedIndex >= this.#leaderTerm.firstIndex) {
      this.#serving = true;
      this.#options.onLeaderTerm(this.#leaderTerm);
      this.#host.onLeaderChanged(this.#options.group);
    }
    this.#options.onApplied();
  }

  #install(snapshot: Snapshot): void {
    this.#host.platform.logger.info({ group: this.#options.group, index: snapshot.index }, "Installing a snapshot");
    this.#applier.install(snapshot);
    this.#options.onApplied();
  }
}
