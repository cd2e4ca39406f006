// Turns changes in Kubernetes into runs of the reconcilers.

import { isDeepStrictEqual } from "node:util";
import { OwnedWatches } from "./access/owned-watches.ts";
import { RoleBindings } from "./access/role-bindings.ts";
import { reconcileCluster, reportBlocked } from "./cluster/reconcile.ts";
import { BlockedError } from "./condition.ts";
import { clusterNamespaceOf, isTerminating } from "./contents/binding.ts";
import { ObservedDeletions } from "./contents/deletions.ts";
import { reconcileGroups } from "./contents/groups.ts";
import { reconcileStations, reconcileUsers } from "./contents/reconcile.ts";
import { reconcileUnbound } from "./contents/unbound.ts";
import { VerifiedPasswords } from "./contents/users.ts";
import { reconcileWebhooks } from "./contents/webhooks.ts";
import { reconcileRoutes } from "./contents/routes.ts";
import { contentStores, type Context, type Stores } from "./context.ts";
import { hasStatus } from "./kubernetes/api.ts";
import type { Informer } from "./kubernetes/informer.ts";
import * as resources from "./kubernetes/resources.ts";
import type { OperatorMetrics, Workload } from "./metrics.ts";
import { Scope, type ServedNamespaces } from "./scope.ts";
import { NamespaceCache } from "./teams/namespaces.ts";
import { WorkQueue } from "./work-queue.ts";

/** Each has a queue of its own, so that slow runs of one cannot hold up another. */
const TASKS = ["cluster", "stations", "users", "webhooks", "groups", "routes", "unbound"] as const;
type Task = (typeof TASKS)[number];

/** How soon drift in a broker, or a change to a Secret that the operator did not make, is noticed. */
const RESYNC_MS: Readonly<Record<Task, number>> = {
  cluster: 20_000,
  stations: 20_000,
  users: 15_000,
  webhooks: 15_000,
  groups: 15_000,
  routes: 15_000,
  unbound: 20_000,
};
const FIRST_RETRY_MS = 250;
/** How soon a task is tried again while the objects of its namespace are being listed. */
const LISTING_MS = 250;
const CONCURRENCY = 8;

/** A change of any other kind concerns every task. */
const CONCERNED: Readonly<Record<string, readonly Task[]>> = {
  Schema: ["stations", "unbound"],
  Station: ["stations", "webhooks", "groups", "routes", "unbound"],
  User: ["users", "routes", "unbound"],
  Webhook: ["webhooks", "unbound"],
  ConsumerGroup: ["groups", "unbound"],
  Route: ["routes", "unbound"],
};

/** All of a resource that a reconciler acts on. Our own writes of its status must not start another run. */
function intent(object: resources.KubeObject | undefined): unknown[] {
  const { uid, generation, deletionTimestamp } = object?.metadata ?? {};
  return [uid, generation, deletionTimestamp];
}

const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export interface ControllerOptions extends Omit<Context, "stores" | "scope" | "namespaces" | "requireAccess"> {
  /** The operator's ServiceAccount, if it creates its own RoleBindings. */
  readonly bindRolesTo?: resources.ObjectKey | undefined;
  readonly metrics: OperatorMetrics;
  readonly served: ServedNamespaces;
}

export class Controller {
  readonly #context: Context;
  readonly #metrics: OperatorMetrics;
  readonly #scope: Scope;
  readonly #bindings: RoleBindings | undefined;
  readonly #owned: OwnedWatches;
  readonly #stores: Stores;
  readonly #namespaces: NamespaceCache;
  readonly #queues = new Map<Task, WorkQueue>();
  readonly #passwords = new VerifiedPasswords();
  readonly #deletions = new ObservedDeletions();
  /** By namespace. */
  readonly #due = new Map<string, Set<Task>>();

  constructor({ metrics, served, bindRolesTo, ...ports }: ControllerOptions) {
    const { api, log } = ports;
    this.#scope = new Scope(api, served);
    this.#namespaces = new NamespaceCache(api);
    this.#bindings = bindRolesTo && new RoleBindings(api, bindRolesTo);
    this.#owned = new OwnedWatches(api, (informer, stopped) => void this.#watch(informer, stopped));
    this.#stores = { ...this.#scope.stores, ...this.#owned.stores };
    const requireAccess: Context["requireAccess"] = async (type, namespace) => this.#bindings?.require(type, namespace);
    this.#context = { ...ports, stores: this.#stores, scope: this.#scope, namespaces: this.#namespaces, requireAccess };
    this.#metrics = metrics;
    for (const task of TASKS) {
      const queue = new WorkQueue({
        run: (key) => this.#measure(task, key),
        onFailure: (key, error, retryMs) => {
          // A conflict only says that our copy lagged.
          log[hasStatus(error, 409) ? "debug" : "warn"]({ task: `${task}/${key}`, retryMs }, messageOf(error));
        },
        concurrency: CONCURRENCY,
        firstRetryMs: FIRST_RETRY_MS,
        resyncMs: RESYNC_MS[task],
      });
      this.#queues.set(task, queue);
    }
  }

  /** Nothing is reconciled before. */
  get ready(): boolean {
    return this.#scope.isReady;
  }

  get workload(): Workload {
    const stores = [this.#stores.clusters, ...contentStores(this.#stores).map(({ store }) => store)];
    return {
      resources: Object.fromEntries(stores.map((one) => [one.type.kind, one.all()])),
      queueDepths: Object.fromEntries([...this.#queues].map(([task, queue]) => [task, queue.depth])),
    };
  }

  async run(signal: AbortSignal): Promise<void> {
    const informers = [...this.#scope.informers, ...(this.#bindings ? [this.#bindings.informer] : [])];
    await Promise.all(informers.map((informer) => this.#watch(informer, signal)));
    await Promise.all([...this.#queues.values()].map((queue) => queue.stop()));
    this.#owned.closeAll();
  }

  #watch(informer: Informer<resources.KubeObject>, signal: AbortSignal): Promise<void> {
    const { kind } = informer.type;
    const isCustom = "spec" in informer.type;
    const content = contentStores(this.#stores).find(({ type }) => type.kind === kind);
    return informer.run(
      {
        changed: (namespace, before, after) => {
          if (isCustom && isDeepStrictEqual(intent(before), intent(after))) return;
          if (kind === resources.ROLE_BINDINGS.kind && before) this.#bindings?.forget(namespace);
          const tasks = CONCERNED[kind] ?? TASKS;
          this.#markDue(namespace, tasks);
          if (kind === resources.BROKER_CLUSTERS.kind) this.#markTeamsDue(namespace);
          if (!content) return;
          this.#namespaces.forget(namespace);
          for (const object of [before, after])
            if (object) this.#markDue(clusterNamespaceOf(content.type.shape.parse(object)), tasks);
        },
        deleted: (object, versionBefore) => {
          if (!content || (kind !== resources.STATIONS.kind && kind !== resources.CONSUMER_GROUPS.kind)) return;
          const remaining = content.store.list(object.metadata.namespace);
          this.#deletions.add(kind, content.type.shape.parse(object), versionBefore, remaining);
        },
        settled: () => this.#enqueueDue(),
        failed: (error) => {
          this.#metrics.watchFailures.inc({ kind });
          this.#context.log.warn({ kind }, `The watch failed, and will resume. ${messageOf(error)}`);
          // A namespace that is forbidden may have been the last to answer.
          this.#enqueueDue();
        },
      },
      signal,
    );
  }

  #markDue(namespace: string, tasks: readonly Task[]): void {
    this.#due.set(namespace, new Set([...(this.#due.get(namespace) ?? []), ...tasks]));
  }

  /** A cluster that comes, goes or changes decides anew about the resources that name it from other namespaces. */
  #markTeamsDue(clusterNamespace: string): void {
    const all = contentStores(this.#stores).flatMap(({ store }) => store.all());
    const naming = all.filter(({ spec }) => spec.clusterNamespace === clusterNamespace);
    for (const namespace of new Set(naming.map(({ metadata }) => metadata.namespace)))
      this.#markDue(namespace, ["unbound"]);
  }

  #enqueueDue(): void {
    if (this.#due.size === 0 || !this.ready) return;
    for (const [namespace, tasks] of this.#due) {
      const clusters = this.#stores.clusters.list(namespace).map(({ metadata }) => `${namespace}/${metadata.name}`);
      for (const task of tasks) {
        for (const key of task === "unbound" ? [namespace] : clusters) this.#queues.get(task)?.add(key);
      }
    }
    this.#due.clear();
  }

  async #measure(task: Task, key: string): Promise<boolean | { againMs: number }> {
    const stopTimer = this.#metrics.reconcileSeconds.startTimer({ task });
    try {
      const next = await this.#perform(task, key);
      this.#metrics.reconciles.inc({ task, result: "success" });
      return next;
    } catch (error) {
      this.#metrics.reconciles.inc({ task, result: hasStatus(error, 409) ? "conflict" : "error" });
      throw error;
    } finally {
      stopTimer();
    }
  }

  async #perform(task: Task, key: string): Promise<boolean | { againMs: number }> {
    const [namespace = "", name = ""] = key.split("/");
    if (task === "unbound") {
      const hasResources = await reconcileUnbound(this.#context, namespace);
      if (this.#stores.clusters.list(namespace).length === 0) this.#owned.close(namespace);
      await this.#bindings?.prune(namespace, Object.values(this.#scope.stores));
      return hasResources;
    }
    const cluster = this.#stores.clusters.get({ namespace, name });
    if (cluster === undefined || isTerminating(cluster)) return false;
    if (!this.#scope.isListed(namespace)) return true;
    try {
      await this.#context.requireAccess(resources.BROKER_CLUSTERS, namespace);
    } catch (error) {
      if (task === "cluster" && error instanceof BlockedError)
        await reportBlocked(this.#context, cluster, error.condition);
      throw error;
    }
    // The cluster may have changed or been deleted during that wait.
    if (this.#stores.clusters.get(cluster.metadata) !== cluster || !this.#owned.open(namespace))
      return { againMs: LISTING_MS };
    if (task === "cluster") return (await reconcileCluster(this.#context, cluster)) ?? true;
    if (task === "webhooks") return (await reconcileWebhooks(this.#context, cluster)) ?? true;
    if (task === "routes") return (await reconcileRoutes(this.#context, cluster)) ?? true;
    if (task === "groups") return (await reconcileGroups(this.#context, cluster, this.#deletions)) ?? true;
    if (task === "stations") await reconcileStations(this.#context, cluster, this.#deletions);
    else await reconcileUsers(this.#context, cluster, this.#passwords);
    return true;
  }
}
