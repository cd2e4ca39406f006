// The ten figures with which docs/performance.md opens.

import { ROWS, type Line } from "./rows.ts";
import type { System } from "./systems/cluster.ts";

function lineOf(row: string, metric: string, against: System): Line {
  const line = ROWS[row]?.find(({ figure, baseline }) => figure.metric === metric && baseline?.system === against);
  if (line === undefined) throw new Error(`The row ${row} does not compare "${metric}" with ${against}.`);
  return line;
}

export const HEADLINE: readonly Line[] = [
  lineOf("publish-128", "rate", "nats"),
  lineOf("publish-1k", "rate", "nats"),
  lineOf("thin-partitions", "rate", "nats"),
  lineOf("consume-128", "rate", "nats"),
  lineOf("consume-1k", "rate", "nats"),
  lineOf("one-at-a-time", "p99", "nats-sync"),
  lineOf("key-value", "put", "nats"),
  lineOf("kafka-128", "produce", "kafka"),
  lineOf("kafka-128", "consume", "kafka"),
  lineOf("kafka-128", "memory", "kafka"),
];
