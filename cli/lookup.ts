// Finds stations and their partitions for the commands that name or list them.

import { hasCode, RailheadError, type AdminClient, type Station, type StationSummary } from "../client/index.ts";
import { byName } from "./output/format.ts";
import { didYouMean } from "../model/nearest.ts";

export async function findStation({ stations }: AdminClient, name: string): Promise<Station> {
  try {
    return await stations.get(name);
  } catch (cause) {
    if (!hasCode(cause, "StationNotFound")) throw cause;
    const names = (await stations.list()).map((station) => station.name);
    const hint =
      didYouMean(name, names) || " See `railhead station list`, or create it with `railhead station create`.";
    throw new RailheadError(cause.code, `${cause.message}${hint}`, { cause });
  }
}

export interface StationListing {
  readonly stations: readonly StationSummary[];
  readonly nowMs: number;
}

/**
 * Every station that the user may see, by name. It uses the overview if allowed, which does not wait for missing
 * leaders.
 */
export async function summariseStations(client: AdminClient): Promise<StationListing> {
  try {
    const { stations, takenAtMs } = await client.cluster.overview();
    return { stations: stations.toSorted(byName), nowMs: takenAtMs };
  } catch (error) {
    if (!hasCode(error, "PermissionDenied")) throw error;
  }
  const stations: StationSummary[] = [];
  for (const { name } of await client.stations.list()) {
    stations.push({ name, partitions: await client.stations.partitions(name), leaderless: [] });
  }
  return { stations: stations.sort(byName), nowMs: Date.now() };
}

export async function summariseStation(client: AdminClient, text: string): Promise<StationListing> {
  const { name } = await findStation(client, text);
  return {
    stations: [{ name, partitions: await client.stations.partitions(name), leaderless: [] }],
    nowMs: Date.now(),
  };
}

/** A remark for a table whose totals lack some partitions; undefined if they lack none. */
export function describeLeaderless({ stations }: StationListing): string | undefined {
  const names = stations.filter(({ leaderless }) => leaderless.length > 0).map(({ name }) => name);
  if (names.length === 0) return undefined;
  return `Partitions without a leader are not counted, in ${names.join(", ")}. See: railhead status`;
}

/** The one that was asked for, or all. */
export function choosePartitions({ name, settings }: Station, partition: number | undefined): number[] {
  if (partition === undefined) return Array.from({ length: settings.partitions }, (_, place) => place + 1);
  if (partition <= settings.partitions) return [partition];
  const problem = `Station "${name}" has no partition ${partition}. Its last is ${settings.partitions}.`;
  throw new RailheadError("PartitionNotFound", problem);
}

/** Each partition counts its own sequences, so one sequence for several is nearly always a mistake. 1 is their start. */
export function requireOnePartition(flag: string, sequence: number | undefined, partitions: readonly unknown[]): void {
  if (sequence === undefined || sequence === 1 || partitions.length <= 1) return;
  throw new Error(`Each of the ${partitions.length} partitions has its own sequences, so ${flag} needs --partition.`);
}

/** The partition that a sequence refers to. */
export function onlyPartition(station: Station, given: number | undefined): number {
  const partitions = choosePartitions(station, given);
  if (partitions.length > 1)
    throw new Error(`Each of the ${partitions.length} partitions has its own sequences. Give --partition.`);
  return partitions[0] ?? 1;
}
