// No client asks anything while these faults are injected, so only the coalesced heartbeats can wake a replica.

import { expect, test } from "vitest";
import { drain, publish } from "./client.ts";
import { HEALTHY_NETWORK } from "./platform/network.ts";
import { GROUP, ORDERS, startScenario, texts } from "./scenario.ts";

const PARTITIONS = 6;

const replicasAt = (cluster, ids) =>
  ids.flatMap((id) => [...cluster.broker(id).host.partitions.values()].map(({ replica }) => replica));
const leadersAt = (cluster, ids) => replicasAt(cluster, ids).filter((replica) => replica?.leaderTerm);
const termsOf = (cluster) => replicasAt(cluster, [0, 1, 2]).map(({ raft }) => raft.term);

async function untilAllQuiescent(cluster) {
  const allQuiescent = () =>
    cluster.isConverged && replicasAt(cluster, [0, 1, 2]).every(({ isQuiescent }) => isQuiescent);
  expect(await cluster.world.runUntil(allQuiescent, 60_000)).toBe(true);
}

async function startQuiescentScenario(seed = 1) {
  const scenario = await startScenario({ partitions: PARTITIONS }, { seed });
  await untilAllQuiescent(scenario.cluster);
  return scenario;
}

test("idle partitions exchange no Raft messages, keep their leaders, and still take their snapshots", async () => {
  const { cluster, run, session } = await startQuiescentScenario();
  const terms = termsOf(cluster);
  let steps = 0;
  for (const { raft } of replicasAt(cluster, [0, 1, 2])) {
    const step = raft.step.bind(raft);
    raft.step = (from, message) => (steps++, step(from, message));
  }
  await cluster.world.run(70_000);
  expect([steps, termsOf(cluster)]).toEqual([0, terms]);
  expect(cluster.machine(2).disk.list("groups/1")).toContain("snapshot");
  await run(publish(session, ORDERS, ["a"]));
  expect(texts(await run(drain(session, GROUP)))).toEqual(["a"]);
  expect(steps).toBeGreaterThan(0);
});

const FAULTS = {
  "is killed": (cluster) => cluster.kill(0),
  "is cut off": (cluster) => cluster.network.isolate(0),
  "is paused": (cluster) => cluster.pause(0, 5000),
  "cannot be heard": (cluster) => [1, 2].forEach((other) => cluster.network.cut(0, other)),
};

test.each(Object.entries(FAULTS))("a quiescent leader that %s is replaced as soon as a busy one", async (_, inject) => {
  const { cluster } = await startQuiescentScenario();
  inject(cluster);
  expect(await cluster.world.runUntil(() => leadersAt(cluster, [1, 2]).length === PARTITIONS, 1300)).toBe(true);
});

test("a quiescent follower counts its leader's silence, at whichever tick that begins", async () => {
  for (let delayMs = 0; delayMs < 1000; delayMs += 100) {
    const { cluster } = await startQuiescentScenario();
    await cluster.world.run(delayMs);
    cluster.kill(0);
    expect(await cluster.world.runUntil(() => leadersAt(cluster, [1, 2]).length === PARTITIONS, 1000)).toBe(true);
  }
});

test("a quiescent leader that can hear nobody steps down", async () => {
  const { cluster } = await startQuiescentScenario();
  for (const other of [1, 2]) cluster.network.cut(other, 0);
  expect(await cluster.world.runUntil(() => leadersAt(cluster, [1, 2]).length === PARTITIONS, 4000)).toBe(true);
  expect(leadersAt(cluster, [0])).toEqual([]);
});

test("a broker that is back before its silence is noticed does not leave its followers quiescent", async () => {
  const { cluster } = await startQuiescentScenario();
  cluster.kill(0);
  cluster.start(0);
  await cluster.world.run(1500);
  expect(leadersAt(cluster, [0, 1, 2])).toHaveLength(PARTITIONS);
});

test("quiescent leaders are handed over by a broker that stops, and go back to it", async () => {
  const { cluster } = await startQuiescentScenario();
  await cluster.world.finish(cluster.terminate(0), 300);
  await cluster.world.run(50);
  expect(leadersAt(cluster, [1, 2])).toHaveLength(PARTITIONS);
  cluster.start(0);
  await untilAllQuiescent(cluster);
  expect(leadersAt(cluster, [0])).toHaveLength(PARTITIONS / 3);
});

test("lost, repeated and late coalesced heartbeats cause no election", async () => {
  const { cluster } = await startQuiescentScenario();
  const terms = termsOf(cluster);
  cluster.network.conditions = { latencyMs: 20, loss: 0.05, repetition: 0.1, lateness: 0.05 };
  await cluster.world.run(60_000);
  expect(termsOf(cluster)).toEqual(terms);
});

test.each([1, 2, 3, 4])("after any run of faults every partition is whole and quiesces again (%i)", async (seed) => {
  const { cluster, run, session } = await startQuiescentScenario(seed);
  const { random } = cluster.world;
  await run(publish(session, ORDERS, ["a"]));
  for (let round = 0; round < 6; round++) {
    await untilAllQuiescent(cluster);
    const victim = random.integer(0, 2);
    cluster.network.conditions = { latencyMs: 5, loss: random.pick([0, 0.2]), repetition: 0.1, lateness: 0.1 };
    random.pick([
      () => cluster.cutPower(victim),
      () => cluster.wipe(victim),
      () => cluster.network.cut(victim, (victim + 1) % 3),
      () => cluster.pause(victim, random.between(100, 3000)),
    ])();
    await cluster.world.run(random.pick([50, 600, 5000]));
    cluster.network.heal();
    cluster.network.conditions = HEALTHY_NETWORK;
    cluster.start(victim);
    await cluster.world.run(3000);
  }
  await untilAllQuiescent(cluster);
  expect(texts(await run(drain(await cluster.login(0), GROUP)))).toEqual(["a"]);
});

test.each([1, 2, 3])("a write that ends after its replica has quiesced is seen through (%i)", async (seed) => {
  const { cluster, run, session } = await startQuiescentScenario(seed);
  const { disk } = cluster.machine(0);
  const leaders = leadersAt(cluster, [0]);
  disk.syncMs = 40_000;
  for (const { group } of leaders) await run(publish(session, { ...ORDERS, partition: group }, ["a"]));
  await cluster.world.run(100);
  disk.syncMs = 3;
  await cluster.world.run(45_000);
  const marks = () => leaders.map(({ group }) => disk.contentOf(`groups/${group}/synced`));
  const written = marks();
  cluster.cutPower(0);
  expect.soft(marks()).toEqual(written);
  expect(leaders.flatMap(({ log }) => log.cached("index", log.end.index, 0) ?? [])).toEqual([]);
});
