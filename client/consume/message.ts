// A delivered message. It is a view of the bytes that it came in, and reads nothing until it is asked.

import { messageOf } from "../../broker/base/errors.ts";
import { type HeaderField, headerFields } from "../../broker/base/message/header-block.ts";
import type { Run } from "../../proto/index.ts";
import type { AckBatcher, Source } from "./ack-batcher.ts";
import type { Message, OpenTelemetry, TraceContext } from "../data-types.ts";
import { RailheadError } from "../errors.ts";
import type { Codec } from "../formats.ts";
import { idIn, KEY_HEADER, valueIn } from "../headers.ts";
import { traceIn } from "../trace.ts";

/** What the messages of one run share. */
export interface Origin extends Source {
  readonly station: string;
  readonly run: Run;
  readonly codec: Codec;
  readonly ackBatcher: AckBatcher;
  readonly openTelemetry: OpenTelemetry | undefined;
  /** Called once the message is acked, nacked or terminated, or its deadline has expired. */
  onSettled(): void;
}

/** What its consumer knows of a message, and its user does not see. */
export interface DeliveryState {
  state: "prefetched" | "processing" | "gone";
  /** When it was first seen in this state, or 0. */
  sinceMs: number;
  /** When its ack deadline last began, or 0 for when its batch arrived. */
  extendedAtMs: number;
}

export class Delivery<Value> implements Message<Value>, DeliveryState {
  readonly sequence: number;
  state: DeliveryState["state"] = "prefetched";
  sinceMs = 0;
  extendedAtMs = 0;
  readonly #origin: Origin;
  readonly #source: Buffer;
  readonly #start: number;
  readonly #payloadStart: number;
  readonly #end: number;
  #fields: HeaderField[] | undefined;
  #decoded: { readonly value: Value } | undefined;

  constructor(origin: Origin, sequence: number, source: Buffer, start: number, payloadStart: number, end: number) {
    this.#origin = origin;
    this.sequence = sequence;
    this.#source = source;
    this.#start = start;
    this.#payloadStart = payloadStart;
    this.#end = end;
  }

  get station(): string {
    return this.#origin.station;
  }

  get partition(): number {
    return this.#origin.partition;
  }

  get timeMs(): number {
    return this.#origin.run.timeMs;
  }

  get deliveryCount(): number {
    return this.#origin.run.deliveryCount;
  }

  get schema(): Message["schema"] {
    const { schemaName: name, schemaVersion: version } = this.#origin.run;
    return name === "" ? undefined : { name, version };
  }

  get id(): string | undefined {
    return idIn(this.#headerFields);
  }

  get key(): string | undefined {
    return this.header(KEY_HEADER);
  }

  get trace(): TraceContext | undefined {
    return traceIn((name) => this.header(name));
  }

  get headers(): Record<string, string> {
    return joined(this.#headerFields);
  }

  get data(): Buffer {
    return this.#source.subarray(this.#payloadStart, this.#end);
  }

  /** Of its headers and payload. */
  get bytes(): number {
    return this.#end - this.#start;
  }

  get value(): Value {
    const { codec, partition } = this.#origin;
    try {
      this.#decoded ??= { value: codec.format.decode(this.data, () => this.header("Content-Type")) as Value };
      return this.#decoded.value;
    } catch (cause) {
      const problem = `Message ${this.sequence} of partition ${partition} cannot be read ${codec.description}`;
      throw new RailheadError("SchemaViolation", `${problem}; use its data or text(). ${messageOf(cause)}`, { cause });
    }
  }

  text(): string {
    return this.#source.toString("utf8", this.#payloadStart, this.#end);
  }

  header(name: string): string | undefined {
    return valueIn(this.#headerFields, name);
  }

  inTrace<Result>(work: () => Result): Result {
    const { openTelemetry } = this.#origin;
    if (!openTelemetry) return work();
    const { context, propagation } = openTelemetry;
    const carrier = joined(this.#headerFields.map(({ name, value }) => ({ name: name.toLowerCase(), value })));
    return context.with(propagation.extract(context.active(), carrier), work) as Result;
  }

  ack(): Promise<void> {
    return this.#last(this.#origin.ackBatcher.ack(this.#origin, this.sequence));
  }

  nack(delayMs = 0): Promise<void> {
    if (typeof delayMs !== "number" || !(delayMs >= 0 && delayMs <= Number.MAX_SAFE_INTEGER)) {
      const problem = `A nack's delay is 0 or more milliseconds, not ${String(delayMs)}.`;
      return this.#origin.ackBatcher.refuse(new RailheadError("InvalidArgument", problem));
    }
    return this.#last(this.#origin.ackBatcher.nack(this.#origin, this.sequence, Math.ceil(delayMs)));
  }

  terminate(reason = ""): Promise<void> {
    return this.#last(this.#origin.ackBatcher.terminate(this.#origin, this.sequence, String(reason)));
  }

  extend(): Promise<void> {
    this.extendedAtMs = performance.now();
    return this.#origin.ackBatcher.extend(this.#origin, this.sequence);
  }

  /** Returns a prefetched message to the broker, without counting a delivery. */
  release(): void {
    this.state = "gone";
    this.#origin.ackBatcher.release(this.#origin, this.sequence, this.deliveryCount);
  }

  /** Its consumer holds it no longer. */
  forget(): void {
    if (this.state !== "processing") return;
    this.state = "gone";
    this.#origin.onSettled();
  }

  #last(confirmed: Promise<void>): Promise<void> {
    this.forget();
    return confirmed;
  }

  get #headerFields(): HeaderField[] {
    return (this.#fields ??= headerFields(this.#source.subarray(this.#start, this.#payloadStart)));
  }

  /** What `console.log` shows. */
  [Symbol.for("nodejs.util.inspect.custom")](): object {
    const { station, partition, sequence, deliveryCount, headers, data } = this;
    return { station, partition, sequence, deliveryCount, headers, data };
  }
}

function joined(fields: readonly HeaderField[]): Record<string, string> {
  const values = new Map<string, string>();
  for (const { name, value } of fields) values.set(name, values.has(name) ? `${values.get(name)}, ${value}` : value);
  return Object.fromEntries(values);
}
