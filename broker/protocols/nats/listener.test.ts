import { once } from "node:events";
import type { ConnectionOptions as TlsOptions } from "node:tls";
import { connect } from "@nats-io/transport-node";
import { expect, onTestFinished, test } from "vitest";
import { ClientMemory } from "../client-memory.ts";
import { makeAuthority, type Identity } from "../../../e2e/support/certificates.ts";
import { RawClient } from "../../../e2e/support/raw-client.ts";
import { WebSocket } from "ws";
import type { ServerTls } from "../../base/net/server-tls.ts";
import type { Handler } from "./connection.ts";
import { LIMITS, type Limits } from "./limits.ts";
import { listen } from "./listener.ts";

const ignore = (): void => {};
const handler: Handler = { busy: false, publish: ignore, subscriptionEnded: ignore, stop: ignore };

async function serve(tls: ServerTls | undefined, limits: Partial<Limits> = {}) {
  const logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
  const options = {
    host: "127.0.0.1",
    serverName: "test",
    memory: new ClientMemory(),
    logger,
    tls,
    login: async () => handler,
    limits: { ...LIMITS, ...limits },
  };
  const listener = await listen({ ...options, port: 0, webSocketPort: 0 });
  onTestFinished(() => listener.close());
  return { ...listener, options };
}

function tlsOf(options: Identity, requireClientCertificate: boolean) {
  const tls = {
    options,
    requireClientCertificate,
    reloaded: ignore,
    onReload(listener: () => void) {
      tls.reloaded = listener;
      return ignore;
    },
  };
  return tls;
}

type Trust = Pick<TlsOptions, "ca" | "cert" | "key"> & Partial<Identity>;

/** Each logs in over TLS, and resolves with a way to ping the server. */
const DIALS = {
  async TCP({ port }: { port: number }, tls: Trust) {
    const nats = await connect({ servers: `127.0.0.1:${port}`, tls, reconnect: false });
    onTestFinished(() => nats.close());
    return () => nats.flush();
  },
  async WebSocket({ webSocketPort }: { webSocketPort: number }, tls: Trust) {
    const socket = new WebSocket(`wss://127.0.0.1:${webSocketPort}`, tls);
    onTestFinished(() => socket.terminate());
    await once(socket, "message");
    socket.send("CONNECT {}\r\n");
    return async () => {
      socket.send("PING\r\n");
      expect(String(await once(socket, "message"))).toContain("PONG");
    };
  },
};

test.each(Object.entries(DIALS))("%s lets in only the certificates of the client authority", async (_name, dial) => {
  const [authority, otherAuthority] = await Promise.all([makeAuthority(), makeAuthority("Other")]);
  const { ca } = authority;
  const ports = await serve(tlsOf(await authority.issue("server"), true));
  await expect(dial(ports, { ca })).rejects.toBeInstanceOf(Error);
  await expect(dial(ports, { ...(await otherAuthority.issue("client")), ca })).rejects.toBeInstanceOf(Error);
  await (
    await dial(ports, await authority.issue("client"))
  )();
});

test.each(Object.entries(DIALS))("%s takes a new certificate and keeps open connections", async (_name, dial) => {
  const [first, second] = await Promise.all([makeAuthority(), makeAuthority("Second")]);
  const tls = tlsOf(await first.issue("server"), false);
  const ports = await serve(tls);
  const ping = await dial(ports, { ca: first.ca });
  tls.options = await second.issue("server");
  tls.reloaded();
  await expect(dial(ports, { ca: first.ca })).rejects.toThrow("certificate");
  await (
    await dial(ports, { ca: second.ca })
  )();
  await ping();
});

test.each(["port", "webSocketPort"] as const)(
  "a client in clear text on the %s is told that TLS is required",
  async (port) => {
    const ports = await serve(tlsOf(await (await makeAuthority()).issue("server"), false));
    const client = await RawClient.open(ports[port]);
    client.send("CONNECT {}\r\nPING\r\n");
    expect(await client.closed).toContain("Secure Connection - TLS Required");
  },
);

test.each([
  ["port", "\u0016\u0003", true],
  ["webSocketPort", "GET / HT", false],
] as const)("a handshake that stalls on the %s is closed at the deadline", async (port, input, secure) => {
  const tls = secure ? tlsOf(await (await makeAuthority()).issue("server"), false) : undefined;
  const client = await RawClient.open((await serve(tls, { handshakeMs: 50 }))[port]);
  client.send(input);
  expect(await client.closed).not.toContain("PONG");
});

test("an ordinary HTTP request is told what the port is for", async () => {
  const response = await fetch(`http://127.0.0.1:${(await serve(undefined)).webSocketPort}/`);
  expect([response.status, await response.text()]).toEqual([426, "This port speaks NATS over WebSocket.\n"]);
});

test("the error for a WebSocket port in use has that port", async () => {
  const { options, webSocketPort } = await serve(undefined);
  const second = listen({ ...options, port: 0, webSocketPort });
  await expect(second).rejects.toMatchObject({ code: "EADDRINUSE", port: webSocketPort });
});
