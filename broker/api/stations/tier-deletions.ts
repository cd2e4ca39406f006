// Waits until committed deletions have been carried out in the bucket. Only a partition's leader deletes there, so a
// station that is removed any sooner leaves an archive from which a restore would bring the deleted messages back.

import { BrokerError, type ErrorCode, hasCode } from "../../base/errors.ts";
import type { Station } from "../../catalog/state/index.ts";
import { type GuardedPlatform, type Replicator, planForcedConfiguration } from "../../replication/index.ts";
import { BUCKET_HOLD_MS, type BucketDeletions } from "../../partition/rpc/requests.ts";
import type { Tier } from "../../tiering/index.ts";
import type { PartitionDirectory } from "../../partition/rpc/directory.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import { originOf } from "../../partition/retention/archive.ts";

const POLL_MS = 100;
/** A purge waits no longer than this, since it must also free a disk while the bucket is down. */
const PURGE_WAIT_MS = 2000;
/** After this long without a leader, a removal looks at whether it needs one. */
const LEADER_WAIT_MS = 2000;
const SET_A_BUCKET =
  "The brokers have no bucket configured. Configure the bucket again or, if it no longer exists, an empty one.";

export interface TierDeletionDependencies {
  readonly platform: GuardedPlatform;
  readonly replicator: Replicator;
  readonly partitions: PartitionDirectory;
  readonly tier: Tier;
}

/** The purge has committed, and the leaders go on deleting, so the only failure is that the station has been removed. */
export async function awaitPurgeInBucket(
  deps: TierDeletionDependencies,
  addresses: readonly PartitionAddress[],
): Promise<void> {
  if (!deps.platform.objectStore) return;
  const wait = (address: PartitionAddress): Promise<unknown> =>
    awaitSweep(deps, address, PURGE_WAIT_MS).catch((error: unknown) => {
      if (!(error instanceof BrokerError) || error.code === "StationNotFound") throw error;
    });
  await Promise.all(addresses.map(wait));
}

/** Fails unless the station's archive is free of every message that the station has deleted. */
export async function requireDeletionsInBucket(deps: TierDeletionDependencies, station: Station): Promise<void> {
  await Promise.all(station.placements.map((_, place) => requireSwept(deps, station, place + 1)));
}

async function requireSwept(deps: TierDeletionDependencies, station: Station, partition: number): Promise<void> {
  const { clock, objectStore } = deps.platform;
  const address = deps.partitions.address(station, partition);
  const { purgedBefore = 0 } = station.placements[partition - 1] ?? {};
  const requireCleared = (): Promise<void> => requireNotInArchive(deps, station, partition, purgedBefore);
  for (const deadline = clock.monotonic() + BUCKET_HOLD_MS; clock.monotonic() < deadline;) {
    try {
      // The purge may be on its way, or its broker may have died.
      if (purgedBefore > 0) await finishPurge(address, purgedBefore);
      const waitMs = objectStore ? deadline - clock.monotonic() : 0;
      const { isDone, reason, problem } = await awaitSweep(deps, address, waitMs);
      // Its leader leaves a corrupt archive as it is, and removing the station is the first step of restoring it.
      if (reason === "damaged") return await requireCleared();
      if (isDone) return;
      if (!objectStore) throw refusal("ObjectStoreFailed", station, SET_A_BUCKET);
      const cause = problem || "Their objects are still being deleted.";
      throw refusal("ObjectStoreFailed", station, `${cause} Try again once the bucket has caught up.`);
    } catch (error) {
      // The only replica is lost, or the leader runs a release that does not know the request.
      if (hasCode(error, "DataDamaged") || hasCode(error, "Unsupported")) return requireCleared();
      if (!hasCode(error, "Unavailable")) throw error;
    }
    if (await hasNoReplica(deps, address)) return requireCleared();
    if (objectStore ? await hasEmptyArchive(deps, station, partition) : !station.settings.tiering.enabled) return;
    await pause(deps);
  }
  const remedy = "Start its brokers, with an empty data folder where a volume is lost, or run `railhead recover`.";
  throw refusal("Conflict", station, `Partition ${partition} has no leader to delete them. ${remedy}`);
}

function refusal(code: ErrorCode, { name }: Station, cause: string): BrokerError {
  const problem = `Station "${name}" was not removed, since the bucket may still hold messages that were purged or have expired.`;
  return new BrokerError(code, `${problem} ${cause}`);
}

/** A partition whose sequences have gone back in a recovery has other messages under them now, and is left alone. */
async function finishPurge(address: PartitionAddress, before: number): Promise<void> {
  const options = { timeoutMs: LEADER_WAIT_MS };
  const { firstSequence, lastSequence } = (await address.ask("describe", () => ({}), options)).value;
  if (firstSequence < before && before <= lastSequence + 1) await address.ask("purge", () => ({ before }), options);
}

/** For a partition whose leader will never delete them: fails if a restore could bring back messages before `end`. */
async function requireNotInArchive(
  deps: TierDeletionDependencies,
  station: Station,
  partition: number,
  end: number,
): Promise<void> {
  if (end === 0) return;
  if (!deps.platform.objectStore) {
    if (station.settings.tiering.enabled) throw refusal("ObjectStoreFailed", station, SET_A_BUCKET);
    return;
  }
  const origin = originOf(deps.replicator.clusterId, station, partition);
  const key = await deps.tier.archives.firstKeyBefore(origin, end);
  if (key === undefined) return;
  const remedy = `Delete ${key} from the bucket, and any others of its folder up to sequence ${end - 1}.`;
  throw refusal("Conflict", station, `Partition ${partition} is corrupt or lost, and cannot delete them. ${remedy}`);
}

/** Resolves with the leader's last answer, and whether the deletions that were committed at the start are done by then. */
async function awaitSweep(
  deps: TierDeletionDependencies,
  address: PartitionAddress,
  waitMs: number,
): Promise<BucketDeletions & { isDone: boolean }> {
  const { clock } = deps.platform;
  const deadline = clock.monotonic() + waitMs;
  const ask = async () => (await address.ask("bucketDeletions", () => ({}), { timeoutMs: LEADER_WAIT_MS })).value;
  let deletions = await ask();
  const first = deletions;
  const isDone = (now: BucketDeletions): boolean =>
    now.sweptBefore >= first.committedBefore &&
    (["gone", "uploaded"] as const).every(
      (what) => (now[what]?.described ?? Infinity) >= (first[what]?.committed ?? 0),
    );
  for (; !isDone(deletions); deletions = await ask()) {
    if (clock.monotonic() >= deadline) return { ...deletions, isDone: false };
    await pause(deps);
  }
  return { ...deletions, isDone: true };
}

function pause({ platform }: TierDeletionDependencies): Promise<void> {
  return new Promise((resolve) => platform.clock.after(POLL_MS, resolve));
}

/** Whether every volume that held the partition is lost, so that it will never have a leader again. */
async function hasNoReplica({ replicator }: TierDeletionDependencies, address: PartitionAddress): Promise<boolean> {
  const summaries = await replicator.repairSources.summaries(address.raftGroup);
  if (!address.brokers().every((broker) => summaries.has(broker))) return false;
  return planForcedConfiguration(summaries, (member) => replicator.peers.isReplaced(member)).kind === "noSurvivor";
}

/** False if the bucket cannot tell. */
async function hasEmptyArchive(deps: TierDeletionDependencies, station: Station, partition: number): Promise<boolean> {
  const { archives } = deps.tier;
  const origin = originOf(deps.replicator.clusterId, station, partition);
  try {
    for await (const _ of archives.objectsFrom(origin, 0)) return false;
    // The manifest of a restored station lists the objects of another archive.
    return (await archives.readHistory(origin)).objects.length === 0;
  } catch (error) {
    if (error instanceof BrokerError) return false;
    throw error;
  }
}
