// Names of tables, and their making.

import { checkText } from "./checks.ts";
import { select, type Pool, type Queryable } from "./database.ts";
import { OutboxError } from "./errors.ts";
import { transaction } from "./transaction.ts";

/** PostgreSQL cuts a longer name short without an error. */
export const NAME_BYTES_MAX = 63;
/** "railhead" in ASCII. */
const MIGRATION_LOCK = "x'7261696c68656164'::bigint";

export interface TableOptions {
  /** Taken as it is written, with its case, dots and quotes. */
  readonly table?: string | undefined;
  /** By default the connection's `search_path` decides. */
  readonly schema?: string | undefined;
}

const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export class Table {
  readonly name: string;
  readonly schema: string | undefined;
  /** Quoted, for use in a statement. */
  readonly sql: string;
  /** Makes the table and its indexes. */
  readonly ddl: string;
  readonly #columns: readonly string[];

  constructor(name: string, schema: string | undefined, shape: Shape) {
    this.name = checkText("The table's name", name, NAME_BYTES_MAX);
    this.schema = schema === undefined ? undefined : checkText("The schema's name", schema, NAME_BYTES_MAX);
    this.sql = schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`;
    this.#columns = Object.keys(shape.columns);
    const lines = [...Object.entries(shape.columns).map((column) => column.join(" ")), ...shape.constraints];
    this.ddl = [
      `CREATE TABLE ${this.sql} (\n  ${lines.join(",\n  ")}\n);\n`,
      ...shape.indexes.map((index) => `CREATE INDEX ON ${this.sql} ${index};\n`),
    ].join("");
  }

  /** Looks before it makes: `IF NOT EXISTS` needs the right to create, and for an index locks out writers. */
  async ensure(database: Queryable): Promise<void> {
    const found = await select<{ name: string }>(
      database,
      `SELECT attname::text AS name FROM pg_attribute
       JOIN pg_class ON pg_class.oid = attrelid JOIN pg_namespace ON pg_namespace.oid = relnamespace
       WHERE relname = $1 AND coalesce(nspname = $2, pg_table_is_visible(pg_class.oid))`,
      [this.name, this.schema ?? null],
    );
    if (found.length === 0) return this.#create(database);
    const missing = this.#columns.filter((column) => !found.some(({ name }) => name === column));
    if (missing.length === 0) return;
    throw new OutboxError("WrongTable", `${this.sql} exists, and lacks ${missing.join(", ")}. Choose another table.`);
  }

  async #create(database: Queryable): Promise<void> {
    if (this.schema !== undefined) {
      const schemas = await select(database, "SELECT FROM pg_namespace WHERE nspname = $1", [this.schema]);
      if (schemas.length === 0) await database.query(`CREATE SCHEMA ${quote(this.schema)}`);
    }
    await database.query(this.ddl);
  }
}

export interface Shape {
  readonly columns: Readonly<Record<string, string>>;
  readonly constraints: readonly string[];
  readonly indexes: readonly string[];
}

/** Any number of processes may do this at once. */
export function migrate(pool: Pool, tables: readonly Table[]): Promise<void> {
  return transaction(pool, async (client) => {
    // At a stricter level, one that has waited for the lock would not see what was made meanwhile.
    await client.query(
      `SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${MIGRATION_LOCK})`,
    );
    for (const table of tables) await table.ensure(client);
  });
}
