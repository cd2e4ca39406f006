// Watches the StatefulSets, Services and Secrets that the operator has created, in each namespace that has a
// BrokerCluster. It may have no permission to list them anywhere else.

import type { KubernetesApi } from "../kubernetes/api.ts";
import { Informer, type Store } from "../kubernetes/informer.ts";
import { MADE_BY_OPERATOR } from "../kubernetes/owned-objects.ts";
import * as kinds from "../kubernetes/resources.ts";

type Run = (informer: Informer<kinds.KubeObject>, stopped: AbortSignal) => void;

export class OwnedWatches {
  readonly #api: Pick<KubernetesApi, "list" | "watch">;
  readonly #run: Run;
  readonly #stops = new Map<string, AbortController>();
  /** For each type, its informers by namespace. */
  readonly #informers = new Map<kinds.ResourceType, Map<string, Informer<kinds.KubeObject>>>();
  readonly stores = {
    statefulSets: this.#storeOf(kinds.STATEFUL_SETS),
    services: this.#storeOf(kinds.SERVICES),
    secrets: this.#storeOf(kinds.SECRETS),
  };

  constructor(api: Pick<KubernetesApi, "list" | "watch">, run: Run) {
    this.#api = api;
    this.#run = run;
  }

  /** Starts the namespace's watches unless they run. Returns whether all have their first listing. */
  open(namespace: string): boolean {
    if (!this.#stops.has(namespace)) {
      const stop = new AbortController();
      this.#stops.set(namespace, stop);
      for (const [type, informers] of this.#informers) {
        const informer = new Informer(this.#api, type, { ...MADE_BY_OPERATOR, namespace });
        informers.set(namespace, informer);
        this.#run(informer, stop.signal);
      }
    }
    return [...this.#informers.values()].every((informers) => informers.get(namespace)?.listed);
  }

  close(namespace: string): void {
    this.#stops.get(namespace)?.abort();
    this.#stops.delete(namespace);
    for (const informers of this.#informers.values()) informers.delete(namespace);
  }

  closeAll(): void {
    for (const namespace of this.#stops.keys()) this.close(namespace);
  }

  #storeOf<Item extends kinds.KubeObject>(type: kinds.ResourceType<Item>): Store<Item> {
    const informers = new Map<string, Informer<Item>>();
    this.#informers.set(type, informers);
    return {
      type,
      get: (key) => informers.get(key.namespace)?.get(key),
      list: (namespace) => informers.get(namespace)?.list(namespace) ?? [],
      all: () => [...informers.values()].flatMap((informer) => informer.all()),
    };
  }
}
