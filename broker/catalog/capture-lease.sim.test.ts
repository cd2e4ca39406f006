import { expect, test } from "vitest";
import { startScenario } from "../simulation/scenario.ts";
import { SimulatedProcess, World } from "../simulation/platform/world.ts";
import { CatalogCaptureLease } from "./capture-lease.ts";

/** Offers a message every millisecond for ten seconds, and counts the waits and the round trips. */
async function offerTraffic(roundTripMs: number, answers: boolean) {
  const world = new World(1);
  const clock = new SimulatedProcess(world);
  const counts = { waits: 0, passed: 0, roundTrips: 0 };
  const lease = new CatalogCaptureLease(clock, {
    async sync() {
      counts.roundTrips++;
      await clock.sleep(roundTripMs);
      if (!answers) throw new Error("No majority.");
    },
  });
  let held = false;
  for (let ms = 0; ms < 10_000; ms++) {
    if (!held && lease.holds()) counts.passed++;
    else if (!held) {
      counts.waits++;
      held = true;
      void lease.renewed().then(() => (held = false));
    }
    await world.run(1);
  }
  return { ...counts, lease, world };
}

test("steady traffic waits once and seldom asks, and after a pause it waits again", async () => {
  const { waits, roundTrips, lease, world } = await offerTraffic(2, true);
  expect({ waits, roundTrips }).toEqual({ waits: 1, roundTrips: 80 });
  await world.run(250);
  expect(lease.holds()).toBe(false);
});

test("without a leader, traffic waits once for a second", async () => {
  // A simulated timer fires a little late, which costs one more millisecond.
  expect(await offerTraffic(3000, false)).toMatchObject({ waits: 1, passed: 8999 });
});

test("a slow leader does not cost each message a round trip", async () => {
  const { passed, roundTrips } = await offerTraffic(400, true);
  expect(passed).toBeGreaterThan(50 * roundTrips);
});

test("a broker that missed a station's new subjects holds no lease once the change has been answered", async () => {
  const { cluster, session, run } = await startScenario();
  const { stations } = await cluster.login(2);
  const lease = stations.captureLease();
  expect(lease.holds()).toBe(false);
  await run(lease.renewed());
  expect(lease.holds()).toBe(true);

  cluster.network.isolate(2);
  await run(session.stations.update("orders", { subjects: ["news"] }));
  await run(session.stations.captureLeasesExpired());
  expect([stations.capturing("news"), lease.holds()]).toEqual([undefined, false]);

  cluster.network.heal();
  await run(lease.renewed());
  expect(stations.capturing("news")).toBe("orders");
});
