// Who may consume as a group, and its order across added partitions, as real clients meet them.

import { expect, test } from "vitest";
import { clientOf, take } from "../support/client.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { connectMemphis, rootOf } from "../support/memphis.ts";
import { RestClient, succeeded } from "../support/rest.ts";

const cluster = sharedCluster();

test("a second reader is told how to share the gateway's group, through REST and through an SDK", async () => {
  const { users, groups, stations } = cluster().admin();
  const root = await RestClient.logIn(cluster().broker(0), rootOf(cluster()));
  succeeded(await root.produceBatch("jobs", [{ n: 1 }, { n: 2 }]));
  const logins = ["ann", "bob"].map((user) => ({ user, password: "a password" }));
  for (const { user: name, password } of logins)
    await users.put({ name, type: "application", permissions: { read: ["jobs"], write: [] } }, password);
  const [ann, bob] = await Promise.all(logins.map((login) => RestClient.logIn(cluster().broker(1), login)));
  const sharedWith = async () => (await stations.partitions("jobs"))[0].groups[0].sharedWith;
  const remedy = "railhead group edit jobs rest-gateway --shared-with 'bob'";

  expect(await ann.consume("jobs", { batch_size: 1 })).toHaveLength(1);
  expect(await sharedWith()).toEqual([]);
  expect(await bob.send("/stations/jobs/consume/batch", { consumer_name: "c" })).toMatchObject({
    status: 403,
    body: { error: expect.stringContaining(remedy) },
  });
  const memphis = await connectMemphis(cluster().broker(2), logins[1]);
  const joining = memphis.consumer({ stationName: "jobs", consumerName: "c", consumerGroup: "rest-gateway" });
  await expect(joining).rejects.toThrow(remedy);

  await groups.update("jobs", "rest-gateway", { sharedWith: ["bob"] });
  await groups.update("jobs", "rest-gateway", { maxDeliveries: 0 });
  expect(await bob.consume("jobs")).toMatchObject([{ message: '{"n":2}' }]);
  await groups.update("jobs", "rest-gateway", { sharedWith: [] });
  await expect(bob.consume("jobs")).rejects.toThrow("Status 403");
});

test("an SDK's producer that kept the old count of partitions does not overtake itself when it restarts", async () => {
  const { groups, stations } = cluster().admin();
  await stations.ensure("grown", { partitions: 2 });
  const request = { start: { sequence: 1 }, ackWaitMs: 300_000, maxDeliveries: 0, policy: { orderBy: "Customer" } };
  await groups.ensure("grown", "billing", request);
  const keys = Array.from({ length: 12 }, (_, place) => `customer-${place}`);
  async function startProducer() {
    const memphis = await connectMemphis(cluster().broker(1), rootOf(cluster()));
    const producer = await memphis.producer({ stationName: "grown", producerName: "shop" });
    return async (round: number) => {
      for (const key of keys) {
        const options = { headers: { Customer: key }, producerPartitionKey: key, asyncProduce: false };
        await producer.produce({ message: Buffer.from(`${key} ${round}`), ...options });
      }
    };
  }
  const early = await startProducer();
  await early(1);
  await stations.update("grown", { partitions: 3 });
  await early(2);
  await early(3);
  const restarted = await startProducer();
  await restarted(4);

  const consumer = await clientOf(cluster()).consumer("grown", { group: "billing" });
  const got = new Map(keys.map((key) => [key, [] as number[]]));
  for (let left = 4 * keys.length; left > 0; left--) {
    const [message] = await take(consumer, 1);
    const [key, round] = message.text().split(" ");
    got.get(key).push(Number(round));
    await message.ack();
  }
  expect([...got.values()]).toEqual(keys.map(() => [1, 2, 3, 4]));
});
