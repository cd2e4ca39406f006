// Tells the brokers their zones, and reports dead nodes and what one more failure would cost.

import { RailheadError, type BrokerStatus } from "../../../client/index.ts";
import { logFields } from "../../context.ts";
import { recordEvent } from "../../events.ts";
import { BROKER_CLUSTERS } from "../../kubernetes/resources.ts";
import { faultTolerance, nodeDown } from "../topology/conditions.ts";
import { observeNodes, type NodeFacts } from "../topology/nodes.ts";
import type { Brokers } from "./brokers.ts";
import type { ClusterRun } from "./run.ts";

/** Ready has Events of its own for brokers and nodes that are down. */
const REASONS_WITH_EVENT = ["SharedNode", "SharedZone"];

const leadsCatalog = ({ replicas }: BrokerStatus): boolean =>
  replicas.some(({ station, role }) => station === "" && role === "leader");

/** Returns the leader's status as it is afterwards. A broker that is about to join gets its zone before any replica. */
async function assignZones(
  { context, cluster }: ClusterRun,
  { clients, instances }: Brokers,
  leader: BrokerStatus,
  nodes: readonly (NodeFacts | undefined)[],
): Promise<BrokerStatus> {
  const due = instances.flatMap(({ id, brokerStatus }) => {
    const zone = nodes[id]?.zone;
    const known = leader.brokers.find((member) => member.id === id)?.zone ?? "";
    return brokerStatus?.clusterId === leader.clusterId && zone !== undefined && zone !== known ? { id, zone } : [];
  });
  if (due.length === 0) return leader;
  try {
    return await clients.call(leader.id, async (admin) => {
      for (const { id, zone } of due) await admin.cluster.setBrokerZone(id, zone);
      return admin.brokerStatus();
    });
  } catch (error) {
    // Brokers refuse it until all of them are upgraded. The next reconcile tries again.
    if (!(error instanceof RailheadError)) throw error;
    context.log.debug(logFields(BROKER_CLUSTERS, cluster), `Could not set the brokers' zones. ${error.message}`);
    return leader;
  }
}

export async function reconcileTopology(run: ClusterRun, brokers: Brokers): Promise<void> {
  const { context, cluster, names } = run;
  const nodes = await observeNodes(
    context.api,
    run.objects.map(({ pod }) => pod),
  );
  const statuses = brokers.instances.flatMap(({ brokerStatus }) => (brokerStatus?.clusterId ? brokerStatus : []));
  const leader = statuses.find(leadsCatalog);
  const status = leader ? await assignZones(run, brokers, leader, nodes) : statuses[0];
  const lostNode = nodeDown(names, brokers.instances, nodes);
  if (lostNode && run.refusals.length === 0) run.conditions["Ready"] = lostNode;

  const { reason, message } = (run.conditions["FaultTolerant"] = faultTolerance(names, status, lostNode));
  const before = cluster.status.conditions.find(({ type }) => type === "FaultTolerant");
  if (REASONS_WITH_EVENT.includes(reason) && before?.["reason"] !== reason)
    await recordEvent(context, BROKER_CLUSTERS, cluster, { type: "Warning", reason, message });
}
