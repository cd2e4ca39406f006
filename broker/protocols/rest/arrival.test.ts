import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { hasArrived, noteRequest } from "./arrival.ts";

const REQUEST = "GET / HTTP/1.1\r\nHost: a\r\n\r\n";

/** The wait for a reset never ends by itself, unless the test lets time pass. */
async function answering(body: string | Buffer, closing = new AbortController()) {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const client = connect(server.address().port, "127.0.0.1");
  onTestFinished(() => {
    vi.useRealTimers();
    client.destroy();
    server.closeAllConnections();
    server.close();
  });
  client.write(REQUEST);
  const [{ socket }, response] = await once(server, "request");
  server.on("request", (next) => noteRequest(next.socket));
  const arrived = hasArrived(socket, response, closing.signal);
  const written = once(response, "finish");
  response.end(body);
  return { client, arrived, written };
}

test("an answer has not arrived if the client resets the connection after it was written", async () => {
  const { client, arrived, written } = await answering("[]");
  await written;
  client.resetAndDestroy();
  expect(await arrived).toBe(false);
});

test("nor if the client goes while it is being written", async () => {
  const { client, arrived } = await answering(Buffer.alloc(64 * 1024 * 1024));
  await once(client, "data");
  client.destroy();
  expect(await arrived).toBe(false);
});

test.each([
  ["the client asks again", (client) => client.write(REQUEST)],
  ["the client closes", (client) => client.end()],
  ["no reset comes", () => vi.advanceTimersByTime(1000)],
  ["the port closes", (_, closing) => closing.abort()],
])("an answer that was written has arrived once %s", async (_, goOn) => {
  const closing = new AbortController();
  const { client, arrived, written } = await answering("[]", closing);
  await Promise.all([written, once(client, "data")]);
  goOn(client, closing);
  expect(await arrived).toBe(true);
});
