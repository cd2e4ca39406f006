// A message that a group has been given, and the answers to it.

import type { AckBatcher, Source } from "./ack-batcher.ts";
import type { Message } from "../data-types.ts";
import { RailheadError } from "../errors.ts";
import type { Destination, Spans } from "../spans.ts";
import { MessageView, type ViewOrigin } from "./message-view.ts";

/** What the messages of one run share. */
export interface Origin extends Source, ViewOrigin, Destination {
  readonly spans: Spans | undefined;
  readonly ackBatcher: AckBatcher;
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

export class Delivery<Value> extends MessageView<Value> implements Message<Value>, DeliveryState {
  state: DeliveryState["state"] = "prefetched";
  sinceMs = 0;
  extendedAtMs = 0;
  /** It has been acked, nacked or terminated. */
  isAnswered = false;
  readonly #origin: Origin;

  constructor(origin: Origin, sequence: number, source: Buffer, start: number, payloadStart: number, end: number) {
    super(origin, sequence, source, start, payloadStart, end);
    this.#origin = origin;
  }

  get deliveryCount(): number {
    return this.#origin.run.deliveryCount;
  }

  ack(): Promise<void> {
    return this.#last("ack", this.#origin.ackBatcher.ack(this.#origin, this.sequence));
  }

  nack(delayMs = 0, reason = ""): Promise<void> {
    if (typeof delayMs !== "number" || !(delayMs >= 0 && delayMs <= Number.MAX_SAFE_INTEGER)) {
      const problem = `A nack's delay must be 0 or more milliseconds, not ${String(delayMs)}.`;
      return this.#origin.ackBatcher.refuse(new RailheadError("InvalidArgument", problem));
    }
    const { ackBatcher } = this.#origin;
    return this.#last("nack", ackBatcher.nack(this.#origin, this.sequence, Math.ceil(delayMs), String(reason)));
  }

  terminate(reason = ""): Promise<void> {
    return this.#last("terminate", this.#origin.ackBatcher.terminate(this.#origin, this.sequence, String(reason)));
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

  #last(answer: string, confirmed: Promise<void>): Promise<void> {
    this.isAnswered = true;
    this.#origin.spans?.settle(this.#origin, answer, this, confirmed);
    this.forget();
    return confirmed;
  }
}
