// A route's consumer group, which holds its position and its dead letters in each partition, and holds back retention.

import { KEY_HEADER } from "../base/message/record-headers.ts";
import { groupOfRoute } from "../base/group-names/route-group.ts";
import type { StoredRoute } from "../catalog/state/index.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { BUCKET_HOLD_MS } from "../partition/rpc/requests.ts";
import { GROUP_SETTINGS } from "../../model/settings/index.ts";

const SETTINGS = {
  ackWaitMs: GROUP_SETTINGS.ackWaitMs.default,
  maxDeliveries: 0,
  maxInFlight: 0,
  filters: [],
  annotation: "",
};
/** An ordered group waits at the barriers that added partitions make. */
const POLICY = { orderBy: KEY_HEADER };

/** Makes the group in this partition, unless it is there. */
export async function ensureRouteGroup(route: StoredRoute, address: PartitionAddress): Promise<void> {
  const start = route.starts[address.partition - 1] ?? { sequence: 1 };
  const request = { group: groupOfRoute(route), settings: SETTINGS, policy: POLICY, start };
  await address.ask("createGroup", () => request, { holdMs: BUCKET_HOLD_MS });
}
