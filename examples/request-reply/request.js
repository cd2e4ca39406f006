// Asks for the price of each argument, all at once: node request.js tea coffee

import { randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { AdminClient, Client } from "railhead";
import { connection, explain, fail, stopSignal } from "../connection.js";

const TIMEOUT_MS = Number(process.env.TIMEOUT_MS ?? 10_000);
const items = process.argv.slice(2);
if (items.length === 0) fail("Name some items, such as: tea coffee");

const me = `requester-${randomUUID()}`;
const client = new Client(connection);
const requests = await client.producer("quote-requests").catch(explain("request-reply"));
// A group of its own, made before the first request, to which the broker gives only this process's replies.
const replies = await client
  .consumer("quote-replies", {
    group: me,
    start: { last: 0 },
    policy: { headerFilter: [{ name: "Reply-To", pattern: me }] },
  })
  .catch(explain("request-reply"));

const arrivals = new EventEmitter().setMaxListeners(0);
async function receive() {
  for await (const reply of replies) {
    arrivals.emit(`reply to ${reply.id}`, reply);
    void reply.ack();
  }
}

const stopped = stopSignal();
async function ask(item) {
  const id = randomUUID();
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  const signal = AbortSignal.any([timeout, stopped]);
  try {
    const [[reply]] = await Promise.all([
      once(arrivals, `reply to ${id}`, { signal }),
      // The time to live spares responders a request that nobody waits for any longer.
      requests.send(item, { id, headers: { "Reply-To": me }, ttl: TIMEOUT_MS, signal }),
    ]);
    return reply.value.error ?? `${reply.value.cents} cents`;
  } catch (error) {
    process.exitCode = 1;
    return timeout.aborted ? `no reply in ${TIMEOUT_MS} ms` : error.message;
  }
}

const receiving = receive().catch((error) => console.error(error.message));
for (const line of await Promise.all(items.map(async (item) => `${item}: ${await ask(item)}`))) console.log(line);
await client.close();
await receiving;

// A group stays until it is removed. A service would rather keep one for each instance, under a stable name.
const admin = new AdminClient(connection);
await admin.groups.remove("quote-replies", me);
admin.close();
