import type { BackupStatus } from "../../contract/index.ts";
import type { Page } from "./page.ts";

/** Every broker reports the whole cluster's. There are no series for a backup that is off. */
export function writeBackup(page: Page, backup: BackupStatus | undefined): void {
  if (!backup?.enabled) return;
  page
    .gauge(
      "railhead_backup_age_seconds",
      "Age of the backup's recovery point, or time spent waiting for the first backup.",
    )
    .set(backup.ageMs / 1000);
  page
    .gauge(
      "railhead_backup_target_seconds",
      "The recovery point objective (RPO), which the backup's age should stay under.",
    )
    .set(backup.targetMs / 1000);
  page.gauge("railhead_backup_held_up", "1 while the backup is failing.").set(Number(backup.problem !== ""));
}
