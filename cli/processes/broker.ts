// `railhead broker`: who is in the cluster, and how they do.

import type { Command } from "commander";
import type { BrokerStatus, PeerStatus } from "../../client/index.ts";
import {
  addConnectionOptions,
  clientCommand,
  withClient,
  type ClientOptions,
  type ConnectionOptions,
} from "../connect.ts";
import { parseWholeNumber } from "../options.ts";
import { answer, nameRaftGroup, printTable, say } from "../output/output.ts";

const ADD_HELP = `
Start the broker first, with the cluster's secrets and --peers that list it after the others:
  railhead serve --id 3 --peers a:6222,b:6222,c:6222,d:6222`;

const REMOVE_HELP = `
--server must be a broker that stays in the cluster. Keep the removed broker running until this command returns. If the
command is interrupted, the removal continues; run the command again to wait for it.`;

export function registerBroker(program: Command): void {
  const broker = program.command("broker").description("list, add and remove the brokers of a cluster");
  const command = (name: string, description: string) =>
    addConnectionOptions(broker.command(name).description(description));

  clientCommand(broker, "list", "list brokers, and the replica problems on --server and on any brokers given")
    .argument("[host:port...]", "the gRPC addresses of more brokers to query")
    .action(list);
  command("bootstrap", "create a new, empty cluster from brokers started with --manual-bootstrap")
    .addHelpText(
      "after",
      "\n--server must be broker 0, and every broker must be running. An existing cluster is not changed.",
    )
    .action(async (options: ConnectionOptions) => {
      const { clusterId } = await withClient(options, async (client) => {
        await client.cluster.bootstrap();
        return client.brokerStatus();
      });
      console.log(`The brokers belong to cluster ${clusterId}.`);
    });
  command("add", "add a running broker to the cluster, and move its share of replicas to it")
    .argument("<id>", "the broker's --id", parseWholeNumber)
    .addHelpText("after", ADD_HELP)
    .action(async (id: number, options: ConnectionOptions) => {
      await withClient(options, ({ cluster }) => cluster.addBroker(id));
      console.log(`Broker ${id} is a member. Its share of the replicas moves to it in the background.`);
    });
  command("remove", "move a broker's replicas to the others, and wait until it may be stopped")
    .argument("<id>", "the broker's --id", parseWholeNumber)
    .addHelpText("after", REMOVE_HELP)
    .action(async (id: number, options: ConnectionOptions) => {
      const { removeBroker } = await import("../broker-removal.ts");
      await withClient(options, (client) => removeBroker(client, id, (line) => console.log(line)));
    });
}

function rowOf({ id, reachable, leaving, diskFull }: PeerStatus, own: BrokerStatus | undefined) {
  const count = (test: (replica: BrokerStatus["replicas"][number]) => boolean) =>
    own?.replicas.filter(test).length ?? "-";
  return [
    id,
    leaving ? "leaving" : "member",
    reachable ? "yes" : "no",
    reachable ? (diskFull ? "full" : "ok") : "-",
    count(() => true),
    count(({ role }) => role === "leader"),
    count(({ problem }) => problem !== ""),
  ];
}

/** A broker knows its own replicas only. */
async function list(others: readonly string[], options: ClientOptions): Promise<void> {
  const ask = (server: string) => withClient({ ...options, server }, (client) => client.brokerStatus());
  const first = await ask(options.server);
  const statuses = new Map([[first.id, first]]);
  const failures: unknown[] = [];
  for (const server of others) {
    try {
      const status = await ask(server);
      if (first.clusterId !== "" && status.clusterId !== "" && status.clusterId !== first.clusterId) {
        throw new Error(`The broker at ${server} belongs to another cluster.`);
      }
      statuses.set(status.id, status);
    } catch (error) {
      failures.push(error);
    }
  }

  const rows = first.brokers.map((peer) => rowOf(peer, statuses.get(peer.id)));
  const notes = [...statuses.values()].flatMap(({ id, replicas }) =>
    replicas.flatMap((replica) =>
      replica.problem ? `Broker ${id}, ${nameRaftGroup(replica)}: ${replica.problem}` : [],
    ),
  );
  if (first.clusterId === "") notes.push(`Broker ${first.id} has not joined a cluster yet.`);
  if (others.length === 0 && first.brokers.some(({ id }) => id !== first.id)) {
    notes.push(`Only broker ${first.id} was asked about its replicas. To ask others, add their HOST:PORT.`);
  }
  answer(options, [...statuses.values()], () => {
    printTable(["BROKER", "STATE", "REACHABLE", "DISK", "REPLICAS", "LEADS", "PROBLEMS"], rows);
    if (notes.length > 0) say(`\n${notes.join("\n")}`);
  });
  if (failures.length > 0) throw failures[0];
}
