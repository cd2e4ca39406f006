import type { Connection, Pool } from "./database.ts";
import { OutboxError } from "./errors.ts";

/** By SQLSTATE. */
const WHY_NOT_COMMITTED: Readonly<Record<string, string>> = {
  "25P02":
    "A statement of the transaction failed and its error was caught, so PostgreSQL rolled all of it back. " +
    "Rethrow the error, or use a savepoint.",
  "25P01": "The transaction was ended by a COMMIT or ROLLBACK inside its work. Return to commit; throw to roll back.",
};

async function commit(connection: Connection): Promise<void> {
  try {
    // A bare COMMIT raises no error in a transaction that has failed or ended. A SAVEPOINT does.
    await connection.query("SAVEPOINT railhead_commit; COMMIT");
  } catch (cause) {
    const why = cause instanceof Error && "code" in cause ? WHY_NOT_COMMITTED[String(cause.code)] : undefined;
    throw why === undefined ? cause : new OutboxError("NotCommitted", why, { cause });
  }
}

/**
 * Runs the work in a transaction, and resolves only if that has committed.
 * If the connection is lost during the commit, it rejects, and the transaction may have committed all the same.
 */
export async function transaction<Client extends Connection, Result>(
  pool: Pool<Client>,
  work: (client: Client) => Promise<Result>,
): Promise<Result> {
  const connection = await pool.connect();
  let isBroken = false;
  // Without a listener, a connection that is lost between two statements would end the process.
  const markBroken = (): void => void (isBroken = true);
  connection.on("error", markBroken);
  try {
    await connection.query("BEGIN");
    const result = await work(connection);
    await commit(connection);
    return result;
  } catch (error) {
    await connection.query("ROLLBACK").catch(markBroken);
    throw error;
  } finally {
    if (!isBroken) connection.off("error", markBroken);
    connection.release(isBroken);
  }
}
