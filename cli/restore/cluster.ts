// `railhead restore --cluster`. The brokers do the work, and this waits for them.

import { setTimeout as sleep } from "node:timers/promises";
import { type AdminClient, type BackupStatus, RailheadError } from "../../client/index.ts";
import { LATEST_BACKUP } from "../../model/settings/index.ts";
import { escapeLine } from "../output/escape.ts";
import { counted } from "../output/format.ts";
import { answer, EXIT_BAD_NEWS, type OutputOptions, remark, say } from "../output/output.ts";

const CALL = { timeoutMs: 5 * 60_000 };
const POLL_MS = 500;
const REMARK_MS = 5000;

export interface ClusterRestoreOptions extends OutputOptions {
  readonly from?: string;
  readonly withoutSecrets?: true;
}

/** Undefined while the broker does not answer, since a restore outlasts restarts. */
async function statusOf(client: AdminClient): Promise<BackupStatus | undefined> {
  try {
    return (await client.brokerStatus()).backup;
  } catch (error) {
    if (error instanceof RailheadError && error.retryable) return undefined;
    throw error;
  }
}

async function untilRestored(client: AdminClient): Promise<BackupStatus> {
  for (let said = { text: "", atMs: performance.now() }; ; await sleep(POLL_MS)) {
    const status = await statusOf(client);
    if (status?.restoredFrom && status.restoring === "") return status;
    if (!status || status.restoring === said.text || performance.now() - said.atMs < REMARK_MS) continue;
    said = { text: status.restoring, atMs: performance.now() };
    remark(escapeLine(said.text));
  }
}

export async function restoreCluster(client: AdminClient, options: ClusterRestoreOptions): Promise<void> {
  const { from = LATEST_BACKUP, withoutSecrets = false } = options;
  const before = await statusOf(client);
  const hasBegun = before?.restoring && before.restoredFrom && [LATEST_BACKUP, before.restoredFrom].includes(from);
  if (!hasBegun) await client.backups.restore({ from, withoutSecrets }, CALL);
  const status = await untilRestored(client);
  const stations = counted((await client.stations.list()).length, "station");
  answer(options, status, () => say(`Restored ${stations} from the backup of cluster ${status.restoredFrom}.`));
  const hold = (await client.cluster.overview()).concerns.find(({ code }) => code === "RestoreHold");
  if (hold) remark(escapeLine(hold.message));
  if (status.usersWithoutPassword === 0) return;
  remark(
    `${counted(status.usersWithoutPassword, "user")} restored without a password. Set each password, and each webhook's URL and secret.`,
  );
  process.exitCode = EXIT_BAD_NEWS;
}
