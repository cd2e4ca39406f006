import { inflateRawSync } from "node:zlib";
import { expect, test } from "vitest";
import { StoreFailure } from "../platform/store-failure.ts";
import { awaitRestore, BACKUP, restoreOf, successorOf } from "../simulation/backup-scenario.ts";
import { keysOf } from "../simulation/checks/bucket-audit.ts";
import { FROM_THE_START, publish } from "../simulation/client.ts";
import { SimulatedCluster } from "../simulation/cluster.ts";
import { browseAll } from "../simulation/keyed-client.ts";
import { GROUP, numbered, ORDERS, texts } from "../simulation/scenario.ts";
import { MESSAGES, startTierScenario } from "../simulation/tier-scenario.ts";

async function start(settings = {}, backup = {}) {
  const scenario = await startTierScenario(settings, { backup: { ...BACKUP, ...backup } });
  const { cluster, session, run } = scenario;
  return {
    ...scenario,
    pass: (ms) => cluster.world.run(ms),
    backUp: () => run(session.backups.backUp()),
    status: () => session.brokerStatus().backup,
    concerns: async () => (await run(session.cluster.overview())).concerns.filter(({ station }) => station === ""),
    /** The log entries in the backup, expanded. */
    logged: () =>
      keysOf(cluster, /\/log\//)
        .map((key) => inflateRawSync(cluster.bucket.objects.get(key)))
        .join(),
    restored: async () => {
      const next = await restoreOf(cluster);
      return texts(await next.run(browseAll(next.session, ORDERS)));
    },
  };
}

test("a change is in the bucket within the recovery point, five minutes here, and the age never passes it", async () => {
  const { send, pass, status, restored } = await start({}, { recoveryPointMs: 300_000 });
  await pass(20_000);
  await send(["a", "b"]);
  for (let waitedMs = 0; waitedMs < 300_000; waitedMs += 20_000) {
    await pass(20_000);
    expect(status().ageMs).toBeLessThan(150_000);
  }
  expect(await restored()).toEqual(["a", "b"]);
});

test("idle partitions cost no request, and stay quiescent", async () => {
  const { cluster, session, run, pass, backUp, status } = await start({}, { recoveryPointMs: 300_000 });
  await run(session.stations.ensure("wide", { partitions: 40 }));
  await pass(130_000);
  await backUp();
  const calls = [];
  cluster.bucket.onCall = (_call, key) => void calls.push(key);
  await pass(300_000);
  expect(calls.filter((key) => !key.includes("/summary/") && !key.endsWith("/catalog/"))).toEqual([]);
  expect(calls.length).toBeLessThanOrEqual(15);
  expect(status().ageMs).toBeLessThan(12_000);
  expect([...cluster.broker(0).host.partitions.values()].every(({ replica }) => replica.isQuiescent)).toBe(true);
});

test("a cluster that has never been used writes nothing", async () => {
  const cluster = await SimulatedCluster.started({ seed: 1, backup: BACKUP });
  await cluster.world.run(10_000);
  expect(cluster.bucket.objects.size).toBe(0);
  expect(cluster.broker(1).status().backup.ageMs).toBeLessThan(BACKUP.recoveryPointMs);
});

test("with the backup off, the bucket gets nothing and nothing is overdue", async () => {
  const { cluster, send, pass, backUp, concerns } = await start({}, { isEnabled: false });
  await send(["a"]);
  await pass(10_000);
  expect(cluster.bucket.objects.size).toBe(0);
  expect(await concerns()).toEqual([]);
  await expect(backUp()).rejects.toThrow("The backup is switched off");
});

test("while the bucket is down the cluster serves and evicts, says why it is overdue, and then catches up", async () => {
  const { cluster, send, pass, backUp, info, concerns, restored } = await start({ retention: { maxMessages: 5 } });
  await backUp();
  cluster.bucket.down = true;
  await send(MESSAGES);
  await pass(10_000);
  expect((await info()).localBytes).toBeLessThan(20_000);
  expect(await concerns()).toMatchObject([{ code: "BackupOverdue", message: expect.stringContaining("is down") }]);
  await expect(backUp()).rejects.toMatchObject({ code: "ObjectStoreFailed" });
  cluster.bucket.down = false;
  await pass(3000);
  expect(await concerns()).toEqual([]);
  expect(await restored()).toEqual(MESSAGES.slice(-5));
});

test("what tiering holds is not kept twice, and is read from there after a restore", async () => {
  const { send, pass, backUp, logged, restored } = await start({ tiering: { enabled: true, uploadAfterMs: 200 } });
  await send(MESSAGES);
  await pass(2000);
  await backUp();
  expect(MESSAGES.filter((message) => logged().includes(message))).toEqual([]);
  expect(await restored()).toEqual(MESSAGES);
});

test("a tiered object is deleted only once the backup no longer names it", async () => {
  const tiering = { enabled: true, uploadAfterMs: 200 };
  const { cluster, session, run, send, pass, backUp } = await start({ tiering }, { recoveryPointMs: 300_000 });
  await send(MESSAGES);
  await pass(2000);
  await backUp();
  let objects;
  cluster.bucket.onCall = (call, key) => {
    if (call === "remove" && key.endsWith(".tier")) objects ??= new Map(cluster.bucket.objects);
  };
  await run(session.stations.purge("orders"));
  await pass(3000);
  expect(keysOf(cluster, /\.tier$/)).toEqual([]);
  const next = await restoreOf(cluster, { objects });
  expect(await next.run(browseAll(next.session, ORDERS))).toEqual([]);
});

test("a deletion, a purge and a removal reach the backup within seconds", async () => {
  const scenario = await start({}, { recoveryPointMs: 300_000 });
  const { cluster, session, run, send, pass, backUp, logged, restored } = scenario;
  await send(["first secret", "second secret"]);
  await backUp();
  await run(session.stations.deleteMessage(ORDERS, 1));
  await pass(2000);
  expect(await restored()).toEqual(["second secret"]);
  expect(logged()).toContain("secret");
  await run(session.stations.purge("orders"));
  await pass(2000);
  expect(await restored()).toEqual([]);
  expect(logged()).not.toContain("secret");
  await run(session.stations.remove("orders"));
  await pass(7000);
  expect(keysOf(cluster, /\/partitions\//)).toEqual([]);
  const next = await restoreOf(cluster);
  expect(await next.run(next.session.stations.list())).toEqual([]);
});

test("the bytes of a deleted message, of its dead letter and of its copies leave the backup within a day", async () => {
  const { cluster, session, run, send, pass, backUp, logged, restored } = await start({ retention: {} });
  const passDay = async () => {
    for (const machine of cluster.machines) machine.clockErrorMs += 24 * 3_600_000;
    await pass(5000);
  };
  await run(session.messages.ensureGroup("orders", GROUP.group, FROM_THE_START));
  await run(publish(session, ORDERS, ["before", { text: "first secret", headers: { name: "a secret" } }, "after"]));
  await send(["second secret", ...MESSAGES]);
  await run(session.messages.pull(GROUP, { maxMessages: 2, waitMs: 0 }));
  for (const sequence of [1, 2]) await run(session.messages.deadLetter(GROUP, sequence, ""));
  await backUp();
  await run(session.stations.deleteMessage(ORDERS, 2));
  const letters = await run(session.deadLetters.list("orders", { after: 0, limit: 10 }));
  await run(session.deadLetters.drop("orders", [letters[1].id]));
  await pass(5000);
  expect(logged()).toContain("first secret");
  await passDay();
  expect(logged().match(/\w+ secret/g)).toEqual(["second secret"]);

  // Reclaiming space copies it into a compacted batch.
  for (let sequence = 5; sequence < 33; sequence++) await run(session.stations.deleteMessage(ORDERS, sequence));
  await pass(20_000);
  await run(session.stations.deleteMessage(ORDERS, 4));
  await passDay();
  expect(logged()).not.toContain("secret");
  expect(await restored()).toEqual(["before", "after", ...MESSAGES.slice(28)]);
  const next = await restoreOf(cluster);
  expect((await next.run(next.session.deadLetters.get("orders", letters[0].id))).payload.toString()).toBe("before");
});

test("a compressed batch comes back without the message that was erased from it", async () => {
  const { session, run, backUp, restored } = await start({ stream: { compressed: true } });
  await run(publish(session, ORDERS, MESSAGES));
  await run(session.stations.deleteMessage(ORDERS, 2));
  await backUp();
  expect(await restored()).toEqual(MESSAGES.toSpliced(1, 1));
});

test("a message that is deleted while its checkpoint is uploaded stays whole in that checkpoint", async () => {
  const { cluster, session, run, send, pass, backUp } = await start({}, { recoveryPointMs: 300_000 });
  await send(["deleted early"]);
  await run(session.stations.deleteMessage(ORDERS, 1));
  await backUp();
  await send([...numbered(12, 900_000), "deleted late"]);
  let objects;
  let isUploading = false;
  cluster.bucket.latencyMs = 500;
  cluster.bucket.onCall = (call, key) => {
    isUploading ||= call === "put" && key.includes("/log/");
    if (call === "put" && key.includes("/checkpoint/")) objects ??= new Map(cluster.bucket.objects);
  };
  const backingUp = session.backups.backUp();
  expect(await cluster.world.runUntil(() => isUploading, 5000)).toBe(true);
  await run(session.stations.deleteMessage(ORDERS, 14));
  await run(backingUp);
  await pass(2000);
  const next = await restoreOf(cluster, { objects });
  expect(texts(await next.run(browseAll(next.session, ORDERS))).at(-1)).toBe("deleted late");
});

test("a dropped dead letter and a removed group reach the backup within seconds", async () => {
  const { cluster, session, run, send, pass, backUp } = await start({}, { recoveryPointMs: 300_000 });
  const restored = async () => {
    await pass(2000);
    const next = await restoreOf(cluster);
    const [{ deadLetters, groups }] = await next.run(next.session.stations.partitions("orders"));
    return [deadLetters, groups.length];
  };
  await run(session.messages.ensureGroup("orders", GROUP.group, FROM_THE_START));
  await send(["a"]);
  await run(session.messages.pull(GROUP, { maxMessages: 1, waitMs: 0 }));
  await run(session.messages.deadLetter(GROUP, 1, ""));
  await backUp();
  expect(await restored()).toEqual([1, 1]);
  await run(session.deadLetters.drop("orders", "all"));
  expect(await restored()).toEqual([0, 1]);
  await run(session.messages.removeGroup("orders", GROUP.group));
  expect(await restored()).toEqual([0, 0]);
});

test("a trickle of messages leaves a bounded number of objects", async () => {
  const { cluster, send, restored, backUp } = await start({}, { recoveryPointMs: 1000 });
  await send(numbered(60), 600);
  await backUp();
  await cluster.world.run(200);
  expect(keysOf(cluster, /\/partitions\//).length).toBeLessThanOrEqual(10);
  expect(keysOf(cluster, /\/catalog\//)).toHaveLength(1);
  expect(await restored()).toEqual(numbered(60));
});

test.each([
  ["dies", "/log/"],
  ["dies", "/checkpoint/"],
  ["is frozen", "/log/"],
  ["is frozen", "/checkpoint/"],
])("a leader that %s on writing to %s leaves a whole backup, and no garbage", async (fate, folder) => {
  const { cluster, send, pass, backUp, restored } = await start();
  await send(["a"]);
  await backUp();
  let hasStruck = false;
  cluster.bucket.onCall = (call, key) => {
    if (hasStruck || call !== "put" || !key.includes(folder)) return;
    hasStruck = true;
    if (fate === "dies") cluster.kill(0);
    else cluster.pause(0, 15_000);
  };
  await send(["b"]);
  expect(await cluster.world.runUntil(() => hasStruck, 5000)).toBe(true);
  expect(await restored()).toEqual(folder === "/log/" ? ["a"] : ["a", "b"]);
  await pass(3000);
  await send(["c"]);
  await backUp();
  await pass(15_000);
  expect(await restored()).toEqual(["a", "b", "c"]);
  const [checkpoint, ...others] = keysOf(cluster, /\/checkpoint\//);
  const { chunks } = JSON.parse(cluster.bucket.objects.get(checkpoint).toString()).content;
  expect([others.length, keysOf(cluster, /\/log\//).length]).toEqual([0, chunks.length]);
});

test("a backup that someone has deleted is made again, also of idle partitions", async () => {
  const { cluster, send, pass, backUp, restored } = await start();
  await send(["a"]);
  await backUp();
  await pass(1000);
  cluster.bucket.objects.clear();
  await pass(6000);
  expect(await restored()).toEqual(["a"]);
});

test("a deleted backup is made again although the catalog's leader changes before it notices", async () => {
  const { cluster, session, run, send, pass, backUp, restored } = await start({}, { recoveryPointMs: 300_000 });
  await run(session.stations.ensure("wide", { partitions: 6 }));
  await send(["a"]);
  await pass(20_000);
  await backUp();
  const checkpoints = () => keysOf(cluster, /\/checkpoint\//).length;
  cluster.bucket.objects.clear();
  const { id } = cluster.machines.find(({ broker }) => broker.catalog.replica.leaderTerm);
  cluster.cutPower(id);
  await pass(3000);
  await run((await cluster.login((id + 1) % 3)).backups.backUp());
  expect(checkpoints()).toBe(7);
  expect(await restored()).toEqual(["a"]);
});

test("a deleted backup is made again although a write of its summary fails after it has arrived", async () => {
  const { cluster, send, pass, backUp, restored } = await start();
  await send(["a"]);
  await backUp();
  cluster.bucket.objects.clear();
  const { objects } = cluster.bucket;
  objects.set = (key, bytes) => {
    Map.prototype.set.call(objects, key, bytes);
    if (!key.includes("/summary/")) return objects;
    delete objects.set;
    throw new StoreFailure("slow", "no answer");
  };
  await pass(10_000);
  await backUp();
  expect(await restored()).toEqual(["a"]);
});

test("a backup is made again if all but its summary has been deleted", async () => {
  const { cluster, send, pass, backUp, restored } = await start();
  await send(["a"]);
  await backUp();
  await pass(1000);
  for (const key of keysOf(cluster, /\/(catalog|partitions)\//)) cluster.bucket.objects.delete(key);
  await pass(6000);
  expect(await restored()).toEqual(["a"]);
});

test("a slow upload of a partition whose retention keeps evicting still ends, also after an outage", async () => {
  const { cluster, session, run, status } = await start({ retention: { maxMessages: 20 } });
  cluster.bucket.down = true;
  await run(publish(session, ORDERS, ["unsaved"]));
  await cluster.world.run(4000);
  Object.assign(cluster.bucket, { down: false, latencyMs: 400 });
  const startMs = cluster.broker(1).platform.clock.now();
  for (let round = 0; round < 100; round++) {
    await run(publish(session, ORDERS, numbered(10, 1000)));
    await cluster.world.run(200);
  }
  expect(status().recoveryPointMs).toBeGreaterThan(startMs + 5000);
});

/** When the bucket took, or gave out, a chunk with a large message. */
function timesOfLargeChunks({ bucket, world }, wanted) {
  const times = [];
  bucket.onCall = (call, key) => {
    if (call === wanted && key.includes("/log/") && bucket.objects.get(key).length > 20_000) times.push(world.nowMs);
  };
  return times;
}

test("a broker uploads and downloads its largest messages one at a time", async () => {
  const cluster = await SimulatedCluster.started({ seed: 1, brokerCount: 1, backup: BACKUP });
  const session = await cluster.login(0);
  const run = (work) => cluster.world.finish(work);
  const text = "x".repeat(33 * 1024 * 1024);
  const targets = [1, 2].map((partition) => ({ station: "large", partition }));
  await run(session.stations.ensure("large", { partitions: 2, maxMessageSize: 64 * 1024 * 1024 }));
  cluster.bucket.refused.add("put");
  for (const target of targets) await run(publish(session, target, [text]));
  const uploads = timesOfLargeChunks(cluster, "put");
  cluster.bucket.refused.clear();
  cluster.bucket.latencyMs = 2000;
  await cluster.world.run(30_000);
  await run(session.backups.backUp());
  expect(uploads[1] - uploads[0]).toBeGreaterThanOrEqual(2000);

  const successor = successorOf(cluster, { brokerCount: 1 });
  successor.bucket.latencyMs = 500;
  const downloads = timesOfLargeChunks(successor, "get");
  const next = await awaitRestore(successor);
  expect(downloads[1] - downloads[0]).toBeGreaterThanOrEqual(500);
  for (const target of targets) expect(texts(await next.run(browseAll(next.session, target)))[0] === text).toBe(true);
});
