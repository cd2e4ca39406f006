// Takes one partition's messages for a webhook, and keeps them from going out again until it is told their outcome.

import { BrokerError } from "../base/errors.ts";
import { groupOfWebhook } from "../base/group-names/webhook-group.ts";
import type { StoredWebhook } from "../catalog/state/index.ts";
import type { Pulled, PullRequest } from "../contract/index.ts";
import { parseGroupToken, pull, type PullDependencies } from "../consume/pull.ts";
import { BatchingAckWriter } from "../consume/ack-writer.ts";
import type { PartitionConsumer } from "../consume/station-reader.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { ensureGroupOf } from "./group.ts";
import type { Outgoing } from "./request.ts";

/** The group's settings are checked between pulls at least this often, since a deposed sender may have put older ones. */
const CHECK_MS = 30_000;
const AFTER_FAILURE_MS = 1000;

export interface HeldMessage extends Outgoing {
  readonly feed: PartitionFeed;
  readonly ackWriter: BatchingAckWriter;
  deliveries: number;
}

export interface MessageSink {
  readonly webhook: StoredWebhook;
  readonly isStopped: boolean;
  /** Resolves, once there is room, with how many messages to ask for; with 0 once the signal has aborted. */
  room(signal: AbortSignal): Promise<number>;
  take(messages: readonly HeldMessage[]): void;
}

export class PartitionFeed implements PartitionConsumer {
  readonly #deps: PullDependencies;
  readonly #address: PartitionAddress;
  readonly #sink: MessageSink;
  readonly #group: string;
  /** By sequence. */
  readonly #held = new Map<number, HeldMessage>();
  #acks: { readonly token: string; readonly ackWriter: BatchingAckWriter } | undefined;
  #checkedAt = -Infinity;
  #lastError = "";

  constructor(deps: PullDependencies, address: PartitionAddress, sink: MessageSink) {
    this.#deps = deps;
    this.#address = address;
    this.#sink = sink;
    this.#group = groupOfWebhook(sink.webhook);
  }

  async nextPull(signal: AbortSignal): Promise<PullRequest | undefined> {
    const now = this.#deps.platform.clock.monotonic();
    if (now - this.#checkedAt >= CHECK_MS) {
      this.#checkedAt = now;
      // A catalog that is behind would bring back a removed webhook, or earlier settings.
      await this.#deps.catalog.sync();
      // A backoff can be ended only once the partition knows of it. What did not get there is delivered again.
      await this.#acks?.ackWriter.confirmed().catch(() => undefined);
      if (!signal.aborted) await ensureGroupOf(this.#sink.webhook, this.#address, true);
    }
    const maxMessages = await this.#sink.room(signal);
    return maxMessages > 0 ? { maxMessages, waitMs: CHECK_MS } : undefined;
  }

  pull(request: PullRequest, signal: AbortSignal): Promise<Pulled> {
    const locate = Promise.resolve(this.#address);
    return pull({ deps: this.#deps, access: undefined, group: this.#group, locate }, request, signal);
  }

  take(pulled: Pulled): void {
    this.#lastError = "";
    if (pulled.count > 0) this.#sink.take(this.#hold(pulled));
  }

  async onFailure(error: unknown): Promise<boolean> {
    const { clock, logger, halt } = this.#deps.platform;
    if (!(error instanceof BrokerError)) {
      halt(error);
      return false;
    }
    if (this.#sink.isStopped) return false;
    if (!error.retryable && error.message !== this.#lastError) {
      const { station, partition } = this.#address;
      const fields = { webhook: this.#sink.webhook.name, station, partition, reason: error.message };
      logger.error(fields, "A webhook cannot read its messages and will retry");
    }
    this.#lastError = error.message;
    this.recheckGroup();
    await new Promise<void>((resolve) => clock.after(AFTER_FAILURE_MS, resolve));
    return true;
  }

  /** Has the group's settings compared with the webhook's before the next pull. */
  recheckGroup(): void {
    this.#checkedAt = -Infinity;
  }

  extendAll(): void {
    for (const { ackWriter, sequence } of this.#held.values()) ackWriter.extend(sequence);
  }

  /** The message's outcome has been given to its ack writer. */
  forget({ sequence }: HeldMessage): void {
    this.#held.delete(sequence);
  }

  #hold(pulled: Pulled): HeldMessage[] {
    const ackWriter = this.#ackWriterFor(pulled.groupToken);
    const fresh: HeldMessage[] = [];
    pulled.forEach((source, start, payloadStart, end, sequence, timeMs, deliveries, subject) => {
      // A partition's new leader delivers again what its predecessor had handed out.
      const known = this.#held.get(sequence);
      if (known) return void (known.deliveries = deliveries);
      // A copy, so that a small message does not keep a large buffer alive.
      const bytes = Buffer.from(source.subarray(start, end));
      const content = {
        headers: bytes.subarray(0, payloadStart - start),
        payload: bytes.subarray(payloadStart - start),
      };
      const { partition } = this.#address;
      const message = { feed: this, ackWriter, partition, sequence, timeMs, deliveries, subject, ...content };
      this.#held.set(sequence, message);
      fresh.push(message);
    });
    return fresh;
  }

  #ackWriterFor(token: string): BatchingAckWriter {
    if (this.#acks?.token === token) return this.#acks.ackWriter;
    const target = { address: this.#address, group: this.#group, groupId: parseGroupToken(token).groupId };
    this.#acks = { token, ackWriter: new BatchingAckWriter(this.#deps, undefined, target) };
    return this.#acks.ackWriter;
  }
}
