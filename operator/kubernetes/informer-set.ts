// One store over a watch for each of several namespaces, or over one watch for all.

import type { KubernetesApi } from "./api.ts";
import { Informer, type Store } from "./informer.ts";
import type { KubeObject, ObjectKey, ResourceType } from "./resources.ts";

export class InformerSet<Item extends KubeObject> implements Store<Item> {
  readonly type: ResourceType<Item>;
  /** The key is undefined for a watch of all namespaces. */
  readonly #informers: ReadonlyMap<string | undefined, Informer<Item>>;

  /** Without `namespaces` it watches all. */
  constructor(
    api: Pick<KubernetesApi, "list" | "watch">,
    type: ResourceType<Item>,
    namespaces: readonly string[] | undefined,
  ) {
    this.type = type;
    const keys = [...new Set(namespaces ?? [undefined])];
    this.#informers = new Map(keys.map((namespace) => [namespace, new Informer(api, type, { namespace })]));
  }

  get informers(): Informer<Item>[] {
    return [...this.#informers.values()];
  }

  /** Undefined for a namespace that it does not watch. */
  informerOf(namespace: string): Informer<Item> | undefined {
    return this.#informers.get(namespace) ?? this.#informers.get(undefined);
  }

  get(key: ObjectKey): Item | undefined {
    return this.informerOf(key.namespace)?.get(key);
  }

  list(namespace: string): Item[] {
    return this.informerOf(namespace)?.list(namespace) ?? [];
  }

  all(): Item[] {
    return this.informers.flatMap((informer) => informer.all());
  }
}
