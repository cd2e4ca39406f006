// `railhead status`. The broker reports what is wrong, and this adds the command that shows more of each problem.

import type { AdminClient, BrokerSummary, Concern, Overview } from "../../client/index.ts";
import { describeBackup } from "../backup/actions.ts";
import { escapeLine } from "../output/escape.ts";
import { counted, formatAge, formatBytes, sumOf } from "../output/format.ts";
import {
  alignColumns,
  answer,
  EXIT_BAD_NEWS,
  EXIT_CRITICAL,
  say,
  type Cell,
  type OutputOptions,
} from "../output/output.ts";

const CONCERNS_SHOWN_MAX = 20;
const EXIT_CODES = { healthy: 0, warning: EXIT_BAD_NEWS, critical: EXIT_CRITICAL };

export function healthOf({ concerns }: Overview): keyof typeof EXIT_CODES {
  if (concerns.some(({ severity }) => severity === "critical")) return "critical";
  return concerns.length > 0 ? "warning" : "healthy";
}

function nextCommand({ code, station, group }: Concern): string | undefined {
  if (group !== "") return `group show ${station} ${group}`;
  if (code === "DeadLetters") return `dls list ${station}`;
  if (code === "DiskFull" || code === "DiskFilling") return "station list";
  return code === "UnderReplicated" || code === "TieringHeldUp" ? `station show ${station}` : undefined;
}

function rowOf({ id, leaving, report }: BrokerSummary, nowMs: number): Cell[] {
  if (report === undefined) return [id, leaving ? "down, leaving" : "down", "-", "-", "-", "-", "-"];
  const { notReady, freeBytes, totalBytes, diskFull } = report;
  const state = [notReady ? "not ready" : "ready", leaving && "leaving", diskFull && "disk full"];
  const disk =
    totalBytes === 0 ? ["-", "-"] : [`${Math.round(100 - (100 * freeBytes) / totalBytes)}%`, formatBytes(freeBytes)];
  const uptime = formatAge(report.startedAtMs, nowMs);
  return [id, state.filter(Boolean).join(", "), uptime, ...disk, report.replicas, report.leaders];
}

function describeStatus(overview: Overview): string[] {
  const { brokers, concerns, quorum, catalogLeader, stations } = overview;
  const lines = [concerns.length === 0 ? "Healthy. Nothing needs attention." : "Needs attention:"];
  for (const concern of concerns.slice(0, CONCERNS_SHOWN_MAX)) {
    const next = nextCommand(concern);
    lines.push(`  ${concern.severity.toUpperCase().padEnd(8)}  ${escapeLine(concern.message)}`);
    if (next !== undefined) lines.push(`            See: railhead ${escapeLine(next)}`);
  }
  const hidden = concerns.length - CONCERNS_SHOWN_MAX;
  if (hidden > 0) lines.push(`  And ${hidden} more, which -o json lists.`);

  const header = ["BROKER", "STATE", "UP", "DISK-USED", "DISK-FREE", "REPLICAS", "LEADS"];
  const known = (["zone", "node"] as const).filter((kind) => brokers.some((broker) => broker[kind] !== ""));
  const rows = brokers.map((broker) => [
    ...rowOf(broker, overview.takenAtMs),
    ...known.map((kind) => broker[kind] || "-"),
  ]);
  lines.push("", ...alignColumns([[...header, ...known.map((kind) => kind.toUpperCase())], ...rows]), "");

  const answering = `${brokers.filter(({ report }) => report).length} of ${brokers.length} brokers answer`;
  const leader = catalogLeader === undefined ? "there is no leader" : `broker ${catalogLeader} leads`;
  const partitions = stations.flatMap((station) => station.partitions);
  const leaderless = sumOf(stations, (station) => station.leaderless.length);
  const totals = [
    counted(stations.length, "station"),
    counted(partitions.length + leaderless, "partition") + (leaderless > 0 ? ` (${leaderless} without a leader)` : ""),
    counted(
      sumOf(partitions, ({ messages }) => messages),
      "message",
    ),
  ];
  const tiered = `${formatBytes(sumOf(partitions, ({ tieredBytes }) => tieredBytes))} tiered`;
  return lines.concat(
    alignColumns([
      ["Cluster:", overview.clusterId || "not bootstrapped yet"],
      ["Quorum:", `${answering}, and a quorum needs ${quorum}; ${leader}`],
      ["Data:", totals.join(", ")],
      ["Bucket:", overview.hasObjectStore ? tiered : "none"],
      ...(overview.backup ? [["Backup:", describeBackup(overview.backup)]] : []),
    ]),
  );
}

export async function status({ cluster }: AdminClient, options: OutputOptions): Promise<void> {
  const overview = await cluster.overview();
  const health = healthOf(overview);
  answer(options, { health, ...overview }, () => say(describeStatus(overview).join("\n")));
  process.exitCode = EXIT_CODES[health];
}
