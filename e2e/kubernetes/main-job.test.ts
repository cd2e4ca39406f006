// What Railhead is for, from `helm install` to reading back from S3, while nodes are drained and crash.

import { expect, onTestFinished, test } from "vitest";
import { testProcess } from "../support/fixtures.ts";
import { CLUSTER, objectsInBucket, useInstallation } from "./installation.ts";
import { apply, condition, field, kubectl, notReady, ready, resource } from "./kubectl.ts";
import { crashNode, drainNode, nodeOf, zoneOf } from "./nodes.ts";
import { eventually, OwnCluster } from "./own-cluster.ts";
import { admin, application, ids, progressOf, resultOf, startApplication, startWorkbenchPod } from "./workbench.ts";

useInstallation();

const BROKERS = [0, 1, 2];
const station = "shipments";
const pod = "warehouse";
const stopFile = "/tmp/stop";
const countFile = "/tmp/count";
const reopenAfterMs = 10_000;

const brokerNode = (id: number) => nodeOf(`main-broker-${id}`);
const partitions = () => admin("stations", "partitions", station);

async function untilHealthy(): Promise<void> {
  await ready(CLUSTER);
  await eventually("every replica to catch up", async () =>
    expect((await partitions()).map(({ inSync }) => inSync.toSorted())).toEqual([BROKERS, BROKERS, BROKERS]),
  );
}

const WIDE_PARTITIONS = 13;
const operatorNode = () =>
  kubectl(
    "get",
    "pods",
    "--selector",
    "app.kubernetes.io/component=operator",
    "--output",
    "jsonpath={.items[*].spec.nodeName}",
  );

/** Five brokers in the three zones. It gives a broker that shares its zone with another, and not its node with the operator. */
async function startWide(wide: OwnCluster): Promise<{ id: number; node: string }> {
  onTestFinished(() => wide.remove());
  await wide.start({ replicas: 5 });
  await condition(wide.target, { status: "True", reason: "Spread" }, "FaultTolerant");
  await wide.admin("stations", "ensure", station, { partitions: WIDE_PARTITIONS, replicas: 3 });
  const { brokers } = await wide.admin("cluster", "overview");
  const nodes = await wide.each("pods", ".spec.nodeName");
  const zones = await Promise.all(nodes.map(zoneOf));
  expect(brokers).toMatchObject(nodes.map((node, id) => ({ node, zone: zones[id] })));
  const { placements } = await wide.admin("stations", "get", station);
  expect(placements.map((one) => new Set(one.brokers.map((id) => zones[id])).size)).toEqual(
    Array(WIDE_PARTITIONS).fill(3),
  );
  const spared = await operatorNode();
  return brokers.find(({ node }) => node !== spared && nodes.indexOf(node) !== nodes.lastIndexOf(node));
}

test("nothing is lost through a drain and a node's crash, and all of it can be read back from the bucket", async () => {
  const nodes = await Promise.all(BROKERS.map(brokerNode));
  expect((await Promise.all(nodes.map(zoneOf))).sort()).toEqual(["zone1", "zone2", "zone3"]);

  await apply(
    resource("Schema", "shipment", { type: "json", definition: '{"type":"object","required":["id"]}' }),
    resource("Station", station, {
      partitions: 3,
      schema: "shipment",
      idempotencyWindow: "10m",
      retention: { maxAge: "5s" },
      tiering: { enabled: true },
    }),
    resource("User", pod, { permissions: { read: [station], write: [station] } }),
  );
  await ready("schema/shipment", `station/${station}`, `user/${pod}`);
  await condition(CLUSTER, { status: "True", reason: "Spread" }, "FaultTolerant");
  await startWorkbenchPod(pod, { secretName: await field(`user/${pod}`, ".status.secret") });
  const producer = testProcess(startApplication(pod, "produce", { station, stopFile, pauseMs: 30, reopenAfterMs }));
  const consumer = testProcess(startApplication(pod, "consume", { station, group: "along", countFile, reopenAfterMs }));
  const trafficFlows = async () => {
    await progressOf(producer);
    await progressOf(consumer);
  };
  await trafficFlows();

  // A volume stays in its zone, so the drained node's broker stays down until that node takes pods again.
  const uncordon = await drainNode(nodes[0]);
  await condition(CLUSTER, { status: "False" });
  await trafficFlows();
  const secondDrain = ["drain", nodes[1], "--dry-run=server", "--ignore-daemonsets", "--delete-emptydir-data"];
  await expect(kubectl(...secondDrain, "--timeout=5s")).rejects.toThrow("disruption budget");
  await condition(CLUSTER, { status: "False", reason: "BrokerDown" }, "FaultTolerant");
  // With a new claim the broker could run in any zone, and still it does not join another on its node.
  await kubectl("delete", "pvc/data-main-broker-0", "pod/main-broker-0", "--wait=false");
  await eventually("the other nodes to be refused", async () =>
    expect(await field("pod/main-broker-0", '.status.conditions[?(@.type=="PodScheduled")].message')).toContain(
      "2 node(s) didn't match pod topology spread constraints",
    ),
  );
  await uncordon();
  const wide = new OwnCluster("wide");
  const [victim] = await Promise.all([startWide(wide), untilHealthy()]);
  expect(await Promise.all(BROKERS.map(brokerNode))).toEqual(nodes);
  await apply(
    resource("Station", "unreplicated", { cluster: "main", partitions: 3, replicas: 1, deletionPolicy: "Delete" }),
  );
  onTestFinished(() => kubectl("delete", "station/unreplicated").then(() => {}));
  await ready("station/unreplicated");

  // The node is a whole zone. It takes a leader of the first cluster with it, and two brokers of the second.
  const stream = testProcess(
    startApplication(wide.name, "stream", { station, partitions: WIDE_PARTITIONS, broker: victim.id, stopFile }),
  );
  await progressOf(stream);
  const leaders = async () => (await partitions()).map((partition) => nodes[partition.leader]);
  await eventually("the node to lead a partition", async () => expect(await leaders()).toContain(victim.node));
  const restart = await crashNode(victim.node);
  await trafficFlows();
  await progressOf(stream);
  expect(await leaders()).not.toContain(victim.node);
  expect(await notReady(CLUSTER, "NodeDown")).toMatch(new RegExp(`Node ${victim.node}, .*kubectl taint node`));
  expect(await notReady("station/unreplicated", "NoLeader")).toContain(`on node ${victim.node}`);
  await kubectl("exec", wide.name, "--", "touch", stopFile);
  const streamed = await resultOf(stream);
  console.log(`The longest wait of the TypeScript producer was ${streamed.longestWaitMs} ms.`);
  expect(streamed).toMatchObject({
    consumed: streamed.acknowledged,
    troubles: expect.arrayContaining([expect.stringContaining("stopped responding")]),
  });
  const stored = await wide.admin("stations", "partitions", station);
  expect(stored.reduce((sum, { messages }) => sum + messages, 0)).toBe(streamed.acknowledged);

  // A station that is made while a zone is down has two replicas in one of the others, until that zone is back.
  const zones = (await wide.admin("cluster", "overview")).brokers.map(({ zone }) => zone);
  await wide.underTraffic(
    [3],
    async ([late]) => {
      const untilReplicasAreIn = (zoneCount: number) =>
        eventually(`three replicas in ${zoneCount} zones`, async () => {
          const held = (await wide.admin("stations", "partitions", late)).map(({ inSync }) => inSync);
          const counts = held.map((brokers) => [brokers.length, new Set(brokers.map((id) => zones[id])).size]);
          expect(counts).toEqual(Array(3).fill([3, zoneCount]));
        });
      await untilReplicasAreIn(2);
      await restart();
      await untilHealthy();
      await untilReplicasAreIn(3);
    },
    { reopenAfterMs },
  );
  await ready("station/unreplicated");
  await trafficFlows();

  await kubectl("exec", pod, "--", "touch", stopFile);
  const count = Number(await resultOf(producer));
  await kubectl("exec", pod, "--", "sh", "-c", `echo ${count} >${countFile}.new && mv ${countFile}.new ${countFile}`);
  expect(await resultOf(consumer)).toEqual(ids(count));

  // Each id is stored once, though the producer sent some again.
  expect((await partitions()).reduce((sum, { lastSequence }) => sum + lastSequence, 0)).toBe(count);

  await eventually("every message to leave the brokers", async () => {
    for (const { firstSequence, firstLocalSequence, lastSequence } of await partitions()) {
      expect([firstSequence, firstLocalSequence]).toEqual([1, lastSequence + 1]);
    }
  });
  expect((await objectsInBucket()).filter((key) => key.includes(`/${station}/`))).not.toEqual([]);
  expect(await application(pod, "consume", { station, group: "afterwards", count })).toEqual(ids(count));
});
