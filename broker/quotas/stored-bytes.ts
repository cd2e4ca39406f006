// What the partitions of each user hold on each broker's disk, as the brokers last said, and who is over the quota.

import { STORED_BYTES_SHARE } from "../../model/settings/index.ts";
import type { BrokerError } from "../base/errors.ts";
import { quotaExceeded } from "../base/quotas.ts";
import { ownerOf, partitionCounts, ROOT_ID, type StoredUser } from "../catalog/state/index.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import type { DiskUse, UsageService } from "./usage-service.ts";

interface Disk {
  readonly diskBytes: number;
  readonly usedBytes: number;
  readonly byOwner: ReadonlyMap<number, number>;
}

export interface StoredUse {
  readonly used: number;
  readonly limit: number;
}

function diskOf({ diskBytes, owners }: DiskUse): Disk {
  return { diskBytes, usedBytes: owners.reduce((sum, [, bytes]) => sum + bytes, 0), byOwner: new Map(owners) };
}

function useOf({ id, quotas }: StoredUser, { diskBytes, usedBytes, byOwner }: Disk): StoredUse {
  const used = byOwner.get(id) ?? 0;
  const share = Math.floor(STORED_BYTES_SHARE * Math.max(0, diskBytes - (usedBytes - used)));
  return { used, limit: quotas?.storedBytes ?? (diskBytes > 0 ? share : Number.MAX_SAFE_INTEGER) };
}

export class StoredBytes {
  readonly #catalog: CatalogReplica;
  readonly #usage: UsageService;
  #disks = new Map<number, Disk>();
  /** By user id, the brokers on which it is at its quota. It is empty nearly always, which is all that a publish looks at. */
  #full = new Map<number, { readonly user: string; readonly brokers: Map<number, StoredUse> }>();
  #owners = { catalogVersion: -1, users: [] as StoredUser[] };
  #refreshing: Promise<void> | undefined;

  constructor(catalog: CatalogReplica, usage: UsageService) {
    this.#catalog = catalog;
    this.#usage = usage;
    catalog.onChange(() => this.#full.size > 0 && this.#judge());
  }

  /** While no user has made a partition there is nothing to ask about. */
  get isNeeded(): boolean {
    return this.#full.size > 0 || this.#usersWithPartitions().length > 0;
  }

  refresh(): Promise<void> {
    return (this.#refreshing ??= this.#usage.askAll("disk", {}).then((answers) => {
      this.#disks = new Map([...answers].map(([broker, use]) => [broker, diskOf(use)]));
      this.#refreshing = undefined;
      this.#judge();
    }));
  }

  /** On this broker or else on the one where the user has the least room, as of the last `refresh`. */
  useOf(user: StoredUser, broker?: number): StoredUse {
    const disks = [...this.#disks].filter(([id]) => (broker ?? id) === id);
    const uses = disks.map(([, disk]) => useOf(user, disk)).sort((a, b) => a.limit - a.used - (b.limit - b.used));
    return uses[0] ?? useOf(user, diskOf({ diskBytes: 0, owners: [] }));
  }

  /** Why the partition takes no messages, and whose quota that is. */
  refusal(address: PartitionAddress): { readonly user: string; readonly error: BrokerError } | undefined {
    if (this.#full.size === 0) return undefined;
    const { current, placement } = address;
    const full = current && placement && this.#full.get(ownerOf(current, placement));
    const broker = full && placement.brokers.find((one) => full.brokers.has(one));
    const use = broker === undefined ? undefined : full?.brokers.get(broker);
    if (!full || !use) return undefined;
    const problem =
      `The partitions that it made hold ${use.used} bytes on broker ${broker}, so ${address.description} takes no ` +
      "messages until a purge or retention has freed some.";
    return { user: full.user, error: quotaExceeded(full.user, "storedBytes", use.limit, problem) };
  }

  #usersWithPartitions(): readonly StoredUser[] {
    const { version, state } = this.#catalog;
    if (this.#owners.catalogVersion !== version) {
      const counts = partitionCounts(state.stations.values());
      counts.delete(ROOT_ID);
      const users = counts.size === 0 ? [] : [...state.users.values()].filter(({ id }) => counts.has(id));
      this.#owners = { catalogVersion: version, users };
    }
    return this.#owners.users;
  }

  #judge(): void {
    this.#full = new Map();
    for (const user of this.#usersWithPartitions()) {
      const uses = [...this.#disks].map(([broker, disk]) => [broker, useOf(user, disk)] as const);
      const brokers = new Map(uses.filter(([, { used, limit }]) => used >= limit));
      if (brokers.size > 0) this.#full.set(user.id, { user: user.name, brokers });
    }
  }
}
