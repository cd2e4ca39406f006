import { expect, test } from "vitest";
import { isSubjectPattern, patternsOverlap, subjectMatches } from "./subjects.ts";

test.each([
  ["a.*", "a.b", true],
  ["a.*", "a.b.c", false],
  ["a.>", "a.b.c", true],
  ["a.>", "a", false],
  ["a.b", "a.*", false],
])("%s takes %s: %s", (pattern, subject, matches) => {
  expect(subjectMatches(pattern.split("."), subject.split("."))).toBe(matches);
});

test.each([
  ["a.*", "*.b", true],
  ["a.>", "a", false],
  ["a.>", "*.b.c", true],
  ["a.*", "b.>", false],
])("%s overlaps %s: %s", (a, b, overlaps) => {
  expect([patternsOverlap(a.split("."), b.split(".")), patternsOverlap(b.split("."), a.split("."))]).toEqual([
    overlaps,
    overlaps,
  ]);
});

test.each(["", "a..b", "a.", "a b", ">.a", "a\r\n"])("%j is not a pattern", (text) => {
  expect(isSubjectPattern(text)).toBe(false);
});
