import { describe, expect, test } from "vitest";
import { discrepancies, exportedTexts, keysOf } from "./checks/bucket-audit.ts";
import { drain, FROM_THE_START, publish, readAll } from "./client.ts";
import { GROUP, numbered, ORDERS, texts } from "./scenario.ts";
import { MESSAGES, TIERED, tiered, startTierScenario } from "./tier-scenario.ts";

const OBJECTS = /\.tier$/;
const LATER = numbered(10, 900);
const EXPORTING = { ...TIERED, tiering: { enabled: true, export: "memphis" } };

/** Injects a fault into the first broker whose call of this kind has taken effect, before it hears so. */
function injectAt(cluster, wantedCall, pattern, inject) {
  const injected = [];
  cluster.bucket.onCall = (call, key, caller) => {
    if (injected.length > 0 || call !== wantedCall || !pattern.test(key)) return;
    injected.push(cluster.machines.find(({ proc }) => proc === caller).id);
    inject(injected[0]);
  };
  return injected;
}

describe("a leader that is killed loses and leaks nothing", () => {
  test.each([
    ["put", /\/settings\//],
    ["put", /^memphis\//],
    ["put", OBJECTS],
    ["put", /\/manifest\//],
    ["list", /\/manifest\//],
    ["remove", /\/manifest\//],
    ["list", /\/messages\//],
    ["get", OBJECTS],
    ["remove", OBJECTS],
  ])("at a %s of %s", async (call, pattern) => {
    const { cluster, run, session, send, all } = await startTierScenario(TIERED);
    await cluster.world.run(1000);
    const injected = injectAt(cluster, call, pattern, (id) => cluster.kill(id));
    await run(session.stations.update("orders", { tiering: { ...EXPORTING.tiering, maxAgeMs: 14_000 } }));
    await send(MESSAGES, 20);
    await cluster.world.run(9000);
    await send(LATER);
    await cluster.world.run(10_000);
    expect(injected).toEqual([0]);
    expect(await all()).toEqual(LATER);
    expect(discrepancies(cluster, "orders")).toEqual([]);
    expect(exportedTexts(cluster, "orders")).toEqual([...MESSAGES, ...LATER]);
  });

  test("at the put of an index page", async () => {
    const { cluster, send, all } = await startTierScenario(TIERED, { segmentBytes: 1000 });
    const injected = injectAt(cluster, "put", /\/index\//, (id) => cluster.kill(id));
    cluster.bucket.latencyMs = 2;
    await send(numbered(70, 1000));
    await cluster.world.run(10_000);
    expect([injected, keysOf(cluster, /\/index\//).length]).toEqual([[0], 1]);
    expect(discrepancies(cluster, "orders")).toEqual([]);
    expect(await all()).toEqual(numbered(70, 1000));
  });

  test("at an upload whose messages are purged before anyone repeats it", async () => {
    const { cluster, run, session, send } = await startTierScenario(TIERED);
    const injected = injectAt(cluster, "put", OBJECTS, (id) => cluster.kill(id));
    await send(MESSAGES);
    await cluster.world.runUntil(() => injected.length > 0, 10_000);
    cluster.bucket.refused.add("put");
    await run(session.stations.purge("orders"));
    expect(keysOf(cluster, OBJECTS)).toHaveLength(1);
    cluster.bucket.refused.clear();
    await cluster.world.run(7000);
    expect(keysOf(cluster, OBJECTS)).toEqual([]);
  });
});

describe("a leader that is frozen and replaced deletes and changes nothing of its successor's", () => {
  test.each([
    ["list", /\/manifest\//],
    ["put", /\/manifest\//],
    ["put", /^memphis\//],
    ["list", /\/messages\//],
  ])("after a %s of %s", async (call, pattern) => {
    const { cluster, run, session, send, all } = await startTierScenario({});
    const injected = injectAt(cluster, call, pattern, (id) => {
      cluster.pause(id, 15_000);
      cluster.network.isolate(id);
    });
    await send(MESSAGES);
    await run(session.stations.update("orders", EXPORTING));
    await cluster.world.runUntil(() => injected.length > 0, 10_000);
    await send(LATER);
    await cluster.world.run(10_000);
    const before = new Map(cluster.bucket.objects);
    await cluster.world.run(15_000);
    expect(new Map([...cluster.bucket.objects].filter(([key]) => before.has(key)))).toEqual(before);
    expect(exportedTexts(cluster, "orders")).toEqual([...MESSAGES, ...LATER]);
    await run(session.archives.restore("copy", { from: "orders" }));
    expect([injected, await all("copy")]).toEqual([[0], [...MESSAGES, ...LATER]]);
    expect(cluster.log.filter(({ text }) => text.includes("have lost"))).toEqual([]);
  });
});

describe("the store", () => {
  test.each([
    ["is down", "unreachable", (bucket) => (bucket.down = true)],
    ["is slow", "slow", (bucket) => (bucket.latencyMs = 50_000)],
    ["refuses writes", "refused", (bucket) => bucket.refused.add("put")],
  ])("%s: nothing is deleted, the report says why, and it catches up", async (_, reason, spoil) => {
    const { cluster, send, info, all } = await startTierScenario(TIERED, { brokerCount: 1 });
    await cluster.world.run(1000);
    spoil(cluster.bucket);
    await send(MESSAGES);
    await cluster.world.run(40_000);
    expect(await info()).toMatchObject({ firstLocalSequence: 1, tiering: { reason, waiting: 30 } });
    expect(await all()).toEqual(MESSAGES);
    Object.assign(cluster.bucket, { down: false, latencyMs: 30 }).refused.clear();
    await cluster.world.run(70_000);
    expect(await info()).toMatchObject({ firstLocalSequence: 31, tiering: { reason: "", problem: "", waiting: 0 } });
    expect(discrepancies(cluster, "orders")).toEqual([]);
  });

  test("refuses deletions: uploads go on, and what is left over goes once it may", async () => {
    const { cluster, send, info } = await startTierScenario(TIERED);
    cluster.bucket.refused.add("remove");
    await send(MESSAGES);
    await cluster.world.run(12_000);
    expect(await info()).toMatchObject({ firstLocalSequence: 31, tiering: { reason: "refused", waiting: 0 } });
    expect(discrepancies(cluster, "orders")).toContainEqual(expect.stringMatching(/^leaked .*manifest/));
    cluster.bucket.refused.clear();
    await cluster.world.run(7000);
    expect((await info()).tiering.reason).toBe("");
    expect(discrepancies(cluster, "orders")).toEqual([]);
  });

  test("is down for a consumer: it gets an error, and later every message once", async () => {
    const { cluster, run, session } = await tiered();
    await cluster.world.run(25_000);
    cluster.bucket.down = true;
    await expect(run(drain(session, GROUP))).rejects.toMatchObject({ code: "ObjectStoreFailed" });
    cluster.bucket.down = false;
    const received = await run(drain(session, GROUP));
    expect(received.map(({ text, deliveries }) => [text, deliveries])).toEqual(MESSAGES.map((text) => [text, 1]));
  });

  test("is not set: the report says so until tiering is switched off", async () => {
    const { cluster, run, session, info } = await tiered(TIERED, { hasBucket: false });
    expect((await info()).tiering).toMatchObject({ reason: "noBucket", waiting: 30 });
    await run(session.stations.update("orders", { tiering: {} }));
    await cluster.world.run(2000);
    expect(await info()).toMatchObject({ messages: 0, tiering: { reason: "" } });
  });

  test("lacks an object: a group goes on when it is put back, and another can start after it", async () => {
    const { cluster, run, session } = await tiered();
    const [key, next] = keysOf(cluster, OBJECTS).slice(1);
    const bytes = cluster.bucket.objects.get(key);
    cluster.bucket.objects.delete(key);
    await expect(run(drain(session, GROUP))).rejects.toThrow(key);
    const sequence = Number(/(\d+)-\d+\.tier$/.exec(next)[1]);
    await run(session.messages.ensureGroup("orders", "after", { ...FROM_THE_START, start: { sequence } }));
    expect(texts(await run(drain(session, { ...ORDERS, group: "after" })))).toEqual(MESSAGES.slice(sequence - 1));
    cluster.bucket.objects.set(key, bytes);
    const first = Number(/(\d+)-\d+\.tier$/.exec(key)[1]);
    expect(texts(await run(drain(session, GROUP)))).toEqual(MESSAGES.slice(first - 1));
  });
});

describe("a partition that is recovered from a replica that was behind leaves its history in the bucket untouched", () => {
  async function afterLoss() {
    const { cluster, run, send } = await startTierScenario();
    await cluster.world.run(1000);
    cluster.kill(2);
    await send(MESSAGES);
    await cluster.world.run(8000);
    const before = new Map(cluster.bucket.objects);
    for (const id of [0, 1]) cluster.wipe(id);
    for (const id of [0, 1, 2]) cluster.start(id);
    await cluster.world.run(8000);
    const session = await cluster.login(2);
    for (const group of [0, 1]) cluster.safetyChecker.forget(group);
    await run(session.cluster.recover({ apply: true }));
    expect(await run(publish(session, ORDERS, ["anew"]))).toMatchObject([{ sequence: 1 }]);
    await cluster.world.run(10_000);
    expect(cluster.bucket.objects).toEqual(before);
    const [{ tiering }] = await run(session.stations.partitions("orders"));
    expect(tiering).toMatchObject({ reason: "damaged", problem: expect.stringContaining(keysOf(cluster, OBJECTS)[0]) });
    return { cluster, run, session };
  }

  test("so that it can be restored", async () => {
    const { run, session } = await afterLoss();
    await run(session.stations.remove("orders"));
    await run(session.archives.restore("orders", {}));
    expect(texts(await run(readAll(session, ORDERS, "all")))).toEqual(MESSAGES);
  });

  test("but a purged station is not removed while its archive would give messages back", async () => {
    const { cluster, run, session } = await afterLoss();
    await run(session.stations.purge("orders"));
    await expect(run(session.stations.remove("orders"))).rejects.toThrow(keysOf(cluster, OBJECTS)[0]);
  });

  test("until someone has moved it away", async () => {
    const { cluster, run, session } = await afterLoss();
    for (const key of keysOf(cluster, OBJECTS)) cluster.bucket.objects.delete(key);
    await cluster.world.run(8000);
    expect(discrepancies(cluster, "orders")).toEqual([]);
    await run(session.archives.restore("copy", { from: "orders" }));
    expect(texts(await run(readAll(session, { station: "copy", partition: 1 }, "all")))).toEqual(["anew"]);
  });
});
