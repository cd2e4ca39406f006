// The REST gateway's port.

import type { RequestListener } from "node:http";
import type { ClientMemory } from "../client-memory.ts";
import type { Broker, Logger } from "../../contract/index.ts";
import type { ServerTls } from "../../base/net/server-tls.ts";
import type { RestApp } from "./app.ts";
import { HttpPort } from "../http/server.ts";

export interface RestGatewayOptions {
  readonly broker: Broker;
  readonly host: string;
  readonly port: number;
  readonly logger: Logger;
  readonly memory: ClientMemory;
  readonly tls: ServerTls | undefined;
  /** Leaves the loading of the routes to the first request, which makes the start quicker and that request slower. */
  readonly loadsOnUse?: boolean | undefined;
}

/** Rejects with Node's own error if the port cannot be had. */
export async function startRestGateway(options: RestGatewayOptions): Promise<{ close(): Promise<void> }> {
  const { broker, logger } = options;
  const port = new HttpPort(options.tls, logger, options.memory);
  let loading: Promise<RestApp> | undefined;
  const load = (): Promise<RestApp> =>
    (loading ??= import("./app.ts").then(({ buildApp }) => buildApp({ broker, port, logger })));
  const loadAndServe: RequestListener = (request, response) => {
    load()
      .then(({ serve }) => serve(request, response))
      .catch((err: unknown) => {
        logger.error({ err }, "The REST gateway cannot be loaded.");
        response.writeHead(500).end("The REST gateway cannot be loaded. The broker's log says why.\n");
      });
  };
  port.serve(options.loadsOnUse ? loadAndServe : (await load()).serve);
  await port.listen(options.host, options.port);
  return {
    async close() {
      await port.close();
      (await loading?.catch(() => undefined))?.close();
    },
  };
}
