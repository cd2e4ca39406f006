// What lets a route write each message once, although its result may differ the second time. It is of format 2.
//
// Before a route writes, the partition that it reads commits a step: which messages go to which partitions. Each of those
// stores at most one batch of that step, whichever comes first, and remembers how many messages it took. So whoever finds
// a step unfinished sends each an empty batch with the step's number. The receipt says which messages are stored, and
// after it no others of that step can be.

import type { BatchReceipt } from "./batch.ts";

export interface RouteWrite {
  readonly station: string;
  readonly partition: number;
  readonly raftGroup: number;
  /** The first sequence in the batch, and then the distance from each to the next. */
  readonly gaps: readonly number[];
}

export interface RouteStep {
  /** It rises, and is at least the time in milliseconds, so that it also rises across a restore from a backup. */
  readonly number: number;
  readonly writes: readonly RouteWrite[];
  /** As in `RouteHistory`. The partition sets it, if the cluster is backed up. */
  readonly period?: number;
}

export function sequencesOf({ gaps }: RouteWrite): number[] {
  let sequence = 0;
  return gaps.map((gap) => (sequence += gap));
}

/** After a restore, one reply or command has at most so many ranges of a route's sequences. */
export const ROUTED_RANGES_AT_ONCE = 10_000;

export type RouteReceipts = readonly (readonly [session: number, receipt: BatchReceipt])[];

const PARTITIONS_PER_ROUTE = 2 ** 16;

/** The `session` of the batches that a route makes of one partition's messages. */
export const routeSession = (routeId: number, partition: number): number => routeId * PARTITIONS_PER_ROUTE + partition;
export const routeIdOf = (session: number): number => Math.floor(session / PARTITIONS_PER_ROUTE);
