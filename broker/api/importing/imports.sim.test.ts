import { expect, test } from "vitest";
import { MessagePacker, subjectAttribute } from "../../partition/state/index.ts";
import { BACKUP, restoreOf } from "../../simulation/backup-scenario.ts";
import { drain, publish } from "../../simulation/client.ts";
import { SimulatedCluster } from "../../simulation/cluster.ts";
import { NEVER_ABORTED } from "../../simulation/kafka-client.ts";
import { ORDERS, startScenario, texts } from "../../simulation/scenario.ts";
import { seedsToRun } from "../../simulation/seeds.ts";

const NONE = Buffer.alloc(0);
const HOUR = 3_600_000;

/** Each is a sequence, a time, and perhaps attributes. Its payload is its sequence. */
function packed(messages) {
  const packer = new MessagePacker();
  for (const [sequence, timeMs, attributes = NONE] of messages)
    packer.add(sequence, timeMs, attributes, Buffer.from(String(sequence)), 0);
  return packer.packed;
}

async function start(settings = {}, seed = 1) {
  const cluster = await SimulatedCluster.started({ seed });
  const run = (work) => cluster.world.finish(work);
  const at = { session: await cluster.login(1) };
  const { station } = await run(at.session.stations.ensure("orders", settings));
  // Its log has entries that are newer than any message will be.
  await cluster.world.run(3000);
  const call = (name, request = {}) => run(at.session.imports[name]({ ...ORDERS, ...request }));
  const send = (from, next, messages, keepFrom = 1) =>
    call("importMessages", { from, next, keepFrom, messages: packed(messages) });
  const stored = async (from = { sequence: 1 }) =>
    (await run(at.session.messages.browse(ORDERS, { from, limit: 1000 }))).messages.map((one) => [
      one.sequence,
      one.timeMs,
    ]);
  const group = (name, settled) =>
    call("importGroup", { group: { name, definition: '{"settings":{}}', start: 1, settled } });
  const take = async (name) => texts(await run(drain(at.session, { ...ORDERS, group: name })));
  await call("beginImport");
  return { cluster, run, at, call, send, stored, group, take, now: station.createdAtMs };
}

test("messages keep their sequences and times, through gaps, repeats and a restart of every broker", async () => {
  const { cluster, at, run, call, send, stored, now } = await start();
  const first = [
    [5, now - 9000],
    [6, now - 9000],
    [8, now - 8000],
    [5000, now - 7000],
  ];
  const second = [
    [5001, now - 6000],
    [2 ** 33, now - 5000],
  ];
  expect(await send(5001, 5002, second.slice(0, 1))).toEqual({ next: 1 });
  await send(1, 6, first.slice(0, 1));
  for (const _ of [1, 2]) expect(await send(1, 5001, first)).toEqual({ next: 5001 });
  await cluster.world.run(2000);
  for (const { id } of cluster.machines) cluster.cutPower(id);
  await cluster.startAll();
  at.session = await cluster.login(2);
  expect(await send(5001, 2 ** 33 + 10, second)).toEqual({ next: 2 ** 33 + 10 });
  expect(await stored()).toEqual([...first, ...second]);
  expect(await stored({ timeMs: now - 7500 })).toEqual([first[3], ...second]);

  await call("openImport");
  expect(await run(publish(at.session, ORDERS, ["own"]))).toMatchObject([{ sequence: 2 ** 33 + 10 }]);
  expect((await stored({ timeMs: now })).map(([sequence]) => sequence)).toEqual([2 ** 33 + 10]);
});

test("a closed partition refuses clients, and one with a producer's message refuses an import", async () => {
  const { run, at, call, send, group, take, stored, now } = await start();
  await send(1, 2, [[1, now - 1]]);
  await group("workers", []);
  expect(await run(publish(at.session, ORDERS, ["early"]))).toMatchObject([{ error: { code: "Unsupported" } }]);
  await expect(take("workers")).rejects.toThrow("is being imported");
  await call("openImport");
  await call("beginImport");
  await send(2, 3, [[2, now - 1]]);
  expect(await take("workers")).toEqual(["1", "2"]);
  await run(publish(at.session, ORDERS, ["own"]));
  await expect(
    send(3, 5, [
      [3, now],
      [4, now],
    ]),
  ).rejects.toThrow("did not come from an import");
  await expect(call("beginImport")).rejects.toMatchObject({ code: "Conflict" });
  expect(await stored()).toHaveLength(3);
});

test.each([{ maxAgeMs: HOUR }, { maxMessages: 1 }, { untilAcked: true }])(
  "until it is open, retention by %j spares what the source still holds",
  async (retention) => {
    const { cluster, call, send, group, stored, now } = await start({ retention });
    const messages = [
      [1, now - 3 * HOUR],
      [2, now - 2 * HOUR],
      [3, now - 1000],
    ];
    await send(1, 4, messages);
    await group("workers", [0, 3]);
    const later = () => cluster.world.run(3000).then(() => stored());
    expect(await later()).toEqual(messages);
    await send(4, 4, [], 2);
    expect(await later()).toEqual(messages.slice(1));
    await call("openImport");
    expect(await later()).toEqual(messages.slice(2));
  },
);

test("a position follows the source both ways while closed, and then only forward", async () => {
  const { run, at, call, send, group, take, now } = await start();
  await send(
    1,
    7,
    [1, 2, 3, 4, 5, 6].map((sequence) => [sequence, now - HOUR]),
  );
  await group("workers", [0, 6]);
  await group("workers", [0, 2, 3, 4]);
  await call("openImport");
  await group("workers", [0, 1, 5, 6]);
  const [{ groups }] = await run(at.session.stations.partitions("orders"));
  expect(groups).toMatchObject([{ ackFloor: 1, pending: 3, unacknowledged: 0 }]);
  expect(groups[0].createdAtMs).toBeGreaterThan(now);
  expect(await take("workers")).toEqual(["2", "4", "6"]);
});

test("dead letters come once, with their times, are not forwarded again, and can be resent", async () => {
  const { cluster, run, at, call, send, group, take, now } = await start({ deadLetter: { station: "failed" } });
  await send(1, 3, [[2, now - 900]]);
  await group("workers", [0, 3]);
  const failures = [{ name: "workers", reason: "why", deliveries: 2 }];
  const deadLetters = [
    { id: 7, createdAtMs: now - 500, violation: "", failures, message: packed([[1, now - 1000]]) },
    { id: 8, createdAtMs: now - 400, violation: "bad", failures: [], message: packed([[0, now - 400]]) },
  ];
  for (const _ of [1, 2]) await call("importDeadLetters", { deadLetters });
  await call("openImport");
  await cluster.world.run(2000);
  expect(await run(at.session.deadLetters.list("orders", { after: 0, limit: 10 }))).toMatchObject([
    { sequence: 1, createdAtMs: now - 500, groups: failures },
    { sequence: 0, createdAtMs: now - 400, violation: "bad" },
  ]);
  expect(await run(at.session.stations.partitions("failed"))).toMatchObject([{ messages: 0 }]);
  await run(at.session.deadLetters.resend("orders", "all"));
  expect(await take("workers")).toEqual(["1"]);
});

test("a closed partition follows its source's removals, and an open one does not", async () => {
  const { call, send, group, stored, take, now } = await start();
  await send(
    1,
    9,
    [1, 2, 3, 4, 5, 6, 7, 8].map((sequence) => [sequence, now]),
  );
  for (const name of ["workers", "old"]) await group(name, []);
  expect(await call("importRemovals", { removed: [0, 3, 4, 6, 8, 99], groups: ["old"] })).toEqual({ messages: 3 });
  expect(await call("exportRemovals", { from: 1 })).toEqual({ removed: [1, 3, 4, 6, 8, 9], next: 9 });
  await send(9, 10, [[9, now]]);
  await call("openImport");
  await call("importRemovals", { removed: [0, 99], groups: ["workers"] });
  expect((await stored()).map(([sequence]) => sequence)).toEqual([3, 6, 7, 9]);
  expect((await call("exportPartition")).groups).toMatchObject([{ name: "workers" }]);
  expect(await take("workers")).toEqual(["3", "6", "7", "9"]);
});

test("what a restored source has lost does not count as removed", async () => {
  const { cluster, session, run } = await startScenario({}, { backup: BACKUP });
  await run(publish(session, ORDERS, ["deleted", "kept"]));
  await run(session.stations.deleteMessage(ORDERS, 1));
  await run(session.backups.backUp());
  const next = await restoreOf(cluster);
  expect(await next.run(next.session.imports.exportRemovals({ ...ORDERS, from: 1 }))).toMatchObject({
    removed: [1, 2],
  });
});

test("an ordered group waits at an imported barrier", async () => {
  const { cluster, run, at, call, send, now } = await start({ partitions: 2 });
  const second = { partition: 2 };
  const definition = '{"settings":{},"policy":{"orderBy":"Railhead-Key"}}';
  await call("beginImport", second);
  await send(1, 2, [[1, now]]);
  await call("importMessages", { ...second, from: 1, next: 2, keepFrom: 1, messages: packed([[1, now]]) });
  await call("importBarriers", { ...second, barriers: [{ from: 1, ends: [2, 1] }] });
  for (const partition of [1, 2]) {
    await call("importGroup", { partition, group: { name: "workers", definition, start: 1, settled: [] } });
    await call("openImport", { partition });
  }
  const taken = [];
  const take = (partition) =>
    drain(at.session, { ...ORDERS, partition, group: "workers" }).then(() => taken.push(partition));
  const waiting = take(2);
  await cluster.world.run(5000);
  expect(taken).toEqual([]);
  await run(Promise.all([take(1), waiting]));
});

test("a bad request stores nothing, and says why", async () => {
  const { call, send, stored, now } = await start();
  await expect(
    send(1, 9, [
      [2, now],
      [2, now],
    ]),
  ).rejects.toThrow("out of order");
  await expect(send(1, 2, [[1, now + HOUR]])).rejects.toThrow("ahead of this cluster's");
  await expect(send(1, 2, [[1, now, subjectAttribute("a.b").subarray(0, 5)]])).rejects.toThrow("attribute");
  const messages = packed([[1, now]]).subarray(0, -1);
  await expect(call("importMessages", { from: 1, next: 2, keepFrom: 1, messages })).rejects.toThrow("cut short");
  expect(await stored()).toEqual([]);
});

test.each(seedsToRun(3))(
  "two imports at once store each message once while leaders lose power (seed %i)",
  async (seed) => {
    const { cluster, at, run, stored, now } = await start({}, seed);
    const all = Array.from({ length: 600 }, (_, place) => [
      1 + place + Math.floor(place / 7),
      now - HOUR + (place >> 1),
    ]);
    const importIn = async (size) => {
      for (let place = 0, from = 1; place < all.length; place += size) {
        const some = all.slice(place, place + size);
        const next = some.at(-1)[0] + 1;
        await at.session.imports.importMessages({ ...ORDERS, from, next, keepFrom: 1, messages: packed(some) });
        from = next;
      }
    };
    const both = Promise.all([importIn(7), importIn(11)]);
    for (const id of [0, 2, 0]) {
      await cluster.world.run(20 + (seed % 30));
      cluster.cutPower(id);
      await cluster.world.run(1500);
      cluster.start(id);
    }
    await run(both);
    expect(await stored()).toEqual(all);
  },
);

test("a Kafka group goes on from its offset, and stays open to its users", async () => {
  const { cluster, run, at, call, send, now } = await start();
  const { stations, users, imports } = at.session;
  const from = { station: "origin", partition: 1 };
  await run(stations.ensure("origin", {}));
  await run(publish(at.session, from, ["1", "2", "3"]));
  await run(users.put({ name: "shop", type: "application", permissions: { read: ["*"], write: [] } }, "shop"));
  const shop = await cluster.login(2, "shop", "shop");
  const offset = { ...from, sequence: 3, leaderEpoch: -1, metadata: "" };
  await run(shop.kafkaGroups.commit("My group", undefined, [offset], NEVER_ABORTED));
  const [group] = (await run(imports.exportPartition(from))).groups;
  await run(shop.kafkaGroups.remove("My group"));
  await send(
    1,
    4,
    [1, 2, 3].map((sequence) => [sequence, now]),
  );
  await call("importGroup", { group });
  await call("openImport");
  expect(await run(shop.kafkaGroups.offsets("My group", [ORDERS]))).toMatchObject([{ sequence: 3 }]);
  const commit = { ...ORDERS, sequence: 4, leaderEpoch: -1, metadata: "" };
  expect(await run(shop.kafkaGroups.commit("My group", undefined, [commit], NEVER_ABORTED))).toEqual([undefined]);
});

test("a schema keeps its ids and references in the registry, and takes no id that other content has", async () => {
  const [origin, { at, run }] = [await start(), await start({}, 2)];
  const json = (value, references = []) => ({ type: "json", definition: JSON.stringify(value), references });
  const register = (subject, candidate) => origin.run(origin.at.session.registry.register(subject, candidate));
  await register("Item", json({ type: "object" }));
  await register("order", json({ $ref: "item.json" }, [{ name: "item.json", subject: "Item", version: 1 }]));
  const exported = (name) => origin.run(origin.at.session.imports.exportSchema({ name }));
  const { imports, registry } = at.session;
  for (const name of ["order", "item", "order"]) await run(imports.importSchema(await exported(name)));
  expect(await run(registry.list(true))).toEqual(await origin.run(origin.at.session.registry.list(true)));

  const { id } = await run(registry.register("own", json({ type: "string" })));
  const later = await register("later", json({ type: "number" }));
  expect(id).toBeGreaterThan(later.id);
  const { schema } = await exported("later");
  await expect(run(imports.importSchema({ schema: schema.replace(`${later.id}`, `${id}`) }))).rejects.toThrow(
    "belongs to another schema",
  );
});

test("a user keeps its password's hash and its keys for SCRAM, which only root is given", async () => {
  const { cluster, run, at } = await start();
  const { users, imports } = at.session;
  const user = { name: "shop", type: "application", permissions: { read: ["a"], write: [] } };
  await run(users.put(user, "secret"));
  const [{ scramKeys }] = (await run(imports.exportCatalog({}))).passwords;
  await run(users.remove("shop"));
  await run(imports.importUser({ user }));
  await expect(cluster.login(2, "shop", "")).rejects.toMatchObject({ code: "Unauthenticated" });
  await expect(run(imports.importUser({ user, passwordHash: `$2a$31$${"a".repeat(53)}` }))).rejects.toThrow("cost");
  const hash = `$2a$04$${"a".repeat(53)}`;
  await run(imports.importUser({ user, passwordHash: hash, scramKeys }));
  expect((await run(imports.exportCatalog({}))).passwords).toEqual([{ user: "shop", hash, scramKeys }]);
  await run(users.put({ name: "ops", type: "management" }, "ops"));
  expect((await run((await cluster.login(2, "ops", "ops")).imports.exportCatalog({}))).passwords).toEqual([]);
});
