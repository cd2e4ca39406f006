// A route as it is shown, which is without its function's secrets.

import { groupOfRoute } from "../base/group-names/route-group.ts";
import { type StoredRoute, summaryOf } from "../catalog/state/index.ts";
import type { PartitionInfo, Route, RouteReport, RunningRoute } from "../contract/index.ts";
import { waitingIn } from "../webhooks/status.ts";

export function shownRoute(route: StoredRoute): Route {
  const { name, station, owner, createdAtMs, revision, settings } = route;
  const shown = route.function && { function: { ...summaryOf(route.function), settings: route.function.settings } };
  return { name, station, owner: owner.name, group: groupOfRoute(route), createdAtMs, revision, settings, ...shown };
}

/** `partitions` are those of its station whose leaders have answered, and `hold` is what `holdOn` says of its function. */
export function routeReportOf(
  stored: StoredRoute,
  running: readonly RunningRoute[],
  partitions: readonly PartitionInfo[],
  partitionCount: number,
  hold: string,
): RouteReport {
  const route = shownRoute(stored);
  const seen = running.filter(({ group }) => group === route.group);
  const total = (count: "written" | "filtered" | "failed"): number => seen.reduce((sum, one) => sum + one[count], 0);
  const any = (text: "problem" | "lastFailure"): string => seen.find((one) => one[text] !== "")?.[text] ?? "";
  const problem = route.settings.paused ? "" : hold || any("problem");
  const isRunning = new Set(seen.flatMap((one) => one.partitions)).size >= partitionCount;
  const routing = problem !== "" ? "failing" : isRunning ? "active" : "noLeader";
  const state = route.settings.paused ? "paused" : hold ? "held" : routing;
  const counts = { written: total("written"), filtered: total("filtered"), failed: total("failed") };
  const waiting = waitingIn(partitions, route.group);
  return { ...route, status: { state, problem, waiting, ...counts, lastFailure: any("lastFailure") } };
}
