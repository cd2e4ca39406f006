// What one station writes into another, after a restore from partitions that were backed up at different moments.

import { describe, expect, test } from "vitest";
import { NO_COPYING } from "../../base/copy-settings.ts";
import { BACKUP, restoreOf } from "../../simulation/backup-scenario.ts";
import { browseAll, put } from "../../simulation/keyed-client.ts";
import { FUNCTION, startRouting } from "../../simulation/route-scenario.ts";

/** So long that only the test asks for a checkpoint. */
const backup = { ...BACKUP, recoveryPointMs: 600_000 };
const ORIGIN = {
  station: "in",
  partition: 0,
  alias: "in",
  filter: "",
  transforms: [],
  startSequence: 0,
  startTimeMs: 0,
};
const numbers = (from, to) => Array.from({ length: to - from }, (_, place) => String(from + place));
const sorted = (texts) => texts.toSorted((a, b) => a - b);

async function save({ run, at, cluster }) {
  await cluster.world.run(3000);
  await run(at.session.backups.backUp());
  return new Map(cluster.bucket.objects);
}

/** Restores the bucket as it is now, but for one station, whose partitions are as they were in `earlier`. */
async function restoreWithOlder(scenario, station, earlier) {
  const objects = await save(scenario);
  const { cluster } = scenario;
  const ids = cluster
    .broker(0)
    .catalog.state.stations.get(station)
    .placements.map(({ id }) => id);
  const isOlder = (key) => new RegExp(`/summary/|/partitions/(${ids.join("|")})/`).test(key);
  for (const key of objects.keys()) if (isOlder(key)) objects.delete(key);
  for (const [key, bytes] of earlier) if (isOlder(key)) objects.set(key, bytes);
  // Message ids have left their window by the time of the restore.
  cluster.world.nowMs += 3_600_000;
  const next = await restoreOf(cluster, { objects, backup: { recoveryPointMs: backup.recoveryPointMs } });
  for (const [url, server] of cluster.endpoints.servers) next.cluster.endpoints.servers.set(url, server);
  const texts = async (name, partition = 1) => {
    await next.cluster.world.run(5000);
    return (await next.run(browseAll(next.session, { station: name, partition }))).map(({ text }) => text);
  };
  const send = (messages) =>
    next.run(
      put(
        next.session,
        { station: "in", partition: 1 },
        messages.map((text) => [undefined, text]),
      ),
    );
  return { ...next, at: { session: next.session }, texts, send };
}

/** The source's backup is behind the destination's, or the other way round. */
describe.each(["in", "out"])("with the older backup of %s", (older) => {
  test("a route writes each message once, also of a station that removes what is acknowledged", async () => {
    const scenario = await startRouting({ retention: { untilAcked: true } }, { backup });
    const { route, send } = scenario;
    await route({ filter: "payload % 3 != 0" });
    await send(numbers(0, 10));
    await scenario.cluster.world.run(1000);
    await route({ paused: true });
    await send(numbers(10, 20));
    const earlier = await save(scenario);
    await route({ paused: false });

    const next = await restoreWithOlder(scenario, older, earlier);
    await next.send(numbers(20, 23));
    expect(await next.texts("out")).toEqual(numbers(0, 23).filter((text) => text % 3 !== 0));
    expect((await next.run(next.session.routes.get("r"))).status).toMatchObject({ state: "active", waiting: 0 });
  });

  test("a function that picks another station the second time still has each message written once", async () => {
    const scenario = await startRouting({}, { backup });
    const { make, route, send, serve } = scenario;
    await make("other");
    const calls = new Map();
    serve((messages) =>
      messages.map(({ id, payload }) => {
        calls.set(payload, (calls.get(payload) ?? 0) + 1);
        return { id, station: (Number(payload) + calls.get(payload)) % 2 === 0 ? "out" : "other" };
      }),
    );
    const to = ["out", "other"];
    await route({ to, paused: true }, { function: FUNCTION });
    await send(numbers(0, 20));
    const earlier = await save(scenario);
    await route({ to, paused: false });

    const next = await restoreWithOlder(scenario, older, earlier);
    expect(sorted([...(await next.texts("out")), ...(await next.texts("other"))])).toEqual(numbers(0, 20));
    expect([...calls.values()].filter((count) => count > 1)).toHaveLength(older === "out" ? 10 : 0);
  });

  test.each([
    ["is still there", {}],
    ["retention has removed", { retention: { untilAcked: true } }],
  ])(
    "a route's resent dead letter, whose message %s, is written once and is then no dead letter",
    async (_, settings) => {
      const scenario = await startRouting(settings, { backup });
      const { run, at, route, send } = scenario;
      await route({ filter: "payload.absent" });
      await send(numbers(0, 3));
      const earlier = await save(scenario);
      await route({ filter: "" });
      await run(at.session.deadLetters.resend("in", "all"));

      const next = await restoreWithOlder(scenario, older, earlier);
      expect(await next.texts("out")).toEqual(numbers(0, 3));
      await next.cluster.world.run(65_000);
      await save(next);
      await next.cluster.world.run(5000);
      expect(await next.run(next.session.deadLetters.list("in", { after: 0, limit: 10 }))).toEqual([]);
    },
  );

  test.each([
    ["mirror", { mirror: ORIGIN }],
    ["station with a source", { sources: [ORIGIN] }],
  ])("a %s has each message once", async (_, copying) => {
    const scenario = await startRouting({}, { backup });
    const { run, at, make, send } = scenario;
    await run(at.session.stations.remove("out"));
    await make("out", { copying: { ...NO_COPYING, ...copying } });
    await send(numbers(0, 5));
    const earlier = await save(scenario);
    await send(numbers(5, 10));

    const next = await restoreWithOlder(scenario, older, earlier);
    await next.send(numbers(10, 12));
    expect(await next.texts("out")).toEqual(numbers(0, 12));
  });

  test("a dead-letter station has each dead letter once", async () => {
    const scenario = await startRouting({}, { backup });
    const { run, at, make, route, send } = scenario;
    const limitTo = (maxMessages) =>
      run(at.session.stations.update("out", { discard: "new", retention: { maxMessages } }));
    await make("unused");
    await run(at.session.stations.update("in", { deadLetter: { station: "out" } }));
    await limitTo(2);
    await route({ to: ["unused"], filter: "payload.absent" });
    await send(numbers(0, 5));
    const earlier = await save(scenario);
    expect(await scenario.routed()).toEqual(numbers(0, 2));
    await limitTo(0);
    expect(await scenario.routed("out", 10_000)).toEqual(numbers(0, 5));

    const next = await restoreWithOlder(scenario, older, earlier);
    await next.send(numbers(5, 7));
    expect(sorted(await next.texts("out"))).toEqual(numbers(0, 7));
  });

  test("a route writes each message once across a second restore, many backups later", async () => {
    const scenario = await startRouting({}, { backup });
    await scenario.route();
    const first = await save(scenario);
    await scenario.send(numbers(0, 5));
    const second = await restoreWithOlder(scenario, "out", first);
    const route = (paused) => second.run(second.session.routes.put("r", { settings: { paused } }));
    for (let round = 5; round < 9; round++) {
      await second.send([String(round)]);
      await second.cluster.world.run(70_000);
      await save(second);
    }
    await route(true);
    await second.send(numbers(9, 14));
    const earlier = await save(second);
    await route(false);

    expect(await (await restoreWithOlder(second, older, earlier)).texts("out")).toEqual(numbers(0, 14));
  });
});

test.each([
  ["the backup holds its destination", false],
  ["the backup has stalled", true],
])("a route's resent dead letter goes once %s", async (_, isDown) => {
  const { cluster, run, at, route, send, routed, deadLetters } = await startRouting({}, { backup: BACKUP });
  await route({ filter: "payload.absent" });
  await send(["1"]);
  await cluster.world.run(3000);
  await route({ filter: "" });
  cluster.bucket.down = isDown;
  await run(at.session.deadLetters.resend("in", "all"));
  expect(await routed("out", 500)).toEqual(["1"]);
  expect(await deadLetters()).toMatchObject([{ groups: [{ resent: true }] }]);
  expect(await routed("out", 20_000)).toEqual(["1"]);
  expect(await deadLetters()).toEqual([]);
});

test("a dead letter that gets the number of a lost one is forwarded too", async () => {
  const scenario = await startRouting({}, { backup });
  const { run, at, make, route, send } = scenario;
  await make("unused");
  await run(at.session.stations.update("out", { idempotencyWindowMs: 86_400_000 }));
  await run(at.session.stations.update("in", { deadLetter: { station: "out" } }));
  await route({ to: ["unused"], filter: "payload.absent" });
  const earlier = await save(scenario);
  await send(["1"]);

  const next = await restoreWithOlder(scenario, "in", earlier);
  await next.send(["2"]);
  expect(await next.texts("out")).toEqual(["1", "2"]);
});

test.each([
  ["the backup holds its destination", false],
  ["the backup has stalled", true],
])("retention removes a routed message once %s", async (_, isDown) => {
  const { cluster, route, send, routed } = await startRouting({ retention: { untilAcked: true } }, { backup: BACKUP });
  await route();
  await cluster.world.run(3000);
  cluster.bucket.down = isDown;
  await send(["1"]);
  expect(await routed("out", 1500)).toEqual(["1"]);
  expect(await routed("in", 0)).toEqual(["1"]);
  expect(await routed("in", 20_000)).toEqual([]);
});
