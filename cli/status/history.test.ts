import { expect, test } from "vitest";
import { historyRows } from "./history.ts";

test("a row has the average rate and the highest lag of its step, and an unknown figure is not taken for 0", () => {
  const points = [
    { atMs: 60_000, stored: 1000, lag: 7 },
    { atMs: 70_000, lag: 2 },
    { atMs: 110_000, stored: 3001 },
    { atMs: 120_000, stored: 0.1 },
  ];
  expect(historyRows(points, ["stored", "lag"], 60_000)).toEqual([
    ["1970-01-01T00:01:00.000Z", "2,001", "7"],
    ["1970-01-01T00:02:00.000Z", "0.1", "-"],
  ]);
});
