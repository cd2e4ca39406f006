// The calls of an `AdminClient`, by subject.

import type {
  Archive,
  AuditPage,
  AuditRecord,
  Backup,
  BackupStatus,
  BrowseRequest,
  ClusterRestoreRequest,
  DeadLetter,
  DeadLetterPage,
  DeadLetterFilter,
  DeadLetterMatches,
  DeadLetterQuery,
  Journey,
  SearchRequest,
  SearchStep,
  DeadLetterSelection,
  DeadLetterSummary,
  DecodedPayload,
  GroupChanges,
  GroupRef,
  GroupRequest,
  Managed,
  ManagedKind,
  LastMessage,
  LastQuery,
  NewMessage,
  HistoryPoint,
  Lineage,
  Overview,
  Page,
  PartitionInfo,
  PartitionRef,
  PayloadTrial,
  PayloadVerdict,
  PolicyChanges,
  Position,
  Pulled,
  PullRequest,
  Receipt,
  RecoveryStep,
  RestoreRequest,
  QuotaUsage,
  SavedUser,
  Schema,
  SchemaDiff,
  SchemaRequest,
  Settlement,
  StateHash,
  Station,
  StationClient,
  StationRequest,
  StoredMessage,
  User,
  UserRequest,
} from "../model/types.ts";
import { adminMethods as methods } from "../proto/index.ts";
import { translate } from "./errors.ts";
import { withPartsInHeaders } from "./headers.ts";
import type { CallOptions, Connection } from "./transport/connection.ts";

export interface Stations {
  /** Makes the station unless it exists, in which case the settings are ignored. */
  ensure(name: string, settings: StationRequest, call?: CallOptions): Promise<{ station: Station; created: boolean }>;
  /**
   * Partitions cannot be removed, nor `storage` changed (`Conflict`). `{ schema: "" }` detaches the schema. A new
   * replica count takes effect in the background: see `inSync` in `partitions`.
   */
  update(name: string, settings: StationRequest, call?: CallOptions): Promise<Station>;
  /** Removes the station with its messages and groups. */
  remove(name: string, call?: CallOptions): Promise<void>;
  get(name: string, call?: CallOptions): Promise<Station>;
  /** Those that the user may read or write. */
  list(call?: CallOptions): Promise<Station[]>;
  /** The state of each partition, as its leader has it. */
  partitions(name: string, call?: CallOptions): Promise<PartitionInfo[]>;
  /** Removes every message, and resolves with how many there were. Sequences, groups and dead letters stay. */
  purge(name: string, partition?: number, call?: CallOptions): Promise<number>;
  /** The same for the messages whose subject fits a pattern, which may have wildcards. It reads every message. */
  purgeSubject(name: string, subject: string, partition?: number, call?: CallOptions): Promise<number>;
  /** Its producers and consumers, on the brokers that answer. For root, management users and viewers. */
  clients(name: string, call?: CallOptions): Promise<StationClient[]>;
}

export const stationCalls = (connection: Connection): Stations => ({
  ensure: (name, settings, call) => connection.call(methods.ensureStation, { name, settings }, call),
  update: (name, settings, call) => connection.call(methods.updateStation, { name, settings }, call),
  remove: (name, call) => connection.call(methods.removeStation, { name }, call),
  get: (name, call) => connection.call(methods.getStation, { name }, call),
  list: (call) => connection.call(methods.listStations, {}, call),
  partitions: (name, call) => connection.call(methods.listPartitions, { station: name }, call),
  purge: async (name, partition, call) =>
    (await connection.call(methods.purgeStation, { name, partition }, call)).count,
  purgeSubject: async (name, subject, partition, call) =>
    (await connection.call(methods.purgeSubject, { name, subject, partition }, call)).count,
  clients: (name, call) => connection.call(methods.listClients, { station: name }, call),
});

/** One batch a call: for tools and scripts, rather than for an application's traffic. */
export interface Messages {
  /**
   * Stores up to 10,000 messages and 4 MiB in order, and resolves with a receipt for each. One that is refused does not
   * hold up the others.
   */
  produceBatch(
    target: PartitionRef & { readonly placedAmong?: number | undefined },
    batch: readonly NewMessage[],
    call?: CallOptions,
  ): Promise<Receipt[]>;
  /** Answers as soon as there is a message, redeliveries first. The call's time limit begins after `waitMs`. */
  pullBatch(target: GroupRef, request: PullRequest, call?: CallOptions): Promise<Pulled>;
  /** Resolves once it has committed. Repeating it does no harm. */
  settleBatch(target: GroupRef, settlement: Settlement, call?: CallOptions): Promise<void>;
  /** Reads stored messages, from disk or bucket, and consumes none. To tail, ask again from the page's `next`, with a wait. */
  browse(target: PartitionRef, request: BrowseRequest, call?: CallOptions): Promise<Page>;
  /** `MessageNotFound` unless the partition has a message with this sequence. */
  get(target: PartitionRef, sequence: number, call?: CallOptions): Promise<StoredMessage>;
  /**
   * The newest message with a key or a subject, which may be a tombstone, or else `MessageNotFound`. Unless the station is
   * compacted by that, only its newest messages are searched, and `LimitExceeded` says that an older one may have it.
   */
  last(station: string, query: LastQuery, call?: CallOptions): Promise<LastMessage>;
  /** One bounded step of a search. Ask again with the step's cursor until that is "", and heed each step's problems. */
  search(station: string, request: SearchRequest, call?: CallOptions): Promise<SearchStep>;
  /** Who produced a message, and its state in each group. */
  journey(target: PartitionRef, sequence: number, call?: CallOptions): Promise<Journey>;
  /** Removes one message, or fails with `MessageNotFound`. It needs the rights of a purge. */
  delete(target: PartitionRef, sequence: number, call?: CallOptions): Promise<void>;
}

export const messageCalls = (connection: Connection): Messages => ({
  async produceBatch(target, batch, call) {
    const messages = translate("InvalidArgument", () => batch.map(withPartsInHeaders));
    return connection.call(methods.produceBatch, { ...target, messages }, call);
  },
  pullBatch: (target, request, call) =>
    connection.call(methods.pullBatch, { ...target, ...request }, call, request.waitMs),
  settleBatch: (target, settlement, call) => connection.call(methods.settleBatch, { ...target, ...settlement }, call),
  browse: (target, request, call) =>
    connection.call(methods.browseMessages, { ...target, ...request }, call, request.waitMs),
  get: (target, sequence, call) => connection.call(methods.getMessage, { ...target, sequence }, call),
  last: (station, query, call) => connection.call(methods.getLastMessage, { station, ...query }, call),
  search: (station, request, call) => connection.call(methods.searchMessages, { ...request, station }, call),
  journey: (target, sequence, call) => connection.call(methods.getJourney, { ...target, sequence }, call),
  delete: (target, sequence, call) => connection.call(methods.deleteMessage, { ...target, sequence }, call),
});

/** Consumer groups. `Stations.partitions` lists them. */
export interface Groups {
  /** Makes the group in each partition that lacks it. Where it exists, it keeps its position, settings and policy. */
  ensure(station: string, group: string, request: GroupRequest, call?: CallOptions): Promise<{ created: boolean }>;
  /** Changes the group's ack timeout or delivery limit, in every partition. It needs the same rights as a reset. */
  update(station: string, group: string, changes: GroupChanges, call?: CallOptions): Promise<void>;
  /** Changes the parts of the group's policy that are given, in every partition. It needs the same rights as a reset. */
  setPolicy(station: string, group: string, changes: PolicyChanges, call?: CallOptions): Promise<void>;
  /**
   * Makes the group begin again from a position, earlier or later, in every partition or in one. It keeps its settings
   * and its consumers; acknowledgements of what it had been given before no longer count.
   */
  reset(station: string, group: string, to: Position, partition?: number, call?: CallOptions): Promise<void>;
  /**
   * Makes one message a dead letter of the group, and changes nothing else. The partition may be left out if the group is
   * in only one. It needs the same rights as a reset.
   */
  skip(station: string, group: string, sequence: number, partition?: number, call?: CallOptions): Promise<void>;
  /** Removes the group, with its position, from every partition. */
  remove(station: string, group: string, call?: CallOptions): Promise<void>;
  /** Removes it from one partition only. */
  removeFrom(target: GroupRef, call?: CallOptions): Promise<void>;
}

export const groupCalls = (connection: Connection): Groups => ({
  ensure: (station, group, request, call) => connection.call(methods.ensureGroup, { ...request, station, group }, call),
  update: (station, group, changes, call) => connection.call(methods.updateGroup, { ...changes, station, group }, call),
  setPolicy: (station, group, changes, call) =>
    connection.call(methods.setGroupPolicy, { station, group, policy: changes }, call),
  reset: (station, group, to, partition, call) =>
    connection.call(methods.resetGroup, { station, group, to, partition }, call),
  skip: (station, group, sequence, partition, call) =>
    connection.call(methods.skipMessage, { station, group, sequence, partition }, call),
  remove: (station, group, call) => connection.call(methods.removeGroup, { station, group }, call),
  removeFrom: (target, call) => connection.call(methods.removeGroup, target, call),
});

/** Listing and reading need the right to read the station; dropping and resending need root or a management user. */
export interface DeadLetters {
  /** In order of id: partition by partition, oldest first. */
  list(station: string, page: DeadLetterPage, call?: CallOptions): Promise<DeadLetterSummary[]>;
  /** Counts, filters and sorts. A partition that does not answer is named among the problems. */
  query(station: string, query?: DeadLetterQuery, call?: CallOptions): Promise<DeadLetterMatches>;
  /** Resends to the groups whose failures match, and resolves with how many dead letters that were. */
  resendMatching(station: string, filter: DeadLetterFilter, call?: CallOptions): Promise<number>;
  /** Drops the failures that match. A dead letter stays for its other groups. */
  dropMatching(station: string, filter: DeadLetterFilter, call?: CallOptions): Promise<number>;
  /** `DeadLetterNotFound` if there is none with this id. */
  get(station: string, id: number, call?: CallOptions): Promise<DeadLetter>;
  /** Resolves with how many there were. Unknown ids are passed over. */
  drop(station: string, ids: DeadLetterSelection, call?: CallOptions): Promise<number>;
  /**
   * Delivers each again to the groups that failed it, and resolves with how many were resent. A dead letter stays until all
   * those groups have acknowledged it. Schema violations are passed over.
   */
  resend(station: string, ids: DeadLetterSelection, call?: CallOptions): Promise<number>;
}

/** On the wire an empty list is the same as none, and would select every dead letter. */
const selectsNone = ({ ids }: DeadLetterFilter): boolean => ids?.length === 0;

export const deadLetterCalls = (connection: Connection): DeadLetters => ({
  list: (station, page, call) => connection.call(methods.listDeadLetters, { ...page, station }, call),
  query: (station, query, call) => connection.call(methods.queryDeadLetters, { ...query, station }, call),
  resendMatching: async (station, filter, call) =>
    selectsNone(filter)
      ? 0
      : (await connection.call(methods.resendMatchingDeadLetters, { station, filter }, call)).count,
  dropMatching: async (station, filter, call) =>
    selectsNone(filter) ? 0 : (await connection.call(methods.dropMatchingDeadLetters, { station, filter }, call)).count,
  get: (station, id, call) => connection.call(methods.getDeadLetter, { station, id }, call),
  drop: async (station, ids, call) => (await connection.call(methods.dropDeadLetters, { station, ids }, call)).count,
  resend: async (station, ids, call) =>
    (await connection.call(methods.resendDeadLetters, { station, ids }, call)).count,
});

export interface Schemas {
  /**
   * Makes the schema or its next version, which must be compatible with the active one (`Conflict`). A definition that
   * some version has already makes none (`added` is false) and is not checked, so `activate` can always go back to it.
   */
  put(name: string, schema: SchemaRequest, call?: CallOptions): Promise<{ schema: Schema; added: boolean }>;
  /** `Conflict` while a station uses it. */
  remove(name: string, call?: CallOptions): Promise<void>;
  /** With all its versions. */
  get(name: string, call?: CallOptions): Promise<Schema>;
  list(call?: CallOptions): Promise<Schema[]>;
  /** Any version, earlier or later, whatever the compatibility. For root and management users. */
  activate(name: string, version: number, call?: CallOptions): Promise<Schema>;
  /** `from` counts as the older version. */
  diff(name: string, from: number, to: number, call?: CallOptions): Promise<SchemaDiff>;
  /** Checks a payload, and stores nothing. */
  validate(name: string, trial: PayloadTrial, call?: CallOptions): Promise<PayloadVerdict>;
  /** A payload as indented text for people, by one version. With the name "", by the schema id in its frame. */
  decode(name: string, trial: PayloadTrial, call?: CallOptions): Promise<DecodedPayload>;
}

export const schemaCalls = (connection: Connection): Schemas => ({
  put: (name, schema, call) => connection.call(methods.putSchema, { ...schema, name }, call),
  remove: (name, call) => connection.call(methods.removeSchema, { name }, call),
  get: (name, call) => connection.call(methods.getSchema, { name }, call),
  list: (call) => connection.call(methods.listSchemas, {}, call),
  activate: (name, version, call) => connection.call(methods.activateSchema, { name, version }, call),
  diff: (name, from, to, call) => connection.call(methods.diffSchema, { name, from, to }, call),
  validate: (name, trial, call) => connection.call(methods.validatePayload, { ...trial, name }, call),
  decode: (name, trial, call) => connection.call(methods.decodePayload, { ...trial, name }, call),
});

/** For root and management users. */
export interface Cluster {
  /** What each broker that answers sees now, and what needs attention. It needs no majority. Viewers may ask too. */
  overview(call?: CallOptions): Promise<Overview>;
  /** The last hour of the cluster's rates, or of a station's rate and lag, oldest first. It needs no majority. */
  history(station?: string, call?: CallOptions): Promise<HistoryPoint[]>;
  /** What writes and reads each station that the user may see. It needs no majority. */
  lineage(call?: CallOptions): Promise<Lineage>;
  /**
   * Brings back the Raft groups that can never elect a leader again, from the best replica that is left. What only the
   * lost ones held is gone. Every broker must be running. Unless `apply` is set it only says what it would do. Root only.
   */
  recover(options: { readonly apply: boolean }, call?: CallOptions): Promise<RecoveryStep[]>;
  /** Founds a cluster of brokers that have `--manual-bootstrap`, unless they have one. Root only, on broker 0. */
  bootstrap(call?: CallOptions): Promise<void>;
  /** Takes in a running broker that has been started with the cluster's secret, and gives it its share of replicas. */
  addBroker(id: number, call?: CallOptions): Promise<void>;
  /** Begins to move a broker's replicas to the others. It must run until another's `brokerStatus` omits it. */
  removeBroker(id: number, call?: CallOptions): Promise<void>;
  /** Records a broker's zone, which counts unless its own settings name one. "" takes it away. */
  setBrokerZone(id: number, zone: string, call?: CallOptions): Promise<void>;
  /** Of the replicas on the broker that answers, all taken at one moment. Equal indexes must have equal hashes. */
  stateHashes(call?: CallOptions): Promise<StateHash[]>;
}

export const clusterCalls = (connection: Connection): Cluster => ({
  history: (station, call) => connection.call(methods.getHistory, { station }, call),
  lineage: (call) => connection.call(methods.getLineage, {}, call),
  overview: (call) => connection.call(methods.getOverview, {}, call),
  recover: (options, call) => connection.call(methods.recoverCluster, options, call),
  bootstrap: (call) => connection.call(methods.bootstrapCluster, {}, call),
  addBroker: (id, call) => connection.call(methods.addBroker, { id }, call),
  removeBroker: (id, call) => connection.call(methods.removeBroker, { id }, call),
  setBrokerZone: (id, zone, call) => connection.call(methods.setBrokerZone, { id, zone }, call),
  stateHashes: (call) => connection.call(methods.listStateHashes, {}, call),
});

/** For root and management users, but viewers may get and list. */
export interface Users {
  /**
   * Makes or replaces the user. Only an existing user's password may be left out, which keeps it. A new one ends the
   * previous one at once, or after `user.passwordOverlapMs`.
   */
  put(user: UserRequest, password: string | undefined, call?: CallOptions): Promise<SavedUser>;
  remove(name: string, call?: CallOptions): Promise<void>;
  get(name: string, call?: CallOptions): Promise<User>;
  list(call?: CallOptions): Promise<User[]>;
  /** What the user uses, beside its quotas. Any user may ask for its own. */
  quotaUsage(name: string, call?: CallOptions): Promise<QuotaUsage>;
  listQuotaUsage(call?: CallOptions): Promise<QuotaUsage[]>;
  hasPassword(name: string, password: string, call?: CallOptions): Promise<boolean>;
}

export const userCalls = (connection: Connection): Users => ({
  put: ({ passwordOverlapMs, ...user }, password, call) =>
    connection.call(methods.putUser, { user, password, passwordOverlapMs }, call),
  remove: (name, call) => connection.call(methods.removeUser, { name }, call),
  get: (name, call) => connection.call(methods.getUser, { name }, call),
  list: (call) => connection.call(methods.listUsers, {}, call),
  quotaUsage: (name, call) => connection.call(methods.getQuotaUsage, { name }, call),
  listQuotaUsage: (call) => connection.call(methods.listQuotaUsage, {}, call),
  hasPassword: async (name, password, call) =>
    (await connection.call(methods.checkPassword, { name, password }, call)).matches,
});

/** For root, management users and viewers. */
export interface Audit {
  /** Newest first. */
  list(page: AuditPage, call?: CallOptions): Promise<AuditRecord[]>;
}

export const auditCalls = (connection: Connection): Audit => ({
  list: (page, call) => connection.call(methods.listAuditRecords, page, call),
});

/** What something outside the broker keeps in order, and would change back. Removing an object clears its manager. */
export interface Managers {
  /** For root, management users and viewers. */
  list(call?: CallOptions): Promise<Managed[]>;
  /** "" clears the manager. For root and management users. */
  set(kind: ManagedKind, name: string, manager: string, call?: CallOptions): Promise<void>;
}

export const managerCalls = (connection: Connection): Managers => ({
  list: (call) => connection.call(methods.listManaged, {}, call),
  set: (kind, name, manager, call) => connection.call(methods.setManager, { kind, name, manager }, call),
});

/** What the bucket holds of stations, of this cluster or another, removed or not. */
export interface Archives {
  /** Of every station that the user may read, or of those with one name. For root, management users and viewers. */
  list(station?: string, call?: CallOptions): Promise<Archive[]>;
  /**
   * Makes a station with an archive's messages, sequences and settings, and its schema if the cluster has none of that
   * name. `StationNotFound` if there is no such archive; `Conflict` if the station exists, or the name fits several.
   * For root and management users.
   */
  restore(name: string, request: RestoreRequest, call?: CallOptions): Promise<{ station: Station; archive: Archive }>;
}

export const archiveCalls = (connection: Connection): Archives => ({
  list: (station, call) => connection.call(methods.listArchives, { station }, call),
  restore: (name, request, call) => connection.call(methods.restoreStation, { ...request, name }, call),
});

/** The continuous backup of the whole cluster. For root and management users. `Cluster.overview` has its status. */
export interface Backups {
  /** Of this cluster and of others that use the bucket, the newest first. */
  list(call?: CallOptions): Promise<Backup[]>;
  /** Resolves once the backup holds every change that was made before the call. */
  backUp(call?: CallOptions): Promise<BackupStatus>;
  /**
   * Deletes the backup that this cluster was restored from, with the archives of its stations. It is refused while that
   * cluster may still run, or this one needs any of it.
   */
  remove(clusterId: string, call?: CallOptions): Promise<void>;
  /** Lets a restored cluster send its webhooks, functions and Slack messages, although the original may still run. */
  endHold(call?: CallOptions): Promise<{ wasHeld: boolean }>;
  /** Begins to fill an empty cluster, and is done once the status no longer says `restoring`. Root only. */
  restore(request: ClusterRestoreRequest, call?: CallOptions): Promise<BackupStatus>;
}

export const backupCalls = (connection: Connection): Backups => ({
  list: (call) => connection.call(methods.listBackups, {}, call),
  backUp: (call) => connection.call(methods.backUpCluster, {}, call),
  remove: (clusterId, call) => connection.call(methods.removeBackup, { clusterId }, call),
  endHold: (call) => connection.call(methods.endRestoreHold, {}, call),
  restore: (request, call) => connection.call(methods.restoreCluster, request, call),
});
