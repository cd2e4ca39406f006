// Clients that were given one address, a proxy's, while the connections through it fall silent with no reset.

import dns from "node:dns/promises";
import { once } from "node:events";
import { createSecureServer } from "node:http2";
import { connect, createServer } from "node:net";
import { connect as connectNats } from "nats";
import { expect, onTestFinished, test, vi } from "vitest";
import { AdminClient } from "../../client/index.ts";
import { framed, identifyMethod } from "../../proto/index.ts";
import { HOST } from "../support/broker-cluster.ts";
import { makeAuthority } from "../support/certificates.ts";
import { clientOf, storedIn, take } from "../support/client.ts";
import { testDirectory, unstartedTestCluster } from "../support/fixtures.ts";
import { freePort } from "../support/free-ports.ts";
import { writeTlsFiles } from "../support/tls-files.ts";
import { waitFor } from "../support/wait.ts";

const authority = await makeAuthority();
const tls = { ca: authority.ca };
/** For localhost, and not for the hosts that the brokers advertise. */
const identity = await authority.issue("broker");
const OTHER_LOOPBACK = "127.0.0.2";

/** After `silence`, what was connected carries nothing more, and new connections go to that port or nowhere. */
async function startProxy(port) {
  let route = { port };
  const sockets = [];
  const server = createServer((near) => {
    const own = route;
    sockets.push(near.on("error", () => {}));
    if (own.port === undefined) return;
    const far = connect(own.port, HOST).on("error", () => {});
    sockets.push(far);
    near.on("data", (bytes) => own === route && far.write(bytes));
    far.on("data", (bytes) => own === route && near.write(bytes));
  });
  await once(server.listen(await freePort(), HOST), "listening");
  onTestFinished(() => [server.close(), sockets.forEach((socket) => socket.destroy())]);
  return { server: `localhost:${server.address().port}`, silence: (next?) => (route = { port: next }) };
}

/** Answers the clients' look-ups of the advertised hosts, and gives a way to wait until each of them has made all three. */
function resolveAdvertised(addressOf) {
  const lookup = vi.spyOn(dns, "lookup").mockClear();
  lookup.mockImplementation(async (host) => ({ address: addressOf(host), family: 4 }));
  onTestFinished(() => lookup.mockRestore());
  return (clients) => waitFor("the addresses to be learned", () => lookup.mock.calls.length >= 3 * clients);
}

async function startCluster() {
  const paths = await writeTlsFiles(await testDirectory(), identity);
  const env = { RAILHEAD_TLS_CERT: paths.cert, RAILHEAD_TLS_KEY: paths.key };
  const cluster = await unstartedTestCluster({ env, adminTls: tls });
  for (const broker of cluster.brokers) broker.start({ RAILHEAD_ADVERTISED_HOST: `broker-${broker.id}.invalid` });
  await cluster.waitReady();
  await cluster.admin().stations.ensure("orders", { idempotencyWindowMs: 0 });
  return cluster;
}

test("clients go to a broker that they have learned of, and check its certificate by the name that they were given", async () => {
  const cluster = await startCluster();
  const untilLearned = resolveAdvertised(() => HOST);
  const dying = await cluster.leaderOf("orders");
  const proxy = await startProxy(dying.ports.grpc);
  const troubles = [];
  const client = clientOf(cluster, { server: proxy.server, tls, onError: ({ message }) => troubles.push(message) });
  const admin = new AdminClient({
    server: proxy.server.replace("localhost", HOST),
    tls,
    user: "root",
    password: cluster.rootPassword,
  });
  onTestFinished(() => admin.close());
  const producer = await client.producer("orders", { sendTimeoutMs: 120_000 });
  const consumer = await client.consumer("orders", { group: "g", ackWaitMs: 2000, maxDeliveries: 0 });
  expect((await admin.brokerStatus()).id).toBe(dying.id);
  await untilLearned(2);

  const sends = [1, 2, 3].map((number) => producer.send(number));
  proxy.silence();
  await dying.kill();
  sends.push(...[4, 5, 6].map((number) => producer.send(number)));
  await expect(admin.brokerStatus()).rejects.toMatchObject({ code: "Unavailable" });
  expect((await Promise.all(sends)).map(({ sequence }) => sequence)).toEqual([1, 2, 3, 4, 5, 6]);
  expect((await waitFor("an admin call to succeed", () => admin.brokerStatus())).id).not.toBe(dying.id);
  const seen = new Set();
  while (seen.size < 6) {
    const [message] = await take(consumer, 1);
    seen.add(message.value);
    await message.ack();
  }
  expect(await storedIn(cluster, "orders")).toEqual(["1", "2", "3", "4", "5", "6"]);
  expect(troubles[0]).toBe(`The broker at ${proxy.server} stopped responding.`);
});

test("a client outside the brokers' network goes on through its load balancer, and gives a stranger no password", async () => {
  const cluster = await startCluster();
  const requests = [];
  const stranger = createSecureServer(identity).on("stream", (stream, headers) => {
    requests.push([headers[":path"], headers.authorization]);
    stream.on("error", () => {}).respond({ ":status": 200, "content-type": "application/grpc" });
    stream.end(framed(identifyMethod.response.encode({ clusterId: "another", broker: 1, ready: true })));
  });
  await once(stranger.listen(cluster.broker(1).ports.grpc, OTHER_LOOPBACK), "listening");
  onTestFinished(() => void stranger.close());
  // One name is unknown here, one leads to a closed port, and one to another cluster.
  const untilLearned = resolveAdvertised((host) => {
    if (host === "broker-0.invalid") throw new Error("ENOTFOUND");
    return OTHER_LOOPBACK;
  });
  const proxy = await startProxy(cluster.broker(0).ports.grpc);
  const producer = await clientOf(cluster, { server: proxy.server, tls }).producer("orders", {
    sendTimeoutMs: 120_000,
  });
  await producer.send(1);
  await untilLearned(1);

  proxy.silence();
  const second = producer.send(2);
  await waitFor("the stranger to be probed", () => requests.length > 0);
  proxy.silence(cluster.broker(2).ports.grpc);
  expect(await second).toMatchObject({ sequence: 2 });
  expect(new Set(requests.map(String))).toEqual(new Set([`${identifyMethod.path},`]));
});

test("NATS clients are told only of hosts that were advertised on purpose, and reconnect to one", async () => {
  const cluster = await unstartedTestCluster();
  for (const broker of cluster.brokers) broker.start(broker.id === 2 ? { RAILHEAD_ADVERTISED_HOST: HOST } : {});
  await cluster.waitReady();
  const [first, , last] = cluster.brokers.map(({ ports }) => `${HOST}:${ports.client}`);
  const nats = await connectNats({
    servers: first,
    user: "root",
    pass: cluster.rootPassword,
    maxReconnectAttempts: -1,
  });
  onTestFinished(() => nats.close());
  expect(nats.info.connect_urls).toEqual([last]);
  await cluster.broker(0).kill();
  await waitFor("the client to reconnect", () => nats.getServer() === last && nats.flush().then(() => true));
});
