// The broker's gRPC server with a single method, on loopback, for the running test.

import { once } from "node:events";
import { connect, type OutgoingHttpHeaders, type Settings } from "node:http2";
import { createServer, type AddressInfo } from "node:net";
import { onTestFinished } from "vitest";
import { ClientMemory } from "../../broker/protocols/client-memory.ts";
import type { ServerCall } from "../../broker/protocols/grpc/server-call.ts";
import { GrpcServer } from "../../broker/protocols/grpc/server.ts";

export async function startServer(handle: (call: ServerCall) => void, memory = new ClientMemory()) {
  const path = "/test/Method";
  const server = new GrpcServer(memory);
  server.register(path, handle);
  const listener = createServer((socket) => server.accept(socket));
  await once(listener.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => (server.destroy(), void listener.close()));
  const address = `127.0.0.1:${(listener.address() as AddressInfo).port}`;

  /** Begins a call on a new connection of plain HTTP/2. */
  function request(headers: OutgoingHttpHeaders = {}, settings: Settings = {}) {
    const session = connect(`http://${address}`, { settings }).on("error", () => {});
    onTestFinished(() => session.destroy());
    const call = session.request({ ":method": "POST", ":path": path, "content-type": "application/grpc", ...headers });
    return call.on("error", () => {});
  }
  return { address, path, request };
}
