// What the partitions of each user and team hold on each broker's disk, as the brokers last said, and who is over the quota.

import { STORED_BYTES_SHARE } from "../../model/settings/index.ts";
import type { BrokerError } from "../base/errors.ts";
import { quotaExceeded, teamQuotaExceeded } from "../base/refusals/quotas.ts";
import { ownerOf, partitionCounts, ROOT_ID, type StoredTeam, type StoredUser, teamOf } from "../catalog/state/index.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import type { DiskUse, UsageService } from "./usage-service.ts";

interface Disk {
  readonly diskBytes: number;
  readonly usedBytes: number;
  readonly byOwner: ReadonlyMap<OwnerKey, number>;
}

/** A user's id, or a team's name. */
type OwnerKey = number | string;
type Owner = StoredUser | StoredTeam;

const keyOf = (owner: Owner): OwnerKey => ("id" in owner ? owner.id : owner.name);

export interface StoredUse {
  readonly used: number;
  readonly limit: number;
}

function diskOf({ diskBytes, owners, teams = [] }: DiskUse): Disk {
  const byOwner = new Map<OwnerKey, number>([...owners, ...teams]);
  return { diskBytes, usedBytes: owners.reduce((sum, [, bytes]) => sum + bytes, 0), byOwner };
}

function useOf(owner: Owner, { diskBytes, usedBytes, byOwner }: Disk): StoredUse {
  const used = byOwner.get(keyOf(owner)) ?? 0;
  const share = Math.floor(STORED_BYTES_SHARE * Math.max(0, diskBytes - (usedBytes - used)));
  return { used, limit: owner.quotas?.storedBytes ?? (diskBytes > 0 ? share : Number.MAX_SAFE_INTEGER) };
}

export class StoredBytes {
  readonly #catalog: CatalogReplica;
  readonly #usage: UsageService;
  #disks = new Map<number, Disk>();
  /** For each user or team, the brokers on which it is at its quota. It is empty nearly always, which is all that a publish looks at. */
  #full = new Map<OwnerKey, { readonly name: string; readonly brokers: Map<number, StoredUse> }>();
  #owners = { catalogVersion: -1, users: [] as StoredUser[] };
  #refreshing: Promise<void> | undefined;

  constructor(catalog: CatalogReplica, usage: UsageService) {
    this.#catalog = catalog;
    this.#usage = usage;
    catalog.onChange(() => this.#full.size > 0 && this.#judge());
  }

  /** While there is no team, and no user has made a partition, there is nothing to ask about. */
  get isNeeded(): boolean {
    return this.#full.size > 0 || this.#catalog.state.teams.size > 0 || this.#usersWithPartitions().length > 0;
  }

  refresh(): Promise<void> {
    return (this.#refreshing ??= this.#usage.askAll("disk", {}).then((answers) => {
      this.#disks = new Map([...answers].map(([broker, use]) => [broker, diskOf(use)]));
      this.#refreshing = undefined;
      this.#judge();
    }));
  }

  /** On this broker or else on the one where the user or team has the least room, as of the last `refresh`. */
  useOf(owner: Owner, broker?: number): StoredUse {
    const disks = [...this.#disks].filter(([id]) => (broker ?? id) === id);
    const uses = disks.map(([, disk]) => useOf(owner, disk)).sort((a, b) => a.limit - a.used - (b.limit - b.used));
    return uses[0] ?? useOf(owner, diskOf({ diskBytes: 0, owners: [] }));
  }

  /** Why the partition takes no messages, and whose quota that is unless it is a team's. */
  refusal(address: PartitionAddress): { readonly user?: string; readonly error: BrokerError } | undefined {
    if (this.#full.size === 0) return undefined;
    const { current, placement } = address;
    if (!current || !placement) return undefined;
    for (const key of [ownerOf(current, placement), teamOf(this.#catalog.state, current.name)?.name]) {
      const full = key === undefined ? undefined : this.#full.get(key);
      const broker = full && placement.brokers.find((one) => full.brokers.has(one));
      const use = broker === undefined ? undefined : full?.brokers.get(broker);
      if (!full || !use) continue;
      const holding =
        `hold ${use.used} bytes on broker ${broker}, so ${address.description} accepts no ` +
        "messages until a purge or retention has freed some.";
      const { name } = full;
      return typeof key === "string"
        ? { error: teamQuotaExceeded(name, "storedBytes", use.limit, `Its stations ${holding}`) }
        : {
            user: name,
            error: quotaExceeded(name, "storedBytes", use.limit, `The partitions that the user created ${holding}`),
          };
    }
    return undefined;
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
    for (const owner of [...this.#usersWithPartitions(), ...this.#catalog.state.teams.values()]) {
      const uses = [...this.#disks].map(([broker, disk]) => [broker, useOf(owner, disk)] as const);
      const brokers = new Map(uses.filter(([, { used, limit }]) => used >= limit));
      if (brokers.size > 0) this.#full.set(keyOf(owner), { name: owner.name, brokers });
    }
  }
}
