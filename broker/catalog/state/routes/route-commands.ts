// The rules for the command that makes or changes a route. They read the catalog, and change nothing.

import { BrokerError } from "../../../base/errors.ts";
import type { CatalogChange } from "../commands.ts";
import { checkRoom, ROUTES_MAX } from "../limits.ts";
import type { Station } from "../model.ts";
import { requireTeamRoom, type Teams } from "../users/teams.ts";
import { checkRouteCycles } from "./route-cycles.ts";
import type { StoredRoute } from "./route-model.ts";

export type RouteChange = CatalogChange & { op: "putRoute" };

interface RouteView extends Teams {
  readonly routes: ReadonlyMap<string, StoredRoute>;
  readonly nextRoute: number;
  readonly stations: ReadonlyMap<string, Station>;
  readonly encryption: { readonly keyId: string } | undefined;
  /** Throws if there is none. */
  station(name: string): Station;
}

export function routeChanged(name: string): BrokerError {
  return new BrokerError("Conflict", `Route "${name}" has been changed meanwhile. Load it again, and repeat the edit.`);
}

/** The route as the command leaves it. Throws if the command is refused. */
export function routeAfter(catalog: RouteView, change: RouteChange, timeMs: number): StoredRoute {
  const { name, definition, expected, beginning } = change;
  const before = catalog.routes.get(name);
  if (before?.id !== expected?.id || before?.revision !== expected?.revision) throw routeChanged(name);
  const encrypted = definition.function?.encrypted;
  if (encrypted && encrypted.ciphertext !== before?.function?.encrypted.ciphertext)
    if (encrypted.keyId !== catalog.encryption?.keyId)
      throw new BrokerError("Conflict", "The cluster's encryption key has just changed. Retry the request.");
  // The sequences of an earlier station of that name would skip this one's first messages.
  if (beginning && catalog.station(definition.station).placements[0]?.id !== beginning.group)
    throw new BrokerError("Conflict", `Station "${definition.station}" has just been recreated. Retry the request.`);
  if (!before) requireTeamRoom(catalog, { name, quota: "routes", added: 1 }, catalog.routes);
  if (!before) checkRoom(catalog.routes, ROUTES_MAX, "routes");
  const { id = catalog.nextRoute, createdAtMs = timeMs, starts = beginning?.starts ?? [], revision = 0 } = before ?? {};
  const after = { ...definition, name, id, createdAtMs, starts, revision: revision + 1 };
  checkRouteCycles(`Route "${name}"`, catalog.stations, [...new Map(catalog.routes).set(name, after).values()]);
  return after;
}

/** Whether the command holds or replaces secrets that are not under the present key, even if it is refused. */
export function obsoletesRouteSecrets(catalog: RouteView, change: CatalogChange): boolean {
  if (change.op !== "putRoute") return false;
  const functions = [change.definition.function, catalog.routes.get(change.name)?.function];
  return functions.some((one) => one && one.encrypted.keyId !== catalog.encryption?.keyId);
}
