// The schemas as the registry's subjects: their names, versions, ids and settings.

import { createHash } from "node:crypto";
import { RegistryError } from "../../../base/refusals/registry-errors.ts";
import type { Compatibility, Schema, SchemaVersion, Station } from "../model.ts";
import { quoted } from "../names.ts";
import { suffixedStationOf } from "../stations/topic-names.ts";
import type { Level, Mode, RegistryState } from "./model.ts";

/** Room is left for a hash. */
const NAME_LENGTH_MAX = 119;

export interface Schemas {
  readonly schemas: ReadonlyMap<string, Schema>;
}

export interface Stations {
  readonly stations: ReadonlyMap<string, Station>;
}

export interface Subjects extends Schemas {
  readonly registry: RegistryState;
}

export interface Found {
  readonly schema: Schema;
  readonly version: SchemaVersion;
}

/** The registry has no type for GraphQL. */
export const isSubject = ({ type }: Schema): boolean => type !== "graphql";

export const subjectOf = ({ subject, name }: Schema): string => subject ?? name;

export const liveVersionsOf = (schema: Schema | undefined): SchemaVersion[] =>
  schema?.versions.filter(({ deleted }) => !deleted) ?? [];

export function findSubject({ schemas }: Schemas, subject: string): Schema | undefined {
  for (const schema of schemas.values()) if (isSubject(schema) && subjectOf(schema) === subject) return schema;
  return undefined;
}

/** A subject whose versions are all soft-deleted counts only `withDeleted`. */
export function requireSubject(catalog: Schemas, subject: string, withDeleted: boolean): Schema {
  const schema = findSubject(catalog, subject);
  if (schema && (withDeleted || liveVersionsOf(schema).length > 0)) return schema;
  throw new RegistryError("subjectNotFound", `Subject ${quoted(subject)} does not exist.`);
}

export function requireVersion(schema: Schema, wanted: number | "latest", withDeleted: boolean): SchemaVersion {
  const versions = withDeleted ? schema.versions : liveVersionsOf(schema);
  const found = wanted === "latest" ? versions.at(-1) : versions.find(({ version }) => version === wanted);
  if (found) return found;
  throw new RegistryError("versionNotFound", `Subject ${quoted(subjectOf(schema))} has no version ${wanted}.`);
}

/** Of every subject, the soft-deleted ones too. */
export function findVersions({ schemas }: Schemas, isWanted: (version: SchemaVersion) => boolean): Found[] {
  const subjects = [...schemas.values()].filter(isSubject);
  return subjects.flatMap((schema) => schema.versions.filter(isWanted).map((version) => ({ schema, version })));
}

/** The versions that are not deleted and refer to this one, or without a number to any of the subject. */
export function findReferrers(catalog: Schemas, subject: string, number?: number): Found[] {
  return findVersions(
    catalog,
    ({ deleted, references = [] }) =>
      !deleted && references.some((one) => one.subject === subject && one.version === (number ?? one.version)),
  );
}

/** The subject in lower case, with "-" for what a name cannot have, and with a hash if another schema has that name. */
export function nameForSubject({ schemas }: Schemas, subject: string): string {
  const plain = subject
    .toLowerCase()
    .replace(/[^a-z0-9_.-]+/g, "-")
    .replace(/^[_.-]+/, "")
    .slice(0, NAME_LENGTH_MAX)
    .replace(/[_.-]+$/, "");
  if (plain !== "" && !schemas.has(plain)) return plain;
  return `${plain || "subject"}-${createHash("sha256").update(subject).digest("hex").slice(0, 8)}`;
}

/** The station whose keys or values the subject describes, by the serializers' default names. It need not exist. */
export function stationOfSubject({ stations }: Stations, subject: string): string | undefined {
  const topic = /^(.+)-(?:key|value)$/.exec(subject)?.[1];
  if (topic === undefined) return undefined;
  const suffixed = suffixedStationOf(topic);
  return stations.has(suffixed) ? suffixed : topic.toLowerCase();
}

export function stationsUsing(catalog: Stations, schema: string): string[] {
  return [...catalog.stations.values()].flatMap(({ name, settings }) => (settings.schema === schema ? name : []));
}

export function settingsOfLevel(level: Level): Pick<Schema, "compatibility" | "transitive"> {
  const [direction = "", transitive] = level.toLowerCase().split("_");
  return { compatibility: direction as Compatibility, ...(transitive && { transitive: true }) };
}

/** Undefined if the subject follows the default. */
export function ownLevelOf(catalog: Subjects, subject: string): Level | undefined {
  const schema = findSubject(catalog, subject);
  if (!schema) return new Map(catalog.registry.levels).get(subject);
  if (schema.followsDefault) return undefined;
  return `${schema.compatibility.toUpperCase()}${schema.transitive ? "_TRANSITIVE" : ""}` as Level;
}

export const levelOf = (catalog: Subjects, subject: string): Level =>
  ownLevelOf(catalog, subject) ?? catalog.registry.level;

export function ownModeOf({ registry }: Subjects, subject: string): Mode | undefined {
  return new Map(registry.modes).get(subject);
}

export function modeOf(catalog: Subjects, subject: string | undefined): Mode {
  const { mode } = catalog.registry;
  return subject === undefined || mode === "READONLY_OVERRIDE" ? mode : (ownModeOf(catalog, subject) ?? mode);
}

/** Stands for all that the check of a new version depends on. Logged commands hold it, so it must never change. */
export function registrationBasis(
  catalog: Subjects,
  subject: string,
  references: SchemaVersion["references"] = [],
): string {
  const outline = (name: string) =>
    findSubject(catalog, name)?.versions.map(({ version, id, deleted }) => [version, id ?? 0, deleted ?? false]);
  const referenced = references.map((one) => outline(one.subject)?.find(([version]) => version === one.version));
  const facts = JSON.stringify([levelOf(catalog, subject), outline(subject), referenced]);
  return createHash("sha256").update(facts).digest("base64");
}
