import { expect, test } from "vitest";
import { decodeBatchHeader, encodeBatchHeader, firstRecordAt, userAt } from "../batch.ts";
import { RouteHistory } from "./route-history.ts";

test("a batch's header keeps its sources beside its other parts", () => {
  const sources = { period: 7, gaps: [7e12 + 1, 1, 1, 1, 200, 2, 2, 1] };
  const plain = { session: 1, number: 2, floor: 2, idWindowMs: 0, hasIds: false, hasTimings: false, omitted: [] };
  const parts = { timestamps: { maxMs: 5, isOfAll: true }, producer: { owner: 1, id: 2, epoch: 3, first: 4 }, sources };
  const header = encodeBatchHeader({ ...plain, ...parts, users: [[0, "ann"]] });
  expect(decodeBatchHeader(header)).toMatchObject(parts);
  expect([firstRecordAt(header), userAt(header, 0)]).toEqual([header.length, "ann"]);
});

test("a history has the last two periods, and only what was stored of a batch", () => {
  const history = new RouteHistory();
  history.addStored(1, [1, 1], 2);
  history.addStored(2, [4, 1, 1], 2);
  history.addStored(3, [8, 2], 2);
  const copy = new RouteHistory(history.snapshot());
  expect([3, 4, 5].map((period) => copy.sequencesIn(period).firstValues(10))).toEqual([[4, 5, 8, 10], [8, 10], []]);
});

test("past its limit, a source claims more messages and a destination fewer", () => {
  const gaps = Array.from({ length: 10_000 }, () => 5000);
  const [source, destination] = [new RouteHistory(), new RouteHistory()];
  source.addSent("out", gaps);
  destination.addStored(0, gaps, gaps.length);
  const exact = gaps.map((gap, place) => gap * (place + 1));
  const [sent, stored] = [source.sequencesIn(0), destination.sequencesIn(0)];
  expect(Math.max(source.memoryBytes, destination.memoryBytes)).toBeLessThanOrEqual(2 * 1024 * 1024);
  expect(exact.every((sequence) => sent.has(sequence))).toBe(true);
  expect(stored.size).toBeGreaterThan(2000);
  expect(stored.firstValues(Infinity)).toEqual(exact.slice(-stored.size));
});
