import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { pino } from "pino";
import { expect, onTestFinished, test, vi } from "vitest";
import { ClientMemory } from "../client-memory.ts";
import { HttpPort } from "./server.ts";

/** Two pipelined requests that nobody answers. */
async function twoRequests() {
  const port = new HttpPort(undefined, pino({ level: "silent" }), new ClientMemory());
  const requests: IncomingMessage[] = [];
  port.serve((request) => requests.push(request));
  await port.listen("127.0.0.1", 0);
  onTestFinished(() => port.close());
  const socket = connect((port.server.address() as AddressInfo).port, "127.0.0.1");
  socket.write("GET / HTTP/1.1\r\nHost: x\r\n\r\n".repeat(2));
  await vi.waitUntil(() => requests.length === 2, { timeout: 30_000 });
  const [first, second] = requests as [IncomingMessage, IncomingMessage];
  const hangUp = () => {
    socket.destroy();
    return once(port.signalOf(second), "abort");
  };
  return { port, first, second, hangUp };
}

test("requests share one budget, which a hang-up gives back for pipelined ones too", async () => {
  const { port, first, second, hangUp } = await twoRequests();
  expect(port.reserve(second, port.pendingBytesMax / 2)).toBe(true);
  expect(port.reserve(first, port.pendingBytesMax / 2)).toBe(true);
  expect(port.reserve(first, 1)).toBe(false);
  await hangUp();
  expect(port.reserve(first, port.pendingBytesMax)).toBe(true);
});

test("work that outlives its client stays counted until it ends", async () => {
  const { port, first, hangUp } = await twoRequests();
  const finish = new AbortController();
  port.reserve(first, port.pendingBytesMax);
  const work = port.during(first, once(finish.signal, "abort"));
  await hangUp();
  expect(port.reserve(first, 1)).toBe(false);
  finish.abort();
  await work;
  expect(port.reserve(first, port.pendingBytesMax)).toBe(true);
  expect(port.reserve(first, port.pendingBytesMax + 1)).toBe(false);
});

test("a connection that sends requests without end is closed, and others are served", async () => {
  const port = new HttpPort(undefined, pino({ level: "silent" }), new ClientMemory());
  let held = 0;
  port.serve((request, response) => (request.url === "/held" ? held++ : response.end("served")));
  await port.listen("127.0.0.1", 0);
  onTestFinished(() => port.close());
  const number = (port.server.address() as AddressInfo).port;
  const socket = connect(number, "127.0.0.1").on("error", () => {});
  socket.resume().write("GET /held HTTP/1.1\r\nHost: x\r\n\r\n".repeat(25_000));
  await vi.waitUntil(() => socket.destroyed || held === 25_000, { timeout: 30_000 });
  expect(held).toBe(20_000);
  expect(await (await fetch(`http://127.0.0.1:${number}/`)).text()).toBe("served");
});
