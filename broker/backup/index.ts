// Puts a broker's backup and restore together, and says how they are doing.

import { NO_PASSWORD, type Placement } from "../catalog/state/index.ts";
import type { BackupOptions, BackupStatus, BrokerOptions } from "../contract/index.ts";
import type { HostedBackup } from "../partition/host.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { type BackupProgress, type CatalogBackup, NO_BACKUP } from "../partition/term/backup-progress.ts";
import type { LedPartition } from "../partition/term/led-partition.ts";
import { ticksIn } from "../replication/index.ts";
import type { EncryptionDependencies } from "../webhooks/encryption.ts";
import { Backups } from "./backups.ts";
import { ClusterRestore } from "./restore/cluster-restore.ts";
import { OriginalWatch } from "./restore/original-watch.ts";
import { BackupStore } from "./store.ts";

export { findBackups } from "./restore/choice.ts";
export { removeSource, requireRemovable, requireSuperseded } from "./restore/source-removal.ts";

const ROUND_TICKS = ticksIn(200);

export class BackupService implements HostedBackup, CatalogBackup {
  /** Undefined without a bucket. */
  readonly store: BackupStore | undefined;
  /** Undefined unless this cluster is backed up. */
  readonly backups: Backups | undefined;
  readonly restore: ClusterRestore;
  readonly #deps: EncryptionDependencies;
  readonly #options: BackupOptions | undefined;
  readonly #originalWatch: OriginalWatch | undefined;
  #ticks = 0;

  constructor(deps: EncryptionDependencies, { backup, encryptionKeys }: BrokerOptions) {
    const { objectStore } = deps.platform;
    const options = backup && { ...backup, encryptionKeys };
    this.#deps = deps;
    this.#options = backup;
    this.store = objectStore && new BackupStore(objectStore, deps.platform);
    this.backups = this.store && options?.isEnabled ? new Backups(deps, this.store, options) : undefined;
    this.restore = new ClusterRestore(deps, this.store, options);
    this.#originalWatch = this.store && new OriginalWatch(deps, this.store);
  }

  get restoring(): string {
    return this.restore.description;
  }

  follow(led: LedPartition): BackupProgress {
    return this.backups?.follow(led) ?? NO_BACKUP;
  }

  hasOwnerRemoval(group: object): boolean {
    return this.backups?.hasOwnerRemoval(group) ?? true;
  }

  prepare(address: PartitionAddress, placement: Placement): Promise<boolean> {
    return this.restore.prepare(address, placement);
  }

  tick(): void {
    if (++this.#ticks % ROUND_TICKS !== 0) return;
    this.restore.tick();
    this.#originalWatch?.tick();
    this.backups?.tick(this.restore.isUnderWay);
  }

  /** From memory. Undefined without a bucket. */
  status(): BackupStatus | undefined {
    if (!this.store || !this.#options) return undefined;
    const { catalog, platform } = this.#deps;
    const { restored, users } = catalog.state;
    const nowMs = Math.floor(platform.clock.now());
    const { recoveryPointMs = 0, sinceMs = nowMs, problem = "" } = this.backups?.progress ?? {};
    const { isEnabled, keys, bucketSecret, recoveryPointMs: targetMs } = this.#options;
    return {
      enabled: isEnabled,
      targetMs,
      recoveryPointMs,
      ageMs: Math.max(0, nowMs - (recoveryPointMs || sinceMs)),
      problem,
      secretsKey: keys.length > 0 ? "backupKey" : bucketSecret === undefined ? "encryptionKey" : "bucketSecret",
      restoring: this.restore.description,
      restoredFrom: restored?.from ?? "",
      usersWithoutPassword: restored
        ? [...users.values()].filter((user) => user.passwordHash === NO_PASSWORD).length
        : 0,
    };
  }
}
