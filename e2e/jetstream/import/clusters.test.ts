// `railhead import` into three broker processes, from a real nats-server and from another Railhead.

import { appendFile, readFile } from "node:fs/promises";
import { join } from "node:path";
import { Kvm } from "@nats-io/kv";
import { Objm } from "@nats-io/obj";
import { headers } from "@nats-io/transport-node";
import { describe, expect, onTestFinished, test } from "vitest";
import { Cluster } from "../../../cli/import/cluster.ts";
import { grpcAddressOf, shellAt } from "../../support/commands.ts";
import { sharedCluster, testDirectory } from "../../support/fixtures.ts";
import { freePort } from "../../support/free-ports.ts";
import { testBroker } from "../../support/lone-broker.ts";
import { waitFor } from "../../support/wait.ts";
import { sharedNatsServer } from "../nats-server.ts";
import {
  allMessages,
  killLeader,
  natsAt,
  natsOf,
  pendingOf,
  reached,
  SOURCE_LOGIN,
  SOURCE_PASSWORD,
} from "./support.ts";

const cluster = sharedCluster();
const range = (from: number, to: number) => Array.from({ length: to - from + 1 }, (_, place) => from + place);

describe("from NATS", () => {
  const server = sharedNatsServer(...SOURCE_LOGIN);
  const shell = (variables = {}) =>
    shellAt(cluster(), 0, { RAILHEAD_SOURCE_USER: "root", RAILHEAD_SOURCE_PASSWORD: SOURCE_PASSWORD, ...variables });
  const line = (stations: string, more = "") => `import nats://${server()} --station ${stations} ${more}`.trim();

  async function fill(js, subject: string, count: number, bytes = 16) {
    for (let done = 0; done < count; done += 1000)
      await Promise.all(
        range(1, Math.min(1000, count - done)).map((n) => js.publish(subject, `${done + n}`.padEnd(bytes))),
      );
  }

  async function acknowledge(js, stream: string, consumer: string, taken: number, sequences: number[]) {
    const reader = await js.consumers.get(stream, consumer);
    for (const _ of range(1, taken)) {
      const message = await reader.next();
      if (sequences.includes(message.seq)) await message.ackAck();
    }
  }

  test("a stream keeps its settings, sequences, times, subjects, headers, ids and consumers", async () => {
    const { js, jsm } = await natsAt(server());
    await jsm.streams.add({
      name: "Orders",
      subjects: ["orders.>"],
      max_age: 86_400e9,
      duplicate_window: 3600e9,
      description: "all",
    });
    await fill(js, "orders.eu", 900);
    const given = headers();
    for (const [name, value] of [
      ["b", "1"],
      ["A", "x: y"],
      ["b", "2"],
    ])
      given.append(name, value);
    await js.publish("orders.us", Buffer.from([0, 255]), { headers: given, msgID: "last" });
    await js.publish("orders.big", Buffer.alloc(1024 * 1024, 7));
    await js.publish("orders.us", "deleted");
    await jsm.streams.purge("Orders", { seq: 11 });
    for (const sequence of [20, 903]) await jsm.streams.deleteMessage("Orders", sequence, false);
    await jsm.consumers.add("Orders", {
      durable_name: "Billing",
      ack_policy: "explicit",
      ack_wait: 3600e9,
      filter_subject: "orders.eu",
    });
    await acknowledge(js, "Orders", "Billing", 4, [11, 12, 14]);

    const manifests = join(await testDirectory(), "railhead.yaml");
    const dry = await shell().run(line("orders", `--dry-run --manifests ${manifests}`));
    expect(dry).toMatchObject({ code: 0, stdout: expect.stringMatching(/orders +1 +891 /) });
    expect(dry.stdout).toMatch(/Billing.*Up to 1 message will come again/);
    expect(await readFile(manifests, "utf8")).toContain("maxAge: 1d");
    await expect(cluster().admin().stations.get("orders")).rejects.toMatchObject({ code: "StationNotFound" });
    // Those who keep the manifests in Git have the station before the import.
    expect((await shell().run(`apply -f ${manifests}`)).code).toBe(0);

    const { partitions, opened } = await shell().json(line("orders"));
    expect(partitions).toMatchObject([{ copied: 891, differing: 0, source: { messages: 891 }, laterTimes: 0 }]);
    expect(partitions[0].destination).toEqual(partitions[0].source);
    expect(opened).toEqual(["orders"]);
    const here = await natsOf(cluster());
    for (const seq of [11, 21, 500, 901, 902]) {
      const [theirs, ours] = await Promise.all(
        [jsm, here.jsm].map(({ streams }) => streams.getMessage("Orders", { seq })),
      );
      const outline = ({ subject, time, data, header }) => [
        subject,
        +time,
        Buffer.from(data).toString("hex"),
        header.toString(),
      ];
      expect(outline(ours)).toEqual(outline(theirs));
    }
    expect((await here.jsm.streams.info("Orders")).config).toMatchObject({ description: "all", max_age: 86_400e9 });
    expect(await pendingOf(cluster().admin(), "orders", "billing")).toEqual([...range(13, 19), ...range(21, 900)]);
    expect((await here.jsm.consumers.info("Orders", "Billing")).config).toMatchObject({
      durable_name: "Billing",
      ack_wait: 3600e9,
    });
    expect((await shell().json(line("orders"))).partitions).toMatchObject([{ copied: 0, differing: 0 }]);
    expect(await here.js.publish("orders.us", "again", { msgID: "last" })).toMatchObject({ duplicate: true, seq: 901 });
    expect(await here.js.publish("orders.us", "own")).toMatchObject({ seq: 904 });
    expect(await shell().run(line("orders"))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("did not come from an import"),
    });
  });

  test("key-value and object stores keep their revisions, and work on", async () => {
    const { js } = await natsAt(server());
    const store = await new Kvm(js).create("profiles", { history: 2 });
    for (const round of range(1, 300)) await store.put(`key${round % 3}`, `${round}`);
    await store.update("key0", "updated", 300);
    await store.delete("key1");
    await store.purge("key2");
    const content = Buffer.alloc(300_000, "object");
    await (await new Objm(js).create("files")).putBlob({ name: "a" }, content);

    expect(await shell().run(line("kv_*", "--station obj_*"))).toMatchObject({ code: 0 });
    const here = await natsOf(cluster());
    const copy = await new Kvm(here.js).open("profiles");
    expect(await Promise.all(["key0", "key1", "key2"].map((key) => copy.get(key)))).toMatchObject([
      { revision: 301, operation: "PUT" },
      { revision: 302, operation: "DEL" },
      { revision: 303, operation: "PURGE" },
    ]);
    expect(await copy.update("key0", "here", 301)).toBe(304);
    expect((await allMessages(cluster().admin(), "kv_profiles")).map(({ sequence }) => sequence)).toEqual([
      298, 301, 302, 303, 304,
    ]);
    expect(content.equals(await (await new Objm(here.js).open("files")).getBlob("a"))).toBe(true);
  });

  test.each(["interest", "workqueue"])(
    "a stream that keeps messages by %s is read with no consumer",
    async (retention) => {
      const { js, jsm, connection } = await natsAt(server());
      await jsm.streams.add({ name: retention, subjects: [retention], retention });
      await jsm.consumers.add(retention, { durable_name: "workers", ack_policy: "explicit", ack_wait: 3600e9 });
      await fill(js, retention, 700);
      await acknowledge(js, retention, "workers", 4, [1, 3]);
      const calls = new Set();
      connection.subscribe("$JS.API.>", {
        callback: (_, { subject }) => void calls.add(subject.replace(`.${retention}`, "")),
      });
      await connection.flush();

      expect(await shell().run(line(retention))).toMatchObject({ code: 0 });
      await connection.flush();
      expect(calls).toEqual(
        new Set(["CONSUMER.LIST", "STREAM.INFO", "STREAM.LIST", "STREAM.MSG.GET"].map((call) => `$JS.API.${call}`)),
      );
      expect((await jsm.streams.info(retention)).state.messages).toBe(698);
      expect(await pendingOf(cluster().admin(), retention, "workers")).toEqual([2, ...range(4, 700)]);
    },
  );

  test("a stream at its limit in bytes loses nothing, though its messages take more room here", async () => {
    const { js, jsm } = await natsAt(server());
    await jsm.streams.add({ name: "full", subjects: ["full"], max_bytes: 20_000 });
    for (const n of range(1, 120)) await js.publish("full", "", { msgID: `${n}`.padEnd(200, "-") });
    const { stderr, code } = await shell().run(line("full"));
    expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining("Raised maxBytes of full") });
    expect(await allMessages(cluster().admin(), "full")).toHaveLength((await jsm.streams.info("full")).state.messages);
  });

  test("an import that is killed, and then loses its leader, stores each message once and follows to the end", async () => {
    const { js, jsm } = await natsAt(server());
    await jsm.streams.add({ name: "large", subjects: ["large"] });
    await fill(js, "large", 20_000, 1000);
    const killed = shell().launch(line("large", "--follow"));
    await reached(killed, cluster().admin(), "large", 1);
    await killed.kill();

    const following = shell().launch(line("large", "--follow -o json"));
    await fill(js, "large", 1000);
    await reached(following, cluster().admin(), "large", 20_001);
    await Promise.all([killLeader(cluster(), "large"), fill(js, "large", 4000)]);
    await jsm.consumers.add("large", {
      durable_name: "late",
      ack_policy: "explicit",
      deliver_policy: "by_start_sequence",
      opt_start_seq: 24_998,
    });
    await acknowledge(js, "large", "late", 1, [24_998]);
    await following.waitFor("no lag", () => following.stderr.includes("Lag: 0 messages"), { timeoutMs: 120_000 });
    expect(await following.kill("SIGINT")).toMatchObject({ code: 0 });
    expect(JSON.parse(following.stdout)).toMatchObject({
      partitions: [{ differing: 0, destination: { messages: 25_000 } }],
      opened: [],
    });
    expect((await shell().run("produce large early")).stderr).toContain("is being imported");
    expect(await shell().json("import --promote")).toEqual({ opened: ["large"] });
    expect((await allMessages(cluster().admin(), "large")).map(({ sequence }) => sequence)).toEqual(range(1, 25_000));
    expect(await pendingOf(cluster().admin(), "large", "late")).toEqual([24_999, 25_000]);
  });

  test("following removes what the source deletes, purges and takes from a work queue", async () => {
    const { js, jsm } = await natsAt(server());
    await jsm.streams.add({ name: "jobs", subjects: ["jobs"], retention: "workqueue" });
    await jsm.consumers.add("jobs", { durable_name: "workers", ack_policy: "explicit", ack_wait: 3600e9 });
    await fill(js, "jobs", 8);
    const following = shell().launch(line("jobs", "--follow"));
    await following.waitFor("no lag", () => following.stderr.includes("Caught up"), { timeoutMs: 120_000 });
    await jsm.streams.purge("jobs", { seq: 2 });
    await acknowledge(js, "jobs", "workers", 3, [3, 4]);
    await jsm.streams.deleteMessage("jobs", 8, false);
    await waitFor("the source's removals", async () => (await jsm.streams.info("jobs")).state.messages === 4);
    expect(await following.kill("SIGINT")).toMatchObject({ code: 0 });
    expect(await shell().json("import --promote --station jobs")).toEqual({ opened: ["jobs"] });
    expect(await pendingOf(cluster().admin(), "jobs", "workers")).toEqual([2, 5, 6, 7]);
  });

  test("it refuses a station with shorter retention, and a stream that was made anew", async () => {
    const { js, jsm } = await natsAt(server());
    await jsm.streams.add({ name: "twice", subjects: ["twice"] });
    await fill(js, "twice", 3);
    await cluster()
      .admin()
      .stations.ensure("twice", { retention: { maxMessages: 1 } });
    expect((await shell().run(line("twice"))).stderr).toContain("would remove what the source keeps");
    expect(await shell().run(line("twice", "--replace"))).toMatchObject({ code: 0 });
    await jsm.streams.delete("twice");
    await jsm.streams.add({ name: "twice", subjects: ["twice"] });
    await fill(js, "twice", 5, 32);
    expect(await shell().run(line("twice"))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("from another source"),
    });
    expect(await allMessages(cluster().admin(), "twice")).toHaveLength(3);
  });

  test("a wrong address or login is named, and a password in the URL is not repeated", async () => {
    const failure = async (url: string, variables = {}) => {
      const { code, stderr } = await shell(variables).run(`import ${url}`);
      expect(code).toBe(1);
      return stderr;
    };
    expect(await failure(`nats://${server()}`, { RAILHEAD_SOURCE_PASSWORD: "wrong" })).toContain("refused the login");
    expect(await failure(`nats://127.0.0.1:${await freePort()}`)).toMatch(/Cannot connect to the source.*refused/);
    expect(await failure(`nats://root:hunter2@${server()}`)).toMatch(/^error: The URL has credentials(?!.*hunter2)/);
    expect(await failure(`kafka://${server()}`)).toContain("The source must be memphis://");
    const own = { RAILHEAD_SOURCE_PASSWORD: cluster().rootPassword };
    expect(await failure(`nats://127.0.0.1:${cluster().broker(1).ports.client}`, own)).toContain(
      "is a Railhead broker",
    );
    expect(await failure(`railhead://${grpcAddressOf(cluster(), 1)}`, own)).toContain("the destination itself");
  });
});

test("a standby follows another Railhead through the loss of a leader, takes over, and hands back", async () => {
  const primary = await testBroker();
  const source = primary.admin();
  const schema = (definition: string, activate: boolean) =>
    source.schemas.put("event", { type: "json", definition, activate });
  await schema('{"type":"string"}', true);
  await schema('{"type":"object"}', true);
  await source.schemas.put("event", {
    type: "json",
    definition: '{"type":"object"}',
    compatibility: "backward",
    activate: true,
  });
  await source.stations.ensure("events", { partitions: 2, schema: "event", deadLetter: { station: "events-failed" } });
  await source.users.put(
    { name: "shop", type: "application", permissions: { read: ["events"], write: ["events"] } },
    "shop's",
  );
  const produce = (partition: number, count: number, more = {}) =>
    source.messages.produceBatch(
      { station: "events", partition },
      range(1, count).map((n) => ({ payload: Buffer.from(`{"n":${n}}`), ...more })),
    );
  await produce(1, 5, { key: Buffer.from([0, 1]), timestampMs: 7 });
  await produce(1, 1, { headers: [{ name: "Railhead-Deliver-After", value: "1h" }] });
  await produce(1, 1, { payload: Buffer.from("broken") });
  const settings = { start: { sequence: 1 }, ackWaitMs: 3_600_000, maxDeliveries: 4, policy: { backoffMs: [5] } };
  await source.groups.ensure("events", "audit", settings);
  const audit = { station: "events", partition: 1, group: "audit" };
  const { groupToken } = await source.messages.pullBatch(audit, { maxMessages: 5, waitMs: 10_000 });

  // The source's one broker gives its stations one replica.
  await cluster().admin().stations.ensure("events", { partitions: 2 });
  await source.stations.ensure("routed", {});
  await source.routes.put("copy", { station: "routed", settings: { to: ["events-failed"], filter: "1 / 0 > 0" } });
  const { group: ofRoute } = await source.routes.get("copy");
  await source.messages.produceBatch({ station: "routed", partition: 1 }, [{ payload: Buffer.from("stuck") }]);
  await waitFor("the route to give up", async () => (await source.stations.partitions("routed"))[0].deadLetters === 1);
  await source.users.put({ name: "former", type: "viewer" }, "former's");
  await source.stations.ensure("grown", {});
  const grow = (partition: number) =>
    source.messages.produceBatch({ station: "grown", partition }, [{ payload: Buffer.from("one") }]);
  for (const _ of range(1, 3)) await grow(1);
  await source.stations.update("grown", { partitions: 2 });
  await grow(2);
  const standby = shellAt(cluster(), 0, { RAILHEAD_SOURCE_PASSWORD: primary.rootPassword });
  const cutover = join(await testDirectory(), "cutover.yaml");
  const following = standby.launch(
    `import railhead://${grpcAddressOf(primary, 0)} --follow --replace --cutover-manifests ${cutover} -o json`,
  );
  await reached(following, cluster().admin(), "events", 6);
  const producing = (async () => {
    for (const _ of range(1, 20)) await produce(2, 200);
  })();
  await Promise.all([killLeader(cluster(), "events"), producing]);
  await source.messages.settleBatch(audit, {
    groupToken,
    acks: [1, 4],
    terminations: [{ sequence: 2, reason: "no stock" }],
  });
  await following.waitFor("no lag", () => following.stderr.includes("Caught up"), { timeoutMs: 120_000 });
  await following.waitFor(
    "the copies of both dead letters",
    async () => (await allMessages(source, "events-failed")).length === 2,
  );
  await source.users.remove("former");
  const endpoint = { url: "http://127.0.0.1:1/", secret: `whsec_${Buffer.alloc(32).toString("base64")}` };
  await source.webhooks.put("notify", { station: "grown", ...endpoint, settings: { paused: true, batchSize: 7 } });
  await source.messages.delete({ station: "grown", partition: 1 }, 2);
  expect(await following.kill("SIGTERM")).toMatchObject({ code: 0 });
  expect(JSON.parse(following.stdout)).toMatchObject({
    deadLetters: 3,
    lag: 0,
    notCarried: expect.arrayContaining([expect.stringMatching(/^Route copy/)]),
  });
  expect(await standby.json("import --promote --station events*")).toEqual({ opened: ["events", "events-failed"] });

  const here = cluster().admin();
  for (const [station, partition] of [
    ["events", 1],
    ["events", 2],
    ["events-failed", 1],
  ])
    expect(await allMessages(here, station, partition)).toEqual(await allMessages(source, station, partition));
  expect(await allMessages(here, "grown")).toMatchObject([{ sequence: 1 }, { sequence: 3 }]);
  const copy = new Cluster({ server: grpcAddressOf(cluster(), 0), user: "root", password: cluster().rootPassword });
  onTestFinished(() => copy.close());
  const { barriers } = await copy.call("exportPartition", { station: "grown", partition: 2 });
  expect(barriers).toEqual([{ from: 1, ends: [4, 1] }]);
  expect((await here.users.list()).map(({ name }) => name)).not.toContain("former");
  expect(await here.schemas.get("event")).toEqual(await source.schemas.get("event"));
  expect((await here.stations.get("events")).settings).toEqual({
    ...(await source.stations.get("events")).settings,
    replicas: 3,
  });
  expect(await here.users.hasPassword("shop", "shop's")).toBe(true);
  expect((await here.stations.partitions("events"))[0].groups).toMatchObject([
    { maxDeliveries: 4, policy: settings.policy },
  ]);
  expect(await pendingOf(here, "events", "audit")).toEqual([3, 5]);
  const deadLetters = async (admin) =>
    (await admin.deadLetters.list("events", { after: 0, limit: 9 })).map((one) => ({ ...one, id: 0 }));
  expect(await deadLetters(here)).toEqual(await deadLetters(source));
  expect(await here.deadLetters.list("routed", { after: 0, limit: 9 })).toMatchObject([
    { violation: expect.stringContaining(ofRoute) },
  ]);

  const origin = { name: "Origin", subjects: ["origin"] };
  const { jsm } = await natsOf(primary);
  for (const config of [origin, { name: "Mirrored", mirror: { name: "Origin" } }]) await jsm.streams.add(config);
  const { notCarried } = await standby.json(`import railhead://${grpcAddressOf(primary, 0)} --dry-run`);
  expect(notCarried.join("\n")).toMatch(/Station mirrored: its mirror.*\nWebhook notify.*\nRoute copy/);
  expect([await here.routes.list(), await here.webhooks.list()]).toEqual([[], []]);
  await standby.json("import --promote");
  const secret = { apiVersion: "v1", kind: "Secret", metadata: { name: "notify-endpoint" }, stringData: endpoint };
  await appendFile(cutover, `---\n${JSON.stringify(secret)}\n`);
  expect(await standby.run(`apply -f ${cutover}`)).toMatchObject({ code: 0 });
  expect((await here.routes.get("copy")).settings).toEqual((await source.routes.get("copy")).settings);
  expect((await here.webhooks.get("notify")).settings).toEqual((await source.webhooks.get("notify")).settings);

  await here.messages.produceBatch({ station: "events", partition: 1 }, [{ payload: Buffer.from("{}") }]);
  const back = shellAt(primary, 0, { RAILHEAD_SOURCE_PASSWORD: cluster().rootPassword });
  const line = `import railhead://${grpcAddressOf(cluster(), 0)} --station events`;
  expect((await back.run(line)).stderr).toContain("would overwrite other data");
  await source.stations.remove("events");
  expect(await back.run(line)).toMatchObject({ code: 0 });
  expect(await allMessages(source, "events")).toEqual(await allMessages(here, "events"));
});
