import { describe, expect, test } from "vitest";
import { drain, publish, readAll } from "./client.ts";
import { GROUP, numbered, ORDERS, startScenario, texts } from "./scenario.ts";

test("each volume in turn can be lost", async () => {
  const { cluster, run, session } = await startScenario();
  await run(publish(session, ORDERS, numbered(5)));
  for (const { id } of cluster.machines) {
    cluster.wipe(id);
    await cluster.startAll();
  }
  expect(texts(await run(drain(await cluster.login(0), GROUP)))).toEqual(numbered(5));
});

test("a blank broker does not help a stale one to lead", async () => {
  const { cluster, run, session } = await startScenario();
  cluster.kill(2);
  await run(publish(session, ORDERS, ["on 0 and 1 only"]));
  cluster.kill(0);
  cluster.wipe(1);
  const { leaderTerms } = cluster.safetyChecker;
  for (const id of [1, 2]) cluster.start(id);
  await cluster.world.run(30_000);
  expect(cluster.safetyChecker.leaderTerms).toBe(leaderTerms);
  await cluster.startAll();
  expect(texts(await run(readAll(await cluster.login(1), ORDERS, "all")))).toEqual(["on 0 and 1 only"]);
});

test("the loss of a station's only replica is said at once, and plainly", async () => {
  const { cluster, run, session } = await startScenario({ replicas: 1 });
  cluster.wipe(0);
  cluster.start(0);
  await cluster.world.run(5000);
  expect(await run(publish(session, ORDERS, ["a"]))).toMatchObject([
    { error: { message: expect.stringContaining("lost with its volume") } },
  ]);
});

describe("with two volumes lost", () => {
  async function afterLoss(lost, order, options = {}) {
    const { cluster, run, session } = await startScenario({ replicas: order.length }, { brokerCount: order.length });
    const { clusterId } = cluster.broker(0).status();
    await run(publish(session, ORDERS, ["on all"]));
    await options.before?.(cluster, run, session);
    await cluster.world.run(options.before ? 10 : 1000);
    for (const { id } of cluster.machines) cluster.kill(id);
    for (const id of lost) cluster.wipe(id);
    const { leaderTerms } = cluster.safetyChecker;
    for (const id of order) {
      cluster.start(id);
      await cluster.world.run(5000);
    }
    expect(cluster.safetyChecker.leaderTerms).toBe(leaderTerms);
    for (const { broker } of cluster.machines) expect(broker.status().clusterId).toBe(clusterId);
    return { cluster, run };
  }

  const orders = ["012", "021", "102", "120", "201", "210"];
  test.each(orders.flatMap((order) => ["01", "02", "12"].map((lost) => [lost, order])))(
    "(%s, started as %s) there is no second cluster, the status says why, and recovery keeps what survived",
    async (lost, order) => {
      const { cluster, run } = await afterLoss(Array.from(lost, Number), Array.from(order, Number));
      const survivor = cluster.machines.find(({ id }) => !lost.includes(`${id}`)).id;
      for (const { broker } of cluster.machines) {
        expect(broker.readiness().reason).toContain(
          `broker ${lost[0]} and ${lost[1]} had before. Restore one of those`,
        );
      }
      const session = await cluster.login(Number(order[0]));
      const steps = ["", "orders"].map((station) => ({ station, action: "rebuild", broker: survivor }));
      expect(await run(session.cluster.recover({ apply: false }))).toMatchObject(steps);
      await cluster.world.run(3000);
      expect(cluster.broker(survivor).readiness().ready).toBe(false);

      expect(await run(session.cluster.recover({ apply: true }))).toMatchObject(steps);
      await cluster.startAll();
      expect(await run(session.cluster.recover({ apply: true }))).toEqual([]);
      cluster.wipe(survivor);
      const other = await cluster.login(Number(lost[0]));
      await run(publish(other, ORDERS, ["after"]));
      expect(texts(await run(drain(other, GROUP)))).toEqual(["on all", "after"]);
    },
  );

  test("recovery waits for every broker, since one that is down may hold more", async () => {
    const { cluster, run } = await afterLoss([0, 1], [0, 1, 2]);
    cluster.kill(1);
    await cluster.world.run(3000);
    await expect(run((await cluster.login(2)).cluster.recover({ apply: true }))).rejects.toThrow(
      "Broker 1 does not answer",
    );
  });

  test("of five, with a third, recovery goes on from the survivor that has most", async () => {
    const before = async (cluster, run, session) => {
      cluster.kill(3);
      await run(publish(session, ORDERS, ["not on 3"]));
    };
    const { cluster, run } = await afterLoss([0, 1, 2], [3, 0, 1, 2, 4], { before });
    const session = await cluster.login(3);
    const steps = await run(session.cluster.recover({ apply: true }));
    expect(steps[1]).toMatchObject({ broker: 4, detail: expect.stringContaining("through sequence 2") });
    await cluster.startAll();
    expect(texts(await run(drain(session, GROUP)))).toEqual(["on all", "not on 3"]);
  });
});

test("two volumes that turn up after a recovery stop serving when they meet the survivor, and leave it unharmed", async () => {
  const { cluster, run, session } = await startScenario();
  const swap = (disks) =>
    disks.map((disk, id) => {
      const before = cluster.machine(id).disk;
      cluster.kill(id);
      cluster.machine(id).disk = disk;
      cluster.start(id);
      return before;
    });
  await run(publish(session, ORDERS, ["on all"]));
  await cluster.world.run(1000);
  const old = [0, 1].map((id) => cluster.machine(id).disk);
  for (const id of [0, 1]) cluster.wipe(id);
  for (const id of [0, 1]) cluster.start(id);
  await cluster.world.run(5000);
  const survivor = await cluster.login(2);
  await run(survivor.cluster.recover({ apply: true }));
  await cluster.startAll();
  await run(publish(survivor, ORDERS, ["after"]));
  await cluster.world.run(1000);

  // Alone, the two form a second cluster, which the safety checker would not allow. Each start takes it to a later
  // term.
  cluster.world.afterEvent = () => {};
  cluster.kill(2);
  const fresh = swap(old);
  await cluster.world.run(5000);
  for (let start = 0; start < 3; start++) {
    swap(old);
    await cluster.world.run(5000);
  }
  await run(publish(await cluster.login(0), ORDERS, ["another", "history"]));
  cluster.start(2);
  await cluster.world.run(5000);
  for (const id of [0, 1]) expect(cluster.broker(id).readiness().reason).toContain("recovered without this volume");
  swap(fresh);
  await cluster.startAll();
  expect(texts(await run(drain(await cluster.login(2), GROUP)))).toEqual(["on all", "after"]);
});

test("recovery leaves a cluster alone that can still elect, and is for root only", async () => {
  const { cluster, run, session } = await startScenario();
  await run(
    session.users.put(
      { name: "ops", type: "management", permissions: { read: ["*"], write: ["*"] } },
      "a long password",
    ),
  );
  const ops = await cluster.login(1, "ops", "a long password");
  await expect(ops.cluster.recover({ apply: true })).rejects.toMatchObject({ code: "PermissionDenied" });
  cluster.wipe(0);
  cluster.start(0);
  await cluster.world.run(600);
  expect(await run(session.cluster.recover({ apply: true }))).toEqual([]);
});

test("a broker that was down while a station was made and moved still votes, so one lost volume costs no quorum", async () => {
  const { cluster, run, session } = await startScenario({}, { spareCount: 1 });
  const late = { station: "late", partition: 1 };
  cluster.kill(2);
  await run(session.stations.ensure("late", {}));
  await run(publish(session, late, ["kept"]));
  await run(session.cluster.addBroker(3));
  await run(session.cluster.removeBroker(2));
  cluster.wipe(1);
  await cluster.startAll();
  expect(texts(await run(readAll(await cluster.login(0), late, "all")))).toEqual(["kept"]);
});

test("blank brokers neither join a peer that is stopping nor found a cluster beside it", async () => {
  const { cluster } = await startScenario();
  const clusterIds = () => [0, 1].map((id) => cluster.broker(id).status().clusterId);
  const [clusterId] = clusterIds();
  cluster.broker(2).replicator.peers.retire();
  for (const id of [0, 1]) cluster.wipe(id);
  for (const id of [0, 1]) cluster.start(id);
  await cluster.world.run(5000);
  expect(clusterIds()).toEqual(["", ""]);
  cluster.kill(2);
  cluster.start(2);
  await cluster.world.run(5000);
  expect(clusterIds()).toEqual([clusterId, clusterId]);
});
