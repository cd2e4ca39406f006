// The manual's query for KEDA, put to a real Prometheus. KEDA takes an answer only if it has exactly one element.

import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { testCluster } from "../support/fixtures.ts";
import { testPrometheus } from "./prometheus.ts";

const MANUAL = readFileSync(new URL("../../docs/operate/consumer-groups.md", import.meta.url), "utf8");
const SCALED_OBJECT = parse(/```yaml\n(apiVersion: keda[^`]+)```/.exec(MANUAL)?.[1] ?? "");
const WAIT = { timeout: 60_000, interval: 500 };
const PARTITIONS = [1, 2, 3];

test("the query gives one group's whole lag, from zero consumers and through the loss of a broker", async () => {
  const cluster = await testCluster();
  const { stations, groups, messages } = cluster.admin();
  await stations.ensure("orders", { partitions: PARTITIONS.length, replicas: 3 });
  for (const group of ["billing", "other"])
    await groups.ensure("orders", group, { start: { sequence: 1 }, ackWaitMs: 600_000, maxDeliveries: 0 });
  const query = await testPrometheus(cluster, { groups: [] });
  const text: string = SCALED_OBJECT.spec.triggers[0].metadata.query;
  const lagBecomes = (lag: number) => expect.poll(() => query(text), WAIT).toEqual([{ metric: {}, value: lag }]);
  const produce = (partition: number, count: number, more = {}) =>
    messages.produceBatch({ station: "orders", partition }, Array(count).fill({ payload: Buffer.from("{}"), ...more }));
  const billing = (partition: number) => ({ station: "orders", group: "billing", partition });
  const pull = (partition: number) => messages.pullBatch(billing(partition), { maxMessages: 100, waitMs: 0 });

  await lagBecomes(0);
  for (const partition of PARTITIONS) await produce(partition, 10);
  await lagBecomes(30);
  expect(await query(text.replace("billing", "biling"))).toEqual([]);

  // What a consumer is working on still counts.
  const pulled = await Promise.all(PARTITIONS.map(pull));
  const settle = (place: number) => {
    const { groupToken, messages: taken } = pulled[place];
    return messages.settleBatch(billing(place + 1), { groupToken, acks: taken.map(({ sequence }) => sequence) });
  };
  await settle(0);
  await lagBecomes(20);
  await Promise.all([1, 2].map(settle));
  await lagBecomes(0);

  // A message that comes due while there is no consumer must bring one back.
  await produce(1, 1, { headers: [{ name: "Railhead-Deliver-After", value: "5s" }] });
  await pull(1);
  await produce(2, 4);
  await lagBecomes(5);

  await cluster.broker(2).kill();
  await expect.poll(async () => (await query("up == 1")).length, WAIT).toBe(2);
  await lagBecomes(5);
});
