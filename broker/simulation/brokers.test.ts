import { expect, test } from "vitest";
import { drain, publish } from "./client.ts";
import { GROUP, numbered, ORDERS, startScenario, texts } from "./scenario.ts";

/** For each machine, how many partitions it holds and how many it leads. */
function loads(cluster) {
  return cluster.machines.map(({ disk, broker }) => [
    disk.list("groups").length - 1,
    broker?.status().replicas.filter(({ station, role }) => station && role === "leader").length ?? 0,
  ]);
}

async function settle(cluster) {
  expect(await cluster.world.runUntil(() => cluster.isConverged, 60_000)).toBe(true);
  await cluster.world.run(12_000);
}

test("a broker that is added gets its share of replicas and leaders, and one that is removed gives all up", async () => {
  const { cluster, run, session } = await startScenario({ partitions: 12 }, { spareCount: 1 });
  await run(publish(session, ORDERS, numbered(5)));
  expect(cluster.broker(3).readiness().reason).toContain("`railhead broker add 3`");
  await run(session.cluster.addBroker(3));
  await settle(cluster);
  expect(loads(cluster)).toEqual(Array(4).fill([9, 3]));

  await run(session.cluster.removeBroker(0));
  expect(session.brokerStatus().brokers[0]).toMatchObject({ id: 0, leaving: true });
  await settle(cluster);
  expect(loads(cluster)).toEqual([[0, 0], ...Array(3).fill([12, 4])]);
  expect(session.brokerStatus().brokers.map(({ id }) => id)).toEqual([1, 2, 3]);
  expect(cluster.broker(0).readiness().reason).toContain("not a member");
  for (const id of [0, 2]) cluster.kill(id);
  expect(texts(await run(drain(session, GROUP)))).toEqual(numbered(5));
});

test("a dead broker is replaced by another, and can come back later with its old volume", async () => {
  const { cluster, run, session } = await startScenario({ partitions: 4 }, { spareCount: 1 });
  await run(publish(session, ORDERS, numbered(5)));
  cluster.kill(0);
  await run(session.cluster.addBroker(3));
  await run(session.cluster.removeBroker(0));
  await settle(cluster);
  expect(loads(cluster).map(([held]) => held)).toEqual([4, 4, 4, 4]);
  cluster.start(0);
  await cluster.world.run(2000);
  await run(session.cluster.addBroker(0));
  await settle(cluster);
  expect(loads(cluster)).toEqual(Array(4).fill([3, 1]));
  expect(texts(await run(drain(await cluster.login(0), GROUP)))).toEqual(numbered(5));
});

test("a cluster of one grows to three, and shrinks to another one", async () => {
  const { cluster, run, session } = await startScenario({}, { brokerCount: 1, spareCount: 2 });
  await run(publish(session, ORDERS, numbered(5)));
  for (const id of [1, 2]) await run(session.cluster.addBroker(id));
  await settle(cluster);
  for (const id of [0, 1]) await run((await cluster.login(2)).cluster.removeBroker(id));
  await settle(cluster);
  for (const id of [0, 1]) cluster.wipe(id);
  expect(texts(await run(drain(await cluster.login(2), GROUP)))).toEqual(numbered(5));
});

test.each([
  ["a broker that is not running", (cluster) => cluster.addBroker(7), "Broker 7 is unreachable"],
  ["a broker that there never was", (cluster) => cluster.removeBroker(7), "has no broker 7"],
  ["a broker that a station needs", (cluster) => cluster.removeBroker(2), '"orders" has 3 replicas, and 2 broker(s)'],
])("a change is refused for %s", async (_, change, message) => {
  const { run, session } = await startScenario();
  await expect(run(change(session.cluster))).rejects.toThrow(message);
});

test("replicas at one index have one hash, which a change of state changes", async () => {
  const { cluster, run, session } = await startScenario();
  const before = await session.cluster.stateHashes();
  await run(publish(session, ORDERS, ["a"]));
  await cluster.startAll();
  const after = await session.cluster.stateHashes();
  expect(await (await cluster.login(2)).cluster.stateHashes()).toEqual(after);
  expect(after.map(({ hash }, place) => hash === before[place].hash)).toEqual([true, false]);
});
