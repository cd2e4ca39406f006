// Makes `deletionPolicy: Retain` true of the brokers' PersistentVolumes, whatever deletes their claims.

import { conditionFalse, conditionTrue, conditionUnknown } from "../../condition.ts";
import { recordEvent } from "../../events.ts";
import { hasStatus, type MergePatch } from "../../kubernetes/api.ts";
import { labelSelector } from "../../kubernetes/owned-objects.ts";
import * as kinds from "../../kubernetes/resources.ts";
import { clusterIdOf, endOfRetention, retention, SUPERSEDED, volumeLabels } from "../identity/persistent-volumes.ts";
import type { Instance } from "../instances.ts";
import type { ClusterRun } from "./run.ts";

export interface Volumes {
  /** False if the operator has no right to read volumes. It then knows of none. */
  readonly isReadable: boolean;
  readonly namespaceUid: string;
  /** Those that have this cluster's labels. */
  readonly labelled: readonly kinds.Volume[];
  /** Those of them that hold the cluster's data, and that none of its claims is bound to. */
  readonly detached: readonly kinds.Volume[];
}

const RETAINED = conditionTrue(
  "ReclaimPolicyRetain",
  "The volumes stay even if their claims or namespace are deleted.",
);
const REMEDY = "Set the chart's operator.volumeAccess, or use a StorageClass with reclaimPolicy Retain.";
const UNREADABLE = conditionUnknown(
  "NoVolumeAccess",
  `The operator has no permission to read PersistentVolumes. ${REMEDY}`,
);
const UNWRITABLE = conditionFalse(
  "NoVolumeAccess",
  `The operator has no permission to patch PersistentVolumes. ${REMEDY}`,
);

export async function observeVolumes({ context: { api }, cluster, objects }: ClusterRun): Promise<Volumes> {
  try {
    const { items } = await api.list(kinds.VOLUMES, { labelSelector: labelSelector(volumeLabels(cluster.metadata)) });
    const namespace = await api.get(kinds.NAMESPACES, { namespace: "", name: cluster.metadata.namespace });
    const bound = new Set(objects.map(({ claim }) => claim?.spec.volumeName));
    const detached = items.filter((volume) => clusterIdOf(volume) !== undefined && !bound.has(volume.metadata.name));
    return { isReadable: true, namespaceUid: namespace?.metadata.uid ?? "", labelled: items, detached };
  } catch (error) {
    if (hasStatus(error, 403)) return { isReadable: false, namespaceUid: "", labelled: [], detached: [] };
    throw error;
  }
}

/** Returns false if the operator has no right to. */
async function patchVolume(
  { context: { api } }: ClusterRun,
  name: string,
  patchOf: (volume: kinds.Volume) => MergePatch | undefined,
  known: readonly kinds.Volume[] = [],
): Promise<boolean> {
  try {
    const volume =
      known.find(({ metadata }) => metadata.name === name) ?? (await api.get(kinds.VOLUMES, { namespace: "", name }));
    const patch = volume && patchOf(volume);
    if (patch) await api.merge(kinds.VOLUMES, volume, patch);
    return true;
  } catch (error) {
    if (hasStatus(error, 403)) return false;
    throw error;
  }
}

/** For the volume of a broker that has left the cluster, so that scaling in leaves no disk behind. */
export async function endRetention(run: ClusterRun, { spec: { volumeName } }: kinds.Claim): Promise<void> {
  if (volumeName !== undefined) await patchVolume(run, volumeName, endOfRetention);
}

async function supersede(run: ClusterRun, { metadata: { name } }: kinds.Volume): Promise<void> {
  if (!(await patchVolume(run, name, () => SUPERSEDED))) return;
  const message = `The cluster no longer uses PersistentVolume ${name}. The volume is retained until you delete it.`;
  await recordEvent(run.context, kinds.BROKER_CLUSTERS, run.cluster, {
    type: "Warning",
    reason: "VolumeLeft",
    message,
  });
}

export async function retainVolumes(run: ClusterRun, volumes: Volumes, instances: readonly Instance[]): Promise<void> {
  const { namespaceUid, labelled } = volumes;
  const retains = run.spec.storage.deletionPolicy !== "Delete";
  run.conditions["VolumesRetained"] = retains && !volumes.isReadable ? UNREADABLE : undefined;
  if (!volumes.isReadable) return;
  const servedBy = (id: number): string | undefined =>
    instances[id]?.pod?.ready ? instances[id].brokerStatus?.clusterId : undefined;
  const results = [];
  for (const { id, claim } of run.objects) {
    const name = claim?.spec.volumeName;
    // The volume of a deleted claim is retained already, unless its broker has left the cluster.
    if (name === undefined || claim?.metadata.deletionTimestamp !== undefined) continue;
    const { metadata, status } = run.cluster;
    const holder = {
      cluster: metadata,
      namespaceUid,
      clusterId: servedBy(id),
      usedRestoreFrom: status.usedRestoreFrom,
    };
    const patchOf = retains ? (volume: kinds.Volume) => retention(volume, holder) : endOfRetention;
    results.push(await run.attempt(() => patchVolume(run, name, patchOf, labelled)));
  }
  if (retains && results.includes(false)) run.conditions["VolumesRetained"] = UNWRITABLE;
  else if (retains && results.length > 0 && results.every(Boolean)) run.conditions["VolumesRetained"] = RETAINED;
  if (instances.length === 0 || !instances.every(({ id }) => servedBy(id))) return;
  for (const volume of volumes.detached) await run.attempt(() => supersede(run, volume));
}
