// Stations as Kafka's topics. Every station is one.

import type { Station } from "../catalog/state/model.ts";
import type { StationRequest } from "../catalog/state/stations/station-settings.ts";

export interface Topic {
  /** Unlike its station's, it keeps its case. */
  readonly name: string;
  /** 32 hexadecimal digits, which no earlier or later topic of its name has. */
  readonly id: string;
  readonly station: Station;
}

export interface PartitionLeader {
  /** During an election, a broker that will pass requests on. Undefined while too few of its brokers can be reached. */
  readonly leader: number | undefined;
  /** Its Raft term, if that is known. In a restored cluster it is raised above every term of the lost one. */
  readonly term: number | undefined;
  /** Exact where the leader has answered. Otherwise, those of its brokers that can be reached. */
  readonly inSync: readonly number[];
}

/** What answers at once does so from this broker's memory, which may lag by some milliseconds. */
export interface Topics {
  /** Brings the memory up to date, and says whether it could. It does not wait through an election. */
  refresh(): Promise<boolean>;
  /** Brings the memory up to date, or fails with `Unavailable`. */
  sync(): Promise<void>;
  /** Undefined if there is none. `PermissionDenied` if the user may not see it, whether or not it exists. */
  known(name: string): Topic | undefined;
  knownById(id: string): Topic | undefined;
  /** Those that the user may see. */
  list(): Topic[];
  /** The station that is the topic, or that it would get. `InvalidArgument` for a name that no topic can have. */
  stationOf(name: string): string;
  /** As `Stations.ensure`, with at least the broker's `minReplicas`. */
  ensure(name: string, request: StationRequest): Promise<{ topic: Topic; created: boolean }>;
  /** Throws unless the user may make the topic or, if it exists, change it. */
  requireChangeable(name: string): void;
  /** How many brokers the cluster has, and how many replicas a new topic gets by default and at least. */
  replication(): { brokers: number; defaultReplicas: number; minReplicas: number };
  /** Of each partition of each station. It asks other brokers only about partitions that have no replica here. */
  leaders(stations: readonly Station[]): Promise<PartitionLeader[][]>;
}
