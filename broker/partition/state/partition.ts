// The state machine of one partition. The messages stay in the log; this holds what is known about them.

import { FIRST_FORMAT_VERSION } from "../../base/format-version.ts";
import { isGatewayGroup } from "../../base/group-names/gateway-group.ts";
import {
  decodeBatchHeader,
  firstRecordAt,
  hasTimings,
  isCopy,
  recordEnd,
  timesAt,
  type BatchReceipt,
} from "./batch.ts";
import type { ClientSessionsSnapshot } from "./client-sessions.ts";
import type { ChosenMessages, GroupDefinition, GroupStart, OfGroup, PartitionCommand, EntryInfo } from "./commands.ts";
import type { IssuedCommand } from "./commands.ts";
import type { Compaction, CompactionSnapshot } from "./compaction/compaction.ts";
import { ttlMsAt } from "./compaction/directives.ts";
import { Lifetimes, type LifetimesSnapshot } from "./compaction/lifetimes.ts";
import { applyCompactionCommand, openCompaction } from "./compaction/rules.ts";
import { settling } from "./compaction/work-queue.ts";
import { removeGaps } from "./copied-batches.ts";
import { DeadLetterStore, type DeadLettersSnapshot } from "./dead-letters/dead-letter-store.ts";
import type { Fence } from "./fence.ts";
import { Group, type GroupSnapshot, type SequenceValue } from "./group.ts";
import { PartitionContents, type ContentsSnapshot } from "./contents.ts";
import type { ImportState } from "./importing/commands.ts";
import { applyImportCommand } from "./importing/imported.ts";
import { IdWindow, type RememberedId } from "./ids/id-window.ts";
import { type IdsSnapshot, MessageIds, type StoredIds } from "./ids/message-ids.ts";
import {
  applyDeadLetterCommand,
  dropOrphans,
  type TrailingRecords,
  locate,
  removeGroupFrom,
} from "./dead-letters/dead-letter-rules.ts";
import { type ProducersSnapshot, ProducerTable, stateAfter } from "./producers/producer-table.ts";
import { TimestampIndex, type TimestampsSnapshot } from "./producers/timestamp-index.ts";
import { applyOffsetCommand, forgetEpochs } from "./offsets.ts";
import { type Range, RangeSet } from "./sets/range-set.ts";
import { firstRecentlyAcked, withAck } from "./recent-acks.ts";
import { Repartitions, type RepartitionsSnapshot } from "./repartitions.ts";
import { Sessions, type SessionsSnapshot } from "./sessions.ts";
import { ForwardingHistory, type ForwardingSnapshot } from "./restore-checks/forwarding-history.ts";
import { NOT_RECONCILED, RouteHistory, type RouteHistorySnapshot } from "./restore-checks/route-history.ts";
import { applyRouteCommand } from "./restore-checks/route-rules.ts";
import type { RouteReceipts } from "./routed-batches.ts";
import type { TableSnapshot } from "./tables/number-table.ts";
import { applyTierCommand } from "./tier-rules.ts";
import { Timetable } from "./delivery/timetable.ts";

const NO_RECORDS: TrailingRecords = { body: Buffer.alloc(0), at: 0 };

export interface PartitionSnapshot {
  /** `contents`, under its stored name. */
  readonly holdings: ContentsSnapshot;
  readonly groups: readonly GroupSnapshot[];
  readonly hasInherited: boolean;
  readonly removalFence?: Fence;
  /** `deadLetters`, under its stored name. */
  readonly letters: DeadLettersSnapshot;
  readonly sessions: SessionsSnapshot;
  readonly clientSessions?: ClientSessionsSnapshot;
  /** A list in format 1. */
  readonly ids: readonly RememberedId[] | IdsSnapshot;
  /** It differs between replicas, so only `storedSnapshot` has it. */
  readonly storedIds?: StoredIds | undefined;
  readonly formatVersion?: number;
  readonly timetable?: TableSnapshot;
  readonly compaction?: CompactionSnapshot;
  readonly lifetimes?: LifetimesSnapshot;
  readonly producers?: ProducersSnapshot;
  readonly producersForgottenBelow?: number;
  readonly timestamps?: TimestampsSnapshot;
  readonly repartitions?: RepartitionsSnapshot;
  readonly imported?: ImportState;
  readonly sourcePositions?: readonly (readonly [id: number, sequence: number])[];
  readonly routeReceipts?: RouteReceipts;
  readonly routeHistories?: readonly (readonly [session: number, history: RouteHistorySnapshot])[];
  readonly forwarding?: ForwardingSnapshot;
}

export class Partition {
  /** Until this rises, a replica may run a release of format 1, and the state and its snapshot must be that release's. */
  formatVersion = FIRST_FORMAT_VERSION;
  contents = new PartitionContents();
  groups = new Map<string, Group>();
  hasInherited = false;
  /** That of the last removal of a Kafka group. No earlier commit may make a group. */
  removalFence: Fence | undefined;
  repartitions = new Repartitions();
  deadLetters = new DeadLetterStore();
  /** Empty in format 1, in which each group keeps the times of the scheduled messages that it has come to. */
  timetable = new Timetable();
  sessions = new Sessions();
  producers = new ProducerTable();
  timestamps = new TimestampIndex();
  ids: IdWindow | MessageIds = new IdWindow();
  compaction: Compaction | undefined;
  lifetimes = new Lifetimes();
  /** By the id of each source, oldest first: the origin's sequence to go on from. */
  sourcePositions = new Map<number, number>();
  /** By the session of each route that writes here. */
  routeHistories = new Map<number, RouteHistory>();
  forwarding = new ForwardingHistory();
  imported: ImportState | undefined;
  /** For the leader: called with each batch, before that supersedes anything. It must not change the state. */
  onBatch: ((entry: EntryInfo, batch: Buffer) => void) | undefined;
  /** For the leader: called as a message is superseded or deleted. It must not change the state. */
  onRemoved: ((sequence: number) => void) | undefined;

  removeMessage(sequence: number, supersededBy?: number): void {
    const { gone, copies, carriedBefore, standIns } = this.contents;
    if (supersededBy === undefined) standIns.release(sequence);
    else standIns.supersede(sequence, supersededBy);
    gone.addScattered(sequence, sequence + 1);
    this.lifetimes.forget(sequence, sequence + 1);
    if (sequence < carriedBefore && !this.#needsCopy(sequence)) copies.delete(sequence);
    this.onRemoved?.(sequence);
  }

  group({ group: name, id }: OfGroup): Group | undefined {
    const group = this.groups.get(name);
    return group?.id === id ? group : undefined;
  }

  /**
   * The readable messages that every group has settled. Those before every group's start were only skipped, and stay,
   * unless an age has given `before`. So do those that count as recently acknowledged at `recentAtMs`.
   */
  acknowledgedByAll(before = Infinity, recentAtMs = Infinity, keepsRouted = false): RangeSet {
    const groups = [...this.groups.values()];
    const { gone, nextSequence } = this.contents;
    const from = Math.min(...groups.map((group) => (before < Infinity ? 0 : group.start)));
    const end = Math.min(
      before,
      nextSequence,
      ...groups.map(({ recentAcks }) => firstRecentlyAcked(recentAcks, recentAtMs)),
      ...groups.map((group) => group.firstNeededByRoute(keepsRouted)),
    );
    const readable = gone.expired.complement(from, end);
    for (const { settled } of groups) readable.removeAll(settled.complement(readable.firstPresentFrom(0), end));
    return readable;
  }

  /** It may lie beyond the last message. */
  sequenceAt(start: GroupStart): number {
    const { contents } = this;
    return Math.max(contents.firstSequence, "sequence" in start ? start.sequence : contents.firstOfLast(start.last));
  }

  applyBatch(entry: EntryInfo, batch: Buffer): BatchReceipt {
    const { sequence, count, offset, timeMs } = entry;
    const header = decodeBatchHeader(batch);
    const receipt = { number: header.number, sequence, omitted: header.omitted, ...(header.isRouted && { count }) };
    if (isCopy(batch)) this.sourcePositions.set(header.session, header.number);
    else this.sessions.record(header, receipt, timeMs);
    const { producer, sources } = header;
    if (sources) {
      const history = this.routeHistories.get(header.session) ?? new RouteHistory();
      this.routeHistories.set(header.session, history);
      history.addStored(sources.period, sources.gaps, count);
    }
    if (producer) this.producers.set(producer, stateAfter(this.producers.get(producer), producer, entry));
    this.timestamps.add(entry, header.timestamps, this.contents);
    this.contents.nextSequence = sequence + count;
    this.contents.nextOffset = offset + batch.length;
    if (isCopy(batch)) removeGaps(this.contents, batch, sequence);
    this.onBatch?.(entry, batch);
    if (header.hasIds) this.ids.remember({ sequence, timeMs }, batch);
    const replacesAll = this.compaction?.addRecords(batch, firstRecordAt(batch), sequence) ?? 0;
    if (replacesAll > 0) this.#expire(new RangeSet([[0, replacesAll]]));
    if (hasTimings(batch)) this.#schedule(batch, sequence, timeMs);
    this.ids.forgetOld(timeMs);
    return receipt;
  }

  /** Returns, where the command has such a result, how many messages or dead letters it took effect on. */
  applyCommand(stored: EntryInfo, command: IssuedCommand, trailing = NO_RECORDS): number | void {
    const entry = command.issuedAtMs === undefined ? stored : { ...stored, timeMs: command.issuedAtMs };
    this.ids.forgetOld(entry.timeMs);
    switch (command.op) {
      case "setFormatVersion":
        this.formatVersion = Math.max(this.formatVersion, command.version);
        if (this.ids instanceof IdWindow) this.ids = MessageIds.of(command.idKey, this.ids.snapshot(), entry.timeMs);
        return this.#followFormat();
      case "forgetIds":
        return;
      case "clusterRestored": {
        const skipped = this.contents.resumeAt(entry.sequence);
        for (const group of this.groups.values()) {
          group.settle(...skipped);
          if (group.routeHistory) group.routeHistory.reconciledFloor = NOT_RECONCILED;
        }
        this.forwarding.afterRestore(this.deadLetters, command.recoveryPointMs ?? 0);
        this.producers.markRestored();
        return forgetEpochs(this);
      }
      case "skipSequences":
        return this.#skip(entry);
      case "setImport":
      case "importPosition":
      case "importDeadLetter":
        return applyImportCommand(this, entry, command, trailing);
      case "forgetSources":
        for (const id of command.ids) this.sourcePositions.delete(id);
        return;
      case "beginRouteStep":
      case "setRoutePeriod":
      case "reconcileRoute":
        return applyRouteCommand(this, command);
      case "forwardingChecked":
        this.forwarding.isUnchecked = false;
        return;
      case "forgetRoutes":
        for (const session of command.sessions) {
          this.sessions.routes.delete(session);
          this.routeHistories.delete(session);
        }
        return;
      case "putGroup": {
        const group = this.#ensureGroup(entry, command, command.start, command.only);
        group.amend(command.policy);
        return group.put(command.settings, entry.index, command.member);
      }
      case "commitOffset":
      case "editOffset":
      case "assignGroup":
      case "unassignGroup":
        return applyOffsetCommand(this, entry, command, (settings, sequence, timeMs) => {
          this.groups.delete(command.group);
          return this.#ensureGroup({ ...entry, timeMs }, { group: command.group, settings }, { sequence });
        });
      case "setPolicy":
        return this.group(command)?.amend(command.policy);
      case "inherit":
        if (!this.hasInherited)
          for (const definition of command.groups) this.#ensureGroup(entry, definition, { sequence: 1 });
        this.hasInherited = true;
        return;
      case "removeGroup":
        return this.#removeGroup(this.group(command), command.revision);
      case "resetGroup":
        return this.#resetGroup(entry, command);
      case "leave":
        return this.group(command)?.leave(command.member);
      case "delivered":
        this.group(command)?.delivered(command.through, command.counts, command.withheld);
        if (command.skipped) this.group(command)?.outcomes?.skipped.add(command.skipped);
        return this.#settle(entry, command, command.skipped ?? [], command.delays ?? []);
      case "settle": {
        const group = this.group(command);
        return settling(this, group, command.acks, () => this.#settle(entry, command, command.acks, command.delays));
      }
      case "expire":
        if (command.isByLimit)
          for (const group of this.groups.values()) group.countMissed(command.before, entry.timeMs, this.contents.gone);
        return this.#expire(new RangeSet([[0, command.before]]));
      case "expireAcknowledged":
        return this.#expire(
          this.acknowledgedByAll(command.before, command.keepsRecent && entry.timeMs, command.keepsRouted),
        );
      case "pruneTimetable":
        return this.timetable.prune(command.pages, entry.timeMs, this.contents.gone);
      case "placedAmong":
      case "addBarrier":
      case "setBarriers":
      case "passBarrier":
        return this.repartitions.apply(command, entry.sequence, this.groups.values());
      case "upload":
      case "tiered":
      case "folded":
      case "swept":
      case "rewritten":
      case "restored":
        return applyTierCommand(this.contents, entry, command, trailing.body.subarray(trailing.at));
      case "setCompaction":
      case "indexKeys":
      case "dropTombstones":
      case "supersedeOlder":
      case "pruneKeys":
      case "deleteMessages":
      case "restoreLifetimes":
      case "compactedBatch":
        return applyCompactionCommand(this, entry, command, trailing);
      case "carry":
        this.contents.carriedBefore = Math.max(this.contents.carriedBefore, command.before);
        for (const [key, { copy }] of locate(entry, command.enclosures, trailing)) {
          if (this.#needsCopy(key)) this.contents.copies.set(key, copy);
          else this.contents.copies.delete(key);
        }
        return;
      case "bury": {
        const failed = command.burials.map(({ sequence }): Range => [sequence, sequence + 1]);
        return settling(this, this.group(command), failed, () =>
          applyDeadLetterCommand(this, entry, command, trailing),
        );
      }
      case "forwarded":
        if (command.isCopied && this.formatVersion > FIRST_FORMAT_VERSION)
          this.forwarding.note(entry.timeMs, command.numbers);
        return applyDeadLetterCommand(this, entry, command, trailing);
      case "redrive":
      case "violation":
      case "dropLetters":
      case "dropOrphans":
      case "resendLetters":
        return applyDeadLetterCommand(this, entry, command, trailing);
      default:
        // Skipping it would let this replica drift from those that know it.
        throw new Error("A partition's log holds a command from a later release. Upgrade this broker.");
    }
  }

  /** What is the same on every replica. */
  snapshot(): PartitionSnapshot {
    const repartitions = this.repartitions.snapshot();
    const lifetimes = this.lifetimes.snapshot();
    const timestamps = this.timestamps.snapshot();
    const forwarding = this.forwarding.snapshot();
    const routeHistories = [...this.routeHistories].map(([session, one]) => [session, one.snapshot()] as const);
    return {
      holdings: this.contents.snapshot(this.formatVersion === FIRST_FORMAT_VERSION),
      groups: [...this.groups.values()].map((group) => group.snapshot()),
      hasInherited: this.hasInherited,
      ...(this.removalFence && { removalFence: this.removalFence }),
      ...(repartitions && { repartitions }),
      letters: this.deadLetters.snapshot(),
      sessions: this.sessions.snapshot(),
      clientSessions: this.sessions.clients.snapshot(),
      ids: this.ids.snapshot(),
      ...(this.formatVersion > FIRST_FORMAT_VERSION && { formatVersion: this.formatVersion }),
      ...(this.timetable.size > 0 && { timetable: this.timetable.snapshot() }),
      ...(this.compaction && { compaction: this.compaction.snapshot() }),
      ...(lifetimes && { lifetimes }),
      ...(this.producers.size > 0 && { producers: this.producers.snapshot() }),
      ...(this.producers.forgottenBelow > 0 && { producersForgottenBelow: this.producers.forgottenBelow }),
      ...(timestamps && { timestamps }),
      ...(this.imported && { imported: this.imported }),
      ...(this.sourcePositions.size > 0 && { sourcePositions: [...this.sourcePositions] }),
      ...(this.sessions.routes.size > 0 && { routeReceipts: [...this.sessions.routes] }),
      ...(routeHistories.length > 0 && { routeHistories }),
      ...(forwarding && { forwarding }),
    };
  }

  /** What a restart or a follower needs. */
  storedSnapshot(): PartitionSnapshot {
    return { ...this.snapshot(), storedIds: this.ids instanceof MessageIds ? this.ids.stored() : undefined };
  }

  restore(snapshot: PartitionSnapshot): void {
    this.formatVersion = snapshot.formatVersion ?? FIRST_FORMAT_VERSION;
    this.contents = new PartitionContents(snapshot.holdings);
    openCompaction(this, snapshot.compaction);
    this.lifetimes = new Lifetimes(snapshot.lifetimes);
    this.imported = snapshot.imported;
    this.sourcePositions = new Map(snapshot.sourcePositions);
    this.routeHistories = new Map(snapshot.routeHistories?.map(([session, one]) => [session, new RouteHistory(one)]));
    this.forwarding = new ForwardingHistory(snapshot.forwarding);
    this.groups = new Map(snapshot.groups.map((group) => [group.name, new Group(group)]));
    this.hasInherited = snapshot.hasInherited;
    this.removalFence = snapshot.removalFence;
    this.repartitions = new Repartitions(snapshot.repartitions);
    this.deadLetters = new DeadLetterStore(snapshot.letters);
    this.sessions = new Sessions(snapshot.sessions, snapshot.clientSessions, snapshot.routeReceipts);
    this.ids = "key" in snapshot.ids ? new MessageIds(snapshot.ids, snapshot.storedIds) : new IdWindow(snapshot.ids);
    this.timetable = new Timetable(snapshot.timetable);
    this.producers = new ProducerTable(snapshot.producers, snapshot.producersForgottenBelow);
    this.timestamps = new TimestampIndex(snapshot.timestamps);
    this.#followFormat();
  }

  #followFormat(): void {
    if (this.formatVersion === FIRST_FORMAT_VERSION) return;
    for (const part of [this.contents.copies, this.deadLetters]) part.leaveFormat1();
    for (const group of this.groups.values())
      group.leaveFormat1(this.contents.nextSequence > 1 ? this.contents.nextSequence : 0);
  }

  #skip({ sequence, count }: EntryInfo): void {
    this.contents.nextSequence = sequence + count;
    this.contents.addGap([sequence, sequence + count], 0);
    for (const group of this.groups.values()) group.settle(sequence, sequence + count);
  }

  #schedule(batch: Buffer, first: number, storedAtMs: number): void {
    for (let at = firstRecordAt(batch), own = first; at < batch.length; at = recordEnd(batch, at), own++) {
      const ttlMs = ttlMsAt(batch, at);
      if (ttlMs !== undefined && !this.contents.gone.has(own)) this.lifetimes.add([own, storedAtMs + ttlMs]);
      const dueAtMs = timesAt(batch, at, storedAtMs)?.dueAtMs ?? 0;
      if (dueAtMs <= storedAtMs) continue;
      this.contents.scheduledBefore = own + 1;
      if (this.formatVersion > FIRST_FORMAT_VERSION) this.timetable.add(own, dueAtMs);
    }
  }

  #ensureGroup(
    { index, timeMs }: EntryInfo,
    { group: name, settings, policy }: GroupDefinition,
    from: GroupStart,
    only?: ChosenMessages,
  ): Group {
    const existing = this.groups.get(name);
    if (existing) return existing;
    const { contents } = this;
    const start = this.sequenceAt(from);
    const settled = contents.gone.expired.slice();
    settled.add(0, start);
    if (only) settled.addAll(new RangeSet(only.ranges).complement(start, only.before));
    const group = Group.begin({ name, id: index, createdAtMs: timeMs, settings, start, settled: settled.snapshot() });
    if (this.formatVersion > FIRST_FORMAT_VERSION) group.leaveFormat1(only?.before);
    group.amend(policy);
    this.groups.set(name, group);
    return group;
  }

  #resetGroup(entry: EntryInfo, command: Extract<PartitionCommand, { op: "resetGroup" }>): void {
    const { start, firstId = entry.index, alongWith } = command;
    const before = this.group(command);
    if (!before) return;
    const { name, settings, policy, createdAtMs, members } = before;
    this.groups.delete(name);
    const after = this.#ensureGroup({ ...entry, timeMs: createdAtMs }, { group: name, settings, policy }, start);
    after.members = members;
    after.firstId = firstId;
    if (this.formatVersion > FIRST_FORMAT_VERSION) after.resetAlongWith = alongWith;
    this.deadLetters.forgetResends(name);
  }

  #removeGroup(group: Group | undefined, revision: number | undefined): void {
    if (!group || (revision ?? group.revision) !== group.revision) return;
    this.groups.delete(group.name);
    this.deadLetters.removeGroup(group.name);
    dropOrphans(this);
  }

  #settle(
    { timeMs }: EntryInfo,
    command: OfGroup & { readonly deliveryCount?: number },
    acks: readonly Range[],
    delays: readonly SequenceValue[],
  ): void {
    const group = this.group(command);
    if (!group) return;
    group.deliveryCount = command.deliveryCount ?? group.deliveryCount;
    if (acks.length > 0 && this.formatVersion > FIRST_FORMAT_VERSION && isGatewayGroup(group.name))
      group.recentAcks = withAck(group.recentAcks, timeMs, group.firstUnsettled);
    for (const range of acks) {
      group.missed.acknowledge(range, timeMs);
      this.#acknowledge(group, range);
    }
    for (const [sequence, untilMs] of delays) group.delay(sequence, untilMs);
  }

  #acknowledge(group: Group, [from, to]: Range): void {
    const owed = group.resent.firstPresentFrom(from) < to ? group.resent.slice(from, to).firstValues(Infinity) : [];
    const recovered = owed.flatMap((sequence) => this.deadLetters.withCopyKey(sequence) ?? []);
    group.settle(from, to);
    for (const sequence of owed) group.outcomes?.givenUp.remove(sequence);
    for (const deadLetter of recovered) removeGroupFrom(this, deadLetter, group.name);
  }

  #expire(sequences: RangeSet): number {
    const { contents } = this;
    const { count } = contents;
    const { expiredBefore } = contents.gone;
    const carried = contents.copiesAmong(sequences.slice(0, contents.carriedBefore).removeAll(contents.gone.expired));
    contents.expire(sequences);
    if (this.compaction) this.compaction.stale += count - contents.count;
    this.timetable.forgetBefore(contents.firstSequence);
    this.lifetimes.forget(0, contents.firstSequence);
    for (const group of this.groups.values()) {
      for (const [from, to] of group.expiredIn(expiredBefore, contents.gone.expiredBefore)) group.settle(from, to);
    }
    for (const key of carried) if (!this.#needsCopy(key)) contents.copies.delete(key);
    return count - contents.count;
  }

  #needsCopy(key: number): boolean {
    return this.contents.isCarried(key) || this.deadLetters.hasCopyKey(key);
  }
}
