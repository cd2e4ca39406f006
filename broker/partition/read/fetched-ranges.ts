// What each Kafka connection has recently fetched from a partition, which tells where a group began to read.
//
// A fetch names no group, and a commit does not say where its consumer began. Under `untilAcked`, a group's first commit
// must release only messages that its consumer has read, and not a backlog that it skipped by starting at the end.

import type { FetchingConsumer } from "../rpc/requests.ts";

/** A first commit comes no later than this after its consumer's last fetch, or the messages before it count as skipped. */
const MEMORY_MS = 10 * 60_000;
const CONNECTIONS_MAX = 128;

/** The connection has been sent every message from `from` up to, but not including, `next`. */
interface FetchedRange {
  readonly client: number;
  readonly from: number;
  next: number;
  fetchedAt: number;
}

export class FetchedRanges {
  readonly #byConnection = new Map<number, FetchedRange>();

  /** A fetch that finds nothing counts too, with `next` equal to `from`. A seek out of the range begins a new one. */
  note([client, connection]: FetchingConsumer, from: number, next: number, now: number): void {
    const range = this.#byConnection.get(connection);
    if (range?.client === client && from >= range.from && from <= range.next) {
      range.next = Math.max(range.next, next);
      range.fetchedAt = now;
      return;
    }
    if (!range && this.#byConnection.size >= CONNECTIONS_MAX) this.#forgetIdlest();
    this.#byConnection.set(connection, { client, from, next, fetchedAt: now });
  }

  /**
   * Where the consumer that commits this sequence began to read. Most clients have a fixed default `client.id`, so several
   * connections may fit. The latest beginning then counts, which releases the fewest messages.
   */
  startOf(client: number, committed: number, now: number): number {
    const starts = [...this.#byConnection.values()]
      .filter((range) => range.client === client && now - range.fetchedAt < MEMORY_MS)
      .flatMap(({ from, next }) => (from <= committed && committed <= next ? from : []));
    return starts.length > 0 ? Math.max(...starts) : committed;
  }

  #forgetIdlest(): void {
    const [idlest] = [...this.#byConnection].reduce((a, b) => (b[1].fetchedAt < a[1].fetchedAt ? b : a));
    this.#byConnection.delete(idlest);
  }
}
