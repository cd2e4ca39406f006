// What people on call see of real clients, and what those clients see of a reset.

import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { expect, onTestFinished, test } from "vitest";
import { fetchExactly, produceAll, rootOf, sharedSdk, textsOf } from "../support/memphis.ts";
import { payloadsOf, RestClient, succeeded } from "../support/rest.ts";

const { cluster, connectTo, open } = sharedSdk();
const TIMEOUT = { timeout: 30_000 };

async function auditEventsOn(station: string) {
  const records = await cluster().admin().audit.list({ before: 0, limit: 1000 });
  return records
    .flatMap(({ name, user, action, kind }) => (name === station ? `${user}: ${action} ${kind}` : []))
    .reverse();
}

test("an SDK's producers and consumers are listed until they are destroyed, and joining again is not audited", async () => {
  const { stationName, broker, producer, join } = await open("follower");
  const named = async () => (await cluster().admin().stations.clients(stationName)).filter(({ name }) => name !== "");
  await join();
  const consumer = await join();
  expect(await named()).toMatchObject([
    { role: "producer", name: "shop", user: "root", broker: broker.id },
    { role: "consumer", name: "worker", group: "billing.eu", broker: broker.id },
  ]);
  await producer.destroy();
  await consumer.destroy();
  expect(await named()).toEqual([]);
  expect(await auditEventsOn(stationName)).toEqual([
    "root: create station",
    "root: create group",
    "root: remove group",
  ]);
});

test("a reader that destroys its consumer leaves another user's group where it was", async () => {
  const { stationName, partitions, join } = await open("follower");
  const maker = await connectTo();
  await join({}, maker);
  await maker.brokerManager.close();
  const permissions = { read: [stationName], write: [] };
  await cluster().admin().users.put({ name: "reader", type: "application", permissions }, "a password");
  const reader = await connectTo(undefined, { username: "reader", password: "a password" });
  await expect(join({}, reader)).rejects.toThrow('may not consume as group "billing.eu"');
  await cluster()
    .admin()
    .groups.update(stationName, "billing.eu", { sharedWith: ["reader"] });
  await (await join({}, reader)).destroy();
  await (await join({ consumerGroup: "own" }, reader)).destroy();
  expect((await partitions())[0].groups).toMatchObject([{ name: "billing.eu" }]);
});

test("running consumers of every protocol go on from where their group is reset to", async () => {
  const { stationName, broker, producer, join, settledUpTo } = await open("follower", { name: "replayed" });
  await produceAll(producer, ["1", "2", "3"]);
  const nats = await connect({
    servers: `${broker.host}:${broker.ports.client}`,
    user: "root",
    pass: cluster().rootPassword,
  });
  onTestFinished(() => nats.close());
  const stream = `${stationName}$1`;
  await (await jetstreamManager(nats, TIMEOUT)).consumers.add(stream, { durable_name: "js", ack_policy: "explicit" });
  const consumed = [];
  const callback = (message) => {
    consumed.push(message.string());
    message.ack();
  };
  const consuming = await (await jetstream(nats, TIMEOUT).consumers.get(stream, "js")).consume({ callback });
  onTestFinished(() => consuming.stop());
  const [sdk, rest] = [await join({ consumerGroup: "sdk" }), await RestClient.logIn(broker, rootOf(cluster()))];

  const take = async (count: number) => {
    const [messages, fetched] = [await fetchExactly(sdk, count), await rest.fetchExactly(stationName, count)];
    for (const message of messages) message.ack();
    succeeded(await rest.settle(stationName, "ack", fetched));
    await settledUpTo(3);
    return [textsOf(messages), payloadsOf(fetched), consumed.splice(0)];
  };
  expect(await take(3)).toEqual(Array(3).fill(["1", "2", "3"]));
  for (const group of ["js", "sdk", "readers"])
    await cluster().admin().groups.reset(stationName, group, { sequence: 2 });
  expect(await take(2)).toEqual(Array(3).fill(["2", "3"]));
});
