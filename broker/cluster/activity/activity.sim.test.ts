import { expect, test } from "vitest";
import { publish } from "../../simulation/client.ts";
import { numbered, ORDERS, startScenario } from "../../simulation/scenario.ts";

test("the history has rates and lag, outlasts a broker's restart, and has a gap while a partition has no leader", async () => {
  const { cluster, session, run } = await startScenario();
  await cluster.world.run(25_000);
  await run(publish(session, ORDERS, numbered(200)));
  await cluster.world.run(25_000);
  const total = (points, figure) => points.reduce((sum, point) => sum + 10 * (point[figure] ?? 0), 0);
  const before = await run(session.cluster.history("orders"));
  expect(Math.abs(total(before, "stored") - 200)).toBeLessThan(25);
  expect(Math.abs(total(await run(session.cluster.history()), "published") - 200)).toBeLessThan(25);
  expect([before[0].lag, before.at(-1).lag]).toEqual([0, 200]);

  cluster.kill(0);
  cluster.kill(2);
  await cluster.world.run(35_000);
  expect((await run(session.cluster.history("orders"))).at(-1)).toEqual({ atMs: expect.any(Number) });
  await cluster.startAll();
  const restarted = await cluster.login(0);
  // Brokers sample at slightly different moments, so their rates differ a little.
  const after = await run(restarted.cluster.history("orders"));
  expect(after.slice(0, 4)).toMatchObject(before.slice(0, 4).map(({ atMs, lag }) => ({ atMs, lag })));
  expect(Math.abs(total(after, "stored") - 200)).toBeLessThan(25);
});

test("the lineage names no station that the user may not see", async () => {
  const { cluster, session, run } = await startScenario();
  await run(session.stations.ensure("secret", {}));
  await run(session.stations.update("orders", { deadLetter: { station: "secret" } }));
  await run(publish(session, ORDERS, numbered(3)));
  await run(publish(session, { station: "secret", partition: 1 }, numbered(1)));
  await run(
    session.users.put({ name: "guest", type: "viewer", permissions: { read: ["orders"], write: [] } }, "guest"),
  );
  const guest = await cluster.login(2, "guest", "guest");

  expect((await run(session.cluster.lineage())).links).toContainEqual({
    kind: "deadLetters",
    name: "",
    from: "orders",
    to: ["secret"],
  });
  expect(await run(guest.cluster.lineage())).toEqual({
    takenAtMs: expect.any(Number),
    stations: [{ name: "orders", store: "", stored: 3 }],
    links: [
      { kind: "producer", name: "root", from: "", to: ["orders"], passed: 3 },
      { kind: "group", name: "workers", from: "orders", to: [], passed: 0, lag: 3 },
    ],
  });
  await expect(run(guest.cluster.history("secret"))).rejects.toMatchObject({ code: "PermissionDenied" });
});

test("a route's owner is not a producer of the route's destination", async () => {
  const { session, run, cluster } = await startScenario();
  await run(session.stations.ensure("copies", {}));
  await run(session.routes.put("copy", { station: "orders", settings: { to: ["copies"] } }));
  await cluster.world.run(2000);
  await run(publish(session, ORDERS, numbered(3)));
  await cluster.world.run(5000);
  const { stations, links } = await run(session.cluster.lineage());
  expect(stations).toContainEqual({ name: "copies", store: "", stored: 3 });
  expect(links.filter(({ to }) => to.includes("copies"))).toMatchObject([{ kind: "route", name: "copy" }]);
});
