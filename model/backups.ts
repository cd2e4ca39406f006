// The continuous backup of the whole cluster, and the restore from one.

import { z } from "zod";
import { boolean, listOf, noFields, nothing, number, type Operations, string } from "./common.ts";

export const backupStatus = z.object({
  enabled: boolean(),
  targetMs: number("The recovery point objective (RPO): the age that the recovery point should stay under."),
  recoveryPointMs: number("Every change before this time is in the bucket. 0 until the first backup is complete."),
  ageMs: number("The age of the recovery point. Until the first backup completes, the time spent waiting for it."),
  problem: string('Why the backup is behind, or "".'),
  secretsKey: string(
    "The key that decrypts the backup's passwords and webhook secrets: backupKey, bucketSecret, or only the " +
      "encryptionKey.",
  ),
  restoring: string('The human-readable progress of a restore, or "" if none is running.'),
  restoredFrom: string('The id of the cluster whose backup this one was restored from, or "".'),
  usersWithoutPassword: number("The number of users that were restored without a password and still have none."),
});

export const backup = z.object({
  clusterId: string("The id of the cluster that wrote the backup."),
  recoveryPointMs: number("The backup contains every change before this time. 0 if it was never complete."),
  writtenAtMs: number("When its cluster last wrote to it."),
  stations: number(),
  restoredFrom: string('The backup that its cluster was restored from, or "".'),
  problem: string('Why the backup cannot be read, or "".'),
});

export const clusterRestoreRequest = z.strictObject({
  from: string("latest, or the id of the cluster that made the backup."),
  withoutSecrets: boolean("Restores without passwords and webhook secrets. Use it if the backup's key is lost."),
});

export const BACKUP_OPERATIONS = {
  listBackups: {
    summary: "List the backups in the bucket, the newest first",
    grpc: "ListBackups",
    request: noFields,
    response: listOf(backup),
  },
  backUpCluster: {
    summary: "Wait until the backup contains every change made before the call",
    grpc: "BackUpCluster",
    request: noFields,
    response: backupStatus,
  },
  removeBackup: {
    summary: "Delete the backup that this cluster was restored from, with the archives of its stations",
    grpc: "RemoveBackup",
    request: z.strictObject({ clusterId: string("The id of the cluster that wrote the backup.") }),
    response: nothing,
  },
  endRestoreHold: {
    summary:
      "Let a restored cluster call webhooks, functions and Slack, even if the original cluster may still be running",
    grpc: "EndRestoreHold",
    request: noFields,
    response: z.object({ wasHeld: boolean() }),
  },
  restoreCluster: {
    summary: "Start restoring an empty cluster from a backup",
    grpc: "RestoreCluster",
    request: clusterRestoreRequest,
    response: backupStatus,
  },
} as const satisfies Operations;
