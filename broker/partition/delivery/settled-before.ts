import type { PartitionRequests } from "../rpc/requests.ts";
import { commit, confirm, type LedPartition } from "../term/led-partition.ts";
import type { Dispatcher } from "./dispatcher.ts";

/** Whether the group has settled every message before this sequence for good, but for scheduled ones. */
export async function hasSettledBefore(
  led: LedPartition,
  dispatcher: Dispatcher | undefined,
  { end, staleId }: PartitionRequests["hasSettledBefore"]["request"],
): Promise<boolean> {
  await confirm(led);
  if (dispatcher && dispatcher.group.id === staleId) return false;
  // Without the group, this partition has nothing to wait for.
  if (!dispatcher || dispatcher.group.firstUnsettled >= end) return true;
  if (dispatcher.watch.firstOwed < end) return false;
  // An acknowledgement that is only proposed could be lost in a failover. This commits after all of them.
  const { name: group, id } = dispatcher.group;
  dispatcher.recordDeliveries();
  await commit(led, { op: "settle", group, id, acks: [], delays: [] });
  return true;
}
