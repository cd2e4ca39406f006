// Work that asks whether a cost grows: with idle partitions, stored messages, unsettled messages, or time.

import { createHistogram } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import type { Answer } from "../client/consumer.ts";
import { streamInfo } from "../client/jetstream.ts";
import { largestMb } from "../meter.ts";
import { driftOf } from "../statistics.ts";
import type { Trial, Work } from "../trial.ts";
import { Feed, LEADERS_SETTLE_MS, PACED_IN_FLIGHT, SMALL_BYTES } from "./feed.ts";

const IDLE_PARTITIONS = 1000;
/** A new partition takes a snapshot after a minute, and a new broker scrubs its files. Neither is the cost of idling. */
const COME_TO_REST_MS = 65_000;
const MILLION = 1_000_000;
const FEW = 100;
const SOAK_RETENTION_SECONDS = 20;

export const idlePartitions: Work = {
  name: "idle",
  once: true,
  async run(trial) {
    const { cluster, settings } = trial;
    const streams = await cluster.createPartitions("bench", trial.scaled(IDLE_PARTITIONS));
    for (const stream of streams) await cluster.leaderOf(stream);
    await sleep(Math.max(LEADERS_SETTLE_MS, trial.scaled(COME_TO_REST_MS)));
    const before = await cluster.terms();
    if (before.size < streams.length) throw new Error(`Only ${before.size} Raft groups were found.`);
    for (let run = 0; run < settings.runs; run++) {
      const usage = await trial.meter(() => sleep(2000 * settings.seconds, 0));
      const busiest = Math.max(...usage.servers.map(({ cpuSeconds }) => cpuSeconds));
      trial.record("cpu", (100 * busiest) / usage.seconds, usage);
      trial.record("memory", largestMb(usage));
    }
    trial.record("elections", await cluster.electionsSince(before));
  },
};

async function measureStored(trial: Trial, feed: Feed, stored: number, label: string): Promise<void> {
  const { cluster, settings } = trial;
  // Short runs, so that the stream stays near its size.
  const messages = Math.min(trial.messagesAt(100_000), trial.scaled(MILLION / 4));
  const publisher = await feed.publisher();
  await publisher.run({ messages: Math.max(stored - feed.total, messages) });
  await (await feed.consumer()).run(messages);
  for (let run = 0; run < settings.runs; run++) {
    const publishing = await trial.rate(`publish ${label}`, () => publisher.run({ messages }));
    const consumer = await feed.consumer(Math.floor(((stored - messages) * run) / settings.runs));
    const consuming = await trial.rate(`consume ${label}`, () => consumer.run(messages));
    trial.record(`memory ${label}`, Math.max(largestMb(publishing), largestMb(consuming)));
  }
  await feed.verify();
  await cluster.stop("SIGTERM");
  const startMs = performance.now();
  await cluster.start();
  await feed.fill(1);
  await (await feed.consumer()).run(1);
  trial.record(`restart ${label}`, (performance.now() - startMs) / 1000);
  await sleep(LEADERS_SETTLE_MS);
  await feed.findLeader();
  await feed.verify();
}

export const storedMessages: Work = {
  name: "stored",
  once: true,
  async run(trial) {
    const feed = await Feed.create(trial, SMALL_BYTES);
    await measureStored(trial, feed, trial.scaled(MILLION), "1M");
    await measureStored(trial, feed, trial.scaled(10 * MILLION), "10M");
  },
};

/** One consumer leaves a few messages unsettled, and later a million, and each time goes on with those after them. */
function unsettled(name: string, answer: Answer): Work {
  return {
    name,
    once: true,
    async run(trial) {
      const { runs } = trial.settings;
      const messages = trial.messagesAt(200_000);
      const phases = Object.entries({ few: FEW, many: trial.scaled(MILLION) - FEW });
      const stride = answer === "alternate" ? 2 : 1;
      const feed = await Feed.create(trial, SMALL_BYTES);
      await feed.fill(stride * trial.scaled(MILLION) + phases.length * (runs + 2) * messages);
      const consumer = await feed.consumer();
      for (const [metric, count] of phases) {
        await consumer.run(stride * count, answer);
        await consumer.run(2 * messages);
        for (let run = 0; run < runs; run++) await trial.rate(metric, () => consumer.run(messages));
      }
      await feed.checkStored();
    },
  };
}

export const delayedMessages = unsettled("delayed", "delay");
export const unacknowledgedMessages = unsettled("unacked", "ignore");
export const scatteredMessages = unsettled("scattered", "alternate");

export const soak: Work = {
  name: "soak",
  once: true,
  async run(trial) {
    const { seconds, soakMinutes } = trial.settings;
    // A soak of under three minutes still has a beginning, a middle and an end.
    const spans = Math.max(3, Math.round(soakMinutes));
    const spanSeconds = (soakMinutes * 60) / spans;
    const retentionSeconds = Math.max(1, Math.floor(Math.min(SOAK_RETENTION_SECONDS, spanSeconds / 2)));
    const maxAgeNs = retentionSeconds * 1e9;
    const feed = await Feed.create(trial, SMALL_BYTES, { max_age: maxAgeNs, duplicate_window: maxAgeNs });
    const flatOut = await feed.publisher();
    await flatOut.run({ seconds: trial.warmUpSeconds });
    const peak = await trial.rate("peak", () => flatOut.run({ seconds }));
    const rate = peak.messages / peak.seconds / 2;
    const publisher = await feed.publisher(PACED_IN_FLIGHT);
    await publisher.run({ rate, seconds: retentionSeconds });
    for (let span = 0; span < spans; span++) {
      const latencies = createHistogram();
      const usage = await trial.rate("rate", () => publisher.run({ rate, seconds: spanSeconds, latencies }));
      trial.latency("p99", latencies, 99);
      trial.record("memory", largestMb(usage));
    }
    const series = (name: string) => trial.samples.filter(({ metric }) => metric === name).map(({ value }) => value);
    trial.record("peak memory", Math.max(...series("memory")));
    for (const metric of ["memory", "p99"]) trial.record(`${metric} drift`, driftOf(series(metric)));
    const { state } = await streamInfo(trial.cluster.control, feed.stream.name);
    if (state.messages > feed.total / 2) throw new Error(`Retention has left ${state.messages} of ${feed.total}.`);
    await feed.verify(feed.total, Math.ceil((rate * retentionSeconds) / 20));
  },
};
