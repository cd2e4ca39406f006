// Turns samples into results against their targets, and both into Markdown.

import type { Usage } from "./meter.ts";
import { SYSTEM_LABELS, type Figure, type Line, type Target } from "./rows.ts";
import { medianOf, summarise, type Summary } from "./statistics.ts";
import type { Sample } from "./trial.ts";

const NOTHING = "–";

export interface Outcome {
  readonly figure: Summary | undefined;
  readonly baseline: Summary | undefined;
  readonly ratio: number | undefined;
  /** Undefined without a target, or without a figure that it needs. */
  readonly met: boolean | undefined;
}

function valuesOf(samples: readonly Sample[], { work, system, metric }: Figure): number[] {
  return samples
    .filter((sample) => sample.work === work.name && sample.system === system && sample.metric === metric)
    .map(({ value }) => value);
}

function meets(value: number, target: Target): boolean {
  if ("atLeast" in target) return value >= target.atLeast;
  return "atMost" in target ? value <= target.atMost : value < target.under;
}

export function judge(line: Line, samples: readonly Sample[]): Outcome {
  const figure = summarise(valuesOf(samples, line.figure));
  const baseline = line.baseline && summarise(valuesOf(samples, line.baseline));
  const ratio = figure && baseline && baseline.median > 0 ? figure.median / baseline.median : undefined;
  const judged = line.baseline === undefined ? figure?.median : ratio;
  const met = line.target === undefined || judged === undefined ? undefined : meets(judged, line.target);
  return { figure, baseline, ratio, met };
}

const format = (value: number): string => value.toLocaleString("en", { maximumSignificantDigits: 3 });
export const withUnit = (value: number, unit: string): string => `${format(value)} ${unit}`.trim();

function summaryText(summary: Summary | undefined, unit: string): string {
  if (summary === undefined) return NOTHING;
  const { median, min, max } = summary;
  return withUnit(median, unit) + (min === max ? "" : ` (${format(min)}–${format(max)})`);
}

function targetText({ target, baseline, unit }: Line): string {
  if (target === undefined) return "";
  const shown = baseline === undefined ? unit : "×";
  if ("atLeast" in target) return `≥ ${withUnit(target.atLeast, shown)}`;
  return "atMost" in target ? `≤ ${withUnit(target.atMost, shown)}` : `< ${withUnit(target.under, shown)}`;
}

export function table(head: readonly string[], body: readonly (readonly string[])[]): string {
  const widths = head.map((title, column) => Math.max(3, title.length, ...body.map((row) => row[column]!.length)));
  const rule = widths.map((width) => "-".repeat(width));
  const text = (row: readonly string[]) => `| ${row.map((cell, column) => cell.padEnd(widths[column]!)).join(" | ")} |`;
  return [head, rule, ...body].map(text).join("\n");
}

export function resultsTable(lines: readonly Line[], samples: readonly Sample[]): string {
  const body = lines.flatMap((line) => {
    const { figure, baseline, ratio, met } = judge(line, samples);
    // It would only repeat the figure of the line beside it.
    const repeats = lines.some((other) => other !== line && other.label === line.label && other.target !== undefined);
    if (repeats && line.target === undefined && baseline === undefined) return [];
    const result = met === undefined ? "not measured" : met ? "met" : "**missed**";
    return [
      [
        line.label,
        summaryText(figure, line.unit),
        line.baseline?.label ?? "",
        line.baseline === undefined ? "" : summaryText(baseline, line.unit),
        ratio === undefined ? "" : `${ratio.toFixed(2)} ×`,
        targetText(line),
        line.target === undefined ? "" : result,
      ],
    ];
  });
  return table(
    ["Work", "Railhead: median (min–max)", "Against", "Median (min–max)", "Ratio", "Target", "Result"],
    body,
  );
}

export function seriesLines(lines: readonly Line[], samples: readonly Sample[]): string[] {
  return lines.flatMap(({ label, unit, figure, series }) => {
    const values = series ? valuesOf(samples, figure) : [];
    return values.length === 0 ? [] : [`${label} over time, in ${unit}: ${values.map(format).join(", ")}`];
  });
}

export type Metered = Sample & { readonly usage: Usage };

/** The samples that have a usage, by work, metric and system. */
export function meteredGroups(samples: readonly Sample[]): Metered[][] {
  const groups = new Map<string, Metered[]>();
  for (const { usage, ...sample } of samples) {
    const key = `${sample.work}/${sample.metric}/${sample.system}`;
    if (usage !== undefined) groups.set(key, [...(groups.get(key) ?? []), { ...sample, usage }]);
  }
  return [...groups.values()];
}

/** The leader first. Without one, the busiest. */
function serversInOrder({ usage, leader }: Metered): Usage["servers"] {
  const rank = (server: Usage["servers"][number]): number =>
    server === usage.servers[leader ?? -1] ? Number.MAX_VALUE : server.cpuSeconds;
  return usage.servers.toSorted((a, b) => rank(b) - rank(a));
}

export function costsTable(samples: readonly Sample[]): string {
  const body = meteredGroups(samples).map((group) => {
    const { work, metric, system, usage } = group[0]!;
    const median = (read: (sample: Metered) => number): string => format(medianOf(group.map(read)));
    const each = (field: "cpuSeconds" | "peakMb"): string =>
      usage.servers.map((_, place) => median((sample) => serversInOrder(sample)[place]![field])).join(" / ");
    const perMessage = (seconds: (used: Usage) => number): string =>
      usage.messages === 0 ? NOTHING : median((sample) => (seconds(sample.usage) * 1e6) / sample.usage.messages);
    return [
      metric === "rate" ? work : `${work}, ${metric}`,
      SYSTEM_LABELS[system],
      median((sample) => sample.usage.seconds),
      each("cpuSeconds"),
      perMessage(({ servers }) => servers.reduce((sum, { cpuSeconds }) => sum + cpuSeconds, 0)),
      median((sample) => sample.usage.clientCpuSeconds),
      perMessage(({ clientCpuSeconds }) => clientCpuSeconds),
      each("peakMb"),
    ];
  });
  const head = [
    "Run",
    "System",
    "Time, s",
    "Servers' CPU, s",
    "µs/msg",
    "Client's CPU, s",
    "µs/msg",
    "Peak memory, MB",
  ];
  return table(head, body);
}
