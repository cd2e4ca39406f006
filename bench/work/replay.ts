// Reading a station back from the bucket, against reading the same messages from the brokers' disks.

import { createHistogram } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import type { Consumer } from "../client/consumer.ts";
import { randomPayloads } from "../client/payloads.ts";
import { until } from "../client/until.ts";
import type { Trial, Work } from "../trial.ts";
import { Feed, LEADERS_SETTLE_MS, PACED_IN_FLIGHT, SMALL_BYTES } from "./feed.ts";
import { FIXED_RATE } from "./latencies.ts";
import { orderPayloads } from "./order.ts";

const TIERED = { tiering: { enabled: true }, retention: { maxAgeMs: 1000 } };

async function waitUntilTiered({ railhead }: Trial, station: string, messages: number): Promise<void> {
  const check = async (): Promise<void> => {
    const [partition] = await railhead.admin(({ stations }) => stations.partitions(station));
    const tiered = (partition?.firstLocalSequence ?? 1) - 1;
    if (tiered < 0.99 * messages) throw new Error(`Only ${tiered} of ${messages} messages have left the disks.`);
  };
  await until(`${station} to move to the bucket`, check, { pauseMs: 500, timeoutMs: 180_000 });
}

async function measureLive(trial: Trial, live: Feed, replay: Consumer, messages: number): Promise<void> {
  const publisher = await live.publisher(PACED_IN_FLIGHT);
  const [alone, beside] = [createHistogram(), createHistogram()];
  await publisher.run({ rate: FIXED_RATE, seconds: trial.warmUpSeconds });
  await publisher.run({ rate: FIXED_RATE, seconds: trial.settings.seconds, latencies: alone });
  trial.latency("live alone", alone, 99);
  await Promise.all([
    publisher.run({ rate: FIXED_RATE, latencies: beside }),
    replay.run(messages).finally(() => publisher.stop()),
  ]);
  trial.latency("live beside", beside, 99);
  await live.verify();
}

export const coldReplay: Work = {
  name: "cold-replay",
  bucket: true,
  once: true,
  async run(trial) {
    const { railhead } = trial;
    const messages = trial.messagesAt(80_000);
    const warmUp = Math.ceil(messages / 4);
    const orders = orderPayloads();
    const filled = async (name: string, tiered: boolean): Promise<Feed> => {
      const feed = await Feed.of(trial, await railhead.createStation(name, tiered ? TIERED : {}), orders);
      await feed.fill(messages + warmUp);
      if (tiered) await waitUntilTiered(trial, name, feed.total);
      return feed;
    };
    const local = await filled("local", false);
    const cold = await filled("cold", true);
    const live = await Feed.of(trial, await railhead.createStation("live"), randomPayloads(SMALL_BYTES));
    const restart = async (): Promise<void> => {
      await railhead.stop("SIGTERM");
      await railhead.start();
      await sleep(LEADERS_SETTLE_MS);
      for (const feed of [local, cold, live]) await feed.findLeader();
    };
    // Stations have different leaders, so each warms its own, on later messages than those that are measured.
    const warmed = async (feed: Feed): Promise<Consumer> => {
      await feed.findLeader();
      await (await feed.consumer(messages)).run(warmUp);
      return feed.consumer();
    };
    for (let run = 0; run < trial.settings.runs; run++) {
      await restart();
      for (const [metric, feed] of Object.entries({ local, cold })) {
        const consumer = await warmed(feed);
        await trial.rate(metric, () => consumer.run(messages));
        await feed.checkStored();
      }
      await restart();
      await measureLive(trial, live, await warmed(cold), messages);
    }
  },
};
