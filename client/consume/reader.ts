// Hands a station's stored messages to a loop, with no group. It keeps its own place in each partition, and goes on from
// there through whichever broker answers.

import { readCostOf, readMethod } from "../../proto/index.ts";
import type { Deliveries, OpenReader, ReadRequest, ReadResponse } from "../../proto/index.ts";
import type { Reader, ReaderOptions, ReceivedMessage } from "../data-types.ts";
import type { RailheadError } from "../errors.ts";
import { option } from "../options.ts";
import type { ClientContext } from "../produce/producer.ts";
import { ReconnectingStream } from "../transport/reconnecting-stream.ts";
import { deferred, type Deferred, onAbort } from "../waiting.ts";
import { MessageView } from "./message-view.ts";
import { StreamCodecs } from "./stream-codecs.ts";

const DONE = { done: true, value: undefined } as const;

interface HeldBatch<Value> {
  readonly messages: readonly ReceivedMessage<Value>[];
  readonly cost: number;
  taken: number;
}

export class StreamReader<Value> implements Reader<Value> {
  readonly station: string;
  readonly #context: ClientContext;
  readonly #signal: AbortSignal | undefined;
  readonly #bytesMax: number;
  readonly #stream: ReconnectingStream<ReadRequest, ReadResponse>;
  readonly #codecs = new StreamCodecs();
  readonly #held: HeldBatch<Value>[] = [];
  /** By partition, the sequence after the last that has arrived, and after the last that the loop has had. */
  readonly #arrived: Map<number, number>;
  readonly #handedOut: Map<number, number>;
  #stationCreatedAtMs = 0;
  #heldBytes = 0;
  /** What the broker may still send on this stream. */
  #creditBytes = 0;
  #isWanted = false;
  #isCaughtUp = false;
  #failure: RailheadError | undefined;
  #change: Deferred | undefined;
  #closing: Promise<void> | undefined;
  #unlisten = (): void => undefined;

  constructor(
    context: ClientContext,
    station: string,
    options: ReaderOptions,
    last?: Pick<OpenReader, "lastOfKey" | "lastOfSubject">,
  ) {
    const { start = { sequence: 1 }, positions = {}, follow = true } = options;
    this.station = station;
    this.#context = context;
    this.#signal = options.signal;
    this.#bytesMax = option("prefetchBytes", options.prefetchBytes, 4 * 1024 * 1024, 1);
    const partition = options.partition === undefined ? 0 : option("partition", options.partition, 0, 1);
    const given = Object.entries(positions).map(
      ([key, sequence]) => [option("positions", Number(key), 0, 1), option("positions", sequence, 0, 1)] as const,
    );
    this.#arrived = new Map(given);
    this.#handedOut = new Map(given);
    const opening = (): OpenReader => ({
      station,
      partition,
      start,
      untilCaughtUp: !follow,
      ...last,
      stationCreatedAtMs: this.#stationCreatedAtMs,
      cursors: Array.from(this.#arrived, ([number, sequence]) => ({ partition: number, sequence })),
    });
    this.#stream = new ReconnectingStream(context.pool, readMethod, {
      opening: () => ({ open: opening() }),
      decode: (response) => readMethod.response.decode(response.peek()),
      receive: (response) => this.#receive(response),
      up: () => {
        this.#creditBytes = 0;
        this.#grant();
      },
      down: () => undefined,
      failed: (error) => {
        this.#failure = error;
        this.#notify();
      },
    });
  }

  get positions(): Record<number, number> {
    return Object.fromEntries(this.#handedOut);
  }

  async open(): Promise<void> {
    await this.#stream.open(this.station, undefined, this.#signal);
    if (this.#closing || this.#signal?.aborted) return this.close();
    this.#unlisten = onAbort(this.#signal, () => void this.close());
  }

  [Symbol.asyncIterator](): AsyncIterator<ReceivedMessage<Value>, undefined> {
    return { next: () => this.#next(), return: () => this.close().then(() => DONE) };
  }

  close(): Promise<void> {
    this.#held.length = 0;
    this.#notify();
    this.#unlisten();
    return (this.#closing ??= this.#stream.finish().then(this.#context.onClosed));
  }

  async #next(): Promise<IteratorResult<ReceivedMessage<Value>, undefined>> {
    while (!this.#closing) {
      const value = this.#take();
      if (value) return { done: false, value };
      if (this.#isCaughtUp || this.#failure) {
        await this.close();
        if (!this.#isCaughtUp && this.#failure) throw this.#failure;
        break;
      }
      this.#isWanted = true;
      this.#grant();
      await (this.#change ??= deferred()).promise;
    }
    return DONE;
  }

  #take(): ReceivedMessage<Value> | undefined {
    const [batch] = this.#held;
    const message = batch?.messages[batch.taken++];
    if (!batch || !message) return undefined;
    this.#handedOut.set(message.partition, message.sequence + 1);
    if (batch.taken < batch.messages.length) return message;
    this.#held.shift();
    this.#heldBytes -= batch.cost;
    this.#grant();
    return message;
  }

  /** Tops the credit up once half of it is used. */
  #grant(): void {
    const creditBytes = this.#bytesMax - this.#heldBytes - this.#creditBytes;
    if (2 * creditBytes < this.#bytesMax || !this.#isWanted || !this.#stream.isUp) return;
    this.#creditBytes += creditBytes;
    this.#stream.send({ creditBytes });
  }

  #notify(): void {
    this.#change?.resolve();
    this.#change = undefined;
  }

  #receive({ opened, station, deliveries, caughtUp }: ReadResponse): void {
    if (this.#closing || this.#isCaughtUp) return;
    if (opened) this.#stationCreatedAtMs = opened.stationCreatedAtMs;
    for (const { partition, sequence } of opened?.cursors ?? []) {
      this.#arrived.set(partition, sequence);
      if (!this.#handedOut.has(partition)) this.#handedOut.set(partition, sequence);
    }
    this.#codecs.learn(station, deliveries?.schemas);
    if (deliveries) this.#hold(deliveries);
    if (caughtUp) this.#isCaughtUp = true;
    this.#notify();
  }

  #hold({ partition, messages: packed, runs }: Deliveries): void {
    const { data, headerLengths, payloadLengths } = packed;
    const { openTelemetry, maxDecompressedBytes } = this.#context;
    const messages: ReceivedMessage<Value>[] = [];
    let at = 0;
    for (const run of runs) {
      const origin = {
        station: this.station,
        partition,
        run,
        codec: this.#codecs.of(run),
        openTelemetry,
        maxDecompressedBytes,
      };
      for (let place = 0; place < run.count && messages.length < payloadLengths.length; place++) {
        const [start, payloadStart] = [at, at + (headerLengths[messages.length] ?? 0)];
        at = payloadStart + (payloadLengths[messages.length] ?? 0);
        messages.push(new MessageView<Value>(origin, run.sequence + place, data, start, payloadStart, at));
      }
      this.#arrived.set(partition, run.sequence + run.count);
    }
    if (messages.length === 0) return;
    const cost = readCostOf(packed);
    this.#held.push({ messages, cost, taken: 0 });
    this.#heldBytes += cost;
    this.#creditBytes -= cost;
  }
}
