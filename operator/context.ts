// What every reconciler works with, and the two steps that all of them take: reading a spec and reporting.

import type { Logger } from "pino";
import { z } from "zod";
import type { AdminClient, ConnectionOptions } from "../client/index.ts";
import { recordEvent, transitionOf } from "./events.ts";
import { exemptSecretsOf } from "./given-secrets.ts";
import { hasStatus, type KubernetesApi } from "./kubernetes/api.ts";
import type { Store } from "./kubernetes/informer.ts";
import type { CustomResource, CustomType, Secret, Service, StatefulSet } from "./kubernetes/resources.ts";
import { planStatus, type Report } from "./kubernetes/status.ts";
import { CONSUMER_GROUPS, ROUTES, SCHEMAS, STATIONS, USERS, WEBHOOKS } from "./kubernetes/resources.ts";
import { BlockedError } from "./condition.ts";
import type { NamespaceCache } from "./teams/namespaces.ts";

export interface ResourceStores {
  readonly clusters: Store<CustomResource>;
  readonly schemas: Store<CustomResource>;
  readonly stations: Store<CustomResource>;
  readonly users: Store<CustomResource>;
  readonly webhooks: Store<CustomResource>;
  readonly groups: Store<CustomResource>;
  readonly routes: Store<CustomResource>;
}

/** The last three hold only what the operator created, in the namespaces that have a BrokerCluster. */
export interface Stores extends ResourceStores {
  readonly statefulSets: Store<StatefulSet>;
  readonly services: Store<Service>;
  readonly secrets: Store<Secret>;
}

/** The kinds that stand for something in a cluster. */
export function contentStores(stores: Stores): { type: CustomType; store: Store<CustomResource> }[] {
  return [
    { type: SCHEMAS, store: stores.schemas },
    { type: STATIONS, store: stores.stations },
    { type: USERS, store: stores.users },
    { type: WEBHOOKS, store: stores.webhooks },
    { type: CONSUMER_GROUPS, store: stores.groups },
    { type: ROUTES, store: stores.routes },
  ];
}

export interface Context {
  readonly api: KubernetesApi;
  readonly stores: Stores;
  readonly namespaces: Pick<NamespaceCache, "get">;
  /** scope.ts explains both. */
  readonly scope: {
    isListed(namespace: string): boolean;
    answersFor(namespace: string, clusterNamespace: string): boolean;
  };
  /** Resolves once the operator has the permissions that a resource of this type needs in the namespace. */
  requireAccess(type: CustomType, namespace: string): Promise<void>;
  readonly log: Logger;
  /** For the BrokerClusters that name no image. */
  readonly brokerImage: string;
  /** Lends a client of one cluster's admin API to `work`. */
  withAdmin<Value>(options: ConnectionOptions, work: (admin: AdminClient) => Promise<Value>): Promise<Value>;
}

/** The API server has checked the spec already, so this fails only where the CRD is of another version than we are. */
export function specOf<Spec>(type: CustomType<Spec>, resource: CustomResource): Spec {
  const parsed = type.spec.safeParse(resource.spec);
  if (parsed.success) return parsed.data;
  throw invalidSpec(parsed.error);
}

export function invalidSpec({ issues }: z.ZodError): BlockedError {
  const problems = issues.map(({ path, message }) => `${z.core.toDotPath(["spec", ...path])}: ${message}`);
  return new BlockedError("InvalidSpec", `This operator cannot read the spec. ${problems.join("; ")}`);
}

export function logFields(type: CustomType, { metadata }: CustomResource): object {
  return { kind: type.kind, namespace: metadata.namespace, name: metadata.name };
}

/** These stay in the status until a report replaces them: they matter most when the brokers cannot be read. */
function identityOf({ status }: CustomResource): Report["fields"] {
  const { clusterId, stationId, usedRestoreFrom, pendingRestoreFrom } = status;
  return { clusterId, stationId, usedRestoreFrom, pendingRestoreFrom };
}

/** Writes the status if it differs, and then an Event if Ready has another status or reason. */
export async function report(
  context: Context,
  type: CustomType,
  resource: CustomResource,
  seen: Report,
): Promise<void> {
  const fields = { ...identityOf(resource), ...seen.fields, exemptSecrets: exemptSecretsOf(type, resource) };
  const status = planStatus(resource, { ...seen, fields }, new Date());
  if (status === undefined) return;
  try {
    await context.api.applyStatus(type, resource, status);
  } catch (error) {
    if (hasStatus(error, 404)) return;
    throw error;
  }
  const { status: ready, reason, message } = seen.conditions.Ready;
  context.log.info({ ...logFields(type, resource), ready, reason }, message);
  const transition = transitionOf(resource, seen.conditions.Ready);
  if (transition !== undefined) await recordEvent(context, type, resource, transition);
}
