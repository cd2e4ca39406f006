// A JetStream cluster of nats-server, with its defaults or with a sync before every acknowledgement.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { HOST } from "../client/connection.ts";
import { createStream, type Stream } from "../client/jetstream.ts";
import { Cluster, SERVERS, type Server, type Setup } from "./cluster.ts";
import { freeBase, toolPath } from "./processes.ts";

const CREATED_AT_ONCE = 20;
const raftShape = z.record(z.string(), z.record(z.string(), z.object({ term: z.number() })));

function portsOf(base: number, server: number): { client: number; route: number; monitoring: number } {
  return { client: base + server, route: base + 10 + server, monitoring: base + 20 + server };
}

function configOf({ folder, password, certificate }: Setup, base: number, server: number, syncs: boolean): object {
  const ports = portsOf(base, server);
  const tls = certificate && {
    cert_file: certificate.certPath,
    key_file: certificate.keyPath,
    ca_file: certificate.certPath,
  };
  const routes = SERVERS.map((peer) => `nats://${HOST}:${portsOf(base, peer).route}`);
  return {
    server_name: `nats-${server}`,
    listen: `${HOST}:${ports.client}`,
    http: `${HOST}:${ports.monitoring}`,
    authorization: { user: "root", password },
    tls,
    jetstream: { store_dir: join(folder, String(server)), sync_interval: syncs ? "always" : undefined },
    cluster: { name: "bench", listen: `${HOST}:${ports.route}`, routes, tls },
  };
}

export class NatsCluster extends Cluster {
  static async prepare(setup: Setup, syncs: boolean): Promise<NatsCluster> {
    const command = toolPath("nats-server");
    const base = await freeBase((first) => SERVERS.flatMap((server) => Object.values(portsOf(first, server))));
    const servers = SERVERS.map(async (server): Promise<Server> => {
      const path = join(setup.folder, `${server}.conf`);
      await writeFile(path, JSON.stringify(configOf(setup, base, server, syncs), undefined, 2));
      const { client, monitoring } = portsOf(base, server);
      return { command, args: ["--config", path], clientPort: client, monitoringPort: monitoring };
    });
    return new NatsCluster(setup, await Promise.all(servers), "/healthz");
  }

  async createPartitions(name: string, count: number): Promise<Stream[]> {
    const streams: Stream[] = [];
    while (streams.length < count) {
      const length = Math.min(CREATED_AT_ONCE, count - streams.length);
      const names = Array.from({ length }, (_, place) => `${name}-${streams.length + place + 1}`);
      streams.push(...(await Promise.all(names.map((each) => createStream(this.control, each)))));
    }
    return streams;
  }

  async terms(): Promise<Map<string, number>> {
    const pages = await Promise.all(["/raftz", "/raftz?acc=$G"].map((path) => this.monitor(0, path)));
    const groups = pages.flatMap((page) => Object.values(raftShape.parse(JSON.parse(page))).flatMap(Object.entries));
    return new Map(groups.map(([name, { term }]) => [name, term]));
  }
}
