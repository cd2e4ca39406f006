import pg from "pg";
import { transaction } from "railhead/outbox";
import { fail } from "../connection.js";

const { DATABASE_URL } = process.env;
if (DATABASE_URL === undefined) fail("Set DATABASE_URL, such as postgres://USER:PASSWORD@127.0.0.1/DATABASE.");

export const pool = new pg.Pool({ connectionString: DATABASE_URL });
// Without a listener, the loss of an idle connection ends the process.
pool.on("error", (error) => console.error(error.message));

/** Makes the outbox or the inbox, and the program's own table. The lock is for two copies that start at once. */
export async function prepare(box, table) {
  try {
    await box.migrate(pool);
    await transaction(pool, (db) => db.query(`SELECT pg_advisory_xact_lock(1); CREATE TABLE IF NOT EXISTS ${table}`));
  } catch (error) {
    fail(`Cannot prepare the database at DATABASE_URL: ${error.message || error.code}`);
  }
}
