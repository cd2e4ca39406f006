// What a restored cluster does with new stations, and with the objects of the cluster that it came from.

import { expect, test } from "vitest";
import { awaitRestore, BACKUP, restoreOf, successorOf } from "../../simulation/backup-scenario.ts";
import { discrepancies, keysOf } from "../../simulation/checks/bucket-audit.ts";
import { drain, FROM_THE_START, publish } from "../../simulation/client.ts";
import { browseAll } from "../../simulation/keyed-client.ts";
import { GROUP, numbered, ORDERS, texts } from "../../simulation/scenario.ts";
import { startTierScenario } from "../../simulation/tier-scenario.ts";
import { SEQUENCE_STEP } from "./choice.ts";

const AT_ONCE = { tiering: { enabled: true, uploadAfterMs: 1 } };
const LATE = { station: "late", partition: 1 };

const all = async ({ run, session }, target = ORDERS) => texts(await run(browseAll(session, target)));
const idOf = (cluster) => cluster.broker(0).replicator.clusterId;

/** Each pair of messages is an object. */
async function withObjects(count) {
  const scenario = await startTierScenario(AT_ONCE, { backup: BACKUP });
  const { cluster, session, run } = scenario;
  const messages = numbered(2 * count);
  for (let at = 0; at < messages.length; at += 2) {
    await run(publish(session, ORDERS, messages.slice(at, at + 2)));
    await cluster.world.run(700);
  }
  await run(session.backups.backUp());
  return { ...scenario, messages };
}

test("a station or a partition that the backup does not know hands out none of the lost cluster's sequences", async () => {
  const { cluster, session, run } = await withObjects(1);
  const objects = new Map(cluster.bucket.objects);
  await run(session.stations.ensure("late", AT_ONCE));
  await run(publish(session, LATE, ["uploaded"]));
  await cluster.world.run(2000);
  for (const key of keysOf(cluster, /^stations\/late\//)) objects.set(key, cluster.bucket.objects.get(key));

  const next = await restoreOf(cluster, { objects });
  await next.run(next.session.messages.ensureGroup("orders", GROUP.group, FROM_THE_START));
  await next.run(next.session.stations.update("orders", { partitions: 2 }));
  await next.run(next.session.archives.restore("archived", { from: "late" }));
  await next.run(next.session.stations.ensure("late", {}));
  for (const target of [LATE, { ...ORDERS, partition: 2 }, { station: "archived", partition: 1 }]) {
    expect(await next.run(publish(next.session, target, ["new"]))).toMatchObject([{ sequence: SEQUENCE_STEP + 1 }]);
    await next.run(next.session.messages.ensureGroup(target.station, GROUP.group, FROM_THE_START));
    const expected = target.station === "archived" ? ["uploaded", "new"] : ["new"];
    expect(texts(await next.run(drain(next.session, { ...GROUP, ...target })))).toEqual(expected);
    expect(await next.run(next.session.stations.partition(target))).toMatchObject({ messages: expected.length });
  }
});

test("the first message of such a station may expect an empty one, and the second may not", async () => {
  const { run, session } = await restoreOf((await withObjects(1)).cluster);
  await run(session.stations.ensure("late", {}));
  const first = { text: "first", extras: { expectedLastSequence: 0 } };
  expect(await run(publish(session, LATE, [first]))).toMatchObject([{ sequence: SEQUENCE_STEP + 1 }]);
  await run(publish(session, LATE, [first]));
  expect(await all({ run, session }, LATE)).toEqual(["first"]);
});

test.each([
  ["objects", 3, false],
  ["objects below a page", 70, false],
  ["objects from which a message was deleted", 70, true],
])("a copy gets its own %s, and then needs nothing of the original's", async (_, count, hasDeletion) => {
  const { cluster, session, run, messages } = await withObjects(count);
  if (hasDeletion) await run(session.stations.deleteMessage(ORDERS, messages.length));
  const expected = hasDeletion ? messages.slice(0, -1) : messages;
  await run(session.backups.backUp());
  const before = new Map(cluster.bucket.objects);
  const copy = await restoreOf(cluster, { objects: cluster.bucket.objects });
  await copy.cluster.world.run(45_000);
  expect([...before].filter(([key, bytes]) => cluster.bucket.objects.get(key) !== bytes)).toEqual([]);
  expect(discrepancies(copy.cluster, "orders")).toEqual([]);

  await run(session.stations.purge("orders"));
  await cluster.world.run(5000);
  expect(keysOf(cluster, new RegExp(`/${idOf(cluster)}-1/.*tier$`))).toEqual([]);
  expect(await all(copy)).toEqual(expected);
  await copy.run(copy.session.stations.purge("orders"));
  await copy.cluster.world.run(5000);
  expect(keysOf(cluster, /\.tier$/)).toEqual([]);
});

test.each([
  ["purges", (session) => session.stations.purge("orders"), () => []],
  ["deletes", (session) => session.stations.deleteMessage(ORDERS, 2), (messages) => messages.toSpliced(1, 1)],
])("a copy follows what the original %s before it was copied, and goes on", async (_, remove, left) => {
  const { cluster, session, run, messages } = await withObjects(3);
  const successor = successorOf(cluster);
  await run(remove(session));
  await cluster.world.run(45_000);
  const { objects } = successor.bucket;
  for (const key of keysOf(successor, /^stations\//)) objects.delete(key);
  for (const key of keysOf(cluster, /^stations\//)) objects.set(key, cluster.bucket.objects.get(key));
  const copy = await awaitRestore(successor);
  await successor.world.run(3000);
  expect(await all(copy)).toEqual(left(messages));
  expect(await copy.run(copy.session.stations.partition(ORDERS))).toMatchObject({ tiering: { reason: "" } });
  await copy.run(copy.session.backups.remove(idOf(cluster)));
});

test("the earlier cluster's backup and archives are removed only once it has stopped and all is copied", async () => {
  const { cluster, messages } = await withObjects(3);
  const [id, [key]] = [idOf(cluster), keysOf(cluster, /\.tier$/)];
  const successor = successorOf(cluster);
  successor.bucket.objects.delete(key);
  const next = await awaitRestore(successor);
  const remove = (clusterId) => next.run(next.session.backups.remove(clusterId));
  await expect(remove(idOf(successor))).rejects.toThrow("was not restored from that backup");
  await successor.world.run(BACKUP.recoveryPointMs);
  await expect(remove(id)).rejects.toThrow(new RegExp(`still being copied.*${key}`));

  successor.bucket.objects.set(key, cluster.bucket.objects.get(key));
  await successor.world.run(7000);
  await cluster.world.run(successor.world.nowMs - cluster.world.nowMs);
  for (const one of keysOf(cluster, /\/summary\//)) successor.bucket.objects.set(one, cluster.bucket.objects.get(one));
  await expect(remove(id)).rejects.toThrow("may still run");

  await successor.world.run(BACKUP.recoveryPointMs + 1000);
  await remove(id);
  expect(keysOf(successor, new RegExp(id))).toEqual([]);
  expect(await all(next)).toEqual(messages);
  expect(await all(await restoreOf(successor))).toEqual(messages);
});

test("a copy does not remove the backup of an original that took more messages", async () => {
  const { cluster, session, run } = await withObjects(1);
  const copy = await restoreOf(cluster, { objects: cluster.bucket.objects });
  await cluster.world.run(copy.cluster.world.nowMs - cluster.world.nowMs + 1000);
  await run(publish(session, ORDERS, ["only in the original"]));
  await run(session.backups.backUp());
  await copy.cluster.world.run(BACKUP.recoveryPointMs + 45_000);
  await expect(copy.run(copy.session.backups.remove(idOf(cluster)))).rejects.toThrow("kept running after the restore");
});

test("the archive of a station that came back empty outlasts the removal of its backup", async () => {
  const { cluster } = await withObjects(2);
  const successor = successorOf(cluster);
  const [checkpoint] = keysOf(cluster, /\/checkpoint\//);
  successor.bucket.objects.set(checkpoint.replace(/checkpoint\/.*/, "skip"), Buffer.alloc(0));
  successor.bucket.objects.delete(checkpoint);
  const next = await awaitRestore(successor);
  expect(await all(next)).toEqual([]);
  await successor.world.run(BACKUP.recoveryPointMs + 1000);
  await next.run(next.session.backups.remove(idOf(cluster)));
  expect(keysOf(successor, new RegExp(`^backups/${idOf(cluster)}`))).toEqual([]);
  expect(keysOf(successor, /\.tier$/)).toEqual(keysOf(cluster, /\.tier$/));
});

test.each([0, 1, 2])("a restore goes on by itself when broker %i loses its volume", async (lost) => {
  const { cluster, session, run, messages } = await withObjects(2);
  await run(session.stations.ensure("wide", { partitions: 3 }));
  await run(session.stations.ensure("single", { partitions: 3, replicas: 1 }));
  const targets = ["wide", "single"].flatMap((station) => [1, 2, 3].map((partition) => ({ station, partition })));
  for (const target of targets) await run(publish(session, target, ["kept"]));
  await run(session.backups.backUp());
  const successor = successorOf(cluster);
  const key = keysOf(cluster, /partitions\/2\/checkpoint\//).at(-1);
  successor.bucket.objects.delete(key);
  for (const { id } of successor.machines) successor.start(id);
  await successor.world.run(8000);
  expect(successor.broker(lost).readiness().reason).toContain("6 of 7 partitions");

  successor.kill(lost);
  successor.wipe(lost);
  successor.start(lost);
  await successor.world.run(3000);
  successor.bucket.objects.set(key, cluster.bucket.objects.get(key));
  const next = await awaitRestore(successor);
  expect(await all(next)).toEqual(messages);
  for (const target of targets) expect(await all(next, target)).toEqual(["kept"]);
  expect(await next.run(publish(next.session, targets[0], ["new"]))).toMatchObject([{ sequence: SEQUENCE_STEP + 1 }]);
});
