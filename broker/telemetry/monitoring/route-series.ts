// The series of the routes that this broker runs. Their backlog is in the series of their groups.

import type { RunningRoute } from "../../contract/index.ts";
import type { Page } from "./page.ts";

export function writeRoutes(page: Page, routes: readonly RunningRoute[]): void {
  const by = ["route", "station"];
  const messages = page.counter("railhead_route_messages_total", "Routed messages, by result.", ...by, "result");
  const requests = page.counter(
    "railhead_route_function_requests_total",
    "Requests to route functions, by result.",
    ...by,
    "result",
  );
  const failing = page.gauge("railhead_route_failing", "1 while the route is blocked.", ...by);
  for (const route of routes) {
    const labels = { route: route.name, station: route.station };
    for (const result of ["written", "filtered", "failed"] as const) messages.inc({ ...labels, result }, route[result]);
    for (const result of ["delivered", "failed"] as const) requests.inc({ ...labels, result }, route.requests[result]);
    failing.set(labels, Number(route.problem !== ""));
  }
}
