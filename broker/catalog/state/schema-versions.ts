// The rules for a schema's versions. Whether a definition compiles and is compatible is checked before the command is
// proposed, so the command names the state that it was checked against, and fails if that has changed.

import type { SchemaRequest } from "../../../model/types.ts";
import { createHash } from "node:crypto";
import { BrokerError } from "../../base/errors.ts";
import type { Compatibility, Schema, SchemaVersion } from "./model.ts";

export const VERSIONS_MAX = 100;

export type { SchemaRequest };

/** The API fills in the active version's `message` before it proposes the command. */
export interface SchemaChange extends SchemaRequest, Pick<SchemaVersion, "described" | "fingerprinted"> {
  /** `basisOf` the schema that the definition was checked against. */
  readonly basis: string;
}

export function activeVersionOf(schema: Schema): SchemaVersion {
  return versionOf(schema, schema.activeVersion);
}

export function versionOf(schema: Schema, number: number): SchemaVersion {
  const version = schema.versions.find((one) => one.version === number);
  if (version) return version;
  const problem = `Schema "${schema.name}" has no version ${number}.`;
  const range = `${schema.versions[0]?.version} to ${latestNumberOf(schema)}`;
  throw new BrokerError("SchemaNotFound", `${problem} Its versions are numbered ${range}.`);
}

/** 0 for a schema that does not exist. */
export function latestNumberOf(schema: Schema | undefined): number {
  return schema?.versions.at(-1)?.version ?? 0;
}

export function checkVersionRoom(name: string, before: Schema | undefined): void {
  if ((before?.versions.length ?? 0) < VERSIONS_MAX) return;
  throw new BrokerError(
    "LimitExceeded",
    `Schema "${name}" has ${VERSIONS_MAX} versions, which is the limit. Use a new name.`,
  );
}

export function findVersion(schema: Schema, { definition, message = "" }: SchemaRequest): SchemaVersion | undefined {
  return schema.versions.find((version) => version.definition === definition && (version.message ?? "") === message);
}

/** As `findVersion`, but a request that names no message also finds a version that has one. */
export function findRepeatedVersion(schema: Schema, request: SchemaRequest): SchemaVersion | undefined {
  const exact = findVersion(schema, request);
  if (exact || request.message) return exact;
  return [...schema.versions, activeVersionOf(schema)].findLast(({ definition }) => definition === request.definition);
}

/** Stands for all that the check of a new version depends on. Logged commands hold it, so it must never change. */
export function basisOf(schema: Schema | undefined): string {
  if (!schema) return "";
  const { definition, message = "" } = activeVersionOf(schema);
  const facts = JSON.stringify([schema.type, schema.compatibility, schema.versions.length, definition, message]);
  return createHash("sha256").update(facts).digest("base64");
}

/** The version that has the definition, or that it would become, and the compatibility that then holds. */
export function planVersion(
  name: string,
  before: Schema | undefined,
  request: SchemaRequest,
): { version: SchemaVersion; compatibility: Compatibility } {
  const { type, definition, message } = request;
  if (before && before.type !== type) {
    throw new BrokerError("Conflict", `Schema "${name}" is of type ${before.type}. Use another name for type ${type}.`);
  }
  const known = before && findVersion(before, request);
  if (!known) checkVersionRoom(name, before);
  const version = known ?? { version: latestNumberOf(before) + 1, definition, ...(message && { message }) };
  return { version, compatibility: request.compatibility ?? before?.compatibility ?? "none" };
}

/** The schema once it has the requested definition. */
export function withDefinition(name: string, before: Schema | undefined, change: SchemaChange): Schema {
  const { type, described, fingerprinted, basis, activate } = change;
  const { version, compatibility } = planVersion(name, before, change);
  const earlier = before?.versions ?? [];
  const isNew = version.version > latestNumberOf(before);
  if (isNew && basis !== basisOf(before)) {
    throw new BrokerError("Conflict", `Schema "${name}" changed while this version was being checked. Try again.`);
  }
  const added = { ...version, ...(described && { described }), ...(fingerprinted && { fingerprinted }) };
  const versions = isNew ? [...earlier, added] : earlier;
  const activeVersion = before && !activate ? before.activeVersion : version.version;
  const { subject, transitive, followsDefault } = before ?? {};
  const fromRegistry = {
    ...(subject !== undefined && { subject }),
    ...(transitive && compatibility === before?.compatibility && { transitive }),
    ...(followsDefault && change.compatibility === undefined && { followsDefault }),
  };
  return { name, type, compatibility, versions, activeVersion, ...fromRegistry };
}
