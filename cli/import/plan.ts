// Holds a source's inventory against the destination, and changes neither.

import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../broker/base/errors.ts";
import { describeChanges, withOmittedDefaults } from "../../broker/catalog/state/index.ts";
import { parseName } from "../../broker/catalog/state/names.ts";
import {
  defaultSettings,
  parseStationRequest,
  replicasWithin,
} from "../../broker/catalog/state/stations/station-settings.ts";
import { rightsOf } from "../../broker/catalog/state/users/permissions.ts";
import { PackedReader } from "../../broker/partition/state/index.ts";
import { loadFormat, readDefinition } from "../../broker/schema/index.ts";
import type {
  PartitionRef,
  Schema,
  SchemaVersion,
  Station,
  StationRequest,
  StationSettings,
  User,
} from "../../client/index.ts";
import { matchesPattern, STATION_SETTINGS } from "../../model/settings/index.ts";
import { mayLoseMessages } from "../station/settings.ts";
import type { Cluster } from "./cluster.ts";
import { inParallel, PARTITIONS_AT_ONCE } from "./in-parallel.ts";
import type { ImportOptions } from "./options.ts";
import type {
  Chunk,
  Inventory,
  Source,
  SourcePartition,
  SourceSchema,
  SourceStation,
  SourceUser,
  StationFilter,
} from "./source.ts";

/** By how much the times in one stream may fall, when its leader changes. */
const CLOCK_SKEW_MS = 60_000;

/** What happens to an object: it is made, exists as the source has it, takes the source's form, or keeps another. */
export type Action = "create" | "same" | "replace" | "keep";

export interface PlannedStation extends SourceStation {
  readonly settings: StationSettings;
  readonly action: Action;
  /** The station at the destination. */
  readonly existing: Station | undefined;
}

export interface Plan extends Pick<Inventory, "cutoverResources"> {
  readonly stations: readonly PlannedStation[];
  readonly schemas: readonly (SourceSchema & { readonly action: Action })[];
  readonly users: readonly (SourceUser & { readonly action: Action })[];
  readonly notCarried: readonly string[];
  /** While there is any, nothing is written. */
  readonly conflicts: readonly string[];
}

type Notes = Record<"notCarried" | "conflicts", string[]>;

export const filterOf =
  ({ station: patterns }: ImportOptions): StationFilter =>
  (name) =>
    patterns?.some((pattern) => matchesPattern(pattern.toLowerCase(), name)) ?? true;

export const isSameVersion = (a: SchemaVersion, b: SchemaVersion): boolean =>
  a.definition === b.definition && (!a.message || !b.message || a.message === b.message);

async function firstMessage(chunks: AsyncIterable<Chunk>): Promise<PackedReader | undefined> {
  for await (const { messages } of chunks) {
    const message = new PackedReader(messages);
    if (message.next()) return message;
  }
  return undefined;
}

/** Why an import of this source cannot go on in the partition, if so. */
async function conflictIn(
  cluster: Cluster,
  target: PartitionRef,
  source: SourcePartition,
): Promise<string | undefined> {
  const { phase, nextSequence } = await cluster.call("exportPartition", target);
  if (phase === "unused") return undefined;
  if (phase === "own") return "has messages that did not come from an import";
  const end = (await source.state()).nextSequence;
  if (end < nextSequence) return `has come to sequence ${nextSequence - 1}, and the source only to ${end - 1}`;
  const [last] = (await cluster.admin.messages.browse(target, { from: { last: 1 }, limit: 1 })).messages;
  const ours = last && (await firstMessage(cluster.read(target, last.sequence, nextSequence)));
  const theirs = ours && (await firstMessage(source.read(ours.sequence, end)));
  if (!ours || !theirs) return undefined;
  const isOther =
    theirs.sequence === ours.sequence
      ? theirs.timeMs > ours.timeMs ||
        ours.packed.compare(theirs.packed, theirs.at, theirs.end, ours.at, ours.end) !== 0
      : theirs.timeMs < ours.timeMs - CLOCK_SKEW_MS;
  return isOther ? `was imported from another source: its message ${ours.sequence} does not fit this one` : undefined;
}

/** With every section. The destination chooses its own replicas, and storage and the hash of keys cannot change. */
function changeableOf(settings: StationSettings): StationRequest {
  const { replicas: _, storage: __, partitions: ___, keyHash: ____, ...rest } = settings;
  return withOmittedDefaults(STATION_SETTINGS, { compaction: {}, stream: {}, ...rest });
}

/** The settings that a station needs to be as the source has it. */
export function changesOf(present: StationSettings, wanted: StationSettings): StationRequest {
  const before = changeableOf(present);
  const entries = Object.entries(changeableOf(wanted));
  return Object.fromEntries(
    entries.filter(([key, value]) => value !== undefined && describeChanges(before, { [key]: value }) !== ""),
  );
}

async function planStation(
  cluster: Cluster,
  station: Omit<PlannedStation, "action">,
  replaces: boolean,
  { notCarried, conflicts }: Notes,
): Promise<PlannedStation> {
  const { name, settings, existing, partitions } = station;
  if (!existing) return { ...station, action: "create" };
  const present = existing.settings;
  if (present.partitions > partitions.length)
    conflicts.push(
      `Station ${name} has ${present.partitions} partitions here, and ${partitions.length} at the source.`,
    );
  if (partitions.length > 1 && present.keyHash !== settings.keyHash)
    conflicts.push(`Station ${name} chooses a key's partition in another way here than at the source.`);
  for (const [place, source] of partitions.slice(0, present.partitions).entries()) {
    const conflict = await conflictIn(cluster, { station: name, partition: place + 1 }, source);
    if (conflict === undefined) continue;
    conflicts.push(`Partition ${place + 1} of station ${name} ${conflict}.`);
    break;
  }
  const changes = describeChanges(changeableOf(present), changesOf(present, settings));
  if (changes === "" || replaces) return { ...station, action: changes === "" ? "same" : "replace" };
  if (mayLoseMessages(settings, changeableOf(present)))
    conflicts.push(`Station ${name} would remove what the source keeps. With --replace it is given: ${changes}.`);
  else notCarried.push(`Station ${name} keeps the settings that it has here. With --replace it is given: ${changes}.`);
  return { ...station, action: "keep" };
}

/** Without the versions that the broker would refuse. Undefined if the active one is among those. */
async function usableSchema(schema: SourceSchema, notCarried: string[]): Promise<SourceSchema | undefined> {
  if (schema.stored) return schema;
  const format = await loadFormat(schema.type);
  const versions = schema.versions.flatMap((version) => {
    try {
      parseName("schema", schema.name);
      const definition = readDefinition(schema.type, version.definition, version.message);
      format.compile(definition);
      return { ...version, definition: definition.text };
    } catch (error) {
      notCarried.push(`Version ${version.version} of schema ${schema.name}. ${messageOf(error)}`);
      return [];
    }
  });
  if (versions.some(({ version }) => version === schema.activeVersion)) return { ...schema, versions };
  notCarried.push(`Schema ${schema.name}, since its active version is refused. Its stations get no schema.`);
  return undefined;
}

function schemaAction(schema: SourceSchema, existing: Schema | undefined, replaces: boolean, notes: Notes): Action {
  if (!existing) return "create";
  const within = (some: Schema, all: Schema): boolean =>
    some.versions.every((one) => all.versions.some((other) => isSameVersion(one, other)));
  if (existing.type !== schema.type || (!within(existing, schema) && !replaces)) {
    notes.conflicts.push(`Schema ${schema.name} has a definition here that the source does not have.`);
    return "keep";
  }
  const [ours, theirs] = [existing, schema].map((one) =>
    one.versions.find(({ version }) => version === one.activeVersion),
  );
  const isSame = ours && theirs && isSameVersion(ours, theirs) && existing.compatibility === schema.compatibility;
  return isSame && (schema.stored ? isDeepStrictEqual(schema.versions, existing.versions) : within(schema, existing))
    ? "same"
    : "replace";
}

function userAction(user: SourceUser, existing: User | undefined, replaces: boolean, notCarried: string[]): Action {
  if (!existing) {
    if ((user.password ?? user.passwordHash) === undefined)
      notCarried.push(`User ${user.name}: its password. Set one with railhead user password.`);
    return "create";
  }
  if (replaces) return "replace";
  const outline = (one: User): object => ({ type: one.type, permissions: rightsOf(one) });
  const changes = describeChanges(outline(existing), outline(user));
  if (changes !== "")
    notCarried.push(`User ${user.name} keeps its rights here. With --replace it is given: ${changes}.`);
  return changes === "" ? "same" : "keep";
}

export async function makePlan(source: Source, cluster: Cluster, options: ImportOptions): Promise<Plan> {
  const { admin } = cluster;
  const inventory = await source.inventory(filterOf(options));
  const notes: Notes = { notCarried: [...inventory.notCarried], conflicts: [] };
  const replaces = options.replace === true;
  const brokers = (await admin.brokerStatus()).brokers.filter(({ leaving }) => !leaving).length;
  const byName = <Item extends { name: string }>(items: Item[]) => new Map(items.map((one) => [one.name, one]));
  const here = {
    stations: byName(await admin.stations.list()),
    schemas: byName(await admin.schemas.list()),
    users: byName(await admin.users.list()),
  };

  // Any message may name a schema by its id in the registry.
  const isUsed = ({ name, versions }: Schema): boolean =>
    versions.some(({ id }) => id !== undefined) || inventory.stations.some(({ settings }) => settings.schema === name);
  const schemas = [];
  for (const given of inventory.schemas.filter((one) => !options.station || isUsed(one))) {
    const schema = await usableSchema(given, notes.notCarried);
    if (schema)
      schemas.push({ ...schema, action: schemaAction(schema, here.schemas.get(schema.name), replaces, notes) });
  }
  const schemaNames = new Set(schemas.map(({ name }) => name));

  const names = inventory.stations.map(({ name }) => name);
  for (const name of new Set(names.filter((one, place) => names.indexOf(one) < place)))
    notes.conflicts.push(`Two streams whose names differ only in case would both be station ${name}.`);
  const stations = await inParallel(inventory.stations, PARTITIONS_AT_ONCE, (station) => {
    const { annotation: _, ...asked } = { ...defaultSettings(brokers), ...parseStationRequest(station.settings) };
    const replicas = replicasWithin(Math.min(asked.replicas, brokers));
    const settings = { ...asked, replicas, schema: schemaNames.has(asked.schema) ? asked.schema : "" };
    return planStation(cluster, { ...station, settings, existing: here.stations.get(station.name) }, replaces, notes);
  });
  const users = (options.station ? [] : inventory.users).map((user) => ({
    ...user,
    action: userAction(user, here.users.get(user.name), replaces, notes.notCarried),
  }));
  const { cutoverResources = [] } = inventory;
  return { stations: stations.sort((a, b) => (a.name < b.name ? -1 : 1)), schemas, users, cutoverResources, ...notes };
}
