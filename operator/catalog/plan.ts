// Compares a Schema, Station or User with what the broker has, and decides the one change that brings them together.
// The broker stays the judge of what is allowed: a change that it refuses is planned all the same.

import { isDeepStrictEqual } from "node:util";
import type {
  Permissions,
  Schema,
  SchemaRequest,
  Station,
  StationRequest,
  StationSettings,
  User,
  UserRequest,
} from "../../client/index.ts";
import {
  passwordOverlapMs,
  type SchemaSpec,
  settingsOfSpec,
  type StationSpec,
  type UserSpec,
} from "../../crds/index.ts";
import { STATION_SETTINGS, USER_QUOTAS } from "../../model/settings/index.ts";
import { unmatchedRightsWarning } from "../../model/warnings/rights.ts";
import { misspeltKeywordWarnings } from "../../model/warnings/schema-keywords.ts";
import { conditionFalse, conditionTrue, type ConditionState } from "../condition.ts";

export type Plan<Change> = { readonly change: Change } | { readonly ready: ConditionState };

export const IN_SYNC = conditionTrue("InSync", "The broker matches the spec.");
export const NOT_APPLIED = conditionFalse(
  "NotApplied",
  "The broker accepted the change, but still differs from the spec.",
);

/** The broker keeps a definition without byte-order marks, and with LF. */
function isActive({ versions, activeVersion }: Schema, { definition, message }: SchemaSpec): boolean {
  const text = definition.replace(/\r\n?/g, "\n").replace(/^\uFEFF+/gm, "");
  const alike = versions.filter((kept) => kept.definition === text);
  const exact = alike.find((kept) => kept.message === message);
  // A version that was put without a message may have inherited one.
  const meant = exact ? [exact] : message === undefined ? alike : [];
  return meant.some(({ version }) => version === activeVersion);
}

export function planSchema(spec: SchemaSpec, live: Schema | undefined): Plan<SchemaRequest> {
  const { type, compatibility, definition, message } = spec;
  if (live?.type === type && live.compatibility === compatibility && isActive(live, spec)) {
    const warning = misspeltKeywordWarnings(type, definition).join(" ");
    return { ready: warning ? conditionTrue("UnknownKeyword", warning) : IN_SYNC };
  }
  return { change: { type, compatibility, definition, message, activate: true } };
}

export type StationChange =
  | { readonly kind: "create" | "update"; readonly settings: StationRequest }
  | { readonly kind: "restore"; readonly settings: StationRequest; readonly from: string };

export interface ClusterFacts {
  readonly schemas: Pick<ReadonlySet<string>, "has">;
  /** The stations that are missing, and are to be restored. */
  readonly awaited: Pick<ReadonlySet<string>, "has">;
  readonly hasObjectStore: boolean;
}

/** Undefined if the station has come from that archive. */
function planRestore(
  from: string,
  wanted: Partial<StationSettings>,
  live: Station | undefined,
  hasObjectStore: boolean,
): Plan<StationChange> | undefined {
  if (live === undefined) {
    if (!hasObjectStore) {
      return {
        ready: conditionFalse(
          "NoObjectStore",
          `The cluster has no bucket to restore "${from}" from. Set the BrokerCluster's spec.objectStore.`,
        ),
      };
    }
    // The broker would make a missing dead-letter station, so forwarding is left to the update that follows.
    const settings = { ...wanted, deadLetter: { ...wanted.deadLetter, station: "" } };
    return { change: { kind: "restore", from, settings } };
  }
  if (live.restoredFrom === from || live.restoredFrom.startsWith(`${from}/`)) return undefined;
  const origin = live.restoredFrom === "" ? "was not restored" : `was restored from "${live.restoredFrom}", not`;
  const remedy = "Remove spec.restoreFrom to keep the station, or delete the station to restore it.";
  return { ready: conditionFalse("NotRestored", `The station exists, and ${origin} from "${from}". ${remedy}`) };
}

export function planStation(spec: StationSpec, live: Station | undefined, facts: ClusterFacts): Plan<StationChange> {
  const wanted = settingsOfSpec(STATION_SETTINGS, spec);
  // This comes first, since an archive brings its schema along.
  const restore = spec.restoreFrom && planRestore(spec.restoreFrom, wanted, live, facts.hasObjectStore);
  if (restore) return restore;
  // Made without its schema, the station would take messages unchecked.
  if (spec.schema !== undefined && !facts.schemas.has(spec.schema)) {
    return {
      ready: conditionFalse(
        "SchemaNotFound",
        `The broker has no schema "${spec.schema}". Apply a Schema of that name.`,
      ),
    };
  }
  const target = spec.deadLetter.station;
  if (target !== undefined && facts.awaited.has(target)) {
    const message = `Waiting for the dead-letter station "${target}" to be restored, so that it is not created empty.`;
    return { ready: conditionFalse("DeadLetterStationNotFound", message) };
  }
  if (live === undefined) return { change: { kind: "create", settings: wanted } };

  if (live.settings.partitions > spec.partitions) {
    const remedy = `Set spec.partitions to ${live.settings.partitions} or more.`;
    return { ready: conditionFalse("ShrinkRefused", `Removing partitions would lose messages. ${remedy}`) };
  }
  if (live.settings.storage !== spec.storage) {
    const remedy = `Set spec.storage to ${live.settings.storage}, or use a station of another name.`;
    return { ready: conditionFalse("ChangeNotSupported", `A station's storage cannot change. ${remedy}`) };
  }
  const present = { ...live.settings, keyHash: live.settings.keyHash ?? STATION_SETTINGS.keyHash.default };
  if ((wanted.keyHash ?? present.keyHash) !== present.keyHash) {
    const remedy = `Set spec.keyHash to ${present.keyHash}, or use a station of another name.`;
    return { ready: conditionFalse("ChangeNotSupported", `A station's key hash cannot change. ${remedy}`) };
  }
  if (!isDeepStrictEqual({ ...present, ...wanted }, present)) {
    return { change: { kind: "update", settings: wanted } };
  }
  if (spec.tiering.enabled && !facts.hasObjectStore) {
    const message = "Tiering is enabled but the cluster has no bucket, so expired messages stay on the brokers' disks.";
    return { ready: conditionTrue("NoObjectStore", message) };
  }
  return { ready: IN_SYNC };
}

const NO_PERMISSIONS = conditionTrue(
  "NoPermissions",
  "The user has access to no station. List stations in spec.permissions.",
);

/** In the form in which the broker keeps them, or they would never come into sync. */
function wantedPermissions({ type, permissions }: UserSpec, live: User | undefined): User["permissions"] {
  if (!permissions && live?.type === type) return live.permissions;
  const kept = live && (live.permissions ?? { read: ["*"], write: live.type === "viewer" ? [] : ["*"] });
  const { read = [], write = [], admin = [] }: Partial<Permissions> = permissions ?? kept ?? {};
  return type === "viewer" ? { read, write: [] } : { read, write, ...(admin.length > 0 && { admin }) };
}

/** Given with a new password, and while the previous one is valid for longer than the spec allows. */
function overlapChange(spec: UserSpec, live: User | undefined, passwordMatches: boolean) {
  const wantedMs = passwordOverlapMs(spec.passwordOverlap);
  const { changedAtMs = 0, expiresAtMs = 0 } = live?.previousPassword ?? {};
  return live && (!passwordMatches || expiresAtMs - changedAtMs > wantedMs)
    ? { passwordOverlapMs: wantedMs }
    : undefined;
}

/** `passwordMatches` says whether the live user's password is known to be the wanted one. */
export function planUser(
  name: string,
  spec: UserSpec,
  live: User | undefined,
  passwordMatches: boolean,
): Plan<UserRequest> {
  const permissions = wantedPermissions(spec, live);
  const matches = live?.type === spec.type && isDeepStrictEqual(live.permissions, permissions);
  const quotas = settingsOfSpec(USER_QUOTAS, spec.quotas ?? {});
  const overlap = overlapChange(spec, live, passwordMatches);
  const change = { name, type: spec.type, permissions, ...overlap };
  if (!isDeepStrictEqual(live?.quotas ?? {}, quotas)) return { change: { ...change, quotas } };
  if (!matches || !passwordMatches || overlap) return { change };
  return { ready: permissions && Object.values(permissions).flat().length === 0 ? NO_PERMISSIONS : IN_SYNC };
}

/** Adds to a user that is in sync which of its spec's patterns match no station. */
export function withUnmatchedRights(
  ready: ConditionState,
  { permissions }: UserSpec,
  stations: readonly string[],
): ConditionState {
  if (ready !== IN_SYNC) return ready;
  const { read = [], write = [], admin = [] }: Partial<Permissions> = permissions ?? {};
  // A guess could name another team's station.
  const warning = unmatchedRightsWarning([...read, ...write, ...admin], stations, []);
  return warning ? conditionTrue("NoMatchingStation", warning) : ready;
}

export function isRemarkable(ready: ConditionState): boolean {
  return ready !== IN_SYNC;
}
