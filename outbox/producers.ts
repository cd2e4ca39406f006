import { setMaxListeners } from "node:events";
import type { Client, Producer, ProducerOptions } from "../client/index.ts";

const KEPT_MAX = 64;

/** The producers that a relay is not using just now. The one that has been unused for longest is closed first. */
export class Producers {
  readonly #client: Pick<Client, "producer">;
  readonly #kept = new Map<string, Promise<Producer>>();
  readonly #closed = new AbortController();
  readonly #options: ProducerOptions;

  constructor(client: Pick<Client, "producer">, sendTimeoutMs: number) {
    this.#client = client;
    this.#options = { name: "outbox-relay", sendTimeoutMs, signal: this.#closed.signal };
    setMaxListeners(0, this.#closed.signal);
  }

  /** It never makes a station: a misspelt name would get one that nobody reads. */
  take(station: string): Promise<Producer> {
    const producer = this.#kept.get(station) ?? this.#client.producer(station, this.#options);
    this.#kept.delete(station);
    return producer;
  }

  keep(station: string, producer: Promise<Producer>): void {
    this.#kept.set(station, producer);
    for (const [oldest, unused] of this.#kept) {
      if (this.#kept.size <= KEPT_MAX) break;
      this.#kept.delete(oldest);
      this.discard(unused);
    }
  }

  /** Does not wait: what it still holds is in the table too. */
  discard(producer: Promise<Producer>): void {
    producer.then((opened) => opened.close()).catch(() => {});
  }

  /** Closes them all, and those that are still opening. */
  close(): void {
    this.#closed.abort();
    this.#kept.clear();
  }
}
