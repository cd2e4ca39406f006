// One session's whole batches for one partition. Each is unpacked and checked after the one before, and then follows it to
// the leader. A batch for a station without a schema, whose headers ask for nothing, is not looked at a second time.

import type { Access } from "../../auth/access.ts";
import { BrokerError } from "../../base/errors.ts";
import type { Appended, ProducerStamp, WholeBatch } from "../../contract/index.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import { type BatchReceipt, OmissionCause, RecordReader, RecordWriter } from "../../partition/state/index.ts";
import { refusalFor } from "../forwarder.ts";
import { CheckedProducer, type ProducerDependencies } from "../producer.ts";
import type { WrittenBatch } from "./batch-sender.ts";
import type { Unpacked } from "./batch-unpacker.ts";

/** The check of a batch ends after so many refusals. */
const REFUSALS_MAX = 100;
/** A producer's number that is less than this far ahead of another comes after it, although numbers wrap round. */
const NUMBERS_AHEAD_MAX = 2 ** 30;

type Invalid = Extract<Appended, { kind: "invalid" }>;

const isAfter = (one: ProducerStamp, other: ProducerStamp): boolean =>
  one.id === other.id && one.epoch === other.epoch && ((one.first - other.first - 1) & 0x7fffffff) < NUMBERS_AHEAD_MAX;

export class WholeBatchProducer {
  readonly #deps: ProducerDependencies;
  readonly #access: Access;
  readonly #owner: number;
  readonly #locate: () => Promise<PartitionAddress>;
  /** Resolves once the last batch is on its way, or has been refused. */
  #turn: Promise<unknown> = Promise.resolve();
  #unanswered = 0;
  /** The producer's earliest batch that is not known to be stored. A partition that lacks it must not take a later one. */
  #unstored: ProducerStamp | undefined;

  /** `owner` stands for the user, whose producers no other user can pass for. */
  constructor(deps: ProducerDependencies, access: Access, owner: number, locate: () => Promise<PartitionAddress>) {
    this.#deps = deps;
    this.#access = access;
    this.#owner = owner;
    this.#locate = locate;
  }

  /** Whether a new one could take its place. */
  mayBeDropped(partitionExists: boolean): boolean {
    return this.#unanswered === 0 && !(this.#unstored && partitionExists);
  }

  async append(batch: WholeBatch): Promise<Appended> {
    const begun = this.#turn.then(() => this.#begin(batch));
    this.#turn = begun.catch(() => undefined);
    this.#unanswered++;
    try {
      return await (
        await begun
      ).outcome;
    } finally {
      this.#unanswered--;
    }
  }

  async #begin(batch: WholeBatch): Promise<{ readonly outcome: Appended | Promise<Appended> }> {
    const { producer } = batch;
    if (producer && !(this.#unstored && isAfter(producer, this.#unstored))) this.#unstored = producer;
    const address = await this.#locate();
    try {
      const sent = await this.#send(address, batch);
      return "kind" in sent ? { outcome: (await this.#findStored(address, batch)) ?? sent } : sent;
    } catch (error) {
      const isFinal = error instanceof BrokerError && !error.retryable && error.code !== "PermissionDenied";
      const outcome = isFinal && (await this.#findStored(address, batch));
      if (outcome) return { outcome };
      throw error;
    }
  }

  /**
   * For a batch that this broker refuses. It may be the retry of one that was stored before the schema or a limit changed,
   * or that itself used up a quota, and its producer must not be told that it failed.
   */
  async #findStored(address: PartitionAddress, { producer, count }: WholeBatch): Promise<Appended | undefined> {
    if (!producer) return undefined;
    const request = { producer: { ...producer, owner: this.#owner }, count };
    const { value: sequence } = await address.ask("findProducerBatch", () => request);
    return sequence === null ? undefined : this.#outcomeOf({ sequence, omitted: [] }, producer);
  }

  async #send(
    address: PartitionAddress,
    batch: WholeBatch,
  ): Promise<Invalid | { readonly outcome: Promise<Appended> }> {
    const [deps, access] = [this.#deps, this.#access];
    const { producer } = batch;
    const rate = deps.quotas.publishRateOf(access);
    while (rate?.isThrottled) await rate.wait();
    const checks = new BatchChecks(deps, address, access);
    const { refusal, sizeLimit } = checks.producer.rules;
    if (refusal) throw refusal;
    const unpacked = await deps.publishing.unpacker.unpack(access.username, batch, sizeLimit);
    const checked = await checks.check(unpacked).catch((error: unknown) => {
      unpacked.release();
      throw error;
    });
    if ("kind" in checked) {
      unpacked.release();
      return checked;
    }
    // Its producer has chosen among some number of partitions, and does not say which.
    checked.writer.placedAmong = 0;
    checked.writer.noteUser(access.username, 0);
    const stamp = () => {
      const earlier = producer && this.#unstored && isAfter(producer, this.#unstored) ? this.#unstored : undefined;
      return { producer: producer && { ...producer, owner: this.#owner }, earlierFirst: earlier?.first };
    };
    const receipt = deps.publishing.senderTo(address).send(checked, stamp);
    return { outcome: receipt.finally(unpacked.release).then((stored) => this.#outcomeOf(stored, producer)) };
  }

  #outcomeOf(
    { sequence, omitted: [omission] }: Pick<BatchReceipt, "sequence" | "omitted">,
    producer: ProducerStamp | undefined,
  ): Appended {
    const [, detail, cause] = omission ?? [0, sequence, OmissionCause.duplicate];
    if (cause === OmissionCause.outOfOrder) return { kind: "outOfOrder", expected: detail };
    if (cause === OmissionCause.oldEpoch) return { kind: "oldEpoch", epoch: detail };
    if (cause !== OmissionCause.duplicate) throw refusalFor(cause, detail);
    // The partition now knows the producer, and keeps its batches in order.
    if (producer?.id === this.#unstored?.id) this.#unstored = undefined;
    return { kind: "stored", firstSequence: detail };
  }
}

/** For one batch. Each message's tag is its place. */
class BatchChecks {
  readonly producer: CheckedProducer<number>;
  readonly #deps: ProducerDependencies;
  readonly #refusals: { place: number; error: BrokerError }[] = [];
  #passed: RecordWriter | undefined;

  constructor(deps: ProducerDependencies, address: PartitionAddress, access: Access) {
    const receipts = {
      stored: () => undefined,
      refused: (place: number, error: BrokerError) => void this.#refusals.push({ place, error }),
    };
    const outlet = { hasRoom: true, drained: () => Promise.resolve(), admit: () => this.#passed as RecordWriter };
    this.#deps = deps;
    this.producer = new CheckedProducer({ deps, address, access, receipts, outlet });
  }

  async check(unpacked: Unpacked): Promise<WrittenBatch | Invalid> {
    const { writer, borrowed, hasOwnHeaders } = unpacked;
    const { refusal, hasSchema } = this.producer.rules;
    if (!refusal && !hasSchema && !hasOwnHeaders) {
      this.producer.countWhole(writer);
      return unpacked;
    }
    const { platform, publishing } = this.#deps;
    const passed = (this.#passed = new RecordWriter(writer.length + (writer.length >> 2)));
    const lease = platform.memory.input.charge(writer.length);
    try {
      if (refusal) throw refusal;
      await this.#checkEach(writer);
    } finally {
      lease.release();
      if (borrowed) publishing.buffers.giveBack(borrowed, false);
    }
    if (this.#refusals.length > 0) return { kind: "invalid", refusals: this.#refusals.slice(0, REFUSALS_MAX) };
    return { writer: passed, borrowed: undefined };
  }

  async #checkEach({ records, count }: RecordWriter): Promise<void> {
    const { pacer } = this.#deps.publishing;
    const record = new RecordReader();
    record.begin(records);
    let place = 0;
    const isDone = (): boolean => place === count || this.#refusals.length >= REFUSALS_MAX;
    const checkSome = (): void => {
      for (let left = 1024; left > 0 && !isDone(); left--) {
        record.next();
        if (!this.producer.send(records, record.start, record.payloadStart, record.end, undefined, place++)) return;
      }
    };
    while (!isDone()) {
      // The check of a schema charges the pacer itself.
      if (this.producer.rules.hasSchema) checkSome();
      else await pacer.run(checkSome);
      await this.producer.checked();
    }
  }
}
