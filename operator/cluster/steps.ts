// Decides the one next step towards a cluster's spec. It keeps no record: all that it goes by has just been read from
// Kubernetes and from the brokers, so an operator that takes over in the middle of a job comes to the same step.

import { conditionFalse, type ConditionState } from "../condition.ts";
import type { ClusterNames } from "./names.ts";
import type { Quorum } from "./quorum.ts";
import { isUp, mayHoldData, membersWanted, needsNewVolume, podsWanted, type Instance } from "./instances.ts";

export interface Action {
  readonly kind: "evictPod" | "deletePod" | "deleteClaim" | "releaseClaim" | "addBroker" | "removeBroker";
  readonly id: number;
}

/** A step without an action is a wait, and its condition says for what. */
export interface Step {
  readonly action?: Action;
  readonly condition: ConditionState;
}

export interface ClusterState {
  readonly names: ClusterNames;
  /** `spec.replicas`. */
  readonly wanted: number;
  /** One for each number from 0, at least as many as the StatefulSet has pods. */
  readonly instances: readonly Instance[];
  readonly quorum: Quorum | undefined;
}

const NO_QUORUM = "Waiting for a quorum of brokers with a leader.";

const wait = (reason: string, message: string): Step => ({ condition: conditionFalse(reason, message) });
const act = (kind: Action["kind"], id: number, reason: string, message: string): Step => ({
  action: { kind, id },
  condition: conditionFalse(reason, message),
});

/** Its claim is deleted, and only the pod keeps the volume from being deleted too. */
const isClaimHeldByPod = (instance: Instance): boolean =>
  instance.claim?.terminating === true && instance.claim.bound && isUp(instance);

/** Deletes a claim that holds nothing or a pod that serves nobody. Neither needs a quorum check. */
function deleteUnused({ names, wanted, instances, quorum }: ClusterState): Step | undefined {
  const pods = podsWanted(instances, wanted);
  for (const instance of instances) {
    const { id, claim } = instance;
    if (!claim || claim.bound) continue;
    if (!claim.terminating && (claim.wrongClass || id >= pods)) {
      return act("deleteClaim", id, "ReplacingVolumes", `Deleting claim ${names.claim(id)}, which has no volume.`);
    }
    if (claim.terminating && isUp(instance)) {
      return act("deletePod", id, "ReplacingVolumes", `Deleting pod ${names.pod(id)}, whose claim is deleted.`);
    }
  }
  // A template that has not been seen to start is tried on one pod only.
  const present = instances.slice(0, pods);
  if (!present.every((instance) => isUp(instance) && (instance.pod?.outdated || instance.brokerStatus)))
    return undefined;
  const isIdle = ({ id, pod, brokerStatus }: Instance): boolean => {
    if (!pod?.running || brokerStatus?.clusterId === "") return true;
    // A restore keeps clients out and goes on after a restart, which may bring the setting that it waits for.
    if (brokerStatus?.backup?.restoring) return true;
    const isOutsider = quorum !== undefined && !quorum.member(id);
    return pod.stuck && (isOutsider || present.every((other) => other.id === id || other.pod?.steady));
  };
  const idle = present.findLast(
    (instance) => instance.pod?.outdated && !isClaimHeldByPod(instance) && isIdle(instance),
  );
  return idle && act("deletePod", idle.id, "Restarting", `Replacing pod ${names.pod(idle.id)}, which is not serving.`);
}

/** A broker that does not run cannot hand its replicas on, so its deleted volume goes only if none of them matters. */
function dropDeadVolume({ names, instances, quorum }: ClusterState): Step | undefined {
  const dead = instances.find(
    (instance) => isClaimHeldByPod(instance) && !instance.claim?.released && !instance.pod?.running,
  );
  if (dead === undefined) return undefined;
  const pod = names.pod(dead.id);
  const dependent = quorum ? quorum.needsVolume(dead.id) : "the cluster";
  if (!dependent) return act("deletePod", dead.id, "ReplacingVolumes", `Deleting pod ${pod}, whose claim is deleted.`);
  const problem = `The claim of pod ${pod} is deleted and its broker does not run, but ${dependent} may need the volume.`;
  return wait("ReplacingVolumes", `${problem} To discard the volume's data, delete the pod.`);
}

function awaitQuorum({ names, instances }: ClusterState, reason: string, surplus: readonly Instance[]): Step {
  const statuses = instances.flatMap(({ brokerStatus }) => brokerStatus ?? []);
  if (surplus.length === 0 || statuses.length === 0 || statuses.some(({ clusterId }) => clusterId !== ""))
    return wait(reason, NO_QUORUM);
  const claims = surplus.map(({ id }) => names.claim(id)).join(", ");
  return wait(
    reason,
    `No reachable broker belongs to a cluster yet. If ${claims} never held data, delete them and their pods.`,
  );
}

function scaleInRefusal({ wanted, quorum }: ClusterState): ConditionState | undefined {
  const wide = quorum?.stations.find(({ settings }) => settings.replicas > wanted);
  if (wide === undefined) return undefined;
  const problem = `Station "${wide.name}" has ${wide.settings.replicas} replicas, so no broker is removed.`;
  return conditionFalse(
    "ScaleInRefused",
    `${problem} Lower its replicas to ${wanted} or fewer, or raise spec.replicas.`,
  );
}

/** Brokers join before any leaves, one leaves at a time, and a volume goes only once its broker has left. */
function changeMembers(state: ClusterState): Step | undefined {
  const { names, wanted, instances, quorum } = state;
  const size = membersWanted(instances, wanted);
  const needingVolume = instances.filter((instance) => needsNewVolume(instance, wanted));
  const surplus = instances.filter((instance) => instance.id >= size && mayHoldData(instance));
  const reason = needingVolume.length > 0 ? "ReplacingVolumes" : "Scaling";
  if (quorum === undefined)
    return needingVolume.length + surplus.length > 0 ? awaitQuorum(state, reason, surplus) : undefined;

  // Pods are numbered without gaps, so only the last can go.
  const replaceable = [...needingVolume, ...instances.slice(0, size).filter(isClaimHeldByPod), ...surplus.slice(-1)];
  const released = replaceable.find(({ id }) => quorum.hasReleased(id));
  if (released) {
    const { id, claim } = released;
    if (claim?.terminating && id < size) return act("deletePod", id, reason, `Giving broker ${id} a new volume.`);
    if (claim?.terminating) return act("releaseClaim", id, reason, `Stopping pod ${names.pod(id)}.`);
    return act("deleteClaim", id, reason, `Deleting claim ${names.claim(id)}, whose broker has left the cluster.`);
  }

  const going = needingVolume.find(({ id }) => quorum.member(id)?.leaving) ?? needingVolume.at(-1);
  const staying = instances.filter(({ id }) => id < size && id !== going?.id);
  const outside = staying.filter(({ id }) => quorum.member(id)?.leaving !== false);
  const joining = outside.find(
    ({ id, brokerStatus }) => brokerStatus?.clusterId === quorum.clusterId && brokerStatus.id === id,
  );
  if (joining) return act("addBroker", joining.id, reason, `Adding broker ${joining.id}.`);
  if (outside[0]) return wait(reason, `Waiting for pod ${names.pod(outside[0].id)} to start and find its peers.`);

  const leaving = quorum.members.find((member) => member.leaving);
  if (leaving) return wait(reason, `Moving the replicas of broker ${leaving.id} to the others.`);
  const extra = scaleInRefusal(state) ? undefined : quorum.members.findLast(({ id }) => id >= size);
  const next = extra ?? going;
  if (next === undefined) return undefined;
  const absent = staying.find(({ pod, brokerStatus }) => !pod?.ready || !brokerStatus);
  if (absent) return wait(reason, `Broker ${next.id} stays until broker ${absent.id} is ready.`);
  return act("removeBroker", next.id, reason, `Moving the replicas of broker ${next.id} to the others.`);
}

function restart({ names, instances, quorum }: ClusterState): Step | undefined {
  const present = instances.filter(({ id, pod }) => pod !== undefined || quorum?.member(id));
  const outdated = present.filter((instance) => instance.pod?.outdated && !isClaimHeldByPod(instance));
  const next = outdated.findLast(({ pod, brokerStatus }) => !pod?.ready || !brokerStatus) ?? outdated.at(-1);
  if (next === undefined) return undefined;
  const pod = names.pod(next.id);
  if (!isUp(next)) return wait("Restarting", `Pod ${pod} is transferring its leaderships and stopping.`);
  const unsteady = present.find((instance) => instance !== next && !(instance.pod?.steady && instance.brokerStatus));
  if (unsteady) return wait("Restarting", `Pod ${pod} will restart once broker ${unsteady.id} is ready and reachable.`);
  if (quorum === undefined) return wait("Restarting", NO_QUORUM);
  const dependent = quorum.needs(next.id);
  if (dependent) return wait("Restarting", `Pod ${pod} will restart once ${dependent} has a quorum without it.`);
  return act("evictPod", next.id, "Restarting", `Restarting pod ${pod} with the current spec.`);
}

function awaitGrowth({ names, instances }: ClusterState): Step | undefined {
  const growing = instances.find(({ claim }) => claim?.growing);
  return growing && wait("ResizingVolumes", `Waiting for the storage driver to grow claim ${names.claim(growing.id)}.`);
}

/** Undefined once nothing is left to do. */
export function nextStep(state: ClusterState): Step | undefined {
  const step =
    deleteUnused(state) ?? dropDeadVolume(state) ?? changeMembers(state) ?? restart(state) ?? awaitGrowth(state);
  const refusal = scaleInRefusal(state);
  return step ?? (refusal && { condition: refusal });
}
