// Push, ordered and partitioned consumers of the JavaScript client, against three brokers that fail.

import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { expect, onTestFinished, test } from "vitest";
import type { BrokerProcess } from "../support/broker-cluster.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { restartKilled, rootOf } from "../support/memphis.ts";

const cluster = sharedCluster();
const SECOND = 1_000_000_000;
const TIMEOUT = { timeout: 30_000 };

const numbers = (count: number): number[] => Array.from({ length: count }, (_, at) => at + 1);

/** It connects to the first of the brokers, and reconnects to the others. */
async function open(...brokers: BrokerProcess[]) {
  const { user, password } = rootOf(cluster());
  const servers = brokers.map(({ host, ports }) => `${host}:${ports.client}`);
  const nats = await connect({ servers, user, pass: password, noRandomize: true, reconnectTimeWait: 100 });
  onTestFinished(() => nats.close());
  return { nats, js: jetstream(nats, TIMEOUT), manager: await jetstreamManager(nats, TIMEOUT) };
}

async function withStream(name: string) {
  await (await open(cluster().broker(0))).manager.streams.add({ name, subjects: [`${name}.>`] });
  const leader = await cluster().leaderOf(name);
  const followers = cluster().brokers.filter((broker) => broker !== leader);
  const client = await open(followers[0]);
  const publish = async (values: number[]) => {
    for (const value of values) await client.js.publish(`${name}.n`, String(value));
  };
  return { ...client, leader, followers, publish };
}

async function collect(consumer, acknowledges = false): Promise<number[]> {
  const got = [];
  const consuming = await consumer.consume({
    callback(message) {
      got.push(Number(message.string()));
      if (acknowledges) message.ack();
    },
  });
  onTestFinished(() => consuming.stop());
  return got;
}

test("a queue group on three brokers, and ordered consumers, go on while the leader is killed", async () => {
  const { js, manager, leader, followers, publish } = await withStream("killed");
  const config = { deliver_subject: "killed-deliveries", deliver_group: "q", ack_wait: 2 * SECOND };
  await manager.consumers.add("killed", { durable_name: "work", ack_policy: "explicit", ...config });
  // The first is on the leader, and has to reconnect.
  const clients = await Promise.all([open(leader, ...followers), ...followers.map((broker) => open(broker))]);
  const shares = await Promise.all(
    clients.map(async (one) => collect(await one.js.consumers.getPushConsumer("killed", "work"), true)),
  );
  const ordered = [
    await collect(await js.consumers.get("killed")),
    await collect(await js.consumers.getPushConsumer("killed")),
  ];
  await publish(numbers(100));
  await leader.kill();
  onTestFinished(() => restartKilled(cluster()));
  await publish(numbers(200).slice(100));
  await expect.poll(() => new Set(shares.flat()).size, TIMEOUT).toBe(200);
  await expect.poll(() => ordered, TIMEOUT).toEqual([numbers(200), numbers(200)]);
  let last = 200;
  const reachesAll = async () => (await publish([++last]), shares.every((share) => share.some((value) => value > 200)));
  await expect.poll(reachesAll, TIMEOUT).toBe(true);
  await expect
    .poll(() => manager.consumers.info("killed", "work"), TIMEOUT)
    .toMatchObject({ ack_floor: { stream_seq: last }, push_bound: true });
});

test("ordered consumers whose names differ only in case, as generated ones can, are separate", async () => {
  const { js, manager, publish } = await withStream("cased");
  await publish(numbers(3));
  const pushed = [await js.consumers.getPushConsumer("cased", { name_prefix: "oc_aB" })];
  pushed.push(await js.consumers.getPushConsumer("cased", { name_prefix: "oc_Ab" }));
  const names = async () => (await manager.consumers.list("cased").next()).map(({ name }) => name).sort();
  expect(await names()).toEqual(["oc_Ab_1", "oc_aB_1"]);
  const got = await Promise.all(pushed.map((consumer) => collect(consumer)));
  await expect.poll(() => got, TIMEOUT).toEqual([numbers(3), numbers(3)]);
  await manager.consumers.delete("cased", "oc_aB_1");
  expect(await names()).toEqual(["oc_Ab_1"]);
});

test("ephemeral and ordered consumers follow a client that reconnects to another broker", async () => {
  const { manager, leader, followers, publish } = await withStream("moved");
  const { nats, js } = await open(followers[1]);
  const config = { ack_policy: "explicit", deliver_subject: "_INBOX.moved", inactive_threshold: 60 * SECOND };
  const { name } = await manager.consumers.add("moved", config);
  const consumers = [
    await js.consumers.getPushConsumer("moved", name),
    await js.consumers.getPushConsumer("moved"),
    await js.consumers.get("moved"),
  ];
  const got = await Promise.all(consumers.map((consumer, place) => collect(consumer, place === 0)));
  await publish(numbers(10));
  await expect.poll(() => got, TIMEOUT).toEqual(consumers.map(() => numbers(10)));
  expect(await manager.consumers.list("moved").next()).toHaveLength(3);
  const before = nats.info.server_name;
  await nats.flush();
  nats.setServers([`${leader.host}:${leader.ports.client}`]);
  await nats.reconnect();
  await expect.poll(() => nats.info?.server_name ?? before, TIMEOUT).not.toBe(before);
  await publish(numbers(20).slice(10));
  await expect.poll(() => got, TIMEOUT).toEqual(consumers.map(() => numbers(20)));
});

test("one consumer of each kind reads all partitions of a station", async () => {
  const { js, manager } = await open(cluster().broker(1));
  await cluster().admin().stations.ensure("shop.parts", { partitions: 3 });
  const stream = "shop#parts";
  for (const value of numbers(30)) await js.publish(`${stream}$${1 + (value % 3)}.final`, String(value));
  const made = await manager.consumers.add(stream, { durable_name: "pulled", ack_policy: "explicit" });
  await manager.consumers.add(stream, { durable_name: "pushed", ack_policy: "all", deliver_subject: "parts" });
  const all = [
    await collect(await js.consumers.get(stream, "pulled"), true),
    await collect(await js.consumers.getPushConsumer(stream, "pushed"), true),
    await collect(await js.consumers.getPushConsumer(stream)),
    [],
  ];
  // The client makes this one anew for each message.
  const stepping = await js.consumers.get(stream);
  for (const value of numbers(30)) {
    const message = await stepping.next();
    expect(message.info.pending).toBe(30 - value);
    expect((await manager.streams.getMessage(stream, { seq: message.seq })).string()).toBe(message.string());
    all[3].push(Number(message.string()));
  }
  const byPartition = (values) => [0, 1, 2].map((rest) => values.filter((value) => value % 3 === rest));
  await expect.poll(() => all.map(byPartition), TIMEOUT).toEqual(all.map(() => byPartition(numbers(30))));
  expect(made.num_pending).toBe(30);
  for (const name of ["pulled", "pushed"]) {
    const settled = { num_pending: 0, num_ack_pending: 0, ack_floor: { consumer_seq: 30 } };
    await expect.poll(() => manager.consumers.info(stream, name), TIMEOUT).toMatchObject(settled);
  }
  const late = { durable_name: "late", ack_policy: "explicit", deliver_policy: "by_start_sequence", opt_start_seq: 5 };
  await expect(manager.consumers.add(stream, late)).rejects.toThrow("several partitions at one sequence");
});
