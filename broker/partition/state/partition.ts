// The state machine of one partition. The messages stay in the log; this holds what is known about them.

import { FIRST_FORMAT_VERSION } from "../../base/format-version.ts";
import { decodeBatchHeader, firstRecordAt, hasTimings, idAt, recordEnd, timesAt, type BatchReceipt } from "./batch.ts";
import type { ClientSessionsSnapshot } from "./client-sessions.ts";
import type { GroupDefinition, GroupStart, OfGroup, PartitionCommand, EntryInfo } from "./commands.ts";
import { DeadLetterStore, type DeadLettersSnapshot } from "./dead-letters.ts";
import { Group, type GroupSnapshot, type SequenceValue } from "./group.ts";
import { PartitionContents, type ContentsSnapshot } from "./contents.ts";
import { IdWindow, type RememberedId } from "./id-window.ts";
import { applyDeadLetterCommand, type TrailingRecords, locate, removeGroupFrom } from "./dead-letter-rules.ts";
import { keysIn, type Range, RangeSet } from "./range-set.ts";
import { Repartitions, type RepartitionsSnapshot } from "./repartitions.ts";
import { Sessions, type SessionsSnapshot } from "./sessions.ts";
import { applyTierCommand } from "./tier-rules.ts";

const NO_RECORDS: TrailingRecords = { body: Buffer.alloc(0), at: 0 };

export interface PartitionSnapshot {
  /** `contents`, under its stored name. */
  readonly holdings: ContentsSnapshot;
  readonly groups: readonly GroupSnapshot[];
  readonly hasInherited: boolean;
  /** `deadLetters`, under its stored name. */
  readonly letters: DeadLettersSnapshot;
  readonly sessions: SessionsSnapshot;
  readonly clientSessions?: ClientSessionsSnapshot;
  readonly ids: readonly RememberedId[];
  readonly formatVersion?: number;
  readonly repartitions?: RepartitionsSnapshot;
}

export class Partition {
  /** Until this rises, a replica may run a release of format 1, and the state and its snapshot must be that release's. */
  formatVersion = FIRST_FORMAT_VERSION;
  contents = new PartitionContents();
  groups = new Map<string, Group>();
  hasInherited = false;
  repartitions = new Repartitions();
  deadLetters = new DeadLetterStore();
  sessions = new Sessions();
  ids = new IdWindow();

  group({ group: name, id }: OfGroup): Group | undefined {
    const group = this.groups.get(name);
    return group?.id === id ? group : undefined;
  }

  /**
   * The readable messages that every group has settled. Those before every group's start were only skipped, and stay,
   * unless an age has given `before`.
   */
  acknowledgedByAll(before = Infinity): Range[] {
    const groups = [...this.groups.values()];
    const { gone, nextSequence } = this.contents;
    const from = Math.min(...groups.map((group) => (before < Infinity ? 0 : group.start)));
    let ranges = gone.gaps(from, Math.min(before, nextSequence));
    for (const { settled } of groups) ranges = ranges.flatMap(([from, to]) => settled.within(from, to));
    return ranges;
  }

  /** It may lie beyond the last message. */
  sequenceAt(start: GroupStart): number {
    const { contents } = this;
    return Math.max(contents.firstSequence, "sequence" in start ? start.sequence : contents.firstOfLast(start.last));
  }

  applyBatch({ sequence, count, offset, timeMs }: EntryInfo, batch: Buffer): BatchReceipt {
    const header = decodeBatchHeader(batch);
    const receipt = { number: header.number, sequence, omitted: header.omitted };
    this.sessions.record(header, receipt, timeMs);
    this.contents.nextSequence = sequence + count;
    this.contents.nextOffset = offset + batch.length;
    if (header.hasIds) {
      for (let at = firstRecordAt(batch), own = sequence; at < batch.length; at = recordEnd(batch, at), own++) {
        const id = idAt(batch, at);
        if (id !== undefined) this.ids.remember(id, own, timeMs + header.idWindowMs);
      }
    }
    if (hasScheduled(batch, timeMs)) this.contents.scheduledBefore = sequence + count;
    this.ids.forgetOld(timeMs);
    return receipt;
  }

  /** Returns, where the command has such a result, how many messages or dead letters it took effect on. */
  applyCommand(entry: EntryInfo, command: PartitionCommand, trailing = NO_RECORDS): number | void {
    this.ids.forgetOld(entry.timeMs);
    switch (command.op) {
      case "setFormatVersion":
        this.formatVersion = Math.max(this.formatVersion, command.version);
        return;
      case "putGroup": {
        const group = this.#ensureGroup(entry, command, command.start);
        group.amend(command.policy);
        return group.put(command.settings, entry.index, command.member);
      }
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
        return this.#resetGroup(entry, this.group(command), command.start, command.firstId);
      case "leave":
        return this.group(command)?.leave(command.member);
      case "delivered":
        this.group(command)?.delivered(command.through, command.counts);
        return this.#settle(entry, this.group(command), command.skipped ?? [], command.delays ?? []);
      case "settle":
        return this.#settle(entry, this.group(command), command.acks, command.delays);
      case "expire":
        if (command.isByLimit)
          for (const group of this.groups.values()) group.countMissed(command.before, entry.timeMs);
        return this.#expire([[0, command.before]]);
      case "expireAcknowledged":
        return this.#expire(this.acknowledgedByAll(command.before));
      case "placedAmong":
      case "addBarrier":
      case "passBarrier":
        return this.repartitions.apply(command, entry.sequence, this.groups.values());
      case "upload":
      case "tiered":
      case "folded":
      case "swept":
      case "restored":
        return applyTierCommand(this.contents, entry, command);
      case "carry":
        this.contents.carriedBefore = Math.max(this.contents.carriedBefore, command.before);
        for (const [key, { copy }] of locate(entry, command.enclosures, trailing)) {
          if (this.#needsCopy(key)) this.contents.copies.set(key, copy);
        }
        return;
      case "bury":
      case "redrive":
      case "violation":
      case "forwarded":
      case "dropLetters":
      case "resendLetters":
        return applyDeadLetterCommand(this, entry, command, trailing);
      default:
        // Skipping it would let this replica drift from those that know it.
        throw new Error("A partition's log holds a command from a later release. Upgrade this broker.");
    }
  }

  snapshot(): PartitionSnapshot {
    const repartitions = this.repartitions.snapshot();
    return {
      holdings: this.contents.snapshot(),
      groups: [...this.groups.values()].map((group) => group.snapshot()),
      hasInherited: this.hasInherited,
      ...(repartitions && { repartitions }),
      letters: this.deadLetters.snapshot(),
      sessions: this.sessions.snapshot(),
      clientSessions: this.sessions.clients.snapshot(),
      ids: this.ids.snapshot(),
      ...(this.formatVersion > FIRST_FORMAT_VERSION && { formatVersion: this.formatVersion }),
    };
  }

  restore(snapshot: PartitionSnapshot): void {
    this.formatVersion = snapshot.formatVersion ?? FIRST_FORMAT_VERSION;
    this.contents = new PartitionContents(snapshot.holdings);
    this.groups = new Map(snapshot.groups.map((group) => [group.name, new Group(group)]));
    this.hasInherited = snapshot.hasInherited;
    this.repartitions = new Repartitions(snapshot.repartitions);
    this.deadLetters = new DeadLetterStore(snapshot.letters);
    this.sessions = new Sessions(snapshot.sessions, snapshot.clientSessions);
    this.ids = new IdWindow(snapshot.ids);
  }

  #ensureGroup(
    { index, timeMs }: EntryInfo,
    { group: name, settings, policy }: GroupDefinition,
    from: GroupStart,
  ): Group {
    const existing = this.groups.get(name);
    if (existing) return existing;
    const { contents } = this;
    const start = this.sequenceAt(from);
    const settled = new RangeSet(contents.gone.ranges);
    settled.add(0, start);
    const group = Group.begin({ name, id: index, createdAtMs: timeMs, settings, start, settled: settled.ranges });
    group.amend(policy);
    this.groups.set(name, group);
    return group;
  }

  #resetGroup(entry: EntryInfo, before: Group | undefined, start: GroupStart, firstId = entry.index): void {
    if (!before) return;
    const { name, settings, policy, createdAtMs, members } = before;
    this.groups.delete(name);
    const after = this.#ensureGroup({ ...entry, timeMs: createdAtMs }, { group: name, settings, policy }, start);
    after.members = members;
    after.firstId = firstId;
    for (const sequence of before.resent.keys()) {
      const deadLetter = this.deadLetters.withCopyKey(sequence);
      const groups = deadLetter?.groups.map((failure) =>
        failure.name === name ? { ...failure, resent: false } : failure,
      );
      if (deadLetter && groups) this.deadLetters.put({ ...deadLetter, groups });
    }
  }

  #removeGroup(group: Group | undefined, revision: number | undefined): void {
    if (!group || (revision ?? group.revision) !== group.revision) return;
    this.groups.delete(group.name);
    for (const deadLetter of this.deadLetters.all.values()) removeGroupFrom(this, deadLetter, group.name);
  }

  #settle(
    { timeMs }: EntryInfo,
    group: Group | undefined,
    acks: readonly Range[],
    delays: readonly SequenceValue[],
  ): void {
    if (!group) return;
    for (const range of acks) {
      group.missed.acknowledge(range, timeMs);
      this.#acknowledge(group, range);
    }
    for (const [sequence, untilMs] of delays) group.delay(sequence, untilMs);
  }

  #acknowledge(group: Group, [from, to]: Range): void {
    const recovered = keysIn(group.resent, from, to).flatMap(
      (sequence) => this.deadLetters.withCopyKey(sequence) ?? [],
    );
    group.settle(from, to);
    for (const deadLetter of recovered) removeGroupFrom(this, deadLetter, group.name);
  }

  #expire(ranges: readonly Range[]): number {
    const { contents } = this;
    const before = contents.count;
    contents.expire(ranges);
    for (const group of this.groups.values()) {
      for (const [from, to] of group.expiredBefore(contents.firstSequence)) group.settle(from, to);
    }
    for (const key of contents.copies.keys()) if (!this.#needsCopy(key)) contents.copies.delete(key);
    return before - contents.count;
  }

  #needsCopy(key: number): boolean {
    return this.contents.isCarried(key) || this.deadLetters.withCopyKey(key) !== undefined;
  }
}

function hasScheduled(batch: Buffer, storedAtMs: number): boolean {
  if (!hasTimings(batch)) return false;
  for (let at = firstRecordAt(batch); at < batch.length; at = recordEnd(batch, at))
    if ((timesAt(batch, at, storedAtMs)?.dueAtMs ?? 0) > storedAtMs) return true;
  return false;
}
