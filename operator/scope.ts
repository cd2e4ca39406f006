// The namespaces that this operator serves, and its watches of the resources in them.

import type { ResourceStores } from "./context.ts";
import type { KubernetesApi } from "./kubernetes/api.ts";
import { InformerSet } from "./kubernetes/informer-set.ts";
import type { Informer } from "./kubernetes/informer.ts";
import * as resources from "./kubernetes/resources.ts";

export const EVERY_NAMESPACE = "*";

export interface ServedNamespaces {
  /** Where it runs clusters. Left out: everywhere. */
  readonly clusters?: readonly string[] | undefined;
  /** Where else it takes resources that name those clusters. It needs no right on pods or claims there. */
  readonly teams?: readonly string[] | undefined;
}

type Watches = Readonly<Record<keyof ResourceStores, InformerSet<resources.CustomResource>>>;

export class Scope {
  readonly stores: Watches;
  readonly #served: ServedNamespaces;

  constructor(api: Pick<KubernetesApi, "list" | "watch">, served: ServedNamespaces) {
    const { clusters, teams = [] } = served;
    const contents = clusters && !teams.includes(EVERY_NAMESPACE) ? [...clusters, ...teams] : undefined;
    this.#served = served;
    this.stores = {
      clusters: new InformerSet(api, resources.BROKER_CLUSTERS, clusters),
      schemas: new InformerSet(api, resources.SCHEMAS, contents),
      stations: new InformerSet(api, resources.STATIONS, contents),
      users: new InformerSet(api, resources.USERS, contents),
      webhooks: new InformerSet(api, resources.WEBHOOKS, contents),
      groups: new InformerSet(api, resources.CONSUMER_GROUPS, contents),
      routes: new InformerSet(api, resources.ROUTES, contents),
    };
  }

  get informers(): Informer<resources.KubeObject>[] {
    return Object.values(this.stores).flatMap((store): Informer<resources.KubeObject>[] => store.informers);
  }

  /**
   * Whether reconciling may begin. Before that a missing User would lose its access. A listed namespace that has been
   * deleted has taken the operator's Role along, and must not hold up the others.
   */
  get isReady(): boolean {
    const { clusters } = this.#served;
    const hasAnswered = this.informers.every((informer) => informer.listed || informer.isForbidden);
    return hasAnswered && (clusters ?? [EVERY_NAMESPACE]).some((namespace) => this.isListed(namespace));
  }

  /** Whether the namespace is served, and all that is watched in it has been listed. */
  isListed(namespace: string): boolean {
    const informers = Object.values(this.stores).flatMap((store) => store.informerOf(namespace) ?? []);
    return informers.length > 0 && informers.every(({ listed }) => listed);
  }

  /** Whether a resource's status is this operator's to write. Another may run the cluster that the resource names. */
  answersFor(namespace: string, clusterNamespace: string): boolean {
    const { clusters, teams } = this.#served;
    if (!this.isListed(namespace) || !this.isListed(clusterNamespace)) return false;
    if (clusters === undefined || clusters.includes(clusterNamespace)) return true;
    return namespace === clusterNamespace && teams?.includes(namespace) === true;
  }
}
