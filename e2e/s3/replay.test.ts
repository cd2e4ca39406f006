import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { expect, onTestFinished, test } from "vitest";
import { connectMemphis, fetchExactly, rootOf, textsOf } from "../support/memphis.ts";
import { payloadsOf, RestClient } from "../support/rest.ts";
import { evicted, produce, STATION, textsFrom, TIERED, testRig } from "./rig.ts";

test("consumers of every protocol start in the bucket and cross to the disk, while answers break off", async () => {
  const { proxy, start } = await testRig();
  const cluster = await start();
  const [broker, root] = [cluster.broker(0), rootOf(cluster)];
  let admin = cluster.admin();
  await admin.stations.ensure(STATION, TIERED);
  await produce(admin, textsFrom(1, 300));
  const timeMs = Date.now() + 1;
  await expect.poll(() => Date.now() > timeMs).toBe(true);
  await produce(admin, textsFrom(301, 600));
  await evicted(admin);
  await admin.stations.update(STATION, { retention: {} });
  await produce(admin, textsFrom(601, 650));
  // So that nothing comes from memory.
  await broker.kill();
  proxy.fault = "cut";
  broker.start();
  await broker.waitReady();
  admin = cluster.admin();

  const memphis = await connectMemphis(broker, root);
  const options = { stationName: STATION, maxAckTimeMs: 300_000, startConsumeFromSequence: 123 };
  const consumer = await memphis.consumer({ ...options, consumerName: "sdk" });
  expect(textsOf(await fetchExactly(consumer, 528))).toEqual(textsFrom(123, 650));

  const nats = await connect({
    servers: `${broker.host}:${broker.ports.client}`,
    user: root.user,
    pass: root.password,
  });
  onTestFinished(() => nats.close());
  const since = { deliver_policy: "by_start_time", opt_start_time: new Date(timeMs).toISOString() };
  const manager = await jetstreamManager(nats, { timeout: 30_000 });
  await manager.consumers.add(`${STATION}$1`, { durable_name: "js", ack_policy: "explicit", ...since });
  const pulled = await (await jetstream(nats).consumers.get(`${STATION}$1`, "js")).fetch({ max_messages: 350 });
  const streamed = [];
  for await (const message of pulled) streamed.push([message.seq, message.string()]);
  expect(streamed).toEqual(textsFrom(301, 650).map((text, place) => [301 + place, text]));

  const rest = await RestClient.logIn(broker, root);
  const fetched = await rest.fetchExactly(STATION, 649, { start_consume_from_sequence: 2 });
  expect(payloadsOf(fetched)).toEqual(textsFrom(2, 650));

  expect(proxy.counts.cuts).toBeGreaterThan(3);
  expect(await admin.stations.partitions(STATION)).toMatchObject([{ firstLocalSequence: 601 }]);
});
