// Whose quotas a partition counts against: those of the user that made it, with its station or by adding it.

import { quotaExceeded, RESERVE_NOTE, shareLimit } from "../../../base/refusals/quotas.ts";
import { BrokerError } from "../../../base/errors.ts";
import type { Placement, Station } from "../model.ts";

export const CLUSTER_PARTITIONS_MAX = 4000;
export const ROOT_ID = 0;

/**
 * The user behind a command that may add partitions, from format 2 on. It brings its quota along, so that a release with
 * another default applies an old log alike.
 */
export interface PartitionOwner {
  readonly id: number;
  readonly name: string;
  /** Root has none. */
  readonly quota?: number | undefined;
  readonly mayUseReserve: boolean;
}

/** A user's id. */
export function ownerOf({ settings }: Pick<Station, "settings">, placement: Pick<Placement, "owner">): number {
  return placement.owner ?? settings.creator ?? ROOT_ID;
}

/** By user id. */
export function partitionCounts(stations: Iterable<Station>): Map<number, number> {
  const counts = new Map<number, number>();
  for (const station of stations) {
    for (const placement of station.placements) {
      const owner = ownerOf(station, placement);
      counts.set(owner, (counts.get(owner) ?? 0) + 1);
    }
  }
  return counts;
}

/** Throws unless the owner may add so many partitions to those of these stations. */
export function requirePartitionRoom(stations: Iterable<Station>, owner: PartitionOwner, added: number): void {
  const counts = partitionCounts(stations);
  const own = counts.get(owner.id) ?? 0;
  if (owner.quota !== undefined && own + added > owner.quota)
    throw quotaExceeded(owner.name, "partitions", owner.quota, `It has ${own}, and this needs ${added} more.`);
  const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
  if (total + added <= shareLimit(CLUSTER_PARTITIONS_MAX, own + added, owner.mayUseReserve)) return;
  const problem = `A cluster holds at most ${CLUSTER_PARTITIONS_MAX} partitions, and has ${total}, so user "${owner.name}" cannot add ${added}.`;
  const note = owner.mayUseReserve ? "" : ` ${RESERVE_NOTE}`;
  throw new BrokerError("LimitExceeded", `${problem}${note} Remove a station, or ask for fewer partitions.`);
}
