// One visit to some of a cluster's resources, over one reading of the broker. It turns what goes wrong into conditions.

import { RailheadError, type AdminClient } from "../../client/index.ts";
import { nameInBroker } from "../../crds/index.ts";
import { isRefusal, LiveCatalog, type CatalogPart, type Outcome } from "../catalog/index.ts";
import { accessTo } from "../cluster/access.ts";
import { clusterNames } from "../cluster/names.ts";
import { logFields, report, type Context } from "../context.ts";
import { hasStatus, KubernetesError } from "../kubernetes/api.ts";
import type { CustomResource, CustomType } from "../kubernetes/resources.ts";
import type { Report } from "../kubernetes/status.ts";
import { Blocked, fails, unknown, type Verdict } from "../verdict.ts";
import { batchesOf } from "./batches.ts";
import { holders, isTerminating } from "./binding.ts";
import { Marks } from "./marks.ts";

const CALL_TIMEOUT_MS = 15_000;

export type Attempt<Value> = { readonly value: Value } | { readonly obstacle: Verdict };
export type Applied = Outcome<unknown> &
  Pick<Report, "fields"> & { readonly conditions?: Partial<Report["conditions"]> };

interface Broker {
  readonly admin: AdminClient;
  readonly catalog: LiveCatalog;
  readonly marks: Marks;
}

export interface Visit {
  readonly type: CustomType;
  /** All of that type in the cluster. Each stage is finished before the next begins. */
  readonly stages: readonly (readonly CustomResource[])[];
  readonly batchSize: number;
  /** Keeps every resource from being applied. */
  readonly after?: Attempt<unknown>;
  readonly apply: (catalog: LiveCatalog, resource: CustomResource, admin: AdminClient) => Promise<Applied>;
  /** Must succeed before the resources that it `concerns` are reported Ready. */
  readonly record?: {
    readonly concerns: (resource: CustomResource) => boolean;
    readonly write: (catalog: LiveCatalog, resources: readonly CustomResource[]) => Promise<void>;
  };
}

export class Pass {
  readonly #context: Context;
  readonly #cluster: CustomResource;
  #broker: Attempt<Broker> = { obstacle: fails("ClusterNotReady", "The cluster has no broker that is ready.") };
  /** What went wrong that may go right when tried again. */
  readonly #errors: unknown[] = [];

  constructor(context: Context, cluster: CustomResource) {
    this.#context = context;
    this.#cluster = cluster;
  }

  /** Runs `work` whether or not the broker can be read. Then throws the first error, for the queue to retry. */
  async run(part: CatalogPart, work: () => Promise<void>): Promise<void> {
    const { stores } = this.#context;
    const { metadata } = this.#cluster;
    const set = stores.statefulSets.get({ namespace: metadata.namespace, name: clusterNames(metadata).statefulSet });
    const access = accessTo(stores, metadata);
    if (!set?.status.readyReplicas) await work();
    else if ("missingSecret" in access) {
      const message = `Secret "${access.missingSecret}" is missing or empty.`;
      this.#broker = { obstacle: unknown("ClusterUnavailable", message) };
      await work();
    } else {
      await this.#context.withAdmin({ ...access, timeoutMs: CALL_TIMEOUT_MS }, async (admin) => {
        this.#broker = await this.attempt(async () => ({
          admin,
          catalog: await LiveCatalog.observe(admin, part),
          marks: await Marks.observe(admin.managers),
        }));
        await work();
      });
    }
    if (this.#errors.length > 0) throw this.#errors[0];
  }

  async visit(visit: Visit): Promise<void> {
    const { type, stages, record } = visit;
    const named = holders(stages.flat());
    await this.withBroker((_, { marks }) => marks.release(type.kind, named));
    const staying = stages.map((stage) => stage.filter((resource) => !isTerminating(resource)));
    for (const batch of staying.flatMap((stage) => batchesOf(stage, visit.batchSize))) {
      const results = new Map<CustomResource, Attempt<Applied>>();
      await this.#each(
        batch,
        async (resource) => void results.set(resource, await this.#apply(visit, named, resource)),
      );

      const due = [...results].flatMap(([resource, result]) =>
        "value" in result && result.value.ready.status === "True" && record?.concerns(resource) ? [resource] : [],
      );
      if (record !== undefined && due.length > 0) {
        const recorded = await this.withBroker((catalog) => record.write(catalog, due));
        if ("obstacle" in recorded) for (const resource of due) results.set(resource, recorded);
      }
      await this.#each([...results], ([resource, result]) => this.#report(type, resource, result));
    }
  }

  async withBroker<Value>(work: (catalog: LiveCatalog, broker: Broker) => Promise<Value>): Promise<Attempt<Value>> {
    const broker = this.#broker;
    return "obstacle" in broker ? broker : this.attempt(() => work(broker.value.catalog, broker.value));
  }

  async attempt<Value>(work: () => Promise<Value>): Promise<Attempt<Value>> {
    try {
      return { value: await work() };
    } catch (error) {
      if (error instanceof Blocked) return { obstacle: error.verdict };
      this.#errors.push(error);
      if (isRefusal(error)) return { obstacle: fails(error.code, error.message) };
      if (error instanceof KubernetesError && !hasStatus(error, 409)) {
        return { obstacle: fails("KubernetesRefused", error.message) };
      }
      if (!(error instanceof RailheadError)) throw error;
      // The rest of the pass asks no more of a broker that is out of reach, where each call could take its deadline.
      return (this.#broker = { obstacle: unknown("ClusterUnavailable", error.message) });
    }
  }

  async #each<Item>(items: readonly Item[], work: (item: Item) => Promise<void>): Promise<void> {
    await Promise.all(items.map((item) => work(item).catch((error: unknown) => this.#errors.push(error))));
  }

  async #apply(
    { type, after, apply }: Visit,
    named: ReadonlyMap<string, CustomResource>,
    resource: CustomResource,
  ): Promise<Attempt<Applied>> {
    const name = nameInBroker(resource);
    const holder = named.get(name) ?? resource;
    if (holder !== resource) {
      const message = `The older ${type.kind} "${holder.metadata.name}" stands for "${name}" already. Delete one of them.`;
      return { obstacle: fails("NameConflict", message) };
    }
    if (after !== undefined && "obstacle" in after) return after;
    return this.withBroker(async (catalog, { admin, marks }) => {
      const applied = await apply(catalog, resource, admin);
      await marks.claim(type.kind, resource, applied);
      return applied;
    });
  }

  #report(type: CustomType, resource: CustomResource, result: Attempt<Applied>): Promise<void> {
    const { ready, effect, fields, conditions }: Applied =
      "obstacle" in result ? { ready: result.obstacle, effect: "unchanged", live: undefined } : result.value;
    if (effect !== "unchanged") this.#context.log.info({ ...logFields(type, resource), effect }, "Changed the broker.");
    const cluster = this.#cluster.metadata.name;
    return report(this.#context, type, resource, {
      conditions: { Ready: ready, ...conditions },
      fields: { cluster, ...fields },
    });
  }
}
