import { expect, test } from "vitest";
import { bytesOf } from "../../base/binary/byte-ranges.ts";
import { Subscriptions } from "./subscriptions.ts";

const create = (): Subscriptions => new Subscriptions({ subscriptions: 4, wildcardSubscriptions: 2 }, () => {});

/** The ids that one message reaches. */
function reach(subscriptions: Subscriptions, subject: string): string[] {
  const matched = subscriptions.match(bytesOf(`..${subject}.x`), 2, 2 + subject.length);
  return matched.filter((subscription) => subscriptions.take(subscription)).map(({ id }) => id);
}

test.each([
  ["a.b", "a.b", true],
  ["a.b", "a.c", false],
  ["a.*", "a.bc", true],
  ["a.*", "a", false],
  ["a.*", "a.b.c", false],
  ["*.b", "aa.b", true],
  ["a.*.c", "a.b.d", false],
  ["a.>", "a.b.c", true],
  ["a.>", "a", false],
  [">", "a", true],
  ["a*.*", "ab.c", false],
  ["a*.*", "a*.c", true],
])("%s against %s is %s", (pattern, subject, isMatch) => {
  const subscriptions = create();
  subscriptions.add(pattern, undefined, "1");
  expect(reach(subscriptions, subject)).toEqual(isMatch ? ["1"] : []);
});

test("a message reaches every plain subscription and one of a queue group", () => {
  const subscriptions = create();
  subscriptions.add("a.*", undefined, "1");
  subscriptions.add("a.b", "queue", "2");
  subscriptions.add("a.b", "queue", "3");
  subscriptions.add("a.b", undefined, "4");
  expect(reach(subscriptions, "a.b")).toEqual(["1", "2", "4"]);
  subscriptions.remove("2", 0);
  expect(reach(subscriptions, "a.b")).toEqual(["1", "3", "4"]);
});

test("a subscription with a count ends after that many messages in all", () => {
  const subscriptions = create();
  subscriptions.add("a.*", undefined, "1");
  expect(reach(subscriptions, "a.b")).toEqual(["1"]);
  subscriptions.remove("1", 2);
  expect([reach(subscriptions, "a.b"), reach(subscriptions, "a.b")]).toEqual([["1"], []]);
});

test("bad subjects and too many subscriptions are refused", () => {
  const subscriptions = create();
  const refusals = ["a..b", ">.a", "*", ">", "a.*", "a", "b", "c"].map((subject, id) =>
    subscriptions.add(subject, undefined, String(id))?.split(" ", 1).join(),
  );
  expect(refusals).toEqual(["Invalid", "Invalid", undefined, undefined, "Maximum", undefined, undefined, "Maximum"]);
});
