// A leader's side of an import. Messages keep their sequences and times, so the log's clock is set back to 0 while the
// partition is empty, and from then on only messages move it. The first message of a producer ends that for good.
// The partition's next sequence is the import's position, so no request stores a message twice, whoever repeats it.

import { isDeepStrictEqual } from "node:util";
import { encodeJson } from "../../base/bytes.ts";
import { BrokerError } from "../../base/errors.ts";
import { isInternalGroup } from "../../base/group-names/route-group.ts";
import type { RequestOf } from "../../replication/rpc/requests.ts";
import { EntryKind } from "../../storage/index.ts";
import { DeadLetterRoom } from "../dead-letters/room.ts";
import { maySchedule } from "../delivery/timetable-room.ts";
import type { GroupWriter } from "../group-writer.ts";
import type { ExportedPartition, ImportedRun, ImportRequests } from "../rpc/import-requests.ts";
import { encodeBatchHeader, headersAt, KEY_ROW_BYTES, type PartitionCommand, RangeSet } from "../state/index.ts";
import { recordEnd, skipRecords, timestampsIn } from "../state/index.ts";
import { isClosed } from "../term/closed.ts";
import { commit, confirm, type LedPartition, proposeRecords, SKIP_MAX } from "../term/led-partition.ts";
import { exportDeadLetterKeys, exportRemovals, removeDeadLetters, removeMessages } from "./removals.ts";

/** Of all groups together. What is acknowledged beyond them is delivered again. */
const EXPORTED_RANGES_MAX = 100_000;

export type ImportRequest = RequestOf<ImportRequests>;

const METHODS = new Set<string>([
  "exportPartition",
  "beginImport",
  "importMessages",
  "importGroup",
  "exportRemovals",
  "importRemovals",
  "importBarriers",
  "importDeadLetters",
  "exportDeadLetterKeys",
  "importDeadLetterRemovals",
  "openImport",
] satisfies ImportRequest["method"][]);

export const isImportRequest = (request: { method: string }): request is ImportRequest => METHODS.has(request.method);

export class ImportWriter {
  readonly #led: LedPartition;
  readonly #groups: GroupWriter;
  #room: DeadLetterRoom | undefined;
  /** Of the last entry that it proposed. */
  #applied: Promise<unknown> | undefined;

  constructor(led: LedPartition, groups: GroupWriter) {
    this.#led = led;
    this.#groups = groups;
  }

  async serve(request: ImportRequest, records: Buffer): Promise<unknown> {
    switch (request.method) {
      case "exportPartition":
        await confirm(this.#led);
        return this.#export();
      case "beginImport":
        return this.#begin(request.keysMayHaveMoved);
      case "importMessages":
        return this.#append(request, records);
      case "importGroup":
        return this.#putGroup(request);
      case "exportRemovals":
        await confirm(this.#led);
        return exportRemovals(this.#led, request.from);
      case "importRemovals":
        return this.#remove(request);
      case "importBarriers":
        await confirm(this.#led);
        if (isClosed(this.#led)) await commit(this.#led, { op: "setBarriers", barriers: request.barriers });
        return null;
      case "importDeadLetters":
        return this.#addDeadLetters(request, records);
      case "exportDeadLetterKeys":
        await confirm(this.#led);
        return exportDeadLetterKeys(this.#led, request.from);
      case "importDeadLetterRemovals":
        await confirm(this.#led);
        return removeDeadLetters(this.#led, request);
      case "openImport":
        await confirm(this.#led);
        await this.#addLastBarrier(request.barrierEnds);
        if (!isClosed(this.#led)) return false;
        await commit(this.#led, { op: "setImport", changes: { isOpen: true } });
        return true;
    }
  }

  /** It counts what has been proposed, so no producer's batch can come between this and the next entry. */
  get #phase(): ExportedPartition["phase"] {
    const { replica, state, address } = this.#led;
    if (isClosed(this.#led)) return "closed";
    if (replica.log.end.holdsClock) return "open";
    const { mirror, sources = [] } = address.current?.settings.copying ?? {};
    const isUnused = replica.log.end.nextOffset + state.contents.count + state.deadLetters.size === 0;
    return isUnused && !mirror && sources.length === 0 ? "unused" : "own";
  }

  #export(): ExportedPartition {
    const { contents, groups, repartitions, imported } = this.#led.state;
    const hasGrown = this.#led.address.current?.placements.at(-1)?.added === true;
    const limit = Math.ceil(EXPORTED_RANGES_MAX / (groups.size || 1));
    return {
      phase: this.#phase,
      firstSequence: contents.firstSequence,
      nextSequence: contents.nextSequence,
      messages: contents.count,
      barriers: repartitions.barriers,
      keysMayHaveMoved: hasGrown || imported?.keysMayHaveMoved === true,
      groups: [...groups.values()]
        .filter(({ name, settings }) => !isInternalGroup(name) && !settings.isProvisional)
        .map(({ name, settings, madeBySdk, policy, start, settled }) => ({
          group: name,
          settings: { ...settings, madeBySdk },
          policy,
          start,
          settled: settled.within(0, Infinity, limit),
        })),
    };
  }

  async #begin(keysMayHaveMoved: boolean): Promise<void> {
    if (this.#phase === "unused") {
      const command: PartitionCommand = { op: "setImport", changes: {} };
      // A segment of its own lets retention evict the earlier entries, whose times are later.
      this.#track(
        this.#led.leaderTerm.propose(EntryKind.command, [encodeJson(command)], 0, { startsSegment: true, timeMs: 0 }),
      );
    }
    this.#requireOnlyImported();
    await this.#applied;
    if (keysMayHaveMoved && !this.#led.state.imported?.keysMayHaveMoved)
      await commit(this.#led, { op: "setImport", changes: { keysMayHaveMoved } });
  }

  /** Producers here place keys among all partitions, where the source's may have used fewer. */
  async #addLastBarrier(ends: readonly number[]): Promise<void> {
    const { replica, state } = this.#led;
    const isNew = ends.some((end) => end > 1) && !isDeepStrictEqual(state.repartitions.barriers.at(-1)?.ends, ends);
    if (isNew && replica.log.end.holdsClock) await commit(this.#led, { op: "addBarrier", ends });
  }

  #requireOnlyImported(): void {
    const { replica, address } = this.#led;
    if (replica.log.end.holdsClock) return;
    const why = this.#phase === "unused" ? "no import has begun" : "it has messages that did not come from an import";
    throw new BrokerError("Conflict", `Nothing can be imported to ${address.description}: ${why}.`);
  }

  #track(applied: Promise<unknown>): void {
    // Only the last is awaited, and it fails if any before it does.
    applied.catch(() => undefined);
    this.#applied = applied;
  }

  async #append(request: ImportRequests["importMessages"]["request"], records: Buffer): Promise<number> {
    const { replica, state, leaderTerm } = this.#led;
    const { from, next, runs } = request;
    this.#requireOnlyImported();
    if (from <= replica.log.end.nextSequence) {
      this.#requireMemory(runs);
      let [place, at] = [0, 0];
      const proposeWhileRoom = (): void => {
        do {
          const run = runs[place++] as ImportedRun;
          this.#propose(run, records.subarray(at, (at += run.bytes)));
        } while (place < runs.length && leaderTerm.hasRoom);
      };
      while (place < runs.length) {
        if (!leaderTerm.hasRoom) await this.#applied;
        this.#requireOnlyImported();
        leaderTerm.batchProposals(proposeWhileRoom);
      }
      this.#skipTo(next);
    }
    await this.#applied;
    await this.#followSource(request.keepFrom);
    return state.contents.nextSequence;
  }

  #requireMemory(runs: readonly ImportedRun[]): void {
    const { state, platform, address } = this.#led;
    const [all, timed] = [runs, runs.filter(({ hasTimings }) => hasTimings)].map((some) =>
      some.reduce((sum, { count }) => sum + count, 0),
    );
    const hasRoomForKeys = !state.compaction || !all || platform.memory.stateMayGrow(all * KEY_ROW_BYTES);
    if (hasRoomForKeys && (!timed || maySchedule(this.#led, timed))) return;
    const problem = `The leader of ${address.description} has no memory for more keys or timed messages.`;
    throw new BrokerError("LimitExceeded", `${problem} Raise the brokers' memory limit.`);
  }

  #propose({ sequence, count, timeMs, hasIds, hasTimings }: ImportedRun, records: Buffer): void {
    const { replica, address, platform } = this.#led;
    this.#skipTo(sequence);
    const { end } = replica.log;
    const stored = end.nextSequence - sequence;
    if (stored >= count) return;
    const idWindowMs = address.current?.settings.idempotencyWindowMs ?? 0;
    const header = encodeBatchHeader({
      session: 0,
      number: sequence + count,
      floor: 0,
      idWindowMs,
      hasIds: hasIds && timeMs + idWindowMs > platform.clock.now(),
      hasTimings,
      timestamps: timestampsIn(records),
      isCopy: true,
      omitted: [],
    });
    const body = [header, records.subarray(skipRecords(records, 0, stored))];
    this.#track(proposeRecords(this.#led, EntryKind.messages, body, count - stored, Math.max(timeMs, end.timeMs)));
  }

  #skipTo(sequence: number): void {
    const { leaderTerm, replica } = this.#led;
    for (let left; (left = sequence - replica.log.end.nextSequence) > 0;) {
      const command: PartitionCommand = { op: "skipSequences" };
      this.#track(leaderTerm.propose(EntryKind.command, [encodeJson(command)], Math.min(left, SKIP_MAX)));
    }
  }

  async #followSource(keepFrom: number): Promise<void> {
    const { state, address } = this.#led;
    if (!isClosed(this.#led)) return;
    if (keepFrom > (state.imported?.keepFrom ?? 0)) await commit(this.#led, { op: "setImport", changes: { keepFrom } });
    // An imported position does not tell what a group took from a work queue from what its filter skipped.
    const before = Math.min(keepFrom, state.contents.nextSequence);
    if (address.current?.settings.stream?.workQueue && before > state.contents.firstSequence)
      await commit(this.#led, { op: "expire", before });
  }

  async #putGroup(request: ImportRequests["importGroup"]["request"]): Promise<void> {
    const { group, settings, policy, start, keepsDefinition } = request;
    const { state } = this.#led;
    this.#requireOnlyImported();
    const before = state.groups.get(group);
    const isSame = isDeepStrictEqual([before?.settings, before?.policy], [settings, policy]);
    if (!before || !(isSame || keepsDefinition || state.imported?.isOpen))
      await this.#groups.put({ group, settings, policy, start: { sequence: start }, member: undefined });
    const present = state.groups.get(group);
    if (!present) throw new BrokerError("Conflict", `Group "${group}" was removed meanwhile.`);
    // A message that comes later must not count as settled before it is there.
    const settled = new RangeSet([...request.settled]).slice(0, state.contents.nextSequence);
    settled.add(0, start);
    const isBehind = settled.slice().removeAll(present.settled).size > 0;
    const isAhead = present.settled.slice().removeAll(settled).removeAll(state.contents.gone.expired).size > 0;
    if (isBehind || (isAhead && isClosed(this.#led)))
      await commit(this.#led, { op: "importPosition", group, id: present.id, start, settled: settled.ranges });
  }

  async #remove(request: ImportRequests["importRemovals"]["request"]) {
    const { state } = this.#led;
    await confirm(this.#led);
    for (const group of request.groups) {
      const id = state.groups.get(group)?.id;
      if (id !== undefined && isClosed(this.#led)) await this.#groups.remove({ group, id });
    }
    const hasMore = await removeMessages(this.#led, request.removed);
    return { messages: state.contents.count, hasMore };
  }

  async #addDeadLetters({ deadLetters }: ImportRequests["importDeadLetters"]["request"], records: Buffer) {
    const { state, address } = this.#led;
    const releases: (() => void)[] = [];
    try {
      let at = 0;
      for (const deadLetter of deadLetters) {
        const record = records.subarray(at, (at = recordEnd(records, at)));
        const release = await (this.#room ??= new DeadLetterRoom(this.#led)).reserve(
          record.length - headersAt(record, 0),
        );
        if (!release)
          throw new BrokerError("LimitExceeded", `The dead-letter store of ${address.description} is full.`);
        releases.push(release);
        this.#requireOnlyImported();
        if (deadLetter.sequence >= state.contents.nextSequence)
          throw new BrokerError(
            "Conflict",
            `Dead letter ${deadLetter.id} refers to a message that is not imported yet.`,
          );
        this.#track(commit(this.#led, { op: "importDeadLetter", ...deadLetter }, [record]));
      }
      await this.#applied;
    } finally {
      for (const release of releases) release();
    }
  }
}
