// Encodes messages, chooses their partitions, and keeps them until a broker has answered for them.

import { randomUUID } from "node:crypto";
import { isUint8Array } from "node:util/types";
import { KEY_HASHES, type KeyHash } from "../../model/settings/choices.ts";
import { MESSAGE_SIZE } from "../../model/settings/message-size.ts";
import { headerBlockText } from "../../broker/base/message/header-lines.ts";
import { CONTENT_ENCODING } from "../../broker/base/message/gzip.ts";
import { messageOf } from "../../broker/base/errors.ts";
import { keyIn, partitionOfKey } from "../../broker/base/message/partition-key.ts";
import { publishMethod, type Batch, type PublishRequest, type PublishResponse } from "../../proto/index.ts";
import type { ConnectionPool } from "../transport/connection-pool.ts";
import type { OpenTelemetry, Producer, ProducerOptions, SendOptions, Sent } from "../data-types.ts";
import { compressed } from "../compression.ts";
import { RailheadError, translate } from "../errors.ts";
import { Codec } from "../formats.ts";
import { fieldsOf, idIn, valueIn } from "../headers.ts";
import { PartitionQueue } from "./partition-queue.ts";
import { ReconnectingStream } from "../transport/reconnecting-stream.ts";
import { option } from "../options.ts";
import { type OutgoingBatch, OVERHEAD_BYTES } from "./outgoing-batch.ts";
import type { Spans } from "../spans.ts";
import { onAbort } from "../waiting.ts";

const NO_OPTIONS: SendOptions = {};

export interface ClientContext {
  readonly pool: ConnectionPool;
  readonly openTelemetry: OpenTelemetry | undefined;
  readonly spans: Spans | undefined;
  readonly maxDecompressedBytes: number;
  readonly onClosed: () => void;
}

const aborted = (signal: AbortSignal): RailheadError =>
  new RailheadError("Cancelled", "The call was aborted.", { cause: signal.reason });

const closed = (): RailheadError => new RailheadError("Cancelled", "The producer was closed.");

function noValue(value: unknown): "" {
  if (value === null || value === undefined || value === "" || (isUint8Array(value) && value.length === 0)) return "";
  throw new RailheadError("InvalidArgument", "A tombstone has no value. Send null with it.");
}

export class StreamProducer<Value> implements Producer<Value> {
  readonly station: string;
  partitions = 0;
  readonly #context: ClientContext;
  readonly #options: ProducerOptions;
  readonly #sendTimeoutMs: number;
  readonly #bytesMax: number;
  readonly #stream: ReconnectingStream<PublishRequest, PublishResponse>;
  readonly #queues = new Map<number, PartitionQueue>();
  readonly #roomWaiters = new Set<() => void>();
  #lastQueue: PartitionQueue | undefined;
  /** The lowest count among which an unanswered batch was placed, while the station has more partitions. */
  #earlierCount: number | undefined;
  #keyHash: KeyHash | undefined;
  #codec = new Codec(undefined);
  #bytes = 0;
  /** The latest time that a broker has reported, as `mark` in data.proto. */
  #brokerTimeMs = 0;
  /** Producers that send little must not all begin with the first partition. */
  #turn = Math.floor(Math.random() * 2 ** 20);
  #isSendDue = false;
  #timer: NodeJS.Timeout | undefined;
  #closing: Promise<void> | undefined;
  #unlisten = (): void => undefined;

  constructor(context: ClientContext, station: string, options: ProducerOptions) {
    this.station = station;
    this.#context = context;
    this.#options = options;
    this.#sendTimeoutMs = option("sendTimeoutMs", options.sendTimeoutMs, 60_000, 1);
    this.#bytesMax = option("maxBufferedBytes", options.maxBufferedBytes, 64 * 1024 * 1024, 1);
    if (![undefined, "json", "binary"].includes(options.avro)) {
      throw new RailheadError("InvalidArgument", 'The option avro must be "json" or "binary".');
    }
    if (![undefined, "gzip"].includes(options.compression)) {
      throw new RailheadError("InvalidArgument", 'The option compression must be "gzip", or be left out.');
    }
    const open = { station, session: randomUUID(), name: options.name ?? "" };
    this.#stream = new ReconnectingStream(context.pool, publishMethod, {
      opening: () => ({ open }),
      decode: (response) => publishMethod.response.decode(response.peek()),
      receive: (response) => this.#receive(response),
      up: () => {
        for (const queue of this.#queues.values()) queue.sendAgain(this.#write);
        this.#sendDue();
      },
      down: () => undefined,
      // The next send tries again, since the station or the right may be back by then.
      failed: (error) => this.#queues.forEach((queue) => queue.expire(Infinity, () => error)),
    });
  }

  async open(): Promise<void> {
    const { create, signal } = this.#options;
    await this.#stream.open(this.station, create, signal);
    if (this.#closing || signal?.aborted) return this.close();
    this.#timer = setInterval(() => this.#tick(), Math.min(1000, this.#sendTimeoutMs / 10)).unref();
    this.#unlisten = onAbort(signal, () => void this.close());
  }

  get hasRoom(): boolean {
    return 4 * this.#bytes < this.#bytesMax;
  }

  send(value: Value | Uint8Array | string | null, options: SendOptions = NO_OPTIONS): Promise<Sent> {
    const { spans } = this.#context;
    return spans ? this.#sendInSpan(spans, value, options) : this.#send(value, options);
  }

  /** Apart from `send`, which would otherwise allocate for the closure at every call. */
  #sendInSpan(spans: Spans, value: unknown, options: SendOptions): Promise<Sent> {
    return spans.send(this.station, options, () => this.#send(value, options));
  }

  #send(value: unknown, options: SendOptions): Promise<Sent> {
    try {
      return this.#take(options.tombstone === true ? noValue(value) : value, options);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  async ready({ signal }: { readonly signal?: AbortSignal | undefined } = {}): Promise<void> {
    while (!this.hasRoom && !signal?.aborted) {
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          this.#roomWaiters.delete(wake);
          unlisten();
          resolve();
        };
        const unlisten = onAbort(signal, wake);
        this.#roomWaiters.add(wake);
      });
    }
    if (signal?.aborted) throw aborted(signal);
  }

  async flush(): Promise<void> {
    const batches = [...this.#queues.values()].flatMap((queue) => queue.batches);
    await Promise.all(batches.map((batch) => batch.flushed()));
    // A rejection takes a few more turns to reach its caller.
    if (batches.length > 0) await new Promise((resolve) => setImmediate(resolve));
  }

  close(): Promise<void> {
    return (this.#closing ??= this.flush().then(async () => {
      clearInterval(this.#timer);
      // Only aborted messages are left, but they hold room that somebody may wait for.
      for (const queue of this.#queues.values()) queue.expire(Infinity, closed);
      this.#unlisten();
      await this.#stream.finish();
      this.#context.onClosed();
    }));
  }

  #take(value: unknown, options: SendOptions): Promise<Sent> {
    const { signal } = options;
    if (this.#closing) throw closed();
    if (signal && typeof signal.addEventListener !== "function")
      throw new RailheadError("InvalidArgument", "The option signal must be an AbortSignal.");
    if (signal?.aborted) throw aborted(signal);
    const isEncoded = typeof value === "string" || value instanceof Uint8Array || isUint8Array(value);
    let payload = isEncoded ? value : this.#encode(value);
    const contentType = isEncoded ? undefined : this.#codec.format.contentType;
    const { openTelemetry } = this.#context;
    const isPlain = options === NO_OPTIONS && contentType === undefined && openTelemetry === undefined;
    let fields = isPlain
      ? undefined
      : translate("InvalidArgument", () => fieldsOf(options, contentType, openTelemetry));
    // A payload that names an encoding of its own is sent as it is.
    const packed =
      this.#options.compression && valueIn(fields ?? [], CONTENT_ENCODING) === undefined && compressed(payload);
    if (packed) [payload, fields] = [packed, [...(fields ?? []), { name: CONTENT_ENCODING, value: "gzip" }]];
    const headers = fields ? headerBlockText(fields) : "";
    const id = fields && idIn(fields);
    const queue = this.#queueOf(options.partition, fields && (keyIn(fields) ?? id));

    const headerBytes = headers === "" ? 0 : Buffer.byteLength(headers);
    const payloadBytes = typeof payload === "string" ? Buffer.byteLength(payload) : payload.length;
    const bytes = headerBytes + payloadBytes;
    this.#requireRoom(bytes);
    const batch = id === undefined ? queue.batchFor(bytes) : queue.batchForId(bytes, options.partition === undefined);
    batch.add(headers, headerBytes, payload, payloadBytes);
    this.#bytes += bytes + OVERHEAD_BYTES;
    return signal ? batch.outcomeOfLastUnless(signal, aborted) : batch.outcomeOfLast();
  }

  #encode(value: unknown): Uint8Array | string {
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
      throw new RailheadError("InvalidArgument", "Give bytes as a Buffer or a Uint8Array.");
    }
    try {
      return this.#codec.format.encode(value);
    } catch (cause) {
      const problem = `The value cannot be written ${this.#codec.description}: ${messageOf(cause)}`;
      throw new RailheadError("SchemaViolation", problem, { cause });
    }
  }

  #requireRoom(bytes: number): void {
    if (bytes > MESSAGE_SIZE.max) {
      const problem = `A message may have at most ${MESSAGE_SIZE.max} bytes with its headers; this one has ${bytes}.`;
      throw new RailheadError("MessageTooLarge", `${problem} Split it, or send a reference to the data.`);
    }
    // Whoever has waited for `ready` is never refused.
    if (this.hasRoom || this.#bytes + bytes <= this.#bytesMax) return;
    const problem = `The producer already holds ${this.#bytes} bytes of unconfirmed messages.`;
    throw new RailheadError("LimitExceeded", `${problem} Await its ready() between sends, or raise maxBufferedBytes.`);
  }

  #queueOf(given: number | undefined, key: Buffer | string | undefined): PartitionQueue {
    const { partitions } = this;
    const partition =
      given ?? (key === undefined ? 1 + (this.#turn++ % partitions) : partitionOfKey(key, partitions, this.#keyHash));
    const known = this.#lastQueue?.partition === partition ? this.#lastQueue : this.#queues.get(partition);
    if (known && partition <= partitions) return (this.#lastQueue = known);
    if (!Number.isInteger(partition) || partition < 1 || partition > partitions) {
      const problem = `Station "${this.station}" has no partition ${partition}.`;
      throw new RailheadError("PartitionNotFound", `${problem} Its partitions are numbered 1 to ${partitions}.`);
    }
    const queue = new PartitionQueue(partition, (batch) => this.#onNewBatch(batch));
    this.#queues.set(partition, queue);
    return queue;
  }

  #onNewBatch(batch: OutgoingBatch): void {
    batch.placedAmong = this.partitions;
    batch.onDone.push(() => {
      this.#bytes -= batch.cost;
      if (this.hasRoom) for (const wake of this.#roomWaiters) wake();
    });
    this.#stream.start();
    this.#sendSoon();
  }

  /** What is sent in one turn of the event loop shares a batch. */
  #sendSoon(): void {
    if (this.#isSendDue) return;
    this.#isSendDue = true;
    setImmediate(() => {
      this.#isSendDue = false;
      this.#sendDue();
    });
  }

  /** Keys move when partitions are added, so a batch waits until those that were placed among fewer are answered. */
  #sendDue(): void {
    if (!this.#stream.isUp) return;
    if (this.#earlierCount !== undefined) {
      const counts = [...this.#queues.values()].map((queue) => queue.batches[0]?.placedAmong ?? this.partitions);
      const lowest = Math.min(...counts);
      this.#earlierCount = lowest < this.partitions ? lowest : undefined;
    }
    for (const queue of this.#queues.values()) queue.sendDue(this.#brokerTimeMs, this.#write, this.#earlierCount);
  }

  readonly #write = (batch: Batch): void => this.#stream.send({ batch });

  #receive({ mark, station, receipt }: PublishResponse): void {
    this.#brokerTimeMs = Math.max(this.#brokerTimeMs, mark);
    if (station) {
      if (station.partitions > this.partitions) {
        for (const queue of this.#queues.values()) queue.seal();
        this.#earlierCount ??= this.partitions;
      }
      this.partitions = station.partitions;
      this.#keyHash = KEY_HASHES.find((known) => known === station.keyHash);
      this.#codec = new Codec(station.schema, this.#options.avro);
    }
    if (!receipt) return;
    this.#queues.get(receipt.partition)?.receive(receipt);
    // Those who waited send again in microtasks, which a tick that one of them begins comes after. A later turn of the
    // event loop would often put the garbage collector before the batch, when it could run while the broker works.
    queueMicrotask(() => process.nextTick(() => this.#sendDue()));
  }

  #tick(): void {
    const late = (): RailheadError => {
      const { lastError } = this.#stream;
      const problem = `No broker confirmed the message in ${this.#sendTimeoutMs} ms.`;
      return new RailheadError("DeadlineExceeded", `${problem} ${lastError?.message ?? ""}`.trim(), {
        cause: lastError,
      });
    };
    for (const queue of this.#queues.values()) {
      queue.expire(performance.now() - this.#sendTimeoutMs, late);
      queue.seal();
    }
    this.#sendDue();
  }
}
