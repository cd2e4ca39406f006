// The series about brokers and Raft groups. Their labels are the cluster's brokers or a fixed list.

import type { BrokerStatus, LedPartitionInfo, ReplicaStatus } from "../../contract/index.ts";
import type { Page } from "./page.ts";

const ROLES: readonly ReplicaStatus["role"][] = ["leader", "follower", "candidate", "learner", "damaged"];

export class RaftSeries {
  /** Of each voting replica, at the last scrape. */
  #terms = new Map<string, number>();
  #elections = 0;

  write(page: Page, status: BrokerStatus, led: readonly LedPartitionInfo[]): void {
    const { brokers, replicas, singlePointsOfFailure } = status;
    const gauge = (name: string, help: string, ...labels: string[]) => page.gauge(`railhead_${name}`, help, ...labels);
    const count = (test: (replica: ReplicaStatus) => boolean): number => replicas.filter(test).length;

    const lags = new Map<number, number>();
    for (const { broker, entries } of led.flatMap(({ lag }) => lag))
      lags.set(broker, (lags.get(broker) ?? 0) + entries);
    const reachable = gauge(
      "broker_reachable",
      "1 if the labelled broker has recently responded to this broker.",
      "broker",
    );
    const full = gauge("broker_disk_full", "1 if the labelled broker last reported a full disk.", "broker");
    const behind = gauge(
      "replica_lag_entries",
      "Committed entries that the labelled broker lacks, in partitions led here.",
      "broker",
    );
    for (const broker of brokers) {
      reachable.set({ broker: broker.id }, Number(broker.reachable));
      full.set({ broker: broker.id }, Number(broker.diskFull));
      behind.set({ broker: broker.id }, lags.get(broker.id) ?? 0);
    }

    const own = brokers.find(({ id }) => id === status.id);
    const location = gauge(
      "broker_location",
      "Always 1. The labels give this broker's node and zone, if known.",
      "broker_node",
      "broker_zone",
    );
    if (own) location.set({ broker_node: own.node, broker_zone: own.zone }, 1);
    const points = gauge("single_points_of_failure", "Nodes or zones whose failure would cause quorum loss.", "kind");
    for (const kind of ["node", "zone"])
      points.set({ kind }, singlePointsOfFailure.filter((point) => point.kind === kind).length);

    const byRole = gauge("replicas", "Replicas on this broker, including the catalog's, by Raft role.", "role");
    for (const role of ROLES) byRole.set({ role }, 0);
    for (const { role } of replicas) byRole.inc({ role });
    gauge("has_quorum", "1 while this broker can reach the catalog's leader, which needs a quorum.").set(
      count(({ station, leader }) => station === "" && leader !== undefined),
    );
    gauge("replicas_without_leader", "Replicas on this broker that have no leader.").set(
      count(({ leader }) => leader === undefined),
    );
    gauge("replicas_with_problem", "Replicas on this broker that are corrupt or have lost quorum.").set(
      count(({ problem }) => problem !== ""),
    );
    gauge("under_replicated_partitions", "Partitions that this broker leads in which a voter is not in sync.").set(
      count(({ station, voters, inSync }) => station !== "" && inSync.length > 0 && inSync.length < voters.length),
    );
    gauge("unapplied_entries", "Entries in this broker's logs that it has not applied.").set(
      replicas.reduce((sum, { lastIndex, appliedIndex }) => sum + lastIndex - appliedIndex, 0),
    );
    this.#countElections(replicas);
    page.counter("railhead_elections_total", "New terms in the Raft groups on this broker.").inc(this.#elections);
  }

  /** A replica that is being filled or repaired jumps to its group's term, and that is no election. */
  #countElections(replicas: readonly ReplicaStatus[]): void {
    const before = this.#terms;
    this.#terms = new Map();
    for (const { station, partition, role, term } of replicas) {
      if (role === "learner" || term === 0) continue;
      const key = `${station} ${partition}`;
      this.#elections += Math.max(0, term - (before.get(key) ?? term));
      this.#terms.set(key, term);
    }
  }
}
