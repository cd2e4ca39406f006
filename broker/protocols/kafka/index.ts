// The Kafka port: accepts connections, starts TLS on them, and keeps their number bounded.

import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { TLSSocket } from "node:tls";
import { ACCEPT_BACKLOG, ConnectionTable } from "../../base/net/connection-table.ts";
import type { ServerTls } from "../../base/net/server-tls.ts";
import type { Broker, Logger } from "../../contract/index.ts";
import type { ClientMemory } from "../client-memory.ts";
import { MeteredSocket } from "../metered-socket.ts";
import { TlsUpgrader } from "../tls-upgrader.ts";
import { type Address, advertisedCluster } from "./advertised.ts";
import type { Apis } from "./api.ts";
import { APIS } from "./apis.ts";
import { Connection } from "./connection.ts";
import { LIMITS, type Limits } from "./limits.ts";
import type { Logins } from "./login/step.ts";

/** Kafka has no pings, so the kernel finds the clients that have vanished. */
const KEEP_ALIVE_MS = 60_000;

export interface KafkaPortOptions {
  readonly host: string;
  readonly port: number;
  readonly broker: Logins & Pick<Broker, "addresses">;
  readonly logger: Logger;
  readonly memory: ClientMemory;
  readonly tls?: ServerTls | undefined;
  /** By broker. They are given to this port's clients in place of what the brokers advertise. */
  readonly externalAddresses?: readonly Address[];
  readonly limits?: Limits;
  readonly apis?: Apis;
}

export interface KafkaPort {
  readonly port: number;
  /** Stops reading, lets the answers in flight go out for a moment, and closes every socket. */
  close(): Promise<void>;
}

export async function startKafkaPort(options: KafkaPortOptions): Promise<KafkaPort> {
  const { host, port, broker, logger, memory, tls, limits = LIMITS, apis = APIS } = options;
  const upgrader = tls && new TlsUpgrader(tls, logger);
  const table = new ConnectionTable({
    anonymous: limits.anonymousConnections,
    anonymousMs: limits.loginMs,
    loggedIn: limits.connections,
  });
  /** Every accepted socket, with its connection once TLS has begun. */
  const clients = new Map<Socket, Connection | undefined>();

  function accept(socket: Socket): void {
    socket.on("error", () => socket.destroy());
    if (table.isFull) return void socket.destroy();
    const tracked = table.accept(socket);
    clients.set(socket, undefined);
    socket.once("close", () => clients.delete(socket));
    const serve = (stream: Socket): void => {
      if (socket.destroyed) return void stream.destroy();
      const reached = { host: hostReachedBy(stream), port: socket.localPort ?? port };
      const cluster = () => advertisedCluster(broker.addresses(), reached, options.externalAddresses);
      clients.set(socket, new Connection(stream, tracked, { apis, logins: broker, limits, logger, memory, cluster }));
    };
    if (!upgrader) return serve(socket);
    if (tls?.plaintext) return upgrader.admitEither(socket, serve);
    upgrader.admit(socket, serve, () => {
      const reason = "The client did not start TLS. Set its security.protocol to SASL_SSL.";
      logger.info({ source: tracked.source, reason }, "Refused a Kafka client");
      socket.destroy();
    });
  }

  // TLS takes a socket's reading over.
  const isMetered = tls === undefined;
  const keepAlive = { keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
  const server = createServer(
    { noDelay: true, allowHalfOpen: true, pauseOnConnect: isMetered, ...keepAlive },
    (socket) => accept(isMetered ? MeteredSocket.adopt(socket) : socket),
  );
  try {
    await once(server.listen({ host, port, backlog: ACCEPT_BACKLOG }), "listening");
  } catch (error) {
    upgrader?.close();
    throw error;
  }
  server.on("error", (error) => logger.error({ err: error, port }, "A port could not accept a connection"));
  const address = server.address();
  return {
    port: typeof address === "object" && address !== null ? address.port : port,
    async close() {
      upgrader?.close();
      const closed = new Promise((resolve) => server.close(resolve));
      const ended = Array.from(clients, async ([socket, connection]) => {
        connection?.close();
        await connection?.closed;
        socket.destroy();
      });
      await Promise.all([closed, ...ended]);
    },
  };
}

/** The name that the client asked TLS for, which the certificate must have, or else this end's address. */
function hostReachedBy(socket: Socket): string {
  const name: unknown = socket instanceof TLSSocket && Reflect.get(socket, "servername");
  return typeof name === "string" && name !== "" ? name : (socket.localAddress ?? "").replace(/^::ffff:(?=\d+\.)/, "");
}
