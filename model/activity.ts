// How messages flow through the cluster: the last hour of it, and who passes them to whom.

import { z } from "zod";
import { listOf, noFields, number, type Operations, string } from "./common.ts";

export const historyPoint = z
  .object({
    atMs: number(),
    published: number("Messages a second, in the whole cluster. So are the next three.").optional(),
    refused: number().optional(),
    delivered: number().optional(),
    acknowledged: number().optional(),
    stored: number("Messages a second, in the station.").optional(),
    lag: number("Of the station's group that has the most.").optional(),
  })
  .describe("A figure that was unknown at the time is left out.");

export const lineageStation = z.object({
  name: string(),
  store: string('"key-value store", "object store" or "".'),
  stored: number("How many messages it has ever stored. Left out while a partition has no leader.").optional(),
});

export const lineageLink = z.object({
  kind: string("producer, group, kafkaGroup, webhook, route, mirror, source or deadLetters. Kinds may be added."),
  name: string('Of the group, webhook or route, or of the user that produces. Else "".'),
  from: string('The station that it reads, or "" for a producer.'),
  to: listOf(string(), "The stations that it writes, of those that the user may see."),
  passed: number(
    "A count of messages that has no fixed start: its growth between two answers gives the rate. Left out if unknown.",
  ).optional(),
  lag: number("Messages that it has yet to take. Left out if unknown, and for producers and dead letters.").optional(),
});

export const lineage = z.object({
  takenAtMs: number(),
  stations: listOf(lineageStation, "Those that the user may see."),
  links: listOf(lineageLink),
});

export const ACTIVITY_OPERATIONS = {
  getHistory: {
    summary: "Give the last hour's rates of the cluster, or the rate and lag of a station; needs no majority",
    grpc: "GetHistory",
    request: z.object({ station: string("Without it, the history is the cluster's.").optional() }),
    route: "GET /history",
    response: listOf(historyPoint, "One for every 10 seconds, the oldest first."),
  },
  getLineage: {
    summary: "Show what writes and reads each station; needs no majority",
    grpc: "GetLineage",
    request: noFields,
    response: lineage,
    route: "GET /lineage",
  },
} as const satisfies Operations;
