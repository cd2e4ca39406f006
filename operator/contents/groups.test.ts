import { expect, test } from "vitest";
import { CONSUMER_GROUP } from "../../crds/index.ts";
import { defaultsOf, GROUP_POLICY } from "../../model/settings/index.ts";
import { planGroup } from "../catalog/index.ts";
import { progressToShow } from "./group-progress.ts";
import { SeenGroups } from "./groups.ts";

const NO_POLICY = defaultsOf(GROUP_POLICY);
const IDLE = { waitingPulls: 0, lastPulledAtMs: 0, lastAcknowledgedAtMs: 0 };
const having = (more = {}) => ({
  groups: [
    {
      name: "g",
      createdAtMs: 7,
      ackWaitMs: 30_000,
      maxDeliveries: 0,
      sharedWith: [],
      policy: NO_POLICY,
      ...IDLE,
      ...more,
    },
  ],
});
const lacking = { groups: [] };
const plan = (spec, ...partitions) =>
  planGroup("g", CONSUMER_GROUP.spec.parse({ station: "orders", ...spec }), partitions);

test.each([
  [{}, { sequence: 1 }],
  [{ start: "next" }, { last: 0 }],
  [{ startTime: "1970-01-01T01:00:01+01:00" }, { timeMs: 1000 }],
])("a new group with %j begins at %j, and one that exists stays where it is", (spec, start) => {
  expect(plan(spec, lacking, lacking).create.start).toEqual(start);
  expect(plan(spec, having(), having())).toBeUndefined();
  expect(plan(spec, having(), lacking).create.start).toEqual({ sequence: 1 });
});

test("what any partition has otherwise is changed, and whom it is shared with only if the spec says", () => {
  const drifted = having({ maxDeliveries: 3, sharedWith: ["a"], policy: { ...NO_POLICY, orderBy: "Key" } });
  expect(plan({ backoff: ["1s"] }, having(), drifted)).toEqual({
    settings: { maxDeliveries: 0 },
    policy: { backoffMs: [1000], orderBy: "" },
  });
  expect(plan({ sharedWith: ["b"], ackWait: "1m" }, having())).toEqual({
    settings: { sharedWith: ["b"], ackWaitMs: 60_000 },
  });
  expect(plan({ sharedWith: ["*"] }, having({ sharedWith: undefined }))).toBeUndefined();
});

const at = (seconds) => new Date(seconds * 1000);
const parts = (lag, state = "flowing") => [
  { pending: lag - 1, unacknowledged: 0, state: "idle" },
  { pending: 0, unacknowledged: 1, state },
];

test.each([
  ["a small change waits", 1050, "flowing", 59, false],
  ["a change of state waits", 1000, "noConsumer", 59, false],
  ["a small change is written after a minute", 1001, "flowing", 60, true],
  ["a lag that has more than doubled is written at once", 2001, "flowing", 1, true],
  ["a lag that has more than halved is written at once", 499, "flowing", 1, true],
  ["nothing is written while nothing changes", 1000, "flowing", 3600, false],
])("%s", (_what, lag, state, seconds, isWritten) => {
  const shown = progressToShow({}, parts(1000), at(0));
  expect(shown).toEqual({ lag: 1000, state: "flowing", measuredAt: "1970-01-01T00:00:00Z" });
  const expected = isWritten ? { lag, state, measuredAt: at(seconds).toISOString().replace(".000", "") } : shown;
  expect(progressToShow(shown, parts(lag, state), at(seconds))).toEqual(expected);
});

test("a busy group whose lag comes and goes is written once a minute", () => {
  const shown = [progressToShow({}, parts(1), at(0))];
  for (let pass = 1; pass <= 40; pass++)
    shown.push(progressToShow(shown.at(-1), parts(1 + ((pass * 37) % 90)), at(pass * 15)));
  expect(new Set(shown.map(({ measuredAt }) => measuredAt)).size).toBe(11);
});

test.each([
  ["nobody has pulled lately", { lastPulledAtMs: 69_000 }, [], undefined],
  ["a pull waits", { waitingPulls: 1 }, [], "consumers have stopped"],
  ["a consumer has just pulled", { lastPulledAtMs: 71_000 }, [], "consumers have stopped"],
  ["a partition has not reported", {}, [2], "every partition of its station has a leader"],
])("whether a group is removed when %s", async (_what, activity, leaderless, refusal) => {
  const removed = [];
  const admin = { groups: { remove: async (...names) => removed.push(names) } };
  const stations = [{ name: "orders", partitions: [having(activity)], leaderless }];
  const problem = await new SeenGroups(admin, { stations, takenAtMs: 100_000 })
    .remove("orders/g")
    .then(() => "done", String);
  expect(problem).toContain(refusal ?? "done");
  expect(removed).toEqual(refusal ? [] : [["orders", "g"]]);
});
