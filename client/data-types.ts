// The public types of producers and consumers. docs/guides/typescript-client.md is their manual.

import type { PolicyChanges, Position, StationRequest } from "../model/types.ts";
import type { ConnectionOptions } from "./transport/connection.ts";
import type { RailheadError } from "./errors.ts";

export interface ClientOptions extends Omit<ConnectionOptions, "server"> {
  /** `HOST:PORT` of any broker's gRPC port, or of several, as a list or with commas. They are tried in turn. */
  readonly server: string | readonly string[];
  /** The module `@opentelemetry/api`. With it the client makes spans, and each message carries its trace context. */
  readonly openTelemetry?: OpenTelemetry | undefined;
  /** The most that a received gzip payload may expand to. The default is 64 MiB; 0 leaves payloads compressed. */
  readonly maxDecompressedBytes?: number | undefined;
  /** Hears of failures that no call reports: a lost connection that is being made again, or a settlement that failed. */
  readonly onError?: ((error: RailheadError) => void) | undefined;
}

/** As much of `@opentelemetry/api` as the client uses. */
export interface OpenTelemetry {
  readonly ROOT_CONTEXT?: unknown;
  /** Without it, the context is carried and no spans are made. */
  readonly trace?:
    | {
        getTracer(name: string): { startSpan(name: string, options: unknown, context: unknown): unknown };
        setSpan(context: unknown, span: unknown): unknown;
        getSpanContext(context: unknown): unknown;
      }
    | undefined;
  readonly context: {
    active(): unknown;
    with(context: unknown, work: () => unknown): unknown;
  };
  readonly propagation: {
    inject(context: unknown, carrier: Record<string, string>): void;
    extract(context: unknown, carrier: Readonly<Record<string, string>>): unknown;
  };
}

/** W3C Trace Context. */
export interface TraceContext {
  readonly traceparent: string;
  readonly tracestate?: string | undefined;
}

/** Milliseconds, or text such as `500ms`, `30s`, `1h30m` or `7d`. */
export type Duration = number | string;

export interface OpenOptions {
  /** Makes the station if there is none, with the default settings or with these. */
  readonly create?: boolean | StationRequest | undefined;
  /** What the station's list of clients calls it. */
  readonly name?: string | undefined;
  /** Ends the opening with `Cancelled`. Later on, it closes the producer or consumer. */
  readonly signal?: AbortSignal | undefined;
}

export interface ProducerOptions extends OpenOptions {
  /** How long a message is tried, across brokers and elections. The default is 60 seconds. */
  readonly sendTimeoutMs?: number | undefined;
  /** The most that unanswered messages may hold. Beyond it, `send` fails with `LimitExceeded`. The default is 64 MiB. */
  readonly maxBufferedBytes?: number | undefined;
  /** How values are written under an Avro schema. The default is JSON, which the Memphis SDKs can read. */
  readonly avro?: "json" | "binary" | undefined;
  /** Compresses each payload that becomes smaller by it, and gives it the header `Content-Encoding: gzip`. */
  readonly compression?: "gzip" | undefined;
}

export interface SendOptions {
  /** Within the station's idempotency window, a partition stores one message with this id. */
  readonly id?: string | undefined;
  /** Chooses the partition; without one, the id does. Bytes may be any, or none. Text is the header `Railhead-Key`, and "" no key. */
  readonly key?: string | Uint8Array | undefined;
  /** The message has no value, which differs from an empty one. Send `null` with it. */
  readonly tombstone?: boolean | undefined;
  /** The producer's own time: a date, or milliseconds since 1970. The broker keeps it, and never acts on it. */
  readonly timestamp?: Date | number | undefined;
  /** Headers with any bytes, repeated names or no value. They come back exactly, in this order, after `headers`. */
  readonly binaryHeaders?:
    readonly { readonly name: string | Uint8Array; readonly value: string | Uint8Array | null }[] | undefined;
  /** For the subject filters of NATS consumers. It must fit one of the station's `subjects`. */
  readonly subject?: string | undefined;
  /**
   * The send fails with `WrongSequence` unless the last message of its key has this sequence; 0 means that there is none.
   * It is for compacted stations, and goes by the subject in one that is compacted by subject.
   */
  readonly expectedKeySequence?: number | undefined;
  /** From 1. It overrides the key's choice. */
  readonly partition?: number | undefined;
  /** A name is printable ASCII without spaces or colons, and a value is one line. */
  readonly headers?: Readonly<Record<string, string | readonly string[]>> | undefined;
  /** No group gets the message before this time: a date, or milliseconds since 1970. */
  readonly deliverAt?: Date | number | undefined;
  readonly deliverAfter?: Duration | undefined;
  /** The message's time to live. */
  readonly ttl?: Duration | undefined;
  /** It, or a `traceparent` among the headers, takes the place of OpenTelemetry's active context. */
  readonly trace?: TraceContext | undefined;
  /** Fails the send with `Cancelled` if the message has not left yet, and else with `OutcomeUnknown`. */
  readonly signal?: AbortSignal | undefined;
}

export interface Sent {
  readonly partition: number;
  readonly sequence: number;
  /** A message with its id was stored before, and `sequence` is that one's. */
  readonly duplicate: boolean;
}

export interface Producer<Value = unknown> {
  readonly station: string;
  /** How many partitions the station has now. */
  readonly partitions: number;
  /** False while `ready` would wait. */
  readonly hasRoom: boolean;
  /**
   * Resolves once a majority of replicas has the message. A partition stores messages in the order of the calls, awaited
   * or not, and once each. Bytes and strings go as they are; other values are encoded by the station's schema, or as
   * JSON. It fails with a `RailheadError`, after which the message is not stored unless the code is `OutcomeUnknown`.
   */
  send(value: Value | Uint8Array | string, options?: SendOptions): Promise<Sent>;
  send(value: null, options: SendOptions & { readonly tombstone: true }): Promise<Sent>;
  /** Back-pressure, for a loop that does not await each send: resolves when there is room for more. */
  ready(options?: { readonly signal?: AbortSignal | undefined }): Promise<void>;
  /** Resolves once every earlier send has succeeded or failed. */
  flush(): Promise<void>;
  /** Takes no more messages, and flushes. */
  close(): Promise<void>;
}

/** The group's settings that are given here are changed for all its members. The others stay. */
export interface ConsumerOptions extends OpenOptions {
  /** Consumers of one group share the station's messages. It is made if there is none. */
  readonly group: string;
  /** Where a new group begins. The default is the oldest message; `{ last: 0 }` takes only new ones. */
  readonly start?: Position | undefined;
  /** How long a message may go unanswered before it is delivered again. A new group has 30 seconds. */
  readonly ackWaitMs?: number | undefined;
  /** After so many deliveries a message becomes a dead letter; 0 means no limit. A new group has 10. */
  readonly maxDeliveries?: number | undefined;
  /** The most that the whole group may have unanswered in each partition. A new group has 0, which is no limit. */
  readonly maxInFlight?: number | undefined;
  readonly policy?: PolicyChanges | undefined;
  /** How many messages are fetched ahead of the loop, once it has begun. The default is 256; 0 fetches only on demand. */
  readonly prefetch?: number | undefined;
  /** About the most that those may hold. The default is 16 MiB. */
  readonly prefetchBytes?: number | undefined;
  /**
   * For how long the client extends a message's ack deadline by itself: so long while it is prefetched, and so long
   * again once the loop has it. The default is 5 minutes; 0 turns it off.
   */
  readonly maxExtensionMs?: number | undefined;
  /** How long closing waits for the messages that are being processed. The default is 10 seconds. */
  readonly graceMs?: number | undefined;
}

export interface BatchOptions {
  /** The most messages in a batch. The default is 100. A batch also ends once it holds `prefetchBytes`. */
  readonly size?: number | undefined;
  /** How long after its first message a batch waits to fill. With the default, 0, it has those that have arrived. */
  readonly waitMs?: number | undefined;
}

export interface ReceivedMessage<Value = unknown> {
  readonly station: string;
  readonly partition: number;
  readonly sequence: number;
  /** When it was stored. */
  readonly timeMs: number;
  readonly id: string | undefined;
  /** As in the header `Railhead-Key`, which gives a key that is not plain text as `=?base64?…?=`. */
  readonly key: string | undefined;
  readonly keyBytes: Buffer | undefined;
  /** It has no value: `value` is null, and `data` is empty. */
  readonly tombstone: boolean;
  /** The producer's time, if it gave one. */
  readonly timestampMs: number | undefined;
  readonly subject: string | undefined;
  /** All headers as their exact bytes, in order, but for the key, the tombstone and the timestamp. */
  readonly binaryHeaders: readonly { readonly name: Buffer; readonly value: Buffer | null }[];
  /** By their names as sent. The values of a repeated header are joined with ", ". */
  readonly headers: Readonly<Record<string, string>>;
  /** The version that it passed when it was published. */
  readonly schema: { readonly name: string; readonly version: number } | undefined;
  /** Undefined unless it has a valid `traceparent`. */
  readonly trace: TraceContext | undefined;
  /**
   * The payload. One with `Content-Encoding: gzip` is decompressed, and the headers then lack that one. It throws
   * `MessageTooLarge` past `maxDecompressedBytes`, and `SchemaViolation` for corrupt gzip.
   */
  readonly data: Buffer;
  /** The payload as it is stored. */
  readonly rawData: Buffer;
  /** Decoded by that version, or else by the station's schema, or else as JSON. It throws `SchemaViolation`. */
  readonly value: Value;
  text(): string;
  /** The first header with this name, in any case. */
  header(name: string): string | undefined;
  /** Runs `work` with the message's trace as OpenTelemetry's active context, if the client has `openTelemetry`. */
  inTrace<Result>(work: () => Result): Result;
}

/** `ack`, `nack`, `terminate` and `extend` resolve once a majority of replicas has them. They need not be awaited, and are sent in batches. */
export interface Message<Value = unknown> extends ReceivedMessage<Value> {
  /** Counts this one. */
  readonly deliveryCount: number;
  ack(): Promise<void>;
  /** Has it delivered again: after this delay, or with 0 after the group's backoff. If it becomes a dead letter, that has the reason. */
  nack(delayMs?: number, reason?: string): Promise<void>;
  /** Gives it up. If the station says so, it becomes a dead letter with this reason. */
  terminate(reason?: string): Promise<void>;
  /** Starts its ack deadline again. */
  extend(): Promise<void>;
}

/**
 * The loop ends once the consumer is closed or its signal aborts, and throws only what connecting again cannot fix.
 * Leaving the loop stops the consumer, but the messages that it has handed out can be answered until `close`.
 */
export interface Consumer<Value = unknown> extends AsyncIterable<Message<Value>> {
  readonly station: string;
  readonly group: string;
  /** The same loop, with several messages at a time. A batch is never empty, and each of its messages needs an answer. */
  batches(options?: BatchOptions): AsyncIterable<Message<Value>[]>;
  /**
   * Gives prefetched messages back, waits up to `graceMs` for the answers to those being processed, and nacks the rest. The
   * default is the consumer's `graceMs`, or 0 once the loop has been left by `break`, `return` or an exception.
   */
  close(options?: { readonly graceMs?: number | undefined }): Promise<void>;
}

export interface ReaderOptions {
  /** From 1. The default is all, those that are added later too. */
  readonly partition?: number | undefined;
  /** Where each partition begins. The default is the oldest message; `{ last: 0 }` takes only new ones. */
  readonly start?: Position | undefined;
  /** An earlier reader's `positions`. A partition that is not among them begins at a `start` by time, or else at its oldest message. */
  readonly positions?: Readonly<Record<number, number>> | undefined;
  /** With false, the loop ends once every partition has been read to its end. The default is to wait for more. */
  readonly follow?: boolean | undefined;
  /** About the most that is fetched ahead of the loop. The default is 4 MiB. */
  readonly prefetchBytes?: number | undefined;
  /** Ends the opening with `Cancelled`. Later on, it closes the reader. */
  readonly signal?: AbortSignal | undefined;
}

/**
 * Gives each stored message once, in order within its partition, through any failover. It needs no acknowledgement, and
 * holds no retention back. Leaving the loop closes it. The loop throws only what connecting again cannot fix.
 */
export interface Reader<Value = unknown> extends AsyncIterable<ReceivedMessage<Value>> {
  readonly station: string;
  /** By partition, the sequence after the last that the loop has had. */
  readonly positions: Readonly<Record<number, number>>;
  close(): Promise<void>;
}

export type LastOptions = ({ readonly key: string | Uint8Array } | { readonly subject: string }) & {
  /** Searches only this partition. The default is whichever partition has the key or subject. */
  readonly partition?: number | undefined;
  readonly signal?: AbortSignal | undefined;
};

export interface GetOptions {
  /** The default is 1. */
  readonly partition?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}
