// That no message can come back to a route which it has been through. A route may change a message in any way, so no
// filter is taken to end a cycle.

import { BrokerError } from "../../../base/errors.ts";
import { pathsAmong } from "../stations/copy-rules.ts";
import type { Station } from "../model.ts";
import { isDestination, type RouteDefinition } from "./route-model.ts";

/** `subject` names what is being changed. The cycle's stations are left out, since the user may have no right to know them. */
export function checkRouteCycles(
  subject: string,
  stations: ReadonlyMap<string, Station>,
  routes: readonly RouteDefinition[],
): void {
  if (routes.length === 0) return;
  const next = new Map<string, Set<string>>();
  const link = (from: string, to: string): unknown => next.set(from, (next.get(from) ?? new Set<string>()).add(to));
  for (const { origin, target } of pathsAmong([...stations.values()])) link(origin, target);
  for (const { name, settings } of stations.values())
    if (settings.deadLetter.station !== "") link(name, settings.deadLetter.station);
  // Only a station that passes messages on can be on a cycle.
  const passOn = [...new Set([...next.keys(), ...routes.map(({ station }) => station)])];
  const written = routes.map((route) => ({ route, targets: passOn.filter((name) => isDestination(route, name)) }));
  for (const { route, targets } of written) for (const target of targets) link(route.station, target);
  for (const { route, targets } of written) {
    // Iteration reaches the stations that are added meanwhile.
    const reached = new Set(targets);
    for (const station of reached) for (const further of next.get(station) ?? []) reached.add(further);
    if (!reached.has(route.station)) continue;
    const problem = `${subject} would be part of a cycle of routes, mirrors, sources, republishing or dead-letter stations.`;
    throw new BrokerError("Conflict", `${problem} Write to a station from which no message comes back.`);
  }
}
