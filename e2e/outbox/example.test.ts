import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Child } from "../support/child.ts";
import { grpcAddressOf } from "../support/commands.ts";
import { commandsOf, exampleShell, interrupt } from "../support/examples.ts";
import { testCluster, testProcess } from "../support/fixtures.ts";
import { column, testDatabase } from "./fixtures.ts";

test("the order service takes orders while the broker is down, and each is charged once", async () => {
  const [cluster, { url, pool }] = await Promise.all([testCluster({ size: 1 }), testDatabase()]);
  const [apply, takeOrders, bill] = commandsOf("order-service");
  const { run, start } = exampleShell(cluster, { DATABASE_URL: url, PORT: "0" });
  expect(await run(bill, { DATABASE_URL: undefined })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^Set DATABASE_URL/),
  });
  expect(await run(apply)).toMatchObject({ code: 0, stderr: "" });
  const [orders, billing] = await Promise.all([start(takeOrders), start(bill)]);
  const address = /http:\S+/.exec(orders.stdout)[0];
  const place = async (query) => (await fetch(`${address}?${query}`, { method: "POST" })).status;
  const outbox = async () => (await fetch(new URL("/outbox", address))).json();
  const billed = (pattern, count) =>
    billing.waitFor(`${count} of ${pattern}`, () => new Set(billing.stdout.match(pattern)).size === count, {
      timeoutMs: 90_000,
    });

  expect([await place("customer=c1&cents=250"), await place("customer=c1&cents=lots")]).toEqual([201, 400]);
  await billed(/Charged.*/g, 1);
  await orders.waitFor("an empty outbox", async () => (await outbox()).backlog.length === 0);
  await cluster.broker(0).kill();
  expect([await place("customer=c1&cents=100"), await place("customer=c2&cents=7")]).toEqual([201, 201]);
  expect(await outbox()).toMatchObject({
    published: 1,
    backlog: [{ station: "placed-orders", events: 2, refused: 0 }],
  });
  cluster.broker(0).start();
  await cluster.waitReady();
  await billed(/Charged.*/g, 3);

  expect(await run("railhead group reset placed-orders billing --to-time 1d --yes")).toMatchObject({ code: 0 });
  await billed(/Order \S+ was charged before/g, 3);
  expect(await column(pool, "SELECT customer || ' ' || cents FROM balances ORDER BY 1")).toEqual(["c1 350", "c2 7"]);
  expect(await interrupt(billing)).toMatchObject({ code: 0 });

  await orders.waitFor("an empty outbox", async () => (await outbox()).backlog.length === 0);
  await cluster.broker(0).kill();
  expect(await place("customer=c3&cents=1")).toBe(201);
  expect(await interrupt(orders)).toMatchObject({ code: 0 });
  expect(await column(pool, "SELECT key FROM railhead_outbox")).toEqual(["c3"]);
});

test("the blocks of docs/guides/outbox.md work, from new Outbox() to INSERT INTO railhead_outbox", async () => {
  const [cluster, { url, pool }] = await Promise.all([testCluster({ size: 1 }), testDatabase()]);
  const [program, insert] = readFileSync("docs/guides/outbox.md", "utf8").match(/(?<=^```(js|sql)\n)[^]+?(?=^```)/gm);
  await cluster.admin().stations.ensure("orders", {});
  await pool.query("CREATE TABLE orders (id integer, paid boolean); CREATE TABLE parcels (id integer)");
  const args = ["--input-type=module", "--eval", program.replace("127.0.0.1:6700", grpcAddressOf(cluster, 0))];
  const env = { DATABASE_URL: url, RAILHEAD_PASSWORD: cluster.rootPassword };
  const child = testProcess(new Child(process.execPath, args, { env }));
  const parcels = () => column(pool, "SELECT id FROM parcels");
  await child.waitFor("the first parcel", async () => (await parcels()).length === 1);
  await pool.query(insert);
  await child.waitFor("the second", async () => (await parcels()).length === 2);
  expect([await parcels(), child.stderr]).toEqual([[7, 7], ""]);
});
