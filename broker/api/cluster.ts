import { createHash } from "node:crypto";
import { LOCATION_NAME } from "../../model/locations.ts";
import { BrokerError } from "../base/errors.ts";
import { parseName, ROOT_USER, stayingBrokersOf, storedLocationOf } from "../catalog/state/index.ts";
import type { Access } from "../auth/access.ts";
import type { Cluster, StateHash } from "../contract/index.ts";
import type { PartitionHost } from "../partition/host.ts";
import type { Activity } from "../cluster/activity/index.ts";
import type { Recovery } from "../cluster/recovery.ts";
import type { ClusterMonitor } from "../cluster/monitor.ts";
import type { Clock } from "../platform/interfaces.ts";
import { piecesOfState, type Replicator } from "../replication/index.ts";
import type { CatalogReplica } from "../catalog/replica.ts";

const HASH_BYTES_PER_TURN = 4 * 1024 * 1024;

export interface ClusterDependencies {
  readonly catalog: CatalogReplica;
  readonly replicator: Replicator;
  readonly host: PartitionHost;
  readonly recovery: Recovery;
  readonly monitor: ClusterMonitor;
  readonly activity: Activity;
}

export function clusterOf(deps: ClusterDependencies, access: Access): Cluster {
  const { catalog, replicator, host, recovery, monitor } = deps;
  const stays = (broker: number): boolean => stayingBrokersOf(catalog.state).includes(broker);

  async function manage(action: string): Promise<void> {
    await catalog.sync();
    access.requireManager(action);
  }

  return {
    async recover({ apply }) {
      // Without a catalog leader nobody can tell whether another user still has its rights.
      if (access.username !== ROOT_USER) throw new BrokerError("PermissionDenied", "Only root may recover a cluster.");
      access.requireManager("recover a cluster");
      const steps = await recovery.recover(apply);
      // The record comes last, since the catalog may have had no leader before.
      const done = apply ? steps.filter(({ action }) => action !== "none") : [];
      if (done.length > 0 && !steps.some(({ station, action }) => station === "" && action === "none")) {
        const said = done.map(({ action, station, partition }) => {
          return `${action} ${station === "" ? "the catalog" : `partition ${partition} of ${station}`}`;
        });
        await catalog.recordAuditEvent(
          access.auditEvent("recover", "broker", String(replicator.broker), said.join(", ")),
        );
      }
      return steps;
    },
    async bootstrap() {
      if (access.username !== ROOT_USER)
        throw new BrokerError("PermissionDenied", "Only root may bootstrap a cluster.");
      access.requireManager("bootstrap a cluster");
      await replicator.peers.bootstrap();
    },
    async addBroker(broker) {
      await manage("add brokers");
      const member = replicator.peers.memberAt(broker);
      if (member === undefined) {
        const remedy = `Start it with --id ${broker}, the cluster secret, and --peers that list it after the others.`;
        throw new BrokerError("Conflict", `Broker ${broker} is unreachable. ${remedy}`);
      }
      const auditEvent = stays(broker) ? undefined : access.auditEvent("add", "broker", String(broker));
      await catalog.change({ op: "addBroker", broker, member }, auditEvent);
    },
    async removeBroker(broker) {
      await manage("remove brokers");
      const auditEvent = stays(broker) ? access.auditEvent("remove", "broker", String(broker)) : undefined;
      await catalog.change({ op: "removeBroker", broker }, auditEvent);
    },
    async setBrokerZone(broker, zone) {
      await manage("set a broker's zone");
      if (!LOCATION_NAME.pattern.test(zone)) throw new BrokerError("InvalidArgument", `A zone ${LOCATION_NAME.rule}.`);
      if (!replicator.peers.known.includes(broker))
        throw new BrokerError(
          "InvalidArgument",
          `The cluster has no broker ${broker}, and no broker with that id is reachable.`,
        );
      if (storedLocationOf(catalog.state.topology, broker).assignedZone === zone) return;
      await catalog.requireNewestFormat("A broker's zone");
      const auditEvent = access.auditEvent("update", "broker", String(broker), `zone ${zone || "unknown"}`);
      await catalog.change({ op: "setLocation", broker, location: { assignedZone: zone } }, auditEvent);
    },
    async overview() {
      access.requireObserver("see the cluster's state");
      return monitor.overview(access);
    },
    async history(text) {
      access.requireObserver("see the cluster's history");
      if (text === undefined) return deps.activity.history(undefined);
      const name = parseName("station", text);
      access.require("use", name);
      return deps.activity.history(catalog.state.station(name));
    },
    async lineage() {
      access.requireObserver("see the lineage");
      return deps.activity.lineage(access);
    },
    async stateHashes() {
      access.requireManager("see the replicas' states");
      const all = [
        { address: { station: "", partition: 0 }, replica: catalog.replica, state: catalog.state },
        ...host.partitions.values(),
      ];
      const hash = stateHasher(deps.replicator.platform.clock);
      const hashes: StateHash[] = [];
      for (const { address, replica, state } of all) {
        if (!replica) continue;
        const { station, partition } = address;
        hashes.push({ station, partition, appliedIndex: replica.appliedIndex, hash: await hash(state.snapshot()) });
      }
      return hashes;
    },
  };
}

/** Hashes one state after another, and lets other work run in between. */
function stateHasher(clock: Clock): (state: unknown) => Promise<string> {
  let bytes = 0;
  return async (state) => {
    const hash = createHash("sha256");
    for (const piece of piecesOfState(state)) {
      hash.update(piece);
      if ((bytes += piece.length) < HASH_BYTES_PER_TURN) continue;
      await new Promise<void>((resolve) => clock.defer(resolve));
      bytes = 0;
    }
    return hash.digest("hex");
  };
}
