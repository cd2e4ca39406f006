// What needs attention in a cluster, the most urgent first. The console and the command line both show this list.

import { describeMajorityLoss } from "../../model/locations.ts";
import { missingPartitionsOf } from "../base/refusals/missing-partitions.ts";
import { describeHold, type RestoreHold } from "../catalog/state/index.ts";
import type {
  Concern,
  Overview,
  ReplicaStatus,
  RouteReport,
  StationSummary,
  WebhookReport,
} from "../contract/index.ts";
import type { SinglePointOfFailure } from "../contract/index.ts";

const CONCERNS_MAX = 200;
/** A disk is mentioned once less than this share of it is free. */
const DISK_FREE_SHARE = 0.15;
/** A new station has this long to open its replicas and elect leaders. */
const SETTLING_MS = 5000;
/** A group that has missed messages is mentioned for this long after the last. */
const MISSED_SHOWN_MS = 24 * 3_600_000;
/** A partition that was restored empty is mentioned for this long after the restore began. */
const RESTORED_EMPTY_SHOWN_MS = 7 * 24 * 3_600_000;

export interface Findings extends Omit<Overview, "concerns"> {
  /** The replicas that have a problem, with the broker of each. */
  readonly troubled: readonly (Pick<ReplicaStatus, "station" | "partition" | "problem"> & {
    readonly broker: number;
  })[];
  readonly webhooks: readonly WebhookReport[];
  readonly routes: readonly RouteReport[];
  readonly singlePointsOfFailure: readonly SinglePointOfFailure[];
  /** 0 unless the cluster comes from a backup. */
  readonly restoredAtMs: number;
  readonly restoreHold: RestoreHold | undefined;
  /** The station's partitions of which that backup had nothing. */
  restoredEmpty(station: string): number[];
  replicasOf(station: string): number;
  createdAtMs(station: string): number;
}

const concern = (
  severity: Concern["severity"],
  code: string,
  message: string,
  about: Partial<Concern> = {},
): Concern => ({
  severity,
  code,
  message,
  station: "",
  group: "",
  broker: undefined,
  ...about,
});

export function concernsOf(findings: Findings): Concern[] {
  const all = [
    ...ofBrokers(findings),
    ...ofLocations(findings),
    ...ofBackup(findings),
    // Until a restore is done, every station lacks leaders or replicas.
    ...(findings.backup?.restoring ? [] : findings.stations.flatMap((station) => [...ofStation(findings, station)])),
    ...ofWebhooks(findings),
    ...ofRoutes(findings),
  ];
  const rank = ({ severity }: Concern): number => Number(severity !== "critical");
  return all.sort((a, b) => rank(a) - rank(b)).slice(0, CONCERNS_MAX);
}

function* ofBrokers({ brokers, catalogLeader, quorum, troubled }: Findings): Generator<Concern> {
  if (catalogLeader === undefined) {
    const up = brokers.filter(({ report }) => report).length;
    const problem = `The cluster has no leader: ${up} of ${brokers.length} brokers answer, and a quorum needs ${quorum}.`;
    yield concern("critical", "NoQuorum", `${problem} Start the missing brokers, or fix the network between them.`);
  }
  for (const { id: broker, node, report } of brokers) {
    if (!report) {
      const problem = `Broker ${broker}${node ? ` on node ${node}` : ""} does not answer.`;
      yield concern("warning", "BrokerDown", `${problem} Start it, or check its log.`, { broker });
    } else if (report.diskFull || report.freeBytes < DISK_FREE_SHARE * report.totalBytes) {
      const problem = `The disk of broker ${broker} is ${Math.round(100 - (100 * report.freeBytes) / (report.totalBytes || 1))}% full.`;
      const [severity, code] = report.diskFull
        ? (["critical", "DiskFull"] as const)
        : (["warning", "DiskFilling"] as const);
      yield concern(severity, code, `${problem} Enlarge it, purge a station or shorten its retention.`, { broker });
    }
    if (report?.notReady && catalogLeader !== undefined) {
      yield concern("warning", "BrokerNotReady", `Broker ${broker} is not ready. ${report.notReady}`, { broker });
    }
  }
  for (const { broker, station, partition, problem } of troubled) {
    const what = station === "" ? "the catalog" : `partition ${partition} of station "${station}"`;
    yield concern("critical", "ReplicaDamaged", `Broker ${broker}, ${what}: ${problem}`, { broker, station });
  }
}

function* ofBackup({ backup, restoreHold }: Findings): Generator<Concern> {
  if (restoreHold) {
    const problem = "Restored webhooks, route functions and Slack notifications are on hold.";
    yield concern("warning", "RestoreHold", `${problem} ${describeHold(restoreHold)}`);
  }
  if (!backup) return;
  const { enabled, ageMs, targetMs, recoveryPointMs, problem, usersWithoutPassword } = backup;
  if (enabled && ageMs > targetMs) {
    const age = `${Math.ceil(ageMs / 1000).toLocaleString("en-US")} s`;
    const state = recoveryPointMs > 0 ? `The backup is ${age} old` : `The first backup has taken ${age} so far`;
    const cause = problem || "A partition has no leader, or uploads are too slow.";
    yield concern(
      "warning",
      "BackupOverdue",
      `${state}, and the recovery point objective (RPO) is ${targetMs / 1000} s. ${cause}`,
    );
  }
  if (usersWithoutPassword > 0) {
    const lack = `${usersWithoutPassword} of the restored users cannot log in, because the backup's secrets could not be decrypted.`;
    yield concern("warning", "PasswordsNotRestored", `${lack} Set their passwords, or delete them.`);
  }
}

function* ofLocations({ brokers, singlePointsOfFailure }: Findings): Generator<Concern> {
  // While a broker is down, that is the cause, and is said once.
  if (!brokers.every(({ report }) => report)) return;
  for (const point of singlePointsOfFailure) {
    const remedy = point.catalog
      ? `Run fewer than half of the brokers in each ${point.kind}.`
      : `Replicas move automatically if brokers in other ${point.kind}s have free space.`;
    yield concern("warning", "SinglePointOfFailure", `${describeMajorityLoss(point)} ${remedy}`);
  }
}

function* ofStation(findings: Findings, { name: station, partitions, leaderless }: StationSummary): Generator<Concern> {
  const { brokers, catalogLeader } = findings;
  const isSettled = findings.takenAtMs - findings.createdAtMs(station) >= SETTLING_MS;
  if (leaderless.length > 0 && isSettled && catalogLeader !== undefined) {
    const problem = `Station "${station}" has no leader for ${numbered(leaderless)}, so clients wait.`;
    yield concern("critical", "NoLeader", `${problem} If this persists, start a quorum of the station's brokers.`, {
      station,
    });
  }
  const short = partitions.filter(({ inSync }) => inSync.length < findings.replicasOf(station));
  // A broker that is down is said once, and not for each of its stations.
  if (short.length > 0 && isSettled && brokers.every(({ report }) => report)) {
    const problem = `Station "${station}" has a replica that is behind in ${numbered(short.map((one) => one.partition))}.`;
    yield concern(
      "warning",
      "UnderReplicated",
      `${problem} If the replica does not catch up, check its broker's disk.`,
      {
        station,
      },
    );
  }
  const stuck = new Map<string, string>();
  for (const { partition, groups } of partitions) {
    const where = partitions.length > 1 ? ` in partition ${partition}` : "";
    for (const { name, diagnosis } of groups)
      if (diagnosis && !stuck.has(name)) stuck.set(name, `${where}. ${diagnosis}`);
  }
  for (const name of new Set(partitions.flatMap(({ groups }) => groups.map((group) => group.name)))) {
    const missing = missingPartitionsOf(name, partitions);
    if (missing && !stuck.has(name)) stuck.set(name, `. ${missing.diagnosis}`);
  }
  for (const [group, text] of stuck) {
    yield concern("warning", "GroupStuck", `Group "${group}" of station "${station}" is stuck${text}`, {
      station,
      group,
    });
  }
  const empty =
    findings.takenAtMs - findings.restoredAtMs < RESTORED_EMPTY_SHOWN_MS ? findings.restoredEmpty(station) : [];
  if (empty.length > 0) {
    const problem = `Station "${station}" was restored without the messages and groups of ${numbered(empty)}.`;
    const cause = "That part of the backup was incomplete or corrupt. Publish the missing messages again.";
    yield concern("warning", "RestoredEmpty", `${problem} ${cause}`, { station });
  }
  yield* ofMissed(station, partitions, findings.takenAtMs);
  const tiering = partitions.find((one) => one.tiering.reason !== "")?.tiering;
  if (tiering) yield concern("warning", "TieringHeldUp", `Station "${station}": ${tiering.problem}`, { station });
  const deadLetterCount = partitions.reduce((sum, { deadLetters }) => sum + deadLetters, 0);
  if (deadLetterCount > 0) {
    const problem = `Station "${station}" has ${deadLetterCount.toLocaleString("en-US")} dead letter${deadLetterCount === 1 ? "" : "s"}.`;
    const isFull = partitions.some(({ groups }) => groups.some(({ parked }) => parked > 0));
    const remedy = "Fix the cause, then resend or drop the dead letters.";
    const full = "The dead-letter store is full, so new failed messages stay with their consumer groups.";
    yield isFull
      ? concern("critical", "DeadLetterStoreFull", `${problem} ${full} ${remedy}`, { station })
      : concern("warning", "DeadLetters", `${problem} ${remedy}`, { station });
  }
}

function* ofMissed(station: string, partitions: StationSummary["partitions"], nowMs: number): Generator<Concern> {
  const totals = new Map<string, { count: number; lastAtMs: number }>();
  for (const { name, missed, lastMissedAtMs } of partitions.flatMap(({ groups }) => groups)) {
    const { count = 0, lastAtMs = 0 } = totals.get(name) ?? {};
    totals.set(name, { count: count + missed, lastAtMs: Math.max(lastAtMs, lastMissedAtMs) });
  }
  for (const [group, { count, lastAtMs }] of totals) {
    if (!(count > 0 && nowMs - lastAtMs < MISSED_SHOWN_MS)) continue;
    const messages = `${count.toLocaleString("en-US")} message${count === 1 ? "" : "s"}`;
    const problem = `Retention removed ${messages} of station "${station}" before group "${group}" had acknowledged them.`;
    const remedy = "Raise the station's retention limits, or add consumers.";
    yield concern("warning", "MessagesMissed", `${problem} ${remedy}`, { station, group });
  }
}

function* ofWebhooks({ webhooks }: Findings): Generator<Concern> {
  for (const { name, station, group, endpoint, status } of webhooks) {
    if (status.state !== "failing" && !status.gone) continue;
    const message = status.gone
      ? `is paused because ${endpoint} answered 410. Its messages wait. Change its URL, resume it or delete it.`
      : `keeps failing at ${endpoint}. ${status.lastFailure} Fix the cause, or pause the webhook.`;
    yield concern("warning", "WebhookFailing", `Webhook "${name}" of station "${station}" ${message}`, {
      station,
      group,
    });
  }
}

function* ofRoutes({ routes }: Findings): Generator<Concern> {
  for (const { name, station, group, status } of routes) {
    const message = `Route "${name}" of station "${station}" is blocked, and its messages wait. ${status.problem}`;
    if (status.state === "failing") yield concern("warning", "RouteFailing", message, { station, group });
  }
}

function numbered(partitions: readonly number[]): string {
  if (partitions.length === 1) return `partition ${partitions.join()}`;
  return partitions.length > 5 ? `${partitions.length} partitions` : `partitions ${partitions.join(", ")}`;
}
