import { expect, test } from "vitest";
import { sampleOf } from "./rates.ts";

const broker = (id, startedAtMs, messagesPublished) => ({
  id,
  report: messagesPublished === undefined ? undefined : { startedAtMs, counters: { messagesPublished } },
});
const station = (name, stored, leaderless = []) => ({ name, stored, lag: 3, leaderless });

test("a broker that restarts, falls silent or comes back adds nothing to a rate", () => {
  const before = [broker(0, 1, 100), broker(1, 1, 5), broker(2, 1, 900), broker(3, 1, undefined)];
  const after = [broker(0, 1, 120), broker(1, 2, 50), broker(2, 1, undefined), broker(3, 1, 7000)];
  const sample = sampleOf(
    { takenAtMs: 1000, brokers: before, stations: [] },
    { takenAtMs: 3000, brokers: after, stations: [] },
  );
  expect(sample.published).toBe(10);
});

test("a station has a rate only if all its partitions answered both times", () => {
  const { stations } = sampleOf(
    { takenAtMs: 0, brokers: [], stations: [station("steady", 10), station("back", 10, [2])] },
    { takenAtMs: 2000, brokers: [], stations: [station("steady", 16), station("back", 9000), station("new", 50)] },
  );
  expect([...stations]).toEqual([["steady", { stored: 3, lag: 3 }]]);
});
