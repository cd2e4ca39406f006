import { isDeepStrictEqual } from "node:util";
import { defaultsOf, TEAM_NAME, TEAM_QUOTAS } from "../../model/settings/index.ts";
import type { Team } from "../../model/types.ts";
import type { Access } from "../auth/access.ts";
import { checkInteger } from "../base/arguments.ts";
import { BrokerError } from "../base/errors.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import { describeChanges, objectCounts, parseSettings, quoted } from "../catalog/state/index.ts";
import type { Teams } from "../contract/index.ts";

const IDENTITY_LENGTH_MAX = 128;

function parseTeamName(text: string): string {
  if (TEAM_NAME.test(text)) return text;
  const rule = 'Use 1 to 63 lower-case letters, digits and "-", beginning and ending with a letter or digit.';
  throw new BrokerError("InvalidArgument", `${quoted(text)} is not a valid team name. ${rule}`);
}

export function teamsOf(catalog: CatalogReplica, access: Access): Teams {
  async function authorised(text: string): Promise<string> {
    const name = parseTeamName(text);
    await catalog.sync();
    access.requireManager("manage teams");
    return name;
  }

  function all(): Team[] {
    const { teams } = catalog.state;
    const counts = teams.size === 0 ? undefined : objectCounts(catalog.state);
    return [...teams.values()].map((team) => ({ ...team, objects: counts?.get(team.name) ?? 0 }));
  }

  return {
    async list() {
      await catalog.sync();
      access.requireObserver("see the teams");
      return all();
    },
    async put(text, { identity, quotas: given, adoptExisting }) {
      const name = await authorised(text);
      checkInteger("The length of a team's identity", identity.length, 1, IDENTITY_LENGTH_MAX);
      const quotas = { ...defaultsOf(TEAM_QUOTAS), ...parseSettings(TEAM_QUOTAS, given) };
      await catalog.requireNewestFormat("A team");
      const before = catalog.state.teams.get(name);
      if (before?.identity !== identity || !isDeepStrictEqual(before.quotas, quotas)) {
        const outline = (team: { identity: string; quotas: object }): object => ({
          identity: team.identity,
          quotas: { storedBytes: "default", ...team.quotas },
        });
        const detail = describeChanges(before && outline(before), outline({ identity, quotas }));
        await catalog.change(
          { op: "putTeam", name, identity, quotas, adoptExisting },
          access.auditEvent(before ? "update" : "create", "team", name, detail),
        );
      }
      const team = all().find((one) => one.name === name);
      if (team) return team;
      throw new BrokerError("Conflict", `Team "${name}" was removed during the request. Retry the request.`);
    },
    async remove(text) {
      const name = await authorised(text);
      if (catalog.state.teams.has(name))
        await catalog.change({ op: "removeTeam", name }, access.auditEvent("remove", "team", name));
    },
  };
}
