// One cluster with TLS and client certificates on every port. The last test replaces all of its certificates.

import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { Agent, get } from "node:https";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { connect as connectTls } from "node:tls";
import { connect as connectNats } from "nats";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { AdminClient, type TlsOptions } from "../../client/index.ts";
import { BrokerCluster, HOST, type BrokerProcess } from "../support/broker-cluster.ts";
import { makeAuthority, type Identity } from "../support/certificates.ts";
import { runRailhead } from "../support/child.ts";
import { clientOf } from "../support/client.ts";
import { testCluster, testDirectory } from "../support/fixtures.ts";
import { tlsPathsIn, writeTlsFiles } from "../support/tls-files.ts";
import { freePort } from "../support/free-ports.ts";
import { waitFor } from "../support/wait.ts";

const authority = await makeAuthority();
const { ca } = authority;
const client = await authority.issue("client");
const untrusted = { ...(await (await makeAuthority("Another authority")).issue("untrusted")), ca };
const serverFolder = await mkdtemp(join(tmpdir(), "railhead-"));
const peerFolder = await mkdtemp(join(tmpdir(), "railhead-"));
const peer = await (await makeAuthority("Peers")).issue("peer");
let cluster: BrokerCluster;

beforeAll(async () => {
  const server = await writeTlsFiles(serverFolder, await authority.issue("first"));
  const peerPaths = await writeTlsFiles(peerFolder, peer);
  const env = {
    RAILHEAD_TLS_CERT: server.cert,
    RAILHEAD_TLS_KEY: server.key,
    RAILHEAD_TLS_CLIENT_CA: server.ca,
    RAILHEAD_MONITORING_TLS: "true",
    RAILHEAD_PEER_TLS_CERT: peerPaths.cert,
    RAILHEAD_PEER_TLS_KEY: peerPaths.key,
    RAILHEAD_PEER_TLS_CA: peerPaths.ca,
  };
  cluster = await BrokerCluster.prepare({ env, adminTls: client });
  for (const broker of cluster.brokers) broker.start();
  await Promise.all(cluster.brokers.map((broker) => waitReady(broker, ca)));
});
beforeEach((context) => context.onTestFailed(() => console.error(cluster.logs())));
afterAll(async () => {
  await cluster.stop();
  for (const folder of [serverFolder, peerFolder]) await rm(folder, { recursive: true });
});

async function statusOf(port: number, path: string, agent: Agent): Promise<number | undefined> {
  const [response] = (await once(get({ host: HOST, port, path, agent }), "response")) as [IncomingMessage];
  await text(response);
  return response.statusCode;
}

function waitReady({ process, ports }: BrokerProcess, trusted: string): Promise<unknown> {
  const probe = async () => (await statusOf(ports.monitoring, "/readyz", new Agent({ ca: trusted }))) === 200;
  return process.waitFor("a broker to be ready", probe, { timeoutMs: 60_000 });
}

/** The common name of the certificate that the port shows to a new connection. */
async function nameShown(port: number, identity: Identity): Promise<unknown> {
  const socket = connectTls({ host: HOST, port, ...identity, ALPNProtocols: ["h2", "http/1.1"] });
  try {
    await once(socket, "secureConnect");
    return socket.getPeerCertificate().subject.CN;
  } finally {
    socket.destroy();
  }
}

function adminWith(tls: TlsOptions | undefined, { rootPassword: password, brokers } = cluster): AdminClient {
  const admin = new AdminClient({ server: `${HOST}:${brokers[0]?.ports.grpc}`, user: "root", password, tls });
  onTestFinished(() => admin.close());
  return admin;
}

async function natsWith(tls: Identity) {
  const servers = `localhost:${cluster.broker(0).ports.client}`;
  const nats = await connectNats({ servers, user: "root", pass: cluster.rootPassword, tls });
  onTestFinished(() => nats.close());
  return nats;
}

test("a client with a certificate administers through any broker", async () => {
  await cluster.admin(0).stations.ensure("orders", { partitions: 3 });
  expect(await cluster.admin(2).stations.partitions("orders")).toHaveLength(3);
  expect(await adminWith({ ...client, serverName: "localhost" }).stations.list()).toHaveLength(1);
  for (const broker of cluster.brokers) expect(broker.process.stderr).toBe("");
});

test.each<[string, TlsOptions | undefined, RegExp]>([
  ["has no TLS", undefined, /may require TLS/],
  ["shows no certificate", { ca }, /client certificate/],
  ["shows another authority's certificate", untrusted, /client certificate/],
  ["does not know the broker's authority", { ...client, ca: undefined }, /self-signed|unable to verify/],
  ["expects another name", { ...client, serverName: "elsewhere.test" }, /altnames/],
])("a client that %s gets no answer to a call or a stream, and is told why", async (_what, tls, cause) => {
  const refusal = { code: "Unavailable", message: expect.stringMatching(cause) };
  await expect(adminWith(tls).stations.list()).rejects.toMatchObject(refusal);
  await expect(clientOf(cluster, { tls, timeoutMs: 2000 }).producer("orders")).rejects.toMatchObject(refusal);
});

test("NODE_TLS_REJECT_UNAUTHORIZED does not make a client trust an unknown authority", async () => {
  vi.stubEnv("NODE_TLS_REJECT_UNAUTHORIZED", "0");
  onTestFinished(() => void vi.unstubAllEnvs());
  const tls = { ...client, ca: undefined };
  await expect(adminWith(tls).stations.list()).rejects.toMatchObject({ code: "Unavailable" });
  await expect(clientOf(cluster, { tls, timeoutMs: 2000 }).producer("orders")).rejects.toThrow(
    /self-signed|unable to verify/,
  );
});

test.each([undefined, "localhost"])(
  "a client with a certificate publishes, with the server name %s",
  async (serverName) => {
    const producer = await clientOf(cluster, { tls: { ...client, serverName } }).producer("orders");
    expect(await producer.send("x")).toMatchObject({ duplicate: false });
  },
);

test("a health check that shakes hands and then resets its connection harms no port", async () => {
  const broker = cluster.broker(0);
  for (const [name, port] of Object.entries(broker.ports)) {
    if (name.startsWith("client")) continue; // They speak first, in clear.
    if (name === "kafkaExternal") continue; // It is closed without external addresses.
    const socket = connect(port, HOST);
    const secured = connectTls({ socket, host: HOST, ...(name === "peer" ? peer : client) }).on("error", () => {});
    await once(secured.resume(), "session");
    socket.resetAndDestroy();
  }
  expect(await cluster.admin(0).stations.list()).not.toEqual([]);
  expect(broker.logs()).not.toContain('"level":"error"');
});

test("probes need no client certificate, and metrics do, also in a session that is resumed", async () => {
  const port = cluster.broker(0).ports.monitoring;
  for (const agent of [new Agent({ ca }), new Agent(untrusted)]) {
    expect(await statusOf(port, "/healthz", agent)).toBe(200);
    expect(await statusOf(port, "/metrics", agent)).toBe(403);
  }
  const agent = new Agent(client);
  expect([await statusOf(port, "/metrics", agent), await statusOf(port, "/metrics", agent)]).toEqual([200, 200]);
});

test("`railhead apply` takes an authority and a client certificate", async () => {
  const cwd = await testDirectory();
  await writeTlsFiles(cwd, client);
  await writeFile(join(cwd, "s.yaml"), "apiVersion: railhead.dev/v1\nkind: Station\nmetadata: { name: applied }\n");
  const env = { RAILHEAD_PASSWORD: cluster.rootPassword, RAILHEAD_SERVER: `${HOST}:${cluster.broker(1).ports.grpc}` };
  const apply = (...flags: string[]) => runRailhead(["apply", "-f", "s.yaml", ...flags], { cwd, env });
  expect(await apply("--tls")).toMatchObject({ code: 1, stderr: expect.stringMatching(/^error: .*certificate.*\n$/) });
  expect(await apply("--server-ca", "ca.crt", "--client-cert", "tls.crt", "--client-key", "tls.key")).toEqual({
    code: 0,
    stdout: "station/applied created\n",
    stderr: "",
  });
});

test("without a client authority no certificate is asked for, and the monitoring port stays plain", async () => {
  const { cert, key } = await writeTlsFiles(await testDirectory(), await authority.issue("alone"));
  const alone = await testCluster({ size: 1, env: { RAILHEAD_TLS_CERT: cert, RAILHEAD_TLS_KEY: key } });
  expect(await adminWith({ ca }, alone).stations.list()).toEqual([]);
  expect(await alone.broker(0).monitor("/metrics")).toMatchObject({ status: 200 });
});

test("bad files are passed over, new ones reach every port, and open connections go on", async () => {
  const { ports } = cluster.broker(0);
  const namesShown = (identity: Identity) =>
    Promise.all([ports.grpc, ports.monitoring, ports.rest, ports.webSocket].map((port) => nameShown(port, identity)));
  const allLogged = (line: string, count: number) =>
    waitFor(line, () => cluster.brokers.every((broker) => broker.logs().split(line).length > count));
  const openAdmin = adminWith(client);
  await openAdmin.brokerStatus();
  const openNats = await natsWith(client);

  await writeFile(tlsPathsIn(serverFolder).key, untrusted.key);
  await allLogged("The new TLS files are invalid", 1);
  expect(await namesShown(client)).toEqual(["first", "first", "first", "first"]);

  const nextAuthority = await makeAuthority("Next authority");
  const nextClient = await nextAuthority.issue("client");
  const nextPeer = await (await makeAuthority("Next peers")).issue("next peer");
  await writeTlsFiles(serverFolder, await nextAuthority.issue("second"));
  await writeTlsFiles(peerFolder, nextPeer);
  await allLogged("Reloaded the TLS files", 2);
  expect(await namesShown(nextClient)).toEqual(["second", "second", "second", "second"]);
  expect(await nameShown(ports.peer, nextPeer)).toBe("next peer");
  await (await natsWith(nextClient)).flush();
  await expect(adminWith({ ...client, ca: nextAuthority.ca }).brokerStatus()).rejects.toThrow("client certificate");
  await openNats.flush();
  expect(await openAdmin.stations.ensure("later", {})).toMatchObject({ created: true });

  // It knows only the new authority, so it can join only if the others have taken up their new files.
  const restarted = cluster.broker(2);
  await restarted.kill();
  restarted.start();
  await waitReady(restarted, nextAuthority.ca);
  expect(cluster.logs(Infinity)).not.toContain("PRIVATE KEY");
});

test("the control port takes a peer certificate with the cluster secret or a password, and nothing else", async () => {
  const paths = await writeTlsFiles(await testDirectory(), peer);
  const port = await freePort();
  const env = {
    RAILHEAD_PEER_TLS_CERT: paths.cert,
    RAILHEAD_PEER_TLS_KEY: paths.key,
    RAILHEAD_PEER_TLS_CA: paths.ca,
    RAILHEAD_CONTROL_PORT: String(port),
  };
  const alone = await testCluster({ size: 1, env: { ...env, RAILHEAD_PEERS: "localhost:1", RAILHEAD_ID: "0" } });
  const status = (options: object) => {
    const login = { user: "root", password: alone.clusterSecret, tls: peer, ...options };
    const admin = new AdminClient({ server: `${HOST}:${port}`, ...login });
    return admin.brokerStatus().finally(() => admin.close());
  };
  expect(await status({})).toMatchObject({ replicas: [{ role: "leader", voters: [0], inSync: [0] }] });
  expect(await status({ password: alone.rootPassword })).toMatchObject({ id: 0 });
  await expect(status({ password: "wrong" })).rejects.toMatchObject({ code: "Unauthenticated" });
  await expect(status({ user: "other" })).rejects.toMatchObject({ code: "Unauthenticated" });
  await expect(status({ tls: { ...client, ca: peer.ca } })).rejects.toThrow(/client certificate/);
});
