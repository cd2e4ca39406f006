// Hands a group's messages to a loop, and gives the broker credit for as many as it may prefetch.

import { randomUUID } from "node:crypto";
import { consumeMethod, decodeConsumed } from "../../proto/index.ts";
import type { ConsumeRequest, ConsumeResponse, Deliveries, Pieces } from "../../proto/index.ts";
import { AckBatcher } from "./ack-batcher.ts";
import { type BatchLimits, batchLimitsOf, graceOf } from "./limits.ts";
import type { BatchOptions, Consumer, ConsumerOptions, Message } from "../data-types.ts";
import { RailheadError } from "../errors.ts";
import { HeldMessages } from "./held-messages.ts";
import { ReconnectingStream } from "../transport/reconnecting-stream.ts";
import { Delivery } from "./message.ts";
import { StreamCodecs } from "./stream-codecs.ts";
import { option } from "../options.ts";
import type { ClientContext } from "../produce/producer.ts";
import { atMost, deferred, type Deferred, onAbort } from "../waiting.ts";

/** How long closing waits for a broker, at each of its steps. */
const CLOSING_STEP_MS = 5000;
const PREFETCH_MAX = 1_000_000;
/** A loop that never awaits any I/O is made to yield to the event loop this often, so that its acks can be sent. */
const TURN_MS = 20;
const DONE = { done: true, value: undefined } as const;

type Next<Value> = IteratorResult<Delivery<Value>, undefined>;

export class StreamConsumer<Value> implements Consumer<Value> {
  readonly station: string;
  readonly group: string;
  readonly #context: ClientContext;
  readonly #options: ConsumerOptions;
  readonly #limits: { messages: number; readonly bytes: number; readonly extensionMs: number };
  readonly #graceMs: number;
  readonly #stream: ReconnectingStream<ConsumeRequest, ConsumeResponse<Pieces>>;
  readonly #ackBatcher: AckBatcher;
  readonly #held = new HeldMessages<Value>();
  /** The calls of `next` that wait for a message. */
  readonly #waiting: Deferred<Next<Value>>[] = [];
  readonly #codecs = new StreamCodecs();
  /** What the broker may still send on this stream. */
  #credit = { messages: 0, bytes: 0 };
  #ackWaitMs = 0;
  #hasJoined = false;
  #turnBeganMs = 0;
  #timer: NodeJS.Timeout | undefined;
  #failure: RailheadError | undefined;
  #wasLeft = false;
  #stopping: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  /** Set from when the broker's credit is revoked until the prefetched messages have been released too. */
  #revocation: Deferred | undefined;
  /** Whether the loop has asked for a message, since the start or since it was too slow. */
  #isWanted = false;
  readonly #idle = deferred();
  #unlisten = (): void => undefined;

  constructor(context: ClientContext, station: string, options: ConsumerOptions) {
    const { group, name = "", start, ackWaitMs, maxDeliveries, maxInFlight, policy } = options;
    if (typeof group !== "string") throw new RailheadError("InvalidArgument", "A consumer needs the option group.");
    this.station = station;
    this.group = group;
    this.#context = context;
    this.#options = options;
    this.#limits = {
      messages: option("prefetch", options.prefetch, 256, 0, PREFETCH_MAX),
      bytes: option("prefetchBytes", options.prefetchBytes, 16 * 1024 * 1024, 1),
      extensionMs: option("maxExtensionMs", options.maxExtensionMs, 300_000, 0),
    };
    this.#graceMs = graceOf(options);
    const [open, settings] = [
      { station, group, name, session: randomUUID() },
      { start, ackWaitMs, maxDeliveries, maxInFlight, policy },
    ];
    this.#stream = new ReconnectingStream(context.pool, consumeMethod, {
      opening: () => ({ open: { ...open, settings: this.#hasJoined ? undefined : settings } }),
      decode: decodeConsumed,
      receive: (response) => this.#receive(response),
      up: () => {
        this.#hasJoined = true;
        this.#credit = { messages: 0, bytes: 0 };
        this.#ackBatcher.sendDue(true);
        this.#grant();
      },
      down: () => this.#completeRevocation(),
      failed: (error) => this.#fail(error),
    });
    this.#ackBatcher = new AckBatcher(
      this.#stream,
      () => this.#waiting.length > 0,
      (error) => context.pool.report(error),
    );
  }

  async open(): Promise<void> {
    const { create, signal } = this.#options;
    await this.#stream.open(this.station, create, signal);
    if (this.#closing || signal?.aborted) return this.close();
    this.#unlisten = onAbort(signal, () => void this.close());
  }

  [Symbol.asyncIterator](): AsyncIterator<Message<Value>, undefined> {
    return this.#iterator(() => this.#next());
  }

  batches(options?: BatchOptions): AsyncIterable<Message<Value>[]> {
    const limits = batchLimitsOf(options);
    if (this.#options.prefetch === undefined) this.#limits.messages = Math.max(this.#limits.messages, limits.size);
    const next = async (): Promise<IteratorResult<Message<Value>[], undefined>> => {
      const value = await this.nextBatch(limits);
      return value.length === 0 ? DONE : { done: false, value };
    };
    return { [Symbol.asyncIterator]: () => this.#iterator(next) };
  }

  /** Empty once the consumer has stopped. */
  async nextBatch({ size, waitMs }: BatchLimits): Promise<Delivery<Value>[]> {
    const batch: Delivery<Value>[] = [];
    let { value: message } = await this.#next();
    const deadlineMs = performance.now() + waitMs;
    for (let bytes = 0; message; message = this.#held.take() ?? (await this.#nextBefore(deadlineMs))) {
      bytes += message.bytes;
      if (batch.push(message) >= size || bytes >= this.#limits.bytes) break;
    }
    this.#grant();
    return batch;
  }

  async #nextBefore(deadlineMs: number): Promise<Delivery<Value> | undefined> {
    const leftMs = deadlineMs - performance.now();
    if (leftMs <= 0 || this.#stopping) return undefined;
    const waiter = deferred<Next<Value>>();
    this.#waiting.push(waiter);
    this.#grant();
    await atMost(leftMs, waiter.promise);
    const place = this.#waiting.indexOf(waiter);
    if (place < 0) return (await waiter.promise).value;
    this.#waiting.splice(place, 1);
    return undefined;
  }

  #iterator<Item extends Message<Value> | Message<Value>[]>(
    next: () => Promise<IteratorResult<Item, undefined>>,
  ): AsyncIterator<Item, undefined> {
    const { spans } = this.#context;
    const nextInSpan = async (): Promise<IteratorResult<Item, undefined>> => {
      const startMs = Date.now();
      const result = await next();
      if (!result.done) spans?.received(this, result.value, startMs);
      return result;
    };
    return {
      next: spans ? nextInSpan : next,
      return: async () => {
        this.#wasLeft = true;
        await this.#stop();
        return DONE;
      },
    };
  }

  close({ graceMs }: { readonly graceMs?: number | undefined } = {}): Promise<void> {
    return (this.#closing ??= this.#close(graceMs));
  }

  async #close(graceMs: number | undefined): Promise<void> {
    await this.#stop();
    if (this.#held.processing > 0 && !this.#failure)
      await atMost(graceMs ?? (this.#wasLeft ? 0 : this.#graceMs), this.#idle.promise);
    this.#held.releasePrefetched();
    if (!this.#failure) this.#held.nackProcessing();
    await atMost(CLOSING_STEP_MS, this.#ackBatcher.flush());
    this.#ackBatcher.close(new RailheadError("Cancelled", "The consumer was closed."));
    this.#unlisten();
    await this.#stream.finish();
    clearInterval(this.#timer);
    this.#context.onClosed();
  }

  /** Ends the loop and the deliveries, and gives back what the loop has not had. */
  #stop(): Promise<void> {
    const stop = async (): Promise<void> => {
      for (const waiter of this.#waiting.splice(0)) waiter.resolve(DONE);
      await atMost(CLOSING_STEP_MS, this.#revokeCredit());
    };
    return (this.#stopping ??= stop());
  }

  /** With its credit left, the broker would send the same messages here again. */
  #revokeCredit(): Promise<void> {
    if (this.#revocation) return this.#revocation.promise;
    const { promise } = (this.#revocation = deferred());
    this.#isWanted = false;
    if (this.#stream.isUp) this.#stream.send({ stop: true });
    else this.#completeRevocation();
    return promise;
  }

  #completeRevocation(): void {
    if (!this.#revocation) return;
    this.#held.releasePrefetched();
    this.#credit = { messages: 0, bytes: 0 };
    // Later messages must not be asked for until those are back.
    const revocation = this.#revocation;
    void this.#ackBatcher.flush().then(() => {
      if (this.#revocation === revocation) this.#revocation = undefined;
      revocation.resolve();
      this.#grant();
    });
  }

  #fail(error: RailheadError): void {
    this.#failure = error;
    this.#ackBatcher.close(error);
    for (const waiter of this.#waiting.splice(0)) waiter.reject(error);
    this.#completeRevocation();
    this.#idle.resolve();
    void this.close();
  }

  #next(): Promise<Next<Value>> {
    if (this.#failure) return Promise.reject(this.#failure);
    if (this.#stopping) return Promise.resolve(DONE);
    if (this.#held.count > 0 && performance.now() - this.#turnBeganMs > TURN_MS) return this.#nextAfterATurn();
    this.#isWanted = true;
    const value = this.#held.take();
    const waiter = value ? undefined : deferred<Next<Value>>();
    if (waiter) this.#waiting.push(waiter);
    this.#grant();
    return waiter?.promise ?? Promise.resolve({ done: false, value: value as Delivery<Value> });
  }

  async #nextAfterATurn(): Promise<Next<Value>> {
    await new Promise((resolve) => setImmediate(resolve));
    this.#turnBeganMs = performance.now();
    return this.#next();
  }

  /** Tops the credit up once half of it is used, or at once if the loop would starve. */
  #grant(): void {
    const [limits, held, credit] = [this.#limits, this.#held, this.#credit];
    const messages = Math.max(0, Math.max(limits.messages, this.#waiting.length) - held.count - credit.messages);
    // A broker counts bytes only once it has been given some.
    const bytes = Math.max(1, limits.bytes - held.bytes - credit.bytes);
    const isStarving = credit.messages < this.#waiting.length;
    const isDue =
      (messages > 0 && (2 * messages >= limits.messages || isStarving)) ||
      2 * bytes > limits.bytes + 2 ||
      held.bytes + credit.bytes <= 0;
    if (!isDue || !this.#stream.isUp || !this.#isWanted || this.#revocation || this.#stopping) return;
    credit.messages += messages;
    credit.bytes += bytes;
    this.#stream.send({ credit: { messages, bytes } });
  }

  #receive({ ackWaitMs, station, deliveries, settled, stopped }: ConsumeResponse<Pieces>): void {
    if (ackWaitMs > 0 && ackWaitMs !== this.#ackWaitMs) {
      this.#ackWaitMs = ackWaitMs;
      clearInterval(this.#timer);
      this.#timer = setInterval(() => this.#tick(), Math.min(1000, Math.max(10, ackWaitMs / 6))).unref();
    }
    this.#codecs.learn(station, deliveries?.schemas);
    if (settled) this.#ackBatcher.receive(settled);
    if (stopped) this.#completeRevocation();
    if (!deliveries) return;
    const bytes = deliveries.messages.data.length;
    const onIdle = (): void => this.#stopping && this.#idle.resolve();
    this.#credit.messages -= this.#held.add(bytes, (onSettled) => this.#unpack(deliveries, onSettled), onIdle);
    this.#credit.bytes -= bytes;
    if (this.#waiting.length === 0) return;
    this.#turnBeganMs = performance.now();
    while (this.#held.count > 0 && this.#waiting.length > 0) {
      this.#waiting.shift()?.resolve({ done: false, value: this.#held.take() as Delivery<Value> });
    }
    this.#grant();
  }

  #unpack({ partition, groupToken, messages, runs }: Deliveries<Pieces>, onSettled: () => void): Delivery<Value>[] {
    const { data, headerLengths, payloadLengths } = messages;
    const { openTelemetry, spans, maxDecompressedBytes } = this.#context;
    const all: Delivery<Value>[] = [];
    for (const run of runs) {
      const origin = {
        station: this.station,
        partition,
        groupToken,
        run,
        codec: this.#codecs.of(run),
        ackBatcher: this.#ackBatcher,
        group: this.group,
        openTelemetry,
        spans,
        maxDecompressedBytes,
        onSettled,
      };
      for (let place = 0; place < run.count && all.length < payloadLengths.length; place++) {
        const headerBytes = headerLengths.length > 0 ? (headerLengths[all.length] ?? 0) : 0;
        const bytes = headerBytes + (payloadLengths[all.length] ?? 0);
        const start = data.take(bytes);
        all.push(
          new Delivery<Value>(origin, run.sequence + place, data.source, start, start + headerBytes, start + bytes),
        );
      }
    }
    return all;
  }

  #tick(): void {
    const { timeoutMs } = this.#context.pool;
    const late = (): RailheadError =>
      new RailheadError(
        "DeadlineExceeded",
        `No broker confirmed the acknowledgement in ${timeoutMs} ms. The message may be redelivered.`,
      );
    this.#ackBatcher.expire(performance.now() - timeoutMs, late);
    if (!this.#stream.isUp || this.#held.extendDeadlines(this.#ackWaitMs, this.#limits.extensionMs)) return;
    if (this.#waiting.length === 0) void this.#revokeCredit();
  }
}
