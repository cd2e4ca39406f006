// The relay between a real database and a real broker.

import { expect, onTestFinished, test } from "vitest";
import { Client } from "../../client/index.ts";
import { Outbox, transaction } from "../../outbox/index.ts";
import { grpcAddressOf } from "../support/commands.ts";
import { sharedBroker } from "../support/lone-broker.ts";
import { waitFor } from "../support/wait.ts";
import { drained, testDatabase, testRelay } from "./fixtures.ts";

const cluster = sharedBroker();
const outbox = new Outbox();

async function prepared(login = { user: "root", password: cluster().rootPassword }) {
  const { pool } = await testDatabase();
  await outbox.migrate(pool);
  const client = new Client({ server: grpcAddressOf(cluster(), 0), ...login });
  onTestFinished(() => client.close());
  const add = (...events) =>
    transaction(pool, async (db) => {
      for (const event of events) await outbox.add(db, event);
    });
  const receive = async (station, count) => {
    const messages = [];
    for await (const message of await client.consumer(station, { group: "readers" })) {
      await message.ack();
      if (messages.push(message) === count) break;
    }
    return messages;
  };
  return { pool, client, add, receive, admin: cluster().admin() };
}

test("events arrive with their id, key, headers, trace and schedule, also from plain SQL", async () => {
  const { pool, client, add, receive, admin } = await prepared();
  await admin.stations.ensure("plain", {});
  const trace = { traceparent: "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01" };
  const deliverAt = Date.now() + 1500;
  const common = { station: "Plain", key: "ké" };
  await add(
    { ...common, id: "first", value: { b: "\0", a: 1 }, headers: { Kind: ["x", "y"] }, trace },
    { ...common, value: Buffer.from([0, 255]) },
  );
  await pool.query(`INSERT INTO railhead_outbox (station, key, value)
                    VALUES ('plain', 'ké', json_build_object('id', 9007199254740993))`);
  await add({ ...common, value: "later", deliverAt });
  testRelay(outbox, pool, { client });

  const [first, bytes, fromSql, later] = await receive("plain", 4);
  expect(Date.now()).toBeGreaterThanOrEqual(deliverAt);
  expect([first.id, first.key, first.text(), first.headers.Kind]).toEqual([
    "first",
    "ké",
    '{"b":"\\u0000","a":1}',
    "x, y",
  ]);
  expect(first.trace).toEqual(trace);
  expect([...bytes.data]).toEqual([0, 255]);
  expect([fromSql.text(), later.text()]).toEqual(['{"id" : 9007199254740993}', "later"]);
  expect(fromSql.id).toMatch(/^[\da-f-]{36}$/);
});

test("a value is encoded by the station's schema", async () => {
  const { pool, client, add, receive, admin } = await prepared();
  const definition = 'syntax = "proto3"; message Count { int32 n = 1; }';
  await admin.schemas.put("count", { type: "protobuf", definition, message: "Count", activate: true });
  await admin.stations.ensure("counts", { schema: "count" });
  await add({ station: "counts", value: { n: 5 } });
  testRelay(outbox, pool, { client });
  expect([...(await receive("counts", 1))[0].data]).toEqual([8, 5]);
});

test("an event that is sent again, with a key or without, is stored once", async () => {
  const { pool, client, add, admin } = await prepared();
  await admin.stations.ensure("repeats", { partitions: 3, idempotencyWindowMs: 3_600_000 });
  const events = "abcdefgh"
    .split("")
    .map((id, n) => ({ station: "repeats", id, value: n, key: n < 3 ? "k" : undefined }));
  const { relay } = testRelay(outbox, pool, { client });
  await add(...events);
  await drained(outbox, pool);
  await add(...events.toReversed());
  await drained(outbox, pool);
  expect(relay.stats).toMatchObject({ published: 16, duplicates: 8 });
});

test("a refused event stays, shows why, holds up only its key, and goes once it is fixed", async () => {
  const { pool, client, add, receive, admin } = await prepared();
  await admin.schemas.put("named", {
    type: "json",
    definition: '{"type":"object","required":["name"]}',
    activate: true,
  });
  await admin.stations.ensure("strict", { schema: "named", maxMessageSize: 2 ** 20 });
  const event = (id, key, more) => ({ station: "strict", id, key, value: { name: id }, ...more });
  await add(
    event("nameless", "a", { value: {} }),
    event("after-nameless", "a"),
    event("huge", "b", { value: { name: "x".repeat(2_000_000) } }),
    event("after-huge", "b"),
    event("bad-ttl", undefined, { ttl: "soon" }),
    event("lost", "a", { station: "missing" }),
    event("misspelt", "a", { station: "no such name" }),
    event("good", "d"),
  );
  await pool.query(
    `INSERT INTO railhead_outbox (id, station, headers, value) VALUES ('bad-sql', 'strict', '[1]', '{}')`,
  );
  const heard = [];
  const { errors } = testRelay(outbox, pool, { client, retryMs: 3_600_000, onRefused: (each) => heard.push(each) });

  expect((await receive("strict", 1))[0].id).toBe("good");
  await waitFor("the refusals", () => heard.length === 6);
  const refused = await outbox.refused(pool);
  expect(refused).toEqual(expect.arrayContaining(heard));
  expect(refused[0].reason).toContain("name");
  expect(refused.map(({ id, code }) => `${id} ${code}`)).toEqual([
    "nameless SchemaViolation",
    "huge MessageTooLarge",
    "bad-ttl InvalidArgument",
    "lost StationNotFound",
    "misspelt InvalidArgument",
    "bad-sql InvalidArgument",
  ]);
  expect((await outbox.backlog(pool)).at(-1)).toMatchObject({ station: "strict", events: 6, refused: 4 });

  await admin.stations.ensure("missing", {});
  await pool.query(`UPDATE railhead_outbox SET value = '{"name":"fixed"}' WHERE id = 'nameless'`);
  expect(await outbox.discard(pool, ["after-huge"])).toBe(0);
  expect(await outbox.discard(pool, ["huge", "bad-ttl", "misspelt", "bad-sql"])).toBe(4);
  expect(await outbox.retry(pool)).toBe(2);
  await drained(outbox, pool);
  const ids = (await receive("strict", 3)).map(({ id }) => id);
  expect(ids.filter((id) => id !== "after-huge")).toEqual(["nameless", "after-nameless"]);
  expect((await receive("missing", 1))[0].id).toBe("lost");
  expect(errors).toEqual([]);
});

test("it goes on by itself once a right is granted, and once a removed station is made again", async () => {
  const login = { user: "shop", password: "a password for the shop" };
  const { pool, client, add, admin } = await prepared(login);
  const grant = (write) =>
    admin.users.put({ name: "shop", type: "application", permissions: { read: [], write } }, login.password);
  const refusedWith = (code) => waitFor(code, async () => (await outbox.refused(pool))[0]?.code === code);
  await admin.stations.ensure("guarded", {});
  await grant(["other"]);
  testRelay(outbox, pool, { client, retryMs: 20 });
  await add({ station: "guarded", value: 1 });
  await refusedWith("PermissionDenied");
  await grant(["guarded"]);
  await drained(outbox, pool);

  await admin.stations.remove("guarded");
  await add({ station: "guarded", value: 2 });
  await refusedWith("StationNotFound");
  await admin.stations.ensure("guarded", {});
  await drained(outbox, pool);
  expect(await admin.stations.partitions("guarded")).toMatchObject([{ lastSequence: 1 }]);
});

test("a wrong password is reported, and counts against no event", async () => {
  const { pool, client, add } = await prepared({ user: "root", password: "not the password" });
  await add({ station: "plain", value: 1 });
  const { errors } = testRelay(outbox, pool, { client, pollMs: 3_600_000 });
  await waitFor("the report", () => errors.length > 0);
  expect(errors[0]).toMatchObject({ code: "Unauthenticated" });
  expect(await outbox.backlog(pool)).toMatchObject([{ events: 1, refused: 0 }]);
});
