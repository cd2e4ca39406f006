// What of the catalog goes into a backup, and how it is placed on the brokers of another cluster.

import { replicaIdOf } from "../../base/replica-id.ts";
import type { AuditRecord } from "./audit.ts";
import type { KafkaGroupsSnapshot } from "./kafka-groups.ts";
import type { ManagedObject, Placement, Schema, Station, StoredUser } from "./model.ts";
import type { RegistryState } from "./registry/model.ts";
import type { RestoreHold } from "./restore-hold.ts";
import { type Roster, stayingBrokersOf } from "./roster.ts";
import { type CatalogView, type CommandInfo, StationDraft } from "./stations/station-draft.ts";
import { replicasWithin } from "./stations/station-settings.ts";
import type { StoredTeam } from "./users/teams.ts";
import type { StoredWebhook } from "./webhooks/webhook-model.ts";
import type { StoredRoute } from "./routes/route-model.ts";

/** The hash of a user that was restored without its password. No password matches it. */
export const NO_PASSWORD = "";

/** The clusters that this one descends from, oldest first. Each created the remaining Raft groups below its number. */
export type Ancestors = readonly (readonly [clusterId: string, nextGroup: number])[];

/** All but what belongs to the brokers: the members, the keys and the sessions. */
export interface CatalogContents {
  readonly nextGroup: number;
  readonly nextUser: number;
  readonly nextWebhook: number;
  readonly nextProducerId?: number;
  readonly stations: readonly Station[];
  readonly schemas: readonly Schema[];
  readonly users: readonly StoredUser[];
  readonly webhooks: readonly StoredWebhook[];
  /** Both are left out until there has been a route. */
  readonly routes?: readonly StoredRoute[];
  readonly nextRoute?: number;
  /** Left out while there is none. Without them, every team would be refused its own prefix. */
  readonly teams?: readonly StoredTeam[];
  /** Left out until the schema registry has been used. */
  readonly registry?: RegistryState;
  readonly kafkaGroups?: KafkaGroupsSnapshot;
  readonly audit: readonly AuditRecord[];
  readonly managed: readonly ManagedObject[];
  /** That of the cluster which made the backup. */
  readonly hold?: RestoreHold;
  readonly ancestors?: Ancestors;
  /** As in `Restored`, or 0. */
  readonly sequenceFloor: number;
}

export interface Restored {
  /** The id of the cluster that made the backup. */
  readonly from: string;
  readonly atMs: number;
  /** The restored partitions go on above this sequence. */
  readonly sequenceFloor: number;
  /** That of the cluster which made the backup, or 0. */
  readonly earlierFloor: number;
  /** Every change before this time was in the backup. 0 if that was never complete. */
  readonly recoveryPointMs?: number;
  readonly ancestors?: Ancestors;
  /** The Raft groups that came back empty, since the backup had no usable checkpoint of them. */
  readonly emptyGroups?: readonly number[];
  /** How often a lost volume has made partitions begin again. */
  readonly restarts?: number;
  /** While it is set, restored webhooks and functions are not called, and Slack is told nothing. */
  readonly hold?: RestoreHold;
  /** Whether a majority of each partition's brokers holds it. */
  readonly isDone: boolean;
}

/**
 * The stations with their own Raft groups, on this cluster's brokers. Each partition begins with one voter, which
 * downloads it, and then takes in the others as if they had been added.
 */
export function placeRestored(
  catalog: CatalogView,
  { stations }: CatalogContents,
  commandInfo: CommandInfo,
): Station[] {
  const brokerCount = stayingBrokersOf(catalog).length;
  // Only the placements are taken from the draft, so it is spared the settings that name something else.
  const draft = new StationDraft(catalog, commandInfo);
  return stations.map((station) => {
    const replicas = replicasWithin(Math.min(brokerCount, station.settings.replicas));
    draft.create(station.name, { partitions: station.placements.length, replicas });
    const fresh = draft.stations.get(station.name)?.placements ?? [];
    const placements = station.placements.map((placement, place): Placement => {
      const { purgedBefore: _, ...kept } = placement;
      const { brokers, founders } = fresh[place] as Placement;
      const epoch = replicas > 1 ? 1 : 0;
      return { ...kept, brokers, leaving: [], generations: {}, founders: founders.slice(0, 1), epoch };
    });
    return { ...station, settings: { ...station.settings, replicas }, placements };
  });
}

/**
 * The stations after a broker has lost its volume during a restore. Each partition that it held may have lost its only
 * voter, or one of two, so it begins again: all its replicas get a new generation, and the first downloads it.
 */
export function restartRestored(
  { members }: Roster,
  stations: ReadonlyMap<string, Station>,
  lost: number,
): Map<string, Station> {
  const restart = (placement: Placement): Placement => {
    const { brokers, leaving } = placement;
    if (!brokers.includes(lost) && !leaving.includes(lost)) return placement;
    const epoch = placement.epoch + 1;
    const generations = Object.fromEntries(brokers.map((broker) => [broker, epoch]));
    const founders = brokers.slice(0, 1).map((broker) => replicaIdOf(members[broker] ?? "", epoch));
    return { ...placement, leaving: [], epoch, generations, founders };
  };
  return new Map([...stations].map(([name, one]) => [name, { ...one, placements: one.placements.map(restart) }]));
}
