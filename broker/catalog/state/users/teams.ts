// Which team owns a name, who may become that team, and the quotas that the catalog can count exactly.

import { prefixOfTeam, teamInName, type TeamQuotaName } from "../../../../model/settings/index.ts";
import type { Team } from "../../../../model/types.ts";
import { BrokerError } from "../../../base/errors.ts";
import { teamQuotaExceeded } from "../../../base/refusals/quotas.ts";
import { bytesOfSchema, checkRoom } from "../limits.ts";
import type { Schema, Station } from "../model.ts";

const TEAMS_MAX = 1000;

/** It holds its quotas' defaults too, so that a release with other defaults applies an old log alike. */
export type StoredTeam = Omit<Team, "objects">;

export interface TeamChange extends Omit<StoredTeam, "createdAtMs"> {
  readonly adoptExisting: boolean;
}

export interface Teams {
  readonly teams: ReadonlyMap<string, StoredTeam>;
}

interface NamedObjects extends Teams {
  readonly stations: ReadonlyMap<string, Station>;
  readonly schemas: ReadonlyMap<string, unknown>;
  readonly users: ReadonlyMap<string, unknown>;
  readonly webhooks: ReadonlyMap<string, unknown>;
  readonly routes: ReadonlyMap<string, unknown>;
}

/** `name` is that of a station, a schema, a user or a webhook. */
export function teamOf({ teams }: Teams, name: string): StoredTeam | undefined {
  return teams.size === 0 ? undefined : teams.get(teamInName(name));
}

/** By the name of the team that owns them, or would. */
export function objectCounts({ stations, schemas, users, webhooks, routes }: NamedObjects): Map<string, number> {
  const names = [stations, schemas, users, webhooks, routes].flatMap((records) => [...records.keys()]);
  const counts = new Map<string, number>();
  for (const team of names.map(teamInName)) counts.set(team, (counts.get(team) ?? 0) + 1);
  return counts;
}

function isPrefixInUse(catalog: NamedObjects, team: string): boolean {
  const subjects = [...catalog.stations.values()].flatMap(({ settings }) => settings.subjects);
  return objectCounts(catalog).has(team) || subjects.some((subject) => teamInName(subject.toLowerCase()) === team);
}

/** A new team, or a new identity under an old name, gets nothing that somebody else made unless it is told to adopt that. */
export function teamAfter(catalog: NamedObjects, change: TeamChange, timeMs: number): StoredTeam {
  const { name, identity, quotas, adoptExisting } = change;
  const before = catalog.teams.get(name);
  if (before?.identity === identity) return { ...before, quotas };
  if (!before) checkRoom(catalog.teams, TEAMS_MAX, "teams");
  if (adoptExisting || !isPrefixInUse(catalog, name)) return { name, identity, createdAtMs: timeMs, quotas };
  // The objects' names are left out, since the team has no right to know them.
  const owner = before ? "an earlier team of that name" : "no team";
  const problem = `Names or subjects that begin with "${prefixOfTeam(name)}" are in use, and belong to ${owner}.`;
  const remedy =
    "The cluster's owner can remove them, or hand them over with adoptExisting in the BrokerCluster's spec.teams.";
  throw new BrokerError("Conflict", `${problem} ${remedy}`);
}

/**
 * Throws unless the team that owns `name`, if there is one, may add so much. `records` are those before the change, and
 * `sizeOf` says how much of the quota one of them takes.
 */
export function requireTeamRoom<Item>(
  catalog: Teams,
  { name, quota, added }: { readonly name: string; readonly quota: TeamQuotaName; readonly added: number },
  records: ReadonlyMap<string, Item>,
  sizeOf: (record: Item) => number = () => 1,
): void {
  const team = teamOf(catalog, name);
  const limit = team?.quotas[quota];
  if (!team || limit === undefined || added <= 0) return;
  let own = 0;
  for (const [other, record] of records) if (teamInName(other) === team.name) own += sizeOf(record);
  if (own + added > limit)
    throw teamQuotaExceeded(team.name, quota, limit, `It has ${own}, and this needs ${added} more.`);
}

/** `after` replaces any schema of its name. */
export function requireTeamSchemaRoom(catalog: Teams, schemas: ReadonlyMap<string, Schema>, after: Schema): void {
  const { name } = after;
  const before = schemas.get(name);
  const added = bytesOfSchema(after) - (before ? bytesOfSchema(before) : 0);
  if (!before) requireTeamRoom(catalog, { name, quota: "schemas", added: 1 }, schemas);
  requireTeamRoom(catalog, { name, quota: "schemaBytes", added }, schemas, bytesOfSchema);
}
