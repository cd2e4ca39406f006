// The current JetStream client for JavaScript, against three brokers.

import { jetstream, jetstreamManager, type Consumer, type JsMsg } from "@nats-io/jetstream";
import { connect, headers } from "@nats-io/transport-node";
import { expect, onTestFinished, test } from "vitest";
import type { BrokerProcess, Login } from "../support/broker-cluster.ts";
import { sharedCluster } from "../support/fixtures.ts";
import {
  connectMemphis,
  fetchExactly,
  followerOf,
  NO_REDELIVERY,
  produceAll,
  restartKilled,
  rootOf,
  textsOf,
} from "../support/memphis.ts";

const cluster = sharedCluster();
const SECOND = 1_000_000_000;
const TIMEOUT = { timeout: 30_000 };

async function open(broker: BrokerProcess, { user, password }: Login = rootOf(cluster())) {
  const nats = await connect({ servers: `${broker.host}:${broker.ports.client}`, user, pass: password });
  onTestFinished(() => nats.close());
  const call = async (subject: string, body = ""): Promise<unknown> =>
    (await nats.request(`$JS.API.${subject}`, body, TIMEOUT)).json();
  return { nats, call, js: jetstream(nats, TIMEOUT), manager: await jetstreamManager(nats, TIMEOUT) };
}

/** Makes a stream that takes `<name>.>`, and returns a client of a broker that does not lead it. */
async function withStream(name: string, config: object = {}) {
  await (await open(cluster().broker(0))).manager.streams.add({ name, subjects: [`${name}.>`], ...config });
  const client = await open(await followerOf(cluster(), name));
  return {
    ...client,
    fill: async (count: number) => {
      await Promise.all(numbers(count).map((number) => client.js.publish(`${name}.n`, String(number))));
    },
    consumer: async (settings: object = {}, durable = "worker") => {
      await client.manager.consumers.add(name, { durable_name: durable, ack_policy: "explicit", ...settings });
      return client.js.consumers.get(name, durable);
    },
  };
}

const numbers = (count: number): number[] => Array.from({ length: count }, (_, at) => at + 1);

async function fetch(consumer: Consumer, limit: { max_messages: number } | { max_bytes: number }, expires = 30_000) {
  const messages: JsMsg[] = [];
  for await (const message of await consumer.fetch({ ...limit, expires })) messages.push(message);
  return messages;
}

function infoBecomes(consumer: Consumer, expected: object): Promise<void> {
  return expect.poll(() => consumer.info(), TIMEOUT).toMatchObject(expected);
}

test("a stream is a station, and gives back its configuration", async () => {
  const { manager } = await open(cluster().broker(1));
  const config = {
    name: "Orders",
    subjects: ["orders.*", "returns"],
    description: "Für alle",
    metadata: { TeamName: "shop" },
    max_msgs: 100,
    max_age: 3600 * SECOND,
    duplicate_window: 5 * SECOND,
  };
  const created = await manager.streams.add({ ...config });
  expect(created).toMatchObject({ config: { ...config, num_replicas: 3 }, state: { messages: 0, first_seq: 0 } });
  expect(created.cluster?.leader).toBe((await open(await cluster().leaderOf("orders"))).nats.info?.server_name);
  expect((await manager.streams.add({ ...config })).created).toBe(created.created);
  expect((await cluster().admin().stations.get("orders")).settings).toMatchObject({
    partitions: 1,
    retention: { maxMessages: 100, maxAgeMs: 3_600_000 },
  });
  expect(await manager.streams.find("orders.new")).toBe("Orders");
  expect(await manager.streams.list("returns").next()).toMatchObject([{ config }]);
  expect((await manager.getAccountInfo()).streams).toBe((await manager.streams.names().next()).length);

  await expect(manager.streams.add({ ...config, max_msgs: 5 })).rejects.toMatchObject({ code: 10058 });
  await expect(manager.streams.add({ ...config, name: "ORDERS" })).rejects.toMatchObject({ code: 10058 });
  await expect(manager.streams.add({ name: "rival", subjects: ["orders.new"] })).rejects.toMatchObject({ code: 10065 });
  expect((await manager.streams.update("Orders", { max_msgs: 5 })).config).toMatchObject({ ...config, max_msgs: 5 });
  expect(await manager.streams.delete("Orders")).toBe(true);
  await expect(manager.streams.info("Orders")).rejects.toMatchObject({ code: 10059 });
});

test("a stream that asks for one replica has three, and its client is told one", async () => {
  const { manager } = await open(cluster().broker(1));
  const { stations } = cluster().admin();
  const replicas = async () => [
    (await manager.streams.info("modest")).config.num_replicas,
    (await stations.get("modest")).settings.replicas,
  ];
  const config = { name: "modest", subjects: ["modest"], num_replicas: 1 };
  const { created } = await manager.streams.add({ ...config });
  expect(await replicas()).toEqual([1, 3]);
  expect((await manager.streams.add({ ...config })).created).toBe(created);
  await expect(manager.streams.add({ ...config, num_replicas: 3 })).rejects.toMatchObject({ code: 10058 });
  for (const asked of [3, 1]) {
    await manager.streams.update("modest", { num_replicas: asked });
    expect(await replicas()).toEqual([asked, 3]);
  }
  // An edit of something else leaves what an administrator has chosen.
  await stations.update("modest", { replicas: 1 });
  await manager.streams.update("modest", { max_msgs: 5 });
  expect(await replicas()).toEqual([1, 1]);
});

test("every broker captures a subject as soon as a stream has it, and no longer once it has not", async () => {
  const clients = await Promise.all(cluster().brokers.map((broker) => open(broker)));
  const { manager } = await open(cluster().broker(0));
  const publishAll = () => Promise.allSettled(clients.map(({ js }) => js.publish("moving.x", "", { retries: 1 })));
  const takers = async () => (await publishAll()).map((each) => each.status === "fulfilled" && each.value.stream);
  expect(await takers()).toEqual([false, false, false]);
  await manager.streams.add({ name: "first", subjects: ["moving.x"] });
  expect(await takers()).toEqual(["first", "first", "first"]);
  await manager.streams.update("first", { subjects: ["moving.y"] });
  await manager.streams.add({ name: "second", subjects: ["moving.x"] });
  expect(await takers()).toEqual(["second", "second", "second"]);
  await manager.streams.delete("second");
  expect(await takers()).toEqual([false, false, false]);
});

test("messages keep their subject, headers and order, and an id is stored once", async () => {
  const { js, nats, consumer } = await withStream("kept");
  const own = headers();
  own.set("msg-id", "mine");
  expect(await js.publish("kept.größe", "1", { msgID: "a" })).toMatchObject({ seq: 1, duplicate: false });
  expect(await js.publish("kept.other", "x", { msgID: "a" })).toMatchObject({ seq: 1, duplicate: true });
  await js.publish("kept.b", "2", { headers: own });
  await js.publish("kept.b", "3", { headers: own });
  nats.publish("kept.core", "");
  const messages = await fetch(await consumer(), { max_messages: 4 });
  expect(messages.map((each) => [each.subject, each.string(), each.headers?.get("msg-id")])).toEqual([
    ["kept.größe", "1", ""],
    ["kept.b", "2", "mine"],
    ["kept.b", "3", "mine"],
    ["kept.core", "", undefined],
  ]);
  expect(messages[0]?.info).toMatchObject({ stream: "kept", consumer: "worker", deliveryCount: 1 });
});

test("a publish that breaks a condition or a limit is refused, and nothing is stored", async () => {
  const { js, manager } = await withStream("strict", { max_msgs: 2, discard: "new", max_msg_size: 200 });
  const publish = (options: object, payload = "") => js.publish("strict.a", payload, options);
  await publish({ expect: { streamName: "strict", lastSequence: 0 } });
  await expect(publish({ expect: { lastSequence: 0 } })).rejects.toMatchObject({ code: 10071 });
  await expect(publish({ expect: { streamName: "other" } })).rejects.toMatchObject({ code: 10060 });
  await expect(publish({ expect: { lastMsgID: "a" } })).rejects.toMatchObject({ code: 10070 });
  await expect(publish({ ttl: "1s" })).rejects.toThrow("allows no per-message TTL");
  await expect(publish({}, "x".repeat(201))).rejects.toMatchObject({ code: 10054 });
  expect(await publish({ expect: { lastSequence: 1 } })).toMatchObject({ seq: 2 });
  await expect(publish({})).rejects.toMatchObject({ code: 10077 });
  expect(await manager.streams.purge("strict")).toMatchObject({ success: true, purged: 2 });
  expect((await manager.streams.info("strict")).state).toMatchObject({ messages: 0, first_seq: 3, last_seq: 2 });
  expect(await publish({})).toMatchObject({ seq: 3 });
});

test("a consumer is made, changed, listed and deleted", async () => {
  const { manager, consumer } = await withStream("managed");
  const config = { filter_subjects: ["managed.a"], max_deliver: 3, description: "d", metadata: { Key: "v" } };
  const made = await consumer(config, "Billing");
  const defaults = { name: "Billing", ack_wait: 30 * SECOND, max_ack_pending: 1000, max_waiting: 512 };
  expect((await made.info()).config).toMatchObject({ ...config, ...defaults });
  await consumer(config, "Billing");
  await expect(consumer({ max_deliver: 4 }, "Billing")).rejects.toMatchObject({ code: 10148 });
  await expect(consumer(config, "BILLING")).rejects.toMatchObject({ code: 10148 });
  const update = (changes: object) => manager.consumers.update("managed", "Billing", changes);
  expect((await update({ max_deliver: 4 })).config).toMatchObject({ ...config, max_deliver: 4 });
  await expect(update({ deliver_policy: "new" })).rejects.toThrow("deliver_policy cannot be changed");
  expect(await manager.consumers.list("managed").next()).toMatchObject([{ name: "Billing" }]);
  expect(await made.delete()).toBe(true);
  await expect(made.info()).rejects.toMatchObject({ code: 10014 });
  await expect(made.delete()).rejects.toMatchObject({ code: 10014 });
});

test("an update that changes nothing needs no right to change the consumer, and keeps the group's policy", async () => {
  const { consumer } = await withStream("steady");
  await consumer({ max_deliver: 3 }, "worker");
  const { users, groups, stations } = cluster().admin();
  await groups.setPolicy("steady", "worker", { backoffMs: [5000] });
  await users.put({ name: "steady", type: "application", permissions: { read: ["steady"], write: [] } }, "a password");
  const { manager } = await open(cluster().broker(1), { user: "steady", password: "a password" });
  const before = await stations.partitions("steady");
  expect((await manager.consumers.update("steady", "worker", { max_deliver: 3 })).config.max_deliver).toBe(3);
  expect((await stations.partitions("steady"))[0].groups).toEqual(before[0].groups);
  await expect(manager.consumers.update("steady", "worker", { max_deliver: 4 })).rejects.toThrow("may not");
});

test("consumers start where they are told to, and see only what they filter for", async () => {
  const { js, fill, consumer } = await withStream("starts");
  await fill(3);
  const consumers = await Promise.all([
    consumer({ deliver_policy: "by_start_sequence", opt_start_seq: 2 }, "second"),
    consumer({ deliver_policy: "last" }, "last"),
    consumer({ deliver_policy: "new" }, "new"),
    consumer({ filter_subject: "starts.*.eu" }, "filtered"),
  ]);
  await js.publish("starts.a.us");
  await js.publish("starts.a.eu");
  expect(await Promise.all(consumers.map(async (each) => (await each.next())?.seq))).toEqual([2, 3, 4, 5]);
});

test("a consumer starts at the first message stored at or after a time", async () => {
  const { js, manager, consumer } = await withStream("timed");
  const all = await consumer({}, "all");
  const times = [];
  for (const _ of numbers(3)) {
    await js.publish("timed.n");
    // The client's `time` rounds a float of nanoseconds down, and is then a millisecond early.
    const storedAtMs = Math.round((await all.next()).info.timestampNanos / 1e6);
    times.push(storedAtMs);
    await expect.poll(() => Date.now()).toBeGreaterThan(storedAtMs + 50);
  }
  const at = (timeMs) => new Date(timeMs).toISOString();
  const starts = [
    at(0),
    at(times[1]),
    at(times[1] + 1),
    at(times[1]).replace("Z", "000001Z"),
    "2999-01-01T00:00:00+02:00",
  ];
  const consumers = await Promise.all(
    starts.map((opt_start_time, place) => consumer({ deliver_policy: "by_start_time", opt_start_time }, `c${place}`)),
  );
  await js.publish("timed.n");
  expect(await Promise.all(consumers.map(async (each) => (await each.next())?.seq))).toEqual([1, 2, 3, 3, 4]);
  expect((await consumers[1].info()).config).toMatchObject({ opt_start_time: starts[1] });
  await expect(manager.consumers.update("timed", "c1", { opt_start_time: at(0) })).rejects.toThrow("cannot be changed");
  await expect(consumer({ deliver_policy: "by_start_time" }, "none")).rejects.toThrow("go together");
});

test("a reader deletes its own consumer and not another's, and a viewer only looks", async () => {
  const { fill, consumer } = await withStream("owned");
  await fill(1);
  await consumer({}, "roots");
  const logIn = async (name, type, permissions) => {
    await cluster().admin().users.put({ name, type, permissions }, "a password");
    return open(cluster().broker(2), { user: name, password: "a password" });
  };
  const reader = await logIn("own-reader", "application", { read: ["owned"], write: [] });
  const settings = { durable_name: "mine", ack_policy: "explicit" };
  await reader.manager.consumers.add("owned", settings);
  await expect(reader.manager.consumers.delete("owned", "roots")).rejects.toThrow('which user "root" created');
  expect(await reader.manager.consumers.delete("owned", "mine")).toBe(true);

  const viewer = await logIn("own-viewer", "viewer", { read: ["*"], write: [] });
  const seen = await viewer.js.consumers.get("owned", "roots");
  await expect(viewer.manager.consumers.add("owned", settings)).rejects.toThrow("read-only");
  await expect(viewer.manager.consumers.delete("owned", "roots")).rejects.toThrow("read-only");
  await expect(viewer.manager.streams.purge("owned")).rejects.toThrow("read-only");
  await expect(viewer.manager.streams.delete("owned")).rejects.toThrow("read-only");
  await expect(viewer.js.publish("owned.n")).rejects.toThrow(/read-only/i);
  expect(await seen.next({ expires: 1000 }).catch(() => null)).toBeNull();
  expect(await seen.info()).toMatchObject({ num_pending: 1, delivered: { stream_seq: 0 } });
});

test("a writer neither purges nor deletes another's stream, and root does not delete a managed one", async () => {
  const { manager, fill } = await withStream("guarded");
  await fill(1);
  const login = { user: "guarded-writer", password: "a password" };
  const permissions = { read: [], write: ["guarded*"] };
  await cluster().admin().users.put({ name: login.user, type: "application", permissions }, login.password);
  const { streams } = (await open(cluster().broker(2), login)).manager;
  await expect(streams.purge("guarded")).rejects.toThrow("permissions.admin");
  await expect(streams.delete("guarded")).rejects.toThrow("permissions.admin");
  await cluster().admin().managers.set("station", "guarded", "Station shop/guarded");
  await expect(manager.streams.delete("guarded")).rejects.toThrow("managed by Station shop/guarded");
  await expect(cluster().admin().stations.remove("guarded")).rejects.toMatchObject({ code: "Conflict" });
  expect((await manager.streams.info("guarded")).state.messages).toBe(1);
});

test("a nak brings a message back, a term makes a dead letter, and max_ack_pending holds others back", async () => {
  const { fill, consumer } = await withStream("settled");
  await fill(3);
  const worker = await consumer({ max_ack_pending: 2, ack_wait: 600 * SECOND });
  const [first, second] = await fetch(worker, { max_messages: 2 });
  expect(await worker.next({ expires: 1000 })).toBeNull();
  first?.nak();
  const again = await worker.next();
  expect(again?.info).toMatchObject({ streamSequence: 1, deliveryCount: 2 });
  await infoBecomes(worker, { num_ack_pending: 2, num_redelivered: 1, num_pending: 1 });
  second?.term("no such customer");
  expect(await again?.ackAck(TIMEOUT)).toBe(true);
  expect((await worker.next())?.seq).toBe(3);
  await infoBecomes(worker, { ack_floor: { stream_seq: 2 } });
  await expect
    .poll(() => cluster().admin().deadLetters.list("settled", { after: 0, limit: 10 }), TIMEOUT)
    .toMatchObject([{ sequence: 2, groups: [{ name: "worker", reason: "no such customer" }] }]);
});

test("under ack policy all one acknowledgement covers the earlier ones, and under none there need be none", async () => {
  const { fill, consumer } = await withStream("policies");
  await fill(5);
  const all = await consumer({ ack_policy: "all" }, "all");
  await (await fetch(all, { max_messages: 5 }))[3]?.ackAck(TIMEOUT);
  expect(await all.info()).toMatchObject({ ack_floor: { stream_seq: 4 }, num_ack_pending: 1 });
  const none = await consumer({ ack_policy: "none" }, "none");
  await fetch(none, { max_messages: 3 });
  await infoBecomes(none, { ack_floor: { stream_seq: 3 }, num_ack_pending: 0, num_pending: 2 });
});

test("+NXT acknowledges a message and pulls the next", async () => {
  const { nats, fill, consumer } = await withStream("chained");
  await fill(2);
  const worker = await consumer();
  const first = await nats.request("$JS.API.CONSUMER.MSG.NEXT.chained.worker", "", { ...TIMEOUT, noMux: true });
  const inbox = nats.subscribe("_INBOX.next", { max: 1 });
  nats.publish(first.reply ?? "", "+NXT", { reply: "_INBOX.next" });
  expect((await inbox[Symbol.asyncIterator]().next()).value.string()).toBe("2");
  await infoBecomes(worker, { ack_floor: { stream_seq: 1 }, num_ack_pending: 1 });
});

test("a fetch by bytes stays within them and loses nothing", async () => {
  const { js, consumer } = await withStream("sized");
  for (const size of [1000, 1000, 1000]) await js.publish("sized.a", "x".repeat(size));
  const worker = await consumer();
  // The client throws on the status that ends such a fetch, whether or not messages came before it.
  await expect(fetch(worker, { max_bytes: 2500 })).rejects.toThrow("exceeds maxbytes");
  await expect(fetch(worker, { max_bytes: 500 })).rejects.toThrow("exceeds maxbytes");
  expect((await worker.next())?.info).toMatchObject({ streamSequence: 3, deliveryCount: 1 });
});

test.each([
  ["messages", { max_messages: 100 }],
  ["bytes", { max_bytes: 20_000 }],
])("consuming by %s gets a backlog and what follows it, once and in order", async (name, limit) => {
  const { fill, consumer } = await withStream(`by-${name}`);
  await fill(1500);
  const worker = await consumer({ ack_wait: 600 * SECOND });
  const filling = fill(1500);
  const sequences: number[] = [];
  for await (const message of await worker.consume(limit)) {
    message.ack();
    if (sequences.push(message.seq) === 3000) break;
  }
  await filling;
  expect(sequences).toEqual(numbers(3000));
  await infoBecomes(worker, { ack_floor: { stream_seq: 3000 } });
});

test("a station's partitions are streams, which cannot be deleted one by one", async () => {
  const { js, manager } = await open(cluster().broker(2));
  await cluster().admin().stations.ensure("shop.events", { partitions: 2 });
  expect(await manager.streams.names().next()).toEqual(expect.arrayContaining(["shop#events$1", "shop#events$2"]));
  expect(await manager.streams.find("shop#events$2.final")).toBe("shop#events$2");
  await js.publish("shop#events$2.final", "a");
  await manager.consumers.add("shop#events$2", { durable_name: "audit", ack_policy: "explicit" });
  expect((await (await js.consumers.get("shop#events$2", "audit")).next())?.string()).toBe("a");
  expect((await manager.streams.info("shop#events$1")).state).toMatchObject({ messages: 0, consumer_count: 0 });
  await expect(manager.streams.delete("shop#events$1")).rejects.toThrow("one partition of a station is not supported");
  await expect(manager.streams.delete("shop#events")).rejects.toThrow("a station without subjects is not supported");
  await expect(manager.streams.info("shop#events$3")).rejects.toMatchObject({ code: 10059 });
  await expect(manager.streams.add({ name: "shop#events" })).rejects.toMatchObject({ code: 10058 });
  expect(await manager.streams.purge("shop#events$1")).toMatchObject({ purged: 0 });
  expect((await manager.streams.info("shop#events$2")).state.messages).toBe(1);
});

test("a Memphis SDK shares a stream with plain clients", async () => {
  const { js, consumer } = await withStream("shared");
  const memphis = await connectMemphis(cluster().broker(1), rootOf(cluster()));
  await js.publish("shared.a", "plain");
  await produceAll(await memphis.producer({ stationName: "shared", producerName: "p" }), ["memphis"]);
  const member = await memphis.consumer({ stationName: "shared", consumerName: "c", ...NO_REDELIVERY });
  expect(textsOf(await fetchExactly(member, 2))).toEqual(["plain", "memphis"]);
  const messages = await fetch(await consumer(), { max_messages: 2 });
  expect(messages.map(({ subject }) => subject)).toEqual(["shared.a", "shared$1.final"]);
});

test("a user's rights on the station hold for its stream", async () => {
  await withStream("open");
  await withStream("closed");
  const login = { user: "reader", password: "a-long-Password-1" };
  const permissions = { read: ["open"], write: [] };
  await cluster().admin().users.put({ name: login.user, type: "application", permissions }, login.password);
  const { js, manager } = await open(cluster().broker(1), login);
  expect(await manager.streams.names().next()).toEqual(["open"]);
  await manager.consumers.add("open", { durable_name: "mine", ack_policy: "explicit" });
  const attempts = [
    () => js.publish("open.a"),
    () => manager.streams.purge("open"),
    () => manager.streams.delete("open"),
    () => manager.streams.update("open", { max_msgs: 1 }),
    () => manager.streams.add({ name: "another" }),
    () => manager.streams.info("closed"),
    () => manager.consumers.add("closed", { durable_name: "mine", ack_policy: "explicit" }),
  ];
  for (const attempt of attempts) await expect(attempt()).rejects.toThrow('User "reader" may not');
});

test("what is wrong or not supported is named in an error, and changes nothing", async () => {
  const { call, fill, manager } = await withStream("errors");
  await fill(1);
  const durable = (config: object) => ({ stream_name: "errors", config: { durable_name: "c", ...config } });
  const cases: [string, object | string, string][] = [
    ["STREAM.CREATE.bad", "{", "not valid JSON"],
    ["STREAM.CREATE.bad", { name: "other" }, "not the one in its subject"],
    ["STREAM.CREATE.bad", { max_msgs: "many" }, "max_msgs"],
    ["STREAM.CREATE.bad", { subjects: [">"] }, "reserved for the broker"],
    ["STREAM.CREATE.bad", { subjects: ["a..b"] }, "not a valid subject"],
    ["STREAM.CREATE.bad", { allow_msg_counter: true }, "A stream of counters (allow_msg_counter) is not supported"],
    [
      "STREAM.CREATE.bad",
      { mirror: { name: "a", external: { api: "$JS.hub.API" } } },
      "another account or domain (external) is not supported",
    ],
    ["STREAM.CREATE.bad", { max_msgs_per_subject: 10_001 }, "max_msgs_per_subject above 10000 is not supported"],
    ["STREAM.CREATE.bad", { num_replicas: 4 }, "replicas"],
    ["STREAM.CREATE.bad$1", {}, "numbers a partition"],
    ["STREAM.CREATE.bad!", {}, "not a valid station name"],
    ["STREAM.UPDATE.errors", { storage: "memory" }, "cannot be changed"],
    ["STREAM.PURGE.errors", { older_than: 1 }, "older_than"],
    ["STREAM.SNAPSHOT.errors", {}, "Backing up or restoring a stream through NATS"],
    ["CONSUMER.CREATE.errors.c", durable({ replay_policy: "original" }), "replay_policy original) is not supported"],
    ["CONSUMER.CREATE.errors.c", { ...durable({}), action: "update" }, "consumer does not exist"],
    ["CONSUMER.DURABLE.CREATE.errors.d", durable({}), "not the one in its subject"],
    ["CONSUMER.NAMES.bad", {}, "stream not found"],
  ];
  for (const [subject, body, cause] of cases) {
    const answer = await call(subject, typeof body === "string" ? body : JSON.stringify(body));
    expect
      .soft({ subject, answer })
      .toMatchObject({ answer: { error: { description: expect.stringContaining(cause) } } });
  }
  expect((await manager.streams.info("errors")).state).toMatchObject({ messages: 1, consumer_count: 0 });
});

test("a stream is described while another partition of its station has no leader", async () => {
  await cluster().admin().stations.ensure("apart", { partitions: 3, replicas: 1 });
  const [kept, lost] = [await cluster().leaderOf("apart", 1), await cluster().leaderOf("apart", 2)];
  const { js, manager } = await open(kept);
  await js.publish("apart$1.final", "a");
  await manager.consumers.add("apart$1", { durable_name: "audit", ack_policy: "explicit" });
  await lost.kill();
  onTestFinished(() => restartKilled(cluster()));

  expect((await manager.streams.info("apart$1")).state).toMatchObject({ messages: 1, consumer_count: 1 });
  expect(await manager.consumers.list("apart$1").next()).toMatchObject([{ name: "audit" }]);
  expect(await manager.streams.list("apart$1.final").next()).toMatchObject([{ config: { name: "apart$1" } }]);
});

test("publishing and consuming go on while the stream's leader is killed", async () => {
  const { js, consumer } = await withStream("failover");
  const worker = await consumer({ ack_wait: 2 * SECOND });
  const seen = new Set<number>();
  const consuming = await worker.consume({
    callback(message) {
      seen.add(Number(message.string()));
      message.ack();
    },
  });
  onTestFinished(() => consuming.stop());
  const leader = await cluster().leaderOf("failover");
  for (const number of numbers(200)) {
    if (number === 100) leader.process.signal("SIGKILL");
    expect((await js.publish("failover.n", String(number))).seq).toBe(number);
  }
  await expect.poll(() => seen.size, TIMEOUT).toBe(200);
  await infoBecomes(worker, { ack_floor: { stream_seq: 200 } });
});
