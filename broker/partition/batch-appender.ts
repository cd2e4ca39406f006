// Appends published batches to a partition's log, each once, however often its sender repeats it.
// While one waits for a lookup on disk, those that arrive after it wait behind it.

import { BrokerError } from "../base/errors.ts";
import type { Catalog } from "../catalog/state/index.ts";
import { refusalFor } from "../publish/forwarder.ts";
import { EntryKind } from "../storage/index.ts";
import { type ArrivingBatch, type BatchReceipt, type Conditions, Intake } from "./state/index.ts";
import { type AdmittedBatch, type ConditionFacts, MessageIds, senderOf } from "./state/index.ts";
import type { Compactor } from "./compaction/compactor.ts";
import { lookUpFacts } from "./compaction/conditions.ts";
import type { SubjectIndex } from "./read/subject-index.ts";
import type { IdStore } from "./ids/id-store.ts";
import type { RepartitionWriter } from "./repartition-writer.ts";
import type { PartitionRequests, Placed } from "./rpc/requests.ts";
import { requireOpen } from "./term/closed.ts";
import { commit, confirm, type LedPartition, proposeRecords } from "./term/led-partition.ts";
import { maySchedule } from "./delivery/timetable-room.ts";
import { StoredSize } from "./retention/stored-size.ts";

/** Of the batches that wait behind a lookup. Their senders try again when there are more. */
const WAITING_BATCHES_MAX = 1024;
const WAITING_BYTES_MAX = 8 * 1024 * 1024;
/** A quiet partition frees its expired ids this much later, in case a publish does so first. */
const FORGET_DELAY_MS = 5000;

type PlacedBatch = ArrivingBatch & Placed;

interface Waiting {
  readonly batch: PlacedBatch;
  readonly records: Buffer;
  resolve(receipt: Promise<BatchReceipt>): void;
  reject(error: unknown): void;
}

/** What the partition knows that bears on a batch. */
type Findings = Pick<Conditions, "duplicates"> & { readonly facts?: ConditionFacts };

export class BatchAppender {
  readonly #led: LedPartition;
  readonly #catalog: Catalog;
  readonly #ids: IdStore;
  readonly #intake: Intake;
  readonly #size: StoredSize;
  readonly #compactor: Compactor;
  readonly #repartitions: RepartitionWriter;
  readonly #subjects: SubjectIndex;
  /** Resolves once the last batch that was proposed is applied. */
  #lastApplied: Promise<unknown> | undefined;
  /** The batches that are waiting or proposed, and not yet applied, for a sender that asks again. */
  readonly #pending = new Map<string, Promise<BatchReceipt>>();
  /** In the order of their arrival. The first is being looked up. */
  readonly #waiting: Waiting[] = [];
  #waitingBytes = 0;
  /** A lookup does not see what is applied after it began, so the intake keeps those batches until it has ended. */
  readonly #unreleased: AdmittedBatch[] = [];

  constructor(
    led: LedPartition,
    catalog: Catalog,
    ids: IdStore,
    compactor: Compactor,
    repartitions: RepartitionWriter,
    subjects: SubjectIndex,
  ) {
    this.#subjects = subjects;
    this.#repartitions = repartitions;
    this.#compactor = compactor;
    this.#led = led;
    this.#catalog = catalog;
    this.#ids = ids;
    this.#size = new StoredSize(led);
    this.#intake = new Intake(led.state);
  }

  append(batch: PlacedBatch, records: Buffer): BatchReceipt | Promise<BatchReceipt> {
    const known = this.#led.state.sessions.receipt(batch) ?? this.#pending.get(keyOf(batch));
    if (known) return known;
    const findings = this.#waiting.length === 0 ? this.#lookUp(batch, records) : undefined;
    const isReady = findings !== undefined && !(findings instanceof Promise);
    const receipt = isReady ? this.#propose(batch, records, findings) : this.#wait(batch, records, findings);
    this.#pending.set(keyOf(batch), receipt);
    return receipt;
  }

  /** For another partition's producers. It waits for the batches that have arrived, since those may have the ids. */
  async findIds(records: Buffer, count: number): Promise<[place: number, sequence: number][]> {
    await Promise.allSettled(this.#pending.values());
    return [...(await this.#ids.findDuplicates(records, count, this.#led.platform.clock.now()))];
  }

  /** It waits for the batches that have arrived, since one may be an earlier attempt. */
  async findProducerBatch({
    producer,
    count,
  }: PartitionRequests["findProducerBatch"]["request"]): Promise<number | null> {
    await Promise.allSettled(this.#pending.values());
    await confirm(this.#led);
    return this.#led.state.producers.sequenceOf(producer, count) ?? null;
  }

  /** Undefined if no ids are overdue. */
  forgetExpiredIds(): Promise<unknown> | undefined {
    const { state, platform } = this.#led;
    const isDue = state.ids instanceof MessageIds && state.ids.nextExpiryMs + FORGET_DELAY_MS < platform.clock.now();
    return isDue ? commit(this.#led, { op: "forgetIds" }) : undefined;
  }

  end(): void {
    this.#ids.dropFilters();
  }

  /** It throws if the batch may not come next. No other batch may be proposed until this one is, or has failed. */
  #lookUp(batch: ArrivingBatch, records: Buffer): Findings | Promise<Findings> {
    const { leaderTerm, platform } = this.#led;
    this.#intake.requireNext(batch);
    leaderTerm.assertHasRoom();
    const duplicates = batch.hasIds ? this.#ids.findDuplicates(records, batch.count, platform.clock.now()) : undefined;
    const lookUp = batch.hasExpectations
      ? lookUpFacts(this.#led, this.#subjects, records, this.#lastApplied)
      : undefined;
    const measuring = this.#size.refresh(records.length);
    if (lookUp || measuring)
      return Promise.all([duplicates, lookUp, measuring]).then(([found, facts]) => ({
        duplicates: found,
        facts,
      }));
    return duplicates instanceof Promise ? duplicates.then((found) => ({ duplicates: found })) : { duplicates };
  }

  #wait(batch: PlacedBatch, records: Buffer, findings: Promise<Findings> | undefined): Promise<BatchReceipt> {
    if (this.#waiting.length >= WAITING_BATCHES_MAX || this.#waitingBytes >= WAITING_BYTES_MAX)
      throw new BrokerError("Unavailable", "The leader has too many publishes waiting for its disk.");
    this.#waitingBytes += records.length;
    const receipt = new Promise<BatchReceipt>((resolve, reject) =>
      this.#waiting.push({ batch, records, resolve, reject }),
    );
    if (findings) this.#proposeWaiting(findings).catch(this.#led.platform.halt);
    return receipt;
  }

  async #proposeWaiting(first: Promise<Findings>): Promise<void> {
    let begun: Promise<Findings> | undefined = first;
    for (let next = this.#waiting[0]; next; next = this.#waiting[0], begun = undefined) {
      const { batch, records } = next;
      try {
        const findings = await (begun ?? this.#lookUp(batch, records));
        next.resolve(this.#propose(batch, records, findings));
      } catch (error) {
        this.#pending.delete(keyOf(batch));
        next.reject(error);
      }
      this.#waiting.shift();
      this.#waitingBytes -= records.length;
      for (const admitted of this.#unreleased.splice(0)) admitted.release();
    }
  }

  #propose(batch: PlacedBatch, records: Buffer, findings: Findings): Promise<BatchReceipt> {
    const { leaderTerm, replica, platform } = this.#led;
    requireOpen(this.#led);
    this.#repartitions.beforeBatch(batch.placedAmong);
    leaderTerm.assertHasRoom();
    if (batch.copied?.keepsSequences && batch.copied.sequences[0] !== replica.log.end.nextSequence)
      throw new BrokerError("Unavailable", "The mirror's next sequence has changed.");
    const conditions = {
      duplicates: findings.duplicates,
      sequence: replica.log.end.nextSequence,
      nowMs: platform.clock.now(),
      room: this.#room(batch),
      keys: this.#compactor.checkKeys(batch.hasExpectations, findings.facts),
      isScheduleFull: batch.hasTimings && !maySchedule(this.#led, batch.count),
      freshProducersFrom: this.#catalog.freshProducersFrom,
    };
    const admitted = this.#intake.admit(batch, records, conditions);
    if (admitted.stoppedBy?.[0] === 0) {
      admitted.release();
      throw refusalFor(admitted.stoppedBy[2], admitted.stoppedBy[1]);
    }
    this.#lastApplied = proposeRecords(this.#led, EntryKind.messages, admitted.body, admitted.count);
    return this.#lastApplied.then((result) => {
      conditions.keys?.release();
      if (this.#waiting.length > 0) this.#unreleased.push(admitted);
      else admitted.release();
      this.#pending.delete(keyOf(batch));
      return result as BatchReceipt;
    });
  }

  #room({ copied }: ArrivingBatch): Conditions["room"] {
    const { address, replica, state } = this.#led;
    const settings = address.current?.settings;
    // Dead letters that are forwarded here pass no producer, which refuses all else.
    if (settings?.stream?.sealed || (settings?.copying?.mirror && !copied)) return { messages: 0, bytes: 0 };
    if (settings?.discard !== "new") return undefined;
    const { maxMessages, maxBytes } = settings.retention;
    const { contents } = state;
    const { nextSequence, nextOffset } = replica.log.end;
    return {
      messages: (maxMessages || Infinity) - contents.count - (nextSequence - contents.nextSequence),
      bytes: (maxBytes || Infinity) - this.#size.bytes - (nextOffset - contents.nextOffset),
    };
  }
}

function keyOf(batch: ArrivingBatch): string {
  return `${senderOf(batch)} ${batch.number}`;
}
