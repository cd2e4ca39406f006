// What a client that has not signed in, or may only look, can make the console's port hold.

import { once } from "node:events";
import { type AddressInfo, connect } from "node:net";
import { pino } from "pino";
import { expect, onTestFinished, test, vi } from "vitest";
import { ClientMemory } from "../client-memory.ts";
import { LIMITS } from "../http/limits.ts";
import { HttpPort } from "../http/server.ts";
import { startConsolePort } from "./index.ts";

const head = (line: string, ...headers: string[]) => [`${line} HTTP/1.1`, "Host: x", ...headers, "\r\n"].join("\r\n");
const JSON_BODY = ["Content-Type: application/json", "Content-Length: 1000000"];

async function openPort() {
  const broker = {
    login: () => new Promise(() => {}),
    loginWithSessionToken: async () => ({ userType: "viewer", countConnection: () => () => {} }),
  };
  const logger = pino({ level: "silent" });
  const port = await startConsolePort({
    broker,
    host: "127.0.0.1",
    port: 0,
    logger,
    memory: new ClientMemory(),
    tls: undefined,
  });
  onTestFinished(() => port.close());
  const number = ((port as HttpPort).server.address() as AddressInfo).port;
  const send = (text: string) => {
    const socket = connect(number, "127.0.0.1");
    onTestFinished(() => void socket.destroy());
    socket.write(text);
    return socket;
  };
  const statusOf = async (text: string) => {
    const [answer] = await once(send(text), "data", { signal: AbortSignal.timeout(15_000) });
    return Number(String(answer).split(" ")[1]);
  };
  return { port: port as HttpPort, send, statusOf };
}

test("a request for no route is refused before its body is read", async () => {
  const { statusOf } = await openPort();
  expect(await statusOf(head("POST /nowhere", ...JSON_BODY))).toBe(404);
});

test.each([
  ["a file", head("GET /index.html")],
  ["the description", head("GET /api/v1/openapi.json")],
  ["a body that its route has no use for", head("DELETE /api/v1/users/a", "Authorization: Bearer a", ...JSON_BODY)],
])("%s needs room in the port's budget", async (_, request) => {
  const { port, statusOf } = await openPort();
  port.server.once("request", (first) => port.reserve(first, port.pendingBytesMax - 2 * LIMITS.headerBytes));
  expect(await statusOf(request)).toBe(503);
});

test("no answer is made for a pipelined request before its turn", async () => {
  const { port, send, statusOf } = await openPort();
  const answering = vi.spyOn(port, "answering");
  const body = JSON.stringify({ username: "a", password: "b" });
  const login = head("POST /api/v1/session", "Content-Type: application/json", `Content-Length: ${body.length}`);
  send(login + body + head("GET /api/v1/openapi.json").repeat(10));
  await once(port.server, "request");
  expect(await statusOf(head("GET /nowhere"))).toBe(404);
  expect(answering).toHaveBeenCalledTimes(1);
});

test("a connection is closed whose pipelined requests find no room to wait in", async () => {
  const { port, send } = await openPort();
  port.server.once("request", (first) => port.reserve(first, port.pendingBytesMax));
  expect(await send(head("GET /nowhere") + head("GET /nowhere", "Connection: close")).toArray()).toEqual([]);
});

test("pipelined requests are answered in order", async () => {
  const { send } = await openPort();
  const lines = ["GET /index.html", "GET /nowhere", "GET /api/v1/openapi.json"];
  const socket = send(lines.map((line) => head(line)).join("") + head("GET /nowhere", "Connection: close"));
  const text = Buffer.concat(await socket.toArray()).toString();
  expect([...text.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, status]) => status)).toEqual(["200", "404", "200", "404"]);
});
