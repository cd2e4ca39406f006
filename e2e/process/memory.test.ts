// Clients that flood a broker, stop reading or stall cannot spend its memory, and a healthy client beside them works.
// LOAD=full runs the same at the benchmark's sizes, on three brokers.

import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { connect, type Socket } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { AUTHORIZATION_KEY, consumeMethod, framed, writeAuthorization } from "../../proto/index.ts";
import type { BrokerCluster, BrokerProcess } from "../support/broker-cluster.ts";
import { clientOf, serverOf, take } from "../support/client.ts";
import { testCluster } from "../support/fixtures.ts";
import { metricOf, peakRssOf } from "../support/memory.ts";
import { pub, RawClient } from "../support/raw-client.ts";
import { RestClient } from "../support/rest.ts";

const MIB = 1024 * 1024;
const IS_FULL = process.env["LOAD"] === "full";
const SIZES = IS_FULL
  ? { producers: 5000, pullers: 200, subscribers: 500 }
  : { producers: 60, pullers: 5, subscribers: 40 };
const MESSAGE = Buffer.alloc(1_000_000, "m");
const WAIT = { timeout: 120_000, interval: 200 };

async function start(): Promise<{ cluster: BrokerCluster; broker: BrokerProcess }> {
  const env = { RAILHEAD_MEMORY_LIMIT: IS_FULL ? "1GiB" : "256MiB" };
  const cluster = await testCluster({ size: IS_FULL ? 3 : 1, env });
  for (const station of ["load", "healthy"]) await cluster.admin().stations.ensure(station, {});
  return { cluster, broker: cluster.broker(0) };
}

const many = <Item>(count: number, make: (place: number) => Promise<Item>): Promise<Item[]> =>
  Promise.all(Array.from({ length: count }, (_, place) => make(place)));

/** A hundred at a time, since a port takes only so many that have not logged in. */
async function natsClients(cluster: BrokerCluster, count: number): Promise<RawClient[]> {
  const clients: RawClient[] = [];
  const logIn = () => RawClient.logIn(cluster.broker(0).ports.client, "root", cluster.rootPassword);
  while (clients.length < count) clients.push(...(await many(Math.min(100, count - clients.length), logIn)));
  return clients;
}

function restSocket(broker: BrokerProcess, token: string | undefined, path: string, length: number): Socket {
  const socket = connect(broker.ports.rest, broker.host).on("error", () => {});
  onTestFinished(() => void socket.destroy());
  const headers = `Host: x\r\nAuthorization: Bearer ${token}\r\nContent-Length: ${length}`;
  socket.write(`POST /stations/load/${path} HTTP/1.1\r\n${headers}\r\n\r\n`);
  return socket;
}

const restOf = (cluster: BrokerCluster): Promise<RestClient> =>
  RestClient.logIn(cluster.broker(0), { user: "root", password: cluster.rootPassword });

async function expectHealthyClientWorks(cluster: BrokerCluster): Promise<void> {
  const client = clientOf(cluster, { server: serverOf(cluster.broker(0)) });
  const producer = await client.producer("healthy");
  await Promise.all([producer.send("small"), producer.send(MESSAGE)]);
  const messages = await take(await client.consumer("healthy", { group: "group" }), 2);
  expect(messages.map(({ data }) => data.length)).toEqual([5, MESSAGE.length]);
  await client.close();
}

async function expectWithinLimit(cluster: BrokerCluster): Promise<void> {
  const peaks = await Promise.all(cluster.brokers.map(peakRssOf));
  expect(Math.max(...peaks)).toBeLessThan(600 * MIB);
}

const heldBy = (broker: BrokerProcess, use: string) => () => metricOf(broker, "memory_used_bytes", `use="${use}"`);

const PRODUCERS: Record<string, (cluster: BrokerCluster) => Promise<() => Promise<unknown>>> = {
  async NATS(cluster) {
    const clients = await natsClients(cluster, SIZES.producers);
    const frame = Buffer.from(pub("load$1.final", "inbox.1", MESSAGE.toString()));
    return () => Promise.all(clients.map(({ socket }) => (socket.write(frame), once(socket, "data"))));
  },
  async gRPC(cluster) {
    const client = clientOf(cluster, { server: serverOf(cluster.broker(0)) });
    const producers = await many(SIZES.producers, () => client.producer("load", { sendTimeoutMs: 280_000 }));
    return () => Promise.all(producers.map((producer) => producer.send(MESSAGE)));
  },
  async REST(cluster) {
    const rest = await restOf(cluster);
    return () => many(SIZES.producers, () => rest.produce("load", MESSAGE));
  },
};

test.each(Object.entries(PRODUCERS))("%s: every producer's large message is stored", async (_name, prepare) => {
  const { cluster, broker } = await start();
  const send = await prepare(cluster);
  await Promise.all([send(), expectHealthyClientWorks(cluster)]);
  expect((await cluster.admin().stations.partitions("load"))[0]?.lastSequence).toBe(SIZES.producers);
  await expect.poll(heldBy(broker, "input"), WAIT).toBe(0);
  await expect.poll(heldBy(broker, "backlog"), WAIT).toBe(0);
  await expectWithinLimit(cluster);
});

const PULLERS: Record<string, (cluster: BrokerCluster, groups: string[]) => Promise<unknown>> = {
  async NATS(cluster, groups) {
    for (const [place, client] of (await natsClients(cluster, groups.length)).entries()) {
      client.socket.pause();
      client.send(pub(`$JS.API.CONSUMER.MSG.NEXT.load$1.${groups[place]}`, "inbox.1", '{"batch":1000}'));
    }
  },
  async gRPC(cluster, groups) {
    for (const group of groups) {
      const session = connectHttp2(`http://${serverOf(cluster.broker(0))}`).on("error", () => {});
      onTestFinished(() => session.destroy());
      const call = session.request({
        ":method": "POST",
        ":path": consumeMethod.path,
        "content-type": "application/grpc",
        [AUTHORIZATION_KEY]: writeAuthorization({ user: "root", password: cluster.rootPassword }),
      });
      const open = { station: "load", group, session: "", name: "" };
      call.on("error", () => {}).write(framed(consumeMethod.request.encode({ open })));
      call.write(framed(consumeMethod.request.encode({ credit: { messages: 1000, bytes: 0 } })));
    }
  },
  async REST(cluster, groups) {
    const { token } = await restOf(cluster);
    for (const group of groups) {
      const body = JSON.stringify({ consumer_group: group, batch_size: 1000, batch_max_wait_time_ms: 60_000 });
      restSocket(cluster.broker(0), token, "consume/fetch", body.length).pause().write(body);
    }
  },
};

test.each(Object.entries(PULLERS))("%s: pullers that stop reading are dropped", async (_name, stall) => {
  const { cluster, broker } = await start();
  const producer = await clientOf(cluster).producer("load");
  // More than the kernel takes of one answer.
  for (let count = 0; count < 4; count++) await producer.send(Buffer.alloc(6_000_000));
  const groups = Array.from({ length: SIZES.pullers }, (_, place) => `group-${place}`);
  for (const group of groups)
    await cluster
      .admin()
      .groups.ensure("load", group, { start: { sequence: 1 }, ackWaitMs: 300_000, maxDeliveries: 0 });
  await stall(cluster, groups);
  await expect.poll(() => metricOf(broker, "memory_dropped_clients_total", "reader"), WAIT).toBeGreaterThan(0);
  await expectHealthyClientWorks(cluster);
  await expectWithinLimit(cluster);
});

test.each([1000, 100_000])("core subscribers that stop reading %i-byte messages are dropped", async (bytes) => {
  const { cluster, broker } = await start();
  const [publisher, healthy, ...stalled] = await natsClients(cluster, 2 + SIZES.subscribers);
  for (const client of [healthy, ...stalled]) await client.exchange("SUB news 2\r\n");
  for (const { socket } of stalled) socket.pause();
  const dropped = () => metricOf(broker, "memory_dropped_clients_total", "reader");
  const burst = pub("news", "", "x".repeat(bytes)).repeat(1_000_000 / bytes);
  for (let round = 0; round < 150 && (await dropped()) < SIZES.subscribers / 2; round++) {
    await publisher.exchange(burst);
    expect((await healthy.exchange("")).split("MSG news")).toHaveLength(1 + 1_000_000 / bytes);
  }
  expect(await dropped()).toBeGreaterThanOrEqual(SIZES.subscribers / 2);
  for (const { socket } of stalled) socket.destroy();
  await expect.poll(heldBy(broker, "output"), WAIT).toBe(0);
  await expectWithinLimit(cluster);
});

test("clients that send half a message and stall give way", async () => {
  const { cluster, broker } = await start();
  const { token } = await restOf(cluster);
  const half = MESSAGE.subarray(MESSAGE.length / 2);
  for (const client of await natsClients(cluster, 8))
    client.send(`PUB load$1.final ${MESSAGE.length}\r\n${half.toString()}`);
  for (let count = 0; count < 8; count++) restSocket(broker, token, "produce/single", MESSAGE.length).write(half);
  await expect.poll(() => metricOf(broker, "memory_waiting", "input"), WAIT).toBeGreaterThan(0);
  await expectHealthyClientWorks(cluster);
  expect(await metricOf(broker, "memory_dropped_clients_total", "sender")).toBeGreaterThan(0);
});
