// Connections and quotas on the real ports.

import { once } from "node:events";
import { connect } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { WebSocket } from "ws";
import { AdminClient } from "../../client/index.ts";
import { AdminHttp } from "../support/admin-http.ts";
import { clientOf, serverOf } from "../support/client.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { pub, RawClient } from "../support/raw-client.ts";
import { RestClient, succeeded } from "../support/rest.ts";

const PASSWORD = "Some-password-1";
const WAIT = { timeout: 30_000 };
const cluster = sharedCluster({ size: 1 });
const broker = () => cluster().broker(0);
const root = () => ({ user: "root", password: cluster().rootPassword });

async function putUser(name: string, quotas = {}) {
  const permissions = { read: ["*"], write: ["*"] };
  await cluster().admin().users.put({ name, type: "management", permissions, quotas }, PASSWORD);
  return { user: name, password: PASSWORD };
}

/** Each logs in on a new connection, and makes a call. */
const USES = {
  async grpc(login) {
    const client = new AdminClient({ server: serverOf(broker()), ...login });
    onTestFinished(() => client.close());
    await client.stations.list();
    return () => client.close();
  },
  client: ({ user, password }) => RawClient.logIn(broker().ports.client, user, password),
  async webSocket({ user, password }) {
    const socket = new WebSocket(`ws://127.0.0.1:${broker().ports.webSocket}`);
    onTestFinished(() => socket.terminate());
    await once(socket, "message");
    socket.send(`CONNECT ${JSON.stringify({ user, pass: password })}\r\nPING\r\n`);
    expect(String(await once(socket, "message"))).toContain("PONG");
  },
  rest: (login) => RestClient.logIn(broker(), login),
  console: async (login) => (await AdminHttp.withToken(broker(), login)).ok("GET /stations"),
  monitoring: async () => expect((await broker().monitor("/healthz")).status).toBe(200),
};

test.each([
  ["grpc", 512],
  ["client", 2048],
  ["webSocket", 2048],
  ["rest", 1024],
  ["console", 1024],
  ["monitoring", 256],
])("idle connections on the %s port give way beyond %d, and root and another user get in", async (port, kept) => {
  const other = await putUser("other");
  const sockets = [];
  onTestFinished(() => sockets.forEach((socket) => socket.destroy()));
  while (sockets.length < kept + 200) {
    const socket = connect(broker().ports[port], "127.0.0.1").on("error", () => {});
    sockets.push(socket.resume());
    await once(socket, "connect");
  }
  await vi.waitFor(() => expect(sockets.slice(0, 200).every(({ destroyed }) => destroyed)).toBe(true), WAIT);
  await USES[port](root());
  await USES[port](other);
});

test("a user's connections count together over the protocols, and a closed one makes room", async () => {
  const shop = await putUser("shop", { connections: 2 });
  const refusal = /shop.? has a connections quota of 2\..*railhead user quotas shop --connections/;
  const close = await USES.grpc(shop);
  await USES.client(shop);

  await expect(USES.grpc(shop)).rejects.toMatchObject({
    code: "QuotaExceeded",
    message: expect.stringMatching(refusal),
  });
  const nats = await RawClient.open(broker().ports.client);
  nats.send(`CONNECT ${JSON.stringify({ user: "shop", pass: PASSWORD })}\r\n`);
  expect(await nats.closed).toMatch(refusal);
  const web = await (await AdminHttp.withToken(broker(), shop)).send("GET /stations");
  expect(web.body.message).toMatch(refusal);
  const rest = await (await RestClient.logIn(broker(), shop)).produce("orders", "{}");
  expect(rest).toMatchObject({ status: 429, body: { error: expect.stringMatching(refusal) } });
  await USES.grpc(root());

  const usage = await (await AdminHttp.withToken(broker(), root())).ok("GET /users/shop/quotas");
  expect(usage.connections).toEqual({ used: 2, limit: 2, isDefault: false });
  const { body: metrics } = await broker().monitor("/metrics");
  expect(metrics).toContain('railhead_quota_used{user="shop",quota="connections"} 2');
  expect(metrics).toContain('railhead_quota_refusals_total{user="shop",quota="connections"} 4');
  close();
  await vi.waitFor(() => USES.grpc(shop), WAIT);
});

test("a throttled user's large messages wait unread on every protocol, so others publish, and none is refused", async () => {
  const [slow, other] = [await putUser("slow", { bytesPerSecond: 1024 }), await putUser("other")];
  await cluster()
    .admin()
    .stations.ensure("large", { subjects: ["large"] });
  const payload = "x".repeat(1_000_000);
  const [client, rest] = [clientOf(cluster(), slow), await RestClient.logIn(broker(), slow)];
  const waiting = [];
  for (let count = 0; count < 30; count++) {
    const nats = await USES.client(slow);
    nats.send(pub("large", "inbox.1", payload));
    const producer = await client.producer("large");
    waiting.push(producer.send(payload), rest.produce("large", payload).then(succeeded), nats.readThrough('"seq"'));
  }
  expect(await (await clientOf(cluster(), other).producer("large")).send(payload)).toMatchObject({ sequence: 1 });
  await putUser("slow");
  await Promise.all(waiting);
  expect(await cluster().admin().stations.partitions("large")).toMatchObject([{ messages: 91 }]);
});
