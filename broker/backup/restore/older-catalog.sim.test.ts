// Restores in which the partitions were backed up later than the catalog.

import { expect, test } from "vitest";
import { BACKUP, restoreOf } from "../../simulation/backup-scenario.ts";
import { browseAll, put } from "../../simulation/keyed-client.ts";
import { FUNCTION, startRouting } from "../../simulation/route-scenario.ts";

const backup = { ...BACKUP, recoveryPointMs: 600_000 };

async function save({ run, at, cluster }) {
  await cluster.world.run(3000);
  await run(at.session.backups.backUp());
  return new Map(cluster.bucket.objects);
}

async function restore({ cluster }, objects) {
  const next = await restoreOf(cluster, { objects, backup: { recoveryPointMs: backup.recoveryPointMs } });
  return {
    ...next,
    send: (text) => next.run(put(next.session, { station: "in", partition: 1 }, [[undefined, text]])),
    texts: async (station) => {
      await next.cluster.world.run(5000);
      return (await next.run(browseAll(next.session, { station, partition: 1 }))).map(({ text }) => text);
    },
  };
}

/** The partitions as they are now, and the rest as it was in `earlier`. */
async function restoreWithCatalogOf(scenario, earlier) {
  const isPartition = ([key]) => key.includes("/partitions/");
  const partitions = [...(await save(scenario))].filter(isPartition);
  return restore(scenario, new Map([...[...earlier].filter((entry) => !isPartition(entry)), ...partitions]));
}

test("a route and a webhook that the catalog lacks leave no group that holds back retention", async () => {
  const scenario = await startRouting({ retention: { untilAcked: true } }, { backup });
  const { run, at, route } = scenario;
  await route();
  const earlier = await save(scenario);
  await route({}, {}, "late");
  await run(at.session.webhooks.put("late", { station: "in", ...FUNCTION }));

  const next = await restoreWithCatalogOf(scenario, earlier);
  const groups = [...next.cluster.broker(0).host.partitions.values()].flatMap(({ state }) => [...state.groups.keys()]);
  expect(groups).toEqual(["route:r:1"]);
  await next.send("1");
  expect(await next.texts("out")).toEqual(["1"]);
});

test("a route that gets the name and id of a lost one does not inherit its position", async () => {
  const scenario = await startRouting({}, { backup });
  const earlier = await save(scenario);
  await scenario.route();
  await scenario.send(["1"]);
  await scenario.cluster.world.run(1000);
  await scenario.route({ paused: true });
  await scenario.send(["2"]);

  const next = await restoreWithCatalogOf(scenario, earlier);
  await next.run(next.session.routes.put("r", { station: "in", settings: { to: ["out"] } }));
  await next.send("3");
  expect(await next.texts("out")).toEqual(["1", "3"]);
});

test("an ordered group does not wait for a partition that the catalog lacks", async () => {
  const scenario = await startRouting({ partitions: 2 }, { backup });
  const { run, at, route, send } = scenario;
  await route({ paused: true });
  const earlier = await save(scenario);
  await run(at.session.stations.update("in", { partitions: 3 }));
  await send(["lost with its partition"], 3);
  await run(at.session.stations.update("in", { partitions: 4 }));
  await send(["1"]);

  const next = await restoreWithCatalogOf(scenario, earlier);
  await next.run(next.session.routes.put("r", { settings: { paused: false } }));
  expect(await next.texts("out")).toEqual(["1"]);
});

test("the groups of a removed route and webhook stay until the backup holds the removal", async () => {
  const { cluster, run, at, route } = await startRouting({}, { backup });
  const groups = () => [...cluster.broker(0).host.partitions.values()].flatMap(({ state }) => [...state.groups.keys()]);
  await route();
  await run(at.session.webhooks.put("w", { station: "in", ...FUNCTION }));
  await save({ cluster, run, at });
  cluster.bucket.latencyMs = 4000;
  await run(at.session.routes.remove("r"));
  await run(at.session.webhooks.remove("w"));
  await cluster.world.run(3000);
  expect(groups()).toHaveLength(2);
  cluster.bucket.latencyMs = 1;
  await cluster.world.run(20_000);
  expect(groups()).toEqual([]);
});
