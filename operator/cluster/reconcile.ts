// One reconcile of a BrokerCluster: apply its objects, read its brokers' statuses, and take one step towards its spec.

import { RailheadError } from "../../client/index.ts";
import type { BrokerClusterSpec } from "../../crds/index.ts";
import { logFields, report, specOf, type Context } from "../context.ts";
import { recordEvent } from "../events.ts";
import { readGivenSecret } from "../given-secrets.ts";
import { KubernetesError, type MergePatch } from "../kubernetes/api.ts";
import { labelSelector, OwnedObjects, unwatched, type DesiredObject } from "../kubernetes/owned-objects.ts";
import * as kinds from "../kubernetes/resources.ts";
import { BlockedError, conditionFalse, conditionUnknown, type ConditionState } from "../condition.ts";
import { clusterReport, type Progress } from "./conditions.ts";
import { planCertificates, planCredentials, type Credentials } from "./credentials.ts";
import { clusterNames, type ClusterNames } from "./names.ts";
import { ingress, networkPolicy, services } from "./network.ts";
import {
  podsWanted,
  RELEASED,
  instanceObjects,
  describeInstance,
  type Instance,
  type InstanceObjects,
} from "./instances.ts";
import { disruptionBudget, otherStorage, statefulSet } from "./stateful-set.ts";
import { nextStep, type Action } from "./steps.ts";
import { BrokerClients } from "./broker-clients.ts";
import { growth, ownership, withoutShrinking } from "./volumes.ts";

/** The requeue delay while work is under way. */
const POLL_MS = 1000;
/** The requeue delay while the cluster waits for a storage driver or for an edit. */
const SLOW_POLL_MS = 5000;
const SLOW_REASONS = ["ResizingVolumes", "ScaleInRefused"];
const SETS = unwatched(kinds.STATEFUL_SETS);
const RECONCILING = conditionUnknown("Reconciling", "Kubernetes has not yet compared the pods with the spec.");

class ClusterReconciler {
  readonly names: ClusterNames;
  readonly #context: Context;
  readonly #cluster: kinds.CustomResource;
  readonly #owned: OwnedObjects;
  #objects: InstanceObjects[] = [];
  /** What has been observed so far, for the status of a reconcile that ends early. */
  seen: Progress = { instances: [], pods: 0 };

  constructor(context: Context, cluster: kinds.CustomResource) {
    this.names = clusterNames(cluster.metadata);
    this.#context = context;
    this.#cluster = cluster;
    this.#owned = new OwnedObjects(context.api, kinds.BROKER_CLUSTERS, cluster);
  }

  async run(): Promise<Progress> {
    const { names } = this;
    const given = specOf(kinds.BROKER_CLUSTERS, this.#cluster);
    const live = await this.#owned.observe(SETS, names.statefulSet);
    await this.#observe();
    const claims = this.#objects.flatMap(({ claim }) => claim ?? []);
    const { storage, refusal: shrinking } = withoutShrinking(given.storage, claims);
    const spec = { ...given, storage };
    const before = this.#instances(spec, undefined);
    const pods = podsWanted(before, spec.replicas);
    this.seen = { instances: before, pods };

    // Before anything can block the reconcile, or deleting the cluster would garbage-collect claims that are to stay.
    await this.#patchClaims((claim) => ownership(claim, storage, this.#cluster));
    const credentials = await this.#reconcileSecrets(spec);
    // Neither of these must keep a broker from being restarted or replaced.
    const unreachable = await this.#reconcileNetwork(spec);
    const ungrown = await refusalOf(this.#patchClaims((claim) => growth(claim, storage)));
    const refusal = shrinking ?? ungrown ?? unreachable;
    const revision = await this.#reconcileStatefulSet(live, { ...spec, replicas: pods }, credentials);
    if (revision === undefined) return { ...this.seen, refusal, work: RECONCILING };

    const known = this.#instances(spec, revision);
    const all = Array.from({ length: Math.max(pods, known.length) }, (_, id) => known[id] ?? { id });
    const brokers = new BrokerClients(this.#context, names, credentials, this.#objects);
    const { instances, quorum } = await brokers.collectStatus(all);
    const step = nextStep({ names, wanted: spec.replicas, instances, quorum });
    const postponement = step?.action && (await this.#perform(step.action, step.condition, instances, brokers));
    return { instances, pods, hasQuorum: quorum !== undefined, refusal, work: postponement ?? step?.condition };
  }

  /** Reads from the API server, since a stale cache must not cause a pod or a volume to be deleted. */
  async #observe(): Promise<void> {
    const { api } = this.#context;
    const { namespace } = this.#cluster.metadata;
    // A claim that was restored or made by hand has the name, and not the labels.
    const claims = await api.list(kinds.CLAIMS, { namespace });
    const pods = await api.list(kinds.PODS, { namespace, labelSelector: labelSelector(this.names.brokerLabels) });
    this.#objects = instanceObjects(this.names, pods.items, claims.items);
  }

  #instances({ storage }: BrokerClusterSpec, revision: string | undefined): Instance[] {
    return this.#objects.map((objects) => describeInstance(objects, { storage, revision, nowMs: Date.now() }));
  }

  async #reconcileSecrets(spec: BrokerClusterSpec): Promise<Credentials> {
    const { api, stores } = this.#context;
    const { namespace } = this.#cluster.metadata;
    const sources = {
      own: (name: string) => this.#owned.observe(stores.secrets, name),
      given: (name: string) => readGivenSecret(api, kinds.BROKER_CLUSTERS, this.#cluster, name),
      hasPods: this.#objects.some(({ pod }) => pod !== undefined),
      isMounted: (name: string) => this.#objects.some(({ pod }) => pod && kinds.projectsSecret(pod, name)),
    };
    const { secrets, certificates } = await planCertificates(this.names, spec, sources, Date.now());
    for (const secret of secrets) await this.#owned.ensure(stores.secrets, secret);
    const account = spec.serviceAccountName;
    if (account !== undefined && !(await api.get(kinds.SERVICE_ACCOUNTS, { namespace, name: account }))) {
      throw new BlockedError("ServiceAccountNotFound", `spec.serviceAccountName needs a ServiceAccount "${account}".`);
    }
    const credentials = await planCredentials(this.names, spec, sources, certificates);
    for (const secret of credentials.secrets) await this.#owned.ensure(stores.secrets, secret);
    return credentials;
  }

  /** Returns the first refusal, which holds up none of the other objects. */
  async #reconcileNetwork(spec: BrokerClusterSpec): Promise<ConditionState | undefined> {
    const { names } = this;
    const owned = this.#owned;
    const ifWanted = (type: kinds.ResourceType, wanted: DesiredObject | undefined): Promise<unknown> =>
      wanted ? owned.ensure(unwatched(type), wanted) : owned.discard(type, names.clientService);
    const jobs = [
      ifWanted(kinds.NETWORK_POLICIES, networkPolicy(names, spec)),
      ...services(names, spec).map((service) => owned.ensure(this.#context.stores.services, service)),
      owned.ensure(unwatched(kinds.DISRUPTION_BUDGETS), disruptionBudget(names)),
      ifWanted(kinds.INGRESSES, ingress(names, spec)),
    ];
    return (await Promise.all(jobs.map(refusalOf))).find((refusal) => refusal !== undefined);
  }

  async #patchClaims(patchOf: (claim: kinds.Claim) => MergePatch | undefined): Promise<void> {
    for (const { id, pod, claim } of this.#objects) {
      const patch = claim && patchOf(claim);
      if (patch) this.#objects[id] = { id, pod, claim: await this.#context.api.merge(kinds.CLAIMS, claim, patch) };
    }
  }

  /**
   * Returns the revision that pods should have, once the StatefulSet is as desired and its controller has seen that.
   */
  async #reconcileStatefulSet(
    live: kinds.StatefulSet | undefined,
    spec: BrokerClusterSpec,
    { digest }: Credentials,
  ): Promise<string | undefined> {
    if (live?.metadata.deletionTimestamp !== undefined) return undefined;
    const earlier = live && otherStorage(live, spec.storage);
    const inputs = { defaultImage: this.#context.brokerImage, digest };
    // The rest goes in first, so that a StatefulSet is never given up for one that the API server will refuse.
    const wanted = statefulSet(this.names, { ...spec, storage: earlier ?? spec.storage }, inputs);
    const set = await this.#owned.ensure({ ...SETS, get: () => live }, wanted);
    if (earlier) await this.#context.api.remove(kinds.STATEFUL_SETS, set, { orphan: true });
    return earlier || set.status.observedGeneration < set.metadata.generation ? undefined : set.status.updateRevision;
  }

  /** Returns why the action has to wait, or undefined if it was done. */
  async #perform(
    { kind, id }: Action,
    { reason, message }: ConditionState,
    instances: Instance[],
    brokers: BrokerClients,
  ): Promise<ConditionState | undefined> {
    const { api, log } = this.#context;
    const { pod, claim } = this.#objects[id] ?? {};
    try {
      // The disruption budget keeps a drain from taking another broker at the same moment.
      if (kind === "evictPod" && pod) await api.evict(pod);
      if (kind === "deletePod" && pod) await api.remove(kinds.PODS, pod);
      if (kind === "deleteClaim" && claim) await api.remove(kinds.CLAIMS, claim);
      if (kind === "releaseClaim" && claim)
        await api.merge(kinds.CLAIMS, claim, { metadata: { annotations: { [RELEASED]: "true" } } });
      if (kind === "addBroker" || kind === "removeBroker") {
        const asked = instances.find(
          (instance) => instance.id !== id && instance.pod?.ready && instance.brokerStatus,
        ) ?? { id };
        await brokers.call(asked.id, ({ cluster }) => cluster[kind](id));
      }
    } catch (error) {
      if (error instanceof RailheadError || (error instanceof KubernetesError && error.code !== 403)) {
        return conditionFalse(reason, `${message} ${error.message}`);
      }
      throw error;
    }
    log.info({ ...logFields(kinds.BROKER_CLUSTERS, this.#cluster), action: kind, broker: id }, message);
    await recordEvent(this.#context, kinds.BROKER_CLUSTERS, this.#cluster, { type: "Normal", reason, message });
    return undefined;
  }
}

/** Undefined for an error that a retry may clear. */
function conditionOfError(error: unknown): ConditionState | undefined {
  if (error instanceof BlockedError) return error.condition;
  // An apply with an unknown field gets 500.
  const isRefusal = error instanceof KubernetesError && error.code <= 500 && ![409, 429].includes(error.code);
  return isRefusal ? conditionFalse("KubernetesRefused", error.message) : undefined;
}

function refusalOf(work: Promise<unknown>): Promise<ConditionState | undefined> {
  return work.then(
    () => undefined,
    (error: unknown) => conditionOfError(error) ?? Promise.reject(error),
  );
}

export async function reconcileCluster(
  context: Context,
  cluster: kinds.CustomResource,
): Promise<{ againMs: number } | undefined> {
  const reconciler = new ClusterReconciler(context, cluster);
  const progress = await reconciler.run().catch((error: unknown): Progress => {
    const refusal = conditionOfError(error);
    if (refusal === undefined) throw error;
    return { ...reconciler.seen, refusal };
  });
  const { metadata, status } = cluster;
  const wasReady = status.conditions.some(
    (one) => one.type === "Ready" && one.status === "True" && one["observedGeneration"] === metadata.generation,
  );
  const seen = clusterReport(reconciler.names, progress, wasReady);
  await report(context, kinds.BROKER_CLUSTERS, cluster, seen);
  if (seen.conditions.Ready.status === "True") return undefined;
  const isBusy = progress.work && !SLOW_REASONS.includes(progress.work.reason);
  return { againMs: isBusy ? POLL_MS : SLOW_POLL_MS };
}
