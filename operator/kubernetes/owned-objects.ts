// The objects that the operator makes for a resource. It writes one only when it differs from what is wanted, and
// never takes over one that somebody else made.

import { createHash } from "node:crypto";
import { GROUP } from "../../crds/index.ts";
import { BlockedError } from "../condition.ts";
import type { KubernetesApi, Manifest } from "./api.ts";
import { covers } from "./covers.ts";
import type { Store } from "./informer.ts";
import type { CustomResource, CustomType, KubeObject, ResourceType } from "./resources.ts";

export const MANAGED_BY = { "app.kubernetes.io/managed-by": "railhead-operator" };
const MADE_FOR = `${GROUP}/made-for`;
/** Shows that a field is no longer wanted, which a comparison with the live object cannot. */
const DIGEST = `${GROUP}/digest`;

export function labelSelector(labels: Readonly<Record<string, string>>): string {
  return Object.entries(labels)
    .map(([name, value]) => `${name}=${value}`)
    .join(",");
}

export const MADE_BY_OPERATOR = { labelSelector: labelSelector(MANAGED_BY) };

type Lookup<Item extends KubeObject> = Pick<Store<Item>, "type" | "get">;

/** For objects that are not watched, or must not be read from a cache that may be stale. */
export function unwatched<Item extends KubeObject>(type: ResourceType<Item>): Lookup<Item> {
  return { type, get: () => undefined };
}

export interface DesiredObject {
  readonly name: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly annotations?: Readonly<Record<string, string>> | undefined;
  /** Whether the object stays when its resource is deleted. */
  readonly outlivesOwner?: boolean;
  readonly content: { readonly spec: object } | { readonly data: Readonly<Record<string, string>> };
}

export class OwnedObjects {
  readonly #api: KubernetesApi;
  readonly #type: CustomType;
  readonly #owner: CustomResource["metadata"];
  readonly #madeFor: string;

  constructor(api: KubernetesApi, type: CustomType, owner: CustomResource) {
    this.#api = api;
    this.#type = type;
    this.#owner = owner.metadata;
    this.#madeFor = `${type.kind}/${owner.metadata.name}`;
  }

  /** A cache miss is confirmed with the API server, so that no password is generated twice. */
  async observe<Item extends KubeObject>(store: Lookup<Item>, name: string): Promise<Item | undefined> {
    const key = { namespace: this.#owner.namespace, name };
    const live = store.get(key) ?? (await this.#api.get(store.type, key));
    if (live !== undefined && live.metadata.annotations[MADE_FOR] !== this.#madeFor) {
      const problem = `${store.type.kind} "${name}" exists and was not created for ${this.#madeFor}.`;
      throw new BlockedError("NameTaken", `${problem} Delete it, or give the ${this.#type.kind} another name.`);
    }
    return live;
  }

  async ensure<Item extends KubeObject>(store: Lookup<Item>, wanted: DesiredObject): Promise<Item> {
    const live = await this.observe(store, wanted.name);
    const manifest = this.#manifest(wanted);
    return live !== undefined && covers(live, manifest) ? live : this.#api.apply(store.type, manifest);
  }

  /** Deletes the object if it was made for this resource. */
  async discard(type: ResourceType, name: string): Promise<void> {
    const live = await this.#api.get(type, { namespace: this.#owner.namespace, name });
    if (live?.metadata.annotations[MADE_FOR] === this.#madeFor) await this.#api.remove(type, live);
  }

  #manifest({ name, labels, annotations, outlivesOwner, content }: DesiredObject): Manifest {
    const { apiVersion, kind } = this.#type;
    const { namespace, uid } = this.#owner;
    // Only the keys of `data` count: the digest of a password could be read by those who may not read the Secret.
    const fields = "data" in content ? Object.keys(content.data) : content.spec;
    const digested = JSON.stringify([labels, annotations, outlivesOwner, fields]);
    const digest = createHash("sha256").update(digested).digest("hex").slice(0, 16);
    return {
      metadata: {
        name,
        namespace,
        labels: { ...labels, ...MANAGED_BY },
        annotations: { ...annotations, [MADE_FOR]: this.#madeFor, [DIGEST]: digest },
        ...(!outlivesOwner && {
          ownerReferences: [{ apiVersion, kind, name: this.#owner.name, uid, controller: true }],
        }),
      },
      ...content,
    };
  }
}
