// Wrappers of the admin client that `railhead apply` hands to the operator's plans: one refuses to change what
// Kubernetes manages, and one only simulates each change, for a dry run.

import { isErrorCode, messageOf } from "../../broker/base/errors.ts";
import { findRepeatedVersion, planVersion } from "../../broker/catalog/state/schema-versions.ts";
import { parseSettings } from "../../broker/catalog/state/settings.ts";
import { defaultSettings, parseStationRequest } from "../../broker/catalog/state/stations/station-settings.ts";
import { hasCode, RailheadError, type AdminClient, type Managed, type Schema } from "../../client/index.ts";
import type { SchemaRequest, Station, StationRequest } from "../../client/index.ts";
import { USER_QUOTAS } from "../../model/settings/index.ts";
import type { Admin } from "../../operator/catalog/index.ts";
import { refuseIfManaged } from "../managed.ts";

/** Only changes are refused, so a manifest that matches a managed object passes. */
export function guardManaged(admin: Admin, managed: readonly Managed[]): Admin {
  const guarded =
    <Args extends unknown[], Result>(kind: Managed["kind"], call: (name: string, ...args: Args) => Promise<Result>) =>
    async (name: string, ...args: Args): Promise<Result> => {
      refuseIfManaged(managed, kind, name);
      return call(name, ...args);
    };
  const { schemas, stations, users, archives } = admin;
  return {
    archives,
    brokerStatus: (call) => admin.brokerStatus(call),
    schemas: { ...schemas, put: guarded("schema", schemas.put.bind(schemas)) },
    stations: { ...stations, update: guarded("station", stations.update.bind(stations)) },
    users: {
      ...users,
      async put(user, ...rest) {
        refuseIfManaged(managed, "user", user.name);
        return users.put(user, ...rest);
      },
    },
  };
}

/** The broker's own rules fail here as they would over the wire. */
async function asBroker<Value>(work: () => Value | Promise<Value>): Promise<Value> {
  try {
    return await work();
  } catch (cause) {
    const isRefusal = cause instanceof Error && "code" in cause && isErrorCode(cause.code);
    throw isRefusal ? new RailheadError("InvalidArgument", messageOf(cause), { cause }) : cause;
  }
}

async function withVersion(name: string, before: Schema | undefined, desired: SchemaRequest): Promise<Schema> {
  const { checkChange, describeFinding, readDefinition } = await import("../../broker/schema/index.ts");
  const { text: definition, message } = readDefinition(desired.type, desired.definition, desired.message);
  const request = { ...desired, definition, message };
  const repeated = before && findRepeatedVersion(before, request);
  const { version, compatibility } = planVersion(name, before, { ...request, message: repeated?.message ?? message });
  const kept = { name, type: desired.type, compatibility, activeVersion: version.version };
  if (repeated) return { ...kept, versions: before.versions };
  const fileOf = (one = version) => ({ name: "spec.definition", content: one.definition, message: one.message });
  const active = before?.versions.find((one) => one.version === before.activeVersion);
  const earlier = before?.versions.filter((one) => one.version < before.activeVersion).map((one) => fileOf(one));
  const findings = await checkChange(desired.type, active ? compatibility : "none", fileOf(active), fileOf(), earlier);
  if (findings.length === 0) return { ...kept, versions: [...(before?.versions ?? []), version] };
  const problem = `The change does not keep ${compatibility} compatibility with version ${active?.version}`;
  throw new RailheadError("Conflict", `${problem}: ${findings.map(describeFinding).join("; ")}.`);
}

/** Only the calls that are named here reach the broker, and all of them only read. */
export function dryRunAdmin(client: AdminClient): Admin {
  const only = <Calls extends object>(all: Calls, allowed: Partial<Calls>): Calls => {
    const refuse = (name: string) => () => Promise.reject(new Error(`A dry run cannot call "${name}".`));
    return { ...Object.fromEntries(Object.keys(all).map((name) => [name, refuse(name)])), ...allowed } as Calls;
  };
  const simulated = new Map<string, Station>();
  const simulate = async (name: string, before: Station | undefined, request: StationRequest): Promise<Station> => {
    const base = before?.settings ?? defaultSettings((await client.brokerStatus()).brokers.length);
    const settings = { ...base, ...(await asBroker(() => parseStationRequest(request))) };
    const station = { name, createdAtMs: 0, restoredFrom: "", placements: [], ...before, settings };
    simulated.set(name, station);
    return station;
  };
  const findSchema = (name: string): Promise<Schema | undefined> =>
    client.schemas.get(name).catch((error: unknown) => {
      if (hasCode(error, "SchemaNotFound")) return undefined;
      throw error;
    });

  return {
    brokerStatus: () => client.brokerStatus(),
    schemas: only(client.schemas, {
      list: () => client.schemas.list(),
      // It is asked for only after a restore, which would have brought it along.
      get: async (name) => ({ name, type: "json", compatibility: "none", versions: [], activeVersion: 0 }),
      async put(name, request) {
        const before = await findSchema(name);
        const schema = await asBroker(() => withVersion(name, before, request));
        return { schema, added: schema.versions.length !== before?.versions.length };
      },
    }),
    stations: only(client.stations, {
      list: () => client.stations.list(),
      ensure: async (name, request) => ({ station: await simulate(name, undefined, request), created: true }),
      update: async (name, request) =>
        simulate(name, simulated.get(name) ?? (await client.stations.get(name)), request),
    }),
    users: only(client.users, {
      list: () => client.users.list(),
      hasPassword: (name, password) => client.users.hasPassword(name, password),
      async put(user) {
        const { quotas: given = (await client.users.list()).find(({ name }) => name === user.name)?.quotas } = user;
        const quotas = await asBroker(() => parseSettings(USER_QUOTAS, given ?? {}));
        return { ...user, permissions: user.permissions ?? null, quotas };
      },
    }),
    archives: only(client.archives, {
      async restore(name, { from = name, settings = {} }) {
        const found = await client.archives.list(from.split("/")[0]);
        const archive = found.find((one) => one.archive === from || one.station === from);
        if (!archive) throw new RailheadError("StationNotFound", `The bucket holds no archive "${from}".`);
        const station = { ...(await simulate(name, undefined, settings)), restoredFrom: archive.archive };
        simulated.set(name, station);
        return { station, archive };
      },
    }),
  };
}
