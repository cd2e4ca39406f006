import type { BackupService } from "../backup/index.ts";
import { CATALOG_GROUP, locationOf, placementsOf, stayingBrokersOf } from "../catalog/state/index.ts";
import { isMajority } from "../raft/index.ts";
import { brokerOf, type Replica, type Replicator, type GuardedPlatform } from "../replication/index.ts";
import type { BrokerStatus, Readiness, ReplicaStatus, Counters } from "../contract/index.ts";
import type { PartitionHost } from "../partition/host.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import { singlePointsOfFailure } from "./failure-domains.ts";

export interface StatusDependencies {
  readonly platform: GuardedPlatform;
  readonly replicator: Replicator;
  readonly catalog: CatalogReplica;
  readonly counters: Counters;
  readonly backup: Pick<BackupService, "restoring" | "status">;
}

export function readinessOf({ replicator, catalog, backup }: StatusDependencies, host: PartitionHost): Readiness {
  const because = (reason: string): Readiness => ({ ready: false, reason });
  const { peers, broker: self } = replicator;
  const waiting = (): string => {
    const absent = peers.brokers.filter((broker) => !replicator.isReachable(broker));
    return absent.length > 0 ? ` Waiting for broker ${absent.join(" and ")}.` : "";
  };
  if (peers.retiring) return because("The broker is stopping.");
  if (!peers.founding) {
    const request = peers.manualBootstrap
      ? " No broker has data, and they bootstrap a new cluster only on request."
      : "";
    return because(`The cluster is not bootstrapped yet.${waiting() || request}`);
  }
  const raft = catalog.replica?.raft;
  if (raft && !catalog.state.members[self] && (raft.leader === undefined || catalog.hasSynced)) {
    return because(`This broker is not a member of the cluster. Add it with \`railhead broker add ${self}\`.`);
  }
  if (raft?.leader === undefined) {
    if (peers.isWrittenOff)
      return because("The cluster was recovered without this volume. Start the broker with an empty volume.");
    const problem = problemOf(replicator, CATALOG_GROUP);
    return because(
      `The catalog has no leader that this broker can reach.${problem === "" ? waiting() : ` ${problem}`}`,
    );
  }
  if (!catalog.hasSynced || !raft.membership.voters.includes(raft.id))
    return because("The broker is catching up with the catalog.");
  if (backup.restoring !== "") return because(backup.restoring);
  if (!host.hasOpenedAll) return because("The broker is opening its partitions.");
  return { ready: true };
}

export function statusOf(
  { replicator, catalog, platform, counters, backup }: StatusDependencies,
  host: PartitionHost,
): BrokerStatus {
  const { peers } = replicator;
  const partitions = [...host.partitions.values()].map(({ address }) => address);
  const addresses = [{ station: "", partition: 0, raftGroup: CATALOG_GROUP }, ...partitions];
  const staying = catalog.replica ? stayingBrokersOf(catalog.state) : peers.brokers;
  const brokers = peers.brokers.map((id) => {
    const profile = peers.profileAt(id);
    return {
      id,
      reachable: replicator.isReachable(id),
      leaving: !staying.includes(id),
      diskFull: (peers.spaceAt(id) ?? "ample") !== "ample",
      ...locationOf(catalog.state.topology, id, profile && { node: profile.node ?? "", zone: profile.zone ?? "" }),
    };
  });
  return {
    id: replicator.broker,
    clusterId: replicator.clusterId,
    hasObjectStore: platform.objectStore !== undefined,
    backup: backup.status(),
    brokers,
    singlePointsOfFailure: singlePointsOfFailure(brokers, placementsOf(catalog.state.stations)),
    repairs: replicator.repairs,
    scrubRounds: replicator.scrubber.rounds,
    replicas: addresses.flatMap(({ station, partition, raftGroup: group }) => {
      const replica = replicator.replicaOf(group);
      const problem = problemOf(replicator, group);
      return replica || problem !== "" ? [{ station, partition, ...describe(replica), problem }] : [];
    }),
    counters: { ...counters },
  };
}

function problemOf({ hostedReplicas, peers }: Replicator, group: number): string {
  const { replica, problem = "" } = hostedReplicas.get(group) ?? {};
  if (!replica) return problem;
  const { leader, membership } = replica.raft;
  if (leader !== undefined || isMajority(membership.voters, (voter) => !peers.isReplaced(voter)))
    return replica.problem;
  const lost = membership.voters.filter((voter) => peers.isReplaced(voter)).map(brokerOf);
  const remedy = "Restore one of those volumes, or run `railhead recover` to continue from the remaining data.";
  return `An election needs the volumes that broker ${lost.join(" and ")} had before. ${remedy}`;
}

function describe(replica: Replica | undefined): Omit<ReplicaStatus, "station" | "partition" | "problem"> {
  if (!replica) {
    return {
      role: "damaged",
      leader: undefined,
      term: 0,
      lastIndex: 0,
      commitIndex: 0,
      appliedIndex: 0,
      localBytes: 0,
      voters: [],
      inSync: [],
    };
  }
  const { raft } = replica;
  const role = raft.role === "preCandidate" ? "candidate" : raft.role;
  return {
    role: raft.membership.voters.includes(raft.id) ? role : "learner",
    leader: raft.leader === undefined ? undefined : brokerOf(raft.leader),
    term: raft.term,
    lastIndex: raft.log.lastIndex,
    commitIndex: raft.commitIndex,
    appliedIndex: replica.appliedIndex,
    localBytes: replica.log.bytes,
    voters: raft.membership.voters.map(brokerOf),
    inSync: replica.leaderTerm?.inSync().map(brokerOf) ?? [],
  };
}
