import { expect, test } from "vitest";
import { publish } from "../simulation/client.ts";
import { GROUP, ORDERS, startScenario } from "../simulation/scenario.ts";

const MIB = 1024 * 1024;

test("a large answer waits for room and uses up no delivery, while a small one passes", async () => {
  const { cluster, run, session } = await startScenario();
  await run(publish(session, ORDERS, ["small"]));
  await run(publish(session, ORDERS, ["x".repeat(5 * MIB)]));
  const pools = [0, 1, 2].map((id) => cluster.machine(id).broker.platform.memory.output);
  const spent = pools.map((pool) => pool.charge(pool.limitBytes));
  const pull = () => session.messages.pull(GROUP, { maxMessages: 1, waitMs: 20_000 });
  expect((await run(pull())).count).toBe(1);

  const large = pull();
  await cluster.world.run(2000);
  expect(pools.reduce((sum, pool) => sum + pool.waitingCount, 0)).toBe(1);
  for (const lease of spent) lease.release();
  const seen = [];
  (await run(large)).forEach((_source, start, _payloadStart, end, _sequence, _timeMs, deliveries) =>
    seen.push([end - start, deliveries]),
  );
  expect(seen).toEqual([[5 * MIB, 1]]);
  await cluster.world.run(200);
  expect(pools.map((pool) => pool.heldBytes)).toEqual([0, 0, 0]);
});

test("a fetched answer stays counted until its reader has it, so that the next does not get its room too", async () => {
  const { cluster, run, session } = await startScenario();
  await run(publish(session, ORDERS, ["x".repeat(5 * MIB)]));
  const pools = [0, 1, 2].map((id) => cluster.machine(id).broker.platform.memory.output);
  const heldBytes = () => pools.reduce((sum, pool) => sum + pool.heldBytes, 0);
  const fetching = session.messages.fetch(ORDERS, { from: { sequence: 1 }, maxMessages: 1 });
  expect(await run(fetching.then(heldBytes))).toBeGreaterThan(5 * MIB);
  await cluster.world.run(200);
  expect(heldBytes()).toBe(0);
});
