// The messages that a consumer holds, prefetched or being processed, and the extension of their ack deadlines.

import type { Delivery } from "./message.ts";

interface ReceivedBatch<Value> {
  readonly atMs: number;
  messages: Delivery<Value>[];
  /** How many of them are still held. */
  held: number;
}

export class HeldMessages<Value> {
  /** How many are prefetched, and their size. */
  count = 0;
  bytes = 0;
  processing = 0;
  readonly #batches = new Set<ReceivedBatch<Value>>();
  /** The prefetched messages, oldest first, beginning at `#next` in the first list. */
  #queue: Delivery<Value>[][] = [];
  #next = 0;

  /** `unpack` is given the function that each of its messages calls when it is acked, nacked or terminated. */
  add(bytes: number, unpack: (onSettled: () => void) => Delivery<Value>[], onIdle: () => void): number {
    const messages = unpack(() => {
      if (--batch.held === 0) this.#batches.delete(batch);
      if (--this.processing === 0) onIdle();
    });
    const batch = { atMs: performance.now(), messages, held: messages.length };
    if (messages.length === 0) return 0;
    this.#batches.add(batch);
    this.#queue.push(messages);
    this.count += messages.length;
    this.bytes += bytes;
    return messages.length;
  }

  take(): Delivery<Value> | undefined {
    const message = this.#shift();
    if (!message) return undefined;
    message.state = "processing";
    message.sinceMs = 0;
    this.processing++;
    return message;
  }

  releasePrefetched(): void {
    for (let message = this.#shift(); message; message = this.#shift()) message.release();
  }

  nackProcessing(): void {
    for (const { messages } of this.#batches)
      for (const one of messages) if (one.state === "processing") void one.nack();
  }

  /**
   * Extends each ack deadline of which a third has passed. A message that is being processed and has reached
   * `maxExtensionMs` is left to expire. Returns false if the loop has been too slow for such a message, or for a
   * prefetched one.
   */
  extendDeadlines(ackWaitMs: number, maxExtensionMs: number): boolean {
    const now = performance.now();
    let keepsUp = true;
    for (const batch of this.#batches) {
      for (const message of batch.messages) {
        if (message.state === "gone") continue;
        message.sinceMs ||= now;
        const passedMs = now - (message.extendedAtMs || batch.atMs);
        if (passedMs < ackWaitMs / 3) continue;
        if (now - message.sinceMs < maxExtensionMs) void message.extend();
        else if (message.state === "prefetched" || passedMs > ackWaitMs) {
          message.forget();
          keepsUp = false;
        }
      }
      if (batch.messages.every(({ state }) => state === "gone")) this.#batches.delete(batch);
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
