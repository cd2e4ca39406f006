import { expect, test } from "vitest";
import { selfTimes } from "./profile.ts";

test("self time adds up a function's callers, and leaves out what was not measured", () => {
  const append = { functionName: "append", url: "file:///app/dist/broker/log.js", lineNumber: 9 };
  const idle = { functionName: "(idle)", url: "", lineNumber: -1 };
  const nodes = [append, append, idle].map((callFrame, id) => ({ id, callFrame }));
  const profile = { nodes, startTime: 1000, samples: [2, 2, 0, 1, 0], timeDeltas: [500, 100, 100, 200, 500] };
  expect(selfTimes(profile, [{ startUs: 1500, seconds: 0.0005 }])).toEqual([
    ["append broker/log.js:10", 300],
    ["(idle)", 100],
  ]);
});
