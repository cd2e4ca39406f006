// What each admin operation of model/ does. gRPC and HTTP both run these. An operation that only one of them can have, since
// it streams batches or builds a page, is implemented in that protocol's folder.

import type { RequestOf, ResponseOf, RpcName } from "../../model/operations.ts";
import type { Session } from "../contract/index.ts";

export type Implementations = {
  readonly [Name in RpcName]: (
    session: Session,
    request: RequestOf<Name>,
    signal: AbortSignal,
  ) => ResponseOf<Name> | Promise<ResponseOf<Name>>;
};

export const operations = {
  ensureStation: ({ stations }, { name, settings }) => stations.ensure(name, settings),
  updateStation: ({ stations }, { name, settings, expected }) => stations.update(name, settings, expected),
  removeStation: ({ stations }, { name }) => stations.remove(name),
  getStation: ({ stations }, { name }) => stations.get(name),
  listStations: ({ stations }) => stations.list(),
  listPartitions: ({ stations }, { station }) => stations.partitions(station),
  listClients: ({ stations }, { station }) => stations.clients(station),
  purgeStation: async ({ stations }, { name, partition }) => ({ count: await stations.purge(name, partition) }),
  purgeSubject: async ({ stations }, { name, subject, partition }) => ({
    count: await stations.purgeSubject(name, subject, partition),
  }),
  listArchives: ({ archives }, { station }) => archives.list(station),
  restoreStation: ({ archives }, { name, ...request }) => archives.restore(name, request),

  ensureGroup: ({ messages }, { station, group, ...request }) => messages.createGroup(station, group, request),
  updateGroup: ({ messages }, { station, group, ...changes }) => messages.updateGroup(station, group, changes),
  setGroupPolicy: ({ messages }, { station, group, policy, expected }) =>
    messages.setGroupPolicy(station, group, policy, expected),
  resetGroup: ({ messages }, { station, group, to, partition }) => messages.resetGroup(station, group, to, partition),
  skipMessage: ({ messages }, { station, group, sequence, partition }) =>
    messages.skipMessage(station, group, sequence, partition),
  removeGroup: ({ messages }, { station, group, partition }) => messages.removeGroup(station, group, partition),
  browseMessages: ({ messages }, { station, partition, ...request }, signal?: AbortSignal) =>
    messages.browse({ station, partition }, request, signal),
  getMessage: ({ messages }, { sequence, ...target }) => messages.get(target, sequence),
  getLastMessage: ({ messages }, { station, ...query }) => messages.last(station, query),
  searchMessages: ({ messages }, { station, ...request }, signal?: AbortSignal) =>
    messages.search(station, request, signal),
  getJourney: ({ messages }, { sequence, ...target }) => messages.journey(target, sequence),
  deleteMessage: ({ stations }, { sequence, ...target }) => stations.deleteMessage(target, sequence),

  listDeadLetters: ({ deadLetters }, { station, ...page }) => deadLetters.list(station, page),
  queryDeadLetters: ({ deadLetters }, { station, ...query }) => deadLetters.query(station, query),
  resendMatchingDeadLetters: async ({ deadLetters }, { station, filter }) => ({
    count: await deadLetters.resendMatching(station, filter),
  }),
  dropMatchingDeadLetters: async ({ deadLetters }, { station, filter }) => ({
    count: await deadLetters.dropMatching(station, filter),
  }),
  getDeadLetter: ({ deadLetters }, { station, id }) => deadLetters.get(station, id),
  dropDeadLetters: async ({ deadLetters }, { station, ids }) => ({ count: await deadLetters.drop(station, ids) }),
  resendDeadLetters: async ({ deadLetters }, { station, ids }) => ({ count: await deadLetters.resend(station, ids) }),

  putSchema: ({ schemas }, { name, expected, ...request }) => schemas.put(name, request, expected),
  removeSchema: ({ schemas }, { name }) => schemas.remove(name),
  getSchema: ({ schemas }, { name }) => schemas.get(name),
  listSchemas: ({ schemas }) => schemas.list(),
  activateSchema: ({ schemas }, { name, version }) => schemas.activate(name, version),
  diffSchema: ({ schemas }, { name, from, to }) => schemas.diff(name, from, to),
  validatePayload: ({ schemas }, { name, ...trial }) => schemas.validate(name, trial),
  decodePayload: ({ schemas }, { name, ...trial }) => schemas.decode(name, trial),

  putUser: ({ users }, { user, password, passwordOverlapMs }) => users.put({ ...user, passwordOverlapMs }, password),
  removeUser: ({ users }, { name }) => users.remove(name),
  getUser: ({ users }, { name }) => users.get(name),
  listUsers: ({ users }) => users.list(),
  listQuotaUsage: ({ users }) => users.listQuotaUsage(),
  getQuotaUsage: ({ users }, { name }) => users.quotaUsage(name),
  checkPassword: async ({ users }, { name, password }) => ({ matches: await users.hasPassword(name, password) }),

  exportCatalog: ({ imports }, request) => imports.exportCatalog(request),
  exportSchema: ({ imports }, request) => imports.exportSchema(request),
  importSchema: ({ imports }, request) => imports.importSchema(request),
  exportPartition: ({ imports }, request) => imports.exportPartition(request),
  exportMessages: ({ imports }, request) => imports.exportMessages(request),
  importStation: ({ imports }, request) => imports.importStation(request),
  importUser: ({ imports }, request) => imports.importUser(request),
  beginImport: ({ imports }, request) => imports.beginImport(request),
  importMessages: ({ imports }, request) => imports.importMessages(request),
  importGroup: ({ imports }, request) => imports.importGroup(request),
  exportRemovals: ({ imports }, request) => imports.exportRemovals(request),
  importRemovals: ({ imports }, request) => imports.importRemovals(request),
  exportDeadLetterKeys: ({ imports }, request) => imports.exportDeadLetterKeys(request),
  importDeadLetterRemovals: ({ imports }, request) => imports.importDeadLetterRemovals(request),
  importBarriers: ({ imports }, request) => imports.importBarriers(request),
  importDeadLetters: ({ imports }, request) => imports.importDeadLetters(request),
  openImport: ({ imports }, request) => imports.openImport(request),

  listTeams: ({ teams }) => teams.list(),
  putTeam: ({ teams }, { name, ...request }) => teams.put(name, request),
  removeTeam: ({ teams }, { name }) => teams.remove(name),

  putWebhook: ({ webhooks }, { name, dryRun, ...request }) => webhooks.put(name, request, { dryRun }),
  removeWebhook: ({ webhooks }, { name }) => webhooks.remove(name),
  retryWebhook: ({ webhooks }, { name }) => webhooks.retry(name),
  getWebhook: ({ webhooks }, { name }) => webhooks.get(name),
  listWebhooks: ({ webhooks }) => webhooks.list(),

  putRoute: ({ routes }, { name, dryRun, ...request }) => routes.put(name, request, { dryRun }),
  previewRoute: ({ routes }, { name, limit, ...request }) => routes.preview(name, request, limit),
  removeRoute: ({ routes }, { name }) => routes.remove(name),
  getRoute: ({ routes }, { name }) => routes.get(name),
  listRoutes: ({ routes }) => routes.list(),

  getOverview: ({ cluster }) => cluster.overview(),
  getHistory: ({ cluster }, { station }) => cluster.history(station),
  getLineage: ({ cluster }) => cluster.lineage(),
  getBrokerStatus: (session) => session.brokerStatus(),
  recoverCluster: ({ cluster }, options) => cluster.recover(options),
  listBackups: ({ backups }) => backups.list(),
  backUpCluster: ({ backups }) => backups.backUp(),
  endRestoreHold: ({ backups }) => backups.endHold(),
  removeBackup: ({ backups }, { clusterId }) => backups.remove(clusterId),
  restoreCluster: ({ backups }, request) => backups.restore(request),
  bootstrapCluster: ({ cluster }) => cluster.bootstrap(),
  addBroker: ({ cluster }, { id }) => cluster.addBroker(id),
  removeBroker: ({ cluster }, { id }) => cluster.removeBroker(id),
  setBrokerZone: ({ cluster }, { id, zone }) => cluster.setBrokerZone(id, zone),
  listStateHashes: ({ cluster }) => cluster.stateHashes(),
  listAuditRecords: ({ audit }, page) => audit.list(page),
  listManaged: ({ managers }) => managers.list(),
  setManager: ({ managers }, { kind, name, manager }) => managers.set(kind, name, manager),
} satisfies Omit<Implementations, "produceBatch" | "pullBatch" | "settleBatch">;
