// Gathers this broker's messages for one partition into batches, and takes them to the leader, in order and
// each stored once, however often it must be sent. A batch is all that arrived while the ones before it were in flight.

import type { Lease, MemoryPool } from "../base/memory/pool.ts";
import { BrokerError, toBrokerError } from "../base/errors.ts";
import { streamRefusal } from "../base/refusals/stream-refusals.ts";
import type { ArrivingBatch, BatchOrigin, BatchReceipt } from "../partition/state/index.ts";
import { OmissionCause, RecordWriter } from "../partition/state/index.ts";
import type { Receipts, Counters } from "../contract/index.ts";
import type { GuardedPlatform, Replicator } from "../replication/index.ts";
import type { PendingWrites } from "../partition/rpc/pending-writes.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { LEADER_TIMEOUT_MS, transferMsOf } from "../replication/rpc/requests.ts";
import type { Placed } from "../partition/rpc/requests.ts";
import { BATCH_BYTES, type BatchBuffers } from "./batch-buffers.ts";

const BATCHES_IN_FLIGHT = 2;
/** With more than this many batches waiting, producers are told to pause. */
const QUEUED_BATCHES = 4;
const FIRST_BUFFER_BYTES = 512;
/** While the memory for input is spent, a partition's producers pause once this much waits for it. */
const SPENT_QUEUED_BYTES = 16 * 1024;

interface Batch {
  readonly writer: RecordWriter;
  readonly borrowed: Buffer | undefined;
  /** For each message, who hears of its outcome and by what tag. */
  readonly receipts: Receipts<unknown>[];
  readonly tags: unknown[];
  readonly deadline: number;
  /** The producers that paused when this was the last batch. */
  readonly waiters: (() => void)[];
}

export interface ForwarderDependencies {
  readonly platform: GuardedPlatform;
  readonly replicator: Replicator;
  readonly counters: Counters;
  readonly busy: PendingWrites;
}

export class Forwarder {
  readonly #deps: ForwarderDependencies;
  readonly #address: PartitionAddress;
  readonly #buffers: BatchBuffers;
  readonly #session: number;
  readonly #queue: Batch[] = [];
  /** The numbers of the batches that await their answers, ascending. */
  #inFlight: number[] = [];
  #nextNumber = 1;
  #lastBytes = 0;
  #sendPending = false;
  /** As of the last change to the lease. */
  #isSpent = false;
  readonly #pool: MemoryPool;
  /** For the queued batches. One in flight has a lease of its own. */
  readonly #lease: Lease;
  /** Of the queued batches but the last. */
  #fullBytes = 0;

  constructor(deps: ForwarderDependencies, address: PartitionAddress, buffers: BatchBuffers) {
    this.#buffers = buffers;
    this.#deps = deps;
    this.#address = address;
    this.#pool = deps.platform.memory.input;
    this.#lease = this.#pool.open();
    this.#session = Number.parseInt(deps.platform.random.hex(6), 16);
  }

  get hasRoom(): boolean {
    const bytes = this.#queuedBytes;
    if (bytes < SPENT_QUEUED_BYTES) return true;
    // The budget hears of it in steps, so that a small message costs it nothing.
    if (bytes - this.#lease.bytes >= SPENT_QUEUED_BYTES) this.#charge();
    return this.#queue.length <= QUEUED_BATCHES && !this.#isSpent;
  }

  /** Takes one more message, which the caller then adds to the writer. */
  admit<Tag>(receipts: Receipts<Tag>, tag: Tag): RecordWriter {
    let batch = this.#queue.length > 0 ? this.#queue[this.#queue.length - 1] : undefined;
    if (!batch || batch.writer.length >= BATCH_BYTES) batch = this.#beginBatch();
    batch.receipts.push(receipts);
    batch.tags.push(tag);
    return batch.writer;
  }

  /** Resolves once there is room, or the caller's last message has left, however much others have queued behind it. */
  drained(): Promise<void> {
    const last = this.#queue.at(-1);
    return !last || this.hasRoom ? Promise.resolve() : new Promise((resolve) => last.waiters.push(resolve));
  }

  get #queuedBytes(): number {
    const queue = this.#queue;
    return queue.length === 0 ? 0 : this.#fullBytes + (queue[queue.length - 1] as Batch).writer.length;
  }

  #charge(): void {
    this.#lease.resize(this.#queuedBytes);
    this.#isSpent = this.#pool.isSpent;
  }

  #beginBatch(): Batch {
    const borrowed = this.#buffers.borrow();
    const writer = new RecordWriter(borrowed ?? Math.max(FIRST_BUFFER_BYTES, Math.min(this.#lastBytes, BATCH_BYTES)));
    const deadline = this.#deps.platform.clock.monotonic() + LEADER_TIMEOUT_MS;
    const batch = { writer, borrowed, receipts: [], tags: [], deadline, waiters: [] };
    this.#fullBytes = this.#queuedBytes;
    this.#queue.push(batch);
    this.#deps.busy.add(this);
    this.#sendSoon();
    return batch;
  }

  #sendSoon(): void {
    if (this.#sendPending) return;
    this.#sendPending = true;
    this.#deps.platform.clock.defer(() => {
      this.#sendPending = false;
      this.#sendQueued();
    });
  }

  #sendQueued(): void {
    while (this.#nextNumber < (this.#inFlight[0] ?? this.#nextNumber) + BATCHES_IN_FLIGHT) {
      const batch = this.#queue.shift();
      if (!batch) break;
      if (this.#queue.length > 0) this.#fullBytes -= batch.writer.length;
      for (const resolve of batch.waiters) resolve();
      // It is refused before it is ever sent, so the refusal is final.
      const full = diskFullRefusal(this.#deps.replicator, this.#address);
      if (full && batch.borrowed) this.#buffers.giveBack(batch.borrowed, false);
      if (full) this.#refuse(batch, full);
      else this.#send(batch, this.#nextNumber++).catch(this.#deps.platform.halt);
    }
    if (this.#queue.length + this.#inFlight.length === 0) this.#deps.busy.delete(this);
    this.#charge();
    if (this.hasRoom) for (const { waiters } of this.#queue) for (const resolve of waiters.splice(0)) resolve();
  }

  async #send(batch: Batch, number: number): Promise<void> {
    this.#lastBytes = batch.writer.length;
    this.#inFlight.push(number);
    const origin = () => ({ session: this.#session, number, floor: this.#inFlight[0] ?? number });
    const timeoutMs = batch.deadline - this.#deps.platform.clock.monotonic();
    await publishBatch(this.#deps, this.#buffers, this.#address, batch, origin, timeoutMs).then(
      (receipt) => acknowledge(batch, receipt),
      (cause: unknown) => this.#refuse(batch, toBrokerError(cause)),
    );
    this.#inFlight = this.#inFlight.filter((other) => other !== number);
    this.#sendQueued();
  }

  #refuse({ receipts, tags }: Batch, error: BrokerError): void {
    this.#deps.counters.messagesRefused += tags.length;
    receipts.forEach((one, place) => one.refused(tags[place], error));
  }
}

/** Takes a batch to the leader, and gives its buffer back. `origin` is asked anew for each attempt. */
export async function publishBatch(
  { counters, platform }: Pick<ForwarderDependencies, "counters" | "platform">,
  buffers: BatchBuffers,
  address: PartitionAddress,
  { writer, borrowed }: Pick<Batch, "writer" | "borrowed">,
  origin: () => BatchOrigin &
    Pick<ArrivingBatch, "mark" | "refused" | "isWhole" | "producer" | "earlierFirst" | "sources">,
  timeoutMs = LEADER_TIMEOUT_MS,
): Promise<BatchReceipt> {
  const { count, hasIds, hasExpectations, hasTimings, placedAmong, timestamps, users, records } = writer;
  const idWindowMs = address.current?.settings.idempotencyWindowMs ?? 0;
  const { isWhole } = origin();
  let unanswered = 0;
  const request = (): ArrivingBatch & Placed => {
    unanswered++;
    return { ...origin(), idWindowMs, hasIds, hasExpectations, hasTimings, placedAmong, timestamps, users, count };
  };
  // A whole batch has been counted since it was unpacked.
  const lease = isWhole ? undefined : platform.memory.input.charge(records.length);
  const holdMs = transferMsOf(records.length);
  try {
    const { value } = await address.ask("publish", request, {
      bytes: [records],
      timeoutMs: timeoutMs + holdMs,
      holdMs,
    });
    unanswered--;
    const byLeader = value.omitted.filter(
      ([, , cause]) => cause !== OmissionCause.refused && cause !== OmissionCause.duplicateElsewhere,
    );
    const each = isWhole ? count : 1;
    counters.messagesPublished += Math.max(0, count - each * byLeader.length);
    counters.messagesRefused += each * byLeader.filter(([, , cause]) => cause !== OmissionCause.duplicate).length;
    return value;
  } finally {
    lease?.release();
    if (borrowed) buffers.giveBack(borrowed, unanswered > 0);
  }
}

/** Publishes go on for as long as a majority of the partition's brokers has room. */
export function diskFullRefusal(
  { peers }: Replicator,
  { placement, description }: PartitionAddress,
): BrokerError | undefined {
  const brokers = placement?.brokers ?? [];
  const full = brokers.filter((broker) => (peers.spaceAt(broker) ?? "ample") !== "ample");
  if (full.length === 0 || 2 * brokers.filter((broker) => peers.spaceAt(broker) === "ample").length > brokers.length)
    return undefined;
  const problem = `The disk of broker ${full.join(" and ")} is nearly full, so ${description} accepts no messages.`;
  return new BrokerError("DiskFull", `${problem} Enlarge the disk, purge a station or shorten its retention.`);
}

function acknowledge({ receipts, tags }: Batch, { sequence, omitted }: BatchReceipt): void {
  let skipped = 0;
  for (let place = 0; place < receipts.length; place++) {
    const omission = skipped < omitted.length ? omitted[skipped] : undefined;
    if (omission?.[0] !== place) {
      receipts[place]?.stored(tags[place], sequence + place - skipped, false);
      continue;
    }
    skipped++;
    const [, other, cause] = omission;
    if (cause === OmissionCause.duplicate) receipts[place]?.stored(tags[place], other, true);
    else receipts[place]?.refused(tags[place], refusalFor(cause, other));
  }
}

export function refusalFor(cause: number, lastSequence: number): BrokerError {
  if (cause === OmissionCause.unexpectedForKey)
    return new BrokerError(
      "WrongSequence",
      `The last sequence of its key or subject is not the expected one, but ${lastSequence}`,
    );
  if (cause === OmissionCause.unkeyed) {
    const needs = "A condition on a key's last sequence needs a compacted station";
    return new BrokerError(
      "InvalidArgument",
      `${needs}, and a message with the key or subject that it is compacted by.`,
    );
  }
  if (cause === OmissionCause.noRoomForKey) {
    const problem =
      "The broker has no memory for more keys, and accepts only messages for the keys that the station already has.";
    return new BrokerError("LimitExceeded", `${problem} Raise the brokers' memory limit, or delete keys.`);
  }
  if (cause === OmissionCause.unexpectedId) return streamRefusal("wrongLastId");
  if (cause === OmissionCause.keyFull)
    return new BrokerError(
      "StationFull",
      "Its key or subject has reached its limit, and the station discards new messages.",
    );
  if (cause === OmissionCause.noRoomForSubjects) {
    const problem = "The partition's leader has no memory for the index of subjects that this condition needs.";
    const remedy = "Raise the brokers' memory limit, or compact the station by subject and use no wildcard.";
    return new BrokerError("LimitExceeded", `${problem} ${remedy}`);
  }
  if (cause === OmissionCause.noRoomForTtl) {
    const problem = "The partition's leader has no memory left for more messages with a TTL.";
    return new BrokerError(
      "LimitExceeded",
      `${problem} Wait until some have expired, or raise the brokers' memory limit.`,
    );
  }
  if (cause === OmissionCause.scheduleFull) {
    const problem = "The partition's leader has no memory left for more scheduled messages.";
    return new BrokerError("LimitExceeded", `${problem} Wait until some are due, or raise the brokers' memory limit.`);
  }
  return cause === OmissionCause.full
    ? new BrokerError(
        "StationFull",
        "The station has reached its limit, and discards new messages. Raise the limit, or purge it.",
      )
    : new BrokerError("WrongSequence", `The last sequence is not the expected one, but ${lastSequence}`);
}
