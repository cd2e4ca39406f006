// `railhead history`: the figures that the console charts.

import type { AdminClient, HistoryPoint } from "../../client/index.ts";
import { findStation } from "../lookup.ts";
import { formatCount, formatTime, sumOf } from "../output/format.ts";
import { answer, type Cell, type OutputOptions, printTable } from "../output/output.ts";
import { parseDuration, parseTime } from "../values.ts";

type Figure = Exclude<keyof HistoryPoint, "atMs">;
type Columns = readonly (readonly [title: string, figure: Figure])[];

const SAMPLE_MS = 10_000;
const CLUSTER_COLUMNS: Columns = [
  ["PUBLISHED/S", "published"],
  ["REJECTED/S", "refused"],
  ["DELIVERED/S", "delivered"],
  ["ACKNOWLEDGED/S", "acknowledged"],
];
const STATION_COLUMNS: Columns = [
  ["STORED/S", "stored"],
  ["LAG", "lag"],
];

function cellOf(points: readonly HistoryPoint[], figure: Figure): string {
  const known = points.flatMap((point) => point[figure] ?? []);
  if (known.length === 0) return "-";
  const value = figure === "lag" ? Math.max(...known) : sumOf(known, (rate) => rate) / known.length;
  return formatCount(value < 10 ? Number(value.toFixed(2)) : Math.round(value));
}

/** One for each step that has a sample. */
export function historyRows(points: readonly HistoryPoint[], figures: readonly Figure[], stepMs: number): Cell[][] {
  const steps = new Map<number, HistoryPoint[]>();
  for (const point of points) {
    const startMs = point.atMs - (point.atMs % stepMs);
    steps.set(startMs, [...(steps.get(startMs) ?? []), point]);
  }
  return [...steps].map(([startMs, some]) => [formatTime(startMs), ...figures.map((figure) => cellOf(some, figure))]);
}

export async function history(
  client: AdminClient,
  name: string | undefined,
  options: OutputOptions & { readonly since?: string; readonly step: string },
): Promise<void> {
  const stepMs = parseDuration("--step", options.step);
  if (stepMs < SAMPLE_MS) throw new Error("--step must be at least 10s, the interval between samples.");
  const sinceMs = options.since === undefined ? 0 : parseTime("--since", options.since, Date.now());
  const station = name === undefined ? undefined : (await findStation(client, name)).name;
  const points = (await client.cluster.history(station)).filter(({ atMs }) => atMs >= sinceMs);
  const columns = station === undefined ? CLUSTER_COLUMNS : STATION_COLUMNS;
  const rows = historyRows(
    points,
    columns.map(([, figure]) => figure),
    stepMs,
  );
  const header = ["TIME", ...columns.map(([title]) => title)];
  answer(options, points, () => printTable(header, rows, "No samples. Brokers take one every 10 seconds."));
}
