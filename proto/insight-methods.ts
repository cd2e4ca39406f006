// The calls of the Admin service that show what the cluster is doing, and what was done to it.

import { readCounters } from "./admin-messages.ts";
import type * as plain from "./admin-types.ts";
import { EnumField, uint32, uint64 } from "./fields.ts";
import { railhead } from "./generated/admin.js";
import { aStationName, codec, method, nothing } from "./method.ts";
import { readPartition, writePartition } from "./partition-messages.ts";

const v1 = railhead.v1;

const severity = new EnumField("severity", {
  warning: v1.Severity.SEVERITY_WARNING,
  critical: v1.Severity.SEVERITY_CRITICAL,
});
const role = new EnumField("role", {
  producer: v1.ClientRole.CLIENT_ROLE_PRODUCER,
  consumer: v1.ClientRole.CLIENT_ROLE_CONSUMER,
});
const kind = new EnumField("kind", {
  station: v1.ManagedKind.MANAGED_KIND_STATION,
  schema: v1.ManagedKind.MANAGED_KIND_SCHEMA,
  user: v1.ManagedKind.MANAGED_KIND_USER,
  webhook: v1.ManagedKind.MANAGED_KIND_WEBHOOK,
});

function writeOverview(overview: plain.Overview): railhead.v1.IGetOverviewResponse {
  return {
    ...overview,
    brokers: [...overview.brokers],
    stations: overview.stations.map(({ name, partitions, leaderless }) => ({
      name,
      partitions: partitions.map(writePartition),
      leaderless: [...leaderless],
    })),
    concerns: overview.concerns.map((concern) => ({ ...concern, severity: severity.code(concern.severity) })),
  };
}

function readReport(report: railhead.v1.BrokerReport): plain.BrokerReport {
  return {
    startedAtMs: Number(report.startedAtMs),
    notReady: report.notReady,
    freeBytes: Number(report.freeBytes),
    totalBytes: Number(report.totalBytes),
    diskFull: report.diskFull,
    replicas: report.replicas,
    leaders: report.leaders,
    counters: readCounters(report.counters),
  };
}

function readOverview(overview: railhead.v1.GetOverviewResponse): plain.Overview {
  return {
    clusterId: overview.clusterId,
    takenAtMs: Number(overview.takenAtMs),
    hasObjectStore: overview.hasObjectStore,
    catalogLeader: overview.catalogLeader ?? undefined,
    quorum: overview.quorum,
    brokers: overview.brokers.map(({ id, leaving, report }) => ({
      id,
      leaving,
      report: report ? readReport(report) : undefined,
    })),
    stations: overview.stations.map(({ name, partitions, leaderless }) => ({
      name,
      partitions: partitions.map(readPartition),
      leaderless,
    })),
    concerns: overview.concerns.map((concern) => ({
      severity: severity.known(concern.severity) ?? "warning",
      code: concern.code,
      message: concern.message,
      station: concern.station,
      group: concern.group,
      broker: concern.broker ?? undefined,
    })),
  };
}

const writeManaged = (managed: plain.Managed): railhead.v1.IManaged => ({ ...managed, kind: kind.code(managed.kind) });

function readManaged({ kind: code, name, manager }: Pick<railhead.v1.Managed, keyof plain.Managed>): plain.Managed {
  return { kind: kind.required(code), name, manager };
}

export const insightMethods = {
  getOverview: method(
    "GetOverview",
    nothing(v1.GetOverviewRequest),
    codec(v1.GetOverviewResponse, writeOverview, readOverview),
  ),
  listClients: method(
    "ListClients",
    aStationName(v1.ListClientsRequest),
    codec(
      v1.ListClientsResponse,
      (clients: plain.StationClient[]) => ({
        clients: clients.map((client) => ({ ...client, role: role.code(client.role) })),
      }),
      ({ clients }) =>
        clients.map((client) => ({
          role: role.required(client.role),
          name: client.name,
          user: client.user,
          group: client.group,
          broker: client.broker,
          seenAtMs: Number(client.seenAtMs),
          messages: Number(client.messages),
        })),
    ),
  ),
  listAuditRecords: method(
    "ListAuditRecords",
    codec(
      v1.ListAuditRecordsRequest,
      ({ before, limit }: plain.AuditPage) => ({ before: uint64(before, "before"), limit: uint32(limit, "limit") }),
      ({ before, limit }) => ({ before: Number(before), limit }),
    ),
    codec(
      v1.ListAuditRecordsResponse,
      (records: plain.AuditRecord[]) => ({ records }),
      ({ records }) =>
        records.map((record) => ({
          id: Number(record.id),
          timeMs: Number(record.timeMs),
          user: record.user,
          action: record.action,
          kind: record.kind,
          name: record.name,
          detail: record.detail,
        })),
    ),
  ),
  listManaged: method(
    "ListManaged",
    nothing(v1.ListManagedRequest),
    codec(
      v1.ListManagedResponse,
      (managed: plain.Managed[]) => ({ managed: managed.map(writeManaged) }),
      // A newer broker may mark kinds of things that this client does not know.
      ({ managed }) => managed.filter((one) => kind.known(one.kind) !== undefined).map(readManaged),
    ),
  ),
  setManager: method(
    "SetManager",
    codec(v1.SetManagerRequest, writeManaged, readManaged),
    nothing(v1.SetManagerResponse),
  ),
};
