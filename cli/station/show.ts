// The `railhead station` commands that only look.

import { describeStore, storeOf } from "../../model/settings/index.ts";
import type { AdminClient, PartitionInfo } from "../../client/index.ts";
import { counted, formatAge, formatBytes, formatCount, formatSequences, formatTime, sumOf } from "../output/format.ts";
import { groupsOf, printGroups } from "../group/summary.ts";
import { describeLeaderless, findStation, summariseStations } from "../lookup.ts";
import { managersOf } from "../managed.ts";
import { answer, printFields, printTable, remark, say, type Cell, type OutputOptions } from "../output/output.ts";
import { describeSettings } from "./settings.ts";

function totalsOf(name: string, partitions: readonly PartitionInfo[]) {
  const groups = groupsOf(name, partitions);
  return {
    messages: sumOf(partitions, (one) => one.messages),
    localBytes: sumOf(partitions, (one) => one.localBytes),
    tieredBytes: sumOf(partitions, (one) => one.tieredBytes),
    deadLetters: sumOf(partitions, (one) => one.deadLetters),
    groups: groups.length,
    /** Of the group that is furthest behind. */
    lag: groups.reduce((max, { lag }) => Math.max(max, lag), 0),
  };
}

export async function list(client: AdminClient, options: OutputOptions): Promise<void> {
  const listing = await summariseStations(client);
  const [known, managerOf] = await Promise.all([client.stations.list(), managersOf(client, "station")]);
  const settingsOf = new Map(known.map(({ name, settings }) => [name, settings]));
  const stations = listing.stations.flatMap(({ name, partitions, leaderless }) => {
    const settings = settingsOf.get(name);
    return settings ? { name, settings, manager: managerOf(name), ...totalsOf(name, partitions), leaderless } : [];
  });
  const header = "NAME PARTITIONS REPLICAS MESSAGES LOCAL TIERED GROUPS LAG DEAD-LETTERS SCHEMA MANAGED-BY".split(" ");
  // Most clusters have no store, and need no column for it.
  const hasStores = known.some(storeOf);
  if (hasStores) header.push("KIND");
  const rows = stations.map(({ name, settings, ...one }) => [
    name,
    settings.partitions,
    settings.replicas,
    formatCount(one.messages),
    formatBytes(one.localBytes),
    one.tieredBytes > 0 || settings.tiering.enabled ? formatBytes(one.tieredBytes) : "-",
    one.groups,
    formatCount(one.lag),
    formatCount(one.deadLetters),
    settings.schema || "-",
    one.manager || "-",
    ...(hasStores ? [storeOf({ name, settings })?.kind ?? "station"] : []),
  ]);
  answer(options, stations, () =>
    printTable(header, rows, "No stations yet. Create one: railhead station create NAME"),
  );
  const lacking = describeLeaderless(listing);
  if (lacking !== undefined) remark(lacking);
}

function rowOf(info: PartitionInfo): Cell[] {
  const behind = info.lag.filter(({ entries }) => entries > 0);
  return [
    info.partition,
    info.leader,
    info.inSync.toSorted((a, b) => a - b).join(","),
    behind.map(({ broker, entries }) => `broker ${broker}: ${formatCount(entries)}`).join(", ") || "-",
    formatSequences(info),
    formatCount(info.messages),
    formatBytes(info.localBytes),
    formatBytes(info.tieredBytes),
    formatCount(info.deadLetters),
  ];
}

export async function show(client: AdminClient, text: string, options: OutputOptions): Promise<void> {
  const station = await findStation(client, text);
  const { name, settings } = station;
  const [partitions, managerOf] = await Promise.all([client.stations.partitions(name), managersOf(client, "station")]);
  answer(options, { ...station, manager: managerOf(name), partitions }, () => {
    const origin = { Created: formatTime(station.createdAtMs), "Restored from": station.restoredFrom };
    const store = describeStore(station);
    printFields({
      Name: name,
      ...(store && { Kind: store }),
      "Managed by": managerOf(name),
      ...origin,
      ...describeSettings(settings),
    });
    say();
    const header = "PARTITION LEADER IN-SYNC ENTRIES-BEHIND SEQUENCES MESSAGES LOCAL TIERED DEAD-LETTERS".split(" ");
    printTable(header, partitions.map(rowOf));
    for (const { partition, tiering } of partitions.filter((one) => one.tiering.problem !== "")) {
      say(`Partition ${partition} has ${counted(tiering.waiting, "message")} to upload. ${tiering.problem}`);
    }
    say();
    printGroups(groupsOf(name, partitions), Date.now());
  });
}

export async function clients(client: AdminClient, text: string, options: OutputOptions): Promise<void> {
  const { name } = await findStation(client, text);
  const found = await client.stations.clients(name);
  const rows = found.map((one) => [
    one.role,
    one.name || "-",
    one.user,
    one.group || "-",
    one.broker,
    formatAge(one.seenAtMs, Date.now()),
    one.messages > 0 ? formatCount(one.messages) : "-",
  ]);
  const header = ["ROLE", "NAME", "USER", "GROUP", "BROKER", "SEEN", "PUBLISHED"];
  answer(options, found, () => printTable(header, rows, `Station ${name} has no known producers or consumers.`));
}
