// The relay's statements. Each stands alone, so a relay that is paused or killed holds no lock and no snapshot, and any
// pooler will do. There is no cursor: what is in the table is unsent, in whatever order its transactions committed.

import { randomUUID } from "node:crypto";
import { select, type Queryable } from "./database.ts";
import type { StoredEvent } from "./event.ts";
import type { OutboxTables } from "./layout.ts";

/** A batch ends with the event that passes this. */
const BATCH_BYTES = 4 * 1024 * 1024;
const RETRY_MS_MAX = 5 * 60_000;

export interface Row extends StoredEvent {
  readonly position: string;
  readonly refusals: number;
}

export interface Refusal {
  readonly row: Row;
  readonly code: string;
  readonly reason: string;
}

export class Queue {
  readonly #database: Queryable;
  readonly #events: string;
  readonly #leases: string;
  readonly #relay = randomUUID();

  constructor(database: Queryable, { events, leases }: OutboxTables) {
    this.#database = database;
    this.#events = events.sql;
    this.#leases = leases.sql;
  }

  /** Those with an event that is new or due again. It steps through the indexes, and so ignores the backlog's size. */
  async stations(): Promise<string[]> {
    const walk = (name: string, where: string): string => `${name} (station) AS (
      SELECT min(station) FROM ${this.#events} WHERE ${where}
      UNION ALL
      SELECT (SELECT min(station) FROM ${this.#events} e WHERE ${where} AND e.station > w.station)
      FROM ${name} w WHERE w.station IS NOT NULL)`;
    const rows = await select<{ station: string }>(
      this.#database,
      `WITH RECURSIVE ${walk("_new", "retry_at IS NULL")}, ${walk("_refused", "retry_at IS NOT NULL")}
       SELECT station FROM _new WHERE station IS NOT NULL
       UNION
       SELECT station FROM _refused r
       WHERE (SELECT min(retry_at) FROM ${this.#events} e WHERE e.station = r.station) <= now()`,
    );
    return rows.map(({ station }) => station);
  }

  /** A lease only spares the broker repeats. Neither order nor delivery rests on it. */
  async lease(station: string, leaseMs: number): Promise<boolean> {
    const taken = await select(
      this.#database,
      `INSERT INTO ${this.#leases} AS held (station, relay, expires_at)
       VALUES ($1, $2, now() + $3::float8 * interval '1 millisecond')
       ON CONFLICT (station) DO UPDATE SET relay = excluded.relay, expires_at = excluded.expires_at
       WHERE held.relay = excluded.relay OR held.expires_at <= now() RETURNING 1`,
      [station, this.#relay, leaseMs],
    );
    return taken.length > 0;
  }

  /**
   * The oldest new events that are not behind a refused one of their key, and the refused ones that are due.
   * Each kind has its own limit, so that no number of refused events can crowd out the new.
   */
  async read(station: string, limit: number): Promise<Row[]> {
    const first = (where: string, order: string): string => `
      SELECT * FROM (
        SELECT *, sum(size) OVER (ORDER BY ${order}) - size AS bytes_before
        FROM (SELECT * FROM ${this.#events} e WHERE station = $1 AND ${where} ORDER BY ${order} LIMIT $2) oldest
      ) measured WHERE bytes_before < ${BATCH_BYTES}`;
    // OFFSET 0 keeps this a look-up in the index, however far the statistics lag behind a burst of refusals.
    const isFree = `NOT EXISTS (
      SELECT FROM ${this.#events} r
      WHERE r.station = e.station AND r.key = e.key AND r.position < e.position AND r.retry_at IS NOT NULL OFFSET 0)`;
    const rows = await select<Row>(
      this.#database,
      `SELECT position::text, id, station, key, headers::text, value::text, encode(bytes, 'base64') AS bytes,
              refusals::float8
       FROM (${first(`retry_at IS NULL AND ${isFree}`, "position")}
             UNION ALL ${first("retry_at <= now()", "retry_at, position")}) batch
       ORDER BY batch.position`,
      [station, limit],
    );
    return rows.map((row) => ({ ...row, refusals: Number(row.refusals) }));
  }

  /**
   * Removes what the broker has stored, marks what it refused, and ends the lease, all or nothing.
   * A row is known by its id too, since a restored or promoted database may give a position out again.
   */
  async settle(station: string, stored: readonly Row[], refused: readonly Refusal[], retryMs: number): Promise<void> {
    await this.#database.query(
      `WITH _removed AS (
         DELETE FROM ${this.#events} e USING unnest($3::bigint[], $4::text[]) AS s (position, id)
         WHERE e.position = s.position AND e.id = s.id
       ), _marked AS (
         UPDATE ${this.#events} e SET refusals = refusals + 1, error_code = r.code, error = r.reason,
           retry_at = now() + least($9::float8 * 2 ^ least(refusals, 30), ${RETRY_MS_MAX}) * interval '1 millisecond'
         FROM unnest($5::bigint[], $6::text[], $7::text[], $8::text[]) AS r (position, id, code, reason)
         WHERE e.position = r.position AND e.id = r.id
       )
       DELETE FROM ${this.#leases} WHERE station = $1 AND relay = $2`,
      [
        station,
        this.#relay,
        stored.map(({ position }) => position),
        stored.map(({ id }) => id),
        refused.map(({ row }) => row.position),
        refused.map(({ row }) => row.id),
        refused.map(({ code }) => code),
        refused.map(({ reason }) => reason),
        retryMs,
      ],
    );
  }
}
