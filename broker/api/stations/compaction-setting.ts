// What a change of a station's compaction needs beside its entry in the catalog.

import { isDeepStrictEqual } from "node:util";
import { BrokerError, hasCode } from "../../base/errors.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import { isCompacted, parseStationRequest, type Station, type StationSettings } from "../../catalog/state/index.ts";
import { FIRST_USE_SETTINGS } from "../../contract/first-use.ts";
import { type ArchivedStation, mayMoveKeys } from "../../partition/retention/archive.ts";
import type { PartitionDirectory } from "../../partition/rpc/directory.ts";
import type { Tier } from "../../tiering/index.ts";

interface Dependencies {
  readonly catalog: CatalogReplica;
  readonly partitions: PartitionDirectory;
  readonly tier: Tier;
}

export async function requireCompactionFormat(
  catalog: CatalogReplica,
  settings: Partial<StationSettings>,
): Promise<void> {
  if (isCompacted(settings)) await catalog.requireNewestFormat("Compaction");
  if (settings.stream) await catalog.requireNewestFormat("A station's stream rules");
}

/** The change, with whatever must go with it if it turns compaction on. Throws if the station cannot be compacted. */
export async function prepareCompaction(
  deps: Dependencies,
  station: Station,
  changes: Partial<StationSettings>,
): Promise<Partial<StationSettings>> {
  await requireCompactionFormat(deps.catalog, changes);
  if (!isCompacted(changes) || isCompacted(station.settings)) return changes;
  await requireKeysInPlace(deps, station);
  await requireRestoredKeysInPlace(deps, station);
  const lifts = !changes.retention && hasDefaultExpiry({ ...station.settings, ...changes });
  return lifts ? { ...changes, ...parseStationRequest({ retention: {} }) } : changes;
}

/** Resolves once no partition goes by an earlier setting. */
export async function awaitCompaction({ partitions }: Dependencies, station: Station): Promise<void> {
  await Promise.all(partitions.addresses(station).map((address) => address.ask("followCompaction", () => ({}))));
}

/** Whether it has the retention that a Memphis or REST client gets without asking, in this release or an earlier one. */
function hasDefaultExpiry({ retention, tiering }: StationSettings): boolean {
  const is = (given: Partial<StationSettings["retention"]>): boolean =>
    isDeepStrictEqual(retention, parseStationRequest({ retention: given }).retention);
  // With tiering that age only moves messages to the bucket.
  return (
    is(FIRST_USE_SETTINGS.retention) || (!tiering.enabled && is({ maxAgeMs: FIRST_USE_SETTINGS.retention.minAgeMs }))
  );
}

/** Each partition is compacted by itself, so a key's value in a partition that the key has left would stay for ever. */
async function requireKeysInPlace({ partitions }: Dependencies, station: Station): Promise<void> {
  if (!station.placements.at(-1)?.added) return;
  for (const address of partitions.addresses(station).slice(0, -1)) {
    const { from } = (await address.ask("placedFrom", () => ({ partitions: station.placements.length }))).value;
    if ((await address.ask("describe", () => ({}))).value.firstSequence >= from) continue;
    const problem = `Station "${station.name}" holds messages from before its last partitions were added, when keys mapped to other partitions.`;
    throw new BrokerError(
      "Conflict",
      `${problem} Enable compaction once those messages have expired, or copy them to a new station.`,
    );
  }
}

/** The same for messages that were restored, of which only their archive knows among how many partitions they were placed. */
async function requireRestoredKeysInPlace({ partitions, tier }: Dependencies, station: Station): Promise<void> {
  if (station.restoredFrom === "" || station.placements.length === 1) return;
  const answers = await Promise.all(partitions.addresses(station).map((one) => one.ask("holdsRestored", () => ({}))));
  if (!answers.some(({ value }) => value)) return;
  const [name = "", id = ""] = station.restoredFrom.split("/");
  const archived = await tier.archives
    .readSettings<ArchivedStation>({ station: name, id })
    .catch((error: unknown) => (hasCode(error, "DataDamaged") ? undefined : Promise.reject(error)));
  if (archived && !mayMoveKeys(archived, station.placements.length)) return;
  const problem = `Station "${station.name}" holds restored messages that may be from before its last partitions were added, when keys mapped to other partitions.`;
  throw new BrokerError(
    "Conflict",
    `${problem} Enable compaction once those messages have expired, or copy them to a new station.`,
  );
}
