// Nothing here dials any address but loopback: whatever the sender asks for, the connector goes to the test's server.

import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { connect, isIP } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { makeAuthority } from "../../e2e/support/certificates.ts";
import { freePort } from "../../e2e/support/free-ports.ts";
import { systemDialler, WebhookSender } from "./webhook-sender.ts";

const NEVER = new AbortController().signal;

async function setUp(handle, { answers = [["127.0.0.1"]], identity, ca } = {}) {
  const [requests, dialled] = [[], []];
  const serve = (request, response) => {
    requests.push(request);
    handle(request.resume(), response);
  };
  const server = identity ? createTlsServer({ cert: identity.cert, key: identity.key }, serve) : createServer(serve);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  const dialler = {
    resolve: async () =>
      (answers.length > 1 ? answers.shift() : answers[0]).map((address) => ({ address, family: isIP(address) })),
    connect(addresses, wanted) {
      dialled.push(`${addresses.map(({ address }) => address).join()} ${wanted}`);
      return connect(port, "127.0.0.1");
    },
  };
  const sender = new WebhookSender(dialler, ca);
  onTestFinished(() => {
    sender.close();
    server.close().closeAllConnections();
  });
  const post = (url = "http://shop.test/a?b", signal = NEVER) =>
    sender.post({ url, headers: {}, body: Buffer.from("é") }, signal);
  return { post, requests, dialled, port };
}

test("the checked addresses are the ones dialled, under the URL's host, and a connection is used again", async () => {
  const { post, requests, dialled } = await setUp(
    (_, response) => response.writeHead(503, { "Retry-After": "7" }).end("no"),
    {
      answers: [["192.0.2.1", "2001:db8::1"]],
    },
  );
  for (const _ of [1, 2]) expect(await post("http://shop.test:81/a?b")).toEqual({ status: 503, retryAfter: "7" });
  expect(dialled).toEqual(["192.0.2.1,2001:db8::1 81"]);
  expect(requests[0]).toMatchObject({
    method: "POST",
    url: "/a?b",
    headers: { host: "shop.test:81", "content-length": "2" },
  });
});

test("a name with any link-local address is not dialled, even if it had a good one before", async () => {
  const answers = [["192.0.2.1"], ["192.0.2.1", "169.254.169.254"], ["::ffff:169.254.0.1"]];
  const { post, dialled } = await setUp((_, response) => response.setHeader("Connection", "close").end(), { answers });
  expect(await post()).toMatchObject({ status: 200 });
  for (const url of ["http://shop.test", "https://shop.test", "http://[fe80::1]"])
    expect(await post(url)).toEqual({ failure: expect.stringContaining("link-local or metadata address") });
  expect(dialled).toEqual(["192.0.2.1 80"]);
});

test("the real connector goes to the addresses that it is given", async () => {
  const { port } = await setUp(() => {});
  const socket = systemDialler.connect([{ address: "127.0.0.1", family: 4 }], port);
  await once(socket, "connect");
  expect(socket.remoteAddress).toBe("127.0.0.1");
  socket.destroy();
});

test.each(["http", "https"])(
  "a closed %s port is a failure, also when it is dialled for a request that has ended",
  async (scheme) => {
    const closed = [];
    const sender = new WebhookSender({
      resolve: async () => ["127.0.0.1", "::1"].map((address) => ({ address, family: isIP(address) })),
      connect(addresses, port) {
        const socket = systemDialler.connect(addresses, port);
        closed.push(new Promise((resolve) => socket.on("close", resolve)));
        return socket;
      },
    });
    const request = { url: `${scheme}://shop.test:${await freePort()}`, headers: {}, body: Buffer.alloc(0) };
    const timeout = new AbortController();
    const abandoned = sender.post(request, timeout.signal);
    timeout.abort();
    expect(await abandoned).toEqual({ failure: "The request was aborted." });
    expect(await sender.post(request, NEVER)).toEqual({ failure: "The request ended with ECONNREFUSED." });
    expect(await Promise.all(closed)).toHaveLength(2);
  },
);

test("a redirect is not followed", async () => {
  const { post, requests } = await setUp((_, response) => response.writeHead(307, { Location: "/other" }).end());
  expect(await post()).toMatchObject({ status: 307 });
  expect(requests).toHaveLength(1);
});

test("an endless answer is cut off, and its status stands", async () => {
  const { post, requests } = await setUp((_, response) => {
    const more = () => response.write(Buffer.alloc(16_384), (error) => error ?? more());
    more();
  });
  expect(await post()).toMatchObject({ status: 200 });
  await expect.poll(() => requests[0].socket.destroyed, { timeout: 30_000 }).toBe(true);
});

test.each([
  ["a broken connection", (request) => request.socket.destroy(), "ECONNRESET"],
  ["what is not HTTP", (request) => request.socket.end("hello\r\n\r\n"), "HPE_"],
  [
    "a change of protocol",
    (request) => request.socket.write("HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n"),
    "ended",
  ],
])("%s is a failure", async (_what, handle, cause) => {
  expect(await (await setUp(handle)).post()).toEqual({ failure: expect.stringContaining(cause) });
});

test("the signal ends a request that has no answer", async () => {
  const timeout = new AbortController();
  const { post, requests } = await setUp(() => timeout.abort());
  expect(await post(undefined, timeout.signal)).toEqual({ failure: "The request was aborted." });
  await expect.poll(() => requests[0].socket.destroyed, { timeout: 30_000 }).toBe(true);
});

test("a certificate must be trusted, and for the URL's host", async () => {
  const identity = await (await makeAuthority()).issue("shop", "shop.test");
  const handle = (_, response) => response.end();
  const { post, requests } = await setUp(handle, { identity, ca: identity.ca });
  expect(await post("https://shop.test")).toMatchObject({ status: 200 });
  expect(requests[0].socket.servername).toBe("shop.test");
  for (const url of ["https://other.test", "https://192.0.2.1"])
    expect(await post(url)).toEqual({ failure: "The request ended with ERR_TLS_CERT_ALTNAME_INVALID." });
  const distrustful = await setUp(handle, { identity });
  expect(await distrustful.post("https://shop.test")).toEqual({ failure: expect.stringMatching(/CERT|SIGNATURE/) });
});
