import { expect, test } from "vitest";
import { judgeCluster, restoreFromOfBrokers } from "./judge.ts";

const BLANK = ["", "", ""];
const LOST = { status: "False", reason: "DataLost", message: "Gone." };

function verdict(record, answers, more = {}) {
  const found = judgeCluster(record, { answers, detached: [], ...more });
  return found.condition?.reason ?? [found.kind, found.clusterId].join(" ").trim();
}

test.each([
  ["a new cluster is founded", {}, BLANK, "bootstrap"],
  ["but not while a broker is silent", {}, ["", "", undefined], "undecided"],
  ["nor when no broker was asked", {}, [], "undecided"],
  ["a cluster without a record is recorded", {}, ["a", undefined, ""], "record a"],
  ["but not one of two", {}, ["a", "b", "b"], "undecided"],
  ["one surviving volume is no loss", { clusterId: "a" }, ["", "", "a"], "record a"],
  ["a silent broker may have survived", { clusterId: "a" }, ["", "", undefined], "undecided"],
  ["empty volumes are a loss", { clusterId: "a" }, BLANK, "DataLost"],
  ["another cluster's volumes are too", { clusterId: "a" }, ["b", "b", ""], "DataReplaced"],
  ["an accepted loss founds a cluster", { clusterId: "a", acceptLossOf: "a" }, BLANK, "bootstrap"],
  ["or adopts one", { clusterId: "a", acceptLossOf: "a" }, ["b", "b", "b"], "record b"],
  ["once every broker answers", { clusterId: "a", acceptLossOf: "a" }, ["b", "b", undefined], "undecided"],
  ["an earlier acceptance does nothing", { clusterId: "b", acceptLossOf: "a" }, BLANK, "DataLost"],
  ["an acceptance in advance is reported", { clusterId: "a", acceptLossOf: "a" }, ["a", "a", "a"], "NothingLost"],
  ["a restore founds a cluster", { clusterId: "a", restoreFrom: "latest" }, BLANK, "bootstrap"],
  [
    "an earlier restore does not",
    { clusterId: "a", restoreFrom: "latest", usedRestoreFrom: "latest" },
    BLANK,
    "DataLost",
  ],
  [
    "but one from another backup does",
    { clusterId: "a", restoreFrom: "a", usedRestoreFrom: "latest" },
    BLANK,
    "bootstrap",
  ],
])("%s", (_what, record, answers, expected) => {
  expect(verdict(record, answers)).toBe(expected);
});

test("a loss stays reported while a broker restarts, until the data is back or given up", () => {
  const earlier = { earlier: LOST };
  expect(verdict({ clusterId: "a" }, ["", undefined, ""], earlier)).toBe("DataLost");
  expect(verdict({ clusterId: "a" }, ["a", undefined, ""], earlier)).toBe("record a");
  expect(verdict({ clusterId: "a", restoreFrom: "latest" }, ["", undefined, ""], earlier)).toBe("undecided");
});

test("the message names the retained volumes and the value that accepts the loss", () => {
  const { condition } = judgeCluster({ clusterId: "a" }, { answers: BLANK, detached: ["pv-1", "pv-2"] });
  expect(condition.message).toMatch(/pv-1, pv-2 are retained.*spec\.acceptLossOf to "a"/);
});

test("a cluster that was founded for a restore replaces the lost one only once the restore begins, or the loss is accepted", () => {
  const founded = ["b", "b", "b"];
  const withdrawn = { clusterId: "a", pendingRestoreFrom: "latest" };
  const asked = { ...withdrawn, restoreFrom: "latest" };
  const accepted = { ...withdrawn, acceptLossOf: "a" };
  expect(verdict(asked, founded, { restore: "pending" })).toBe("undecided");
  expect(verdict(withdrawn, founded, { restore: "pending" })).toBe("DataLost");
  expect(verdict(accepted, founded, { restore: "pending" })).toBe("record b");
  for (const record of [asked, withdrawn]) {
    expect(verdict(record, founded, { restore: "begun" })).toBe("record b");
    expect(verdict(record, founded)).toBe("DataReplaced");
  }
  expect(verdict({ clusterId: "a" }, founded, { restore: "begun" })).toBe("DataReplaced");
  expect(verdict(withdrawn, BLANK)).toBe("DataLost");
  const records = [withdrawn, { ...asked, restoreFrom: "a" }, accepted];
  expect(records.map(restoreFromOfBrokers)).toEqual(["latest", "a", undefined]);
});

test("volumes that are lost one after another are a loss once the last empty broker has left the cluster", () => {
  const steps = [["a", "a", undefined], ["a", "a", ""], ["", "a", ""], BLANK];
  const verdicts = (record) => steps.map((answers) => verdict(record, answers));
  expect(verdicts({ clusterId: "a" })).toEqual(["record a", "record a", "record a", "DataLost"]);
  expect(verdicts({ clusterId: "a", acceptLossOf: "a" })).toEqual([...Array(3).fill("NothingLost"), "bootstrap"]);
});
