// `railhead recover` and `railhead broker`, as the manual tells a user to run them.

import { rm } from "node:fs/promises";
import { expect, onTestFinished, test } from "vitest";
import { BrokerCluster } from "../support/broker-cluster.ts";
import { commandsAt, grpcAddressOf } from "../support/commands.ts";
import { testCluster } from "../support/fixtures.ts";
import { metricOf } from "../support/memory.ts";
import { connectMemphis, fetchExactly, NO_REDELIVERY, produceAll, rootOf, textsOf } from "../support/memphis.ts";

const WAIT = { timeout: 60_000, interval: 200 };
const numbered = (count: number) => Array.from({ length: count }, (_, place) => `m${place}`);
const succeeded = (stdout: RegExp) => ({ code: 0, stdout: expect.stringMatching(stdout), stderr: "" });
const failed = (stderr: RegExp) => ({ code: 1, stdout: "", stderr: expect.stringMatching(stderr) });

async function producerAt(cluster: BrokerCluster, id: number) {
  const memphis = await connectMemphis(cluster.broker(id), rootOf(cluster));
  return memphis.producer({ stationName: "orders", producerName: "producer" });
}

async function readAll(cluster: BrokerCluster, id: number): Promise<string[]> {
  const [partition] = await cluster.admin(id).stations.partitions("orders");
  const memphis = await connectMemphis(cluster.broker(id), rootOf(cluster));
  const consumer = await memphis.consumer({ stationName: "orders", consumerName: "reader", ...NO_REDELIVERY });
  return textsOf(await fetchExactly(consumer, partition?.messages ?? 0));
}

async function expectInSync(cluster: BrokerCluster, station: string, brokers: number[]): Promise<void> {
  const sets = async () => (await cluster.admin().stations.partitions(station)).map(({ inSync }) => new Set(inSync));
  await expect.poll(sets, WAIT).toEqual([new Set(brokers)]);
}

test("with --manual-bootstrap, brokers on empty folders wait for `broker bootstrap`", async () => {
  const cluster = await BrokerCluster.prepare({ env: { RAILHEAD_MANUAL_BOOTSTRAP: "true" } });
  onTestFinished(() => cluster.stop());
  for (const broker of cluster.brokers) broker.start();
  for (const broker of cluster.brokers) {
    await expect.poll(async () => (await broker.monitor("/readyz")).body, WAIT).toContain("only on request");
  }
  expect(await commandsAt(cluster, 1)("broker", "bootstrap")).toEqual(failed(/Only broker 0/));
  expect(await commandsAt(cluster, 0)("broker", "bootstrap")).toEqual(succeeded(/belong to cluster \w{16}\./));
  for (const broker of cluster.brokers) await broker.waitReady();
});

test("with two of three volumes wiped, recover first only tells, and then rebuilds what has a survivor", async () => {
  const cluster = await testCluster();
  await cluster.admin().stations.ensure("orders", { replicas: 3 });
  const { station } = await cluster.admin().stations.ensure("single", { replicas: 1 });
  const survivor = ((station.placements[0]?.brokers[0] ?? 0) + 1) % 3;
  const lost = cluster.brokers.filter(({ id }) => id !== survivor);
  const railhead = commandsAt(cluster, survivor);
  await produceAll(await producerAt(cluster, survivor), numbered(50));
  await cluster.leaderOf("single");
  await expectInSync(cluster, "orders", [0, 1, 2]);
  expect(await railhead("recover", "--yes")).toEqual(succeeded(/^Nothing needs recovery.\n$/));

  await Promise.all(lost.map((broker) => broker.kill()));
  const list = async () => (await railhead("broker", "list")).stdout;
  await expect.poll(list, WAIT).toMatch(new RegExp(`^${lost[0]?.id} +member +no `, "m"));
  expect(await railhead("recover", "--yes")).toEqual(failed(/does not answer.*Start it/));
  for (const broker of lost) {
    await rm(broker.dataDirectory, { recursive: true });
    broker.start();
  }
  const stuck = /partition 1 of orders: An election needs the volumes that broker \d and \d .*railhead recover/;
  await expect.poll(list, WAIT).toMatch(stuck);
  // The problem shows only while both are heard, and a broker that is starting can fall silent for a moment.
  await expect.poll(() => metricOf(cluster.broker(survivor), "replicas_with_problem"), WAIT).toBe(2);

  const trial = await railhead("recover");
  expect(trial).toEqual(succeeded(/after cutting corrupt entries.\nNothing was changed/));
  expect(trial.stdout).toContain(
    `Would rebuild partition 1 of orders from broker ${survivor}. It keeps the messages through sequence 50.`,
  );
  await expect.poll(list, WAIT).toMatch(stuck);

  const real = await railhead("recover", "--yes");
  expect(real).toMatchObject({ code: 2, stderr: "" });
  expect(real.stdout).toContain(`Rebuilt the catalog from broker ${survivor}.`);
  expect(real.stdout).toContain("Cannot repair partition 1 of single. No replica is left.");
  await cluster.waitReady();
  await cluster.admin().stations.remove("single");
  await expectInSync(cluster, "orders", [0, 1, 2]);
  expect(await railhead("recover")).toEqual(succeeded(/^Nothing needs recovery/));
  await cluster.broker(survivor).kill();
  expect(await readAll(cluster, (survivor + 1) % 3)).toEqual(numbered(50));
});

test("under traffic a fourth broker joins and the first is removed and stopped, and nothing is lost", async () => {
  const cluster = await testCluster({ spares: 1 });
  const railhead = commandsAt(cluster, 2);
  await cluster.admin().stations.ensure("orders", { replicas: 3 });
  await cluster.admin().stations.ensure("wide", { partitions: 4, replicas: 1 });
  const producer = await producerAt(cluster, 1);
  const done = new AbortController();
  let count = 0;
  const traffic = (async () => {
    for (; !done.signal.aborted; count++) await produceAll(producer, [`m${count}`]);
  })();

  async function replaceFirst(): Promise<void> {
    expect(await railhead("broker", "remove", "0")).toEqual(failed(/has 3 replicas.*Add a broker first/));
    expect(await railhead("broker", "remove", "")).toEqual(failed(/must be a whole number/));
    expect(await railhead("broker", "add", "3")).toEqual(failed(/is unreachable.*--id 3/));
    const newcomer = cluster.broker(3);
    newcomer.start();
    await expect.poll(async () => (await newcomer.monitor("/readyz")).body, WAIT).toContain("railhead broker add 3");
    expect(await railhead("broker", "add", "3")).toEqual(succeeded(/^Broker 3 is a member/));
    await newcomer.waitReady();
    expect(await railhead("broker", "remove", "0")).toEqual(succeeded(/Broker 0 has left .* may now be stopped.\n$/));
    expect(await cluster.broker(0).kill("SIGTERM")).toMatchObject({ code: 0 });
    const before = count;
    await expect.poll(() => count, WAIT).toBeGreaterThan(before + 10);
  }
  await Promise.all([traffic, replaceFirst().finally(() => done.abort())]);

  await expectInSync(cluster, "orders", [1, 2, 3]);
  const listed = await commandsAt(cluster, 3)("broker", "list", grpcAddressOf(cluster, 1), grpcAddressOf(cluster, 2));
  expect(listed).toEqual(succeeded(/^BROKER .*\n([123] +member +yes +ok +\d +\d +0\n){3}$/));
  const hashesAt = async (id: number) =>
    (await cluster.admin(id).cluster.stateHashes()).filter(({ station }) => station === "orders");
  const agree = async () => {
    const [old, joined] = await Promise.all([hashesAt(1), hashesAt(3)]);
    return joined.length === 1 && JSON.stringify(old) === JSON.stringify(joined);
  };
  await expect.poll(agree, WAIT).toBe(true);
  await cluster.broker(1).kill();
  expect(await readAll(cluster, 3)).toEqual(numbered(count));
});

test("a lone broker that is restarted with --peers grows, and can hand everything to the newcomer", async () => {
  const cluster = await testCluster({ size: 1, spares: 1 });
  const railhead = commandsAt(cluster, 0);
  const [first, second] = [cluster.broker(0), cluster.broker(1)];
  await produceAll(await producerAt(cluster, 0), numbered(20));
  await first.kill("SIGTERM");
  first.start({
    RAILHEAD_ID: "0",
    RAILHEAD_PEERS: cluster.brokers.map(({ host, ports }) => `${host}:${ports.peer}`).join(","),
  });
  await first.waitReady();
  second.start();
  await expect.poll(() => railhead("broker", "add", "1"), WAIT).toEqual(succeeded(/is a member/));
  await second.waitReady();
  expect(await railhead("broker", "remove", "0")).toEqual(failed(/a broker that stays/));
  expect(await commandsAt(cluster, 1)("broker", "remove", "0")).toEqual(succeeded(/may now be stopped/));
  await first.kill();
  expect(await readAll(cluster, 1)).toEqual(numbered(20));
});
