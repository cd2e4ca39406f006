// Compiled by types.test.ts, and never run.

import type pg from "pg";
import type { Client, Message } from "railhead";
import { Inbox, Outbox, transaction } from "railhead/outbox";

export async function use(pool: pg.Pool, single: pg.Client, client: Client, message: Message): Promise<number> {
  const [outbox, inbox] = [new Outbox(), new Inbox({ consumer: "billing" })];
  await outbox.migrate(pool);
  await outbox.backlog(pool);
  await outbox.add(single, { station: "orders", value: 1 });
  await outbox.relay({ pool, client, listen: pool }).stop();
  await inbox.handle(pool, message, async (db) => db.escapeIdentifier("a method that only pg has"));
  // @ts-expect-error One client is not a pool.
  await outbox.migrate(single);
  return transaction(pool, async (db) => (await db.query<{ n: number }>("SELECT 1 AS n")).rows[0].n);
}
