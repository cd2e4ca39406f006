import { describe, expect, test } from "vitest";
import { drain, publish } from "./client.ts";
import { GROUP, ORDERS, startScenario, texts } from "./scenario.ts";

const YEAR_MS = 365 * 86_400_000;
const RETENTION = { retention: { maxAgeMs: 60_000 } };

async function readable(cluster, id) {
  const session = await cluster.login(id);
  return (await cluster.world.finish(session.stations.partitions("orders")))[0].messages;
}

describe.each([
  ["ahead", YEAR_MS],
  ["behind", -YEAR_MS],
])("a leader's clock that is a year %s expires nothing early and nothing late", (_, errorMs) => {
  test.each([
    ["when it jumps", []],
    ["from its start", [0]],
    ["from the start of all", [0, 1, 2]],
  ])("%s", async (_, restarted) => {
    const { cluster, run, session } = await startScenario(RETENTION);
    await run(publish(session, ORDERS, ["before"]));
    for (const id of restarted) cluster.kill(id);
    cluster.machine(0).clockErrorMs = errorMs;
    await cluster.startAll();
    await cluster.world.run(15_000);
    expect(cluster.broker(0).status().replicas[1].role).toBe("leader");
    await run(publish(await cluster.login(0), ORDERS, ["during"]));
    expect(cluster.log.some(({ broker, text }) => broker === 0 && text.includes("Clock skew"))).toBe(true);
    await cluster.world.run(30_000);
    expect(await readable(cluster, 1)).toBe(2);
    await cluster.world.run(20_000);
    expect(await readable(cluster, 1)).toBe(1);
    await cluster.world.run(15_000);
    expect(await readable(cluster, 1)).toBe(0);
  });

  test("when it is handed the lead before its first tick", async () => {
    const { cluster, run, session } = await startScenario(RETENTION);
    const replicaAt = (id) => cluster.machine(id).broker?.replicator.replicaOf(1);
    await run(publish(session, ORDERS, ["before"]));
    await cluster.startAll();
    await run(cluster.broker(2).catalog.replica.persistState());
    cluster.kill(2);
    cluster.machine(2).clockErrorMs = errorMs;
    cluster.start(2);
    await cluster.world.runUntil(() => replicaAt(2) !== undefined, 1000);
    expect(cluster.broker(2).platform.clock.informed).toBe(false);
    const { id, term } = replicaAt(0).raft;
    replicaAt(2).step(id, { kind: "campaignNow", term });
    expect(replicaAt(2).raft.role).toBe("follower");
    await run(publish(session, ORDERS, ["during"]));
    await cluster.world.run(50_000);
    expect(await readable(cluster, 1)).toBe(2);
    await cluster.world.run(15_000);
    expect(await readable(cluster, 1)).toBe(0);
  });

  test("with only one other clock to compare", async () => {
    const { cluster, run, session } = await startScenario(RETENTION);
    await run(publish(session, ORDERS, ["before"]));
    for (const { id } of cluster.machines) cluster.kill(id);
    cluster.machine(0).clockErrorMs = errorMs;
    for (const id of [0, 1]) cluster.start(id);
    await cluster.world.run(15_000);
    await run(publish(await cluster.login(0), ORDERS, ["during"]));
    await cluster.startAll();
    await cluster.world.run(50_000);
    expect(await readable(cluster, 1)).toBe(1);
    await cluster.world.run(15_000);
    expect(await readable(cluster, 1)).toBe(0);
  });
});

test("a lone broker believes a jump of its clock only once it has lasted five minutes", async () => {
  const { cluster, run, session } = await startScenario({ retention: { maxAgeMs: 86_400_000 } }, { brokerCount: 1 });
  await run(publish(session, ORDERS, ["a"]));
  cluster.machine(0).clockErrorMs = YEAR_MS;
  await cluster.world.run(290_000);
  expect(await readable(cluster, 0)).toBe(1);
  await cluster.world.run(20_000);
  expect(texts(await run(drain(session, GROUP)))).toEqual([]);
});
