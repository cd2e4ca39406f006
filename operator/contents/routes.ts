// Reconciles one cluster's routes with their resources, and reports on each whether it is routing.

import type { RouteReport } from "../../client/index.ts";
import { nameInBroker } from "../../crds/index.ts";
import { applyRoute, routeRequest } from "../catalog/index.ts";
import { clusterNames } from "../cluster/names.ts";
import { conditionFalse, type ConditionState, conditionTrue, conditionUnknown } from "../condition.ts";
import { type Context, specOf } from "../context.ts";
import { type CustomResource, ROUTES, STATIONS } from "../kubernetes/resources.ts";
import { requireMayPostTo } from "../teams/rules.ts";
import { CatalogReconciler } from "./catalog-reconciler.ts";
import { madeSecretName, prune, recordFailure, secretsOf } from "./endpoints.ts";
import { isEmpty } from "./inventory.ts";
import { AWAIT_STATION_MS, isStationComing, membersOf } from "./members.ts";

const AT_ONCE = 8;

function routingCondition({ status }: RouteReport): ConditionState {
  switch (status.state) {
    case "active":
      return conditionTrue("Active", "The brokers route the station's messages.");
    case "paused":
      return conditionFalse("Paused", "The route is paused, and its messages wait.");
    case "failing":
      return conditionFalse("Failing", `The route is failing, and its messages are waiting. ${status.problem}`);
    case "held":
      return conditionFalse("Held", `The route is held, and its messages wait. ${status.problem}`);
    case "noLeader":
      return conditionUnknown("NoLeader", "A partition of the station has no leader, so the route cannot run.");
  }
}

/** Resolves with how soon to look again, if that is sooner than usual. */
export async function reconcileRoutes(
  context: Context,
  cluster: CustomResource,
): Promise<{ againMs: number } | undefined> {
  const routes = await membersOf(context, cluster, ROUTES, context.stores.routes);
  const inventory = clusterNames(cluster.metadata).routeInventory;
  if (routes.length === 0 && (await isEmpty(context, cluster, inventory))) return undefined;
  const stations = await membersOf(context, cluster, STATIONS, context.stores.stations);
  const reconciler = new CatalogReconciler(context, cluster, routes);
  let isWaiting = false;
  await reconciler.run("routes", async () => {
    const seen = await reconciler.withBroker(async (_, { admin: { routes: calls } }) => {
      const reports = await calls.list();
      const live = reports.map((route) => ({ ...route, endpoint: route.function?.endpoint }));
      await prune(context, cluster, reconciler.ownersOf(ROUTES, routes), { kind: "Route", inventory, live, calls });
      return reports;
    });
    await reconciler.reconcileKind({
      type: ROUTES,
      stages: [routes],
      batchSize: AT_ONCE,
      after: seen,
      async apply(_, route, admin) {
        const [name, spec] = [nameInBroker(route), specOf(ROUTES, route)];
        const secrets = spec.function && (await secretsOf(context, cluster, route, spec.function, ROUTES));
        if (route.team && secrets) requireMayPostTo(route.team, secrets.url ?? "");
        const outcome = await applyRoute((...args) => admin.routes.put(...args), name, routeRequest(spec, secrets));
        const before = "value" in seen ? seen.value.find((one) => one.name === name) : undefined;
        const live = outcome.effect === "unchanged" ? before : await admin.routes.get(name);
        const routing = live && routingCondition(live);
        if (routing) await recordFailure(context, ROUTES, route, "Routing", routing);
        isWaiting ||= outcome.ready.reason === "StationNotFound" && isStationComing(stations, spec.station);
        const secret = spec.function && (spec.function.signingSecret?.name ?? madeSecretName(ROUTES, route));
        const fields = { station: live?.station, endpoint: live?.function?.endpoint, secret };
        return { ...outcome, conditions: { Routing: routing }, fields };
      },
    });
  });
  return isWaiting ? { againMs: AWAIT_STATION_MS } : undefined;
}
