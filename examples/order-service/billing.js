// Adds each order to its customer's balance, once, however often it is delivered.

import { Client } from "railhead";
import { Inbox } from "railhead/outbox";
import { connection, explain, stopSignal } from "../connection.js";
import { pool, prepare } from "./database.js";

const DAY_MS = 86_400_000;
const report = (error) => console.error(error.message);

const inbox = new Inbox({ consumer: "billing" });
await prepare(inbox, "balances (customer text PRIMARY KEY, cents bigint NOT NULL)");

// Well beyond the station's 7 days, and its dead letters' likely life.
const prune = () => inbox.prune(pool, { olderThanMs: 30 * DAY_MS }).catch(report);
await prune();
setInterval(() => void prune(), DAY_MS).unref();

const client = new Client({ ...connection, onError: report });
const orders = await client
  .consumer("placed-orders", {
    group: "billing",
    policy: { orderBy: "Railhead-Key", backoffMs: [1000, 10_000, 60_000] },
    signal: stopSignal(),
  })
  .catch(explain("order-service"));
console.log("Waiting for orders.");

for await (const message of orders) {
  try {
    const { order, customer, cents } = message.value;
    const isNew = await inbox.handle(pool, message, (db) =>
      db.query(
        `INSERT INTO balances VALUES ($1, $2)
         ON CONFLICT (customer) DO UPDATE SET cents = balances.cents + excluded.cents`,
        [customer, cents],
      ),
    );
    console.log(isNew ? `Charged ${customer} ${cents} cents.` : `Order ${order} was charged before.`);
    void message.ack();
  } catch (error) {
    report(error);
    void message.nack();
  }
}
await client.close();
await pool.end();
