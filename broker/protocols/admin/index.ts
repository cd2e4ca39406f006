// The console's port.

import Fastify from "fastify";
import type { Broker, Logger } from "../../service/api.ts";
import { HttpPort } from "../rest/server.ts";
import type { ServerTls } from "../tls.ts";

export interface ConsolePortOptions {
  readonly broker: Broker;
  readonly host: string;
  readonly port: number;
  readonly logger: Logger;
  readonly tls: ServerTls | undefined;
}

/** Rejects with Node's own error if the port cannot be had. */
export async function startConsolePort(options: ConsolePortOptions): Promise<{ close(): Promise<void> }> {
  const port = new HttpPort(options.tls, options.logger);
  await Fastify({ serverFactory: (handler) => port.serve(handler) }).ready();
  await port.listen(options.host, options.port);
  return port;
}
