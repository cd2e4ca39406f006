// Spans by OpenTelemetry's semantic conventions for messaging. A client has none of this unless it is given the API.

import { messageOf } from "../broker/base/errors.ts";
import { parseAddress } from "../broker/base/net/ports.ts";
import type { OpenTelemetry, ReceivedMessage, SendOptions, Sent } from "./data-types.ts";
import { RailheadError } from "./errors.ts";
import { carrierOf } from "./trace.ts";

/** The values of the API's `SpanKind` and `SpanStatusCode`. */
const KIND = { client: 2, producer: 3, consumer: 4 } as const;
const STATUS_ERROR = 2;

type Attributes = Record<string, string | number | undefined>;
type TraceApi = NonNullable<OpenTelemetry["trace"]>;

/** A station, and for a consumer its group. */
export interface Destination {
  readonly station: string;
  readonly group?: string;
}

interface Span {
  setAttributes(attributes: Attributes): void;
  setStatus(status: { code: number; message: string }): void;
  end(): void;
}

interface Link {
  readonly context: unknown;
  readonly attributes?: Attributes;
}

interface Operation {
  readonly name: string;
  readonly type: "send" | "receive" | "process" | "settle";
  readonly kind: number;
  readonly attributes: Attributes;
  readonly links: readonly Link[];
  readonly startTime?: number;
}

const positionOf = ({ partition, sequence }: Pick<Sent, "partition" | "sequence">): Attributes => ({
  "messaging.destination.partition.id": String(partition),
  "messaging.railhead.message.sequence": sequence,
});

const attributesOf = (message: ReceivedMessage): Attributes => ({
  ...positionOf(message),
  "messaging.message.id": message.id,
});

function endWithError(span: Span, error: unknown): void {
  const type = error instanceof RailheadError ? error.code : error instanceof Error ? error.name : "_OTHER";
  span.setAttributes({ "error.type": type });
  span.setStatus({ code: STATUS_ERROR, message: messageOf(error) });
  span.end();
}

export class Spans {
  readonly #api: OpenTelemetry;
  readonly #trace: TraceApi;
  readonly #tracer: ReturnType<TraceApi["getTracer"]>;
  readonly #server: () => string;

  /** `server` returns the `HOST:PORT` of the broker that is in use. */
  constructor(api: OpenTelemetry, trace: TraceApi, server: () => string) {
    this.#server = server;
    this.#api = api;
    this.#trace = trace;
    this.#tracer = trace.getTracer("railhead");
  }

  /** `send` runs in the span's context, which the message then carries, unless its options give it one. */
  send(station: string, options: SendOptions, send: () => Promise<Sent>): Promise<Sent> {
    const { context } = this.#api;
    const given = this.#spanIn(carrierOf({ ...options.headers, ...options.trace }));
    const span = this.#start({ station }, context.active(), {
      name: "send",
      type: "send",
      kind: given ? KIND.client : KIND.producer,
      attributes: { "messaging.message.id": options.id },
      links: given ? [{ context: given }] : [],
    });
    // A promise of its own, so that a failure which the application ignores is still an unhandled rejection.
    return (context.with(this.#trace.setSpan(context.active(), span), send) as Promise<Sent>).then(
      (sent) => {
        span.setAttributes(positionOf(sent));
        span.end();
        return sent;
      },
      (error: unknown) => {
        endWithError(span, error);
        throw error;
      },
    );
  }

  /** A loop has been given a message or a batch, for which it began to wait at `startTime`. */
  received(from: Destination, given: ReceivedMessage | readonly ReceivedMessage[], startTime: number): void {
    const operation = { name: "receive", type: "receive", kind: KIND.client, startTime } as const;
    this.#start(from, this.#api.context.active(), { ...operation, ...this.#describe(given) }).end();
  }

  /** One message's span continues its sender's trace. A batch's begins a trace, and links to each sender's. */
  async process(
    from: Destination,
    given: ReceivedMessage | readonly ReceivedMessage[],
    work: () => unknown,
  ): Promise<void> {
    const { context, propagation, ROOT_CONTEXT } = this.#api;
    const root = ROOT_CONTEXT ?? context.active();
    const parent = "headers" in given ? propagation.extract(root, carrierOf(given.headers)) : root;
    const operation = { name: "process", type: "process", kind: KIND.consumer } as const;
    const span = this.#start(from, parent, { ...operation, ...this.#describe(given) });
    try {
      await context.with(this.#trace.setSpan(parent, span), work);
      span.end();
    } catch (error) {
      endWithError(span, error);
      throw error;
    }
  }

  /** The span lasts until the broker has confirmed the answer. */
  settle(from: Destination, name: string, message: ReceivedMessage, confirmed: Promise<void>): void {
    const operation = { name, type: "settle", kind: KIND.client } as const;
    const span = this.#start(from, this.#api.context.active(), { ...operation, ...this.#describe(message) });
    confirmed.then(
      () => span.end(),
      (error: unknown) => endWithError(span, error),
    );
  }

  #describe(given: ReceivedMessage | readonly ReceivedMessage[]): Pick<Operation, "attributes" | "links"> {
    const linksOf = (message: ReceivedMessage): Link[] => {
      const context = this.#spanIn(carrierOf(message.headers));
      return context ? [{ context, attributes: attributesOf(message) }] : [];
    };
    return "headers" in given
      ? { attributes: attributesOf(given), links: linksOf(given) }
      : { attributes: { "messaging.batch.message_count": given.length }, links: given.flatMap(linksOf) };
  }

  #spanIn(carrier: Record<string, string>): unknown {
    const { context, propagation, ROOT_CONTEXT } = this.#api;
    return this.#trace.getSpanContext(propagation.extract(ROOT_CONTEXT ?? context.active(), carrier));
  }

  #start({ station, group }: Destination, parent: unknown, { name, type, ...options }: Operation): Span {
    const address = parseAddress(this.#server());
    const attributes = {
      "server.address": address?.host,
      "server.port": address?.port,
      "messaging.system": "railhead",
      "messaging.operation.name": name,
      "messaging.operation.type": type,
      "messaging.destination.name": station,
      "messaging.consumer.group.name": group,
      ...options.attributes,
    };
    return this.#tracer.startSpan(`${name} ${station}`, { ...options, attributes }, parent) as Span;
  }
}
