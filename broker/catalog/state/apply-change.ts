// What each command does to the catalog. A command that is rejected throws a `BrokerError` and changes nothing.

import { BrokerError } from "../../base/errors.ts";
import { type AuditEvent, withRecord } from "./audit.ts";
import { withRevoked } from "./users/revoked-tokens.ts";
import type { ManagedObject, Schema } from "./model.ts";
import { withMoves } from "./zones/moves.ts";
import { overlapAfter, withoutOverlap } from "./users/password-overlap.ts";
import { registryAfter, requireFreeSubject, requireUnreferenced } from "./registry/changes.ts";
import { adoptArchived, afterRestore } from "./registry/ids.ts";
import type { RegistryChange } from "./registry/model.ts";
import { placeRestored, restartRestored } from "./restoration.ts";
import { holdAfter, markRestored } from "./restore-hold.ts";
import { rebalanced, type Roster, withBroker, withoutBroker, withoutEmptied } from "./roster.ts";
import { type SchemaChange, versionOf, withDefinition } from "./schema-versions.ts";
import { type CommandInfo, StationDraft } from "./stations/station-draft.ts";
import { afterRosterChange, withLocation } from "./zones/topology.ts";
import type { CatalogChange } from "./commands.ts";
import { checkRoom, checkSchemaRoom, USERS_MAX } from "./limits.ts";
import { stationOfManagedGroup } from "./managed.ts";
import { requireTeamRoom, requireTeamSchemaRoom, teamAfter } from "./users/teams.ts";
import { webhookAfter, type WebhookChange } from "./webhooks/webhook-commands.ts";
import { routeAfter } from "./routes/route-commands.ts";
import { type CatalogData, managedKey, missing } from "./data.ts";
import { restoreSnapshot, snapshotOf } from "./snapshot.ts";

/** Returns true if the change created something. */
export function applyChange(
  catalog: CatalogData,
  change: CatalogChange,
  commandInfo: CommandInfo,
  auditEvent: AuditEvent | undefined,
  index: number,
): boolean {
  switch (change.op) {
    case "setMember":
      if (catalog.members[change.broker]) setMember(catalog, change.broker, change.member);
      return false;
    case "addBroker":
      setRoster(catalog, withBroker(catalog, change.broker, change.member));
      return false;
    case "setLocation":
      catalog.topology = withLocation(catalog.topology, change, catalog.members, commandInfo.timeMs);
      return false;
    case "movePartitions":
      ({ topology: catalog.topology, stations: catalog.stations } = withMoves(catalog, change.plan));
      return false;
    case "setFormatVersion":
      catalog.formatVersion = Math.max(catalog.formatVersion, change.version);
      return false;
    case "reserveProducerIds":
      if (change.from < catalog.nextProducerId) throw new BrokerError("Conflict", "Those producer ids are taken.");
      catalog.nextProducerId = change.end;
      catalog.freshProducersFrom ??= change.from;
      return false;
    case "writeOff":
      catalog.writtenOff = [...new Set([...catalog.writtenOff, ...change.members])];
      return false;
    case "removeBroker":
      setRoster(catalog, withoutBroker(catalog, change.broker, catalog.stations));
      return false;
    case "createStation":
      if (catalog.stations.has(change.name)) return false;
      editStations(catalog, commandInfo, (draft) => draft.create(change.name, change.settings));
      return true;
    case "updateStation":
      editStations(catalog, commandInfo, (draft) => draft.update(catalog.station(change.name), change.settings));
      return false;
    case "removeStation":
      editStations(catalog, commandInfo, (draft) => draft.remove(catalog.station(change.name), change.purgedBefore));
      removeReadersOf(catalog, change.name, commandInfo, auditEvent);
      catalog.kafkaGroups.forgetStation(change.name);
      if (catalog.freshProducersFrom !== undefined) catalog.freshProducersFrom = catalog.nextProducerId;
      for (const entry of catalog.managed.values())
        if (entry.kind === "group" && stationOfManagedGroup(entry.name) === change.name)
          setManager(catalog, { ...entry, manager: "" });
      return setManager(catalog, { kind: "station", name: change.name, manager: "" });
    case "beginPurge":
      editStations(catalog, commandInfo, (draft) =>
        draft.beginPurge(catalog.station(change.name), new Map(change.ends)),
      );
      return false;
    case "restoreStation":
      return !catalog.stations.has(change.name) && restoreStation(catalog, change, commandInfo);
    case "beginRestore": {
      catalog.requireUnused();
      const { from, sequenceFloor, recoveryPointMs = 0, hold } = change;
      const { sequenceFloor: earlierFloor, hold: _, ancestors: earlier = [], ...contents } = change.contents;
      const stations = placeRestored(catalog, change.contents, commandInfo);
      const ancestors = [...earlier, [from, contents.nextGroup] as const];
      const restored = {
        from,
        atMs: commandInfo.timeMs,
        sequenceFloor,
        earlierFloor,
        recoveryPointMs,
        ancestors,
        isDone: false,
      };
      restoreSnapshot(catalog, {
        ...snapshotOf(catalog),
        ...contents,
        ...(hold && markRestored(contents.webhooks, contents.routes)),
        stations,
        restored: { ...restored, ...(hold && { hold }) },
        registry: afterRestore(contents.registry),
        freshProducersFrom: undefined,
      });
      return false;
    }
    case "keepRestoreHold":
    case "endRestoreHold": {
      if (!catalog.restored) return false;
      const { hold: before, ...restored } = catalog.restored;
      const hold = holdAfter(before, change);
      catalog.restored = { ...restored, ...(hold && { hold }) };
      return false;
    }
    case "restoredEmpty": {
      const emptyGroups = [...new Set(catalog.restored?.emptyGroups).add(change.raftGroup)];
      catalog.restored &&= { ...catalog.restored, emptyGroups };
      return false;
    }
    case "finishRestore":
      if (catalog.restored && catalog.restored.restarts === change.restarts)
        catalog.restored = { ...catalog.restored, isDone: true };
      return false;
    case "setManager":
      // Each throws if the object is missing. The catalog knows no group, but only its station.
      if (change.kind === "group") catalog.station(stationOfManagedGroup(change.name));
      else catalog[change.kind](change.name);
      return setManager(catalog, { kind: change.kind, name: change.name, manager: change.manager });
    case "note":
      return false;
    case "releaseBrokers":
      editStations(catalog, commandInfo, (draft) =>
        draft.releaseBrokers(catalog.station(change.name), change.group, change.epoch),
      );
      return false;
    case "setTicketKey":
      catalog.tokenKey ||= change.key;
      return false;
    case "endTicket":
      catalog.revokedTokens = withRevoked(catalog.revokedTokens, change.ticket, commandInfo.timeMs);
      return false;
    case "putSchema":
      return putSchema(catalog, change.name, change.request);
    case "activateSchema": {
      const schema = catalog.schema(change.name);
      catalog.schemas.set(change.name, { ...schema, activeVersion: versionOf(schema, change.version).version });
      return false;
    }
    case "removeSchema":
      removeSchema(catalog, catalog.schema(change.name));
      return setManager(catalog, { kind: "schema", name: change.name, manager: "" });
    case "changeRegistry":
      return changeRegistry(catalog, change.command);
    case "putUser":
      return putUser(catalog, change, commandInfo.timeMs);
    case "endPasswordOverlap":
      catalog.users.set(change.name, withoutOverlap(catalog.user(change.name), change.changedAtMs));
      return false;
    case "removeUser":
      catalog.users.delete(catalog.user(change.name).name);
      return setManager(catalog, { kind: "user", name: change.name, manager: "" });
    case "putTeam":
      catalog.teams.set(change.name, teamAfter(catalog, change, commandInfo.timeMs));
      return false;
    case "removeTeam":
      catalog.teams.delete(change.name);
      return false;
    case "putKafkaGroup":
    case "setKafkaMembers":
    case "removeKafkaGroup":
    case "beginCoordinatorEpoch":
      catalog.kafkaGroups.apply(change, commandInfo.timeMs);
      return false;
    case "putWebhook":
    case "putEncryptedWebhook":
      return putWebhook(catalog, change, commandInfo.timeMs);
    case "setEncryptionKey":
      if (change.keyId !== catalog.encryption?.keyId)
        catalog.encryption = {
          keyId: change.keyId,
          obsoleteThrough: catalog.nextWebhook > 1 || catalog.nextRoute > 1 ? index : 0,
        };
      return false;
    case "removeWebhook":
      if (catalog.webhook(change.name).id !== change.id) missing("WebhookNotFound", "Webhook", change.name);
      return removeReader(catalog, "webhook", change.name);
    case "putRoute":
      catalog.routes.set(change.name, routeAfter(catalog, change, commandInfo.timeMs));
      if (!change.expected) catalog.nextRoute++;
      return !change.expected;
    case "removeRoute":
      if (catalog.route(change.name).id !== change.id) missing("RouteNotFound", "Route", change.name);
      return removeReader(catalog, "route", change.name);
    default:
      // Skipping it would let this replica drift from those that know it.
      throw new Error("The catalog's log holds a command from a later release. Upgrade this broker.");
  }
}

function editStations(catalog: CatalogData, commandInfo: CommandInfo, edit: (draft: StationDraft) => void): void {
  const draft = new StationDraft(catalog, commandInfo);
  edit(draft);
  catalog.stations = draft.stations;
  catalog.nextGroup = draft.nextGroup;
  ({ members: catalog.members, leaving: catalog.leaving } = withoutEmptied(catalog, catalog.stations));
}

function setMember(catalog: CatalogData, broker: number, member: string): void {
  if (catalog.members[broker] === member) return;
  catalog.members = catalog.members.with(broker, member);
  if (!catalog.restored || catalog.restored.isDone) return;
  catalog.stations = restartRestored(catalog, catalog.stations, broker);
  catalog.restored = { ...catalog.restored, restarts: (catalog.restored.restarts ?? 0) + 1 };
}

function setManager(catalog: CatalogData, entry: ManagedObject): false {
  if (entry.manager === "") catalog.managed.delete(managedKey(entry));
  else catalog.managed.set(managedKey(entry), entry);
  return false;
}

function restoreStation(
  catalog: CatalogData,
  { name, settings, schema, from }: CatalogChange & { op: "restoreStation" },
  commandInfo: CommandInfo,
): true {
  const added = schema && !catalog.schemas.has(schema.name) ? adoptArchived(catalog, schema) : undefined;
  if (added) keepSchema(catalog, added.schema);
  try {
    editStations(catalog, commandInfo, (draft) => draft.create(name, settings, from));
  } catch (error) {
    if (added) catalog.schemas.delete(added.schema.name);
    throw error;
  }
  catalog.registry = added?.registry ?? catalog.registry;
  return true;
}

function setRoster(catalog: CatalogData, roster: Roster): void {
  catalog.stations = rebalanced(roster, catalog.stations, catalog.topology);
  catalog.topology = afterRosterChange(catalog.topology);
  ({ members: catalog.members, leaving: catalog.leaving } = withoutEmptied(roster, catalog.stations));
}

function putSchema(catalog: CatalogData, name: string, request: SchemaChange): boolean {
  const before = catalog.schemas.get(name);
  const after = withDefinition(name, before, request);
  keepSchema(catalog, after);
  return after.versions.length !== before?.versions.length;
}

function changeRegistry(catalog: CatalogData, command: RegistryChange): false {
  const { registry, changed } = registryAfter(catalog, command);
  catalog.registry = registry;
  for (const [name, schema] of changed) {
    if (schema) catalog.schemas.set(name, schema);
    else if (catalog.schemas.delete(name)) setManager(catalog, { kind: "schema", name, manager: "" });
  }
  return false;
}

function keepSchema(catalog: CatalogData, after: Schema): void {
  requireFreeSubject(catalog, after);
  requireTeamSchemaRoom(catalog, catalog.schemas, after);
  checkSchemaRoom(catalog.schemas, after);
  catalog.schemas.set(after.name, after);
}

function removeSchema(catalog: CatalogData, schema: Schema): void {
  const { name } = schema;
  requireUnreferenced(catalog, schema);
  const user = [...catalog.stations.values()].find(({ settings }) => settings.schema === name);
  if (user)
    throw new BrokerError("Conflict", `Schema "${name}" is in use. Detach it from station "${user.name}" first.`);
  catalog.schemas.delete(name);
}

function putUser(
  catalog: CatalogData,
  { user, passwordHash: newHash, overlapMs, scram: newKeys }: CatalogChange & { op: "putUser" },
  timeMs: number,
): boolean {
  const before = catalog.users.get(user.name);
  if (!before) requireTeamRoom(catalog, { name: user.name, quota: "users", added: 1 }, catalog.users);
  if (!before) checkRoom(catalog.users, USERS_MAX, "users");
  const passwordHash = newHash ?? before?.passwordHash;
  if (passwordHash === undefined)
    throw new BrokerError("InvalidArgument", `The new user "${user.name}" needs a password.`);
  const overlap = overlapAfter(before, passwordHash, overlapMs, timeMs);
  const scram = newKeys ?? (passwordHash === before?.passwordHash ? before.scram : undefined);
  catalog.users.set(user.name, {
    ...user,
    id: before?.id ?? catalog.nextUser++,
    passwordHash,
    ...(overlap && { overlap }),
    ...(scram && { scram }),
  });
  return !before;
}

function putWebhook(catalog: CatalogData, change: WebhookChange, timeMs: number): boolean {
  const isNew = !catalog.webhooks.has(change.name);
  if (isNew) requireTeamRoom(catalog, { name: change.name, quota: "webhooks", added: 1 }, catalog.webhooks);
  catalog.webhooks.set(change.name, webhookAfter(catalog, change, timeMs));
  if (isNew) catalog.nextWebhook++;
  return isNew;
}

function removeReader(catalog: CatalogData, kind: "webhook" | "route", name: string): false {
  catalog[`${kind}s`].delete(name);
  return setManager(catalog, { kind, name, manager: "" });
}

/** Or a later station of this name would have its messages sent out, without anyone having asked for that. */
function removeReadersOf(
  catalog: CatalogData,
  station: string,
  { timeMs }: CommandInfo,
  auditEvent: AuditEvent | undefined,
): void {
  for (const kind of ["webhook", "route"] as const) {
    for (const { name } of [...catalog[`${kind}s`].values()].filter((reader) => reader.station === station)) {
      removeReader(catalog, kind, name);
      const detail = `with station ${station}`;
      if (auditEvent) catalog.audit = withRecord(catalog.audit, { ...auditEvent, kind, name, station, detail }, timeMs);
    }
  }
}
