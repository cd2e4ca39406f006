// Sends one webhook. Every partition's messages pass through its one queue, so its limits hold for the whole station.
// It keeps nothing that matters: what it has not settled when it stops, the partition delivers again.

import { groupOfWebhook } from "../../base/webhook-group.ts";
import type { Station, StoredWebhook } from "../../catalog/index.ts";
import { backoffAfter } from "../../partition/index.ts";
import type { Cancel, HttpAnswer } from "../../platform/interfaces.ts";
import type { SentWebhook } from "../api.ts";
import { type Context, PartitionAddress } from "../context.ts";
import { Gauge } from "./gauge.ts";
import { type Held, Lane, type Taker } from "./lane.ts";
import { requestFor } from "./request.ts";
import { judge, type Verdict } from "./verdict.ts";

/** Of the messages in the queue and in flight together. */
const HELD_BYTES_MAX = 16 * 1024 * 1024;
/** A batch takes no message that would make its messages larger than this together. */
const BATCH_BYTES_MAX = 1024 * 1024;
/** A webhook that is older than this may have had another sender. */
const NEW_MS = 2000;

const sizeOf = ({ headers, payload }: Held): number => headers.length + payload.length;

export class Sender implements Taker {
  webhook: StoredWebhook;
  readonly #context: Context;
  readonly #gauge: Gauge;
  readonly #lanes: Lane[] = [];
  readonly #queue: Held[] = [];
  readonly #requests = new Set<AbortController>();
  /** The lanes that wait for room. */
  readonly #hungry = new Set<() => void>();
  #heldBytes = 0;
  #cancelTimer: Cancel | undefined;
  #stopped = false;

  constructor(context: Context, webhook: StoredWebhook) {
    const { clock } = context.platform;
    this.#context = context;
    this.webhook = webhook;
    this.#gauge = new Gauge(clock.now() - webhook.createdAtMs < NEW_MS ? -Infinity : clock.monotonic());
  }

  get report(): SentWebhook {
    const { name, station } = this.webhook;
    const isFailing = this.#gauge.isFailing && !this.webhook.settings.paused;
    return { name, station, group: groupOfWebhook(this.webhook), isFailing, ...this.#gauge.activity };
  }

  get isIdle(): boolean {
    return this.#requests.size === 0;
  }

  /** Takes the catalog's latest word on the webhook and its station. */
  follow(webhook: StoredWebhook, station: Station): void {
    const isChanged = webhook !== this.webhook;
    this.webhook = webhook;
    if (isChanged) {
      if (webhook.settings.paused) this.#giveBack(this.#queue.splice(0));
      for (const lane of this.#lanes) lane.restart();
      this.#pump();
    }
    while (this.#lanes.length < station.placements.length) {
      const lane = new Lane(this.#context, new PartitionAddress(this.#context, station, this.#lanes.length + 1), this);
      this.#lanes.push(lane);
      lane.run().catch(this.#context.platform.halt);
    }
  }

  extendAll(): void {
    for (const lane of this.#lanes) lane.extendAll();
  }

  /** Sends nothing more. The requests in flight go on. */
  retire(): void {
    this.#stopped = true;
    this.#cancelTimer?.();
    for (const lane of this.#lanes) lane.stop();
    this.#giveBack(this.#queue.splice(0));
  }

  /** Also cuts off the requests in flight, which the next sender would not count. */
  stop(): void {
    this.retire();
    for (const request of this.#requests) request.abort();
  }

  async room(signal: AbortSignal): Promise<number> {
    while (!signal.aborted && this.#room <= 0) {
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          this.#hungry.delete(wake);
          signal.removeEventListener("abort", wake);
          resolve();
        };
        this.#hungry.add(wake);
        signal.addEventListener("abort", wake);
      });
    }
    // A share of the whole appetite, since a pull may wait long, and what room there is then is not known now.
    return signal.aborted ? 0 : Math.ceil(this.#appetite / this.#lanes.length);
  }

  take(messages: readonly Held[]): void {
    const isUnwanted = this.#stopped || this.webhook.settings.paused || this.#heldBytes >= HELD_BYTES_MAX;
    for (const message of messages) this.#heldBytes += sizeOf(message);
    if (isUnwanted) return this.#giveBack(messages);
    this.#queue.push(...messages);
    this.#pump();
  }

  get #appetite(): number {
    const { settings } = this.webhook;
    return settings.batchSize * this.#gauge.appetite(settings);
  }

  get #room(): number {
    const isClosed = this.webhook.settings.paused || this.#heldBytes >= HELD_BYTES_MAX;
    return isClosed ? 0 : this.#appetite - this.#queue.length;
  }

  #pump(): void {
    const { clock, halt } = this.#context.platform;
    this.#cancelTimer?.();
    for (let first = this.#queue[0]; first && !this.#stopped; first = this.#queue[0]) {
      const waitMs = this.#gauge.waitMs(this.webhook.settings, clock.monotonic());
      if (waitMs > 0) {
        if (waitMs < Infinity) this.#cancelTimer = clock.after(Math.ceil(waitMs), () => this.#pump());
        break;
      }
      this.#send([first, ...this.#queue.splice(0, this.#batchLength).slice(1)]).catch(halt);
    }
    if (this.#room > 0) for (const wake of this.#hungry) wake();
  }

  get #batchLength(): number {
    const candidates = this.#queue.slice(0, this.webhook.settings.batchSize);
    let bytes = 0;
    const tooMany = candidates.findIndex((message) => (bytes += sizeOf(message)) > BATCH_BYTES_MAX);
    return tooMany < 0 ? candidates.length : Math.max(1, tooMany);
  }

  async #send(messages: readonly [Held, ...Held[]]): Promise<void> {
    const { platform, replicator } = this.#context;
    const { clock, http, logger } = platform;
    const { webhook } = this;
    const { timeoutMs } = webhook.settings;
    const request = new AbortController();
    let lateness: HttpAnswer | undefined;
    const cancelTimeout = clock.after(timeoutMs, () => {
      lateness = { failure: `The endpoint did not answer in ${timeoutMs} ms.` };
      request.abort();
    });
    this.#requests.add(request);
    this.#gauge.onSent(webhook.settings, clock.monotonic());
    const post = requestFor(messages, { webhook, clusterId: replicator.clusterId, nowMs: clock.now() });
    const answer = await http.post(post, request.signal);
    cancelTimeout();
    this.#requests.delete(request);
    if ("failure" in answer && request.signal.aborted && !lateness) return this.#giveBack(messages);

    const verdict = judge("failure" in answer ? (lateness ?? answer) : answer, clock.now());
    const wasFailing = this.#gauge.isFailing;
    this.#gauge.onAnswered(verdict, clock.monotonic(), clock.now());
    const fields = { webhook: webhook.name, station: webhook.station };
    if (this.#gauge.isFailing && !wasFailing)
      logger.warn({ ...fields, reason: this.#gauge.activity.lastFailure }, "A webhook keeps failing");
    if (wasFailing && !this.#gauge.isFailing) logger.info(fields, "A webhook delivers again");
    // One for all, so that a batch comes due together.
    const jitter = platform.random.fraction();
    for (const message of messages) this.#settle(message, verdict, jitter);
    this.#pump();
  }

  #settle(message: Held, verdict: Verdict, jitter: number): void {
    const { settler, sequence, deliveries } = message;
    const { settings } = this.webhook;
    this.#forget(message);
    if (verdict.result === "delivered") return settler.ack(sequence);
    if (verdict.result === "refused") return settler.terminate(sequence, verdict.reason);
    if (deliveries >= (settings.maxDeliveries || Infinity))
      return settler.terminate(sequence, `${verdict.reason} That was attempt ${deliveries}, the last.`);
    const waitMs = backoffAfter(settings, deliveries);
    settler.nack(sequence, Math.max(verdict.retryAfterMs, waitMs * (1 + jitter / 10)));
  }

  /** It costs them no attempt. */
  #giveBack(messages: readonly Held[]): void {
    for (const message of messages) {
      this.#forget(message);
      message.settler.release([{ sequence: message.sequence, count: 1, deliveries: message.deliveries }]);
    }
  }

  #forget(message: Held): void {
    this.#heldBytes -= sizeOf(message);
    message.lane.forget(message);
  }
}
