// The commands in the catalog's log, as they are stored.

import type { ErrorCode } from "../../base/errors.ts";
import type { AuditEvent } from "./audit.ts";
import type { KafkaGroupChange } from "./kafka-groups.ts";
import type { SessionTokenRef } from "./users/revoked-tokens.ts";
import type { ManagedObject, Schema, StationSettings, ScramKeys, User } from "./model.ts";
import type { MovePlan } from "./zones/moves.ts";
import type { StoredLocation } from "./zones/topology.ts";
import type { PartitionOwner } from "./stations/partition-owners.ts";
import type { RegistryChange } from "./registry/model.ts";
import type { CatalogContents } from "./restoration.ts";
import type { HoldChange, RestoreHold } from "./restore-hold.ts";
import type { RouteDefinition } from "./routes/route-model.ts";
import type { SchemaChange } from "./schema-versions.ts";
import type { TeamChange } from "./users/teams.ts";
import type { EncryptedEdit, StoredWebhook, WebhookEdit, WebhookExpectation } from "./webhooks/webhook-model.ts";

/** Null where the webhook must exist. `group` is that of the station's first partition, in which the starts were read. */
export type WebhookBeginning = { readonly starts: StoredWebhook["starts"]; readonly group: number } | null;

/** Without an owner, no quota applies to the partitions that the change adds. */
interface Owned {
  readonly owner?: PartitionOwner | undefined;
}

export type CatalogChange =
  | KafkaGroupChange
  /** `setMember` is for a broker that has a new volume. */
  | { readonly op: "setMember" | "addBroker"; readonly broker: number; readonly member: string }
  | { readonly op: "removeBroker"; readonly broker: number }
  /** From format 2 on, as is `movePartitions`. */
  | { readonly op: "setLocation"; readonly broker: number; readonly location: Partial<StoredLocation> }
  | { readonly op: "movePartitions"; readonly plan: MovePlan }
  /** Every broker knows this format. It never falls. */
  | { readonly op: "setFormatVersion"; readonly version: number }
  /** A recovery has gone on without these members, so what they hold is no longer the cluster's history. */
  | { readonly op: "writeOff"; readonly members: readonly string[] }
  | ({ readonly op: "createStation"; readonly name: string; readonly settings: Partial<StationSettings> } & Owned)
  | ({ readonly op: "updateStation"; readonly name: string; readonly settings: Partial<StationSettings> } & Owned)
  /** With `purgedBefore`, one for each partition, only if no purge has begun since those were read. */
  | { readonly op: "removeStation"; readonly name: string; readonly purgedBefore?: readonly number[] | undefined }
  /** Comes before the purge of these partitions, each given by its Raft group. */
  | { readonly op: "beginPurge"; readonly name: string; readonly ends: readonly (readonly [number, number])[] }
  /** Unless the station exists. The schema comes with it if there is none of that name. */
  | ({
      readonly op: "restoreStation";
      readonly name: string;
      readonly settings: StationSettings;
      readonly schema: Schema | null;
      readonly from: string;
    } & Owned)
  /** Only in a catalog that has never been used. Clients are kept out until `finishRestore`. */
  | {
      readonly op: "beginRestore";
      readonly from: string;
      readonly contents: CatalogContents;
      readonly sequenceFloor: number;
      readonly recoveryPointMs?: number;
      readonly hold?: RestoreHold | undefined;
    }
  | HoldChange
  | { readonly op: "restoredEmpty"; readonly raftGroup: number }
  /** It does nothing if partitions have begun again since they were counted. */
  | { readonly op: "finishRestore"; readonly restarts?: number | undefined }
  | ({ readonly op: "setManager" } & ManagedObject)
  /** From format 2 on. It is a `Conflict` unless they all lie above those that were reserved before. */
  | { readonly op: "reserveProducerIds"; readonly from: number; readonly end: number }
  /** Changes nothing, so that an action taken elsewhere gets its audit event. */
  | { readonly op: "note" }
  /** The partition's Raft group has let its leaving brokers go. */
  | { readonly op: "releaseBrokers"; readonly name: string; readonly group: number; readonly epoch: number }
  /** Sets the key that signs session tokens. The first one stands. */
  | { readonly op: "setTicketKey"; readonly key: string }
  /** Revokes a session token. */
  | { readonly op: "endTicket"; readonly ticket: SessionTokenRef }
  | { readonly op: "putSchema"; readonly name: string; readonly request: SchemaChange }
  | { readonly op: "activateSchema"; readonly name: string; readonly version: number }
  | { readonly op: "removeSchema"; readonly name: string }
  /** From format 2 on. */
  | { readonly op: "changeRegistry"; readonly command: RegistryChange }
  /** `overlapMs` is for how long after its change the previous password is valid. From format 2 on, as is the next. */
  | {
      readonly op: "putUser";
      readonly user: User;
      readonly passwordHash: string | null;
      readonly overlapMs?: number; /** Of the password that `passwordHash` is of. From format 2 on. */
      readonly scram?: ScramKeys;
    }
  | { readonly op: "endPasswordOverlap"; readonly name: string; readonly changedAtMs: number }
  | { readonly op: "removeUser"; readonly name: string }
  /** Both are of format 2. */
  | ({ readonly op: "putTeam" } & TeamChange)
  | { readonly op: "removeTeam"; readonly name: string }
  /** With its secrets in plain text, and so only until the catalog has an encryption key. */
  | {
      readonly op: "putWebhook";
      readonly name: string;
      readonly edit: WebhookEdit;
      readonly beginning: WebhookBeginning;
    }
  | {
      readonly op: "putEncryptedWebhook";
      readonly name: string;
      readonly edit: EncryptedEdit;
      readonly expected: WebhookExpectation;
      readonly beginning: WebhookBeginning;
    }
  /** Every broker has this key, and so also knows this command and `putEncryptedWebhook`. */
  | { readonly op: "setEncryptionKey"; readonly keyId: string }
  /** Both are of format 2. `expected` is the route that the definition replaces, and null for a new one. */
  | {
      readonly op: "putRoute";
      readonly name: string;
      readonly definition: RouteDefinition;
      readonly expected: { readonly id: number; readonly revision: number } | null;
      readonly beginning: WebhookBeginning;
    }
  | { readonly op: "removeRoute"; readonly name: string; readonly id: number }
  | { readonly op: "removeWebhook"; readonly name: string; readonly id: number };

export interface CatalogCommand {
  /** A command that is sent again has the same id, and gets its first outcome. One that never is has "". */
  readonly id: string;
  readonly change: CatalogChange;
  /** The audit event that is recorded if the change is made. */
  readonly deed?: AuditEvent | undefined;
  /** The brokers that the catalog's leader could not hear. New partitions avoid them where they can. */
  readonly absent?: readonly number[];
}

/** `added` says whether the command made a station, a schema version, a user or a webhook. */
export type CatalogOutcome = { readonly added: boolean } | { readonly code: ErrorCode; readonly message: string };
