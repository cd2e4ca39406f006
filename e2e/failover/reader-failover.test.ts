// A reader without a group while brokers die under it.

import { expect, test } from "vitest";
import { clientOf, serverOf, take } from "../support/client.ts";
import { testCluster } from "../support/fixtures.ts";

test("a reader gets each message once and in order, through the loss of each broker in turn", async () => {
  const cluster = await testCluster();
  const client = clientOf(cluster, { server: cluster.brokers.map(serverOf) });
  const producer = await client.producer("orders", { create: { partitions: 3 }, sendTimeoutMs: 240_000 });
  const reader = await client.reader("orders", { start: { last: 0 }, prefetchBytes: 2000 });
  const sent = Array.from({ length: 900 }, (_, place) => place);
  const read = [];
  for (const broker of cluster.brokers) {
    const round = sent.slice(read.length, read.length + 300);
    const sending = Promise.all(round.map((number) => producer.send(number, { partition: 1 + (number % 3) })));
    read.push(...(await take(reader, 100)));
    await broker.kill("SIGKILL");
    read.push(...(await take(reader, 200)));
    await sending;
    broker.start();
    await broker.waitReady();
  }
  for (const partition of [1, 2, 3]) {
    const values = read.filter((message) => message.partition === partition).map(({ value }) => value);
    expect(values).toEqual(sent.filter((number) => 1 + (number % 3) === partition));
  }
});
