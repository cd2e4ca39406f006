// The quotas of a team that are counted on each broker or by asking the leaders. The catalog counts the others.

import { teamInName } from "../../model/settings/index.ts";
import { teamQuotaExceeded } from "../base/refusals/quotas.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import { bytesOfSchema, type StoredTeam, teamOf } from "../catalog/state/index.ts";
import type { TeamQuotaUsage } from "../contract/index.ts";
import type { Replicator } from "../replication/index.ts";
import { GroupQuota } from "./group-quota.ts";
import { PublishRate } from "./publish-rate.ts";
import type { StoredUse } from "./stored-bytes.ts";
import { groupKey, type UsageService } from "./usage-service.ts";

interface Account {
  readonly rate: PublishRate;
  readonly groups: GroupQuota;
}

function totalsByTeam<Item>(records: ReadonlyMap<string, Item>, sizeOf: (record: Item) => number): Map<string, number> {
  const totals = new Map<string, number>();
  for (const [name, record] of records) {
    const team = teamInName(name);
    totals.set(team, (totals.get(team) ?? 0) + sizeOf(record));
  }
  return totals;
}

export class TeamQuotas {
  readonly #replicator: Replicator;
  readonly #catalog: CatalogReplica;
  readonly #usage: UsageService;
  /** By name, for as long as the catalog has the team. */
  readonly #accounts = new Map<string, Account>();

  constructor(replicator: Replicator, catalog: CatalogReplica, usage: UsageService) {
    this.#replicator = replicator;
    this.#catalog = catalog;
    this.#usage = usage;
  }

  /** About once a second. */
  tick(): void {
    for (const [name, { rate }] of this.#accounts) {
      if (this.#catalog.state.teams.has(name)) rate.tick();
      else this.#accounts.delete(name);
    }
  }

  /** What the team of this user or station shares. */
  rateOf(name: string): PublishRate | undefined {
    const team = teamOf(this.#catalog.state, name);
    return team && this.#accountOf(team.name).rate;
  }

  /** Throws unless the user's team has room for one more. `accounts` are those of this broker's users, by name. */
  requireConnectionRoom(user: string, accounts: ReadonlyMap<string, { readonly connections: number }>): void {
    const { state } = this.#catalog;
    const team = teamOf(state, user);
    if (!team) return;
    let own = 0;
    for (const [name, { connections }] of accounts)
      if (connections > 0 && teamOf(state, name) === team) own += connections;
    if (own < team.quotas.connections) return;
    const problem = `Its users have ${own} to broker ${this.#replicator.broker}.`;
    throw teamQuotaExceeded(team.name, "connections", team.quotas.connections, problem);
  }

  /** Runs `make` if the station's team may have this group beside its others. */
  async addingGroup<Result>(station: string, group: string, make: () => Promise<Result>): Promise<Result> {
    const team = teamOf(this.#catalog.state, station);
    if (!team) return make();
    const made = await this.#accountOf(team.name).groups.admit(groupKey(station, group), team.quotas.groups);
    return make().finally(made);
  }

  /** `accounts` are those of this broker's users, by name. */
  usage(
    accounts: ReadonlyMap<string, { readonly connections: number }>,
    storedBy: (team: StoredTeam) => StoredUse,
  ): TeamQuotaUsage[] {
    const { state } = this.#catalog;
    if (state.teams.size === 0) return [];
    const totals = {
      connections: totalsByTeam(accounts, ({ connections }) => connections),
      partitions: totalsByTeam(state.stations, ({ placements }) => placements.length),
      users: totalsByTeam(state.users, () => 1),
      webhooks: totalsByTeam(state.webhooks, () => 1),
      routes: totalsByTeam(state.routes, () => 1),
      schemas: totalsByTeam(state.schemas, () => 1),
      schemaBytes: totalsByTeam(state.schemas, bytesOfSchema),
    };
    return [...state.teams.values()].map((team) => {
      const { name, quotas } = team;
      const useOf = (quota: keyof typeof totals) => ({ used: totals[quota].get(name) ?? 0, limit: quotas[quota] });
      return {
        team: name,
        quotas: {
          connections: useOf("connections"),
          partitions: useOf("partitions"),
          users: useOf("users"),
          webhooks: useOf("webhooks"),
          routes: useOf("routes"),
          schemas: useOf("schemas"),
          schemaBytes: useOf("schemaBytes"),
          bytesPerSecond: { used: this.#accounts.get(name)?.rate.bytesPerSecond ?? 0, limit: quotas.bytesPerSecond },
          storedBytes: storedBy(team),
        },
      };
    });
  }

  #accountOf(name: string): Account {
    const known = this.#accounts.get(name);
    if (known) return known;
    const limit = (): number => this.#catalog.state.teams.get(name)?.quotas.bytesPerSecond ?? Number.MAX_SAFE_INTEGER;
    const groups = new GroupQuota(
      () => this.#usage.groupsOfTeam(name),
      (quota, own) => teamQuotaExceeded(name, "groups", quota, `Its stations have ${own}. Remove or reuse one.`),
    );
    const account = { rate: new PublishRate(this.#replicator.platform.clock, limit), groups };
    this.#accounts.set(name, account);
    return account;
  }
}
