import { expect, test } from "vitest";
import { age, bytes, compact, duration, knownOf, words } from "./format.ts";

test.each([
  [bytes, 0, "0 B"],
  [bytes, 1023, "1023 B"],
  [bytes, 1536, "1.5 KiB"],
  [bytes, 250.4 * 2 ** 30, "250 GiB"],
  [bytes, 2 ** 52, "4096 TiB"],
  [duration, 200, "200 ms"],
  [duration, 1500, "1.5 s"],
  [duration, 120_000, "2 min"],
  [duration, 12_030_000, "3 h 20 min"],
  [duration, 7 * 86_400_000, "7 d"],
  [age, -40, "0 s"],
  [age, 59_999, "59 s"],
  [compact, 0.04, "0"],
  [compact, 12_345, "12.3K"],
])("an amount is written for people (%#)", (show, value, text) => {
  expect(show(value)).toBe(text);
});

test("a typed list is split at commas and spaces", () => {
  expect(words(" orders,billing.*  a, ")).toEqual(["orders", "billing.*", "a"]);
});

test.each([
  [[], "7"],
  [[2], "≥ 7"],
  [[1, 2], "?"],
])("a total of two partitions, of which %j have no leader, is %s", (leaderless, text) => {
  expect(knownOf([{ partitionCount: 2, leaderless }])("7")).toBe(text);
});
