import { BACKUP_NAME, BACKUP_NAME_RULE } from "../../model/settings/index.ts";
import type { Access } from "../auth/access.ts";
import { type BackupService, findBackups, removeSource, requireRemovable, requireSuperseded } from "../backup/index.ts";
import { BrokerError } from "../base/errors.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import { ROOT_USER } from "../catalog/state/index.ts";
import type { Backups, BackupStatus } from "../contract/index.ts";
import type { PartitionDirectory } from "../partition/rpc/directory.ts";
import type { GuardedPlatform } from "../replication/index.ts";
import { noBucket } from "../tiering/index.ts";

export interface BackupsDependencies {
  readonly catalog: CatalogReplica;
  readonly backup: BackupService;
  readonly partitions: PartitionDirectory;
  readonly platform: GuardedPlatform;
}

export function backupsOf({ catalog, backup, partitions, platform }: BackupsDependencies, access: Access): Backups {
  function status(): BackupStatus {
    const current = backup.status();
    if (!current) throw noBucket();
    return current;
  }

  async function backUpNow(): Promise<void> {
    if (!status().enabled || !backup.backups) {
      const remedy = "Remove RAILHEAD_BACKUP=false, or set backup.enabled to true on Kubernetes.";
      throw new BrokerError("Conflict", `The backup is switched off. ${remedy}`);
    }
    backup.restore.requireDone();
    await backup.backups.backUpNow();
  }

  async function requireCopied(): Promise<void> {
    for (const station of catalog.state.stations.values()) {
      for (const place of station.placements.keys()) {
        const address = partitions.address(station, place + 1);
        const { isCopying, problem } = (await address.ask("bucketDeletions", () => ({}))).value;
        if (!isCopying) continue;
        const cause = `The tiered messages of ${address.description} are still being copied from the earlier cluster's archive.`;
        throw new BrokerError("Conflict", `${cause} ${problem || "Try again later."}`);
      }
    }
  }

  return {
    async list() {
      await catalog.sync();
      access.requireManager("list backups");
      if (!backup.store) throw noBucket();
      return (await findBackups(backup.store)).map((found) => {
        const { restoredAtMs: _, targetMs: __, ...shown } = found;
        return shown;
      });
    },
    async backUp() {
      await catalog.sync();
      access.requireManager("back the cluster up");
      await backUpNow();
      return status();
    },
    async remove(clusterId) {
      await catalog.sync();
      access.requireManager("remove a backup");
      const { store } = backup;
      if (!store) throw noBucket();
      const { restored } = catalog.state;
      const restoredFrom = restored?.from;
      const check = async (): Promise<void> =>
        requireRemovable(clusterId, { backups: await findBackups(store), restoredFrom, nowMs: platform.clock.now() });
      await check();
      if (!restored) throw new Error("This cluster was not restored from a backup, so it has no original cluster.");
      await requireSuperseded(store, clusterId, restored);
      await requireCopied();
      // From then on this cluster's backup names nothing of the other's.
      await backUpNow();
      await check();
      await catalog.change({ op: "note" }, access.auditEvent("remove", "broker", "", `The backup of ${clusterId}.`));
      await removeSource(store, clusterId, restored);
    },
    async endHold() {
      await catalog.sync();
      access.requireManager("end a restore's hold");
      if (!catalog.state.restored?.hold) return { wasHeld: false };
      const auditEvent = access.auditEvent("update", "broker", "", "Ended the hold on webhooks, functions and Slack.");
      await catalog.change({ op: "endRestoreHold", cause: "user" }, auditEvent);
      return { wasHeld: true };
    },
    async restore(request) {
      if (access.username !== ROOT_USER) throw new BrokerError("PermissionDenied", "Only root may restore a cluster.");
      access.requireManager("restore a cluster");
      if (!BACKUP_NAME.test(request.from))
        throw new BrokerError("InvalidArgument", `The backup to restore must be ${BACKUP_NAME_RULE}.`);
      await catalog.sync();
      await backup.restore.begin(request, access.auditEvent("restore", "broker", ""));
      return status();
    },
  };
}
