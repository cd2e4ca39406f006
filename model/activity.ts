// How messages flow through the cluster: the last hour of it, and who passes them to whom.

import { z } from "zod";
import { listOf, noFields, number, type Operations, string } from "./common.ts";

export const historyPoint = z
  .object({
    atMs: number(),
    published: number(
      "Messages per second in the cluster. refused, delivered and acknowledged use the same unit.",
    ).optional(),
    refused: number().optional(),
    delivered: number().optional(),
    acknowledged: number().optional(),
    stored: number("Messages stored per second in the station.").optional(),
    lag: number("The highest lag among the station's groups.").optional(),
  })
  .describe("Values that were unknown at the time are omitted.");

export const lineageStation = z.object({
  name: string(),
  store: string('"key-value store", "object store" or "".'),
  stored: number("The number of messages ever stored. Omitted while a partition has no leader.").optional(),
});

export const lineageLink = z.object({
  kind: string("producer, group, kafkaGroup, webhook, route, mirror, source or deadLetters. Kinds may be added."),
  name: string('The name of the group, webhook, route or producing user. Otherwise "".'),
  from: string('The station that it reads, or "" for a producer.'),
  to: listOf(string(), "The destination stations that the caller may see."),
  passed: number(
    "A message counter with an arbitrary start. Compare two responses to get a rate. Omitted if unknown.",
  ).optional(),
  lag: number(
    "The number of messages still to be consumed. Omitted if unknown, and for producers and dead letters.",
  ).optional(),
});

export const lineage = z.object({
  takenAtMs: number(),
  stations: listOf(lineageStation, "The stations that the caller may see."),
  links: listOf(lineageLink),
});

const historyRequest = z.strictObject({ station: string("Default: the cluster.").optional() });

export const ACTIVITY_OPERATIONS = {
  getHistory: {
    summary: "Show the last hour's message rates for the cluster, or a station's rate and lag; works without a quorum",
    grpc: "GetHistory",
    request: historyRequest,
    route: "GET /history",
    query: historyRequest,
    response: listOf(historyPoint, "One for every 10 seconds, the oldest first."),
  },
  getLineage: {
    summary: "Show the producers and consumers of each station; works without a quorum",
    grpc: "GetLineage",
    request: noFields,
    response: lineage,
    route: "GET /lineage",
  },
} as const satisfies Operations;
