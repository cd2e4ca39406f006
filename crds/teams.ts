// Teams: the namespaces that a BrokerCluster allows, and the names that their resources have in the broker.

import assert from "node:assert/strict";
import { z } from "zod";
import { prefixOfTeam, TEAM_QUOTAS } from "../model/settings/index.ts";
import { stringMap } from "./cluster-fields.ts";
import { type Identity, type KindDefinition, nameInBroker } from "./kind.ts";
import { specFields } from "./settings.ts";

const RULES_MAX = 100;
const HOSTS_MAX = 100;

const requirement = z.strictObject({
  key: z.string().min(1).describe("The label's name."),
  operator: z.enum(["In", "NotIn", "Exists", "DoesNotExist"]).describe("How the label is compared with values."),
  values: z.array(z.string()).optional().describe("The values for In and NotIn."),
});

const namespaceSelector = z.strictObject({
  matchLabels: stringMap.optional().describe("Labels that the namespace must have, with these values."),
  matchExpressions: z.array(requirement).optional().describe("Requirements that the namespace's labels must all meet."),
});
export type NamespaceSelector = z.output<typeof namespaceSelector>;

const hostPattern = z
  .string({ error: 'expected a host\'s name in lower case, in which "*" stands for any run of characters' })
  .max(253)
  .regex(/^([a-z0-9_.*-]|[{]namespace[}])+$/);

const teamRule = z.strictObject({
  namespaceSelector: namespaceSelector.describe("The namespaces that this entry allows. An empty selector allows all."),
  quotas: z.strictObject(specFields(TEAM_QUOTAS)).optional().describe("The quotas of each selected namespace."),
  webhookHosts: z
    .array(hostPattern)
    .max(HOSTS_MAX)
    .optional()
    .describe(
      "The hosts that the teams' Webhooks and functions may post to. * matches any text, and {namespace} is " +
        "the team's namespace. If omitted, no host is allowed.",
    ),
  adoptExisting: z
    .boolean()
    .optional()
    .describe(
      "Lets each selected namespace adopt existing objects and archives that have its prefix, such as those " +
        "of a deleted namespace with the same name.",
    ),
});
export type TeamRule = z.output<typeof teamRule>;

export const teamRules = z
  .array(teamRule)
  .max(RULES_MAX)
  .optional()
  .describe(
    "The other namespaces whose resources may use this cluster. The first entry that selects a namespace " +
      "applies. Each namespace's objects get the prefix NAMESPACE followed by a dot. If omitted, no other " +
      "namespace is allowed.",
  );

export interface PrefixedSpec<Spec> {
  readonly spec: Spec;
  /** Why a team cannot have it. */
  readonly problem?: string | undefined;
}

/** The spec with the team's prefix before its own name, and before every name, pattern and subject that it refers to. */
export function withTeamPrefix<Spec extends Identity>(
  definition: Pick<KindDefinition<Spec>, "spec" | "inTeam" | "refusalInTeam">,
  resource: { readonly metadata: { readonly name: string }; readonly spec: Spec },
  team: string,
): PrefixedSpec<Spec> {
  const prefix = prefixOfTeam(team);
  const named = { ...resource.spec, name: nameInBroker(resource) };
  assert(definition.inTeam, "A kind that a team may have must say which of its fields take the prefix.");
  const spec = definition.inTeam(named, (name) => prefix + name);
  // A prefix breaks no rule but that of length.
  const [tooLong] = definition.spec.safeParse(spec).error?.issues ?? [];
  const field = tooLong && z.core.toDotPath(["spec", ...tooLong.path]);
  const problem = field && `With the prefix "${prefix}", ${field} is too long for the broker. Shorten it.`;
  return { spec, problem: definition.refusalInTeam?.(spec) ?? problem };
}
