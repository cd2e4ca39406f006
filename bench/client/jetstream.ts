// The JetStream calls that set a run up and check it. Both systems get the same.

import { z } from "zod";
import type { Connection } from "./connection.ts";
import { until } from "./until.ts";

const placement = z.object({
  leader: z.string().min(1),
  replicas: z.array(z.object({ current: z.boolean() })).default([]),
});
const streamShape = z.object({
  state: z.object({ messages: z.number(), first_seq: z.number(), last_seq: z.number() }),
  cluster: placement,
});
const consumerShape = z.object({
  delivered: z.object({ stream_seq: z.number() }),
  num_ack_pending: z.number(),
  cluster: placement.optional(),
});

/** One replicated log: a stream, or a partition of a station. */
export interface Stream {
  readonly name: string;
  readonly subject: string;
}

async function call(connection: Connection, api: string, request?: object): Promise<unknown> {
  const answer = await connection.request(`$JS.API.${api}`, request === undefined ? "" : JSON.stringify(request), 5000);
  const parsed: unknown = answer.startsWith("{") ? JSON.parse(answer) : undefined;
  if (typeof parsed !== "object" || parsed === null || "error" in parsed) throw new Error(`${api} gave ${answer}`);
  return parsed;
}

export async function streamInfo(connection: Connection, stream: string): Promise<z.infer<typeof streamShape>> {
  return streamShape.parse(await call(connection, `STREAM.INFO.${stream}`));
}

export async function consumerInfo(
  connection: Connection,
  stream: string,
  name: string,
): Promise<z.infer<typeof consumerShape>> {
  return consumerShape.parse(await call(connection, `CONSUMER.INFO.${stream}.${name}`));
}

export async function createStream(connection: Connection, name: string, limits: object = {}): Promise<Stream> {
  const config = { name, subjects: [name], storage: "file", num_replicas: 3, ...limits };
  await until(`stream ${name} to be made`, () => call(connection, `STREAM.CREATE.${name}`, config), { pauseMs: 100 });
  return { name, subject: name };
}

/** A NATS server hears of a stream's subject some time after the stream has a leader. The probe is refused, not stored. */
export async function awaitRoute(connection: Connection, { name, subject }: Stream): Promise<void> {
  const probe = async (): Promise<void> => {
    const answer = await connection.request(subject, "", 5000, `Nats-Expected-Stream: not-${name}`);
    if (!answer.startsWith('{"error"')) throw new Error(`It answered ${answer}`);
  };
  await until(`${connection.serverName} to reach ${name}`, probe);
}

/** Where a consumer has a leader of its own, that is moved to the server at the other end of the connection. */
export async function createConsumer(
  connection: Connection,
  stream: string,
  name: string,
  config: object,
): Promise<void> {
  await call(connection, `CONSUMER.DURABLE.CREATE.${stream}.${name}`, { stream_name: stream, config });
  const preferred = connection.serverName;
  const lead = async (): Promise<void> => {
    const { cluster } = await consumerInfo(connection, stream, name);
    if (cluster === undefined || cluster.leader === preferred) return;
    await call(connection, `CONSUMER.LEADER.STEPDOWN.${stream}.${name}`, { placement: { preferred } });
    throw new Error(`${cluster.leader} leads it.`);
  };
  await until(`${preferred} to lead consumer ${name}`, lead, { pauseMs: 100 });
}
