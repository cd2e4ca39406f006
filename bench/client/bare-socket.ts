// A logged-in socket to a NATS port with no buffer of its own, for loads of thousands of connections.

import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { connectLine, type Endpoint, HOST } from "./connection.ts";

/** Resolves with the first text from now on that matches. It answers the server's pings meanwhile. */
export function readUntil(socket: Socket, pattern: RegExp): Promise<string> {
  return new Promise((resolve, reject) => {
    let text = "";
    const onClose = (): void => reject(new Error(`The server closed the connection, after: ${text.slice(-200)}`));
    const onData = (chunk: Buffer): void => {
      if (chunk.includes("PING\r\n")) socket.write("PONG\r\n");
      const match = pattern.exec((text += chunk.toString("latin1")));
      if (!match) return;
      socket.off("data", onData).off("close", onClose).pause();
      resolve(match[0]);
    };
    socket.on("data", onData).on("close", onClose).resume();
  });
}

/** The socket is paused, once the server has taken the commands. The server may close it at any time. */
export async function openBareSocket(endpoint: Endpoint, commands = ""): Promise<Socket> {
  const socket = connect({ host: HOST, port: endpoint.port, noDelay: true });
  await once(socket, "connect");
  socket.on("error", () => socket.destroy());
  await readUntil(socket, /^INFO .*\r\n/);
  socket.write(`${connectLine(endpoint)}${commands}PING\r\n`);
  await readUntil(socket, /PONG\r\n/);
  return socket;
}
