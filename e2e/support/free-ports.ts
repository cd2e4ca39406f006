// Ports are picked below the ephemeral range (from 32768), so that no outgoing connection can take one while the
// process that owns it is being restarted.
//
// A port whose owner is down looks free, and test files run at the same time. So the process that picks a TCP port
// also binds the UDP port of that number until it ends, which tells every other test that the number is taken.

import { randomInt } from "node:crypto";
import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { PORT_OFFSET_STEP, portsAt } from "../../broker/base/net/ports.ts";

const HOST = "127.0.0.1";

export function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer();
    server.once("error", () => resolve(false));
    server.listen(port, HOST, () => server.close(() => resolve(true)));
  });
}

async function bind(socket: Socket, port: number): Promise<boolean> {
  const bound = once(socket.unref(), "listening");
  socket.bind(port, HOST);
  return bound.then(
    () => true,
    () => false,
  );
}

/** Reserves all of the ports or none. */
export async function reservePorts(ports: readonly number[]): Promise<boolean> {
  const sockets: Socket[] = [];
  for (const port of ports) {
    const socket = createSocket("udp4");
    sockets.push(socket);
    if ((await bind(socket, port)) && (await isFree(port))) continue;
    await Promise.all(sockets.map((each) => once(each.close(), "close")));
    return false;
  }
  return true;
}

async function pick(min: number, max: number, portsOf: (candidate: number) => number[]): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const candidate = randomInt(min, max);
    if (await reservePorts(portsOf(candidate))) return candidate;
  }
  throw new Error("Found no free ports.");
}

export function freePort(): Promise<number> {
  return pick(10_000, 32_000, (port) => [port]);
}

/** An offset at which this many brokers fit, `PORT_OFFSET_STEP` apart. */
export function freePortOffset(brokerCount: number): Promise<number> {
  return pick(6000, 22_000, (offset) =>
    Array.from({ length: brokerCount }, (_, id) => Object.values(portsAt(offset + id * PORT_OFFSET_STEP))).flat(),
  );
}
