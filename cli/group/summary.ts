// A group lives in each partition of its station. This puts its parts together.

import { missingPartitionsOf } from "../../broker/base/refusals/missing-partitions.ts";
import { routeOfGroup } from "../../broker/base/group-names/route-group.ts";
import { webhookOfGroup } from "../../broker/base/group-names/webhook-group.ts";
import { RailheadError, type GroupPolicy, type GroupReport, type PartitionInfo } from "../../client/index.ts";
import { storedGroupName } from "../../model/settings/index.ts";
import { byName, formatAge, formatCount, sumOf } from "../output/format.ts";
import { didYouMean } from "../../model/nearest.ts";
import { printTable } from "../output/output.ts";

export type GroupPart = GroupReport & Pick<PartitionInfo, "partition" | "firstSequence" | "lastSequence">;

export interface GroupSummary {
  readonly station: string;
  readonly name: string;
  /** That of a partition in which it is stuck, if there is one. */
  readonly state: GroupReport["state"];
  readonly stuck: boolean;
  /** The messages that it has not settled, delivered or not. */
  readonly lag: number;
  readonly unacknowledged: number;
  /** No part of the lag. */
  readonly scheduled: number;
  /** Removed by a retention limit before it had settled them. */
  readonly missed: number;
  /** That of its first partition. */
  readonly policy: GroupPolicy;
  /** 0 if there is none. */
  readonly oldestUnacknowledgedAtMs: number;
  readonly partitions: readonly GroupPart[];
  /** For people, if partitions that hold messages lack the group. */
  readonly missingPartitions?: string;
}

export const lagOf = ({ pending, unacknowledged }: GroupReport): number => pending + unacknowledged;

export const describeState = (state: string): string => (state === "noConsumer" ? "no consumer" : state);

function summarise(station: string, name: string, partitions: readonly [GroupPart, ...GroupPart[]]): GroupSummary {
  const stuck = partitions.find(({ diagnosis }) => diagnosis !== "");
  const times = partitions.flatMap(({ oldestUnacknowledgedAtMs }) => oldestUnacknowledgedAtMs || []);
  return {
    station,
    name,
    state: (stuck ?? partitions.find(({ state }) => state !== "idle"))?.state ?? "idle",
    stuck: stuck !== undefined,
    lag: sumOf(partitions, lagOf),
    unacknowledged: sumOf(partitions, (part) => part.unacknowledged),
    scheduled: sumOf(partitions, (part) => part.scheduled),
    missed: sumOf(partitions, (part) => part.missed),
    policy: partitions[0].policy,
    oldestUnacknowledgedAtMs: times.length === 0 ? 0 : Math.min(...times),
    partitions,
  };
}

export function groupsOf(station: string, partitions: readonly PartitionInfo[]): GroupSummary[] {
  const parts = new Map<string, [GroupPart, ...GroupPart[]]>();
  for (const { partition, firstSequence, lastSequence, groups } of partitions) {
    for (const group of groups) {
      const part = { partition, firstSequence, lastSequence, ...group };
      if (!parts.get(group.name)?.push(part)) parts.set(group.name, [part]);
    }
  }
  return [...parts]
    .map(([name, each]) => withMissingPartitions(summarise(station, name, each), partitions))
    .sort(byName);
}

function withMissingPartitions(group: GroupSummary, partitions: readonly PartitionInfo[]): GroupSummary {
  const missing = missingPartitionsOf(group.name, partitions);
  if (!missing) return group;
  const { state } = group.stuck ? group : missing;
  return { ...group, state, stuck: true, lag: group.lag + missing.messages, missingPartitions: missing.diagnosis };
}

export function findGroup(station: string, partitions: readonly PartitionInfo[], name: string): GroupSummary {
  const groups = groupsOf(station, partitions);
  const found = groups.find((group) => group.name === storedGroupName(name));
  if (found !== undefined) return found;
  const names = groups.map((group) => group.name);
  const hint = didYouMean(name, names) || ` See: railhead group list ${station}`;
  throw new RailheadError("GroupNotFound", `Station "${station}" has no group "${name}".${hint}`);
}

/** The broker refuses every change to a webhook's or a route's group, so nobody should be asked to confirm one. */
export function findChangeableGroup(station: string, partitions: readonly PartitionInfo[], name: string): GroupSummary {
  const group = findGroup(station, partitions, name);
  const owner = webhookOfGroup(group.name) ?? routeOfGroup(group.name);
  if (!owner) return group;
  const kind = routeOfGroup(group.name) ? "route" : "webhook";
  const problem = `Group "${group.name}" belongs to ${kind} "${owner.name}", and only the broker uses it.`;
  throw new RailheadError("PermissionDenied", `${problem} See: railhead ${kind} -h`);
}

export function printGroups(groups: readonly GroupSummary[], nowMs: number): void {
  const rows = groups.map((group) => [
    group.station,
    group.name,
    group.stuck ? `STUCK: ${describeState(group.state)}` : group.state,
    formatCount(group.lag),
    formatCount(group.unacknowledged),
    formatAge(group.oldestUnacknowledgedAtMs, nowMs),
    formatCount(group.scheduled),
    formatCount(group.missed),
  ]);
  printTable(
    ["STATION", "GROUP", "STATE", "LAG", "UNACKED", "OLDEST-UNACKED", "SCHEDULED", "MISSED"],
    rows,
    "No consumer groups.",
  );
}
