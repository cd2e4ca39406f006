// Turns changes in Kubernetes into runs of the reconcilers.

import { isDeepStrictEqual } from "node:util";
import { reconcileCluster } from "./cluster/reconcile.ts";
import { isTerminating } from "./contents/binding.ts";
import { ObservedDeletions } from "./contents/station-deletions.ts";
import { reconcileStations, reconcileUnbound, reconcileUsers } from "./contents/reconcile.ts";
import { VerifiedPasswords } from "./contents/users.ts";
import { reconcileWebhooks } from "./contents/webhooks.ts";
import type { Context, Stores } from "./context.ts";
import { hasStatus } from "./kubernetes/api.ts";
import { Informer } from "./kubernetes/informer.ts";
import { MADE_BY_OPERATOR } from "./kubernetes/owned-objects.ts";
import * as resources from "./kubernetes/resources.ts";
import type { OperatorMetrics, Workload } from "./metrics.ts";
import { WorkQueue } from "./work-queue.ts";

/** Each has a queue of its own, so that slow runs of one cannot hold up another. */
const TASKS = ["cluster", "stations", "users", "webhooks", "unbound"] as const;
type Task = (typeof TASKS)[number];

/** How soon drift in a broker, or a change to a Secret that the operator did not make, is noticed. */
const RESYNC_MS: Readonly<Record<Task, number>> = {
  cluster: 20_000,
  stations: 20_000,
  users: 15_000,
  webhooks: 15_000,
  unbound: 20_000,
};
const FIRST_RETRY_MS = 250;
const CONCURRENCY = 8;

/** A change of any other kind concerns every task. */
const CONCERNED: Readonly<Record<string, readonly Task[]>> = {
  Schema: ["stations", "unbound"],
  Station: ["stations", "webhooks", "unbound"],
  User: ["users", "unbound"],
  Webhook: ["webhooks", "unbound"],
};

/** All of a resource that a reconciler acts on. Our own writes of its status must not start another run. */
function intent(object: resources.KubeObject | undefined): unknown[] {
  const { uid, generation, deletionTimestamp } = object?.metadata ?? {};
  return [uid, generation, deletionTimestamp];
}

const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

type Informers = { readonly [Name in keyof Stores]: Informer<NonNullable<ReturnType<Stores[Name]["get"]>>> };

export interface ControllerOptions extends Omit<Context, "stores"> {
  readonly metrics: OperatorMetrics;
  /** Left out: every namespace. */
  readonly namespace?: string | undefined;
}

export class Controller {
  readonly #context: Context;
  readonly #metrics: OperatorMetrics;
  readonly #stores: Informers;
  readonly #informers: readonly Informer<resources.KubeObject>[];
  readonly #queues = new Map<Task, WorkQueue>();
  readonly #passwords = new VerifiedPasswords();
  readonly #deletions = new ObservedDeletions();
  /** By namespace. */
  readonly #due = new Map<string, Set<Task>>();

  constructor({ metrics, namespace, ...ports }: ControllerOptions) {
    const { api, log } = ports;
    const made = { ...MADE_BY_OPERATOR, namespace };
    this.#stores = {
      clusters: new Informer(api, resources.BROKER_CLUSTERS, { namespace }),
      schemas: new Informer(api, resources.SCHEMAS, { namespace }),
      stations: new Informer(api, resources.STATIONS, { namespace }),
      users: new Informer(api, resources.USERS, { namespace }),
      webhooks: new Informer(api, resources.WEBHOOKS, { namespace }),
      statefulSets: new Informer(api, resources.STATEFUL_SETS, made),
      services: new Informer(api, resources.SERVICES, made),
      secrets: new Informer(api, resources.SECRETS, made),
    };
    this.#context = { ...ports, stores: this.#stores };
    this.#metrics = metrics;
    this.#informers = Object.values(this.#stores);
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

  /** Whether every type has been listed. Nothing is reconciled before, as a missing User would lose its access. */
  get ready(): boolean {
    return this.#informers.every((informer) => informer.listed);
  }

  get workload(): Workload {
    const { clusters, schemas, stations, users, webhooks } = this.#stores;
    return {
      resources: Object.fromEntries(
        [clusters, schemas, stations, users, webhooks].map((one) => [one.type.kind, one.all()]),
      ),
      queueDepths: Object.fromEntries([...this.#queues].map(([task, queue]) => [task, queue.depth])),
    };
  }

  async run(signal: AbortSignal): Promise<void> {
    await Promise.all(this.#informers.map((informer) => this.#watch(informer, signal)));
    await Promise.all([...this.#queues.values()].map((queue) => queue.stop()));
  }

  #watch(informer: Informer<resources.KubeObject>, signal: AbortSignal): Promise<void> {
    const { kind } = informer.type;
    const isCustom = "spec" in informer.type;
    return informer.run(
      {
        changed: (namespace, before, after) => {
          if (isCustom && isDeepStrictEqual(intent(before), intent(after))) return;
          this.#due.set(namespace, new Set([...(this.#due.get(namespace) ?? []), ...(CONCERNED[kind] ?? TASKS)]));
        },
        deleted: (object, versionBefore) => {
          if (kind !== resources.STATIONS.kind) return;
          const remaining = this.#stores.stations.list(object.metadata.namespace);
          this.#deletions.add(resources.STATIONS.shape.parse(object), versionBefore, remaining);
        },
        settled: () => this.#enqueueDue(),
        failed: (error) => {
          this.#metrics.watchFailures.inc({ kind });
          this.#context.log.warn({ kind }, `The watch failed, and will resume. ${messageOf(error)}`);
        },
      },
      signal,
    );
  }

  #enqueueDue(): void {
    if (!this.ready) return;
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
    if (task === "unbound") return reconcileUnbound(this.#context, namespace);
    const cluster = this.#stores.clusters.get({ namespace, name });
    if (cluster === undefined || isTerminating(cluster)) return false;
    if (task === "cluster") return (await reconcileCluster(this.#context, cluster)) ?? true;
    if (task === "webhooks") return (await reconcileWebhooks(this.#context, cluster)) ?? true;
    if (task === "stations") await reconcileStations(this.#context, cluster, this.#deletions);
    else await reconcileUsers(this.#context, cluster, this.#passwords);
    return true;
  }
}
