// Remembers, in the consumer's own transaction, which messages have had their effect.

import { checkText, checkWholeNumber } from "./checks.ts";
import { checkIsNotPool, select, type Connection, type Pool, type Queryable } from "./database.ts";
import { invalid } from "./errors.ts";
import { inboxTable, LABEL_BYTES_MAX } from "./layout.ts";
import { migrate, type Table, type TableOptions } from "./table.ts";
import { transaction } from "./transaction.ts";

const PRUNE_BATCH = 5000;
const CENTURY_MS = 100 * 365 * 86_400_000;

export interface InboxOptions extends TableOptions {
  /** Whose memory this is: usually the consumer group's name. Several consumers can share a table. */
  readonly consumer: string;
}

/** A received message has both. */
export interface Identified {
  readonly station: string;
  readonly id?: string | undefined;
}

export class Inbox {
  readonly #table: Table;
  readonly #consumer: string;

  constructor(options: InboxOptions) {
    this.#consumer = checkText("The inbox's consumer", options.consumer, LABEL_BYTES_MAX);
    this.#table = inboxTable(options);
  }

  /** The statements that make the table, for a migration tool. */
  get ddl(): string {
    return this.#table.ddl;
  }

  /** Makes the table if it is missing. */
  migrate(pool: Pool): Promise<void> {
    return migrate(pool, [this.#table]);
  }

  /**
   * Runs the work in a transaction that also records the message, or gives `false` if it is recorded already.
   * Acknowledge the message once this has resolved, either way.
   */
  handle<Client extends Connection>(
    pool: Pool<Client>,
    message: Identified,
    work: (client: Client) => Promise<unknown>,
  ): Promise<boolean> {
    return transaction(pool, async (client) => {
      const isNew = await this.record(client, message);
      if (isNew) await work(client);
      return isNew;
    });
  }

  /** For a transaction of your own. Gives whether the message is new, after waiting for any other that records it. */
  async record(client: Queryable, { station, id }: Identified): Promise<boolean> {
    checkIsNotPool(client);
    if (id === undefined || id === "") {
      throw invalid(
        "The message has no id, so a duplicate cannot be detected. Send it with one, or pass { station, id }.",
      );
    }
    const inserted = await select(
      client,
      `INSERT INTO ${this.#table.sql} (consumer, station, id) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING 1`,
      [
        this.#consumer,
        // The broker takes a station's name in any case.
        checkText("The message's station", station, LABEL_BYTES_MAX).toLowerCase(),
        checkText("The message's id", id, LABEL_BYTES_MAX),
      ],
    );
    return inserted.length > 0;
  }

  /** Forgets this consumer's older messages, in short statements, and gives their number. They count as new again. */
  async prune(database: Queryable, { olderThanMs }: { readonly olderThanMs: number }): Promise<number> {
    checkWholeNumber("olderThanMs", olderThanMs, 1, CENTURY_MS);
    for (let total = 0; ;) {
      const [row] = await select<{ count: number }>(
        database,
        `WITH gone AS (
           DELETE FROM ${this.#table.sql} WHERE consumer = $1 AND (station, id) IN (
             SELECT station, id FROM ${this.#table.sql}
             WHERE consumer = $1 AND handled_at < now() - $2::float8 * interval '1 millisecond'
             LIMIT ${PRUNE_BATCH} FOR UPDATE SKIP LOCKED)
           RETURNING 1)
         SELECT count(*)::float8 AS count FROM gone`,
        [this.#consumer, olderThanMs],
      );
      const count = Number(row?.count ?? 0);
      total += count;
      if (count < PRUNE_BATCH) return total;
    }
  }
}
