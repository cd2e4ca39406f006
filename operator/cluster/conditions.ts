// What a BrokerCluster's status says.

import type { Report } from "../kubernetes/status.ts";
import { conditionFalse, conditionTrue, conditionUnknown, type ConditionState } from "../condition.ts";
import { backupReport } from "./backup.ts";
import type { ClusterNames } from "./names.ts";
import type { Instance } from "./instances.ts";

export interface Progress {
  readonly instances: readonly Instance[];
  /** How many pods there should be now. */
  readonly pods: number;
  /** Whether a majority of the members has answered. Pods that are still to join do not count. */
  readonly hasQuorum?: boolean;
  /** Why a part of the spec is not carried out. */
  readonly refusal?: ConditionState | undefined;
  /** What is being done or waited for. */
  readonly work?: ConditionState | undefined;
}

function failure(names: ClusterNames, instances: readonly Instance[]): ConditionState | undefined {
  const failing = instances.find(({ pod }) => pod?.failure && !pod.terminating);
  if (failing === undefined) return undefined;
  const remedy =
    "Describe the pod and read its log. If an edit caused this, revert the edit. No other broker is restarted meanwhile.";
  return conditionFalse("BrokerFailing", `Pod ${names.pod(failing.id)} is in ${failing.pod?.failure}. ${remedy}`);
}

/** What a broker reports about its replica of the catalog, such as that a majority of the volumes is lost. */
function catalogProblem(instances: readonly Instance[]): string | undefined {
  const replicas = instances.flatMap(({ brokerStatus }) => brokerStatus?.replicas ?? []);
  return replicas.find(({ station, problem }) => station === "" && problem !== "")?.problem;
}

/** `wasReady` is about the present spec. A reconcile in which the brokers do not answer leaves Ready as it was. */
export function clusterReport(
  names: ClusterNames,
  { instances, pods, hasQuorum, refusal, work }: Progress,
  wasReady = false,
): Report {
  const readyReplicas = instances.filter(({ id, pod }) => id < pods && pod?.ready).length;
  const count = `${readyReplicas} of ${pods} brokers are ready.`;
  const remedy = catalogProblem(instances) ?? `If this persists, describe the pods of "${names.statefulSet}".`;
  const waiting = conditionFalse("BrokersNotReady", `${count} ${remedy}`);
  const unproven =
    hasQuorum || wasReady
      ? undefined
      : conditionUnknown("ClusterUnavailable", "The operator cannot reach the brokers.");
  const { backedUp, restoring, recoveryPoint } = backupReport(instances);
  const unready =
    refusal ?? failure(names, instances) ?? restoring ?? work ?? (readyReplicas < pods ? waiting : unproven);
  const unscheduled = instances.find(({ pod }) => pod?.unschedulable);
  const hint = unscheduled
    ? ` Cannot schedule pod ${names.pod(unscheduled.id)}: ${unscheduled.pod?.unschedulable}`
    : "";
  return {
    conditions: {
      Ready: unready ? { ...unready, message: unready.message + hint } : conditionTrue("BrokersReady", count),
      Available:
        hasQuorum || readyReplicas > pods / 2
          ? conditionTrue("MajorityReady", count)
          : conditionFalse("NoMajority", count),
      UpToDate: refusal ?? work ?? conditionTrue("PodsCurrent", "Every broker runs the current spec."),
      BackedUp: backedUp,
    },
    fields: { readyReplicas, host: names.host, rootSecret: names.rootSecret, recoveryPoint },
  };
}
