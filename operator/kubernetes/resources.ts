// The types of object that the operator touches: where the API server keeps each, and the fields that we read of it.
// Every other field passes through, so that an object can be compared with the one that we want.

import { z } from "zod";
import {
  API_VERSION,
  BROKER_CLUSTER,
  CONSUMER_GROUP,
  SCHEMA,
  STATION,
  USER,
  WEBHOOK,
  ROUTE,
  type KindDefinition,
} from "../../crds/index.ts";

const strings = z.record(z.string(), z.string());

const kubeObject = z.looseObject({
  metadata: z.looseObject({
    name: z.string(),
    namespace: z.string().default(""),
    uid: z.string(),
    resourceVersion: z.string(),
    creationTimestamp: z.string(),
    generation: z.number().default(0),
    deletionTimestamp: z.string().optional(),
    labels: strings.default({}),
    annotations: strings.default({}),
    ownerReferences: z.array(z.looseObject({ uid: z.string(), kind: z.string() })).default([]),
    finalizers: z.array(z.string()).default([]),
  }),
});
export type KubeObject = z.output<typeof kubeObject>;

export interface ResourceType<Item extends KubeObject = KubeObject> {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
  readonly shape: z.ZodType<Item>;
}

/** The namespace is "" for an object that has none. */
export interface ObjectKey {
  readonly namespace: string;
  readonly name: string;
}

function resourceType<Item extends KubeObject>(
  apiVersion: string,
  kind: string,
  shape: z.ZodType<Item>,
): ResourceType<Item> {
  return { apiVersion, kind, plural: `${kind.toLowerCase()}s`, shape };
}

const withData = kubeObject.extend({ data: strings.default({}) });
export type Secret = z.output<typeof withData>;

const conditions = z
  .array(
    z.looseObject({
      type: z.string(),
      status: z.string(),
      lastTransitionTime: z.string().nullish(),
      message: z.string().optional(),
    }),
  )
  .default([]);

const claimSpec = z.looseObject({
  storageClassName: z.string().optional(),
  volumeName: z.string().optional(),
  dataSource: z.unknown().optional(),
  dataSourceRef: z.unknown().optional(),
  resources: z.looseObject({ requests: z.looseObject({ storage: z.string() }) }),
});
const claim = kubeObject.extend({
  spec: claimSpec,
  status: z.looseObject({ capacity: z.looseObject({ storage: z.string() }).optional(), conditions }).prefault({}),
});
export type Claim = z.output<typeof claim>;

const volume = kubeObject.extend({
  spec: z.looseObject({
    storageClassName: z.string().optional(),
    persistentVolumeReclaimPolicy: z.string(),
    claimRef: z.looseObject({ uid: z.string().optional() }).optional(),
  }),
  status: z.looseObject({ phase: z.string().optional() }).prefault({}),
});
export type Volume = z.output<typeof volume>;

const containerState = z.looseObject({
  running: z.looseObject({ startedAt: z.string().nullish() }).optional(),
  waiting: z.looseObject({ reason: z.string().optional() }).optional(),
});
const projection = z.looseObject({ secret: z.looseObject({ name: z.string().optional() }).optional() });
const podVolume = z.looseObject({ projected: z.looseObject({ sources: z.array(projection).nullish() }).optional() });
const variable = z.looseObject({ name: z.string(), value: z.string().optional() });
const container = z.looseObject({ name: z.string(), env: z.array(variable).optional() });

const pod = kubeObject.extend({
  spec: z
    .looseObject({
      nodeName: z.string().optional(),
      volumes: z.array(podVolume).optional(),
      containers: z.array(container).optional(),
    })
    .optional(),
  status: z
    .looseObject({
      podIP: z.string().optional(),
      conditions,
      containerStatuses: z
        .array(
          z.looseObject({ name: z.string(), restartCount: z.number().default(0), state: containerState.prefault({}) }),
        )
        .default([]),
    })
    .prefault({}),
});
export type Pod = z.output<typeof pod>;

export function projectsSecret({ spec }: Pod, name: string): boolean {
  return !!spec?.volumes?.some(({ projected }) => projected?.sources?.some(({ secret }) => secret?.name === name));
}

const node = kubeObject.extend({ status: z.looseObject({ conditions }).prefault({}) });
export type Node = z.output<typeof node>;

const spreadConstraint = z.looseObject({ topologyKey: z.string(), minDomains: z.number().optional() });
const podTemplate = z.looseObject({
  metadata: z.looseObject({ annotations: strings.optional() }),
  spec: z.looseObject({ topologySpreadConstraints: z.array(spreadConstraint).optional() }),
});

const count = z.number().default(0);
const statefulSet = kubeObject.extend({
  spec: z.looseObject({
    replicas: count,
    template: podTemplate.optional(),
    volumeClaimTemplates: z.array(z.looseObject({ spec: claimSpec })).default([]),
  }),
  status: z
    .looseObject({ observedGeneration: count, readyReplicas: count, updateRevision: z.string().optional() })
    .prefault({}),
});
export type StatefulSet = z.output<typeof statefulSet>;

const servicePorts = z.array(z.looseObject({ name: z.string().optional() })).default([]);
const service = kubeObject.extend({
  spec: z.looseObject({ type: z.string().optional(), ports: servicePorts }).prefault({}),
});
export type Service = z.output<typeof service>;

export const NAMESPACES = resourceType("v1", "Namespace", kubeObject);
export const SECRETS = resourceType("v1", "Secret", withData);
export const CONFIG_MAPS = resourceType("v1", "ConfigMap", withData);
export const EVENTS = resourceType("v1", "Event", kubeObject);
export const SERVICES = resourceType("v1", "Service", service);
export const CLAIMS = resourceType("v1", "PersistentVolumeClaim", claim);
export const NODES = resourceType("v1", "Node", node);
export const VOLUMES = resourceType("v1", "PersistentVolume", volume);
export const STORAGE_CLASSES = {
  ...resourceType("storage.k8s.io/v1", "StorageClass", kubeObject),
  plural: "storageclasses",
};
export const PODS = resourceType("v1", "Pod", pod);
export const SERVICE_ACCOUNTS = resourceType("v1", "ServiceAccount", kubeObject);
export const DISRUPTION_BUDGETS = resourceType("policy/v1", "PodDisruptionBudget", kubeObject);
export const INGRESSES = { ...resourceType("networking.k8s.io/v1", "Ingress", kubeObject), plural: "ingresses" };
export const NETWORK_POLICIES = { ...INGRESSES, kind: "NetworkPolicy", plural: "networkpolicies" };
export const ROLE_BINDINGS = resourceType("rbac.authorization.k8s.io/v1", "RoleBinding", kubeObject);
export const STATEFUL_SETS = resourceType("apps/v1", "StatefulSet", statefulSet);
export const DEFINITIONS = resourceType("apiextensions.k8s.io/v1", "CustomResourceDefinition", kubeObject);

// The rest of the spec is parsed for each resource by itself, so that one bad resource cannot stop a watch.
const customResource = kubeObject.extend({
  spec: z
    .looseObject({
      cluster: z.string().optional(),
      clusterNamespace: z.string().optional(),
      name: z.string().optional(),
    })
    .prefault({}),
  status: z
    .looseObject({
      cluster: z.string().optional(),
      observedGeneration: z.number().optional(),
      clusterId: z.string().optional(),
      stationId: z.string().optional(),
      usedRestoreFrom: z.string().optional(),
      pendingRestoreFrom: z.string().optional(),
      exemptSecrets: z.array(z.string()).optional(),
      conditions: z
        .array(z.looseObject({ type: z.string(), status: z.string(), lastTransitionTime: z.string() }))
        .default([]),
    })
    .prefault({}),
});
export type CustomResource = z.output<typeof customResource>;

export interface CustomType<Spec = unknown>
  extends ResourceType<CustomResource>, Pick<KindDefinition<Spec>, "spec" | "secretsIn" | "inTeam" | "refusalInTeam"> {}

function customType<Spec>(definition: KindDefinition<Spec>): CustomType<Spec> {
  const { kind, plural, spec, secretsIn, inTeam, refusalInTeam } = definition;
  return { apiVersion: API_VERSION, kind, plural, spec, secretsIn, inTeam, refusalInTeam, shape: customResource };
}

export const BROKER_CLUSTERS = customType(BROKER_CLUSTER);
export const SCHEMAS = customType(SCHEMA);
export const STATIONS = customType(STATION);
export const USERS = customType(USER);
export const WEBHOOKS = customType(WEBHOOK);
export const CONSUMER_GROUPS = customType(CONSUMER_GROUP);
export const ROUTES = customType(ROUTE);

export function secretValue(secret: Secret | undefined, key: string): string | undefined {
  const encoded = secret !== undefined && Object.hasOwn(secret.data, key) ? secret.data[key] : undefined;
  return encoded ? Buffer.from(encoded, "base64").toString() : undefined;
}

export function secretData(values: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [key, Buffer.from(value).toString("base64")]));
}
