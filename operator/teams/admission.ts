// Records each allowed namespace in the broker as a team. The broker refuses one whose prefix somebody else uses, and
// nothing of such a namespace may then touch the broker.

import { isDeepStrictEqual } from "node:util";
import { hasCode, type AdminClient, type Archive, type Team as TeamRecord, type Teams } from "../../client/index.ts";
import { settingsOfSpec } from "../../crds/index.ts";
import { TEAM_QUOTAS } from "../../model/settings/index.ts";
import { isRefusal } from "../catalog/index.ts";
import { conditionFalse, type ConditionState } from "../condition.ts";
import type { NamespaceCache } from "./namespaces.ts";
import type { Team } from "./rules.ts";

const IDENTITY_PREFIX = "namespace/";

/** A broker of format 1 has no teams. */
async function recordsIn(teams: Teams): Promise<TeamRecord[]> {
  try {
    return await teams.list();
  } catch (error) {
    if (hasCode(error, "Unsupported")) return [];
    throw error;
  }
}

export class Admission {
  /** Both by name. A team has both if it owns its prefix, and the broker has refused its new quotas. */
  readonly #records = new Map<string, TeamRecord>();
  readonly #refusals = new Map<string, ConditionState>();

  static async of(calls: Teams, teams: readonly Team[]): Promise<Admission> {
    const admission = new Admission();
    const found = new Map((teams.length > 0 ? await recordsIn(calls) : []).map((record) => [record.name, record]));
    for (const team of new Map(teams.map((one) => [one.name, one])).values())
      await admission.#admit(calls, team, found.get(team.name));
    return admission;
  }

  ownsPrefix({ name }: Team): boolean {
    return this.#records.has(name);
  }

  refusalOf({ name }: Team): ConditionState | undefined {
    return this.#refusals.get(name);
  }

  /**
   * Undefined if the team may restore `from`. The bucket may hold archives with its prefix that are another cluster's, or
   * older than the team.
   */
  async restoreRefusalOf(
    admin: Pick<AdminClient, "archives" | "brokerStatus">,
    { name, rule }: Team,
    from: string,
  ): Promise<ConditionState | undefined> {
    if (rule.adoptExisting) return undefined;
    const { clusterId, hasObjectStore } = await admin.brokerStatus();
    if (!hasObjectStore) return undefined;
    const sinceMs = this.#records.get(name)?.createdAtMs ?? Infinity;
    let archives: Archive[];
    try {
      archives = await admin.archives.list(from.split("/")[0]);
    } catch (error) {
      // A bucket in trouble says nothing of the brokers, and must not hold up the other stations.
      if (isRefusal(error)) return conditionFalse(error.code, error.message);
      if (!hasCode(error, "DeadlineExceeded") && !hasCode(error, "ObjectStoreFailed")) throw error;
      return conditionFalse("Restoring", `Cannot reach the bucket to read the archive "${from}".`);
    }
    const meant = archives.filter(({ archive, station }) => archive === from || station === from);
    const own = meant.filter(
      ({ archive, station, createdAtMs }) => createdAtMs >= sinceMs && archive.startsWith(`${station}/${clusterId}-`),
    );
    if (own.length === meant.length) return undefined;
    const remedy = own[0]
      ? `Name one that is, such as ${own[0].archive.slice(name.length + 1)}.`
      : "The cluster's owner can grant access with adoptExisting in the BrokerCluster's spec.teams.";
    return conditionFalse(
      "ArchiveNotAllowed",
      `An archive of "${from}" is not known to be this namespace's. ${remedy}`,
    );
  }

  async #admit(calls: Teams, { name, uid, rule }: Team, found: TeamRecord | undefined): Promise<void> {
    const identity = IDENTITY_PREFIX + uid;
    const quotas = settingsOfSpec(TEAM_QUOTAS, rule.quotas ?? {});
    if (found?.identity === identity) {
      this.#records.set(name, found);
      if (isDeepStrictEqual(found.quotas, quotas)) return;
    }
    try {
      this.#records.set(name, await calls.put(name, { identity, quotas, adoptExisting: rule.adoptExisting ?? false }));
    } catch (error) {
      if (!isRefusal(error)) throw error;
      this.#refusals.set(name, conditionFalse("TeamRefused", error.message));
    }
  }
}

/** A team that has objects left stays, so that a later namespace of its name does not get them. */
export async function removeAbandonedTeams(calls: Teams, namespaces: Pick<NamespaceCache, "get">): Promise<void> {
  for (const { name, identity, objects } of await recordsIn(calls)) {
    if (objects > 0 || !identity.startsWith(IDENTITY_PREFIX)) continue;
    if ((await namespaces.get(name)) === undefined) await calls.remove(name);
  }
}
