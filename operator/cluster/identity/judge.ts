// Compares the cluster that the brokers have with the one that the status records. Brokers found a cluster only when
// the operator asks, so this is the one place that decides whether empty volumes are new or have lost their data.

import { conditionFalse, dataLoss, type ConditionState } from "../../condition.ts";

/** What the BrokerCluster says about its identity. */
export interface ClusterRecord {
  readonly clusterId: string | undefined;
  readonly acceptLossOf: string | undefined;
  readonly restoreFrom: string | undefined;
  readonly usedRestoreFrom: string | undefined;
  readonly pendingRestoreFrom: string | undefined;
}

export interface Findings {
  /** For each broker: its cluster's id, "" if it has none, and undefined if it did not answer. */
  readonly answers: readonly (string | undefined)[];
  /** How far the brokers are with a restore. Undefined if they neither wait for one nor come from one. */
  readonly restore: "pending" | "begun" | undefined;
  /** The names of the recorded cluster's PersistentVolumes that have lost their claims. */
  readonly detached: readonly string[];
  /** What the last reconcile reported as lost. */
  readonly earlier: ConditionState | undefined;
}

export type Verdict =
  | { readonly kind: "undecided" | "bootstrap" }
  | { readonly kind: "record"; readonly clusterId: string }
  | { readonly kind: "problem"; readonly condition: ConditionState };

export function isLossAccepted({
  clusterId,
  acceptLossOf,
}: Pick<ClusterRecord, "clusterId" | "acceptLossOf">): boolean {
  return clusterId === undefined || acceptLossOf === clusterId;
}

/** What the brokers are told. Without the setting, a cluster that was founded for a restore would serve clients empty. */
export function restoreFromOfBrokers(record: Omit<ClusterRecord, "usedRestoreFrom">): string | undefined {
  return record.restoreFrom ?? (isLossAccepted(record) ? undefined : record.pendingRestoreFrom);
}

/** A restore or an acceptance counts for one loss only, so neither does harm when it is left in the spec. */
export function mayBeReplaced(record: ClusterRecord): boolean {
  const { restoreFrom, usedRestoreFrom } = record;
  const asksForRestore = restoreFrom !== undefined && restoreFrom !== usedRestoreFrom;
  return isLossAccepted(record) || asksForRestore;
}

export function remedies({ clusterId, restoreFrom }: ClusterRecord, detached: readonly string[]): string {
  const accept = `spec.acceptLossOf to "${clusterId}"`;
  const attach = detached.length > 0 ? `Its volumes ${detached.join(", ")} are retained: attach them again.` : "";
  const other =
    restoreFrom === undefined
      ? `To restore a backup, set spec.restoreFrom. To start empty, set ${accept}.`
      : `spec.restoreFrom was set before this loss: check it, or remove it to start empty, and then set ${accept}.`;
  return `${attach} ${other}`.trim();
}

export function judgeCluster(record: ClusterRecord, { answers, restore, detached, earlier }: Findings): Verdict {
  const { clusterId: recorded } = record;
  const problem = (condition: ConditionState): Verdict => ({ kind: "problem", condition });
  if (recorded !== undefined && answers.includes(recorded)) {
    if (record.acceptLossOf !== recorded) return { kind: "record", clusterId: recorded };
    const message = `Cluster "${recorded}" is not lost. Remove spec.acceptLossOf, which would hide a future loss.`;
    return problem(conditionFalse("NothingLost", message));
  }
  const found = [...new Set(answers)].filter((answer) => answer !== undefined && answer !== "");
  const [only] = found.length === 1 ? found : [];
  if (recorded === undefined && only !== undefined) return { kind: "record", clusterId: only };
  const isReplaceable = mayBeReplaced(record);
  // A broker that does not answer may hold the recorded cluster.
  if (answers.length === 0 || answers.includes(undefined)) {
    return earlier && !isReplaceable ? problem(earlier) : { kind: "undecided" };
  }
  // A cluster that was founded for a restore takes the lost one's place only once that restore has begun.
  const isRestored = restore === "begun" && (isReplaceable || record.pendingRestoreFrom !== undefined);
  if (only !== undefined && (isLossAccepted(record) || isRestored)) return { kind: "record", clusterId: only };
  if (isReplaceable && found.length === 0) return { kind: "bootstrap" };
  if (isReplaceable && (only === undefined || restore === "pending")) return { kind: "undecided" };
  if (found.length === 0 || restore === "pending") {
    const lost = `No broker has the data of cluster "${recorded}", so the brokers accept no clients.`;
    return problem(dataLoss("DataLost", `${lost} ${remedies(record, detached)}`));
  }
  const replaced = `The brokers hold cluster "${found.join('" and "')}", and not "${recorded}".`;
  const remedy = `Attach the right volumes, or keep these by setting spec.acceptLossOf to "${recorded}".`;
  return problem(dataLoss("DataReplaced", `${replaced} ${remedy}`));
}
