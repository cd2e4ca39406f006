// The monitoring port: /metrics, /healthz and /readyz. It asks for no password, and shows no message or secret.
// Where client certificates are required, only /metrics needs one, since the kubelet's probes cannot show any.

import { once } from "node:events";
import { createServer, type IncomingMessage, type RequestListener, type Server } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import type { Logger, Readiness } from "../../contract/index.ts";
import { ACCEPT_BACKLOG, ConnectionTable } from "../../base/net/connection-table.ts";
import { followReloads, serverOptions, type ServerTls } from "../../base/net/server-tls.ts";
import type { Metrics } from "./metrics.ts";

export { Metrics, type MetricLimits, type MetricSources } from "./metrics.ts";

/** The oldest give way, so that idle connections cannot fail a probe. */
const CONNECTIONS_MAX = 256;
const UNANSWERED_PER_CONNECTION_MAX = 16;
const IDLE_TIMEOUT_MS = 10_000;

export interface MonitoringOptions {
  readonly host: string;
  readonly port: number;
  readonly logger: Logger;
  readonly tls: ServerTls | undefined;
  readonly readiness: () => Readiness;
  readonly metrics: Metrics;
}

interface Answer {
  readonly status: number;
  readonly body: string;
  readonly headers?: Record<string, string>;
}

function createListener(tls: ServerTls | undefined, respond: RequestListener): Server {
  if (tls === undefined) return createServer(respond);
  return followReloads(createHttpsServer({ ...serverOptions(tls), rejectUnauthorized: false }, respond), tls);
}

/** Node also calls a connection authorized that resumes a TLS 1.3 session in which no certificate was shown. */
function hasTrustedCertificate(socket: Socket): boolean {
  return socket instanceof TLSSocket && socket.authorized && "raw" in socket.getPeerCertificate();
}

export async function startMonitoringPort(options: MonitoringOptions): Promise<{ close(): Promise<void> }> {
  const { logger, readiness, metrics, tls } = options;

  async function answer({ method, url = "", socket }: IncomingMessage): Promise<Answer> {
    if (method !== "GET" && method !== "HEAD")
      return { status: 405, body: "Use GET.\n", headers: { allow: "GET, HEAD" } };
    switch (url.split("?")[0]) {
      // A broker without a majority is healthy: restarting it would not bring the others back.
      case "/healthz":
        return { status: 200, body: "ok\n" };
      case "/readyz": {
        const state = readiness();
        return state.ready ? { status: 200, body: "ready\n" } : { status: 503, body: `${state.reason}\n` };
      }
      case "/metrics": {
        if (tls?.requireClientCertificate && !hasTrustedCertificate(socket)) {
          return { status: 403, body: "Present a client certificate signed by the broker's client CA.\n" };
        }
        return { status: 200, body: await metrics.render(), headers: { "content-type": metrics.contentType } };
      }
      default:
        return { status: 404, body: "This port serves /metrics, /healthz and /readyz.\n" };
    }
  }

  const connections = new ConnectionTable({ anonymous: CONNECTIONS_MAX, anonymousMs: IDLE_TIMEOUT_MS, loggedIn: 0 });
  const unanswered = new WeakMap<Socket, number>();
  const server = createListener(tls, (request, response) => {
    const { socket } = request;
    const count = (change: number): unknown => unanswered.set(socket, (unanswered.get(socket) ?? 0) + change);
    // Node parses all that it has read, however many answers wait.
    if (unanswered.get(socket) === UNANSWERED_PER_CONNECTION_MAX) return void socket.destroy();
    count(1);
    response.once("finish", () => count(-1));
    const answering = answer(request);
    void (connections.find(socket)?.during(answering) ?? answering)
      .catch((err: unknown): Answer => {
        logger.error({ err }, "A monitoring request failed.");
        return { status: 500, body: "The request failed. See the broker's log.\n" };
      })
      .then(({ status, body, headers }) => {
        response.writeHead(status, { "content-type": "text/plain; charset=utf-8", ...headers }).end(body);
      });
  });
  server.on("connection", (socket: Socket) => connections.accept(socket));
  await once(server.listen({ port: options.port, host: options.host, backlog: ACCEPT_BACKLOG }), "listening");
  server.on("error", (err) => logger.warn({ err }, "The monitoring port could not accept a connection."));

  return {
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}
