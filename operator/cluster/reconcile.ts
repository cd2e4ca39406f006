// One reconcile of a BrokerCluster: apply its objects, read its brokers' statuses, and take one step towards its spec.
//
// It is a series of stages, each a function in `stages/` that is called through `run.attempt`. A stage that fails
// holds up only those that need its result. A stage adds to the status through `run.conditions` and `run.fields`.

import { conditionUnknown, type ConditionState } from "../condition.ts";
import { report, type Context } from "../context.ts";
import * as kinds from "../kubernetes/resources.ts";
import { clusterReport, type Progress } from "./conditions.ts";
import { podsWanted } from "./instances.ts";
import { clusterNames } from "./names.ts";
import { observeBrokers, takeNextStep } from "./stages/brokers.ts";
import { reconcileClaims } from "./stages/claims.ts";
import { awaitsDetachedVolumes, reconcileIdentity } from "./stages/identity.ts";
import { reconcileNetwork } from "./stages/network.ts";
import { observeVolumes, retainVolumes } from "./stages/persistent-volumes.ts";
import { ClusterRun, conditionOfError } from "./stages/run.ts";
import { reconcileCredentials, renewCertificates } from "./stages/secrets.ts";
import { reconcileStatefulSet } from "./stages/stateful-set.ts";
import { reconcileTopology } from "./stages/topology.ts";
import { checkStorageClass } from "./stages/storage-class.ts";

/** The requeue delay while work is under way. */
const POLL_MS = 1000;
/** The requeue delay while the cluster waits for a storage driver or for an edit. */
const SLOW_POLL_MS = 5000;
const SLOW_REASONS = ["ResizingVolumes", "ScaleInRefused"];
const RECONCILING = conditionUnknown("Reconciling", "Kubernetes has not yet compared the pods with the spec.");
const RETRYING = conditionUnknown("Reconciling", "A request to Kubernetes failed, and is being retried.");
const UNOBSERVED: Progress = { instances: [], pods: 0 };

async function runStages(run: ClusterRun): Promise<Progress> {
  const certificates = await run.attempt(() => renewCertificates(run));
  const objects = await run.attempt(() => run.observe());
  const volumes = objects && (await run.attempt(() => observeVolumes(run)));
  // Without knowing the pods, a Secret that they hold the last copy of could be replaced.
  const mayStart = objects !== undefined && !awaitsDetachedVolumes(run, volumes);
  const credentials =
    mayStart && certificates ? await run.attempt(() => reconcileCredentials(run, certificates)) : undefined;
  await run.attempt(() => checkStorageClass(run));
  await run.attempt(() => reconcileClaims(run));
  await run.attempt(() => reconcileNetwork(run));
  if (objects === undefined) return UNOBSERVED;

  const pods = podsWanted(run.instances(), run.spec.replicas);
  const applied =
    credentials && (await run.attempt(async () => ({ revision: await reconcileStatefulSet(run, pods, credentials) })));
  const revision = applied?.revision;
  const brokers =
    certificates && (await run.attempt(() => observeBrokers(run, { certificates, credentials }, pods, revision)));
  const seen = { instances: brokers?.instances ?? run.instances(), pods, hasQuorum: brokers?.quorum !== undefined };
  const isCurrent = revision !== undefined;
  const founding = await run.attempt(() => reconcileIdentity(run, brokers, { pods, isCurrent, volumes }));
  if (volumes) await run.attempt(() => retainVolumes(run, volumes, seen.instances));
  if (brokers) await run.attempt(() => reconcileTopology(run, brokers));

  // A pod is stopped only while its StatefulSet is as desired, and so can start it again.
  if (brokers === undefined || !isCurrent) return { ...seen, work: applied && RECONCILING };
  return { ...seen, work: (await run.attempt(() => takeNextStep(run, brokers))) ?? founding };
}

/** Fails after it has written the status, if a stage met an error that a retry may clear. */
async function reconcile(run: ClusterRun): Promise<{ againMs: number } | undefined> {
  const { context, cluster, names, errors } = run;
  const progress = await runStages(run);
  const refusal = run.refusals[0];
  if (progress === UNOBSERVED && refusal === undefined) throw errors[0];
  const wasReady = cluster.status.conditions.some(
    (one) => one.type === "Ready" && one.status === "True" && one["observedGeneration"] === cluster.metadata.generation,
  );
  const work = progress.work ?? (errors.length > 0 && !wasReady ? RETRYING : undefined);
  const { conditions, fields } = clusterReport(names, { ...progress, refusal, work }, wasReady);
  await report(context, kinds.BROKER_CLUSTERS, cluster, {
    conditions: { ...conditions, ...run.conditions },
    fields: { ...fields, ...run.fields },
  });
  if (errors.length > 0) throw errors[0];
  if (conditions.Ready.status === "True") return undefined;
  // New brokers wait for the operator to found their cluster.
  const isBusy = work ? !SLOW_REASONS.includes(work.reason) : !refusal && cluster.status.clusterId === undefined;
  return { againMs: isBusy ? POLL_MS : SLOW_POLL_MS };
}

/** Reports why the reconcile could not begin. */
export function reportBlocked(context: Context, cluster: kinds.CustomResource, refusal: ConditionState): Promise<void> {
  const seen = clusterReport(clusterNames(cluster.metadata), { ...UNOBSERVED, refusal });
  return report(context, kinds.BROKER_CLUSTERS, cluster, seen);
}

export async function reconcileCluster(
  context: Context,
  cluster: kinds.CustomResource,
): Promise<{ againMs: number } | undefined> {
  try {
    return await reconcile(new ClusterRun(context, cluster));
  } catch (error) {
    const refusal = conditionOfError(error);
    if (refusal === undefined) throw error;
    await reportBlocked(context, cluster, refusal);
    return { againMs: SLOW_POLL_MS };
  }
}
