// One client's own producer for one partition. Its session and its batches' numbers reach the log, so a batch that it sends
// again through another broker is stored once. So do the places of the messages that this broker refused: the next
// broker may judge them otherwise, and the client must hear what happened to the try that was stored.

import { checkInteger } from "../base/arguments.ts";
import { BrokerError, type ErrorCode, toBrokerError } from "../base/errors.ts";
import { keyInBlock } from "../base/message/record-headers.ts";
import {
  type BatchReceipt,
  CLIENT_WINDOW,
  type Omission,
  OmissionCause,
  RecordWriter,
} from "../partition/state/index.ts";
import type { Access } from "../auth/access.ts";
import type { BatchOutcome, NumberedBatch, NumberedProducer, OmittedMessage } from "../contract/index.ts";
import type { KeyedMessage, StoredPlace } from "../contract/index.ts";
import type { Replicator } from "../replication/index.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { diskFullRefusal, publishBatch, refusalFor } from "./forwarder.ts";
import { findMovedIds, recentCounts } from "./moved-ids.ts";
import { CheckedProducer, type ProducerDependencies } from "./producer.ts";

const FIRST_BUFFER_BYTES = 512;
/** An omission has one number for both the partition and the sequence of a duplicate. */
const PARTITIONS_BOUND = 1024;
/** A stored refusal names its code by its place here, so codes are only ever added at the end. */
const REFUSAL_CODES: readonly ErrorCode[] = [
  "InvalidArgument",
  "MessageTooLarge",
  "SchemaViolation",
  "PermissionDenied",
  "Unsupported",
  "Conflict",
  "Unavailable",
  "LimitExceeded",
  "QuotaExceeded",
];

/** A batch whose messages are being checked. Each of them is a tag of its own place, in turn. */
class Checked {
  readonly batch: NumberedBatch;
  readonly borrowed: Buffer | undefined;
  readonly writer: RecordWriter;
  /** By place in the batch, why a message is left out: it is refused, or is stored in another partition already. */
  readonly refusals = new Map<number, BrokerError | StoredPlace>();
  #place = 0;

  constructor(batch: NumberedBatch, borrowed: Buffer | undefined) {
    this.batch = batch;
    this.borrowed = borrowed;
    this.writer = new RecordWriter(borrowed ?? FIRST_BUFFER_BYTES);
    this.writer.placedAmong = batch.placedAmong;
  }

  /** The place of the next message to come out of the checks, which those that the protocol refused never enter. */
  get place(): number {
    while (this.refusals.size > 0 && this.refusals.has(this.#place)) this.#place++;
    return this.#place;
  }

  nextPlace(): number {
    const { place } = this;
    this.#place++;
    return place;
  }
}

export interface NumberedProducerDependencies extends ProducerDependencies {
  readonly replicator: Replicator;
}

export class ClientBatchProducer implements NumberedProducer {
  readonly #deps: NumberedProducerDependencies;
  readonly #access: Access;
  readonly #address: PartitionAddress;
  readonly #sender: { readonly owner: number; readonly session: number };
  readonly #checks: CheckedProducer<Checked>;
  /** The batches that have no outcome, ascending. One that failed stays, so that no later one passes it. */
  #open: number[] = [];
  /** The answers to the latest batches, oldest first. They never reject. */
  readonly #answers: Promise<unknown>[] = [];
  #lastNumber = 0;
  #failure: BrokerError | undefined;

  constructor(
    deps: NumberedProducerDependencies,
    access: Access,
    address: PartitionAddress,
    sender: { owner: number; session: number },
  ) {
    this.#deps = deps;
    this.#access = access;
    this.#address = address;
    this.#sender = sender;
    const receipts = {
      stored: () => undefined,
      refused: (batch: Checked, error: BrokerError) => void batch.refusals.set(batch.nextPlace(), error),
    };
    const admit = (_: unknown, batch: Checked): RecordWriter => {
      batch.nextPlace();
      return batch.writer;
    };
    const outlet = { hasRoom: true, drained: () => Promise.resolve(), admit };
    // Names a schema violation, so that a repeated batch makes no second dead letter. A dead letter may outlive its
    // session, so the batch's time (`mark`) keeps a later session with the same name from reusing that name.
    const nameOf = ({ batch, place }: Checked): string =>
      [sender.owner, sender.session, batch.mark, batch.number, place].map((part) => part.toString(36)).join(".");
    this.#checks = new CheckedProducer({ deps, address, access, receipts, outlet, nameOf });
  }

  async send(batch: NumberedBatch): Promise<BatchOutcome> {
    this.#lastNumber = checkInteger("A batch's number", batch.number, this.#lastNumber + 1);
    const { busy } = this.#deps;
    const previous = this.#answers.at(-1);
    const turn = this.#answers.length >= CLIENT_WINDOW ? this.#answers.shift() : undefined;
    this.#open.push(batch.number);
    busy.add(batch);
    const outcome = this.#store(batch, turn).then(
      (result) => {
        this.#open = this.#open.filter((number) => number !== batch.number);
        return result;
      },
      (cause: unknown) => (this.#failure ??= toBrokerError(cause)),
    );
    this.#answers.push(Promise.all([previous, outcome]).then(() => busy.delete(batch)));
    await this.#answers.at(-1);
    const result = await outcome;
    if (result instanceof BrokerError) throw result;
    return result;
  }

  async #store(batch: NumberedBatch, turn: Promise<unknown> | undefined): Promise<BatchOutcome> {
    const [deps, address] = [this.#deps, this.#address];
    await turn;
    const rate = deps.quotas.publishRateOf(this.#access);
    while (rate?.isThrottled) await rate.wait();
    if (this.#failure) throw this.#failure;
    if (!address.current) throw address.removed;
    this.#access.require("write", address.station);
    const full = diskFullRefusal(deps.replicator, address) ?? deps.quotas.storedBytesRefusal(this.#access, address);
    if (full) {
      batch.forEach(() => deps.counters.messagesRefused++);
      return { kind: "refused", error: full };
    }

    const lookup = this.#findMovedIds(batch);
    const moved = lookup && (await lookup);
    const checked = new Checked(batch, deps.publishing.buffers.borrow());
    for (const [at, earlier] of moved ?? []) checked.refusals.set(at, earlier);
    let place = 0;
    batch.forEach((source, start, payloadStart, end, id) => {
      if (id instanceof BrokerError) checked.refusals.set(place, id);
      else if (!moved?.has(place)) this.#checks.send(source, start, payloadStart, end, id, checked);
      place++;
    });
    await this.#checks.checked();

    const refused = [...checked.refusals].map(([at, why]) => omissionFor(at, why)).sort(([a], [b]) => a - b);
    const { number, mark } = batch;
    const { owner, session } = this.#sender;
    const origin = () => ({ owner, session, number, floor: this.#open[0] ?? number, mark, refused });
    try {
      const receipt = await publishBatch(deps, deps.publishing.buffers, address, checked, origin);
      return { kind: "stored", firstSequence: receipt.sequence, omitted: omittedFrom(receipt, checked.refusals) };
    } catch (error) {
      if (error instanceof BrokerError && error.code === "Conflict") return { kind: "unknown", reason: error.message };
      throw error;
    }
  }

  /** Undefined unless partitions were added lately, or after the batch was placed. */
  #findMovedIds(batch: NumberedBatch): Promise<Map<number, StoredPlace>> | undefined {
    const { placedAmong, isPlacedByKey } = batch;
    const station = this.#address.current;
    if (!isPlacedByKey || !placedAmong || !station?.placements.at(-1)?.added) return undefined;
    const counts = recentCounts(station, placedAmong, this.#deps.platform.clock.now());
    if (counts.length === 0) return undefined;
    const messages: KeyedMessage[] = [];
    batch.forEach((source, start, payloadStart, _end, id) =>
      messages.push({ id: id instanceof BrokerError ? undefined : id, key: keyInBlock(source, start, payloadStart) }),
    );
    return findMovedIds(this.#address, placedAmong, counts, messages);
  }
}

function omissionFor(place: number, why: BrokerError | StoredPlace): Omission {
  return why instanceof BrokerError
    ? [place, Math.max(0, REFUSAL_CODES.indexOf(why.code)), OmissionCause.refused]
    : [place, why.sequence * PARTITIONS_BOUND + why.partition, OmissionCause.duplicateElsewhere];
}

function omittedFrom({ omitted }: BatchReceipt, refusals: Checked["refusals"]): OmittedMessage[] {
  return omitted.map(([place, detail, cause]) => {
    if (cause === OmissionCause.duplicate) return { place, duplicateOf: detail };
    if (cause === OmissionCause.duplicateElsewhere)
      return { place, duplicateOf: Math.floor(detail / PARTITIONS_BOUND), duplicateIn: detail % PARTITIONS_BOUND };
    if (cause !== OmissionCause.refused) return { place, error: refusalFor(cause, detail) };
    const earlier = "The message was refused when its batch was first sent, by rules that have changed since.";
    const refusal = refusals.get(place);
    return {
      place,
      error:
        refusal instanceof BrokerError ? refusal : new BrokerError(REFUSAL_CODES[detail] ?? "InvalidArgument", earlier),
    };
  });
}
