// The TypeScript client while brokers die, stop and freeze under it.

import { expect, test } from "vitest";
import { makeAuthority } from "../support/certificates.ts";
import { clientOf, serverOf, storedIn, take } from "../support/client.ts";
import { testCluster, testDirectory } from "../support/fixtures.ts";
import { writeTlsFiles } from "../support/tls-files.ts";
import { waitFor } from "../support/wait.ts";

const failure = (code) => expect.objectContaining({ code });
const WAIT = { timeoutMs: 120_000 };

test("every message is stored once and in order, through the loss of the client's broker and of the leader", async () => {
  const cluster = await testCluster();
  await cluster.admin().stations.ensure("orders", { idempotencyWindowMs: 0 });
  const leader = await cluster.leaderOf("orders");
  const order = [1, 2, 0].map((step) => cluster.broker((leader.id + step) % 3));
  const troubles = [];
  const client = clientOf(cluster, { server: order.map(serverOf), onError: (error) => troubles.push(error) });
  const producer = await client.producer("orders", { sendTimeoutMs: 240_000 });
  const consumer = await client.consumer("orders", { group: "g", ackWaitMs: 3000, maxDeliveries: 0 });

  const sequences = [];
  const sends = [];
  let isSending = true;
  const sending = (async () => {
    for (let number = 1; isSending; number++) {
      sends.push(producer.send(number).then(({ sequence }) => sequences.push(sequence)));
      // Small bursts keep several batches in flight at every moment.
      if (number % 5 === 0) await new Promise((resolve) => setTimeout(resolve, 1));
    }
  })();
  const seen = new Set();
  const consuming = (async () => {
    for await (const message of consumer) {
      expect(message.value).toBe(message.sequence);
      seen.add(message.sequence);
      void message.ack();
    }
  })();
  async function progress() {
    const target = sends.length + 200;
    await waitFor("more messages to be stored", () => sequences.length > target, WAIT);
  }
  async function cycle(broker, signal) {
    await progress();
    await broker.kill(signal);
    await progress();
    broker.start();
    await broker.waitReady();
  }

  /** The broker wakes with batches in its socket that the client has long since sent elsewhere. */
  async function freeze(broker) {
    await progress();
    process.kill(broker.process.pid, "SIGSTOP");
    await progress().finally(() => process.kill(broker.process.pid, "SIGCONT"));
  }
  /** The client moves to whichever broker answers first, so each is tried until the client reports the failure. */
  async function failClientsBroker(fail, reportOf) {
    for (const broker of [...order, ...order, ...order]) {
      troubles.length = 0;
      await fail(broker);
      if (troubles.some(({ message }) => message.includes(reportOf(broker)))) return;
    }
    throw new Error(`The client never reported "${reportOf(order[0])}" or its like.`);
  }

  await failClientsBroker((broker) => cycle(broker, "SIGKILL"), serverOf);
  await cycle(await cluster.leaderOf("orders"), "SIGKILL");
  await failClientsBroker(freeze, (broker) => `${serverOf(broker)} stopped responding`);
  await failClientsBroker(
    (broker) => cycle(broker, "SIGTERM"),
    () => "stopping",
  );
  await progress();
  isSending = false;
  await Promise.all([sending, ...sends]);

  const expected = sends.map((_, place) => place + 1);
  expect(sequences).toEqual(expected);
  expect((await storedIn(cluster, "orders")).map(Number)).toEqual(expected);
  await waitFor("every message to be consumed", () => seen.size === expected.length, WAIT);
  await consumer.close();
  await consuming;
});

test("over TLS, it tells a message that never left from one whose fate is unknown, and recovers", async () => {
  const authority = await makeAuthority();
  const paths = await writeTlsFiles(await testDirectory(), await authority.issue("broker"));
  const tls = { ca: authority.ca };
  const env = { RAILHEAD_TLS_CERT: paths.cert, RAILHEAD_TLS_KEY: paths.key };
  const cluster = await testCluster({ size: 1, env, adminTls: tls });
  const broker = cluster.broker(0);
  const troubles = [];
  const client = clientOf(cluster, { tls, onError: (error) => troubles.push(error) });
  const hasty = await client.producer("orders", { create: true, sendTimeoutMs: 500 });
  const longWaitProducer = await client.producer("orders");
  const idle = await client.producer("orders", { sendTimeoutMs: 3_600_000 });
  const consumer = await client.consumer("orders", { group: "g" });
  await longWaitProducer.send("first");
  const [first] = await take(consumer, 1);

  process.kill(broker.process.pid, "SIGSTOP");
  await expect(hasty.send("in doubt")).rejects.toEqual(failure("OutcomeUnknown"));
  await broker.kill();
  await waitFor("all four to notice", () => troubles.length >= 4);
  await expect(hasty.send("never")).rejects.toEqual(failure("DeadlineExceeded"));
  // Closing does not wait for a message that was taken back.
  const abort = new AbortController();
  const withdrawn = idle.send("withdrawn", { signal: abort.signal }).catch(({ code }) => code);
  const closed = idle.close();
  abort.abort();
  expect(await Promise.all([withdrawn, closed])).toEqual(["Cancelled", undefined]);
  const waiting = [longWaitProducer.send("second"), first.ack()];
  broker.start();
  await Promise.all(waiting);
  expect(await storedIn(cluster, "orders")).toEqual(["first", "second"]);
  expect((await cluster.admin().stations.partitions("orders"))[0].groups).toMatchObject([{ ackFloor: 1 }]);
});
