// The one API behind every protocol. Failures are BrokerErrors. Names may come in any case, and the broker
// checks them and every other argument. A call is held through an election, and fails with `Unavailable` only when
// no majority has answered for a long time. "Not found" is said only after asking the leader, so it is never stale.
// Requests and reports are those of model/, extended here by what only the broker sees.

import { MESSAGE_SIZE } from "../../model/settings/index.ts";
import type * as model from "../../model/types.ts";
import type { SavedUser, UserRequest } from "../../model/types.ts";
import type { BrokerProfile } from "../base/broker-profile.ts";
import type { Station, StationSettings, User } from "../catalog/state/model.ts";
import type { StationRequest } from "../catalog/state/stations/station-settings.ts";
import type { UserEdit } from "../catalog/state/users/user-edits.ts";
import type { Cancel } from "../platform/interfaces.ts";
import type { Archives } from "./archives.ts";
import type { BackupOptions, Backups } from "./backups.ts";
import type { Imports } from "./imports.ts";
import type { BusClient } from "./pubsub.ts";
import type { Cluster, ClusterAddresses } from "./cluster.ts";
import type { AdvisoryFormat, Consumers } from "./consumers.ts";
import type {
  Audit,
  Incident,
  LedPartitionInfo,
  LocalQuotaUsage,
  TeamQuotaUsage,
  Managers,
  PartitionInfo,
  StationClient,
} from "./reports.ts";
import type { Log } from "./log.ts";
import type { KafkaGroups } from "./kafka-groups.ts";
import type { DeadLetters, Messages, PartitionRef } from "./messages.ts";
import type { Registry } from "./registry.ts";
import type { ActiveSchema, Schemas } from "./schemas.ts";
import type { ScramChallenge, ScramHash } from "./scram.ts";
import type { Streams } from "./streams.ts";
import type { SubjectReads } from "./subjects.ts";
import type { Topics } from "./topics.ts";
import type { SentWebhook, Webhooks } from "./webhooks.ts";
import type { Routes, RunningRoute } from "./routes.ts";

export type { PeerStatus, SavedUser, SinglePointOfFailure, UserRequest } from "../../model/types.ts";

export type * from "./backups.ts";
export type * from "../catalog/state/model.ts";
export type * from "./archives.ts";
export type * from "./imports.ts";
export type * from "./pubsub.ts";
export type * from "./registry.ts";
export type * from "./reports.ts";
export type * from "./cluster.ts";
export * from "./consumers.ts";
export * from "./first-use.ts";
export * from "./log.ts";
export * from "./kafka-groups.ts";
export * from "./messages.ts";
export type * from "./schemas.ts";
export type * from "./scram.ts";
export type * from "./streams.ts";
export * from "./subjects.ts";
export type * from "./topics.ts";
export type * from "./webhooks.ts";
export type * from "./routes.ts";
export type { StationRequest, UserEdit };
export type { Logger } from "../platform/interfaces.ts";

/** The most that any station lets one message hold, headers and payload together. */
export const MESSAGE_BYTES_MAX = MESSAGE_SIZE.max;
/** The most of that which a stored message's headers may take. */
export const HEADER_BYTES_MAX = 64 * 1024;

export interface BrokerOptions {
  /** This broker's number, from 0. */
  readonly id: number;
  /** How many brokers its peer list has; their numbers count from 0. If there is no cluster yet, they found one. */
  readonly founderCount: number;
  readonly profile?: BrokerProfile | undefined;
  /** The brokers found a cluster only when `cluster.bootstrap` is called. */
  readonly manualBootstrap?: boolean | undefined;
  readonly rootPassword: string;
  /** Root may log in with this too, until then. */
  readonly previousRootPassword?: { readonly password: string; readonly expiresAtMs: number } | undefined;
  /** For webhooks' secrets. The first encrypts, once it is every broker's first. All of them decrypt. */
  readonly encryptionKeys: readonly [string, ...string[]];
  /** Without it, the bucket is used for tiering only. */
  readonly backup?: BackupOptions | undefined;
  /** With it, a client may log in under any application user's name, or root's, to produce and consume. */
  readonly connectionToken?: string | undefined;
  /** The size at which a segment is sealed. */
  readonly segmentBytes?: number;
  /** How many message ids a partition gathers in memory before it writes them to a file. */
  readonly idTableRows?: number | undefined;
  /** The most that each of the journal's two files may grow to. */
  readonly journalFileBytes?: number | undefined;
  /** The pause between two readings of all stored data. */
  readonly scrubIntervalMs?: number | undefined;
  /** See `StationChange.atLeastMinReplicas`. Left out: 3. */
  readonly minReplicas?: number | undefined;
}

export interface Broker {
  readonly id: number;
  /**
   * Fails with `Unauthenticated`, and does not say whether the name or the password was wrong. `source` is the
   * client's address, by which failed logins are limited. `agent` is what the audit log says beside the user's name,
   * and `OPERATOR` may change what is managed.
   */
  login(username: string, password: string, source?: string, agent?: string): Promise<Session>;
  /** The same by SCRAM, for root and for users whose password has been set since format 2. */
  beginScram(hash: ScramHash, username: string, source?: string): Promise<ScramChallenge<Session>>;
  /** By the cluster's connection token. Such a session may never manage, even under root's name. */
  loginWithToken(username: string, connectionToken: string, source?: string): Promise<Session>;
  /** By a session token from `Session.issueSessionToken` that has this purpose and has not expired. */
  loginWithSessionToken(token: string, purpose: string): Promise<Session>;
  /** Makes every broker refuse the session token from now on. Whoever holds a session token may end it. */
  revokeSessionToken(token: string, purpose: string): Promise<void>;
  readiness(): Readiness;
  /** This broker's own view, from memory. */
  status(): BrokerStatus;
  /** Where clients reach each broker, from memory. */
  addresses(): ClusterAddresses;
  /** The partitions that this broker leads, so each is reported by one broker. It asks no other. */
  ledPartitions(): Promise<LedPartitionInfo[]>;
  /** Each user's usage on this broker. Partitions and groups are those of the whole cluster. */
  quotaUsage(): Promise<LocalQuotaUsage[]>;
  /** The same for each team, from memory. */
  teamQuotaUsage(): TeamQuotaUsage[];
  /** The webhooks that this broker sends, from memory. */
  sentWebhooks(): SentWebhook[];
  /** The routes that this broker runs, from memory. */
  runningRoutes(): RunningRoute[];
  /** Whether it was restored from the backup of a cluster that may still run, and so must not post to Slack. */
  isOnRestoreHold(): boolean;
  /** The whole cluster's incidents come to its first running broker, about once a second. Listen on every broker. */
  onIncident(listener: (incident: Incident) => void): Cancel;
  /** From now on, the events of the groups that this broker leads go to the subscribers who may read their station. */
  sendAdvisories(format: AdvisoryFormat): void;
  /** Gives its leaderships to other brokers and takes no new ones. It goes on serving. Ends within a few seconds. */
  handOver(): Promise<void>;
  /** Lets publishes and acknowledgements in flight finish for a moment, then closes the files. */
  stop(): Promise<void>;
}

export type Readiness = { readonly ready: true } | { readonly ready: false; readonly reason: string };

export interface BrokerStatus extends model.BrokerStatus {
  readonly replicas: readonly ReplicaStatus[];
}

export interface ReplicaStatus extends model.ReplicaStatus {
  readonly role: Exclude<model.ReplicaStatus["role"], "unknown">;
}

export type Counters = Record<keyof model.Counters, number>;

/** What an authenticated user may do. Rights are looked up at each call, so a change reaches open sessions. */
export interface Session {
  readonly username: string;
  readonly userType: "root" | User["type"];
  /** Whether it may take the last of a limit that all users share. Only root may, by its password. */
  readonly mayUseReserve: boolean;
  readonly stations: Stations;
  readonly topics: Topics;
  readonly archives: Archives;
  readonly backups: Backups;
  readonly imports: Imports;
  readonly audit: Audit;
  readonly managers: Managers;
  readonly schemas: Schemas;
  readonly registry: Registry;
  readonly users: Users;
  readonly teams: Teams;
  readonly webhooks: Webhooks;
  readonly routes: Routes;
  readonly messages: Messages & Streams & SubjectReads;
  readonly log: Log;
  readonly consumers: Consumers;
  readonly kafkaGroups: KafkaGroups;
  readonly deadLetters: DeadLetters;
  /** `echo` says whether the client's subscriptions get its own messages. */
  joinBus(options: { readonly echo: boolean }): BusClient;
  readonly cluster: Cluster;
  /**
   * A signed JWT that holds no password and logs in as this session did, on every broker and across restarts. It ends
   * early when the user is removed, or the password or connection token that it came from changes.
   */
  issueSessionToken(purpose: string, lifetimeMs: number): Promise<string>;
  /**
   * Counts a connection against the user's quota, or throws `QuotaExceeded`, and what it holds while idle against the
   * broker's memory. Call the result once, when it has ended.
   */
  countConnection(heldBytes?: number): Cancel;
  /**
   * Comes before so many bytes of messages are read, so that a user who waits for its bytes a second holds no memory
   * meanwhile. Undefined for root.
   */
  reserveRate(bytes: number): RateReservation | undefined;
  /** Whether the user may now read or write the station. Answers from memory; an invalid name gives false. */
  may(right: "read" | "write", station: string): boolean;
  /** Calls back when the user's rights change, or with `revoked` once it is removed or its password is changed. */
  watchRights(listener: (change: "changed" | "revoked") => void): Cancel;
  /** Root, management users, and viewers, who get the replicas of their own stations. */
  brokerStatus(): BrokerStatus;
}

export interface RateReservation {
  /** Undefined if the bytes may be read at once. It also resolves on `release`. */
  readonly granted: Promise<void> | undefined;
  /** Once the messages have been published, or never will be. It may be called again. */
  release(): void;
}

export interface StationChange extends StationRequest {
  /**
   * Raises `replicas` to the broker's `minReplicas`, as far as the cluster has brokers. In a new station this applies to
   * the default too, and to a dead-letter station that is made with it.
   */
  readonly atLeastMinReplicas?: boolean;
}

export interface Stations {
  /** Makes the station unless it exists, in which case the request is ignored. */
  ensure(name: string, request: StationChange): Promise<{ station: Station; created: boolean }>;
  /** The station, which is made with `FIRST_USE_SETTINGS` if it is missing. Only making it needs the right to write. */
  ensureOnFirstUse(name: string): Promise<Station>;
  /**
   * Partitions can be added but not removed, and `storage` cannot change (`Conflict`). `{ schema: "" }` detaches the schema.
   * `expected` has the values that the edit was made from, and one that differs is a `Conflict`. With it, what is left
   * out of `retention`, `deadLetter` and `tiering` stays as it is.
   *
   * A change, a removal and a purge need `permissions.admin`, or else the right to write a station that the user made,
   * or the rights to write and to manage.
   */
  update(name: string, request: StationChange, expected?: object): Promise<Station>;
  /** Waits until purged and expired messages are deleted from the bucket, or fails: `ObjectStoreFailed`, `Conflict`. */
  remove(name: string): Promise<void>;
  /** Removes every message, and resolves with how many there were. Sequences, groups and dead letters stay. */
  purge(name: string, partition?: number, bound?: PurgeBound): Promise<number>;
  /**
   * As `purge`, for the messages whose subject fits the pattern, which may have wildcards. It reads every message, unless
   * the key index has the subject. Where a rollup could do the same, it needs only the right to write, and is not audited.
   */
  purgeSubject(name: string, subject: string, partition?: number, bound?: PurgeBound): Promise<number>;
  /** As `purge`, for one message. `MessageNotFound` unless it is there. */
  deleteMessage(target: model.PartitionRef, sequence: number): Promise<void>;
  /**
   * The station whose `subjects` take this subject, whatever the user's rights. It answers from memory, which may lag
   * by some milliseconds; `get` or `list` bring that up to date.
   */
  capturing(subject: string): string | undefined;
  /** Says when `capturing` is current enough to route by. Each connection takes one. */
  captureLease(): CaptureLease;
  /** Resolves once every lease that holds now has expired, so that all brokers route by the changes made before the call. */
  captureLeasesExpired(): Promise<void>;
  get(name: string): Promise<Station>;
  /** As `get`, but from memory, which may lag. Undefined too for a station that the user may not see. */
  known(name: string): Station | undefined;
  /** Those that the user may read or write. */
  list(): Promise<Station[]>;
  /** Asks the leader of each partition. */
  partitions(name: string): Promise<PartitionInfo[]>;
  /** Asks only its own leader, so the station's other partitions neither slow it nor fail it. */
  partition(target: PartitionRef): Promise<PartitionInfo>;
  /** Its producers and consumers, on the brokers that answer. Root, management users and viewers. */
  clients(name: string): Promise<StationClient[]>;
  /** The active version of the station's schema, if it has one. */
  activeSchema(name: string): Promise<ActiveSchema | undefined>;
  /** Reports changes to the stations that the user may read or write, as this broker learns of them. */
  watch(listener: (event: StationEvent) => void): Cancel;
}

/** A purge spares the messages from a sequence on, or so many of the newest that it would take, in each partition. */
export type PurgeBound = { readonly before: number } | { readonly keep: number };

export interface CaptureLease {
  /** Whether `Stations.capturing` can be used now. It renews early, so that steady traffic never waits. */
  holds(): boolean;
  /** Resolves once `Stations.capturing` can be used, or no leader has answered in time. */
  renewed(): Promise<void>;
}

export type StationEvent =
  | { readonly kind: "removed"; readonly station: string }
  /** It was made, or its settings changed. */
  | { readonly kind: "changed"; readonly station: string; readonly settings: StationSettings }
  | { readonly kind: "schemaChanged"; readonly station: string; readonly schema: ActiveSchema | undefined };

/** Root and management users only, but viewers may list. */
export interface Teams {
  list(): Promise<model.Team[]>;
  /** `Conflict` if the team or its identity is new while its prefix is in use, unless it is to adopt what exists. */
  put(name: string, request: model.TeamRequest): Promise<model.Team>;
  /** Its objects stay, and belong to no team. */
  remove(name: string): Promise<void>;
}

/** Root and management users only, but viewers may get and list. */
export interface Users {
  /** For any user: the patterns of the stations in which it has each right now. */
  ownRights(): Record<"browse" | "read" | "write" | "admin", readonly string[]>;
  /** Makes or replaces the user. Only an existing user's password may be left out, which keeps it. */
  put(user: UserRequest, password: string | undefined): Promise<SavedUser>;
  /** `expected` has the type and the lists that the edit was made from, and one that differs is a `Conflict`. */
  update(name: string, edit: UserEdit, expected?: object): Promise<SavedUser>;
  remove(name: string): Promise<void>;
  get(name: string): Promise<User>;
  list(): Promise<User[]>;
  /** Any user may ask for its own. */
  quotaUsage(name: string): Promise<model.QuotaUsage>;
  listQuotaUsage(): Promise<model.QuotaUsage[]>;
  hasPassword(name: string, password: string): Promise<boolean>;
}
