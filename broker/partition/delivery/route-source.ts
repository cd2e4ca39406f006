// Lets a route settle its group's messages. A route reads them in order by itself, and so is delivered none.

import { toBrokerError } from "../../base/errors.ts";
import { notLeader } from "../../replication/index.ts";
import { type Group, ROUTED_RANGES_AT_ONCE } from "../state/index.ts";
import type { BackupProgress } from "../term/backup-progress.ts";
import type { LedPartition } from "../term/led-partition.ts";
import type { RouteSource } from "../term/routing.ts";
import type { PartitionRequests } from "../rpc/requests.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { Dispatchers } from "./dispatchers.ts";

/** Which messages of a route's source this partition has stored lately. */
export function routedSequencesIn(
  { state }: LedPartition,
  { session, from }: PartitionRequests["routedSequences"]["request"],
): PartitionRequests["routedSequences"]["reply"] {
  const history = state.routeHistories.get(session);
  const ranges = history?.sequencesIn(history.period).within(from, Infinity, ROUTED_RANGES_AT_ONCE);
  return { period: history?.period ?? 0, ranges: ranges ?? [] };
}

export function routeSourceOf(
  led: LedPartition,
  dispatchers: Dispatchers,
  backup: BackupProgress,
  prepare: () => Promise<unknown>,
): RouteSource {
  const dispatcherOf = (group: Group): Dispatcher => {
    const dispatcher = led.replica.leaderTerm === led.leaderTerm ? dispatchers.get(group.name) : undefined;
    if (dispatcher?.group !== group) throw notLeader();
    return dispatcher;
  };
  return {
    ...led,
    backup,
    prepare,
    acknowledge: async (group, acks) =>
      dispatcherOf(group).settle({ acks, nacks: [], extensions: [], terminations: [], releases: [] }),
    async deadLetter(group, failed) {
      try {
        return await dispatcherOf(group).deadLetters.tryDeadLetter({ ...failed, isRequested: true });
      } catch (error) {
        return toBrokerError(error);
      }
    },
  };
}
