// The messages that a consumer holds, prefetched or in work, and the keeping of their ack deadlines.

import type { Delivery } from "./message.ts";

interface Arrival<Value> {
  readonly atMs: number;
  messages: Delivery<Value>[];
  /** How many of them are still held. */
  held: number;
}

export class Holdings<Value> {
  /** How many are prefetched, and their size. */
  count = 0;
  bytes = 0;
  inWork = 0;
  readonly #arrivals = new Set<Arrival<Value>>();
  /** The prefetched messages, oldest first, beginning at `#next` in the first list. */
  #queue: Delivery<Value>[][] = [];
  #next = 0;

  /** `unpack` is given the function that its messages call on being answered. */
  add(bytes: number, unpack: (onAnswered: () => void) => Delivery<Value>[], onIdle: () => void): number {
    const messages = unpack(() => {
      if (--arrival.held === 0) this.#arrivals.delete(arrival);
      if (--this.inWork === 0) onIdle();
    });
    const arrival = { atMs: performance.now(), messages, held: messages.length };
    if (messages.length === 0) return 0;
    this.#arrivals.add(arrival);
    this.#queue.push(messages);
    this.count += messages.length;
    this.bytes += bytes;
    return messages.length;
  }

  take(): Delivery<Value> | undefined {
    const message = this.#shift();
    if (!message) return undefined;
    message.state = "inWork";
    message.sinceMs = 0;
    this.inWork++;
    return message;
  }

  releasePrefetched(): void {
    for (let message = this.#shift(); message; message = this.#shift()) message.release();
  }

  nackInWork(): void {
    for (const { messages } of this.#arrivals) for (const one of messages) if (one.state === "inWork") void one.nack();
  }

  /**
   * Extends the deadlines of which a third has passed. A message in work that may be extended no more is left to its
   * deadline. Returns false if the loop has been too slow for that one, or for a prefetched one.
   */
  keep(ackWaitMs: number, maxExtensionMs: number): boolean {
    const now = performance.now();
    let keepsUp = true;
    for (const arrival of this.#arrivals) {
      for (const message of arrival.messages) {
        if (message.state === "gone") continue;
        message.sinceMs ||= now;
        const passedMs = now - (message.extendedAtMs || arrival.atMs);
        if (passedMs < ackWaitMs / 3) continue;
        if (now - message.sinceMs < maxExtensionMs) void message.extend();
        else if (message.state === "prefetched" || passedMs > ackWaitMs) {
          message.forget();
          keepsUp = false;
        }
      }
      if (arrival.messages.every(({ state }) => state === "gone")) this.#arrivals.delete(arrival);
    }
    return keepsUp;
  }

  #shift(): Delivery<Value> | undefined {
    const list = this.#queue.length > 0 ? this.#queue[0] : undefined;
    const message = list?.[this.#next];
    if (!list || !message) return undefined;
    if (++this.#next === list.length) {
      this.#queue.shift();
      this.#next = 0;
    }
    this.count--;
    this.bytes -= message.bytes;
    return message;
  }
}
