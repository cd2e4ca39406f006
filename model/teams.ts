// Teams, which the operator makes for the namespaces that a BrokerCluster allows.

import { z } from "zod";
import { boolean, byName, changeFields, listOf, noFields, nothing, number, string } from "./common.ts";
import { type Operations, valueFields } from "./common.ts";
import { TEAM_QUOTAS } from "./settings/index.ts";

export const team = z
  .object({
    name: string(),
    identity: string(
      "Distinguishes the team from an earlier team with the same name. The operator uses the namespace's uid.",
    ),
    createdAtMs: number("When it got this identity."),
    quotas: z.object(valueFields(TEAM_QUOTAS)),
    objects: number("How many stations, schemas, users, webhooks and routes it has."),
  })
  .describe(
    "A team owns every station, schema, user, webhook and route whose name begins with the team's name and a dot.",
  );

export const teamRequest = z.strictObject({
  identity: team.shape.identity,
  quotas: z.strictObject(changeFields(TEAM_QUOTAS)).describe("An omitted quota has its default."),
  adoptExisting: boolean("Whether a new team or identity may adopt existing objects that have its prefix."),
});

export const TEAM_OPERATIONS = {
  listTeams: { summary: "List the teams", grpc: "ListTeams", request: noFields, response: listOf(team) },
  putTeam: {
    summary: "Create or replace a team",
    grpc: "PutTeam",
    request: byName.extend(teamRequest.shape),
    response: team,
  },
  removeTeam: {
    summary: "Delete a team but keep its objects",
    grpc: "RemoveTeam",
    request: byName,
    response: nothing,
  },
} as const satisfies Operations;
