// Compares the simulated bucket with what the brokers have committed about it.

import assert from "node:assert/strict";
import type { TierRef } from "../../base/tier-ref.ts";
import { originOf } from "../../partition/retention/archive.ts";
import type { SimulatedCluster } from "../cluster.ts";

export function keysOf({ bucket }: SimulatedCluster, pattern: RegExp): string[] {
  return [...bucket.objects.keys()].filter((key) => pattern.test(key)).sort();
}

function jsonAt<Content>({ bucket }: SimulatedCluster, key: string): Content {
  const bytes = bucket.objects.get(key);
  assert(bytes, `the bucket lacks ${key}`);
  return JSON.parse(bytes.toString()) as Content;
}

/** The payloads in a partition's `memphis` export, in the order of its keys. */
export function exportedTexts(cluster: SimulatedCluster, station: string, partition = 1): string[] {
  return keysOf(cluster, new RegExp(`^memphis/global/${station}\\$${partition}/`))
    .flatMap((key) => jsonAt<{ payload: string }[]>(cluster, key))
    .map(({ payload }) => Buffer.from(payload, "hex").toString());
}

/** How the station's folder differs from its readable messages' objects, with one revision of each description. */
export function discrepancies(cluster: SimulatedCluster, name: string): string[] {
  const brokers = cluster.members.flatMap(({ broker }) => broker ?? []);
  const [first] = brokers;
  const station = first?.catalog.state.stations.get(name);
  if (!first || !station) return [`no station ${name}`];
  const folder = `stations/${name}/${originOf(first.replicator.clusterId, station, 1).id}/`;
  const wanted = new Set<string>();
  const descriptions = [`${folder}settings/`];
  for (const [place, { id }] of station.placements.entries()) {
    const led = brokers.map(({ host }) => host.partitions.get(id)).find((held) => held?.replica?.leaderTerm);
    if (!led) return [`no leader of partition ${place + 1}`];
    const { tier, firstArchived } = led.state.contents;
    const want = ({ key, level, endSequence }: TierRef): void => {
      if (endSequence <= firstArchived) return;
      wanted.add(key);
      if (level > 0) jsonAt<{ content: TierRef[] }>(cluster, key).content.forEach(want);
    };
    tier.refs.forEach(want);
    descriptions.push(`${folder}${place + 1}/manifest/`);
  }
  const held = [...cluster.bucket.objects.keys()].filter((key) => key.startsWith(folder)).sort();
  for (const one of descriptions) wanted.add(held.findLast((key) => key.startsWith(one)) ?? one);
  return [
    ...[...wanted].filter((key) => !cluster.bucket.objects.has(key)).map((key) => `missing ${key}`),
    ...held.filter((key) => !wanted.has(key)).map((key) => `leaked ${key}`),
  ];
}
