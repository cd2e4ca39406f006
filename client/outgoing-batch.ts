// Messages on their way to one partition, laid end to end as they will travel, with the callers who wait for them.

import { BufferPool } from "../broker/base/buffer-pool.ts";
import {
  allocateData,
  BATCH_BYTES_MAX,
  BATCH_MESSAGES_MAX,
  type BatchReceipt,
  type PackedMessages,
} from "../proto/index.ts";
import type { Sent } from "./data-types.ts";
import { fromFailure, RailheadError } from "./errors.ts";

/** What a waiting message costs besides its own bytes. */
export const OVERHEAD_BYTES = 128;

/** Resolves a send's promise, or rejects it by way of a rejected one. A later call does nothing. */
export type Caller = (outcome: Sent | Promise<never>) => void;

/** Large batches take turns in these, in all producers of the process. */
const buffers = new BufferPool(4, () => allocateData(BATCH_BYTES_MAX));
const BORROWS_FROM_BYTES = 32 * 1024;

const NOBODY: Caller = () => undefined;

export function outcomeUnknown(cause: RailheadError): RailheadError {
  const problem = "The message may or may not have been stored; one with an id can safely be sent again.";
  return new RailheadError("OutcomeUnknown", `${problem} ${cause.message}`, { cause });
}

export class OutgoingBatch {
  readonly createdAtMs = performance.now();
  /** What its messages count against the producer's limit. */
  cost = 0;
  /** On how many streams it has been sent. Once it has been, it never changes. */
  tries = 0;
  number = 0;
  mark = 0;
  /** It takes no more messages. */
  isSealed = false;
  /** Called once it has been answered or given up. */
  readonly onDone: (() => void)[] = [];
  #borrowed: Buffer | undefined;
  #data: Buffer;
  #length = 0;
  #hasHeaders = false;
  #headerLengths: number[] = [];
  #payloadLengths: number[] = [];
  #callers: Caller[] = [];
  #hasGaps = false;
  readonly #flushes: (() => void)[] = [];

  constructor(expectedBytes: number) {
    this.#borrowed = expectedBytes >= BORROWS_FROM_BYTES ? buffers.borrow() : undefined;
    this.#data = this.#borrowed ?? allocateData(expectedBytes);
  }

  get count(): number {
    return this.#callers.length;
  }

  get length(): number {
    return this.#length;
  }

  takes(bytes: number): boolean {
    return !this.isSealed && this.#callers.length < BATCH_MESSAGES_MAX && this.#length + bytes <= BATCH_BYTES_MAX;
  }

  add(headers: string, headerBytes: number, payload: Uint8Array | string, payloadBytes: number, caller: Caller): void {
    const payloadStart = this.#length + headerBytes;
    if (payloadStart + payloadBytes > this.#data.length) this.#grow(payloadStart + payloadBytes);
    if (headerBytes > 0) this.#hasHeaders = this.#data.write(headers, this.#length) > 0;
    if (typeof payload === "string") this.#data.write(payload, payloadStart);
    else this.#data.set(payload, payloadStart);
    this.#length = payloadStart + payloadBytes;
    this.#headerLengths.push(headerBytes);
    this.#payloadLengths.push(payloadBytes);
    this.#callers.push(caller);
    this.cost += headerBytes + payloadBytes + OVERHEAD_BYTES;
  }

  /** Fails one message's send. If the batch has not left, the message never will. */
  abandon(caller: Caller, reason: RailheadError): void {
    const place = this.#callers.indexOf(caller);
    if (place < 0) return;
    this.#callers[place] = NOBODY;
    this.#hasGaps ||= this.tries === 0;
    caller(Promise.reject(this.tries === 0 ? reason : outcomeUnknown(reason)));
    if (this.#flushes.length > 0 && this.#isAbandoned) for (const resolve of this.#flushes.splice(0)) resolve();
  }

  /** Resolves once nobody waits for it. */
  flushed(): Promise<void> {
    return this.#isAbandoned ? Promise.resolve() : new Promise((resolve) => this.#flushes.push(resolve));
  }

  get #isAbandoned(): boolean {
    return this.#callers.every((caller) => caller === NOBODY);
  }

  pack(): PackedMessages {
    if (this.#hasGaps) this.#closeGaps();
    const headerLengths = this.#hasHeaders ? this.#headerLengths : [];
    return { payloadLengths: this.#payloadLengths, headerLengths, data: this.#data.subarray(0, this.#length) };
  }

  answer({ partition, stored, refused, unknown = "" }: BatchReceipt): void {
    if (refused) return this.fail(this.tries > 1 ? outcomeUnknown(fromFailure(refused)) : fromFailure(refused));
    if (!stored) return this.fail(outcomeUnknown(new RailheadError("Conflict", unknown)));
    const { omitted } = stored;
    let [sequence, skipped] = [stored.firstSequence, 0];
    this.#callers.forEach((caller, place) => {
      const omission = skipped < omitted.length ? omitted[skipped] : undefined;
      if (omission?.place !== place) return caller({ partition, sequence: sequence++, duplicate: false });
      skipped++;
      if (omission.refused) refuse(caller, fromFailure(omission.refused));
      else caller({ partition, sequence: omission.duplicateOf ?? 0, duplicate: true });
    });
    this.#end(this.tries > 1);
  }

  fail(error: RailheadError): void {
    for (const caller of this.#callers) refuse(caller, error);
    this.#end(this.tries > 0);
  }

  #end(mayBeInUse: boolean): void {
    if (this.#borrowed) buffers.giveBack(this.#borrowed, mayBeInUse);
    this.#borrowed = undefined;
    this.#callers = [];
    for (const listener of [...this.onDone, ...this.#flushes]) listener();
  }

  #grow(bytes: number): void {
    const grown = allocateData(Math.min(BATCH_BYTES_MAX, Math.max(bytes, 4 * this.#data.length)));
    this.#data.copy(grown, 0, 0, this.#length);
    this.#data = grown;
  }

  #closeGaps(): void {
    const isKept = (_: unknown, place: number): boolean => this.#callers[place] !== NOBODY;
    let [from, to] = [0, 0];
    this.#payloadLengths.forEach((payloadBytes, place) => {
      const end = from + payloadBytes + (this.#headerLengths[place] ?? 0);
      if (isKept(undefined, place)) to += this.#data.copy(this.#data, to, from, end);
      from = end;
    });
    this.#length = to;
    this.#headerLengths = this.#headerLengths.filter(isKept);
    this.#payloadLengths = this.#payloadLengths.filter(isKept);
    this.#callers = this.#callers.filter(isKept);
    this.#hasGaps = false;
  }
}

/** A rejected promise that nobody takes would end the process. */
function refuse(caller: Caller, error: RailheadError): void {
  if (caller !== NOBODY) caller(Promise.reject(error));
}
