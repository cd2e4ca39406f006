// What a BrokerCluster's status says of its nodes and zones.

import type { BrokerStatus, SinglePointOfFailure } from "../../../client/index.ts";
import { describeMajorityLoss } from "../../../model/locations.ts";
import { conditionFalse, conditionTrue, conditionUnknown, type ConditionState } from "../../condition.ts";
import type { Instance } from "../instances.ts";
import type { ClusterNames } from "../names.ts";
import type { NodeFacts } from "./nodes.ts";
import { ZONE_LABEL } from "./scheduling.ts";

/** Undefined unless a broker that does not answer is on a node that is down. `nodes` are by the broker's number. */
export function nodeDown(
  names: ClusterNames,
  instances: readonly Instance[],
  nodes: readonly (NodeFacts | undefined)[],
): ConditionState | undefined {
  const lost = instances.flatMap(({ id, brokerStatus }) => {
    const node = nodes[id];
    return node?.isDown && !brokerStatus ? { id, node: node.name } : [];
  });
  const [first] = lost;
  if (first === undefined) return undefined;
  const problems = lost.map(({ id, node }) => `Node ${node}, which runs pod ${names.pod(id)}, is down.`);
  const taint = `kubectl taint node ${first.node} node.kubernetes.io/out-of-service=nodeshutdown:NoExecute`;
  const remedy = `Restart the node. If it is permanently off, release its pod and volume: ${taint}.`;
  // The others can fill a new volume only if they have a majority of every partition.
  const ofVolume =
    lost.length === 1 ? ` If the volume is lost with the node, also delete claim ${names.claim(first.id)}.` : "";
  return conditionFalse("NodeDown", `${problems.join(" ")} ${remedy}${ofVolume}`);
}

function remedyFor(names: ClusterNames, { kind, brokers, catalog }: SinglePointOfFailure): string {
  if (!catalog) return `Replicas move automatically if other ${kind}s have brokers with free disk space.`;
  const id = brokers.at(-1) ?? 0;
  const move = `delete pod ${names.pod(id)} so that it is scheduled again, or claim ${names.claim(id)} if its volume ties it there`;
  return `Each ${kind} must run fewer than half of the brokers. Add nodes${kind === "zone" ? " in other zones" : ""} if there are too few, and ${move}.`;
}

/** The condition FaultTolerant: whether every majority would outlast the failure of any one node or zone. */
export function faultTolerance(
  names: ClusterNames,
  status: BrokerStatus | undefined,
  lostNode: ConditionState | undefined,
): ConditionState {
  if (status === undefined) return lostNode ?? conditionUnknown("NotReported", "The operator cannot reach any broker.");
  const { brokers, singlePointsOfFailure: points } = status;
  if (brokers.length < 3)
    return conditionFalse("TooFewBrokers", "Tolerating a failure requires three brokers. Raise spec.replicas.");
  const down = brokers.filter(({ reachable }) => !reachable);
  const [first] = points;
  if (first && down.length > 0) {
    const problems = down.map(({ id, node }) => `Broker ${id}${node && ` on node ${node}`} does not answer.`);
    const remedy = `Another failure could lose quorum, so do not restart or drain anything else. Describe pod ${names.pod(down[0]?.id ?? 0)}.`;
    return lostNode ?? conditionFalse("BrokerDown", `${problems.join(" ")} ${remedy}`);
  }
  if (first) {
    const reason = first.kind === "node" ? "SharedNode" : "SharedZone";
    return conditionFalse(reason, `${points.map(describeMajorityLoss).join(" ")} ${remedyFor(names, first)}`);
  }
  if (brokers.some(({ node }) => node === ""))
    return conditionUnknown("NotReported", "Not every broker has reported its node.");
  if (brokers.every(({ zone }) => zone !== ""))
    return conditionTrue("Spread", "Any one node or zone can fail without loss of quorum.");
  const cause = `its node has no label ${ZONE_LABEL}, or the operator may not get nodes`;
  return conditionTrue(
    "ZonesUnknown",
    `Any one node can fail without loss of quorum. A broker's zone is not known: ${cause}.`,
  );
}
