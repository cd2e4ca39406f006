import { expect, test } from "vitest";
import { clusterReport } from "./conditions.ts";
import { clusterNames } from "./names.ts";

test.each([
  ["", 'If this persists, describe the pods of "main-broker".'],
  ["Two volumes are lost.", "Two volumes are lost."],
])("brokers that are not ready are reported with the catalog's problem %j", (problem, remedy) => {
  const instances = [{ id: 0, brokerStatus: { replicas: [{ station: "", problem }] } }];
  const { conditions } = clusterReport(clusterNames({ namespace: "shop", name: "main" }), { instances, pods: 3 });
  expect(conditions.Ready).toMatchObject({ reason: "BrokersNotReady", message: `0 of 3 brokers are ready. ${remedy}` });
});
