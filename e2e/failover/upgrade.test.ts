// A rolling upgrade from the last release, under traffic. It guards what that release stored, and all that brokers of
// the two versions say to each other.

import { beforeAll, expect, test } from "vitest";
import type { BrokerCluster, BrokerProcess } from "../support/broker-cluster.ts";
import { unstartedTestCluster } from "../support/fixtures.ts";
import { buildRelease, type Release } from "../support/released.ts";
import { waitFor } from "../support/wait.ts";
import { createContents } from "./upgrade/contents.ts";
import { expectKafkaToRetry, expectKafkaToWork } from "./upgrade/kafka.ts";
import { useEveryBroker } from "./upgrade/probes.ts";
import { startTraffic } from "./upgrade/traffic.ts";

let release: Release;
beforeAll(async () => {
  release = await buildRelease();
});

function catalogLeaderOf(cluster: BrokerCluster): Promise<BrokerProcess> {
  return waitFor("a leader of the catalog", async () => {
    const { catalogLeader } = await cluster.admin().cluster.overview();
    return cluster.brokers.find(({ id, running }) => id === catalogLeader && running);
  });
}

async function expectEqualReplicas(cluster: BrokerCluster): Promise<void> {
  async function statesOn({ id }: BrokerProcess) {
    const states = await cluster.admin(id).cluster.stateHashes();
    return Object.fromEntries(states.map((state) => [`${state.station}/${state.partition}`, state]));
  }
  await waitFor("every replica to have the same state", async () => {
    const [first, ...others] = await Promise.all(cluster.brokers.map(statesOn));
    expect(first).toHaveProperty("orders/1");
    expect(others).toEqual([first, first]);
    return true;
  });
}

test("brokers of the last release are replaced one at a time, and every mix of versions serves and loses nothing", async () => {
  const cluster = await unstartedTestCluster();
  for (const broker of cluster.brokers) broker.start({}, release.cliPath);
  await cluster.waitReady();
  const contents = await createContents(cluster, release);
  const traffic = await startTraffic(cluster, release);

  async function restart(broker: BrokerProcess, cliPath?: string): Promise<void> {
    expect(await broker.kill("SIGTERM")).toEqual({ code: 0, signal: null });
    await traffic.progress();
    await catalogLeaderOf(cluster);
    broker.start({}, cliPath);
    await cluster.waitReady();
  }
  async function check(stage: string): Promise<void> {
    await Promise.all([useEveryBroker(cluster, stage), contents.expectIntact(stage)]);
    await traffic.progress();
    expect(cluster.brokers.map(({ running }) => running)).toEqual([true, true, true]);
  }

  // The catalog is led by an old broker in the first mix, and by a new one in the second.
  const last = await catalogLeaderOf(cluster);
  const [first, second] = cluster.brokers.filter((broker) => broker !== last);
  await restart(first);
  await check("one-new");
  await expectKafkaToRetry(cluster, first);
  await restart(second);
  if ((await catalogLeaderOf(cluster)) === last) await restart(last, release.cliPath);
  await check("two-new");
  await expectKafkaToRetry(cluster, second);
  await restart(last);
  await check("all-new");
  await expectKafkaToWork(cluster);

  await traffic.stopAndExpectNoLoss();
  await contents.expectPendingWorkToFinish();
  await expectEqualReplicas(cluster);
  expect(cluster.logs(Infinity).match(/^.*"level":(50|60|"error"|"fatal").*$/gm)).toBeNull();

  // It would open the segments without replaying the journal, and so lose acknowledged messages.
  await last.kill();
  last.start({}, release.cliPath);
  await waitFor("the older broker to stop", () => !last.running);
  expect(last.logs()).toMatch(/volume(\.copy)? has format version 2, and this release reads version 1/);
});
