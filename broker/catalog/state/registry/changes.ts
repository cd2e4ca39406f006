// What the registry's commands do. Nothing is changed in place, so a broker can also try a command before it proposes it.

import { BrokerError } from "../../../base/errors.ts";
import { RegistryError } from "../../../base/refusals/registry-errors.ts";
import { checkSchemaRoom, SCHEMAS_MAX } from "../limits.ts";
import type { Schema, SchemaVersion } from "../model.ts";
import { quoted } from "../names.ts";
import { checkVersionRoom } from "../schema-versions.ts";
import { requireTeamSchemaRoom, type Teams } from "../users/teams.ts";
import { IdAllocator, isIdOfOther, lacksIds, RESTORE_GAP } from "./ids.ts";
import type { Configuration, Deletion, Level, Registration, RegistryChange, RegistryState } from "./model.ts";
import { findReferrers, findSubject, findVersions, isSubject, levelOf, liveVersionsOf, modeOf } from "./subjects.ts";
import { ownLevelOf, registrationBasis, requireSubject, requireVersion, settingsOfLevel } from "./subjects.ts";
import { type Schemas, type Stations, stationsUsing, subjectOf, type Subjects } from "./subjects.ts";

type CatalogView = Subjects & Stations & Teams;

export interface RegistryOutcome {
  readonly registry: RegistryState;
  /** The schemas that change, by name. Undefined removes one. */
  readonly changed: readonly (readonly [name: string, schema: Schema | undefined])[];
}

export function registryAfter(catalog: CatalogView, change: RegistryChange): RegistryOutcome {
  switch (change.action) {
    case "assignIds":
      return assignIds(catalog);
    case "adopt":
      return adopt(catalog, change.schema);
    case "register":
      return register(catalog, change);
    case "delete":
      return remove(catalog, change);
    case "setLevel":
      requireWritable(catalog, change.subject);
      return setLevel(catalog, change.subject, change.level);
    case "setMode":
      return setMode(catalog, change);
  }
}

/** For a schema that is made or removed without the registry. */
export function requireFreeSubject(catalog: Schemas, schema: Schema): void {
  const holder = isSubject(schema) ? findSubject(catalog, subjectOf(schema)) : undefined;
  if (!holder || holder.name === schema.name) return;
  const problem = `The registry's subject ${quoted(subjectOf(schema))} is schema "${holder.name}".`;
  throw new BrokerError("Conflict", `${problem} Use that schema, or another name.`);
}

export function requireUnreferenced(catalog: Schemas, schema: Schema, number?: number): void {
  const subject = subjectOf(schema);
  const referrers = isSubject(schema) ? findReferrers(catalog, subject, number) : [];
  const referrer = referrers.find((one) => number !== undefined || one.schema !== schema);
  if (!referrer) return;
  const problem = `The schema with id ${referrer.version.id} refers to subject ${quoted(subject)}.`;
  throw new RegistryError("referenced", `${problem} Delete the referring schema first.`);
}

export function requireWritable(catalog: Subjects, subject: string | undefined): void {
  const mode = modeOf(catalog, subject);
  if (!mode.startsWith("READONLY")) return;
  const what = subject === undefined ? "The registry" : `Subject ${quoted(subject)}`;
  throw new RegistryError("notPermitted", `${what} is in the mode ${mode}. Set the mode to READWRITE first.`);
}

function assignIds(catalog: CatalogView): RegistryOutcome {
  const ids = new IdAllocator(catalog);
  const changed = [...catalog.schemas.values()].filter(lacksIds).map((schema) => {
    const versions = schema.versions.map((version) => ids.withId(schema.type, version));
    return [schema.name, { ...schema, versions }] as const;
  });
  return { registry: { ...catalog.registry, nextId: ids.nextId }, changed };
}

/** The source may go on giving out ids, so this cluster's own begin well beyond them. */
function adopt(catalog: CatalogView, schema: Schema): RegistryOutcome {
  const taken = schema.versions.find((version) => isIdOfOther(catalog, schema.type, version));
  if (taken) {
    const problem = `Version ${taken.version} of schema "${schema.name}" has the id ${taken.id}, which belongs to another schema in this cluster.`;
    throw new BrokerError(
      "Conflict",
      `${problem} Its messages would be decoded with the wrong schema. Delete the other schema first.`,
    );
  }
  requireFreeSubject(catalog, schema);
  requireTeamSchemaRoom(catalog, catalog.schemas, schema);
  checkSchemaRoom(catalog.schemas, schema);
  const { registry } = catalog;
  const nextId = Math.max(...schema.versions.map(({ id = -Infinity }) => id + RESTORE_GAP));
  return { registry: nextId > registry.nextId ? { ...registry, nextId } : registry, changed: [[schema.name, schema]] };
}

function register(catalog: CatalogView, { subject, name, type, version: given, basis }: Registration): RegistryOutcome {
  const before = findSubject(catalog, subject);
  if (basis !== registrationBasis(catalog, subject, given.references) || catalog.schemas.get(name) !== before)
    throw new BrokerError("Conflict", `Subject ${quoted(subject)} changed while this version was checked. Try again.`);
  requireWritable(catalog, subject);
  const refuse = (problem: string): never => {
    throw new RegistryError("notPermitted", problem);
  };
  const isImport = modeOf(catalog, subject) === "IMPORT";
  if (isImport && given.id === undefined)
    refuse(`Subject ${quoted(subject)} is in the mode IMPORT, which needs an id.`);
  if (!isImport && given.id !== undefined) refuse(`An id needs the mode IMPORT for subject ${quoted(subject)}.`);
  if (isIdOfOther(catalog, type, given)) refuse(`Another schema has the id ${given.id}.`);
  if (before?.versions.some(({ version }) => version === given.version))
    refuse(`Subject ${quoted(subject)} has another schema as its version ${given.version}.`);
  checkVersionRoom(name, before);

  const ids = new IdAllocator(catalog);
  const versions = [...(before?.versions ?? []), ids.withId(type, given)].sort((a, b) => a.version - b.version);
  const isOwnLevel = ownLevelOf(catalog, subject) !== undefined;
  const base = before ?? {
    name,
    type,
    subject,
    ...settingsOfLevel(levelOf(catalog, subject)),
    ...(!isOwnLevel && { followsDefault: true as const }),
    activeVersion: given.version,
  };
  const after = withActiveVersion(catalog, before, { ...base, versions });
  requireTeamSchemaRoom(catalog, catalog.schemas, after);
  checkSchemaRoom(catalog.schemas, after);
  const levels = withSetting(catalog.registry.levels, subject, null);
  return { registry: { ...catalog.registry, nextId: ids.nextId, levels }, changed: [[name, after]] };
}

/**
 * The registry never changes what a station enforces, nor a choice that somebody made. Otherwise the active version of a
 * schema that it made follows the latest.
 */
function withActiveVersion(catalog: CatalogView, before: Schema | undefined, after: Schema): Schema {
  const latestOf = (schema: Schema): number | undefined =>
    (liveVersionsOf(schema).at(-1) ?? schema.versions.at(-1))?.version;
  const isGone = !liveVersionsOf(after).some(({ version }) => version === after.activeVersion);
  const follows = before?.subject !== undefined && before.activeVersion === latestOf(before);
  const isFree = stationsUsing(catalog, after.name).length === 0;
  return isFree && (isGone || follows) ? { ...after, activeVersion: latestOf(after) ?? after.activeVersion } : after;
}

/** The versions that a deletion takes. */
export function versionsToDelete(schema: Schema, { subject, version, permanent }: Deletion): readonly SchemaVersion[] {
  const chosen = version === undefined ? schema.versions : [requireVersion(schema, version, true)];
  const live = chosen.filter(({ deleted }) => !deleted);
  const [kind, what] =
    version === undefined
      ? (["subject", `Subject ${quoted(subject)}`] as const)
      : (["version", `Version ${version} of subject ${quoted(subject)}`] as const);
  if (permanent && live.length > 0)
    throw new RegistryError(`${kind}NotSoftDeleted`, `${what} must first be deleted without permanent=true.`);
  if (!permanent && live.length === 0)
    throw new RegistryError(
      `${kind}SoftDeleted`,
      `${what} is soft-deleted. Add permanent=true to delete it permanently.`,
    );
  return permanent ? chosen : live;
}

function remove(catalog: CatalogView, deletion: Deletion): RegistryOutcome {
  const { subject, permanent } = deletion;
  const before = requireSubject(catalog, subject, true);
  requireWritable(catalog, subject);
  const doomed = versionsToDelete(before, deletion);
  requireUnreferenced(catalog, before, deletion.version);
  const [station] = stationsUsing(catalog, before.name);
  if (station !== undefined && doomed.some(({ version }) => version === before.activeVersion)) {
    const problem = `Station "${station}" enforces version ${before.activeVersion} of subject ${quoted(subject)}.`;
    throw new RegistryError("notPermitted", `${problem} Activate another version, or detach the schema.`);
  }
  const versions = before.versions.flatMap((version) => {
    if (!doomed.includes(version)) return version;
    return permanent ? [] : { ...version, deleted: true };
  });
  const { registry } = catalog;
  if (versions.length > 0)
    return { registry, changed: [[before.name, withActiveVersion(catalog, before, { ...before, versions })]] };
  return {
    registry: { ...registry, modes: withSetting(registry.modes, subject, null) },
    changed: [[before.name, undefined]],
  };
}

function setLevel(catalog: CatalogView, subject: string | undefined, level: Level | null): RegistryOutcome {
  const { registry } = catalog;
  const withLevel = (schema: Schema, now: Level, followsDefault: boolean) => {
    const { transitive: _, followsDefault: __, ...rest } = schema;
    return [schema.name, { ...rest, ...settingsOfLevel(now), ...(followsDefault && { followsDefault }) }] as const;
  };
  if (subject === undefined) {
    const now = level ?? "BACKWARD";
    const followers = [...catalog.schemas.values()].filter(({ followsDefault }) => followsDefault);
    return { registry: { ...registry, level: now }, changed: followers.map((one) => withLevel(one, now, true)) };
  }
  const schema = findSubject(catalog, subject);
  if (schema) return { registry, changed: [withLevel(schema, level ?? registry.level, level === null)] };
  return { registry: { ...registry, levels: withSetting(registry.levels, subject, level) }, changed: [] };
}

function setMode(catalog: CatalogView, change: Configuration & { action: "setMode" }): RegistryOutcome {
  const { subject, mode, force } = change;
  const { registry } = catalog;
  if (mode === "IMPORT" && !force && modeOf(catalog, subject) !== mode) {
    const live = findVersions(catalog, ({ deleted }) => !deleted);
    if (live.some(({ schema }) => subjectOf(schema) === (subject ?? subjectOf(schema))))
      throw new RegistryError("notPermitted", "Versions already exist. Add force=true to import anyway.");
  }
  const settings =
    subject === undefined ? { mode: mode ?? "READWRITE" } : { modes: withSetting(registry.modes, subject, mode) };
  return { registry: { ...registry, ...settings }, changed: [] };
}

function withSetting<Value>(
  settings: readonly (readonly [string, Value])[],
  subject: string,
  value: Value | null,
): readonly (readonly [string, Value])[] {
  const others = settings.filter(([other]) => other !== subject);
  if (value === null) return others;
  if (others.length < SCHEMAS_MAX) return [...others, [subject, value]];
  throw new BrokerError("LimitExceeded", `At most ${SCHEMAS_MAX} subjects may have this setting. Delete one first.`);
}
