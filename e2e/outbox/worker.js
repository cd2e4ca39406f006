// A relay or a consumer for kills.test.ts. Besides being killed from outside, it can kill itself at the worst moment:
// the DIE_AFTER-th time that it comes to the point DIE_AT.

import pg from "pg";
import { Client } from "railhead";
import { Inbox, Outbox } from "railhead/outbox";

const { DATABASE_URL, RAILHEAD_SERVER, RAILHEAD_PASSWORD, DIE_AT, DIE_AFTER } = process.env;
const pool = new pg.Pool({ connectionString: DATABASE_URL });
const client = new Client({ server: RAILHEAD_SERVER, user: "root", password: RAILHEAD_PASSWORD });
process.on("disconnect", () => process.exit(1));

let visits = 0;
function reach(point) {
  if (point === DIE_AT && ++visits === Number(DIE_AFTER)) process.kill(process.pid, "SIGKILL");
}

function relay() {
  async function producer(...args) {
    const real = await client.producer(...args);
    return {
      close: () => real.close(),
      async send(...message) {
        reach("beforeSend");
        const sent = await real.send(...message);
        reach("afterSend");
        return sent;
      },
    };
  }
  new Outbox().relay({ pool, client: { producer }, leaseMs: 2000, pollMs: 100, batchSize: 50 });
}

async function consume() {
  const inbox = new Inbox({ consumer: "ledger" });
  const group = { group: "ledger", ackWaitMs: 1500, maxDeliveries: 0, policy: { orderBy: "Railhead-Key" } };
  for await (const message of await client.consumer("transfers", group)) {
    const { account, version } = message.value;
    const apply = (db, table) =>
      db.query(`INSERT INTO ${table} (account, version) VALUES ($1, $2)`, [account, version]);
    await apply(pool, "effects_without_inbox");
    await inbox.handle(pool, message, async (db) => {
      await apply(db, "effects");
      reach("beforeCommit");
    });
    reach("afterCommit");
    void message.ack();
  }
}

await { relay, consume }[process.argv[2]]();
