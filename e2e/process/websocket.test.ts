// NATS over WebSocket, and TLS on both client ports.

import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { join } from "node:path";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { wsconnect, type NatsConnection } from "@nats-io/nats-core";
import { createMemphisInstance } from "memphis-dev";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket, type ClientOptions } from "ws";
import { MESSAGE_SIZE } from "../../model/settings/index.ts";
import type { BrokerCluster } from "../support/broker-cluster.ts";
import { makeAuthority } from "../support/certificates.ts";
import { collect, connectCore, WAIT, serveCapitals } from "../support/core-nats.ts";
import { testCluster, testDirectory, unstartedTestCluster } from "../support/fixtures.ts";
import { fetchExactly, NO_REDELIVERY, produceAll, rootOf, textsOf } from "../support/memphis.ts";
import { waitFor } from "../support/wait.ts";

async function connectWebSocket(cluster: BrokerCluster, id: number, tls?: ClientOptions): Promise<NatsConnection> {
  const { host, ports } = cluster.broker(id);
  const options = {
    servers: `${tls ? "wss" : "ws"}://${host}:${ports.webSocket}`,
    user: "root",
    pass: cluster.rootPassword,
    reconnect: false,
    wsFactory: async (url: string) => ({ socket: new WebSocket(url, tls), encrypted: tls !== undefined }),
  };
  const nats = await wsconnect(options);
  onTestFinished(() => nats.close());
  return nats;
}

test("a WebSocket client does all that a TCP client does, and does not hold up a shutdown", async () => {
  const cluster = await testCluster();
  const tcp = await connectCore(cluster.broker(0), rootOf(cluster));
  const browser = await connectWebSocket(cluster, 1);
  await serveCapitals(tcp, "upper");
  const large = await browser.request("upper", "x".repeat(MESSAGE_SIZE.format1), WAIT);
  expect(large.string() === "X".repeat(MESSAGE_SIZE.format1)).toBe(true);

  const ticks = await collect(browser, "ticks");
  const texts = Array.from({ length: 5000 }, (_, place) => String(place).padEnd(500));
  for (const text of texts) tcp.publish("ticks", text);
  await expect.poll(() => ticks.messages.length, WAIT).toBe(texts.length);
  expect(ticks.texts()).toEqual(texts);

  await (await jetstreamManager(browser, WAIT)).streams.add({ name: "clicks", subjects: ["clicks.>"] });
  expect(await jetstream(browser, WAIT).publish("clicks.home", "click")).toMatchObject({ seq: 1 });
  expect(await cluster.broker(1).kill("SIGTERM")).toMatchObject({ code: 0 });
  await browser.closed();
});

test("both ports want a client certificate, and take a renewed one of their own", async () => {
  const [authority, next] = await Promise.all([makeAuthority(), makeAuthority("Next")]);
  const [server, renewed, client] = await Promise.all([
    authority.issue("server"),
    next.issue("server"),
    authority.issue("client"),
  ]);
  const directory = await testDirectory();
  const put = (name: string, text: string) => writeFile(join(directory, name), text).then(() => join(directory, name));
  const caFile = await put("ca.pem", authority.ca);
  const env = {
    RAILHEAD_TLS_CERT: await put("server.pem", server.cert),
    RAILHEAD_TLS_KEY: await put("server.key", server.key),
    RAILHEAD_TLS_CLIENT_CA: caFile,
  };
  const cluster = await testCluster({ size: 1, env });
  const broker = cluster.broker(0);

  const files = {
    caFile,
    certFile: await put("client.pem", client.cert),
    keyFile: await put("client.key", client.key),
  };
  const login = { username: "root", password: cluster.rootPassword, timeoutMs: 15_000, suppressLogs: true };
  const memphis = await createMemphisInstance().connect({
    host: broker.host,
    port: broker.ports.client,
    ...login,
    ...files,
  });
  onTestFinished(() => memphis.brokerManager.close());
  const producer = await memphis.producer({ stationName: "secure", producerName: "p" });
  await serveCapitals(await connectWebSocket(cluster, 0, client), "upper");
  const { ca } = authority;
  await expect(connectWebSocket(cluster, 0, { ca })).rejects.toBeInstanceOf(Error);
  await expect(connectCore(broker, rootOf(cluster), { tls: { ca }, reconnect: false })).rejects.toBeInstanceOf(Error);

  await Promise.all([put("server.pem", renewed.cert), put("server.key", renewed.key)]);
  const tls = { ...client, ca: next.ca };
  const nats = await waitFor("the new certificate", () => connectCore(broker, rootOf(cluster), { tls }), {
    intervalMs: 250,
  });
  expect((await nats.request("upper", "safe", WAIT)).string()).toBe("SAFE");
  expect((await connectWebSocket(cluster, 0, tls)).isClosed()).toBe(false);
  await produceAll(producer, ["still open"]);
  const consumer = await memphis.consumer({ stationName: "secure", consumerName: "c", ...NO_REDELIVERY });
  expect(textsOf(await fetchExactly(consumer, 1))).toEqual(["still open"]);
});

test("a WebSocket port that is in use is named", async () => {
  const broker = (await unstartedTestCluster({ size: 1 })).broker(0);
  const otherServer = createServer();
  onTestFinished(() => void otherServer.close());
  await once(otherServer.listen(broker.ports.webSocket, broker.host), "listening");
  broker.start();
  await expect.poll(() => broker.logs(), WAIT).toContain(`The port ${broker.host}:${broker.ports.webSocket} is in use`);
});
