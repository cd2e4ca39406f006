// Gives an operator that serves every namespace its permissions in only those that need them. It has no cluster-wide
// permission on Secrets or workloads. Instead it binds one of the chart's ClusterRoles to itself in a namespace that has
// one of our resources, and deletes the binding with the last of them. The chart's admission policies allow no other binding.

import { setTimeout as sleep } from "node:timers/promises";
import { BlockedError } from "../condition.ts";
import { hasStatus, KubernetesError, type KubernetesApi } from "../kubernetes/api.ts";
import { Informer, type Store } from "../kubernetes/informer.ts";
import { MADE_BY_OPERATOR, MANAGED_BY } from "../kubernetes/owned-objects.ts";
import * as kinds from "../kubernetes/resources.ts";

/** How long an outcome is reused. A failure is reused too, so that many resources do not each wait for all attempts. */
const REUSE_MS = { granted: 15_000, failed: 1000 };
/** The API server's authorizer and admission policies read caches, which lag behind a new binding or resource. */
const RETRY_DELAYS_MS = [50, 100, 250, 500, 1000, 2000];

const SECRET_USERS: readonly kinds.CustomType[] = [kinds.USERS, kinds.WEBHOOKS, kinds.ROUTES];

export class RoleBindings {
  /** Watches the bindings that the operator has created. */
  readonly informer: Informer<kinds.KubeObject>;
  readonly #api: KubernetesApi;
  readonly #account: kinds.ObjectKey;
  readonly #retryDelaysMs: readonly number[];
  /** By "NAMESPACE/ROLE". */
  readonly #outcomes = new Map<string, { readonly result: Promise<void>; untilMs: number }>();

  /** The names of the ClusterRoles and of the bindings begin with the name of `account`, the operator's ServiceAccount. */
  constructor(api: KubernetesApi, account: kinds.ObjectKey, retryDelaysMs = RETRY_DELAYS_MS) {
    this.informer = new Informer(api, kinds.ROLE_BINDINGS, MADE_BY_OPERATOR);
    this.#api = api;
    this.#account = account;
    this.#retryDelaysMs = retryDelaysMs;
  }

  /** Resolves once the operator has the permissions that a resource of this type needs in the namespace. */
  require(type: kinds.CustomType, namespace: string): Promise<void> {
    for (const [key, { untilMs }] of this.#outcomes) if (untilMs <= performance.now()) this.#outcomes.delete(key);
    const key = `${namespace}/${this.#roleOf(type)}`;
    const known = this.#outcomes.get(key);
    if (known) return known.result;
    const outcome = { result: this.#grant(type, namespace), untilMs: Infinity };
    const reuseFor = (ms: number) => (): void => void (outcome.untilMs = performance.now() + ms);
    outcome.result.then(reuseFor(REUSE_MS.granted), reuseFor(REUSE_MS.failed));
    this.#outcomes.set(key, outcome);
    return outcome.result;
  }

  /** To be called when a binding in the namespace has been changed or deleted. */
  forget(namespace: string): void {
    for (const key of this.#outcomes.keys()) if (key.startsWith(`${namespace}/`)) this.#outcomes.delete(key);
  }

  /** Deletes the namespace's bindings that no resource needs. Users, Webhooks and Routes share each other's. */
  async prune(namespace: string, stores: readonly Store<kinds.CustomResource>[]): Promise<void> {
    for (const types of [[kinds.BROKER_CLUSTERS], SECRET_USERS]) {
      const isNeeded = (store: Store<kinds.CustomResource>): boolean =>
        types.some(({ kind }) => kind === store.type.kind) && store.list(namespace).length > 0;
      for (const type of types) {
        const binding = this.informer.get({ namespace, name: this.#bindingOf(type) });
        if (!binding || stores.some(isNeeded)) continue;
        await this.#api.remove(kinds.ROLE_BINDINGS, binding);
        this.forget(namespace);
      }
    }
  }

  #roleOf({ kind }: kinds.CustomType): string {
    return `${this.#account.name}-${kind === kinds.BROKER_CLUSTERS.kind ? "clusters" : "secrets"}`;
  }

  /** Each kind has its own, because an admission policy can look for resources of one kind only. */
  #bindingOf({ plural }: kinds.CustomType): string {
    return `${this.#account.name}-${plural}`;
  }

  /** Reads an object that need not exist, of a type that only the needed role covers. */
  async #probe({ kind }: kinds.CustomType, namespace: string): Promise<void> {
    const type: kinds.ResourceType = kind === kinds.BROKER_CLUSTERS.kind ? kinds.STATEFUL_SETS : kinds.SECRETS;
    await this.#api.get(type, { namespace, name: `${this.#account.name}-probe` });
  }

  async #grant(type: kinds.CustomType, namespace: string): Promise<void> {
    const name = this.#bindingOf(type);
    // The permission may come from another binding, such as the chart's own in the release's namespace.
    let refusal = await refusalOf(this.#probe(type, namespace));
    for (const delayMs of this.#retryDelaysMs) {
      if (refusal === undefined) return;
      const binding = this.#api.apply(kinds.ROLE_BINDINGS, {
        metadata: { namespace, name, labels: MANAGED_BY },
        roleRef: { apiGroup: "rbac.authorization.k8s.io", kind: "ClusterRole", name: this.#roleOf(type) },
        subjects: [{ kind: "ServiceAccount", ...this.#account }],
      });
      refusal = await refusalOf(binding);
      await sleep(delayMs);
      refusal ??= await refusalOf(this.#probe(type, namespace));
    }
    if (refusal === undefined) return;
    const problem = `The operator is waiting for the RoleBinding "${name}", which grants its permissions in this namespace.`;
    throw new BlockedError("Reconciling", `${problem} ${refusal.message}`);
  }
}

/** An admission policy refuses with 422 unless it sets another reason. */
async function refusalOf(request: Promise<unknown>): Promise<KubernetesError | undefined> {
  try {
    await request;
    return undefined;
  } catch (error) {
    if (error instanceof KubernetesError && (hasStatus(error, 403) || error.code === 422)) return error;
    throw error;
  }
}
