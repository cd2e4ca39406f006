// Takes out of a restored partition what the restored catalog, which may be older, has never heard of. Nothing else would
// remove it, and the next route, webhook or partition would be given the same number and inherit it.

import { routeOfGroup } from "../../../base/group-names/route-group.ts";
import { webhookOfGroup } from "../../../base/group-names/webhook-group.ts";
import type { RestoredCatalog } from "../commands.ts";
import type { Group } from "../group.ts";
import type { Repartitions } from "../repartitions.ts";
import { routeIdOf } from "../routed-batches.ts";
import type { Sessions } from "../sessions.ts";
import type { RouteHistory } from "./route-history.ts";

interface RestoredState {
  readonly groups: ReadonlyMap<string, Group>;
  readonly sessions: Sessions;
  readonly routeHistories: Map<number, RouteHistory>;
  readonly repartitions: Repartitions;
}

export function dropNewerThanCatalog(
  { groups, sessions, routeHistories, repartitions }: RestoredState,
  { nextRoute, nextWebhook, partitions }: RestoredCatalog,
  removeGroup: (group: Group) => void,
): void {
  for (const group of groups.values()) {
    const { name } = group;
    if ((routeOfGroup(name)?.id ?? 0) >= nextRoute || (webhookOfGroup(name)?.id ?? 0) >= nextWebhook)
      removeGroup(group);
    else group.resetAlongWith &&= group.resetAlongWith.slice(0, partitions);
  }
  for (const bySession of [sessions.routes, routeHistories])
    for (const session of bySession.keys()) if (routeIdOf(session) >= nextRoute) bySession.delete(session);
  repartitions.limitTo(partitions);
}
