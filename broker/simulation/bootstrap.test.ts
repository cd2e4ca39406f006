import { describe, expect, test } from "vitest";
import { publish, readAll } from "./client.ts";
import { SimulatedCluster } from "./cluster.ts";
import { ORDERS, texts } from "./scenario.ts";

test("with manual bootstrap, brokers found a cluster only at the moment when they are asked to", async () => {
  const cluster = new SimulatedCluster({ seed: 1, manualBootstrap: true });
  const { world } = cluster;
  const bootstrapAt = async (id) => world.finish((await cluster.login(id)).cluster.bootstrap());
  const clusterIds = () => [...new Set(cluster.machines.map(({ broker }) => broker.status().clusterId))];
  async function start(...ids) {
    for (const id of ids) cluster.start(id);
    await world.run(10_000);
  }

  await start(0, 1);
  await expect(bootstrapAt(0)).rejects.toThrow("Broker 2 is unreachable");
  await start(2);
  await expect(bootstrapAt(1)).rejects.toThrow("Only broker 0");
  expect(clusterIds()).toEqual([""]);

  await bootstrapAt(0);
  await cluster.startAll();
  const founded = clusterIds();
  expect(founded).toEqual([expect.stringMatching(/^\w{16}$/)]);

  cluster.wipe(0);
  await cluster.startAll();
  await bootstrapAt(0);
  expect(clusterIds()).toEqual(founded);

  for (const { id } of cluster.machines) cluster.wipe(id);
  await start(0, 1, 2);
  expect(clusterIds()).toEqual([""]);
  expect(cluster.broker(0).readiness()).toEqual({ ready: false, reason: expect.stringContaining("only on request") });
});

describe("with manual bootstrap, when volumes are lost one after another", () => {
  /** Brokers 0 and 1 have joined the cluster on empty volumes, and broker 2 has the only copy. */
  async function withOneVolumeLeft(options = { seed: 1, manualBootstrap: true }) {
    const cluster = new SimulatedCluster(options);
    const run = (work) => cluster.world.finish(work);
    const clusterIds = () => cluster.machines.map(({ broker }) => broker?.status().clusterId);
    async function start(...ids) {
      for (const id of ids) cluster.start(id);
      await cluster.world.run(10_000);
    }
    await start(0, 1, 2);
    await run((await cluster.login(0)).cluster.bootstrap());
    await cluster.startAll();
    const session = await cluster.login(0);
    await run(session.stations.ensure(ORDERS.station, {}));
    await run(publish(session, ORDERS, ["old"]));
    await cluster.world.run(1000);
    const [lost] = clusterIds();
    for (const id of [0, 1]) cluster.wipe(id);
    await start(0, 1);
    expect(clusterIds()).toEqual([lost, lost, lost]);
    return { cluster, run, start, clusterIds, lost };
  }

  test.each([[[]], [[0, 1]]])(
    "the empty brokers leave the cluster, and can bootstrap another (restarting %j)",
    async (ids) => {
      const { cluster, run, start, clusterIds, lost } = await withOneVolumeLeft();
      for (const id of ids) cluster.kill(id);
      cluster.wipe(2);
      await start(...ids, 2);
      expect(clusterIds()).toEqual(["", "", ""]);
      cluster.kill(1);
      await start(1);
      expect(clusterIds()).toEqual(["", "", ""]);

      // The safety checker would compare the new cluster's log with the lost one's.
      cluster.world.afterEvent = () => {};
      await run((await cluster.login(0)).cluster.bootstrap());
      await cluster.startAll();
      expect(clusterIds()).not.toContain(lost);
      const session = await cluster.login(0);
      await run(session.stations.ensure(ORDERS.station, {}));
      await run(publish(session, ORDERS, ["new"]));
      expect(texts(await run(readAll(await cluster.login(1), ORDERS, "all")))).toEqual(["new"]);
    },
  );

  test("no broker leaves while a blank one would bootstrap unasked", async () => {
    const options = { seed: 1, manualBootstrap: true };
    const { cluster, start, clusterIds, lost } = await withOneVolumeLeft(options);
    cluster.wipe(2);
    cluster.wipe(0);
    await start();
    await start(2);
    options.manualBootstrap = false;
    await start(0);
    expect(clusterIds()).toEqual(["", lost, ""]);
  });

  test("no broker leaves while the last volume is down, and those that left join it when it is attached again", async () => {
    const { cluster, run, start, clusterIds, lost } = await withOneVolumeLeft();
    cluster.kill(2);
    await start();
    await run((await cluster.login(0)).cluster.bootstrap());
    expect(clusterIds().slice(0, 2)).toEqual([lost, lost]);

    const { disk } = cluster.machine(2);
    cluster.wipe(2);
    await start(2);
    expect(clusterIds()).toEqual(["", "", ""]);
    cluster.kill(2);
    cluster.machine(2).disk = disk;
    await start(2);
    expect(clusterIds()).toEqual([lost, lost, lost]);
    await run((await cluster.login(2)).cluster.recover({ apply: true }));
    await cluster.startAll();
    expect(texts(await run(readAll(await cluster.login(0), ORDERS, "all")))).toEqual(["old"]);
  });
});

test("empty founders do not leave when the only broker with data, which they do not list, goes down", async () => {
  const cluster = new SimulatedCluster({ seed: 1, spareCount: 1, manualBootstrap: true });
  const run = (work) => cluster.world.finish(work);
  const founders = [0, 1, 2];
  async function start(...ids) {
    for (const id of ids) cluster.start(id);
    await cluster.world.run(10_000);
  }
  await start(...founders);
  await run((await cluster.login(0)).cluster.bootstrap());
  await start(3);
  await run((await cluster.login(0)).cluster.addBroker(3));
  await start();
  const { clusterId } = cluster.broker(3).status();
  for (const id of founders) cluster.wipe(id);
  await start(...founders);
  cluster.kill(3);
  await start();
  await run((await cluster.login(0)).cluster.bootstrap());
  expect(founders.map((id) => cluster.broker(id).status().clusterId)).toEqual(founders.map(() => clusterId));
});
