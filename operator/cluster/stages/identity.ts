// Records which cluster the brokers have, founds one where that is wanted, and reports one whose data is gone.

import { RailheadError } from "../../../client/index.ts";
import { conditionFalse, DATA_LOSS_REASONS, dataLoss, type ConditionState } from "../../condition.ts";
import { KubernetesError } from "../../kubernetes/api.ts";
import { recordEvent } from "../../events.ts";
import * as kinds from "../../kubernetes/resources.ts";
import {
  isLossAccepted,
  judgeCluster,
  mayBeReplaced,
  remedies,
  type ClusterRecord,
  type Findings,
} from "../identity/judge.ts";
import { clusterIdOf, identityOn, isReserved, namespaceUidOf } from "../identity/persistent-volumes.ts";
import type { Brokers } from "./brokers.ts";
import type { Volumes } from "./persistent-volumes.ts";
import type { ClusterRun } from "./run.ts";

const nameOf = ({ metadata }: kinds.Volume): string => metadata.name;

/** The volumes that have outlived a namespace of this name, and with it the status that recorded their cluster. */
const inherited = (volumes: Volumes | undefined): kinds.Volume[] =>
  volumes?.detached.filter((volume) => namespaceUidOf(volume) !== volumes.namespaceUid) ?? [];

function recordOf({ cluster: { status }, spec }: ClusterRun, volumes: Volumes | undefined): ClusterRecord {
  const [volume] = inherited(volumes);
  const { clusterId, usedRestoreFrom } = status.clusterId === undefined && volume ? identityOn(volume) : status;
  const { restoreFrom, acceptLossOf } = spec;
  return { clusterId, usedRestoreFrom, pendingRestoreFrom: status.pendingRestoreFrom, restoreFrom, acceptLossOf };
}

function restoreOn(instances: Brokers["instances"]): Findings["restore"] {
  const statuses = instances.flatMap(({ brokerStatus }) => brokerStatus?.backup ?? []);
  if (statuses.some(({ restoredFrom }) => restoredFrom !== "")) return "begun";
  return statuses.some(({ restoring }) => restoring !== "") ? "pending" : undefined;
}

function earlierLoss({ status }: kinds.CustomResource): ConditionState | undefined {
  const ready = status.conditions.find(({ type }) => type === "Ready");
  const reason = DATA_LOSS_REASONS.find((one) => one === ready?.["reason"]);
  return reason && dataLoss(reason, String(ready?.["message"]));
}

/**
 * Whether the cluster must wait for volumes of an earlier namespace. It gets no credentials and no claims
 * meanwhile, so that the old ones can take their places.
 */
export function awaitsDetachedVolumes(run: ClusterRun, volumes: Volumes | undefined): boolean {
  if (run.objects.length > 0) return false;
  if (volumes === undefined) return true;
  const waiting = inherited(volumes).filter((volume) => !isReserved(volume));
  const record = recordOf(run, volumes);
  if (waiting.length === 0 || mayBeReplaced(record)) return false;
  const problem = `An earlier namespace of this name had cluster "${record.clusterId}". No broker is started, so that an empty cluster does not replace it.`;
  run.refusals.unshift(dataLoss("VolumesDetached", `${problem} ${remedies(record, waiting.map(nameOf))}`));
  return true;
}

async function bootstrap(run: ClusterRun, { clients }: Brokers): Promise<string> {
  const { context, cluster } = run;
  // Our copy of the resource may lack a cluster that has been recorded since.
  const current = await context.api.get(kinds.BROKER_CLUSTERS, cluster.metadata);
  if (current?.metadata.resourceVersion !== cluster.metadata.resourceVersion) {
    throw new KubernetesError(409, "The BrokerCluster has changed since it was read.");
  }
  const { clusterId } = await clients.call(0, async (admin) => {
    await admin.cluster.bootstrap();
    return admin.brokerStatus();
  });
  const lost = cluster.status.clusterId;
  const message = `Bootstrapped cluster "${clusterId}"${lost === undefined ? "" : ` to replace "${lost}"`}.`;
  await recordEvent(context, kinds.BROKER_CLUSTERS, cluster, { type: "Normal", reason: "Bootstrapped", message });
  return clusterId;
}

/**
 * `isCurrent` says that the StatefulSet is as desired. Returns what is waited for, if the brokers cannot found their
 * cluster yet.
 */
export async function reconcileIdentity(
  run: ClusterRun,
  brokers: Brokers | undefined,
  {
    pods,
    isCurrent,
    volumes,
  }: { readonly pods: number; readonly isCurrent: boolean; readonly volumes: Volumes | undefined },
): Promise<ConditionState | undefined> {
  const record = recordOf(run, volumes);
  run.fields["clusterId"] = record.clusterId;
  run.fields["usedRestoreFrom"] = record.restoreFrom === undefined ? undefined : record.usedRestoreFrom;
  run.fields["pendingRestoreFrom"] = record.pendingRestoreFrom && (record.restoreFrom ?? record.pendingRestoreFrom);
  const keep = (clusterId: string): void => {
    run.fields["pendingRestoreFrom"] = undefined;
    run.fields["clusterId"] = clusterId;
    run.fields["usedRestoreFrom"] = record.restoreFrom;
  };
  const instances = brokers?.instances.slice(0, pods) ?? [];
  const verdict = judgeCluster(record, {
    answers: instances.map(({ brokerStatus }) => brokerStatus?.clusterId),
    restore: restoreOn(instances),
    detached: (volumes?.detached ?? []).filter((volume) => clusterIdOf(volume) === record.clusterId).map(nameOf),
    earlier: earlierLoss(run.cluster),
  });
  if (verdict.kind === "problem") run.refusals.unshift(verdict.condition);
  if (verdict.kind === "record") keep(verdict.clusterId);
  // A pod of an earlier spec does not know of a restore, and would found an empty cluster.
  if (verdict.kind !== "bootstrap" || !brokers || !isCurrent || instances.some(({ pod }) => pod?.outdated))
    return undefined;
  try {
    if (isLossAccepted(record)) keep(await bootstrap(run, brokers));
    else {
      // Set first, since a request that fails may have founded the cluster all the same.
      run.fields["pendingRestoreFrom"] = record.restoreFrom;
      await bootstrap(run, brokers);
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof RailheadError)) throw error;
    return conditionFalse("BrokersNotReady", `The brokers cannot bootstrap the cluster yet. ${error.message}`);
  }
}
