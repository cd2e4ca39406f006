// What the catalog holds, and look-ups by name. Records are replaced and never changed, so a reader may keep one.

import { BrokerError, type ErrorCode } from "../../base/errors.ts";
import { FIRST_FORMAT_VERSION } from "../../base/format-version.ts";
import type { AuditRecord } from "./audit.ts";
import type { RevokedToken } from "./users/revoked-tokens.ts";
import type { ManagedKind, ManagedObject, Schema, Station, StoredUser } from "./model.ts";
import { quoted } from "./names.ts";
import { NEW_REGISTRY } from "./registry/model.ts";
import type { Restored } from "./restoration.ts";
import type { Roster } from "./roster.ts";
import { NO_TOPOLOGY } from "./zones/topology.ts";
import type { StoredWebhook } from "./webhooks/webhook-model.ts";
import type { CatalogOutcome } from "./commands.ts";
import { KafkaGroups } from "./kafka-groups.ts";
import type { StoredTeam } from "./users/teams.ts";
import type { StoredRoute } from "./routes/route-model.ts";

export const CATALOG_GROUP = 0;

export interface Encryption {
  /** The key with which webhooks' secrets are to be encrypted. */
  readonly keyId: string;
  /** The entries up to and including this index may hold secrets in plain text or under an earlier key. */
  readonly obsoleteThrough: number;
}

export class CatalogData implements Roster {
  members: readonly string[];
  leaving: readonly number[] = [];
  topology = NO_TOPOLOGY;
  /** Members that may never come back. */
  writtenOff: readonly string[] = [];
  /** A group with a lower number that no station has was removed by a committed command. */
  nextGroup = CATALOG_GROUP + 1;
  /** Signs session tokens; "" until the first leader of the catalog has made it. */
  tokenKey = "";
  revokedTokens: readonly RevokedToken[] = [];
  stations = new Map<string, Station>();
  schemas = new Map<string, Schema>();
  registry = NEW_REGISTRY;
  users = new Map<string, StoredUser>();
  teams = new Map<string, StoredTeam>();
  kafkaGroups = new KafkaGroups();
  webhooks = new Map<string, StoredWebhook>();
  /** A lower id that no webhook has is that of one which a committed command removed. */
  nextWebhook = 1;
  routes = new Map<string, StoredRoute>();
  /** As `nextWebhook`. */
  nextRoute = 1;
  /** Every id of an idempotent producer that has been given out is lower. */
  nextProducerId = 0;
  /**
   * The first id that this cluster has given out since it last removed a station. A producer with a lower one may have
   * written to a partition that no longer exists. Undefined until this cluster has given out any.
   */
  freshProducersFrom: number | undefined;
  /** Undefined until there has been a webhook, and every broker has had the same key. */
  encryption: Encryption | undefined;
  /** Nothing of a later format may go into a log, to a peer or into the bucket. */
  formatVersion = FIRST_FORMAT_VERSION;
  /** Undefined unless the cluster was restored from a backup. */
  restored: Restored | undefined;
  /** Oldest first. */
  audit: readonly AuditRecord[] = [];
  managed = new Map<string, ManagedObject>();
  nextUser = 1;
  /** The results of the latest commands by id, so that a retried command is applied once. */
  outcomes = new Map<string, CatalogOutcome>();

  constructor(founders: readonly string[]) {
    this.members = founders;
  }

  station(name: string): Station {
    return this.stations.get(name) ?? missing("StationNotFound", "Station", name);
  }

  schema(name: string): Schema {
    return this.schemas.get(name) ?? missing("SchemaNotFound", "Schema", name);
  }

  user(name: string): StoredUser {
    return this.users.get(name) ?? missing("UserNotFound", "User", name);
  }

  webhook(name: string): StoredWebhook {
    return this.webhooks.get(name) ?? missing("WebhookNotFound", "Webhook", name);
  }

  route(name: string): StoredRoute {
    return this.routes.get(name) ?? missing("RouteNotFound", "Route", name);
  }

  /** "" if it has none. */
  managerOf(kind: ManagedKind, name: string): string {
    return this.managed.get(managedKey({ kind, name }))?.manager ?? "";
  }

  /** Whether it has never held a station, and holds no user or schema. */
  get isUnused(): boolean {
    return this.nextGroup === CATALOG_GROUP + 1 && this.users.size + this.schemas.size === 0 && !this.restored;
  }

  requireUnused(): void {
    if (this.isUnused) return;
    const problem = "The cluster is not new: it has had stations, schemas or users, and a restore would replace them.";
    throw new BrokerError("Conflict", `${problem} Restore into brokers with empty volumes.`);
  }
}

export function managedKey({ kind, name }: Omit<ManagedObject, "manager">): string {
  return `${kind} ${name}`;
}

export function missing(code: ErrorCode, kind: string, name: string): never {
  throw new BrokerError(code, `${kind} ${quoted(name)} does not exist.`);
}
