// One reconcile of some of the resources that belong to a cluster, against one snapshot of the broker's
// catalog. It turns failures into conditions.

import { RailheadError, type AdminClient } from "../../client/index.ts";
import { keyInBroker, nameInBroker } from "../../crds/index.ts";
import { isRefusal, LiveCatalog, type CatalogPart, type Outcome } from "../catalog/index.ts";
import { accessTo } from "../cluster/access.ts";
import { clusterNames } from "../cluster/names.ts";
import { logFields, report, type Context } from "../context.ts";
import { hasStatus, KubernetesError } from "../kubernetes/api.ts";
import type { CustomResource, CustomType } from "../kubernetes/resources.ts";
import type { Report } from "../kubernetes/status.ts";
import { BlockedError, conditionFalse, conditionUnknown, type ConditionState } from "../condition.ts";
import { Admission } from "../teams/admission.ts";
import { batchesOf } from "./batches.ts";
import { clusterLabelOf, ownersByName, isTerminating } from "./binding.ts";
import type { Member } from "./members.ts";
import { Ownership } from "./ownership.ts";

const CALL_TIMEOUT_MS = 15_000;

export type Attempt<Value> = { readonly value: Value } | { readonly blockedBy: ConditionState };
export type Applied = Outcome<unknown> &
  Pick<Report, "fields"> & {
    readonly conditions?: Partial<Report["conditions"]>;
    /** Why it is not Ready although its spec is in effect. */
    readonly unavailable?: ConditionState | undefined;
  };

export interface Broker {
  readonly admin: AdminClient;
  readonly catalog: LiveCatalog;
  readonly ownership: Ownership;
  readonly admission: Admission;
}

export interface KindOptions {
  readonly type: CustomType;
  /** All of that type in the cluster. Each stage is finished before the next begins. */
  readonly stages: readonly (readonly Member[])[];
  readonly batchSize: number;
  /** A precondition: if it is blocked, no resource is applied and each reports why. */
  readonly after?: Attempt<unknown>;
  readonly apply: (
    catalog: LiveCatalog,
    resource: Member,
    admin: AdminClient,
    ownership: Ownership,
  ) => Promise<Applied>;
  /** Must succeed before the resources that it `concerns` are reported Ready. */
  readonly record?: {
    readonly concerns: (resource: CustomResource) => boolean;
    readonly write: (catalog: LiveCatalog, resources: readonly Member[]) => Promise<void>;
  };
}

export class CatalogReconciler {
  readonly #context: Context;
  readonly #cluster: CustomResource;
  readonly #members: readonly Member[];
  #broker: Attempt<Broker> = {
    blockedBy: conditionFalse("ClusterNotReady", "The cluster has no broker that is ready."),
  };
  /** The errors that a retry may clear. */
  readonly #errors: unknown[] = [];

  /** `members` are all the resources that it will be given. */
  constructor(context: Context, cluster: CustomResource, members: readonly Member[]) {
    this.#members = members;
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
      this.#broker = { blockedBy: conditionUnknown("ClusterUnavailable", message) };
      await work();
    } else {
      await this.#context.withAdmin({ ...access, timeoutMs: CALL_TIMEOUT_MS }, async (admin) => {
        this.#broker = await this.attempt(async () => ({
          admin,
          catalog: await LiveCatalog.observe(admin, part),
          ownership: await Ownership.observe(admin.managers),
          admission: await Admission.of(
            admin.teams,
            this.#members.flatMap(({ team }) => team ?? []),
          ),
        }));
        await work();
      });
    }
    if (this.#errors.length > 0) throw this.#errors[0];
  }

  /** By name in the broker, the resources that stand for an object. None is of a team that does not own its prefix. */
  ownersOf(type: CustomType, members: readonly Member[]): Map<string, Member> {
    const broker = this.#broker;
    const mayOwn = ({ team }: Member): boolean =>
      !team || "blockedBy" in broker || broker.value.admission.ownsPrefix(team);
    return ownersByName(type.kind, members.filter(mayOwn));
  }

  async reconcileKind(options: KindOptions): Promise<void> {
    const { type, stages, record } = options;
    const owners = this.ownersOf(type, stages.flat());
    await this.withBroker((_, { ownership }) => ownership.release(type.kind, owners));
    const staying = stages.map((stage) => stage.filter((resource) => !isTerminating(resource)));
    for (const batch of staying.flatMap((stage) => batchesOf(stage, options.batchSize))) {
      const results = new Map<CustomResource, Attempt<Applied>>();
      await this.#each(
        batch,
        async (resource) => void results.set(resource, await this.#apply(options, owners, resource)),
      );

      const due = [...results].flatMap(([resource, result]) =>
        "value" in result && result.value.ready.status === "True" && record?.concerns(resource) ? [resource] : [],
      );
      if (record !== undefined && due.length > 0) {
        const recorded = await this.withBroker((catalog) => record.write(catalog, due));
        if ("blockedBy" in recorded) for (const resource of due) results.set(resource, recorded);
      }
      await this.#each([...results], ([resource, result]) => this.#report(type, resource, result));
    }
  }

  async withBroker<Value>(work: (catalog: LiveCatalog, broker: Broker) => Promise<Value>): Promise<Attempt<Value>> {
    const broker = this.#broker;
    return "blockedBy" in broker ? broker : this.attempt(() => work(broker.value.catalog, broker.value));
  }

  async attempt<Value>(work: () => Promise<Value>): Promise<Attempt<Value>> {
    try {
      return { value: await work() };
    } catch (error) {
      if (error instanceof BlockedError) return { blockedBy: error.condition };
      this.#errors.push(error);
      if (isRefusal(error)) return { blockedBy: conditionFalse(error.code, error.message) };
      if (error instanceof KubernetesError && !hasStatus(error, 409)) {
        return { blockedBy: conditionFalse("KubernetesRefused", error.message) };
      }
      if (!(error instanceof RailheadError)) throw error;
      // The rest of this reconcile skips a broker that is unreachable, since each call could take its whole timeout.
      return (this.#broker = { blockedBy: conditionUnknown("ClusterUnavailable", error.message) });
    }
  }

  async #each<Item>(items: readonly Item[], work: (item: Item) => Promise<void>): Promise<void> {
    await Promise.all(items.map((item) => work(item).catch((error: unknown) => this.#errors.push(error))));
  }

  async #apply(
    { type, after, apply }: KindOptions,
    owners: ReadonlyMap<string, CustomResource>,
    resource: Member,
  ): Promise<Attempt<Applied>> {
    const broker = this.#broker;
    const { team } = resource;
    const refusal =
      resource.refusal ?? (team && "value" in broker ? broker.value.admission.refusalOf(team) : undefined);
    if (refusal) return { blockedBy: refusal };
    const name = keyInBroker(type.kind, resource);
    const owner = owners.get(name) ?? resource;
    if (owner !== resource) {
      const other =
        owner.metadata.namespace === resource.metadata.namespace
          ? `The older ${type.kind} "${owner.metadata.name}"`
          : `A ${type.kind} of the cluster's own namespace`;
      const message = `${other} already manages "${name}". Delete one of them.`;
      return { blockedBy: conditionFalse("NameConflict", message) };
    }
    if (after !== undefined && "blockedBy" in after) return after;
    return this.withBroker(async (catalog, { admin, ownership }) => {
      const applied = await apply(catalog, resource, admin, ownership);
      await ownership.claim(type.kind, resource, applied);
      return applied;
    });
  }

  #report(type: CustomType, resource: CustomResource, result: Attempt<Applied>): Promise<void> {
    const { ready, unavailable, effect, fields, conditions }: Applied =
      "blockedBy" in result ? { ready: result.blockedBy, effect: "unchanged", live: undefined } : result.value;
    if (effect !== "unchanged") this.#context.log.info({ ...logFields(type, resource), effect }, "Changed the broker.");
    const cluster = clusterLabelOf(resource, this.#cluster.metadata.name);
    const brokerName = nameInBroker(resource) === resource.metadata.name ? undefined : nameInBroker(resource);
    return report(this.#context, type, resource, {
      conditions: { Ready: unavailable ?? ready, ...conditions },
      fields: { cluster, brokerName, ...fields },
    });
  }
}
