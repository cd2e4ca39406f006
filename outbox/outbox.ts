// What an application does with its outbox: add events, start relays, and see to what is stuck.

import { randomUUID } from "node:crypto";
import type { OpenTelemetry } from "../client/index.ts";
import { checkWholeNumber } from "./checks.ts";
import { checkIsNotPool, select, type Pool, type Queryable } from "./database.ts";
import { invalid } from "./errors.ts";
import { toStored, type OutboxEvent } from "./event.ts";
import { CHANNEL, outboxTables, type OutboxTables } from "./layout.ts";
import type { RefusedEvent, RelayOptions } from "./relay-options.ts";
import { Relay } from "./relay.ts";
import { migrate, type TableOptions } from "./table.ts";

export interface OutboxOptions extends TableOptions {
  /** Whether `add` wakes the relays with NOTIFY. The default is true. */
  readonly notify?: boolean | undefined;
  /** The module `@opentelemetry/api`. With it, each event carries the trace context that is active at `add`. */
  readonly openTelemetry?: OpenTelemetry | undefined;
}

export interface Backlog {
  readonly station: string;
  /** All of its events in the table. */
  readonly events: number;
  /** Those of them that the broker has refused. */
  readonly refused: number;
  readonly oldestAgeMs: number;
}

export class Outbox {
  readonly #tables: OutboxTables;
  readonly #events: string;
  readonly #options: OutboxOptions;

  constructor(options: OutboxOptions = {}) {
    this.#tables = outboxTables(options);
    this.#events = this.#tables.events.sql;
    this.#options = options;
  }

  /** The statements that make the tables, for a migration tool. */
  get ddl(): string {
    return this.#tables.events.ddl + this.#tables.leases.ddl;
  }

  /** Makes the tables that are missing. */
  migrate(pool: Pool): Promise<void> {
    return migrate(pool, [this.#tables.events, this.#tables.leases]);
  }

  /** Writes the event in the transaction that is open on this client, and gives its id. */
  async add(client: Queryable, event: OutboxEvent): Promise<string> {
    checkIsNotPool(client);
    const { notify = true, openTelemetry } = this.#options;
    const { id, station, key, headers, value, bytes } = toStored(event, event.id ?? randomUUID(), openTelemetry);
    await client.query(
      `INSERT INTO ${this.#events} (id, station, key, headers, value, bytes)
       VALUES ($1, $2, $3, $4::text::json, $5::text::json, decode($6, 'base64'))
       ${notify ? `RETURNING pg_notify('${CHANNEL}', '')::text` : ""}`,
      [id, station, key, headers, value, bytes],
    );
    return id;
  }

  /** Starts publishing. Any number of relays may run, in any number of processes. */
  relay(options: RelayOptions): Relay {
    return new Relay(this.#tables, options);
  }

  /** A row for each station that has events waiting. It reads the whole table, but for the payloads. */
  async backlog(database: Queryable): Promise<Backlog[]> {
    const rows = await select<Backlog>(
      database,
      `SELECT station, count(*)::float8 AS events, count(retry_at)::float8 AS refused,
              round(extract(epoch FROM clock_timestamp() - min(added_at)) * 1000)::float8 AS "oldestAgeMs"
       FROM ${this.#events} GROUP BY station ORDER BY station`,
    );
    return rows.map(({ station, events, refused, oldestAgeMs }) => ({
      station,
      events: Number(events),
      refused: Number(refused),
      oldestAgeMs: Number(oldestAgeMs),
    }));
  }

  /** The oldest events that the broker has refused. The default limit is 100. */
  async refused(database: Queryable, { limit = 100 }: { readonly limit?: number } = {}): Promise<RefusedEvent[]> {
    const rows = await select<RefusedEvent>(
      database,
      `SELECT id, station, key, refusals::float8, error_code AS code, error AS reason
       FROM ${this.#events} WHERE retry_at IS NOT NULL ORDER BY position LIMIT $1`,
      [checkWholeNumber("limit", limit, 1, 10_000)],
    );
    return rows.map((row) => ({ ...row, key: row.key ?? undefined, refusals: Number(row.refusals) }));
  }

  /** Makes these refused events due now, or all of them, and gives their number. */
  retry(database: Queryable, ids?: readonly string[]): Promise<number> {
    return this.#changeRefused(database, `UPDATE ${this.#events} SET retry_at = now()`, ids);
  }

  /** Deletes these refused events for good, which frees the later ones of their keys, and gives their number. */
  async discard(database: Queryable, ids: readonly string[]): Promise<number> {
    if (ids === undefined) throw invalid("Give the ids of the events to discard.");
    return this.#changeRefused(database, `DELETE FROM ${this.#events}`, ids);
  }

  async #changeRefused(database: Queryable, change: string, ids: readonly string[] | undefined): Promise<number> {
    if (ids !== undefined && !Array.isArray(ids)) throw invalid("The ids must be a list.");
    const [row] = await select<{ count: number }>(
      database,
      `WITH _changed AS (${change} WHERE retry_at IS NOT NULL AND ($1::text[] IS NULL OR id = ANY ($1)) RETURNING 1)
       SELECT count(*)::float8 AS count, pg_notify('${CHANNEL}', '')::text FROM _changed`,
      [ids ?? null],
    );
    return Number(row?.count ?? 0);
  }
}
