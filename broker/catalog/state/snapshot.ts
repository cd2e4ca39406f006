// The catalog as it is stored in Raft snapshots and in backups. The field names and their order are part of the storage format.

import { FIRST_FORMAT_VERSION } from "../../base/format-version.ts";
import type { AuditRecord } from "./audit.ts";
import type { RevokedToken } from "./users/revoked-tokens.ts";
import type { ManagedObject, Schema, Station, StoredUser } from "./model.ts";
import { NEW_REGISTRY, type RegistryState } from "./registry/model.ts";
import type { CatalogContents, Restored } from "./restoration.ts";
import type { Roster } from "./roster.ts";
import { NO_TOPOLOGY, type Topology } from "./zones/topology.ts";
import type { StoredWebhook } from "./webhooks/webhook-model.ts";
import type { CatalogOutcome } from "./commands.ts";
import { KafkaGroups, type KafkaGroupsSnapshot } from "./kafka-groups.ts";
import type { StoredTeam } from "./users/teams.ts";
import type { StoredRoute } from "./routes/route-model.ts";
import { type CatalogData, type Encryption, managedKey } from "./data.ts";

export interface CatalogSnapshot extends Roster {
  readonly writtenOff: readonly string[];
  readonly nextGroup: number;
  readonly nextUser: number;
  /** These two are `tokenKey` and `revokedTokens`, under their stored names. */
  readonly ticketKey: string;
  readonly endedTickets?: readonly RevokedToken[];
  readonly stations: readonly Station[];
  readonly schemas: readonly Schema[];
  readonly users: readonly StoredUser[];
  /** A snapshot of format 1 has these two only once there has been a webhook. */
  readonly webhooks?: readonly StoredWebhook[];
  readonly nextWebhook?: number;
  readonly routes?: readonly StoredRoute[];
  readonly nextRoute?: number;
  readonly nextProducerId?: number;
  readonly freshProducersFrom?: number | undefined;
  readonly encryption?: Encryption;
  readonly teams?: readonly StoredTeam[];
  readonly registry?: RegistryState;
  readonly kafkaGroups?: KafkaGroupsSnapshot;
  readonly formatVersion?: number;
  readonly restored?: Restored;
  readonly topology?: Topology;
  readonly audit: readonly AuditRecord[];
  readonly managed: readonly ManagedObject[];
  readonly outcomes: readonly (readonly [string, CatalogOutcome])[];
}

export function snapshotOf(catalog: CatalogData): CatalogSnapshot {
  const kafkaGroups = catalog.kafkaGroups.snapshot();
  return {
    members: catalog.members,
    leaving: catalog.leaving,
    writtenOff: catalog.writtenOff,
    nextGroup: catalog.nextGroup,
    nextUser: catalog.nextUser,
    ticketKey: catalog.tokenKey,
    endedTickets: catalog.revokedTokens,
    stations: [...catalog.stations.values()],
    schemas: [...catalog.schemas.values()],
    users: [...catalog.users.values()],
    // Left out until there has been one, so that the state's hash is the one that format 1 gives.
    ...(catalog.nextWebhook > 1 && { webhooks: [...catalog.webhooks.values()], nextWebhook: catalog.nextWebhook }),
    ...(catalog.nextRoute > 1 && { routes: [...catalog.routes.values()], nextRoute: catalog.nextRoute }),
    ...(catalog.nextProducerId > 0 && { nextProducerId: catalog.nextProducerId }),
    ...(catalog.freshProducersFrom !== undefined && { freshProducersFrom: catalog.freshProducersFrom }),
    ...(catalog.teams.size > 0 && { teams: [...catalog.teams.values()] }),
    ...(catalog.registry !== NEW_REGISTRY && { registry: catalog.registry }),
    ...(kafkaGroups && { kafkaGroups }),
    ...(catalog.encryption && { encryption: catalog.encryption }),
    ...(catalog.formatVersion > FIRST_FORMAT_VERSION && { formatVersion: catalog.formatVersion }),
    ...(catalog.restored && { restored: catalog.restored }),
    ...(catalog.topology !== NO_TOPOLOGY && { topology: catalog.topology }),
    audit: catalog.audit,
    managed: [...catalog.managed.values()],
    outcomes: [...catalog.outcomes],
  };
}

export function restoreSnapshot(catalog: CatalogData, snapshot: CatalogSnapshot): void {
  catalog.members = snapshot.members;
  catalog.leaving = snapshot.leaving;
  catalog.writtenOff = snapshot.writtenOff;
  catalog.nextGroup = snapshot.nextGroup;
  catalog.nextUser = snapshot.nextUser;
  catalog.tokenKey = snapshot.ticketKey;
  catalog.revokedTokens = snapshot.endedTickets ?? [];
  catalog.stations = byName(snapshot.stations);
  catalog.schemas = byName(snapshot.schemas);
  catalog.registry = snapshot.registry ?? NEW_REGISTRY;
  catalog.users = byName(snapshot.users);
  catalog.teams = byName(snapshot.teams ?? []);
  catalog.kafkaGroups = new KafkaGroups(snapshot.kafkaGroups);
  catalog.webhooks = byName(snapshot.webhooks ?? []);
  catalog.nextWebhook = snapshot.nextWebhook ?? 1;
  catalog.routes = byName(snapshot.routes ?? []);
  catalog.nextRoute = snapshot.nextRoute ?? 1;
  catalog.nextProducerId = snapshot.nextProducerId ?? 0;
  catalog.freshProducersFrom = snapshot.freshProducersFrom;
  catalog.encryption = snapshot.encryption;
  catalog.formatVersion = snapshot.formatVersion ?? FIRST_FORMAT_VERSION;
  catalog.restored = snapshot.restored;
  catalog.topology = snapshot.topology ?? NO_TOPOLOGY;
  catalog.audit = snapshot.audit;
  catalog.managed = new Map(snapshot.managed.map((entry) => [managedKey(entry), entry]));
  catalog.outcomes = new Map(snapshot.outcomes);
}

export function contentsOf(catalog: CatalogData): CatalogContents {
  const {
    nextGroup,
    nextUser,
    nextWebhook = 1,
    stations,
    schemas,
    users,
    webhooks = [],
    ...rest
  } = snapshotOf(catalog);
  const counters = { nextGroup, nextUser, nextWebhook, sequenceFloor: catalog.restored?.sequenceFloor ?? 0 };
  const { teams, registry, audit, managed, routes, nextRoute } = rest;
  const kafkaGroups = catalog.kafkaGroups.withoutMembers();
  return {
    ...counters,
    ...(catalog.restored?.ancestors && { ancestors: catalog.restored.ancestors }),
    ...(catalog.nextProducerId > 0 && { nextProducerId: catalog.nextProducerId }),
    stations,
    schemas,
    users,
    webhooks,
    ...(routes && nextRoute !== undefined && { routes, nextRoute }),
    ...(teams && { teams }),
    ...(registry && { registry }),
    ...(kafkaGroups && { kafkaGroups }),
    ...(catalog.restored?.hold && { hold: catalog.restored.hold }),
    audit,
    managed,
  };
}

function byName<Named extends { readonly name: string }>(records: readonly Named[]): Map<string, Named> {
  return new Map(records.map((record) => [record.name, record]));
}
