// Teams. A team owns every station, schema, user and webhook whose name begins with the team's name and a dot. A team's own
// name has no dot, so no team's prefix begins with another's.

import { DEFAULT_QUOTAS, STORED_BYTES_SHARE } from "./quotas.ts";
import type { Settings } from "./setting.ts";

/** The names that Kubernetes allows a namespace. */
export const TEAM_NAME = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;

export const prefixOfTeam = (team: string): string => `${team}.`;

/** The team that would own an object of this name, if that team exists. "" for a name without a dot. */
export const teamInName = (name: string): string => name.slice(0, Math.max(0, name.indexOf(".")));

const MIB = 2 ** 20;

/** A manifest has these in a list, where Kubernetes must fill in no default, so the description states it. */
const count = (limit: number, what: string) =>
  ({ kind: "integer", default: limit, description: `${what} Default: ${limit}.` }) as const;
const bytes = (limit: number, what: string) =>
  ({ kind: "integer", unit: "bytes", default: limit, description: `${what} Default: ${limit / MIB}Mi.` }) as const;

/** Each default is a small part of what a cluster holds, so that no team takes what the others need. */
export const TEAM_QUOTAS = {
  connections: count(1000, "The connections of all the team's users to each broker."),
  partitions: count(200, "The partitions of the team's stations, whoever created them."),
  groups: count(500, "The consumer groups of the team's stations, whoever created them."),
  bytesPerSecond: {
    ...bytes(
      DEFAULT_QUOTAS.bytesPerSecond,
      "The bytes per second that all the team's users publish through each broker.",
    ),
    min: 1024,
  },
  storedBytes: {
    kind: "integer",
    unit: "bytes",
    omitsDefault: true,
    description:
      `The disk space on each broker for the team's stations. Default: ${100 * STORED_BYTES_SHARE}% of the space ` +
      "that other stations do not use.",
  },
  users: count(100, "The number of users in the team."),
  webhooks: count(10, "The number of webhooks in the team."),
  routes: count(10, "The number of routes in the team."),
  schemas: count(50, "The number of schemas in the team."),
  schemaBytes: bytes(MIB, "The total size of all versions of the team's schemas."),
} as const satisfies Settings;

export type TeamQuotaName = keyof typeof TEAM_QUOTAS;
