// Keys move when a producer begins to place them among more partitions, which may be long after those were added. So before
// it sends anything, every partition gets a barrier behind all messages that were placed among fewer.

import { isDeepStrictEqual } from "node:util";
import { BrokerError } from "../base/errors.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { Station } from "../catalog/state/index.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import type { PartitionDirectory } from "../partition/rpc/directory.ts";

/** Without an ordered group, a producer waits no longer than this for a partition that has no leader. */
const UNORDERED_WAIT_MS = 1000;

/** The ends that every partition is known to have in a barrier, so that most producers need only one round of calls. */
const barred = new WeakMap<Station, readonly number[]>();

export interface RepartitioningDependencies {
  readonly catalog: CatalogReplica;
  readonly partitions: PartitionDirectory;
}

/** See `Messages.beginPlacing`. */
export async function beginPlacing(deps: RepartitioningDependencies, station: Station, count: number): Promise<void> {
  if (!station.placements[count - 1]?.added || !(await deps.catalog.hasNewestFormat())) return;
  const addresses = deps.partitions.addresses(station).slice(0, count);
  const ask = async (address: PartitionAddress, options = {}) =>
    (await address.ask("placedFrom", () => ({ partitions: count }), options)).value;
  const quick = await Promise.all(addresses.map((one) => ask(one, { timeoutMs: UNORDERED_WAIT_MS }).catch(ignore)));
  // A group that gets an order later, or reads these messages again, needs the barriers too. But none of them waits yet.
  const isOptional = quick.some((reply) => reply) && !quick.some((reply) => reply?.isOrdered);
  if (isOptional && quick.includes(undefined)) return;
  const ends = await Promise.all(addresses.map(async (one, place) => (quick[place] ?? (await ask(one))).from));
  if (isDeepStrictEqual(barred.get(station), ends)) return;
  await Promise.all(addresses.map((address) => address.ask("addBarrier", () => ({ ends }))));
  barred.set(station, ends);
}

/** For the change itself, which has committed whatever becomes of this. It serves producers that never say their count. */
export function tryBeginPlacing(deps: RepartitioningDependencies, station: Station): Promise<void> {
  return beginPlacing(deps, station, station.placements.length).catch(ignore);
}

function ignore(error: unknown): undefined {
  if (!(error instanceof BrokerError)) throw error;
}
