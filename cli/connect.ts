// How a command reaches a broker: its address, the user, and where the password is found.

import { Help, type Command, type Option } from "commander";
import { BASE_PORTS, parseAddress } from "../broker/base/net/ports.ts";
import { readKeptSecret, ROOT_PASSWORD_FILE, secretFromEnvironment } from "../broker/secrets.ts";
import type { AdminClient, TlsOptions } from "../client/index.ts";
import { dataFlag, flag, outputOption, switchFlag } from "./options.ts";
import type { OutputOptions } from "./output/output.ts";

export interface ConnectionOptions {
  readonly server: string;
  readonly user: string;
  readonly data: string;
  readonly tls?: string;
  readonly serverCa?: string;
  readonly serverName?: string;
  readonly clientCert?: string;
  readonly clientKey?: string;
}

const HEADING = "Connection:";

/** Help shows a command's own options before those that every command has. */
function groupItems<Item extends Command | Option>(...args: [Item[], Item[], (item: Item) => string]) {
  const groups = [...new Help().groupItems(...args)];
  return new Map(groups.sort(([a], [b]) => Number(a === HEADING) - Number(b === HEADING)));
}

export function addConnectionOptions(command: Command): Command {
  return command
    .configureHelp({ groupItems })
    .optionsGroup(HEADING)
    .addOption(flag("--server <host:port>", "the gRPC port of any broker").default(`127.0.0.1:${BASE_PORTS.grpc}`))
    .addOption(flag("--user <name>", "the user to log in as; set its password in RAILHEAD_PASSWORD").default("root"))
    .addOption(dataFlag("a broker's data folder, from which root's password is read"))
    .addOption(switchFlag("--tls", "connect with TLS; implied by the other TLS options"))
    .addOption(flag("--server-ca <file>", "the CA certificates to trust, in PEM (default: the public CAs)"))
    .addOption(
      flag("--server-name <name>", "the name to verify in the broker's certificate (default: the host of --server)"),
    )
    .addOption(flag("--client-cert <file>", "the client certificate chain, in PEM"))
    .addOption(flag("--client-key <file>", "the certificate's private key, in PEM"))
    .optionsGroup("Options:");
}

export type ClientOptions = ConnectionOptions & OutputOptions;

/** A command that asks a broker, and answers in one of the formats. */
export function clientCommand(parent: Command, usage: string, description: string, formats?: string[]): Command {
  return addConnectionOptions(parent.command(usage).description(description).addOption(outputOption(formats)));
}

/** Loads the action only when it runs, and gives it a client, the command's arguments and its options. */
export function lazily<Args extends unknown[]>(
  load: () => Promise<(client: AdminClient, ...args: Args) => Promise<void>>,
): (this: Command, ...args: Args) => Promise<void> {
  return async function (...args) {
    const action = await load();
    await withClient(this.opts<ConnectionOptions>(), (client) => action(client, ...args));
  };
}

type TlsFlags = {
  readonly [Key in "tls" | "serverCa" | "serverName" | "clientCert" | "clientKey"]?: string | undefined;
};

/** `flags` are what errors call the switch, and the certificate with its key. */
export async function loadTls(
  options: TlsFlags,
  flags = { tls: "--tls", pair: "--client-cert and --client-key" },
): Promise<TlsOptions | undefined> {
  const { tls = "", serverCa, serverName, clientCert: cert, clientKey: key } = options;
  const isImplied = [serverCa, serverName, cert, key].some(Boolean);
  if (!["true", "false", ""].includes(tls)) throw new Error(`${flags.tls} must be true or false, and is "${tls}".`);
  if (tls === "false" && isImplied) throw new Error(`${flags.tls} is false, but another option asks for TLS.`);
  if (tls !== "true" && !isImplied) return undefined;
  if (!cert !== !key) throw new Error(`${flags.pair} must be given together.`);
  const { readAuthorities, readCheckedParts } = await import("../broker/platform/tls-files.ts");
  return {
    ...(cert && key && (await readCheckedParts({ cert, key }))),
    ca: serverCa ? await readAuthorities(serverCa) : undefined,
    serverName: serverName || undefined,
  };
}

/** Where a broker in the same container or folder has it. */
async function rootPasswordOfLocalBroker(data: string): Promise<string | undefined> {
  return (
    (await secretFromEnvironment("RAILHEAD_ROOT_PASSWORD", process.env)) ?? readKeptSecret(data, ROOT_PASSWORD_FILE)
  );
}

async function findPassword({ user, data }: ConnectionOptions): Promise<string> {
  const isRoot = user.toLowerCase() === "root";
  const password =
    (await secretFromEnvironment("RAILHEAD_PASSWORD", process.env)) ??
    (isRoot ? await rootPasswordOfLocalBroker(data) : undefined);
  if (password !== undefined) return password;
  const otherwise = isRoot ? ", give the broker's data folder with --data, or start `railhead dev` in this folder" : "";
  throw new Error(`Found no password for "${user}". Set RAILHEAD_PASSWORD or RAILHEAD_PASSWORD_FILE${otherwise}.`);
}

export async function clientOptionsOf(
  options: ConnectionOptions,
): Promise<ConstructorParameters<typeof AdminClient>[0]> {
  const { server, user } = options;
  if (parseAddress(server) === undefined) throw new Error(`--server must be HOST:PORT, and is "${server}".`);
  const password = await findPassword(options);
  return { server, user, password, tls: await loadTls(options), discover: false };
}

export function withStartAdvice(cause: unknown): never {
  if (!(cause instanceof Error && /ECONNREFUSED \S+$/.test(cause.message))) throw cause;
  throw new Error(`${cause.message}. Start it, as with \`railhead dev\`, or name another with --server.`, { cause });
}

export async function withClient<Result>(
  options: ConnectionOptions,
  work: (client: AdminClient) => Promise<Result>,
): Promise<Result> {
  const given = await clientOptionsOf(options);
  const client = new (await import("../client/index.ts")).AdminClient(given);
  try {
    return await work(client);
  } catch (cause) {
    return withStartAdvice(cause);
  } finally {
    client.close();
  }
}
