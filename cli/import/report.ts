// An import's plan and its result, for people and for scripts, and the plan as manifests.

import { writeFile } from "node:fs/promises";
import { permissionsOf } from "../../broker/catalog/state/users/permissions.ts";
import { describeSystemError } from "../../broker/platform/system-error.ts";
import type { GroupInfo, PartitionRef } from "../../client/index.ts";
import {
  type ExportedResource,
  groupResource,
  resourcesAsYaml,
  schemaResource,
  stationResource,
  userResource,
} from "../../crds/export.ts";
import { defaultsOf, GROUP_POLICY, GROUP_SETTINGS } from "../../model/settings/index.ts";
import { isValidResource } from "../export/actions.ts";
import { indented } from "../manifests/index.ts";
import { counted, formatBytes, formatCount, sumOf } from "../output/format.ts";
import { printTable, say } from "../output/output.ts";
import type { Comparison } from "./compare.ts";
import type { PartitionCopy } from "./partition-copy.ts";
import type { Action, Plan } from "./plan.ts";

const ACTIONS: Record<Action, string> = { create: "new", same: "exists", replace: "updated", keep: "kept as it is" };

type Row<More> = { readonly name: string; readonly action: Action } & More;
type Sizes = Record<"partitions" | "messages" | "bytes" | "deadLetters", number>;

interface Outline extends Pick<Plan, "notCarried" | "conflicts"> {
  readonly stations: readonly Row<Sizes & { groups: string[] }>[];
  readonly schemas: readonly Row<{ versions: number }>[];
  readonly users: readonly Row<{ type: string }>[];
}

type PartitionResult = PartitionRef & Comparison & { readonly copied: number };

/** It has no password. */
export function outlineOf({ stations, schemas, users, notCarried, conflicts }: Plan): Outline {
  return {
    stations: stations.map(({ name, action, partitions, messages, bytes, groups, deadLetters }) => ({
      name,
      action,
      partitions: partitions.length,
      messages,
      bytes,
      groups: groups.map((group) => group.name),
      deadLetters,
    })),
    schemas: schemas.map(({ name, action, versions }) => ({ name, action, versions: versions.length })),
    users: users.map(({ name, action, type }) => ({ name, action, type })),
    notCarried,
    conflicts,
  };
}

export function printPlan(source: string, plan: Plan): void {
  const { stations, schemas, users, notCarried } = outlineOf(plan);
  const [messages, bytes] = [sumOf(stations, (one) => one.messages), sumOf(stations, (one) => one.bytes)];
  say(
    `${source} has ${counted(messages, "message")} (${formatBytes(bytes)}) in ${counted(stations.length, "station")}.\n`,
  );
  printTable(
    ["STATION", "PARTITIONS", "MESSAGES", "SIZE", "GROUPS", "DEAD LETTERS", "DESTINATION"],
    stations.map((one) => [
      one.name,
      one.partitions,
      formatCount(one.messages),
      formatBytes(one.bytes),
      one.groups.length,
      formatCount(one.deadLetters),
      ACTIONS[one.action],
    ]),
    "There is no station to import.",
  );
  const list = (heading: string, lines: readonly string[]): void => {
    if (lines.length > 0) say(`\n${heading}:${indented(lines)}`);
  };
  list(
    "Schemas",
    schemas.map((one) => `${one.name}, with ${counted(one.versions, "version")}: ${ACTIONS[one.action]}`),
  );
  list(
    "Users",
    users.map((one) => `${one.name} (${one.type}): ${ACTIONS[one.action]}`),
  );
  list("Not imported", notCarried);
}

export function resultOf(copies: readonly PartitionCopy[]): PartitionResult[] {
  return copies.map(({ target, copied, comparison }) => ({ ...target, copied, ...comparison }));
}

export function printResult(partitions: readonly PartitionResult[]): void {
  const checksum = (value: number): string => value.toString(16).padStart(8, "0");
  say();
  printTable(
    ["STATION", "PARTITION", "COPIED", "SOURCE", "DESTINATION", "SOURCE CHECKSUM", "DESTINATION CHECKSUM", "RESULT"],
    partitions.map((one) => [
      one.station,
      one.partition,
      formatCount(one.copied),
      formatCount(one.source.messages),
      formatCount(one.destination.messages),
      checksum(one.source.checksum),
      checksum(one.destination.checksum),
      one.differing === 0 ? "same" : `${formatCount(one.differing)} differ, from sequence ${one.firstDiffering}`,
    ]),
    "",
  );
  const remarks = {
    goneFromSource: "Kept here, though the source has removed them since",
    goneFromDestination: "Removed here since they were copied",
    laterTimes: "Given the time of an earlier message, since the source's clock went back",
  };
  for (const [key, text] of Object.entries(remarks)) {
    const count = sumOf(partitions, (one) => one[key as keyof typeof remarks]);
    if (count > 0) say(`${text}: ${counted(count, "message")}.`);
  }
}

export async function writeManifests(path: string, { schemas, stations, users }: Plan): Promise<void> {
  const groups = stations.flatMap(({ name: station, groups: portable }) =>
    portable.flatMap(({ name, definition }) => {
      const { settings, policy } = JSON.parse(definition) as {
        settings: Partial<GroupInfo> & { annotation?: string };
        policy?: object;
      };
      // A resource cannot say what a NATS client has said of its consumer.
      if (settings.annotation) return [];
      const group = {
        ...defaultsOf(GROUP_SETTINGS),
        ...settings,
        name,
        policy: { ...defaultsOf(GROUP_POLICY), ...policy },
      };
      return groupResource(station, group as GroupInfo);
    }),
  );
  const resources = [
    ...schemas.map(schemaResource),
    ...stations.map(stationResource),
    ...groups,
    ...users.map((user) => userResource({ ...user, permissions: permissionsOf(user) })),
  ];
  await writeResources(path, resources);
}

export async function writeResources(path: string, resources: readonly ExportedResource[]): Promise<void> {
  const text = resourcesAsYaml(resources.filter(isValidResource));
  await writeFile(path, text).catch((cause: unknown) => {
    throw new Error(`Cannot write ${path}: ${describeSystemError(cause)}.`, { cause });
  });
}
