// The TypeScript client as an application uses it: a promise for each message sent, and an object for each consumed.
// The work is that of the rates on the NATS wire, with as many in flight, and is checked through that wire. The two
// take short turns on one cluster, since a machine's speed can drift between trials by more than they differ.

import { Client, type Producer } from "../../client/index.ts";
import { payloadOf, randomPayloads, ReadBack, writeCount } from "../client/payloads.ts";
import type { Trial, Work } from "../trial.ts";
import { Feed, IN_FLIGHT, LARGE_BYTES, SMALL_BYTES } from "./feed.ts";

const STATION = "bench";
/** As many as the consumer on the NATS wire has asked for. */
const PREFETCH = 4000;
const HOUR_MS = 3_600_000;
/** Of each of the two, in the warm-up, and twice as many after it. */
const TURNS = 4;

/** Does what is not to be timed, and gives the work. */
type Turn = () => Promise<() => Promise<number>>;

async function takeTurns(trial: Trial, client: Turn, wire: Turn): Promise<void> {
  const both = Object.entries({ rate: client, wire });
  for (let turn = 0; turn < 3 * TURNS; turn++) {
    for (const [metric, prepare] of turn % 2 === 0 ? both : both.toReversed()) {
      const work = await prepare();
      await (turn < TURNS ? work() : trial.rate(metric, work));
    }
  }
}

async function withClient(
  trial: Trial,
  payloadBytes: number,
  use: (client: Client, feed: Feed) => Promise<void>,
): Promise<void> {
  const feed = await Feed.of(trial, await trial.railhead.createStation(STATION), randomPayloads(payloadBytes));
  const client = new Client(trial.railhead.grpcLogin(feed.leader));
  await use(client, feed).finally(() => client.close());
}

/** Gives how many were stored. Each must get the sequence that follows from its place. */
async function publish(producer: Producer, { payloads }: Feed, sentBefore: number, seconds: number): Promise<number> {
  const bodies = payloads.bodies.map((_, place) => payloadOf(payloads, 0, place));
  let [sent, isOver] = [sentBefore, false];
  setTimeout(() => (isOver = true), seconds * 1000);
  async function oneByOne(): Promise<void> {
    while (!isOver) {
      const count = sent++;
      const body = bodies[count % bodies.length]!;
      writeCount(body, payloads.stampAt, count);
      const { sequence } = await producer.send(body);
      if (sequence !== count + 1) throw new Error(`Publish ${count + 1} was given sequence ${sequence}.`);
    }
  }
  await Promise.all(Array.from({ length: IN_FLIGHT }, oneByOne));
  return sent - sentBefore;
}

/** Returns once the acknowledgements of all have been confirmed. */
async function consume(client: Client, feed: Feed, group: string, messages: number): Promise<number> {
  const consumer = await client.consumer(STATION, { group, prefetch: PREFETCH, ackWaitMs: HOUR_MS });
  const readBack = new ReadBack(feed.payloads, [0]);
  for await (const message of consumer) {
    const { data } = message;
    const isLast = readBack.check(data, 0, data.length) + 1 === messages;
    const confirmed = message.ack();
    if (isLast) await confirmed.then(() => consumer.close());
  }
  return messages;
}

const publishing = (name: string, payloadBytes: number): Work => ({
  name,
  apart: true,
  run: (trial) =>
    withClient(trial, payloadBytes, async (client, feed) => {
      const producer = await client.producer(STATION);
      const seconds = trial.settings.seconds / TURNS;
      let stored = 0;
      const counted = async (work: Promise<number>): Promise<number> => {
        const messages = await work;
        stored += messages;
        return messages;
      };
      await takeTurns(
        trial,
        async () => () => counted(publish(producer, feed, stored, seconds)),
        async () => {
          const publisher = await feed.publisher(IN_FLIGHT, feed.leader, stored);
          return () => counted(publisher.run({ seconds }));
        },
      );
      await feed.verify(stored);
    }),
});

const consuming = (name: string, payloadBytes: number, usualRate: number): Work => ({
  name,
  apart: true,
  run: (trial) =>
    withClient(trial, payloadBytes, async (client, feed) => {
      const messages = trial.messagesAt(usualRate);
      await feed.fill(messages);
      const groups: string[] = [];
      await takeTurns(
        trial,
        async () => {
          const group = `client${groups.length}`;
          groups.push(group);
          return () => consume(client, feed, group, messages);
        },
        async () => {
          const consumer = await feed.consumer();
          return () => consumer.run(messages);
        },
      );
      const [partition] = await trial.railhead.admin(({ stations }) => stations.partitions(STATION));
      for (const group of groups) {
        const ackFloor = partition?.groups.find(({ name }) => name === group)?.ackFloor;
        if (ackFloor !== messages) throw new Error(`${ackFloor} of ${messages} messages are acknowledged.`);
      }
      await feed.checkStored();
    }),
});

export const publishSmall = publishing("client-publish-128", SMALL_BYTES);
export const publishLarge = publishing("client-publish-1k", LARGE_BYTES);
export const consumeSmall = consuming("client-consume-128", SMALL_BYTES, 200_000);
export const consumeLarge = consuming("client-consume-1k", LARGE_BYTES, 80_000);
