import type { AdminClient, BackupStatus } from "../../client/index.ts";
import { formatTime } from "../output/format.ts";
import { answer, EXIT_BAD_NEWS, type OutputOptions, printTable, remark, say } from "../output/output.ts";
import { withProgress } from "../output/terminal.ts";

/** A first backup uploads all that the brokers hold. */
const CALL = { timeoutMs: 31 * 60_000 };

const KEYS: Readonly<Record<string, string>> = {
  backupKey: "the backup key",
  bucketSecret: "the bucket's current secret access key, or this cluster's encryption key",
  encryptionKey: "this cluster's encryption key. Keep a copy of it elsewhere, or set a backup key",
};

const seconds = (ms: number): string => `${Math.ceil(ms / 1000)} s`;

export function describeBackup({ enabled, restoring, recoveryPointMs, ageMs, targetMs }: BackupStatus): string {
  if (restoring !== "") return "being restored";
  if (!enabled) return "off";
  if (recoveryPointMs === 0) return `the first backup has been running for ${seconds(ageMs)}`;
  return `${seconds(ageMs)} old; the recovery point objective is ${seconds(targetMs)}`;
}

async function list({ backups }: AdminClient, options: OutputOptions): Promise<void> {
  const found = await withProgress(() => "Reading the bucket", backups.list(CALL));
  const rows = found.map(({ clusterId, recoveryPointMs, stations, restoredFrom, problem }) => {
    if (problem !== "") return [clusterId, "unreadable", "-", "-"];
    return [clusterId, recoveryPointMs > 0 ? formatTime(recoveryPointMs) : "incomplete", stations, restoredFrom || "-"];
  });
  const header = ["CLUSTER", "RECOVERY-POINT", "STATIONS", "RESTORED-FROM"];
  answer(options, found, () => printTable(header, rows, "The bucket holds no backup."));
  for (const { clusterId, problem } of found.filter((one) => one.problem !== "")) {
    remark(`${clusterId}: ${problem}`);
    process.exitCode = EXIT_BAD_NEWS;
  }
}

async function remove({ backups }: AdminClient, clusterId: string, options: OutputOptions): Promise<void> {
  await withProgress(() => "Deleting the backup", backups.remove(clusterId, CALL));
  answer(options, { clusterId }, () =>
    say(`Deleted the backup of cluster ${clusterId}, and the archives of its stations.`),
  );
}

async function endHold({ backups }: AdminClient, options: OutputOptions): Promise<void> {
  const result = await backups.endHold();
  answer(options, result, () =>
    say(result.wasHeld ? "Ended the hold on webhooks, functions and Slack messages." : "Nothing is held."),
  );
}

interface BackupOptions extends OutputOptions {
  readonly list?: true;
  readonly endHold?: true;
  readonly remove?: string;
}

export async function backup(client: AdminClient, options: BackupOptions): Promise<void> {
  if (options.list) return list(client, options);
  if (options.endHold) return endHold(client, options);
  if (options.remove !== undefined) return remove(client, options.remove, options);
  const status = await withProgress(() => "Backing the cluster up", client.backups.backUp(CALL));
  const { clusterId } = await client.brokerStatus();
  answer(options, { clusterId, ...status }, () => {
    say(`The backup of cluster ${clusterId} holds every change before ${formatTime(status.recoveryPointMs)}.`);
    say(`To restore its passwords and webhook secrets you need ${KEYS[status.secretsKey] ?? status.secretsKey}.`);
  });
}
