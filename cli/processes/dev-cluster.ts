// `railhead dev`: three broker processes under one data folder, which also keeps their secrets.

import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { messageOf } from "../../broker/base/errors.ts";
import { loadConfig, type BrokerConfig, type Flags } from "../../broker/config.ts";
import { checkPortsAreFree } from "../../broker/listening.ts";
import { lockDataFolder } from "../../broker/platform/folder-lock.ts";
import { PORT_OFFSET_STEP, portsAt, type Ports } from "../../broker/base/net/ports.ts";
import {
  CLUSTER_SECRET_FILE,
  keepSecret,
  makeSecret,
  readKeptSecret,
  ROOT_PASSWORD_FILE,
} from "../../broker/secrets.ts";
import { AdminClient } from "../../client/index.ts";
import { applyManifests } from "../apply.ts";
import { DevBroker } from "./dev-broker.ts";
import { DATA_DEFAULT } from "../options.ts";

const HOST = "127.0.0.1";
const BROKER_COUNT = 3;
const READY_TIMEOUT_MS = 60_000;
const POLL_MS = 50;
const COLUMN_WIDTH = 24;
// This file runs from dist/cli/.
const EXAMPLES_PATH = fileURLToPath(new URL("../../../examples", import.meta.url));

async function provideSecret(directory: string, name: string): Promise<string> {
  const kept = await readKeptSecret(directory, name);
  if (kept !== undefined) return kept;
  const secret = makeSecret();
  await keepSecret(directory, name, secret);
  return secret;
}

function startBrokers(flags: Flags, offsets: number[], rootPassword: string, secret: string): DevBroker[] {
  // These brokers are on loopback and have no TLS, whatever the variables say for `serve`.
  const inherited = Object.entries(process.env).filter(([name]) => !/^RAILHEAD_(\w+_)?TLS(_|$)/.test(name));
  return offsets.map((offset, id) => {
    const env = {
      ...Object.fromEntries(inherited),
      RAILHEAD_DATA: join(flags.data ?? "", `broker-${id}`),
      RAILHEAD_HOST: HOST,
      RAILHEAD_PORT_OFFSET: String(offset),
      RAILHEAD_ID: String(id),
      RAILHEAD_PEERS: offsets.map((each) => `${HOST}:${portsAt(each).peer}`).join(","),
      RAILHEAD_MIN_REPLICAS: flags.minReplicas,
      RAILHEAD_SEGMENT_BYTES: flags.segmentBytes,
      RAILHEAD_SCRUB_INTERVAL: flags.scrubInterval,
      RAILHEAD_MEMORY_LIMIT: flags.memoryLimit,
      RAILHEAD_LOG_LEVEL: flags.logLevel ?? "warn",
      RAILHEAD_CONTROL_PORT: undefined,
      RAILHEAD_ROOT_PASSWORD: rootPassword,
      RAILHEAD_ROOT_PASSWORD_FILE: undefined,
      RAILHEAD_CLUSTER_SECRET: secret,
      RAILHEAD_CLUSTER_SECRET_FILE: undefined,
    };
    return new DevBroker(id, portsAt(offset), env, (line) => console.log(`[broker ${id}] ${line}`));
  });
}

async function waitUntilReady(brokers: DevBroker[], signal: AbortSignal): Promise<void> {
  const deadline = performance.now() + READY_TIMEOUT_MS;
  for (const broker of brokers) {
    while (!(await broker.isReady(HOST))) {
      if (performance.now() > deadline) throw new Error(`Broker ${broker.id} was not ready in ${READY_TIMEOUT_MS} ms.`);
      await sleep(POLL_MS, undefined, { signal });
    }
  }
}

async function applyExamples(config: BrokerConfig, password: string, signal: AbortSignal): Promise<void> {
  const client = new AdminClient({ server: `${HOST}:${config.ports.grpc}`, user: "root", password });
  signal.addEventListener("abort", () => client.close());
  try {
    await applyManifests(client, EXAMPLES_PATH, (line) => console.log(`  ${line}`));
  } catch (error) {
    // An example may clash with what the developer has made, and the cluster is of use all the same.
    signal.throwIfAborted();
    console.error(`The examples were not all applied: ${messageOf(error)}`);
  } finally {
    client.close();
  }
}

const shellWord = (text: string): string => (/^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`);

/** Started by its file, as `make run` does, or from a project's node_modules, the command may not be on the PATH. */
function aliasHint(): string[] {
  const path = process.argv[1] ?? "";
  if (!/(\.js|node_modules.\.bin.railhead)$/.test(path)) return [];
  return [`If that command is not found: alias railhead=${shellWord(shellWord(path))}`];
}

/** What another command needs to reach this cluster. */
function flagsFor({ portOffset, ports, data }: BrokerConfig): string {
  const server = portOffset === 0 ? "" : ` --server ${HOST}:${ports.grpc}`;
  return resolve(data) === resolve(DATA_DEFAULT) ? server : `${server} --data ${shellWord(data)}`;
}

function welcome(brokers: DevBroker[], config: BrokerConfig, password: string): string {
  const row = (...cells: string[]): string =>
    `  ${cells
      .map((cell) => cell.padEnd(COLUMN_WIDTH))
      .join("")
      .trimEnd()}`;
  const addresses = (label: string, port: keyof Ports, scheme = ""): string =>
    row(label, ...brokers.map(({ ports }) => `${scheme}${HOST}:${ports[port]}`));
  return [
    "",
    "Railhead is running.",
    "",
    row("", ...brokers.map(({ id }) => `broker ${id}`)),
    addresses("Console", "console", "http://"),
    addresses("Memphis and NATS", "client"),
    addresses("NATS over WebSocket", "webSocket", "ws://"),
    addresses("Kafka (SASL)", "kafka"),
    addresses("Schema registry", "registry", "http://"),
    addresses("REST gateway", "rest", "http://"),
    addresses("gRPC admin API", "grpc"),
    addresses("Probes and /metrics", "monitoring", "http://"),
    row("Process", ...brokers.map(({ pid }) => String(pid))),
    "",
    row("User", "root"),
    row("Password", config.rootPassword === undefined ? password : "the one that you set"),
    row("Data", config.data),
    "",
    `From this folder${config.rootPassword === undefined ? "" : ", with RAILHEAD_PASSWORD set"}, try: railhead status${flagsFor(config)}`,
    ...aliasHint(),
    "Clients can connect to any broker. Press Ctrl-C to stop.",
  ].join("\n");
}

/** Returns once `stopping` has resolved and every broker has ended. */
export async function runDevCluster(flags: Flags, stopping: Promise<unknown>): Promise<void> {
  const config = await loadConfig(flags, process.env);
  const offsets = Array.from({ length: BROKER_COUNT }, (_, id) => config.portOffset + id * PORT_OFFSET_STEP);
  for (const offset of offsets) await checkPortsAreFree(HOST, portsAt(offset));
  const lock = await lockDataFolder(config.data);
  const password = config.rootPassword ?? (await provideSecret(config.data, ROOT_PASSWORD_FILE));
  const secret = await provideSecret(config.data, CLUSTER_SECRET_FILE);

  console.log(`Starting ${BROKER_COUNT} brokers…`);
  const brokers = startBrokers(flags, offsets, password, secret);
  const finished = new AbortController();
  const endings = brokers.map(async (broker) => `Broker ${broker.id} ${await broker.ended}.`);

  async function run(): Promise<void> {
    const prepare = async (): Promise<void> => {
      await waitUntilReady(brokers, finished.signal);
      await applyExamples(config, password, finished.signal);
    };
    const earlyEnding = await Promise.race([prepare(), ...endings]);
    if (earlyEnding !== undefined) throw new Error(`${earlyEnding} The cluster did not start.`);
    console.log(welcome(brokers, config, password));
    // The others go on when one ends, so that a developer can kill it and watch the failover.
    await Promise.all(endings.map((ending) => ending.then((text) => finished.signal.aborted || console.log(text))));
    throw new Error("All brokers have exited.");
  }

  try {
    await Promise.race([stopping.then(() => console.log("\nStopping the brokers…")), run()]);
  } finally {
    finished.abort();
    await Promise.all(brokers.map((broker) => broker.stop()));
    await lock.release();
  }
}
