// What the kinds have in common.

import { z } from "zod";
import { managedGroupName, STATION_NAME_LENGTH_MAX, TEAM_NAME } from "../model/settings/index.ts";

export const GROUP = "railhead.dev";
export const VERSION = "v1";
export const API_VERSION = `${GROUP}/${VERSION}`;

export interface PrinterColumn {
  readonly name: string;
  readonly type: "string" | "integer" | "date";
  readonly jsonPath: string;
  /** 1 shows the column only with `-o wide`. */
  readonly priority?: 1;
}

/** What a field's type cannot say. The API server runs `cel`, and `railhead apply` runs `holds`. */
export interface Rule<Spec> {
  /** Below `spec`, with dots. */
  readonly field: string;
  readonly message: string;
  /** `self` is the whole resource, with its defaults, and `oldSelf` the one that it replaces. */
  readonly cel: string;
  /** Left out where the rule is about an edit. `railhead apply` has no earlier resource, and asks the broker. */
  holds?(resource: { readonly metadata: { readonly name: string }; readonly spec: Spec }): boolean;
}

export interface KindDefinition<Spec = unknown> {
  readonly kind: string;
  readonly plural: string;
  readonly description: string;
  /** What `metadata.name` may be. */
  readonly name: z.ZodString;
  readonly spec: z.ZodType<Spec>;
  readonly status: z.ZodType;
  readonly columns: readonly PrinterColumn[];
  readonly rules?: readonly Rule<Spec>[];
  /** The names of the Secrets that need the label of secret-references.ts. */
  secretsIn?(this: void, spec: Spec): (string | undefined)[];
  /** The spec as a team's: `prefixed` must be applied to every name, pattern and subject that is unique in a cluster. */
  inTeam?(this: void, spec: Spec & { readonly name: string }, prefixed: (name: string) => string): Spec;
  /** Why a team may not have this spec, if it may not. */
  refusalInTeam?(this: void, spec: Spec): string | undefined;
}

export function objectName(lengthMax: number): z.ZodString {
  const error = `expected at most ${lengthMax} lower-case letters, digits, "-" and ".", with a letter or digit at each end`;
  return z
    .string({ error })
    .max(lengthMax)
    .regex(/^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/);
}

export const secretName = objectName(253);

export const secretKey = z
  .string({ error: 'expected a Secret\'s key: letters, digits, "_", "-" and "."' })
  .max(253)
  .regex(/^[A-Za-z0-9_.-]+$/);

export const BROKER_SIDE_NAME = /^[a-z0-9]([a-z0-9_.-]*[a-z0-9])?$/;

export function brokerSideName(lengthMax: number): z.ZodString {
  const error = `expected at most ${lengthMax} lower-case letters, digits, "_", "-" and ".", with a letter or digit at each end`;
  return z.string({ error }).max(lengthMax).regex(BROKER_SIDE_NAME);
}

export const stationName = z
  .string({
    error: `expected at most ${STATION_NAME_LENGTH_MAX} lower-case letters, digits, "_", "-" and ".", with no "-" or "." at either end`,
  })
  .max(STATION_NAME_LENGTH_MAX)
  .regex(/^[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?$/);

// It must leave room for suffixes in the 63 characters of a Service's name and of a pod's revision label.
export const clusterName = z
  .string({ error: 'expected at most 40 lower-case letters, digits and "-", beginning with a letter' })
  .max(40)
  .regex(/^[a-z]([a-z0-9-]*[a-z0-9])?$/);

/** The identity, as the status gives it, of a cluster or a station that is gone. */
export const lostId = z.string().min(1).max(253).optional();

/** The fields by which a resource other than a BrokerCluster says what it stands for in which cluster. */
export interface Identity {
  readonly cluster?: string | undefined;
  readonly clusterNamespace?: string | undefined;
  readonly name?: string | undefined;
}

export function identityFields(
  nameLengthMax: number,
  name = brokerSideName(nameLengthMax),
): Record<keyof Identity, z.ZodOptional<z.ZodString>> {
  return {
    cluster: clusterName
      .optional()
      .describe("The BrokerCluster that this resource belongs to. Optional if the namespace has only one."),
    clusterNamespace: z
      .string({ error: "expected a namespace's name" })
      .max(63)
      .regex(TEAM_NAME)
      .optional()
      .describe(
        "The BrokerCluster's namespace, if it differs from this resource's. The cluster must allow this " +
          "namespace in spec.teams. Names in this spec then get the prefix NAMESPACE followed by a dot.",
      ),
    name: name
      .optional()
      .describe("The name in the broker, for names that Kubernetes does not allow. Defaults to metadata.name."),
  };
}

/** An edit to one of these fields would leave the old object behind in the broker, with nothing to manage it. */
export const IDENTITY_IS_FIXED = {
  "x-kubernetes-validations": [
    {
      rule: "has(self.name) ? has(oldSelf.name) && self.name == oldSelf.name : !has(oldSelf.name)",
      message: "spec.name cannot change; create a new resource instead",
    },
    {
      rule: "!has(oldSelf.cluster) || (has(self.cluster) && self.cluster == oldSelf.cluster)",
      message: "spec.cluster cannot change once it is set; create a new resource instead",
    },
    {
      rule:
        "!has(oldSelf.clusterNamespace) || " +
        "(has(self.clusterNamespace) && self.clusterNamespace == oldSelf.clusterNamespace)",
      message: "spec.clusterNamespace cannot change once it is set; create a new resource instead",
    },
  ],
};

export const CLUSTER_IS_NAMED: Rule<Identity> = {
  field: "cluster",
  message: "is required with clusterNamespace",
  cel: "!has(self.spec.clusterNamespace) || has(self.spec.cluster)",
  holds: ({ spec }) => spec.clusterNamespace === undefined || spec.cluster !== undefined,
};

export function nameInBroker(resource: { metadata: { name: string }; spec: Identity }): string {
  return resource.spec.name ?? resource.metadata.name;
}

/** What tells its object from all others of the kind: its name in the broker, or for a group STATION/GROUP. */
export function keyInBroker(kind: string, resource: { metadata: { name: string }; spec: Identity }): string {
  const name = nameInBroker(resource);
  return kind === "ConsumerGroup" && "station" in resource.spec
    ? managedGroupName(String(resource.spec.station), name)
    : name;
}

export const NAME_IN_BROKER_CEL = "(has(self.spec.name) ? self.spec.name : self.metadata.name)";

/**
 * Refuses an edit that leads away from what the status says that the broker has. A plain comparison with the old spec
 * would also refuse the correction of a spec that never took effect.
 */
export function onceInEffect(field: string, comparison: "==" | ">=", message: string): Rule<unknown> {
  const agreesWith = (part: string): string => `self.spec.${field} ${comparison} oldSelf.${part}.${field}`;
  const isUnknown = `!has(oldSelf.status) || !has(oldSelf.status.${field})`;
  return { field, message, cel: `${isUnknown} || ${agreesWith("spec")} || ${agreesWith("status")}` };
}

const condition = z.object({
  type: z.string().describe("The condition's type, such as Ready."),
  status: z.enum(["True", "False", "Unknown"]).describe("Whether the condition is met."),
  reason: z.string().describe("A machine-readable cause."),
  message: z.string().describe("A human-readable cause and remedy."),
  observedGeneration: z.int().describe("The metadata.generation that the condition is based on."),
  lastTransitionTime: z.string().meta({ format: "date-time", description: "When the status last changed." }),
});
export type Condition = z.output<typeof condition>;

export const commonStatus = z.object({
  observedGeneration: z.int().optional().describe("The metadata.generation that the operator last acted on."),
  conditions: z
    .array(condition)
    .optional()
    .meta({
      description: "Ready is True once the operator has seen that the spec is in effect.",
      "x-kubernetes-list-type": "map",
      "x-kubernetes-list-map-keys": ["type"],
    }),
});

export const contentStatus = commonStatus.extend({
  cluster: z
    .string()
    .optional()
    .describe("The BrokerCluster that this resource belongs to, as NAMESPACE/NAME if it is in another namespace."),
  brokerName: z.string().optional().describe("The name in the broker, if it differs from metadata.name."),
});

export const CLUSTER_COLUMN: PrinterColumn = { name: "Cluster", type: "string", jsonPath: ".status.cluster" };

export const NAME_COLUMN: PrinterColumn = {
  name: "Broker-name",
  type: "string",
  jsonPath: ".status.brokerName",
  priority: 1,
};

export function conditionColumn(name: string, type: string, field: keyof Condition): PrinterColumn {
  return { name, type: "string", jsonPath: `.status.conditions[?(@.type=="${type}")].${field}` };
}
