import { expect, test } from "vitest";
import { driftOf, summarise } from "./statistics.ts";

test.each([
  [[], undefined],
  [[7], { median: 7, min: 7, max: 7 }],
  [[100, 9, 20], { median: 20, min: 9, max: 100 }],
  [[4, 1, 10, 2], { median: 3, min: 1, max: 10 }],
])("the summary of %j", (values, summary) => {
  expect(summarise(values)).toEqual(summary);
});

test("drift sees growth, and not one spike", () => {
  expect(driftOf([1, 2, 3, 4, 5, 6, 7, 8, 9])).toBe(4);
  expect(driftOf([5, 5, 5, 5, 5, 5, 5, 50, 5])).toBe(1);
});
