import { expect, test } from "vitest";
import { judge, resultsTable } from "./report.ts";
import { plan, ROWS, type Figure, type Line } from "./rows.ts";
import { SYSTEMS } from "./systems/cluster.ts";
import type { Sample } from "./trial.ts";

const lineOf = (row: string): Line => ROWS[row]![0]!;

function samplesOf(line: Line, own: readonly number[], others: readonly number[]): Sample[] {
  const of = ({ work, system, metric }: Figure, values: readonly number[]): Sample[] =>
    values.map((value) => ({ work: work.name, system, metric, value }));
  return [...of(line.figure, own), ...(line.baseline === undefined ? [] : of(line.baseline, others))];
}

test.each([
  ["publish-128", [250, 1, 900], [100], true],
  ["publish-128", [249, 1, 900], [100], false],
  ["publish-128", [200], [], undefined],
  ["publish-128", [], [100], undefined],
  ["one-at-a-time", [1], [1], true],
  ["one-at-a-time", [1.1], [1], false],
  ["idle", [4.9], [], true],
  ["idle", [5], [], false],
  ["memphis-sdk", [1], [], undefined],
])("%s with %j against %j is met: %s", (row, own, others, met) => {
  expect(judge(lineOf(row), samplesOf(lineOf(row), own, others)).met).toBe(met);
});

test("the table shows a miss, and does not pass what was not measured", () => {
  const samples = samplesOf(lineOf("publish-128"), [140_400, 150_000, 160_000], [100_000]);
  expect(resultsTable(ROWS["publish-128"]!.slice(0, 2), samples).replaceAll(/ +/g, " ").split("\n").slice(2)).toEqual([
    "| Publish, 128 B | 150,000 msg/s (140,000–160,000) | NATS | 100,000 msg/s | 1.50 × | ≥ 2.5 × | **missed** |",
    "| Publish, 128 B | 150,000 msg/s (140,000–160,000) | NATS, syncing | – | | ≥ 3 × | not measured |",
  ]);
});

test("systems take turns, rows share their trials, and long work runs once", () => {
  const lines = ["delayed", "publish-128", "follower"].flatMap((row) => ROWS[row]!);
  expect(plan(lines, SYSTEMS.slice(0, 2), 2).map(({ work, system }) => `${work.name} ${system}`)).toEqual([
    "publish-128 railhead",
    "publish-128 nats",
    "follower railhead",
    "follower nats",
    "publish-128 nats",
    "publish-128 railhead",
    "follower nats",
    "follower railhead",
    "delayed railhead",
  ]);
});
