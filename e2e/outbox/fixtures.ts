import { randomBytes } from "node:crypto";
import pg from "pg";
import { inject, onTestFinished } from "vitest";
import type { Outbox, Pool, Queryable, Relay, RelayOptions } from "../../outbox/index.ts";
import { waitFor } from "../support/wait.ts";
import { queryOnce } from "./postgres.ts";

export function testPool(connectionString: string, config: pg.PoolConfig = {}): pg.Pool {
  const pool = new pg.Pool({ connectionString, ...config });
  onTestFinished(() => pool.end());
  return pool;
}

/** An empty database for the running test. `poolerUrl` reaches it through PgBouncer. */
export async function testDatabase() {
  const name = `test_${randomBytes(6).toString("hex")}`;
  await queryOnce(inject("postgresUrl"), `CREATE DATABASE ${name}`);
  const within = (server: string) => new URL(`/${name}`, server).href;
  const url = within(inject("postgresUrl"));
  return { name, url, poolerUrl: within(inject("poolerUrl")), pool: testPool(url) };
}

/** A connection with an open transaction. */
export async function begin(pool: pg.Pool): Promise<pg.PoolClient> {
  const client = await pool.connect();
  onTestFinished(() => client.release(true));
  await client.query("BEGIN");
  return client;
}

/** The first column of each row. */
export async function column(pool: pg.Pool, text: string, values: unknown[] = []): Promise<unknown[]> {
  return (await pool.query({ text, values, rowMode: "array" })).rows.map(([first]) => first);
}

/** A relay that stops with the test, and whose errors are kept. */
export function testRelay(
  outbox: Outbox,
  pool: Pool,
  options: Omit<RelayOptions, "pool">,
): { relay: Relay; errors: unknown[] } {
  const errors: unknown[] = [];
  const relay = outbox.relay({ pool, pollMs: 20, onError: (each) => errors.push(each), onRefused() {}, ...options });
  onTestFinished(() => relay.stop());
  return { relay, errors };
}

export async function drained(outbox: Outbox, database: Queryable, timeoutMs?: number): Promise<void> {
  await waitFor("the outbox to empty", async () => (await outbox.backlog(database)).length === 0, { timeoutMs });
}
