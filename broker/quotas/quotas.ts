// The quotas of users and teams on this broker: what each holds here, the checks that every protocol passes through, and the report.
// Root has no quotas of its own. No check takes away what a user has; each only refuses or delays more.

import { QUOTA_NAMES, type QuotaName, quotaOf } from "../../model/settings/index.ts";
import type { QuotaUsage } from "../../model/types.ts";
import type { Access } from "../auth/access.ts";
import { type BrokerError, hasCode } from "../base/errors.ts";
import type { MemoryAccount } from "../base/memory/budget.ts";
import { quotaExceeded } from "../base/refusals/quotas.ts";
import { partitionCounts, type PartitionOwner, ROOT_ID, type StoredUser } from "../catalog/state/index.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { LocalQuotaUsage, TeamQuotaUsage } from "../contract/index.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import type { Replicator } from "../replication/index.ts";
import { GroupQuota } from "./group-quota.ts";
import { PublishRate } from "./publish-rate.ts";
import { StoredBytes } from "./stored-bytes.ts";
import { TeamQuotas } from "./team-quotas.ts";
import { type Activity, groupKey, type LocalPartition, UsageService } from "./usage-service.ts";

/** One user on this broker. */
interface Account {
  /** Tells it from an earlier user of the name. */
  readonly id: number;
  readonly rate: PublishRate;
  readonly groups: GroupQuota;
  connections: number;
  /** The requests that were refused, for each quota. */
  readonly refusals: Partial<Record<QuotaName, number>>;
}

export class Quotas {
  readonly #replicator: Replicator;
  readonly #catalog: CatalogReplica;
  readonly #usage: UsageService;
  readonly #stored: StoredBytes;
  readonly #teams: TeamQuotas;
  readonly #connectionMemory: MemoryAccount;
  /** By name, for as long as the catalog has the user. */
  readonly #accounts = new Map<string, Account>();

  constructor(replicator: Replicator, catalog: CatalogReplica, partitions: () => Iterable<LocalPartition>) {
    this.#replicator = replicator;
    this.#catalog = catalog;
    this.#usage = new UsageService(replicator, catalog, { partitions, activity: () => this.#activity() });
    this.#connectionMemory = replicator.platform.memory.state("connections");
    this.#stored = new StoredBytes(catalog, this.#usage);
    this.#teams = new TeamQuotas(replicator, catalog, this.#usage);
  }

  /** About once a second. */
  tick(): void {
    this.#teams.tick();
    for (const [name, { id, rate }] of this.#accounts) {
      // A team may have come or gone since the user's first call.
      rate.team = this.#teams.rateOf(name);
      if (this.#catalog.state.users.get(name)?.id === id) rate.tick();
      else this.#accounts.delete(name);
    }
    if (this.#stored.isNeeded) this.#stored.refresh().catch(this.#replicator.platform.halt);
  }

  /** Throws if the user has no room. The result is to be called once, when the connection ends. */
  countConnection(access: Access, heldBytes: number): () => void {
    const { user } = access.identity;
    const account = user && this.#accountOf(user);
    const limit = quotaOf(access.user?.quotas, "connections");
    if (user && account && account.connections >= limit) {
      this.#countRefusal(user.name, "connections");
      const problem = `The user has ${account.connections} to broker ${this.#replicator.broker}.`;
      throw quotaExceeded(user.name, "connections", limit, problem);
    }
    if (user) this.#teams.requireConnectionRoom(user.name, this.#accounts);
    const count = (by: 1 | -1): void => {
      if (account) account.connections += by;
      this.#connectionMemory.resize(this.#connectionMemory.bytes + by * heldBytes);
    };
    count(1);
    return () => count(-1);
  }

  /** Runs a change of the catalog that may add partitions. It gets no owner while a broker of format 1 could apply it. */
  async addingPartitions<Result>(
    access: Access,
    change: (owner: PartitionOwner | undefined) => Promise<Result>,
  ): Promise<Result> {
    if (!(await this.#catalog.hasNewestFormat())) return change(undefined);
    const { username: name, mayUseReserve, identity } = access;
    const quota = identity.user && quotaOf(access.user?.quotas, "partitions");
    const changing = change({ id: identity.user?.id ?? ROOT_ID, name, quota, mayUseReserve });
    return this.#countingRefusal(name, "partitions", changing);
  }

  /** Runs `make` if the user, and the station's team, may have this group beside their others. */
  async addingGroup<Result>(
    access: Access,
    { station, group }: { station: string; group: string },
    make: () => Promise<Result>,
  ): Promise<Result> {
    const { user } = access.identity;
    const makeForTeam = (): Promise<Result> => this.#teams.addingGroup(station, group, make);
    if (!user) return makeForTeam();
    const admitting = this.#accountOf(user).groups.admit(
      groupKey(station, group),
      quotaOf(access.user?.quotas, "groups"),
    );
    const made = await this.#countingRefusal(user.name, "groups", admitting);
    return makeForTeam().finally(made);
  }

  /** Root has none. But a team's routes run as root unless they name an owner, and what they write counts as the team's. */
  publishRateOf({ identity: { user }, mayUseReserve }: Access, station?: string): PublishRate | undefined {
    if (user) return this.#accountOf(user).rate;
    return station === undefined || mayUseReserve ? undefined : this.#teams.rateOf(station);
  }

  /** A partition whose owner or team is at its quota takes messages only from root. */
  storedBytesRefusal(access: Access, address: PartitionAddress): BrokerError | undefined {
    const refusal = this.#stored.refusal(address);
    if (!refusal || access.mayUseReserve) return undefined;
    if (refusal.user !== undefined) this.#countRefusal(refusal.user, "storedBytes");
    return refusal.error;
  }

  /** The quota of stored bytes that the user would have with these settings. */
  async storedBytesLimit(user: StoredUser): Promise<number> {
    await this.#stored.refresh();
    return this.#stored.useOf(user).limit;
  }

  /** For a quota that holds on each broker, it gives the broker where the user has the least room. */
  async usage(users: readonly StoredUser[]): Promise<QuotaUsage[]> {
    return this.#report(users, [...(await this.#usage.askAll("activity", {})).values()].flat());
  }

  /** The same for this broker alone, though partitions and groups are still the cluster's. */
  async localUsage(): Promise<LocalQuotaUsage[]> {
    const users = [...this.#catalog.state.users.values()];
    const reports = users.length === 0 ? [] : await this.#report(users, this.#activity(), this.#replicator.broker);
    return reports.map((report) => {
      const account = this.#accounts.get(report.user);
      return { ...report, refusals: { ...account?.refusals }, throttledMs: account?.rate.throttledMs ?? 0 };
    });
  }

  localTeamUsage(): TeamQuotaUsage[] {
    return this.#teams.usage(this.#accounts, (team) => this.#stored.useOf(team, this.#replicator.broker));
  }

  async #report(users: readonly StoredUser[], activity: readonly Activity[], broker?: number): Promise<QuotaUsage[]> {
    const only = users.length === 1 ? users[0]?.name : undefined;
    const [groups] = await Promise.all([this.#usage.groups(only), this.#stored.refresh()]);
    const partitions = partitionCounts(this.#catalog.state.stations.values());
    const most = new Map<string, Omit<Activity, "user">>();
    for (const { user, connections, bytesPerSecond } of activity) {
      const other = most.get(user);
      most.set(user, {
        connections: Math.max(connections, other?.connections ?? 0),
        bytesPerSecond: Math.max(bytesPerSecond, other?.bytesPerSecond ?? 0),
      });
    }
    return users.map((user) => {
      const { id, name, quotas } = user;
      const used = { ...most.get(name), partitions: partitions.get(id), groups: groups.get(name)?.size };
      const entries = QUOTA_NAMES.map((quota) => {
        const use =
          quota === "storedBytes"
            ? this.#stored.useOf(user, broker)
            : { used: used[quota] ?? 0, limit: quotaOf(quotas, quota) };
        return [quota, { ...use, isDefault: quotas?.[quota] === undefined }];
      });
      return { user: name, ...(Object.fromEntries(entries) as Omit<QuotaUsage, "user">) };
    });
  }

  #activity(): Activity[] {
    return [...this.#accounts]
      .map(([user, { connections, rate }]) => ({ user, connections, bytesPerSecond: rate.bytesPerSecond }))
      .filter(({ connections, bytesPerSecond }) => connections + bytesPerSecond > 0);
  }

  #accountOf({ id, name }: StoredUser): Account {
    const known = this.#accounts.get(name);
    if (known?.id === id) return known;
    const limit = (): number => quotaOf(this.#catalog.state.users.get(name)?.quotas, "bytesPerSecond");
    const rate = new PublishRate(this.#replicator.platform.clock, limit);
    rate.team = this.#teams.rateOf(name);
    const groups = new GroupQuota(
      async () => (await this.#usage.groups(name)).get(name) ?? [],
      (quota, own) => quotaExceeded(name, "groups", quota, `The user has created ${own}. Remove or reuse one.`),
    );
    const account = { id, rate, groups, connections: 0, refusals: {} };
    // A session of a removed user must not replace the account of its namesake.
    if (this.#catalog.state.users.get(name)?.id === id) this.#accounts.set(name, account);
    return account;
  }

  #countRefusal(name: string, quota: QuotaName): void {
    const user = this.#catalog.state.users.get(name);
    if (!user) return;
    const { refusals } = this.#accountOf(user);
    refusals[quota] = (refusals[quota] ?? 0) + 1;
  }

  async #countingRefusal<Result>(name: string, quota: QuotaName, work: Promise<Result>): Promise<Result> {
    try {
      return await work;
    } catch (error) {
      if (hasCode(error, "QuotaExceeded")) this.#countRefusal(name, quota);
      throw error;
    }
  }
}
