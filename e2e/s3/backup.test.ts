import { expect, test } from "vitest";
import { shellAt } from "../support/commands.ts";
import { connectNats, rootOf } from "../support/memphis.ts";
import { waitFor } from "../support/wait.ts";
import { browseAll, evicted, produce, STATION, testRig, textsFrom, TIERED, WAIT } from "./rig.ts";

const GROUP = { station: STATION, partition: 1, group: "billing" };
const FROM_THE_START = { ackWaitMs: 1000, maxDeliveries: 0, start: { sequence: 1 } };
const APP = { name: "app", type: "application", permissions: { read: ["*"], write: ["*"] } } as const;

test("after every volume is destroyed, brokers with RAILHEAD_RESTORE_FROM come back with all of it", async () => {
  const { proxy, start } = await testRig();
  const env = { RAILHEAD_S3_PREFIX: "team a/é", RAILHEAD_BACKUP_RECOVERY_POINT: "2" };
  const lost = await start({ size: 3, env });
  const before = lost.admin();
  await before.stations.ensure(STATION, { partitions: 2 });
  await before.users.put(APP, "the app's password");
  await before.groups.ensure(STATION, GROUP.group, FROM_THE_START);
  await produce(before, textsFrom(1, 700), 1);
  await produce(before, textsFrom(1, 30), 2);
  const { groupToken } = await before.messages.pullBatch(GROUP, { maxMessages: 3, waitMs: 5000 });
  const terminations = [{ sequence: 3, reason: "It is poison." }];
  await before.messages.settleBatch(GROUP, { groupToken, acks: [1, 2], nacks: [], terminations });
  const { takenAtMs } = await before.cluster.overview();
  const backup = async () => (await before.cluster.overview()).backup;
  await waitFor("the backup", async () => ((await backup())?.recoveryPointMs ?? 0) > takenAtMs + 1000, WAIT);

  proxy.fault = "down";
  await produce(before, ["never uploaded"]);
  const isOverdue = async () => (await before.cluster.overview()).concerns.some(({ code }) => code === "BackupOverdue");
  await waitFor("the backup to be overdue", isOverdue, WAIT);
  await lost.stop();

  proxy.fault = "none";
  const cluster = await start({ size: 3, env: { ...env, RAILHEAD_RESTORE_FROM: "latest" } });
  const admin = cluster.admin(1);
  expect(await admin.users.hasPassword(APP.name, "the app's password")).toBe(true);
  expect(await browseAll(admin, 2)).toEqual(textsFrom(1, 30));
  const [receipt] = await admin.messages.produceBatch(GROUP, [{ payload: Buffer.from("new") }]);
  expect(receipt).toMatchObject({ stored: true, sequence: 10_000_000_001 });
  expect(await browseAll(admin)).toEqual([...textsFrom(1, 700), "new"]);
  const { messages } = await admin.messages.pullBatch(GROUP, { maxMessages: 1, waitMs: 5000 });
  expect(messages).toMatchObject([{ sequence: 4 }]);
  const letters = await admin.deadLetters.list(STATION, { after: 0, limit: 10 });
  expect(letters).toMatchObject([{ groups: [{ reason: "It is poison." }] }]);

  // The skipped sequences are no messages.
  const reset = await shellAt(cluster).run(`group reset ${STATION} ${GROUP.group} --to-end --partition 1`);
  expect(reset.stderr).toContain("skips up to 698 messages");
  await admin.messages.delete(GROUP, 700);
  const nats = await connectNats(cluster.broker(0), rootOf(cluster));
  const info = await nats.request(`$JS.API.STREAM.INFO.${STATION}$1`, Buffer.from('{"deleted_details":true}'));
  expect(info.json()).toMatchObject({ state: { messages: 700, num_deleted: 1, deleted: [700] } });
});

test("railhead backup and railhead restore --cluster move a cluster, with its tiered history", async () => {
  const { s3, start } = await testRig();
  const key = { RAILHEAD_BACKUP_KEY: "k".repeat(32) };
  const old = await start({ env: key });
  await old.admin().stations.ensure(STATION, TIERED);
  await produce(old.admin(), textsFrom(1, 200));
  await evicted(old.admin());
  await old.admin().stations.update(STATION, { retention: { maxAgeMs: 3_600_000 } });
  await produce(old.admin(), textsFrom(201, 210));
  const { clusterId } = await old.admin().brokerStatus();
  const before = shellAt(old);
  expect((await before.run("backup")).stdout).toMatch(new RegExp(`cluster ${clusterId} holds .*\n.* the backup key`));
  expect((await before.run("status")).stdout).toMatch(/Backup: +\d+ s old; the recovery point objective is 300 s/);
  expect(await before.run("restore --cluster")).toMatchObject({ code: 1, stderr: expect.stringContaining("replace") });
  await old.broker(0).kill();
  const keys = await s3.keys();

  const keyless = shellAt(await start());
  expect((await keyless.run("backup --list")).stdout).toMatch(new RegExp(`^${clusterId} .* 1 `, "m"));
  const refused = await keyless.run("restore --cluster");
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("RAILHEAD_BACKUP_KEY") });

  const cluster = await start({ env: key });
  const { run } = shellAt(cluster);
  expect(await run("restore --cluster")).toMatchObject({ code: 0, stdout: expect.stringContaining("1 station") });
  expect(await browseAll(cluster.admin())).toEqual(textsFrom(1, 210));
  expect((await run("backup")).code).toBe(0);
  expect(await s3.keys()).toEqual(expect.arrayContaining(keys));
});

test("railhead backup --remove deletes the lost cluster's objects, which the restored one has copied", async () => {
  const { s3, start } = await testRig();
  const old = await start({ env: { RAILHEAD_BACKUP_RECOVERY_POINT: "1" } });
  await old.admin().stations.ensure(STATION, TIERED);
  await produce(old.admin(), textsFrom(1, 200));
  await evicted(old.admin());
  await old.admin().backups.backUp();
  const { clusterId } = await old.admin().brokerStatus();
  await old.broker(0).kill();

  const cluster = await start({ env: { RAILHEAD_RESTORE_FROM: "latest" } });
  const { run } = shellAt(cluster);
  expect(await run("backup --remove other")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("was not deleted"),
  });
  await waitFor("the removal", async () => (await run(`backup --remove ${clusterId}`)).code === 0, WAIT);
  expect((await s3.keys()).filter((key) => key.includes(clusterId))).toEqual([]);
  expect(await browseAll(cluster.admin())).toEqual(textsFrom(1, 200));
});

test("a stream, its consumer and a key-value bucket that a NATS client made come back", async () => {
  const { start } = await testRig();
  async function natsAt(cluster) {
    const connection = await connectNats(cluster.broker(0), rootOf(cluster));
    return { js: connection.jetstream({ timeout: 30_000 }), manager: await connection.jetstreamManager() };
  }
  const next = async ({ js }) => (await js.consumers.get("EVENTS", "worker")).next({ expires: 30_000 });
  const old = await start();
  const before = await natsAt(old);
  await before.manager.streams.add({ name: "EVENTS", subjects: ["events.>"] });
  await before.manager.consumers.add("EVENTS", { durable_name: "worker", ack_policy: "explicit" });
  for (const text of ["one", "two"]) await before.js.publish("events.a", text);
  await (await next(before)).ackAck();
  const revision = await (await before.js.views.kv("config")).put("colour", "red");
  await old.admin().backups.backUp();
  await old.stop();

  const after = await natsAt(await start({ env: { RAILHEAD_RESTORE_FROM: "latest" } }));
  await after.js.publish("events.b", "three");
  for (const expected of [
    ["two", 2],
    ["three", 10_000_000_001],
  ]) {
    const message = await next(after);
    expect([message.string(), message.seq, await message.ackAck()]).toEqual([...expected, true]);
  }
  const config = await after.js.views.kv("config", { bindOnly: true });
  expect((await config.get("colour")).string()).toBe("red");
  expect(await config.update("colour", "green", revision)).toBe(10_000_000_001);
});
