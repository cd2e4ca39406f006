// A webhook's endpoint on loopback, for the running test.

import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

export interface Received {
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
  readonly body: string;
}

/** `statusFor` may take its time. */
export async function testEndpoint(statusFor: (request: Received) => number | Promise<number> = () => 204) {
  const received: Received[] = [];
  const server = createServer((request, response) => {
    const answer = async (body: string): Promise<unknown> => {
      const one = { path: request.url ?? "", headers: request.headers, body };
      received.push(one);
      return response.writeHead(await statusFor(one)).end();
    };
    text(request)
      .then(answer, () => response.destroy())
      .catch(() => response.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, received };
}
