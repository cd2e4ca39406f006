// Deletes what a restore leaves of the earlier cluster: its backup, and the archives of the stations that came back.
// No restored cluster does that unasked, since it cannot tell a lost cluster from one that is stopped or cut off.

import { BrokerError, hasCode } from "../../base/errors.ts";
import type { Restored } from "../../catalog/state/index.ts";
import { originOf } from "../../partition/retention/archive.ts";
import { archiveFolder, readRevision } from "../../tiering/index.ts";
import type { CatalogCopy } from "../catalog-copy.ts";
import { BACKUPS_FOLDER, catalogFolder, type Checkpoint, CHECKPOINTS, partitionFolder } from "../layout.ts";
import { partitionsFolder, SKIP_MARKER, summaryFolder } from "../layout.ts";
import { isSilent } from "../pace.ts";
import type { BackupStore } from "../store.ts";
import { findBackups, type FoundBackup } from "./choice.ts";

export interface RemovalView {
  readonly backups: readonly FoundBackup[];
  /** The cluster that this one was restored from, if any. */
  readonly restoredFrom: string | undefined;
  readonly nowMs: number;
}

/** Throws unless this cluster descends from that one, which has stopped. */
export function requireRemovable(clusterId: string, { backups, restoredFrom, nowMs }: RemovalView): void {
  const backupOf = (id: string | undefined) => backups.find((backup) => backup.clusterId === id);
  const ancestors = new Set<string>();
  for (let id = restoredFrom; id && !ancestors.has(id); id = backupOf(id)?.restoredFrom) ancestors.add(id);
  if (!ancestors.has(clusterId)) {
    const remedy = "`railhead backup --list` shows what each cluster was restored from.";
    throw new BrokerError(
      "Conflict",
      `This cluster was not restored from that backup, so the backup was not deleted. ${remedy}`,
    );
  }
  const backup = backupOf(clusterId);
  if (!backup) return;
  if (backup.problem !== "") throw new BrokerError("DataDamaged", backup.problem);
  if (!isSilent(backup, nowMs)) {
    const problem = `Cluster ${clusterId} wrote to its backup at ${new Date(backup.writtenAtMs).toISOString()}, and may still run.`;
    throw new BrokerError(
      "Conflict",
      `${problem} Try again ${backup.targetMs / 1000} s after it has stopped permanently.`,
    );
  }
  // Otherwise `latest` would no longer know that the older one has been replaced.
  const older = backupOf(backup.restoredFrom);
  if (older && older.writtenAtMs < backup.restoredAtMs)
    throw new BrokerError("Conflict", `Remove the backup of ${older.clusterId} first, which ${clusterId} replaced.`);
}

/** Throws if that cluster's partitions changed after they were restored, since its backup may be the only copy of that. */
export async function requireSuperseded(store: BackupStore, clusterId: string, restored: Restored): Promise<void> {
  const copies = (await findBackups(store)).filter((one) => one.restoredFrom === clusterId);
  const restoredAtMs = restored.from === clusterId ? restored.atMs : Math.min(...copies.map((one) => one.restoredAtMs));
  const folder = partitionsFolder(clusterId);
  for (const name of await store.namesIn(folder, true)) {
    const checkpoint = await readRevision<Checkpoint>(store.objects, `${folder}${name}/${CHECKPOINTS}`).catch(
      (error: unknown) => (hasCode(error, "DataDamaged") ? undefined : Promise.reject(error)),
    );
    if (!checkpoint || checkpoint.takenAtMs <= restoredAtMs) continue;
    const problem = `Cluster ${clusterId} kept running after the restore, so its backup may have messages that this cluster lacks.`;
    const remedy = `If nobody needs them, delete ${BACKUPS_FOLDER}${clusterId}/ and stations/*/${clusterId}-*/ from the bucket.`;
    throw new BrokerError("Conflict", `${problem} ${remedy}`);
  }
}

/**
 * Each folder goes before the one that leads to it, so a removal that fails can be repeated. The archive of a station
 * with a partition that came back empty is the only copy of its messages, and stays.
 */
export async function removeSource(store: BackupStore, clusterId: string, restored: Restored): Promise<void> {
  const copy = await readRevision<CatalogCopy>(store.objects, catalogFolder(clusterId));
  for (const station of copy?.contents.stations ?? []) {
    const cameBack = await Promise.all(station.placements.map(({ id }) => hasComeBack(store, clusterId, id, restored)));
    if (cameBack.every(Boolean)) await store.empty(archiveFolder(originOf(clusterId, station, 1)));
  }
  for (const folderOf of [catalogFolder, partitionsFolder, summaryFolder]) await store.empty(folderOf(clusterId));
}

/** Of an older ancestor, only the bucket can tell. */
async function hasComeBack(store: BackupStore, clusterId: string, group: number, restored: Restored): Promise<boolean> {
  if (restored.from === clusterId) return !restored.emptyGroups?.includes(group);
  const names = await store.namesIn(partitionFolder(clusterId, group));
  return !names.includes(SKIP_MARKER) && names.some((name) => name.startsWith(CHECKPOINTS));
}
