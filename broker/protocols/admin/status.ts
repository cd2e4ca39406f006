// The overview, with partitions added up to stations and groups.

import { missingPartitionsOf } from "../../base/refusals/missing-partitions.ts";
import type { GroupReport, PartitionInfo, StationSummary } from "../../contract/index.ts";
import { operations } from "../operations.ts";
import type { Handlers } from "./calls.ts";
import type { Answer } from "../../../model/routes.ts";

type Group = Answer<"GET /stations/:station/status">["groups"][number];
type Part = GroupReport & { readonly partition: number };

const sum = <Item>(items: readonly Item[], of: (item: Item) => number): number =>
  items.reduce((total, item) => total + of(item), 0);
const most = <Item>(items: readonly Item[], of: (item: Item) => number): number => Math.max(0, ...items.map(of));

function oldest(items: readonly { oldestUnacknowledgedAtMs: number }[]): number {
  return items.reduce((found, { oldestUnacknowledgedAtMs: atMs }) => Math.min(found || atMs, atMs || found), 0);
}

/** A group is as well as its worst partition. */
function groupOf(parts: readonly [Part, ...Part[]]): Group {
  const worst = parts.find(({ diagnosis }) => diagnosis) ?? parts.find(({ state }) => state !== "idle") ?? parts[0];
  const { kafkaMember: _, ...shared } = worst;
  return {
    ...shared,
    pending: sum(parts, (part) => part.pending),
    unacknowledged: sum(parts, (part) => part.unacknowledged),
    redelivered: sum(parts, (part) => part.redelivered),
    delayed: sum(parts, (part) => part.delayed),
    scheduled: sum(parts, (part) => part.scheduled),
    waitingForKey: sum(parts, (part) => part.waitingForKey),
    parked: sum(parts, (part) => part.parked),
    missed: sum(parts, (part) => part.missed),
    lastMissedAtMs: most(parts, (part) => part.lastMissedAtMs),
    oldestUnacknowledgedAtMs: oldest(parts),
    lastPulledAtMs: most(parts, (part) => part.lastPulledAtMs),
    lastAcknowledgedAtMs: most(parts, (part) => part.lastAcknowledgedAtMs),
    partitions: parts,
  };
}

function groupsOf(partitions: readonly PartitionInfo[]): Group[] {
  const byName = new Map<string, [Part, ...Part[]]>();
  for (const { partition, groups } of partitions) {
    for (const group of groups) {
      const part = { ...group, partition };
      if (!byName.get(group.name)?.push(part)) byName.set(group.name, [part]);
    }
  }
  return [...byName.values()].map((parts) => withMissingPartitions(groupOf(parts), partitions));
}

function withMissingPartitions(group: Group, partitions: readonly PartitionInfo[]): Group {
  const missing = missingPartitionsOf(group.name, partitions);
  if (!missing) return group;
  const { state, diagnosis } = group.diagnosis ? group : missing;
  return { ...group, state, diagnosis, pending: group.pending + missing.messages };
}

function addUp({ name, partitions, leaderless }: StationSummary) {
  const groups = groupsOf(partitions);
  return {
    name,
    partitions,
    leaderless,
    groups,
    partitionCount: partitions.length + leaderless.length,
    messages: sum(partitions, (one) => one.messages),
    stored: sum(partitions, (one) => one.stored ?? one.lastSequence),
    localBytes: sum(partitions, (one) => one.localBytes),
    tieredBytes: sum(partitions, (one) => one.tieredBytes),
    deadLetters: sum(partitions, (one) => one.deadLetters),
    groupCount: groups.length,
    stuckGroups: groups.filter(({ diagnosis }) => diagnosis).length,
    lag: most(groups, (group) => group.pending + group.unacknowledged),
    oldestUnacknowledgedAtMs: oldest(groups),
  };
}

export const statusHandlers = {
  async "GET /overview"({ session }) {
    const overview = await operations.getOverview(session);
    return { ...overview, stations: overview.stations.map(addUp) };
  },
  // By way of the overview, which does not wait for a partition that has no leader.
  async "GET /stations/:station/status"({ session, params }) {
    const name = params.station.toLowerCase();
    const { stations, concerns } = await operations.getOverview(session);
    const summary = stations.find((station) => station.name === name) ?? {
      name,
      // This says why it is missing, or finds one that this broker has only now heard of.
      partitions: await session.stations.partitions(name),
      leaderless: [],
    };
    return { ...addUp(summary), concerns: concerns.filter(({ station }) => station === name) };
  },
} satisfies Partial<Handlers>;
