import { expect, test } from "vitest";
import { singlePointsOfFailure } from "../../../broker/cluster/failure-domains.ts";
import { KubernetesError } from "../../kubernetes/api.ts";
import { clusterNames } from "../names.ts";
import { faultTolerance, nodeDown } from "./conditions.ts";
import { observeNodes } from "./nodes.ts";

const names = clusterNames({ namespace: "shop", name: "main" });

// Each place is a zone's letter, or "?", and a node's digit, with "!" if the broker is down.
test.each([
  ["a1 b2 c3", "True", "Spread", "Any one node or zone"],
  ["?1 ?2 ?3", "True", "ZonesUnknown", "may not get nodes"],
  ["a1", "False", "TooFewBrokers", "spec.replicas"],
  ["a1 a1 b2", "False", "SharedNode", "node n1, which runs brokers 0, 1, would leave the catalog"],
  ["a1 a2 b3", "False", "SharedZone", "delete pod main-broker-1"],
  ["a1 b2 c3!", "False", "BrokerDown", "Broker 2 on node n3 does not answer"],
])("on %s, FaultTolerant is %s for the reason %s", (places, status, reason, words) => {
  const brokers = places
    .split(" ")
    .map(([zone, node, down], id) => ({ id, zone: zone.replace("?", ""), node: `n${node}`, reachable: !down }));
  const seen = { brokers, singlePointsOfFailure: singlePointsOfFailure(brokers, []) };
  expect(faultTolerance(names, seen, undefined)).toEqual({ status, reason, message: expect.stringContaining(words) });
});

const withConditions = (labels, held) => ({
  metadata: { labels },
  spec: { nodeName: "n1" },
  status: { conditions: Object.entries(held).map(([type, status]) => ({ type, status })) },
});
const ZONE = { "topology.kubernetes.io/zone": "a" };
const refused = { get: () => Promise.reject(new KubernetesError(403, "Forbidden")) };
const ON_LOST_NODE = { Ready: "False", ContainersReady: "True" };

test.each([
  [{ get: async () => withConditions(ZONE, { Ready: "Unknown" }) }, withConditions({}, {}), "a", true],
  [{ get: async () => withConditions({}, { Ready: "True" }) }, withConditions({}, ON_LOST_NODE), "", false],
  [refused, withConditions(ZONE, ON_LOST_NODE), "a", true],
  [refused, withConditions({}, { Ready: "False", ContainersReady: "False" }), undefined, false],
])("a node is judged by itself, or by its pod if the operator may not get it (%#)", async (api, pod, zone, isDown) => {
  expect(await observeNodes(api, [pod, undefined])).toEqual([{ name: "n1", zone, isDown }, undefined]);
});

test("a dead node is named with its remedy, unless its broker still answers", () => {
  const nodes = [undefined, { name: "n1", isDown: true }];
  const { reason, message } = nodeDown(names, [{ id: 0 }, { id: 1 }], nodes);
  expect(reason).toBe("NodeDown");
  expect(message).toMatch(
    /^Node n1, which runs pod main-broker-1, is down.*kubectl taint node n1 .*data-main-broker-1/,
  );
  expect(nodeDown(names, [{ id: 1, brokerStatus: {} }], nodes)).toBeUndefined();
});
