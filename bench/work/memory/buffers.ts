// Loads that fill a broker's buffers: readers that stop, and large messages.

import { randomBytes } from "node:crypto";
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "../../../client/index.ts";
import { openBareSocket, readUntil } from "../../client/bare-socket.ts";
import { streamInfo } from "../../client/jetstream.ts";
import { randomPayloads } from "../../client/payloads.ts";
import { SERVERS } from "../../systems/cluster.ts";
import type { Trial } from "../../trial.ts";
import { Feed } from "../feed.ts";
import { expectCount, MILLION, overload } from "./overload.ts";

const STALLED_PULLERS = 200;
const STALLED_SUBSCRIBERS = 500;
const PRODUCERS = 5000;
const BACKLOG = { messages: 30_000, bytes: 16_384 };
const CORE_MEGABYTES = 200;
const LARGEST_BYTES = 64 * 2 ** 20;
const LARGEST_MESSAGES = 10;
const STALL_MS = 10_000;

const newFeed = async (trial: Trial): Promise<Feed> =>
  Feed.of(trial, await trial.railhead.createStation("bench"), randomPayloads(BACKLOG.bytes));

async function withSockets<T>(
  count: number,
  open: (place: number) => Promise<Socket>,
  use: (sockets: Socket[]) => Promise<T>,
): Promise<T> {
  const sockets: Socket[] = [];
  try {
    while (sockets.length < count) sockets.push(await open(sockets.length));
    return await use(sockets);
  } finally {
    for (const socket of sockets) socket.destroy();
  }
}

/** Each has a group of its own, and asks for the whole backlog. A consumer that does read must get it all. */
export const stalledPullers = overload("stalled-pullers", async (trial) => {
  const { cluster } = trial;
  const feed = await newFeed(trial);
  const messages = trial.scaled(BACKLOG.messages);
  const body = JSON.stringify({ batch: messages, expires: 3600e9 });
  return async () => {
    await feed.findLeader();
    await feed.fill(messages);
    const groups: string[] = [];
    while (groups.length < trial.scaled(STALLED_PULLERS)) groups.push(await feed.durable(cluster.control, 0));
    const open = (place: number) => openBareSocket(cluster.endpoint(feed.leader), `SUB stalled.${place} 1\r\n`);
    return withSockets(groups.length, open, async (sockets) => {
      for (const [place, socket] of sockets.entries()) {
        const subject = `$JS.API.CONSUMER.MSG.NEXT.${feed.stream.name}.${groups[place]}`;
        socket.write(`PUB ${subject} stalled.${place} ${body.length}\r\n${body}\r\n`);
      }
      await sleep(trial.scaled(STALL_MS));
      return (await feed.consumer()).run(messages);
    });
  };
});

/** The publisher must get to the end, and a station must work beside them. */
export const stalledSubscribers = overload("stalled-subscribers", async (trial) => {
  const feed = await newFeed(trial);
  const endpoint = trial.cluster.endpoint(0);
  const frame = Buffer.from(`PUB news ${MILLION / 100}\r\n${"x".repeat(MILLION / 100)}\r\n`);
  const messages = trial.scaled(100 * CORE_MEGABYTES);
  const open = (place: number) => openBareSocket(endpoint, place === 0 ? "" : "SUB news 1\r\n");
  return () =>
    withSockets(trial.scaled(STALLED_SUBSCRIBERS) + 1, open, async ([publisher]) => {
      for (let count = 0; count < messages; count++) publisher!.write(frame);
      publisher!.write("PING\r\n");
      await feed.findLeader();
      await Promise.all([readUntil(publisher!, /PONG\r\n/), feed.fill(1000)]);
      await feed.verify();
      return messages;
    });
});

/** All send at the same moment, through one broker. Every message must be stored. */
export const manyProducers = overload("producers", async (trial) => {
  const { cluster } = trial;
  const stream = await trial.railhead.createStation("bench");
  const payload = randomBytes(MILLION);
  const producers = trial.scaled(PRODUCERS);
  async function publish(socket: Socket, place: number): Promise<void> {
    for (const part of [`PUB ${stream.subject} stored.${place} ${payload.length}\r\n`, payload, "\r\n"])
      socket.write(part);
    const answer = await readUntil(socket, /\{"(stream|error)".*\r\n/);
    if (!answer.startsWith('{"stream"')) throw new Error(`A publish was refused: ${answer}`);
  }
  return async () => {
    const endpoint = cluster.endpoint(await cluster.leaderOf(stream));
    const open = (place: number) => openBareSocket(endpoint, `SUB stored.${place} 1\r\n`);
    await withSockets(producers, open, (sockets) => Promise.all(sockets.map(publish)));
    expectCount("stored messages", (await streamInfo(cluster.control, stream.name)).state.messages, producers);
    return producers;
  };
});

/** They are published through one follower and consumed through the other. */
export const largestMessages = overload("largest", async (trial) => {
  const stream = await trial.railhead.createStation("bench", { maxMessageSize: LARGEST_BYTES });
  const payload = randomBytes(trial.scaled(LARGEST_BYTES));
  async function run(writer: Client, reader: Client): Promise<number> {
    const producer = await writer.producer("bench", { sendTimeoutMs: 120_000 });
    for (let count = 0; count < LARGEST_MESSAGES; count++) await producer.send(payload);
    const consumer = await reader.consumer("bench", { group: "reader" });
    for await (const message of consumer) {
      if (!message.data.equals(payload)) throw new Error(`Message ${message.sequence} came back changed.`);
      await message.ack();
      if (message.sequence === LARGEST_MESSAGES) await consumer.close();
    }
    return LARGEST_MESSAGES;
  }
  return async () => {
    const leader = await trial.cluster.leaderOf(stream);
    const through = (step: number) => new Client(trial.railhead.grpcLogin((leader + step) % SERVERS.length));
    const [writer, reader] = [through(1), through(2)];
    return run(writer, reader).finally(() => Promise.all([writer.close(), reader.close()]));
  };
});
