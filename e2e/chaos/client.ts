// A NATS client of one broker, which writes all that it does and hears into the history.

import { jetstream, JetStreamApiError, jetstreamManager, type JetStreamClient, type JsMsg } from "@nats-io/jetstream";
import { connect, type NatsConnection, RequestError } from "@nats-io/transport-node";
import { crc32 } from "node:zlib";
import { messageOf } from "../../broker/base/errors.ts";
import { BASE_PORTS } from "../../broker/base/net/ports.ts";
import type { Copy, Event, History } from "./history.ts";
import { LOGIN, type Machine } from "./machine.ts";

/** `Unavailable`, after which a message may or may not have been stored. */
const UNAVAILABLE = 10008;
const PULL_MS = 1000;

export type PublishOutcome = Extract<Event, { kind: "acknowledged" | "refused" | "unknown" }>;

export interface PublishOptions {
  readonly bytes?: number;
  readonly timeoutMs?: number;
  /** Sends it with a message id, and again through this client if its outcome stays unknown. */
  readonly fallback?: () => Client | undefined;
  /** Sets a condition that cannot hold. */
  readonly failsCondition?: boolean;
}

function isRefusal(error: unknown): boolean {
  if (error instanceof JetStreamApiError) return error.code !== UNAVAILABLE;
  if (error instanceof RequestError) return error.isNoResponders();
  return error instanceof Error && error.cause !== undefined && isRefusal(error.cause);
}

export function copyOf(stream: string, message: JsMsg): Copy {
  const [id = ""] = message.string().split(" ", 1);
  return { stream, sequence: message.seq, id, checksum: crc32(message.data) };
}

export class Client {
  readonly #broker: number;
  readonly #history: History;
  readonly #nats: NatsConnection;
  readonly #jetStream: JetStreamClient;

  private constructor(broker: number, history: History, nats: NatsConnection) {
    this.#broker = broker;
    this.#history = history;
    this.#nats = nats;
    this.#jetStream = jetstream(nats, { timeout: 10_000 });
  }

  /** It stays with this run of the broker, and never connects again. */
  static async connect({ id, address }: Machine, history: History): Promise<Client> {
    const login = { user: LOGIN.user, pass: LOGIN.password };
    return new Client(
      id,
      history,
      await connect({ servers: `${address}:${BASE_PORTS.client}`, ...login, reconnect: false }),
    );
  }

  get open(): boolean {
    return !this.#nats.isClosed();
  }

  manager(): ReturnType<typeof jetstreamManager> {
    return jetstreamManager(this.#nats, { timeout: 30_000, checkAPI: false });
  }

  async publish(stream: string, options: PublishOptions = {}): Promise<PublishOutcome> {
    const id = `m${this.#history.events.length}`;
    const payload = Buffer.alloc(options.bytes ?? 100, `${id} `);
    this.#history.record({ kind: "sent", stream, id, checksum: crc32(payload), broker: this.#broker });
    let outcome = await this.#send(stream, id, payload, options);
    const other = outcome.kind === "unknown" ? options.fallback?.() : undefined;
    if (other !== undefined) {
      const second = await other.#send(stream, id, payload, options);
      // A refusal of the second attempt says nothing about the first.
      if (second.kind === "acknowledged") outcome = second;
    }
    this.#history.record(outcome);
    return outcome;
  }

  /** One pull. What has arrived is handed over even if the pull then fails. */
  async pull(stream: string, group: string, count: number, take: (message: JsMsg) => void): Promise<void> {
    const info = { stream_name: stream, name: group, config: { durable_name: group } };
    const consumer = this.#jetStream.consumers.getConsumerFromInfo(info as never);
    const messages = await consumer.fetch({ max_messages: count, expires: PULL_MS });
    const overdue = setTimeout(() => messages.stop(), 10 * PULL_MS);
    try {
      for await (const message of messages) take(message);
    } finally {
      clearTimeout(overdue);
    }
  }

  /** Pulls once, and has the acks confirmed, but for those of the messages that it drops. */
  async consume(stream: string, group: string, drops: () => boolean = () => false): Promise<void> {
    const history = this.#history;
    const askedAt = history.events.length;
    const acks: Promise<unknown>[] = [];
    const acknowledge = async (message: JsMsg): Promise<void> => {
      if (await message.ackAck().catch(() => false))
        history.record({ kind: "confirmed", stream, group, sequence: message.seq });
    };
    await this.pull(stream, group, 100, (message) => {
      history.record({ kind: "delivered", ...copyOf(stream, message), group, broker: this.#broker, askedAt });
      if (!drops()) acks.push(acknowledge(message));
    });
    await Promise.all(acks);
  }

  close(): Promise<void> {
    return this.#nats.close();
  }

  async #send(stream: string, id: string, payload: Buffer, options: PublishOptions): Promise<PublishOutcome> {
    try {
      const { seq } = await this.#jetStream.publish(stream, payload, {
        timeout: options.timeoutMs ?? 60_000,
        ...(options.fallback && { msgID: id }),
        ...(options.failsCondition && { expect: { lastSequence: 2 ** 40 } }),
      });
      return { kind: "acknowledged", stream, id, sequence: seq };
    } catch (error) {
      return { kind: isRefusal(error) ? "refused" : "unknown", id, reason: messageOf(error) };
    }
  }
}
