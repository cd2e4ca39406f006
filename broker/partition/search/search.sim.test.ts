import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { writeCursor } from "../../api/messages/cursors.ts";
import { loadFormat } from "../../schema/index.ts";
import { CALLBACK_RECEIPTS, FROM_THE_START, publish } from "../../simulation/client.ts";
import { commitAs, offsetAt } from "../../simulation/kafka-client.ts";
import { GROUP, numbered, ORDERS, startScenario } from "../../simulation/scenario.ts";
import { MESSAGES, tiered } from "../../simulation/tier-scenario.ts";

async function searchAll(session, query, limit = 100) {
  const all = { places: [], problems: [], searched: 0, undecoded: 0, steps: 0, percent: 0 };
  for (let cursor; cursor !== ""; all.steps++) {
    const step = await session.messages.search("orders", { query, cursor, limit });
    expect(step.messages.length).toBeLessThanOrEqual(limit);
    all.places.push(...step.messages.map(({ partition, sequence }) => `${partition}:${sequence}`));
    all.problems.push(...step.problems);
    all.searched += step.searched;
    all.undecoded += step.undecoded;
    ({ cursor, percent: all.percent } = step);
  }
  all.places.sort((a, b) => a.localeCompare(b));
  return all;
}

async function publishBytes(session, header, payload) {
  const block = Buffer.from(header && `NATS/1.0\r\n${header}\r\n\r\n`);
  const bytes = Buffer.concat([block, payload]);
  const producer = await session.messages.producer(ORDERS, CALLBACK_RECEIPTS);
  return new Promise((tell) => producer.send(bytes, 0, block.length, bytes.length, undefined, tell));
}

test("each kind of condition finds its messages in every partition, and no others", async () => {
  const { cluster, run, session } = await startScenario({ partitions: 2, subjects: ["orders.>"] });
  await run(
    publish(session, ORDERS, [
      { text: '{"customer":{"id":7},"items":[{"sku":"a"},{"sku":"b"}]}', headers: { "Railhead-Key": "k1" }, id: "one" },
      { text: '{"customer":{"id":77},"total":1.5e3,"big":12345678901234567890}', headers: { Trace: "needle" } },
      { text: '{"name":"\\u0041nn"}', extras: { subject: "orders.eu" } },
      "nee",
      "dle",
    ]),
  );
  await cluster.world.run(1000);
  const laterMs = (await run(session.messages.get(ORDERS, 5))).timeMs + 1;
  await run(publishBytes(session, "Content-Encoding: gzip", gzipSync('{"note":"a needle"}')));
  await run(
    publish(session, { ...ORDERS, partition: 2 }, [{ text: "needle", headers: { "railhead-key": "=?base64?azE=?=" } }]),
  );
  const field = (path, value) => ({ fields: [{ path, value }] });
  for (const [query, places] of [
    [{ key: Buffer.from("k1") }, ["1:1", "2:1"]],
    [{ key: Buffer.from("k1"), partition: 2 }, ["2:1"]],
    [{ key: Buffer.from("k") }, []],
    [{ id: "one" }, ["1:1"]],
    [{ subject: "orders.*" }, ["1:3"]],
    [{ headers: [{ name: "trace", value: "needle" }] }, ["1:2"]],
    [{ text: "needle" }, ["1:6", "2:1"]],
    [{ text: "needle", key: Buffer.from("k1") }, ["2:1"]],
    [field("customer.id", "7"), ["1:1"]],
    [field("items.sku", "b"), ["1:1"]],
    [field("items.0.sku", "b"), []],
    [field("total", "1500"), ["1:2"]],
    [field("name", "Ann"), ["1:3"]],
    [field("note", "a needle"), ["1:6"]],
    [field("big", "12345678901234567890"), ["1:2"]],
    [field("big", "12345678901234567891"), []],
    [{ fromMs: laterMs }, ["1:6", "2:1"]],
    [{ toMs: laterMs, text: "e" }, ["1:1", "1:2", "1:3", "1:4", "1:5"]],
  ]) {
    expect([query, await run(searchAll(session, query, 1))]).toMatchObject([
      query,
      { places, problems: [], percent: 100 },
    ]);
  }
  await expect(run(session.messages.search("orders", { query: {}, cursor: "x" }))).rejects.toThrow("cursor");
  await expect(run(session.messages.search("orders", { query: { fromMs: 2, toMs: 1 } }))).rejects.toThrow(
    "ends before",
  );
});

test("a key and an id are found by the filters, also by a new leader, and a deleted message is not", async () => {
  const { cluster, run, session } = await startScenario({ idempotencyWindowMs: 0 });
  const messages = numbered(10_000).map((text) => ({
    text,
    headers: { "Railhead-Key": `k${text}`, "Nats-Msg-Id": `i${text}` },
  }));
  await run(publish(session, ORDERS, messages));
  await run(session.stations.deleteMessage(ORDERS, 4100));
  async function check() {
    for (const sequence of [9999, 1, 4095, 4096, 4101, 10_000]) {
      const expected = { places: [`1:${sequence}`], searched: 9999 };
      expect(await run(searchAll(session, { key: Buffer.from(`k${sequence}`) }))).toMatchObject(expected);
      expect(await run(searchAll(session, { id: `i${sequence}` }))).toMatchObject(expected);
    }
    expect((await run(searchAll(session, { id: "i4100" }))).places).toEqual([]);
  }
  await cluster.world.run(1000);
  await check();
  cluster.kill(0);
  await check();
});

test("a field is found in Avro, and a payload that cannot be read is counted", async () => {
  // Simulated time does not wait for a module to load.
  await loadFormat("avro");
  const { run, session } = await startScenario();
  const definition = JSON.stringify({ type: "record", name: "Order", fields: [{ name: "total", type: "int" }] });
  await run(publishBytes(session, "Content-Encoding: gzip", gzipSync("cut short").subarray(0, 14)));
  await run(session.schemas.put("order", { type: "avro", definition, activate: true }));
  await run(session.stations.update("orders", { schema: "order" }));
  for (const total of [20, 21]) await run(publishBytes(session, "Content-Type: avro/binary", Buffer.of(2 * total)));
  const found = await run(searchAll(session, { fields: [{ path: "total", value: "21" }] }));
  expect(found).toMatchObject({ places: ["1:3"], undecoded: 1 });
  expect((await run(session.messages.journey(ORDERS, 3))).schema).toEqual({ name: "order", version: 1 });
});

test("it reads the bucket, and says so when it cannot", async () => {
  const { cluster, run, session, info } = await tiered();
  expect((await info()).firstLocalSequence).toBeGreaterThan(2);
  cluster.bucket.down = true;
  expect(await run(searchAll(session, { text: MESSAGES[19] }))).toMatchObject({
    places: [],
    problems: [expect.stringMatching(/artition 1 .*not searched/)],
  });
  cluster.bucket.down = false;
  await cluster.world.run(30_000);
  expect(await run(searchAll(session, { text: MESSAGES[19] }))).toMatchObject({ places: ["1:20"], problems: [] });
  expect((await run(session.messages.journey(ORDERS, 2))).user).toBe("root");
});

test("a journey names each message's own user in a shared batch, and its state in each group", async () => {
  const { cluster, run, session } = await startScenario();
  const permissions = { read: [], write: ["orders"] };
  await run(session.users.put({ name: "app", type: "application", permissions }, "a long password"));
  const app = await cluster.login(1, "app", "a long password");
  await run(session.messages.ensureGroup("orders", "picky", { ...FROM_THE_START, maxDeliveries: 1 }));
  const twice = { text: "1", id: "same" };
  await run(Promise.all([publish(session, ORDERS, [twice, twice, "2"]), publish(app, ORDERS, ["3", "4"])]));
  await run(session.messages.ensureGroup("orders", "late", { ...FROM_THE_START, start: { sequence: 5 } }));
  const answer = async (group, maxMessages, act) => {
    const target = { ...GROUP, group };
    const { groupToken } = await run(session.messages.pull(target, { maxMessages, waitMs: 1000 }));
    const ackWriter = await run(session.messages.ackWriter(target, groupToken));
    act(ackWriter);
    await run(ackWriter.confirmed());
  };
  await answer("workers", 3, (writer) => (writer.ack(1), writer.nack(2, 60_000, "busy")));
  await answer("picky", 1, (writer) => writer.nack(1, 0, "no such customer"));
  const journeys = await run(Promise.all([1, 2, 3, 4].map((sequence) => session.messages.journey(ORDERS, sequence))));
  expect(journeys.map(({ user }) => user)).toEqual(["root", "root", "app", "app"]);
  expect(journeys.map(({ groups }) => groups.map(({ state, reason }) => `${state} ${reason}`.trim()))).toEqual([
    ["skipped", "deadLetter no such customer", "acknowledged"],
    ["skipped", "waiting", "retrying busy"],
    ["skipped", "waiting", "inFlight"],
    ["skipped", "waiting", "waiting"],
  ]);
});

test("a journey has Kafka's groups and webhooks too", async () => {
  const { cluster, run, session } = await startScenario();
  const webhook = { station: "orders", url: "https://shop.test/", secret: "a".repeat(32), settings: { paused: true } };
  await run(session.webhooks.put("shop", webhook));
  await cluster.world.run(2000);
  await run(publish(session, ORDERS, numbered(2)));
  for (const next of [1, 2]) await run(commitAs(session, "app", undefined, offsetAt(next)));
  const journeys = await run(Promise.all([1, 2].map((sequence) => session.messages.journey(ORDERS, sequence))));
  expect(journeys.map(({ groups }) => groups.map(({ name, state }) => `${name.split(":")[0]} ${state}`))).toEqual([
    ["kafka committed", "webhook waiting", "workers waiting"],
    ["kafka waiting", "webhook waiting", "workers waiting"],
  ]);
});

test("a cursor that reaches beyond the last message ends there", async () => {
  const { run, session } = await startScenario();
  await run(publish(session, ORDERS, numbered(3)));
  const from = (next) =>
    run(session.messages.search("orders", { query: {}, cursor: writeCursor([1, 1, [[1, 1, next, 99]]]) }));
  expect(await from(3)).toMatchObject({ messages: [{ sequence: 3 }], searched: 1, cursor: "" });
  expect(await from(50)).toMatchObject({ messages: [], searched: 0, cursor: "" });
});
