import { ConnectionPool } from "./transport/connection-pool.ts";
import { StreamConsumer } from "./consume/consumer.ts";
import { StreamReader } from "./consume/reader.ts";
import type {
  ClientOptions,
  Consumer,
  ConsumerOptions,
  GetOptions,
  LastOptions,
  Message,
  OpenTelemetry,
  Producer,
  ProducerOptions,
  Reader,
  ReaderOptions,
  ReceivedMessage,
} from "./data-types.ts";
import { RailheadError } from "./errors.ts";
import type { BatchWorkerOptions, Handler, Worker, WorkerOptions } from "./handle/types.ts";
import { HandlerWorker } from "./handle/worker.ts";
import { keyBytesOf } from "./headers.ts";
import { CONTENT_BYTES_MAX } from "./compression.ts";
import { option } from "./options.ts";
import { StreamProducer, type ClientContext } from "./produce/producer.ts";
import { Spans } from "./spans.ts";
import { atMost } from "./waiting.ts";

interface Part {
  open(): Promise<void>;
  close(): Promise<void>;
}

/**
 * Publishes to and consumes from a cluster through any one of its brokers, and moves to the next when that fails. It
 * connects with its first producer or consumer.
 */
export class Client {
  readonly #pool: ConnectionPool;
  readonly #openTelemetry: OpenTelemetry | undefined;
  readonly #spans: Spans | undefined;
  readonly #maxDecompressedBytes: number;
  readonly #producers = new Set<Part>();
  readonly #consumers = new Set<Part>();
  #closing: Promise<void> | undefined;

  constructor(options: ClientOptions) {
    this.#maxDecompressedBytes = option(
      "maxDecompressedBytes",
      options.maxDecompressedBytes,
      CONTENT_BYTES_MAX,
      0,
      2 ** 31 - 1,
    );
    this.#pool = new ConnectionPool(options);
    this.#openTelemetry = options.openTelemetry;
    const api = options.openTelemetry;
    this.#spans = api?.trace && new Spans(api, api.trace, () => this.#pool.server);
  }

  /** Resolves once a broker has accepted it. Keep it for as long as there is something to send. */
  producer<Value = unknown>(station: string, options: ProducerOptions = {}): Promise<Producer<Value>> {
    return this.#open(this.#producers, (context) => new StreamProducer<Value>(context, station, options));
  }

  /** Resolves once the group exists, so it gets every message that is sent from then on. */
  consumer<Value = unknown>(station: string, options: ConsumerOptions): Promise<Consumer<Value>> {
    return this.#open(this.#consumers, (context) => new StreamConsumer<Value>(context, station, { ...options }));
  }

  /** Calls the handler with each of a group's messages, in order for each key. It resolves once the group exists. */
  handle<Value = unknown>(
    station: string,
    options: WorkerOptions<Value>,
    handler: Handler<Message<Value>>,
  ): Promise<Worker> {
    const work = { kind: "message", handler } as const;
    return this.#open(this.#consumers, (context) => new HandlerWorker(context, station, { ...options }, work));
  }

  /** As `handle`, with several messages in each call. */
  handleBatches<Value = unknown>(
    station: string,
    options: BatchWorkerOptions<Value>,
    handler: Handler<Message<Value>[]>,
  ): Promise<Worker> {
    const work = { kind: "batch", handler } as const;
    return this.#open(this.#consumers, (context) => new HandlerWorker(context, station, { ...options }, work));
  }

  /** Reads with no group. It resolves once it has its place, so it gets every message that is sent from then on. */
  reader<Value = unknown>(station: string, options: ReaderOptions = {}): Promise<Reader<Value>> {
    return this.#open(this.#consumers, (context) => new StreamReader<Value>(context, station, options));
  }

  /** The message with this sequence. It fails with `MessageNotFound` if the partition has none. */
  async get<Value = unknown>(
    station: string,
    sequence: number,
    options: GetOptions = {},
  ): Promise<ReceivedMessage<Value>> {
    const { partition = 1, signal } = options;
    const reader = await this.reader<Value>(station, {
      partition,
      start: { sequence },
      follow: false,
      prefetchBytes: 1,
      signal,
    });
    const message = await this.#firstOf(reader, signal);
    if (message?.sequence === sequence) return message;
    throw new RailheadError(
      "MessageNotFound",
      `Partition ${partition} of station "${station}" has no message ${sequence}.`,
    );
  }

  /**
   * The newest message with a key or a subject, which may be a tombstone, or undefined if there is none. Unless the station
   * is compacted by that, only its newest messages are searched, and `LimitExceeded` says that an older one may have it.
   */
  async last<Value = unknown>(station: string, options: LastOptions): Promise<ReceivedMessage<Value> | undefined> {
    const { signal, partition } = options;
    const last = "key" in options ? { lastOfKey: keyBytesOf(options.key) } : { lastOfSubject: options.subject };
    if (last.lastOfKey === undefined && typeof last.lastOfSubject !== "string")
      throw new RailheadError("InvalidArgument", "Give either a key or a subject.");
    const make = (context: ClientContext) => new StreamReader<Value>(context, station, { partition, signal }, last);
    return this.#firstOf(await this.#open(this.#consumers, make), signal);
  }

  /** Closes its workers, consumers and readers, then its producers, which their last messages may still need, and then its connections. */
  close(): Promise<void> {
    const close = async (): Promise<void> => {
      for (const parts of [this.#consumers, this.#producers]) await Promise.all([...parts].map((part) => part.close()));
      this.#pool.close();
    };
    return (this.#closing ??= close());
  }

  /** It closes the reader. */
  async #firstOf<Value>(
    reader: Reader<Value>,
    signal: AbortSignal | undefined,
  ): Promise<ReceivedMessage<Value> | undefined> {
    try {
      const { timeoutMs } = this.#pool;
      const first = reader[Symbol.asyncIterator]().next();
      if (!(await atMost(timeoutMs, first)))
        throw new RailheadError("DeadlineExceeded", `No broker answered in ${timeoutMs} ms.`);
      const result = await first;
      if (!result.done) return result.value;
      if (signal?.aborted || this.#closing)
        throw new RailheadError("Cancelled", "The call was aborted.", { cause: signal?.reason });
      return undefined;
    } finally {
      await reader.close();
    }
  }

  async #open<Made extends Part>(parts: Set<Part>, make: (context: ClientContext) => Made): Promise<Made> {
    if (this.#closing) throw new RailheadError("Cancelled", "The client was closed.");
    const onClosed = (): void => void parts.delete(part);
    const part: Made = make({
      pool: this.#pool,
      openTelemetry: this.#openTelemetry,
      spans: this.#spans,
      maxDecompressedBytes: this.#maxDecompressedBytes,
      onClosed,
    });
    parts.add(part);
    try {
      await part.open();
    } catch (error) {
      onClosed();
      throw error;
    }
    return part;
  }
}
