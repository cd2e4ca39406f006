// NATS over WebSocket: the same bytes as on TCP, cut into messages anywhere.

import { createHash } from "node:crypto";
import { createServer, type IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { WebSocketStream } from "./websocket-stream.ts";

const ACCEPT_SUFFIX = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const REFUSAL =
  "HTTP/1.1 400 Bad Request\r\nConnection: close\r\nSec-WebSocket-Version: 13\r\n\r\nThis is no WebSocket handshake.\n";

/** Any origin may connect: a login needs a password or token, which no browser adds by itself as it does a cookie. */
function acceptanceOf({ method, headers }: IncomingMessage): string | undefined {
  const { upgrade, "sec-websocket-key": key = "", "sec-websocket-version": version } = headers;
  if (method !== "GET" || upgrade?.toLowerCase() !== "websocket" || version !== "13") return undefined;
  if (!/^[+/0-9A-Za-z]{22}==$/.test(key)) return undefined;
  const accept = createHash("sha1").update(`${key}${ACCEPT_SUFFIX}`).digest("base64");
  // A browser that offers subprotocols fails unless one is chosen.
  const protocol = /^[\w!#$%&'*+.^`|~-]+/.exec(headers["sec-websocket-protocol"] ?? "")?.[0];
  const lines = ["Upgrade: websocket", "Connection: Upgrade", `Sec-WebSocket-Accept: ${accept}`];
  if (protocol !== undefined) lines.push(`Sec-WebSocket-Protocol: ${protocol}`);
  return `HTTP/1.1 101 Switching Protocols\r\n${lines.join("\r\n")}\r\n\r\n`;
}

/** The result reads a socket's HTTP request, and calls back if that opens a WebSocket. The caller keeps the deadline. */
export function webSocketUpgrader(): (socket: Duplex, upgraded: (stream: Duplex) => void) => void {
  const waiting = new WeakMap<Duplex, (stream: Duplex) => void>();
  const http = createServer((_request, response) => {
    response.writeHead(426, { connection: "close", upgrade: "websocket", "content-type": "text/plain" });
    response.end("This port speaks NATS over WebSocket.\n");
  });
  http.on("upgrade", (request, socket, head) => {
    const acceptance = acceptanceOf(request);
    if (acceptance === undefined) return void socket.on("error", () => {}).end(REFUSAL, () => socket.destroy());
    socket.write(acceptance);
    waiting.get(socket)?.(new WebSocketStream(socket, head));
  });
  return (socket, upgraded) => {
    waiting.set(socket, upgraded);
    http.emit("connection", socket);
  };
}
