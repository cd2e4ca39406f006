// The recovery point while a leader has been replaced and does not know it yet.

import { expect, test } from "vitest";
import { StoreFailure } from "../platform/store-failure.ts";
import { BACKUP } from "../simulation/backup-scenario.ts";
import { publish } from "../simulation/client.ts";
import { SimulatedCluster } from "../simulation/cluster.ts";

test("a partition's deposed leader does not move the recovery point past its successor's writes", async () => {
  const cluster = await SimulatedCluster.started({
    seed: 1,
    brokerCount: 5,
    backup: { ...BACKUP, recoveryPointMs: 1000 },
  });
  const { world, network, bucket, machines } = cluster;
  const coordinator = () => machines.find(({ broker }) => broker.catalog.replica.leaderTerm).id;
  const admin = await cluster.login(0);
  const placementOf = (station) => cluster.broker(0).catalog.state.station(station).placements[0];
  // The catalog's leader must reach both sides, and must not be one that could tell the old leader.
  const names = ["a", "b", "c", "d", "e"];
  for (const name of names) await world.finish(admin.stations.ensure(name, { replicas: 3 }));
  await world.run(12_000);
  const station = names.find((name) => !placementOf(name).brokers.includes(coordinator()));
  for (const name of names) if (name !== station) await world.finish(admin.stations.remove(name));
  const { id, brokers } = placementOf(station);
  const leads = (broker) => cluster.broker(broker).host.partitions.get(id)?.leader !== undefined;
  const old = brokers.find(leads);
  const others = brokers.filter((broker) => broker !== old);
  const sessions = new Map();
  for (const broker of others) sessions.set(broker, await cluster.login(broker));
  await world.finish(admin.backups.backUp());

  bucket.onCall = (call, key) => {
    if (call === "put" && key.includes("/partitions/")) throw new StoreFailure("failed", "It is down.");
  };
  for (const broker of others) {
    network.cut(old, broker);
    network.cut(broker, old);
  }
  expect(await world.runUntil(() => others.some(leads), 5000)).toBe(true);
  await world.finish(publish(sessions.get(others.find(leads)), { station, partition: 1 }, ["not in the backup"]));
  const { backup } = cluster.broker(coordinator()).status();
  const storedAtMs = cluster.broker(coordinator()).platform.clock.now();
  expect(leads(old)).toBe(true);
  expect(backup.recoveryPointMs).toBeGreaterThan(0);
  await world.run(3000);
  expect(cluster.broker(coordinator()).status().backup.recoveryPointMs).toBeLessThan(storedAtMs);
});
