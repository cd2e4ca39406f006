// Turns a failure to listen into an error that names the port and the remedy.

import { once } from "node:events";
import { createServer } from "node:net";
import { describeSystemError, errorCodeOf } from "./platform/system-error.ts";
import { formatAddress } from "./base/net/ports.ts";

export async function listenOn<Listener>(
  host: string,
  port: number,
  start: (address: { host: string; port: number }) => Promise<Listener>,
): Promise<Listener> {
  try {
    return await start({ host, port });
  } catch (cause) {
    // One start may open several ports, and the error then says which.
    const address = formatAddress(host, (cause as { port?: number }).port ?? port);
    const message =
      errorCodeOf(cause) === "EADDRINUSE"
        ? `The port ${address} is in use. Stop the program that has it, or move every port with --port-offset.`
        : `Cannot listen on ${address}: ${describeSystemError(cause)}. Check --host.`;
    throw new Error(message, { cause });
  }
}

/** Tries each port, so that a start that is bound to fail does so before it has written or logged anything. */
export async function checkPortsAreFree(host: string, ports: Readonly<Record<string, number>>): Promise<void> {
  for (const port of Object.values(ports)) {
    const server = createServer((socket) => socket.destroy());
    await listenOn(host, port, () => once(server.listen(port, host), "listening"));
    await once(server.close(), "close");
  }
}
