// What a BrokerCluster's status says about its backup, and about a restore from one.

import { conditionFalse, conditionTrue, conditionUnknown, type ConditionState } from "../condition.ts";
import type { Instance } from "./instances.ts";

const MINUTE_MS = 60_000;

export interface BackupReport {
  /** Undefined without a backup. */
  readonly backedUp: ConditionState | undefined;
  /** Why the cluster is not ready, while it is being restored. */
  readonly restoring: ConditionState | undefined;
  /** To the minute, so that the status is not written at every reconcile. */
  readonly recoveryPoint: string | undefined;
}

export function backupReport(instances: readonly Instance[]): BackupReport {
  const statuses = instances.flatMap(({ brokerStatus }) =>
    brokerStatus?.clusterId ? (brokerStatus.backup ?? []) : [],
  );
  const step = statuses.find(({ restoring }) => restoring !== "")?.restoring;
  const restoring = step === undefined ? undefined : conditionFalse("Restoring", step);
  // A broker that has just started, or is cut off, has not heard how far the backup is.
  const [status] = statuses.toSorted((a, b) => b.recoveryPointMs - a.recoveryPointMs);
  if (!status?.enabled || restoring) return { backedUp: undefined, restoring, recoveryPoint: undefined };
  const { recoveryPointMs, ageMs, targetMs, problem } = status;
  const minute = new Date(recoveryPointMs - (recoveryPointMs % MINUTE_MS)).toISOString().replace(".000Z", "Z");
  const report = { restoring, recoveryPoint: recoveryPointMs > 0 ? minute : undefined };
  const target = `${targetMs / 1000} s`;
  if (ageMs > targetMs) {
    const cause = problem || "`railhead status` shows whether a partition has no leader.";
    return {
      ...report,
      backedUp: conditionFalse("BackupOverdue", `The backup is more than ${target} behind. ${cause}`),
    };
  }
  if (recoveryPointMs === 0)
    return {
      ...report,
      backedUp: conditionUnknown("FirstBackup", `The first backup is in progress. ${problem}`.trim()),
    };
  return { ...report, backedUp: conditionTrue("BackupCurrent", `The backup is at most ${target} behind.`) };
}
