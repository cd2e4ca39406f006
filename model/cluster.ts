// The cluster itself: what it is doing, what was done to it, and its brokers.

import { z } from "zod";
import { backupStatus } from "./backups.ts";
import { groupTotals } from "./groups.ts";
import { locationFields, singlePointOfFailure } from "./locations.ts";
import { MANAGED_KINDS } from "./settings/index.ts";
import { boolean, listOf, noFields, nothing, number, type Operations, queryNumber, string } from "./common.ts";
import { partitionInfo, tieringReport } from "./stations.ts";

const raftGroup = { station: string('"" for the catalog, whose partition is 0.'), partition: number() };

export const replicaStatus = z.object({
  ...raftGroup,
  role: z
    .enum(["leader", "follower", "candidate", "learner", "damaged", "unknown"])
    .describe("unknown stands for a role that a newer broker has and this client does not know."),
  leader: number().optional(),
  term: number(),
  lastIndex: number(),
  commitIndex: number(),
  appliedIndex: number(),
  localBytes: number(),
  problem: string('Corruption that has not been repaired, or why the Raft group can elect no leader; else "".'),
  voters: listOf(
    number(),
    "The brokers with voting replicas, as known to this broker. A broker is listed twice while its volume is " +
      "being replaced.",
  ),
  inSync: listOf(number(), "The voters that have all committed entries. Only an active leader reports them."),
});

export const counters = z
  .object({
    messagesPublished: number(),
    messagesRefused: number(),
    messagesDelivered: number(),
    messagesAcknowledged: number(),
    segmentsUploaded: number(),
    uploadFailures: number(),
    deadLettersStored: number("Counted by each partition's leader."),
    deadLettersDiscarded: number(
      "Dead letters that were discarded because the dead-letter queue was full, or that could not be stored.",
    ),
    schemaViolationsObserved: number(
      "Messages that failed schema validation and were stored because the schema mode is observe.",
    ),
    messagesScheduled: number("Messages that were accepted with a scheduled delivery time."),
    messagesExpired: number(
      "Messages skipped because their time to live ended, once for each group. Counted by each partition's leader.",
    ),
    messagesFiltered: number("Skipped by a group's filter on subjects or headers. Counted by each partition's leader."),
    deadLettersRedriven: number("Dead letters that were resent automatically. Counted by each partition's leader."),
  })
  .describe("Totals since the broker's process started. The cluster's are the sum over its brokers.");

export const peerStatus = z.object({
  id: number(),
  reachable: boolean("Whether the responding broker has heard from this broker recently."),
  leaving: boolean("It is being removed, and must keep running until it is no longer listed."),
  diskFull: boolean(),
  ...locationFields,
});

export const brokerStatus = z.object({
  id: number(),
  clusterId: string('"" until the cluster has been bootstrapped.'),
  hasObjectStore: boolean(),
  backup: backupStatus.optional().describe("Omitted if the cluster has no bucket."),
  brokers: listOf(peerStatus, "Every broker in the cluster, including this one."),
  singlePointsOfFailure: listOf(singlePointOfFailure, "Brokers that are not reachable count as failed already."),
  repairs: number("The number of repairs of corrupt files since the process started."),
  scrubRounds: number("The number of complete checksum scans of the stored data since the process started."),
  replicas: listOf(replicaStatus, "The Raft groups that this broker holds."),
  counters,
});

export const recoveryStep = z.object({
  ...raftGroup,
  action: z.enum(["rebuild", "cut", "none", "unknown"]).describe(
    `- rebuild: this broker's replica becomes the Raft group's only voter, and the others are filled from it.
- cut: this broker's corrupt replica sets aside everything from the first corrupt entry on.
- none: nothing can be done.
- unknown: an action that a newer broker has and this client does not know.`,
  ),
  broker: number().optional(),
  detail: string("A human-readable description of what is kept and what is lost."),
});

export const stateHash = z.object({
  ...raftGroup,
  appliedIndex: number(),
  hash: string("Comparable only between brokers of one version."),
});

export const brokerReport = z.object({
  startedAtMs: number(),
  notReady: string('Why it is not ready, or "".'),
  freeBytes: number("0 if the file system does not report it."),
  totalBytes: number("0 if the file system does not report it."),
  diskFull: boolean(),
  replicas: number("How many partitions it holds."),
  leaders: number("How many partitions it leads."),
  counters,
});

export const brokerSummary = z.object({
  id: number(),
  leaving: boolean(),
  ...locationFields,
  report: brokerReport.optional().describe("Omitted if the broker did not respond."),
});

export const stationSummary = z.object({
  name: string(),
  partitions: listOf(partitionInfo, "The partitions whose leader responded."),
  leaderless: listOf(number(), "The partitions whose leader did not answer."),
});

/** An alert. The API calls it a concern. */
export const concern = z.object({
  severity: z.enum(["critical", "warning"]).describe("critical means that messages are being rejected or are at risk."),
  code: string("A machine-readable code. New codes may be added."),
  message: string("A human-readable description of the problem and what to do."),
  station: string('The affected station, or "".'),
  group: string('The affected consumer group, or "".'),
  broker: number().optional(),
});

export const overview = z.object({
  clusterId: string(),
  takenAtMs: number("All times in the overview use the cluster's clock."),
  hasObjectStore: boolean(),
  backup: backupStatus.optional().describe("Omitted if the cluster has no bucket."),
  catalogLeader: number("Omitted while the catalog of stations, schemas and users has no leader.").optional(),
  quorum: number("How many brokers are a majority."),
  brokers: listOf(brokerSummary),
  stations: listOf(stationSummary, "The stations that the caller may see."),
  concerns: listOf(concern, "The most urgent first."),
});

export const managedKind = z.enum(MANAGED_KINDS);
export const managed = z.object({
  kind: managedKind,
  name: string("For a group, STATION/GROUP."),
  manager: string("A human-readable name, such as Station shop/orders."),
});

export const auditPage = z.strictObject({
  before: number("Lists only lower ids. Use 0 for the newest records, and then the last id of the previous page."),
  limit: number("From 1 to 1,000."),
  text: string(
    "Lists only records whose user, action, kind, name or detail contain all of these words. Case-insensitive.",
  ).optional(),
});

export const auditRecord = z.object({
  id: number("Counted from 1."),
  timeMs: number(),
  user: string(),
  action: string("A verb, such as create, update, remove, purge or reset."),
  kind: string("station, group, deadLetters, schema, user, team, webhook, route or broker. Kinds may be added."),
  name: string("The object's name. For a group or dead letters, the station's name."),
  detail: string("Human-readable details. Never contains a password."),
});

const stationTotals = stationSummary.omit({ partitions: true }).extend({
  partitionCount: number(),
  ...partitionInfo.pick({ messages: true, localBytes: true, tieredBytes: true, deadLetters: true }).shape,
  stored: number("How many messages it has ever stored."),
  groupCount: number(),
  stuckGroups: number(),
  lag: number("The highest number of unsettled messages among the station's groups."),
  oldestUnacknowledgedAtMs: number(),
});

const reportAnswer = brokerReport.extend({
  counters: counters
    .omit({ segmentsUploaded: true, uploadFailures: true, deadLettersDiscarded: true, schemaViolationsObserved: true })
    .describe(counters.description ?? ""),
});

const ofBroker = { request: z.strictObject({ id: number() }), response: nothing };

export const CLUSTER_OPERATIONS = {
  getOverview: {
    summary: "Show the brokers, station totals and alerts; works without a quorum",
    grpc: "GetOverview",
    request: noFields,
    response: overview,
    route: "GET /overview",
    answer: overview.extend({
      brokers: listOf(
        brokerSummary.extend({ report: reportAnswer.optional().describe("Omitted if the broker did not respond.") }),
      ),
      stations: listOf(stationTotals),
    }),
  },
  getStationStatus: {
    summary: "Show a station's partitions and groups; works without a quorum",
    route: "GET /stations/:station/status",
    response: stationTotals.extend({
      concerns: listOf(concern),
      groups: listOf(groupTotals),
      partitions: listOf(
        partitionInfo
          .omit({ groups: true, messageBytes: true })
          .extend({ tiering: tieringReport.extend({ reason: string() }) }),
      ),
    }),
  },
  getBrokerStatus: {
    summary: "Show the status of the responding broker; works without a quorum",
    grpc: "GetBrokerStatus",
    request: noFields,
    response: brokerStatus,
  },
  recoverCluster: {
    summary: "Recover the Raft groups that have permanently lost their quorum",
    grpc: "RecoverCluster",
    request: z.strictObject({ apply: boolean("If false, the call is a dry run that only returns the plan.") }),
    response: listOf(recoveryStep),
  },
  bootstrapCluster: {
    summary: "Bootstrap a new cluster",
    grpc: "BootstrapCluster",
    request: noFields,
    response: nothing,
  },
  addBroker: { summary: "Add a running broker to the cluster", grpc: "AddBroker", ...ofBroker },
  removeBroker: {
    summary: "Start removing a broker by moving its replicas to the other brokers",
    grpc: "RemoveBroker",
    ...ofBroker,
  },
  setBrokerZone: {
    summary: "Set a broker's zone, which applies unless the broker's own configuration sets one",
    grpc: "SetBrokerZone",
    request: z.strictObject({ id: number(), zone: string('"" clears the zone.') }),
    response: nothing,
  },
  listStateHashes: {
    summary: "Hash the state of each replica on the responding broker",
    grpc: "ListStateHashes",
    request: noFields,
    response: listOf(stateHash),
  },
  listManaged: {
    summary: "List the objects that have an external manager, such as the operator",
    grpc: "ListManaged",
    request: noFields,
    response: listOf(managed),
  },
  setManager: { summary: "Set or clear an object's manager", grpc: "SetManager", request: managed, response: nothing },
  listAuditRecords: {
    summary: "List the audit log, newest first",
    grpc: "ListAuditRecords",
    request: auditPage,
    response: listOf(auditRecord),
    route: "GET /audit",
    operationId: "listAudit",
    query: z.strictObject({
      before: queryNumber.default(0).describe("An id; 0 is the end."),
      limit: queryNumber.default(100),
      text: auditPage.shape.text,
    }),
  },
} as const satisfies Operations;
