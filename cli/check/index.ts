// What `railhead check` tries. Each check says what it has shown, and throws at the first thing that fails.

import { randomBytes } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { messageOf } from "../../broker/base/errors.ts";
import { reading } from "../manifests/sources.ts";
import { NatsConnection, type Endpoint } from "./nats-connection.ts";

export interface Target extends Endpoint {
  readonly username: string;
  readonly password: string;
}

type Say = (line: string) => void;

const CA_FILE = "ca.crt";
const GROUP = "check";
const answer = z.object({
  error: z.object({ code: z.number(), description: z.string() }).optional(),
  config: z.object({ num_replicas: z.number().optional() }).optional(),
});

export async function readTarget(
  directory: string,
  { demandsTls, timeoutMs }: Pick<Endpoint, "demandsTls" | "timeoutMs">,
): Promise<Target> {
  const read = async (name: string): Promise<string> => {
    const path = join(directory, name);
    return (await reading(path, readFile(path, "utf8"))).replace(/\r?\n$/, "");
  };
  const readPort = async (name: string): Promise<number> => {
    const port = Number(await read(name));
    if (Number.isInteger(port) && port >= 1 && port <= 65_535) return port;
    throw new Error(`${join(directory, name)} must hold a port number.`);
  };
  const files = await reading(directory, readdir(directory));
  const ca = files.includes(CA_FILE) ? await read(CA_FILE) : undefined;
  const ports = {
    port: await readPort("port"),
    tlsPort: files.includes("tlsPort") ? await readPort("tlsPort") : undefined,
  };
  const login = { username: await read("username"), password: await read("password") };
  return { host: await read("host"), ...ports, ca, demandsTls: demandsTls || ca !== undefined, timeoutMs, ...login };
}

async function withLogin<Value>(target: Target, work: (connection: NatsConnection) => Promise<Value>): Promise<Value> {
  const connection = await NatsConnection.open(target);
  try {
    await connection.logIn(target.username, target.password);
    return await work(connection);
  } finally {
    connection.close();
  }
}

async function call(
  connection: NatsConnection,
  subject: string,
  body: object,
  toleratedCode?: number,
): Promise<z.output<typeof answer>> {
  const answered = answer.parse(JSON.parse(await connection.request(subject, JSON.stringify(body))));
  const { error } = answered;
  if (error !== undefined && error.code !== toleratedCode) throw new Error(`${subject} failed: ${error.description}`);
  return answered;
}

async function sendThrough(connection: NatsConnection, station: string, say: Say): Promise<void> {
  const { config } = await call(connection, `$JS.API.STREAM.CREATE.${station}`, { name: station, subjects: [station] });
  say(`Created the station ${station}, with a replica count of ${config?.num_replicas}.`);
  const message = { check: randomBytes(8).toString("hex") };
  await call(connection, station, message);
  say("A majority of its replicas stored a message.");
  const group = { stream_name: station, config: { durable_name: GROUP, ack_policy: "explicit" } };
  await call(connection, `$JS.API.CONSUMER.DURABLE.CREATE.${station}.${GROUP}`, group);
  const read = await connection.request(`$JS.API.CONSUMER.MSG.NEXT.${station}.${GROUP}`, JSON.stringify({ batch: 1 }));
  if (read !== JSON.stringify(message)) throw new Error(`The message came back as ${JSON.stringify(read)}.`);
  say("Read the message back.");
}

export async function checkRoundTrip(target: Target, say: Say): Promise<void> {
  // A name that nobody else has, since the station is removed.
  const station = `railhead-check-${randomBytes(6).toString("hex")}`;
  const problems: string[] = [];
  await withLogin(target, (connection) => {
    const security = connection.isEncrypted ? "with" : "without";
    say(`Logged in at ${target.host}:${target.port} as ${target.username}, ${security} TLS.`);
    return sendThrough(connection, station, say).catch((error: unknown) => void problems.push(messageOf(error)));
  });
  // On a connection of its own, since a failure may have ended the first.
  await withLogin(target, (connection) => call(connection, `$JS.API.STREAM.DELETE.${station}`, {}, 404)).then(
    () => say("Removed the station."),
    (error: unknown) => problems.push(`The station ${station} may be left over. ${messageOf(error)}`),
  );
  if (problems.length > 0) throw new Error(problems.join("\n"));
}

/** All that can be shown without a client certificate, where the brokers demand one. */
export async function checkHandshake(target: Endpoint, say: Say): Promise<void> {
  const connection = await NatsConnection.open({ ...target, demandsTls: true });
  try {
    say(`A broker answers at ${target.host}:${target.port}, with a certificate that is valid for that name.`);
    if (!(await connection.isTurnedAway())) throw new Error("The broker accepted a client that has no certificate.");
    say("The broker rejects a client that has no certificate, so NO LOGIN WAS TRIED and no message was sent.");
  } finally {
    connection.close();
  }
}
