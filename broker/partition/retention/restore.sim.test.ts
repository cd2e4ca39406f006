import { describe, expect, test, vi } from "vitest";
import { discrepancies, keysOf } from "../../simulation/checks/bucket-audit.ts";
import { publish, readAll } from "../../simulation/client.ts";
import { SimulatedCluster } from "../../simulation/cluster.ts";
import { numbered, ORDERS, texts } from "../../simulation/scenario.ts";
import { MESSAGES, TIERED, tiered, startTierScenario } from "../../simulation/tier-scenario.ts";

const OBJECTS = /\.tier$/;
const LATER = numbered(10, 900);
const sequencesOf = (received) => received.map(({ sequence }) => sequence);

/** An empty cluster with the same bucket, whose clocks go on from the other's. */
async function successorOf(old, options = {}) {
  const cluster = new SimulatedCluster({ seed: old.world.random.integer(2, 1e9), segmentBytes: 8000, ...options });
  cluster.bucket.objects = old.bucket.objects;
  cluster.world.nowMs = old.world.nowMs + 1000;
  await cluster.startAll();
  const session = await cluster.login(cluster.founderCount - 1);
  const run = (work) => cluster.world.finish(work);
  let groups = 0;
  const read = (station = "orders", partition = 1) => run(readAll(session, { station, partition }, `g${++groups}`));
  const restore = (request = {}, name = "orders") => run(session.archives.restore(name, request));
  return { cluster, session, run, read, restore };
}

test("an empty cluster gets the messages, sequences, times, settings and schema, and goes on from there", async () => {
  const old = await startTierScenario({ ...TIERED, partitions: 2, subjects: ["shop.>"], idempotencyWindowMs: 777 });
  await old.send(MESSAGES, 10);
  await old.run(publish(old.session, { ...ORDERS, partition: 2 }, ["second"]));
  await old.run(old.session.schemas.put("order", { type: "json", definition: '{"type":"number"}', activate: true }));
  const { settings } = await old.run(old.session.stations.update("orders", { schema: "order" }));
  await old.cluster.world.run(8000);
  const browse = { from: { sequence: 1 }, limit: 99 };
  const { messages } = await old.run(old.session.messages.browse(ORDERS, browse));
  await old.send(["404"]);

  const { cluster, session, run, read, restore } = await successorOf(old.cluster);
  const { station, archive } = await restore();
  expect(station.settings).toEqual(settings);
  expect(archive.partitions).toMatchObject([{ messages: 30, lastSequence: 30 }, { messages: 1 }]);
  expect((await run(session.messages.browse(ORDERS, browse))).messages).toEqual(messages);
  expect(await run(publish(session, ORDERS, ["31", "no number"]))).toMatchObject([
    { sequence: 31 },
    { error: { code: "SchemaViolation" } },
  ]);
  const since = await run(session.messages.browse(ORDERS, { from: { timeMs: messages[9].timeMs }, limit: 99 }));
  expect(since.messages.map(({ payload }) => String(payload))).toEqual([...MESSAGES.slice(9), "31"]);
  expect(texts(await read("orders", 2))).toEqual(["second"]);
  for (const { id } of cluster.machines) cluster.cutPower(id);
  await cluster.startAll();
  expect(texts(await run(readAll(await cluster.login(0), ORDERS, "again")))).toEqual([...MESSAGES, "31"]);
});

test("a leader whose bucket lacks the archive waits for it, and does not begin the station empty", async () => {
  const { cluster, session, run, read } = await successorOf((await tiered()).cluster);
  const { objects } = cluster.bucket;
  const restoring = session.archives.restore("orders", {});
  await cluster.world.runUntil(() => cluster.broker(0).catalog.state.stations.size > 0, 10_000);
  cluster.bucket.objects = new Map();
  await cluster.world.run(3000);
  expect(await run(session.stations.partitions("orders"))).toMatchObject([{ tiering: { reason: "damaged" } }]);
  cluster.bucket.objects = objects;
  await run(restoring);
  expect(texts(await read())).toEqual(MESSAGES);
});

test("a webhook that is made during a restore begins after the history", async () => {
  const { cluster, session, run } = await successorOf((await tiered()).cluster);
  const { objects } = cluster.bucket;
  const [url, secret] = ["https://shop.test/", `whsec_${Buffer.alloc(32).toString("base64")}`];
  const bodies: string[] = [];
  cluster.endpoints.servers.set(url, ({ body }) => {
    bodies.push(String(body));
    return { status: 200, retryAfter: "" };
  });
  const restoring = session.archives.restore("orders", {});
  await cluster.world.runUntil(() => cluster.broker(0).catalog.state.stations.size > 0, 10_000);
  cluster.bucket.objects = new Map();
  const making = session.webhooks.put("shop", { station: "orders", url, secret }).catch(() => undefined);
  await cluster.world.run(3000);
  cluster.bucket.objects = objects;
  await run(Promise.all([restoring, making]));
  await run(session.webhooks.put("shop", { station: "orders", url, secret }));
  await run(publish(session, ORDERS, ["new"]));
  await cluster.world.run(10_000);
  expect(bodies).toEqual(["new"]);
});

test("a restored station can be restored in turn, once the archive is named", async () => {
  const second = await successorOf((await tiered()).cluster);
  await second.restore();
  await second.run(publish(second.session, ORDERS, LATER));
  await second.cluster.world.run(8000);
  const third = await successorOf(second.cluster, { brokerCount: 1 });
  const archives = await third.run(third.session.archives.list());
  const { archive } = archives.find(({ partitions }) => partitions[0].lastSequence === 40);
  await expect(third.restore()).rejects.toMatchObject({ code: "Conflict", message: expect.stringContaining(archive) });
  expect((await third.restore({ from: archive })).station.settings.replicas).toBe(1);
  expect(texts(await third.read())).toEqual([...MESSAGES, ...LATER]);
});

test("what had expired or was purged does not come back, and its sequences are not used again", async () => {
  const old = await tiered();
  await old.run(old.session.stations.purge("orders"));
  await old.cluster.world.run(2000);
  const { session, run, read, restore } = await successorOf(old.cluster);
  await restore();
  expect(await read()).toEqual([]);
  expect(await run(publish(session, ORDERS, ["next"]))).toMatchObject([{ sequence: 31 }]);
});

test("a name alone does not choose the older archive of a station that was restored and then purged", async () => {
  const second = await successorOf((await tiered()).cluster);
  await second.restore();
  await second.run(second.session.stations.purge("orders"));
  await second.run(second.session.stations.remove("orders"));
  const { restore } = await successorOf(second.cluster);
  await expect(restore()).rejects.toMatchObject({ code: "Conflict", message: expect.stringContaining("2 archives") });
});

describe("a station that is purged and removed at once leaves no message in the bucket", () => {
  /** The objects of messages, and the messages that another cluster restores. */
  async function leftBy(cluster) {
    const objects = keysOf(cluster, OBJECTS);
    const { restore, read } = await successorOf(cluster);
    await restore();
    return [...objects, ...(await read())];
  }

  test("with nothing in between", async () => {
    const { cluster, run, session } = await tiered();
    await run(session.stations.purge("orders"));
    await run(session.stations.remove("orders"));
    expect(await leftBy(cluster)).toEqual([]);
  });

  test("if every broker crashes in between", async () => {
    const { cluster, run, session } = await tiered();
    cluster.bucket.down = true;
    await run(session.stations.purge("orders"));
    for (const { id } of cluster.machines) cluster.cutPower(id);
    cluster.bucket.down = false;
    await cluster.startAll();
    await run((await cluster.login(2)).stations.remove("orders"));
    expect(await leftBy(cluster)).toEqual([]);
  });

  test.each([
    ["is unreachable", "the bucket is down", (bucket) => (bucket.down = true)],
    ["refuses deletions", "AccessDenied", (bucket) => bucket.refused.add("remove")],
  ])("since the removal fails while the bucket %s", async (_, cause, fail) => {
    const { cluster, run, session } = await tiered();
    fail(cluster.bucket);
    expect(await run(session.stations.purge("orders"))).toBe(30);
    await expect(run(session.stations.remove("orders"))).rejects.toMatchObject({
      code: "ObjectStoreFailed",
      message: expect.stringContaining(cause),
    });
    cluster.bucket.down = false;
    cluster.bucket.refused.clear();
    await run(session.stations.remove("orders"));
    expect(await leftBy(cluster)).toEqual([]);
  });

  test("if the purge comes between the removal's check and its commit", async () => {
    const { cluster, run, session } = await tiered();
    const { catalog } = cluster.machines[1].broker;
    const change = catalog.change.bind(catalog);
    vi.spyOn(catalog, "change").mockImplementationOnce(async (...removal) => {
      cluster.bucket.down = true;
      await session.stations.purge("orders");
      cluster.bucket.down = false;
      return change(...removal);
    });
    await run(session.stations.remove("orders"));
    expect(await leftBy(cluster)).toEqual([]);
  });

  test("since the removal fails while the brokers have no bucket set", async () => {
    const { cluster, run, session } = await tiered();
    const restart = async () => {
      for (const { id } of cluster.machines) cluster.kill(id);
      await cluster.startAll();
      return (await cluster.login(1)).stations;
    };
    cluster.bucket.down = true;
    await run(session.stations.purge("orders"));
    const connect = vi.spyOn(cluster.bucket, "connect").mockReturnValue(undefined);
    await expect(run((await restart()).remove("orders"))).rejects.toThrow("no bucket configured");
    connect.mockRestore();
    cluster.bucket.down = false;
    await run((await restart()).remove("orders"));
    expect(await leftBy(cluster)).toEqual([]);
  });

  test("since the removal names the objects that a lost partition could not delete", async () => {
    const { cluster, run, session } = await tiered({ ...TIERED, replicas: 1 });
    cluster.bucket.down = true;
    await run(session.stations.purge("orders"));
    cluster.wipe(0);
    cluster.bucket.down = false;
    cluster.start(0);
    const keys = keysOf(cluster, OBJECTS);
    await expect(run(session.stations.remove("orders"))).rejects.toThrow(keys[0]);
    for (const key of keys) cluster.bucket.objects.delete(key);
    await run(session.stations.remove("orders"));
  });

  test("since the removal fails while the partition has no leader", async () => {
    const { cluster, run, session } = await tiered({ ...TIERED, replicas: 1 });
    cluster.bucket.down = true;
    await run(session.stations.purge("orders"));
    cluster.kill(0);
    cluster.bucket.down = false;
    await expect(run(session.stations.remove("orders"))).rejects.toMatchObject({ code: "Conflict" });
    await cluster.startAll();
    await run(session.stations.remove("orders"));
    expect(await leftBy(cluster)).toEqual([]);
  });
});

test.each([
  ["has purged nothing, while the bucket is down", TIERED, (cluster) => (cluster.bucket.down = true)],
  ["has nothing in the bucket, while it has no leader", { replicas: 1 }, (cluster) => cluster.kill(0)],
  ["has lost its only volume", { ...TIERED, replicas: 1 }, (cluster) => [cluster.wipe(0), cluster.start(0)]],
])("a station can be removed that %s", async (_, settings, fail) => {
  const { cluster, run, session } = await tiered(settings);
  fail(cluster);
  await run(session.stations.remove("orders"));
  expect(await run(session.stations.list())).toEqual([]);
});

test("an object that was uploaded after the last manifest is found", async () => {
  const old = await tiered();
  old.cluster.bucket.onCall = (_, key) => OBJECTS.test(key) && old.cluster.kill(0);
  await old.send(["last"]);
  await old.cluster.world.runUntil(() => !old.cluster.machine(0).proc, 10_000);
  const { read, restore } = await successorOf(old.cluster);
  await restore();
  expect(texts(await read())).toEqual([...MESSAGES, "last"]);
});

test("uploadAfter bounds what is lost, and maxAge takes no more from the copy than from the original", async () => {
  const tiering = { enabled: true, uploadAfterMs: 1000, maxAgeMs: 2000 };
  const old = await tiered({ retention: { maxMessages: 20 }, tiering });
  await old.send(["too late"]);
  const { cluster, read, restore } = await successorOf(old.cluster);
  await restore();
  await cluster.world.run(10_000);
  const received = await read();
  expect([texts(received), sequencesOf(received)[0]]).toEqual([MESSAGES.slice(10), 11]);
});

test("a partition takes nothing until it has its history, through a bucket's failure and a leader's death", async () => {
  const { cluster, session, run, read } = await successorOf((await tiered()).cluster);
  const restored = session.archives.restore("orders", {});
  await cluster.world.runUntil(() => cluster.broker(0).catalog.state.stations.has("orders"), 5000);
  cluster.bucket.down = true;
  await run(restored);
  await cluster.world.run(3000);
  expect(await run(publish(session, ORDERS, ["early"]))).toMatchObject([{ error: { code: "ObjectStoreFailed" } }]);
  expect(await run(session.stations.partitions("orders"))).toMatchObject([{ tiering: { reason: "unreachable" } }]);
  cluster.bucket.down = false;
  const { replica } = cluster.broker(0).host.partitions.get(1);
  expect(await cluster.world.runUntil(() => replica.log.end.nextSequence > 1, 10_000)).toBe(true);
  await cluster.world.run(2);
  cluster.kill(0);
  expect(await run(publish(session, ORDERS, ["next"]))).toMatchObject([{ sequence: 31 }]);
  expect(texts(await read())).toEqual([...MESSAGES, "next"]);
});

describe("sharing a bucket", () => {
  test("two clusters' stations of one name keep apart, in reading and in deleting", async () => {
    const one = await tiered();
    const other = await successorOf(one.cluster);
    await other.run(other.session.stations.ensure("orders", TIERED));
    await other.run(publish(other.session, ORDERS, LATER));
    await other.cluster.world.run(8000);
    expect(texts(await other.read())).toEqual(LATER);
    await other.run(other.session.stations.purge("orders"));
    await other.cluster.world.run(2000);
    expect(await one.all()).toEqual(MESSAGES);
    expect([one, other].flatMap(({ cluster }) => discrepancies(cluster, "orders"))).toEqual([]);
  });

  test("a station that is made again starts empty, and the old one can still be restored", async () => {
    const { cluster, run, session, send, all } = await tiered();
    const [{ archive }] = await run(session.archives.list("orders"));
    await run(session.stations.remove("orders"));
    await run(session.stations.ensure("orders", TIERED));
    await send(LATER);
    await cluster.world.run(8000);
    await run(session.archives.restore("old", { from: archive }));
    expect([await all(), await all("old")]).toEqual([LATER, MESSAGES]);
  });

  test("a copy never deletes the objects of its original", async () => {
    const { cluster, run, session, all } = await tiered();
    await run(session.archives.restore("copy", { from: "orders" }));
    expect(await run(session.stations.purge("copy"))).toBe(30);
    await cluster.world.run(3000);
    expect([await all("copy"), await all()]).toEqual([[], MESSAGES]);
  });
});

describe("a restore is refused, and makes no station", () => {
  const spoilt = (pattern, spoil) => (cluster) => {
    const key = keysOf(cluster, pattern).at(-1);
    spoil(cluster.bucket.objects, key);
    return key;
  };
  const flip = (objects, key) => (objects.get(key)[40] ^= 1);
  const remove = (objects, key) => objects.delete(key);

  test.each([
    ["corrupt settings", spoilt(/\/settings\//, flip)],
    ["a corrupt manifest", spoilt(/\/manifest\//, flip)],
    ["a missing manifest", (cluster) => spoilt(/\/manifest\//, remove)(cluster).replace(/[^/]+$/, "")],
    ["a missing object", spoilt(OBJECTS, remove)],
    ["an object with a corrupt head", spoilt(OBJECTS, flip)],
  ])("with %s, which it names", async (_, spoil) => {
    const old = await tiered(TIERED, { brokerCount: 1 });
    const key = spoil(old.cluster);
    const { session, run, restore } = await successorOf(old.cluster, { brokerCount: 1 });
    await expect(restore()).rejects.toMatchObject({ code: "DataDamaged", message: expect.stringContaining(key) });
    expect(await run(session.stations.list())).toEqual([]);
  });

  test("with a missing object that this broker has read before", async () => {
    const { cluster, session, run, all } = await tiered(TIERED, { brokerCount: 1 });
    await all();
    await run(session.archives.restore("first", { from: "orders" }));
    const key = spoilt(OBJECTS, remove)(cluster);
    const restoring = run(session.archives.restore("second", { from: "orders" }));
    await expect(restoring).rejects.toMatchObject({ code: "DataDamaged", message: expect.stringContaining(key) });
  });

  test("with a bad request, or without the right", async () => {
    const { cluster, run, session } = await tiered({ ...TIERED, partitions: 2 });
    await run(session.users.put({ name: "app", type: "application" }, "app's password"));
    const app = await cluster.login(1, "app", "app's password");
    for (const [who, name, request, code] of [
      [session, "orders", {}, "Conflict"],
      [session, "copy", {}, "StationNotFound"],
      [session, "copy", { from: "orders/../.." }, "StationNotFound"],
      [session, "copy", { from: "" }, "InvalidArgument"],
      [session, "copy", { from: "orders", settings: { partitions: 1 } }, "Conflict"],
      [app, "copy", { from: "orders" }, "PermissionDenied"],
    ]) {
      await expect(run(who.archives.restore(name, request))).rejects.toMatchObject({ code });
    }
    expect(await run(session.stations.list())).toHaveLength(1);
  });
});
