// Sends one webhook. Every partition's messages pass through its one queue, so its limits hold for the whole station.
// It keeps nothing that matters: what it has not settled when it stops, the partition delivers again.

import type { Lease } from "../base/memory/pool.ts";
import { BrokerError } from "../base/errors.ts";
import { groupOfWebhook } from "../base/group-names/webhook-group.ts";
import {
  holdOn,
  type PlainSecrets,
  revisionOf,
  type Station,
  type StoredWebhook,
  type WebhookFailure,
} from "../catalog/state/index.ts";
import { backoffAfter } from "../partition/state/index.ts";
import type { Cancel } from "../platform/interfaces.ts";
import type { SentWebhook } from "../contract/index.ts";
import type { PartitionDirectory } from "../partition/rpc/directory.ts";
import type { PullDependencies } from "../consume/pull.ts";
import { StationReader } from "../consume/station-reader.ts";
import { decryptSecrets, describeMissingKey, type EncryptionDependencies } from "./encryption.ts";
import { recordFailure } from "./failure-record.ts";
import { Throttle } from "./throttle.ts";
import { type HeldMessage, PartitionFeed, type MessageSink } from "./partition-feed.ts";
import { hopOf, loopIn } from "./loops.ts";
import { postWithin } from "./post.ts";
import { requestFor } from "./request.ts";
import { outcomeOf, type RequestOutcome } from "./outcome.ts";

/** Of the messages in the queue and in flight together. */
const HELD_BYTES_MAX = 16 * 1024 * 1024;
/** A batch takes no message that would make its messages larger than this together. */
const BATCH_BYTES_MAX = 1024 * 1024;
/** A webhook that is older than this may have had another sender. */
const NEW_MS = 2000;

const sizeOf = ({ headers, payload }: HeldMessage): number => headers.length + payload.length;

export interface SenderDependencies extends PullDependencies, EncryptionDependencies {
  readonly partitions: PartitionDirectory;
}

export class Sender implements MessageSink {
  webhook: StoredWebhook;
  readonly #deps: SenderDependencies;
  readonly #throttle: Throttle;
  readonly #feeds: PartitionFeed[] = [];
  readonly #reader = new StationReader(
    (partition, request, signal) => this.#feedOf(partition).pull(request, signal),
    (partition) => this.#feedOf(partition),
  );
  readonly #queue: HeldMessage[] = [];
  readonly #requests = new Set<AbortController>();
  /** The feeds that wait for room. */
  readonly #roomWaiters = new Set<() => void>();
  /** Undefined while this broker lacks their key. The messages then wait in their partitions. */
  #secrets: PlainSecrets | undefined;
  /** A 410 whose pause has yet to reach the catalog. Nothing is sent meanwhile. */
  #gone: WebhookFailure | undefined;
  #recording = false;
  /** By a restore, while the original may still run. */
  #isOnHold = false;
  readonly #held: Lease;
  #cancelTimer: Cancel | undefined;
  #stopped = false;

  constructor(deps: SenderDependencies, webhook: StoredWebhook) {
    const { clock } = deps.platform;
    this.#deps = deps;
    this.#held = deps.platform.memory.webhooks.open();
    this.webhook = webhook;
    this.#throttle = new Throttle(
      clock.now() - webhook.createdAtMs < NEW_MS ? -Infinity : clock.monotonic(),
      webhook.failure,
    );
    this.#decrypt();
  }

  get report(): SentWebhook {
    const { webhook } = this;
    const { name, station, settings, failure } = webhook;
    const isFailing = settings.paused ? failure?.isGone === true : this.#throttle.isFailing || !this.#secrets;
    const missingKey = !this.#secrets && { lastFailure: describeMissingKey(this.#deps, webhook) };
    const { clock } = this.#deps.platform;
    const holdMs = this.#throttle.holdMs(clock.monotonic());
    const held = holdMs > 0 && { heldUntilMs: Math.ceil(clock.now() + holdMs) };
    return {
      name,
      station,
      group: groupOfWebhook(webhook),
      isFailing: isFailing && !this.#isOnHold,
      ...this.#throttle.activity,
      ...missingKey,
      ...held,
    };
  }

  get isStopped(): boolean {
    return this.#stopped;
  }

  get isIdle(): boolean {
    return this.#requests.size === 0;
  }

  /** Takes the webhook and its station as the catalog now has them. */
  follow(webhook: StoredWebhook, station: Station): void {
    const before = this.webhook;
    this.webhook = webhook;
    const wasOnHold = this.#isOnHold;
    this.#isOnHold = holdOn(this.#deps.catalog.state, webhook) !== "";
    if (webhook !== before || this.#isOnHold !== wasOnHold) {
      this.#decrypt();
      if (revisionOf(webhook) !== revisionOf(before)) this.#onCorrected();
      else if (before.failure?.isGone && !webhook.failure) this.#throttle.reset();
      if (webhook.settings.paused) this.#gone = undefined;
      this.#throttle.inherit(webhook.failure);
      if (this.#isSuspended) this.#giveBack(this.#queue.splice(0));
      for (const feed of this.#feeds) feed.recheckGroup();
      this.#reader.interrupt();
      this.#pump();
    }
    while (this.#feeds.length < station.placements.length)
      this.#feeds.push(
        new PartitionFeed(this.#deps, this.#deps.partitions.address(station, this.#feeds.length + 1), this),
      );
    this.#reader.addAll(this.#feeds.length);
  }

  /** Brings the catalog up to date on whether the webhook fails. What does not get there is tried at the next call. */
  record(): void {
    const { webhook } = this;
    const { isFailing, activity } = this.#throttle;
    const isRecorded = webhook.settings.paused || !this.#secrets || isFailing === !!webhook.failure;
    if (this.#recording || (isRecorded && !this.#gone)) return;
    const failure = isFailing ? { reason: activity.lastFailure, atMs: activity.lastFailedAtMs, isGone: false } : null;
    this.#recording = true;
    recordFailure(this.#deps.catalog, webhook, this.#gone ?? failure)
      .catch((error: unknown) => (error instanceof BrokerError ? undefined : this.#deps.platform.halt(error)))
      .finally(() => (this.#recording = false));
  }

  endHold(): void {
    this.#throttle.endHold();
    this.#pump();
  }

  extendAll(): void {
    for (const feed of this.#feeds) feed.extendAll();
  }

  /** Sends nothing more. The requests in flight go on. */
  retire(): void {
    this.#stopped = true;
    this.#cancelTimer?.();
    this.#reader.stop();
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
          this.#roomWaiters.delete(wake);
          signal.removeEventListener("abort", wake);
          resolve();
        };
        this.#roomWaiters.add(wake);
        signal.addEventListener("abort", wake);
      });
    }
    // A share of the whole prefetch, since a pull may wait long, and what room there is then is not known now.
    return signal.aborted ? 0 : Math.ceil(this.#prefetch / this.#feeds.length);
  }

  take(messages: readonly HeldMessage[]): void {
    const isUnwanted = this.#stopped || this.#isSuspended || this.#isFull;
    this.#held.resize(messages.reduce((sum, message) => sum + sizeOf(message), this.#held.bytes));
    if (isUnwanted) return this.#giveBack(messages);
    const hop = hopOf(this.#deps.replicator.clusterId, this.webhook.id);
    for (const message of messages) {
      const loop = loopIn(message.headers, hop);
      if (loop === undefined) this.#queue.push(message);
      else this.#refuse(message, loop);
    }
    this.#pump();
  }

  #feedOf(partition: number): PartitionFeed {
    return this.#feeds[partition - 1] as PartitionFeed;
  }

  #decrypt(): void {
    const { webhook } = this;
    this.#secrets = decryptSecrets(this.#deps.keyring, webhook);
    if (this.#secrets) return;
    const fields = { webhook: webhook.name, station: webhook.station, reason: this.report.lastFailure };
    this.#deps.platform.logger.error(fields, "A webhook's secrets cannot be decrypted, so its messages wait");
  }

  /** The URL or the credentials have changed. Requests to an endpoint that fails would only hold up the new ones. */
  #onCorrected(): void {
    if (this.#throttle.hasJustFailed) for (const request of this.#requests) request.abort();
    this.#throttle.reset();
    this.#gone = undefined;
  }

  get #isSuspended(): boolean {
    return this.webhook.settings.paused || this.#isOnHold || !this.#secrets || !!this.#gone;
  }

  /** One that holds nothing may always take something, so an endpoint that hangs cannot stop the other webhooks. */
  get #isFull(): boolean {
    const { bytes } = this.#held;
    return bytes >= HELD_BYTES_MAX || (bytes > 0 && this.#deps.platform.memory.webhooks.isSpent);
  }

  get #prefetch(): number {
    const { settings } = this.webhook;
    return settings.batchSize * this.#throttle.prefetch(settings);
  }

  get #room(): number {
    const isClosed = this.#isSuspended || this.#isFull;
    return isClosed ? 0 : this.#prefetch - this.#queue.length;
  }

  #pump(): void {
    const { clock, halt } = this.#deps.platform;
    this.#cancelTimer?.();
    const secrets = this.#secrets;
    for (let first = this.#queue[0]; first && secrets && !this.#stopped; first = this.#queue[0]) {
      const waitMs = this.#throttle.waitMs(this.webhook.settings, clock.monotonic());
      if (waitMs > 0) {
        if (waitMs < Infinity) this.#cancelTimer = clock.after(Math.ceil(waitMs), () => this.#pump());
        break;
      }
      this.#send([first, ...this.#queue.splice(0, this.#batchLength).slice(1)], secrets).catch(halt);
    }
    if (this.#room > 0) for (const wake of this.#roomWaiters) wake();
  }

  get #batchLength(): number {
    const candidates = this.#queue.slice(0, this.webhook.settings.batchSize);
    let bytes = 0;
    const tooMany = candidates.findIndex((message) => (bytes += sizeOf(message)) > BATCH_BYTES_MAX);
    return tooMany < 0 ? candidates.length : Math.max(1, tooMany);
  }

  async #send(messages: readonly [HeldMessage, ...HeldMessage[]], secrets: PlainSecrets): Promise<void> {
    const { platform, replicator } = this.#deps;
    const { clock, logger } = platform;
    const webhook = { ...this.webhook, ...secrets };
    const request = new AbortController();
    this.#requests.add(request);
    this.#throttle.onSent(webhook.settings, clock.monotonic());
    const post = requestFor(messages, { webhook, clusterId: replicator.clusterId, nowMs: clock.now() });
    const { answer, isCutOff } = await postWithin(platform, post, webhook.settings.timeoutMs, request);
    this.#requests.delete(request);
    const outcome = outcomeOf(answer, clock.now());
    if (isCutOff || (outcome.result !== "delivered" && revisionOf(webhook) !== revisionOf(this.webhook))) {
      this.#throttle.onDiscarded();
      this.#giveBack(messages);
      return this.#pump();
    }

    const wasFailing = this.#throttle.isFailing;
    this.#throttle.onAnswered(outcome, clock.monotonic(), clock.now());
    const fields = { webhook: webhook.name, station: webhook.station };
    if (this.#throttle.isFailing && !wasFailing)
      logger.warn({ ...fields, reason: this.#throttle.activity.lastFailure }, "A webhook keeps failing");
    if (wasFailing && !this.#throttle.isFailing) logger.info(fields, "A webhook has recovered");
    if (outcome.result === "gone") {
      if (!this.#isSuspended) {
        logger.warn(fields, "A webhook's endpoint answered 410, so the webhook is paused");
        this.#gone = { reason: outcome.reason, atMs: Math.floor(clock.now()), isGone: true };
        this.record();
      }
      return this.#giveBack([...messages, ...this.#queue.splice(0)]);
    }
    // One for all, so that a batch comes due together.
    const jitter = platform.random.fraction();
    for (const message of messages) this.#settle(message, outcome, jitter);
    this.#pump();
  }

  #settle(message: HeldMessage, outcome: Exclude<RequestOutcome, { result: "gone" }>, jitter: number): void {
    const { ackWriter, sequence, deliveries } = message;
    const { settings } = this.webhook;
    this.#forget(message);
    if (outcome.result === "delivered") return ackWriter.ack(sequence);
    if (deliveries >= (settings.maxDeliveries || Infinity))
      return ackWriter.terminate(sequence, `${outcome.reason} That was attempt ${deliveries}, the last.`);
    const waitMs = backoffAfter(settings, deliveries);
    ackWriter.nack(sequence, Math.max(outcome.retryAfterMs, waitMs * (1 + jitter / 10)), outcome.reason);
  }

  #refuse(message: HeldMessage, reason: string): void {
    this.#forget(message);
    this.#throttle.activity.refused++;
    message.ackWriter.terminate(message.sequence, reason);
  }

  /** It costs them no attempt. */
  #giveBack(messages: readonly HeldMessage[]): void {
    for (const message of messages) {
      this.#forget(message);
      message.ackWriter.release([{ sequence: message.sequence, count: 1, deliveries: message.deliveries }]);
    }
  }

  #forget(message: HeldMessage): void {
    this.#held.resize(this.#held.bytes - sizeOf(message));
    message.feed.forget(message);
  }
}
