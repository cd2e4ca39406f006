// Takes orders over HTTP. An order and its event are one transaction, so it takes them while the brokers are down too.

import { once } from "node:events";
import { createServer } from "node:http";
import { Client } from "railhead";
import { Outbox, transaction } from "railhead/outbox";
import { connection, stopSignal } from "../connection.js";
import { pool, prepare } from "./database.js";

const outbox = new Outbox();
await prepare(outbox, "orders (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), customer text, cents integer)");

const client = new Client(connection);
const relay = outbox.relay({ pool, client });

function placeOrder(customer, cents) {
  return transaction(pool, async (db) => {
    const { rows } = await db.query("INSERT INTO orders (customer, cents) VALUES ($1, $2) RETURNING id", [
      customer,
      cents,
    ]);
    const order = { order: rows[0].id, customer, cents };
    await outbox.add(db, { station: "placed-orders", key: customer, value: order });
    return order;
  });
}

async function route({ method, url }) {
  const { pathname, searchParams } = new URL(url, "http://127.0.0.1");
  if (method === "GET" && pathname === "/outbox") {
    return [200, { ...relay.stats, backlog: await outbox.backlog(pool), refused: await outbox.refused(pool) }];
  }
  if (method !== "POST" || pathname !== "/orders") return [404, { error: "Try POST /orders or GET /outbox." }];
  const [customer, cents] = ["customer", "cents"].map((name) => searchParams.get(name) ?? "");
  if (!/^\w{1,64}$/.test(customer) || !/^\d{1,9}$/.test(cents)) return [400, { error: "Give ?customer=NAME&cents=N." }];
  return [201, await placeOrder(customer, Number(cents))];
}

async function respond(request, response) {
  const [status, body] = await route(request).catch((error) => {
    console.error(error.message);
    return [500, { error: "The request failed." }];
  });
  response.writeHead(status, { "content-type": "application/json" }).end(`${JSON.stringify(body)}\n`);
}

const server = createServer((request, response) => void respond(request, response));
const stopped = once(stopSignal(), "abort");
await once(server.listen(Number(process.env.PORT ?? 8080), "127.0.0.1"), "listening");
console.log(`Taking orders at http://127.0.0.1:${server.address().port}/orders`);

await stopped;
await once(server.close(), "close");
await relay.stop();
await client.close();
await pool.end();
