import { once } from "node:events";
import { rename, writeFile } from "node:fs/promises";
import { get, type RequestOptions } from "node:https";
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import type { TLSSocket } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import type { BrokerProcess } from "../support/broker-cluster.ts";
import { type Identity, makeAuthority } from "../support/certificates.ts";
import { testCluster, testDirectory } from "../support/fixtures.ts";
import { followerOf, rootOf } from "../support/memphis.ts";
import { metricOf } from "../support/memory.ts";
import { payloadsOf, RestClient, succeeded } from "../support/rest.ts";
import { waitFor } from "../support/wait.ts";

async function openSocket({ host, ports }: BrokerProcess, text = ""): Promise<Socket> {
  const socket = connect(ports.rest, host).on("error", () => undefined);
  onTestFinished(() => void socket.destroy());
  await once(socket, "connect");
  socket.write(text);
  return socket;
}

const unfinished = ({ token }: RestClient, route = "produce/batch", bytes = 8_000_000) =>
  `POST /stations/s/${route} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${token}\r\nContent-Type: application/json\r\nContent-Length: ${bytes}\r\n\r\n[`;

test("messages, tokens and receipts outlive a leader's death and then a restart of every broker", async () => {
  const cluster = await testCluster();
  await cluster.admin().stations.ensure("orders", {});
  await cluster
    .admin()
    .users.put({ name: "app", type: "application", permissions: { read: ["*"], write: ["*"] } }, "secret");
  const leader = await cluster.leaderOf("orders");
  const tokens = await new RestClient(leader).tokens({ user: "app", password: "secret" });
  const client = new RestClient(await followerOf(cluster, "orders"), tokens.jwt);

  const texts = Array.from({ length: 60 }, (_, at) => `m${at}`);
  for (const text of texts.slice(0, 20)) succeeded(await client.produce("orders", text));
  const early = await client.on(leader).fetchExactly("orders", 10);
  const killed = leader.kill();
  for (const text of texts.slice(20)) succeeded(await client.produce("orders", text));
  await killed;
  succeeded(await client.settle("orders", "ack", early));
  const late = await client.fetchExactly("orders", 50);
  expect(payloadsOf([...early, ...late])).toEqual(texts);

  await Promise.all(cluster.brokers.filter(({ running }) => running).map((broker) => broker.kill()));
  for (const broker of cluster.brokers) broker.start();
  await cluster.waitReady();
  succeeded(await client.on(leader).settle("orders", "ack", late.slice(0, -1)));
  expect(payloadsOf(await client.fetch("orders", { batch_size: 100 }))).toEqual(["m59"]);
  for (const broker of cluster.brokers) {
    succeeded(await client.on(broker).produce("orders", "after"));
    succeeded(await new RestClient(broker).send("/auth/refreshToken", tokens));
  }

  // With no majority, nothing is said to be stored or settled.
  const held = await client.fetch("orders");
  await Promise.all(cluster.brokers.filter((broker) => broker !== client.broker).map((broker) => broker.kill()));
  for (const answer of await Promise.all([client.produce("orders", "x"), client.settle("orders", "ack", held)])) {
    expect(answer).toMatchObject({ status: 503, headers: { "retry-after": "1" }, body: { code: "Unavailable" } });
  }
});

test("unfinished requests are bounded, and no connection holds up a stop", async () => {
  const cluster = await testCluster({ size: 1, env: { RAILHEAD_MEMORY_LIMIT: "1GiB" } });
  const broker = cluster.broker(0);
  const client = await RestClient.logIn(broker, rootOf(cluster));
  const large = Buffer.alloc(8_000_000, " ").fill("[]", 0, 2);
  const openMany = (count: number, text: string) =>
    Promise.all(Array.from({ length: count }, () => openSocket(broker, text)));

  // Messages wait for room, which those who have stopped sending must give up.
  const uploads = await openMany(40, unfinished(client));
  await waitFor("uploads to wait", async () => (await metricOf(broker, "memory_waiting", '"input"')) >= 30);
  const budgetBytes = await metricOf(broker, "memory_budget_bytes");
  expect(await metricOf(broker, "memory_used_bytes", '"input"')).toBeLessThanOrEqual(budgetBytes / 5);
  expect((await client.produceBatch("s", large)).status).toBe(200);
  expect(await metricOf(broker, "memory_dropped_clients_total", "sender")).toBeGreaterThan(0);
  for (const socket of uploads) socket.destroy();

  // Other requests never wait, and are refused.
  const settlements = await openMany(100, unfinished(client, "consume/settle", 1_000_000));
  const answers: string[] = [];
  for (const socket of settlements) socket.once("data", (data) => answers.push(data.toString()));
  expect(await waitFor("a refusal", () => answers[0])).toMatch(/^HTTP\/1.1 503 /);
  for (const socket of settlements) socket.destroy();
  await waitFor("room again", async () => (await metricOf(broker, "memory_used_bytes", '"backlog"')) < 1_000_000);
  expect((await client.produceBatch("s", large)).status).toBe(200);

  await Promise.all(["", "POST /auth", unfinished(client)].map((text) => openSocket(broker, text)));
  const waiting = client.fetch("s", { batch_max_wait_time_ms: 300_000 });
  await waitFor(
    "the pull",
    async () => (await cluster.admin().stations.partitions("s"))[0]?.groups[0]?.waitingPulls === 1,
  );
  expect(await broker.kill("SIGTERM")).toEqual({ code: 0, signal: null });
  expect(await waiting).toEqual([]);
  expect(broker.logs()).not.toContain("A REST request failed");
});

test("TLS asks for a client certificate, and takes up new files", async () => {
  const directory = await testDirectory();
  const install = async (identity: Identity) => {
    for (const name of ["cert", "key", "ca"] as const) {
      await writeFile(join(directory, "new"), identity[name]);
      await rename(join(directory, "new"), join(directory, name));
    }
  };
  const [first, second] = [await makeAuthority("First"), await makeAuthority("Second")];
  await install(await first.issue("before"));
  const env = {
    RAILHEAD_TLS_CERT: join(directory, "cert"),
    RAILHEAD_TLS_KEY: join(directory, "key"),
    RAILHEAD_TLS_CLIENT_CA: join(directory, "ca"),
  };
  const broker = (await testCluster({ size: 1, env })).broker(0);
  const status = (tls: RequestOptions) =>
    new Promise((resolve, reject) => {
      get(
        { host: broker.host, port: broker.ports.rest, path: "/monitoring/status", agent: false, ...tls },
        (answer) => {
          resolve([answer.resume().statusCode, (answer.socket as TLSSocket).getPeerCertificate().subject.CN]);
        },
      ).on("error", reject);
    });
  const [known, unknown] = [await first.issue("client"), await second.issue("client")];
  const refused = /certificate|socket hang up|ECONNRESET|EPIPE/;

  expect(await status(known)).toEqual([200, "before"]);
  await expect(status({ ca: first.ca })).rejects.toThrow(refused);
  await expect(status({ ...unknown, ca: first.ca })).rejects.toThrow(refused);
  await expect(new RestClient(broker).send("/monitoring/status")).rejects.toThrow(refused);

  await install(await second.issue("after"));
  expect(await waitFor("the new certificate", () => status(unknown))).toEqual([200, "after"]);
  await expect(status({ ...known, ca: second.ca })).rejects.toThrow(refused);
  await openSocket(broker);
  expect(await broker.kill("SIGTERM")).toEqual({ code: 0, signal: null });
});
