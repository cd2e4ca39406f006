import { PREVIEW_MESSAGES } from "../../model/settings/index.ts";
import type { RouteOutcome } from "../../model/types.ts";
import type { Access } from "../auth/access.ts";
import { checkInteger } from "../base/arguments.ts";
import { BrokerError, hasCode } from "../base/errors.ts";
import { checkRouteCycles, parseName, routeChanged, type StoredRoute } from "../catalog/state/index.ts";
import type { ClusterMonitor } from "../cluster/monitor.ts";
import type { RouteRequest, Routes } from "../contract/index.ts";
import { parsePosition } from "../partition/read/positions.ts";
import { planRoute } from "../routes/edit-plan.ts";
import { checkExpressions } from "../routes/evaluation.ts";
import { ensureRouteGroup } from "../routes/group.ts";
import { type PreviewDependencies, previewRoute } from "../routes/preview.ts";
import { shownRoute } from "../routes/status.ts";
import { ensureEncryptionKey } from "../webhooks/encryption.ts";
import { fixedStart } from "./groups/fixed-start.ts";

/** An edit is planned again when another has changed the route under it. */
const PUT_ATTEMPTS = 5;

export interface RoutesDependencies extends PreviewDependencies {
  readonly monitor: ClusterMonitor;
}

export function routesOf(deps: RoutesDependencies, access: Access): Routes {
  const { catalog, monitor, platform } = deps;

  /** The route's name, once the catalog is current and the user may change routes. */
  async function authorised(text: string): Promise<string> {
    const name = parseName("route", text);
    await catalog.sync();
    access.requireManager("manage routes");
    return name;
  }

  async function observe(): Promise<void> {
    await catalog.sync();
    access.requireObserver("see routes");
  }

  /** To whoever may not see its station, it is not there. */
  function visible(name: string): StoredRoute {
    const route = catalog.state.routes.get(name);
    if (route && access.may("use", route.station)) return route;
    throw new BrokerError("RouteNotFound", `Route "${name}" does not exist.`);
  }

  /** The route as the request would leave it, with every check that needs no commit. */
  async function plan(name: string, request: RouteRequest, keyId = deps.keyring.preferredId) {
    const before = request.station === undefined ? visible(name) : catalog.state.routes.get(name);
    const { definition, changes } = planRoute(deps, { name, before, request, access, keyId });
    if ((request.expectedRevision ?? before?.revision ?? 0) !== (before?.revision ?? 0)) throw routeChanged(name);
    const { id = 0, revision = 0, createdAtMs = Math.floor(platform.clock.now()), starts = [] } = before ?? {};
    const after: StoredRoute = { ...definition, name, id, revision, createdAtMs, starts };
    if (changes.length > 0) {
      checkRouteCycles(`Route "${name}"`, catalog.state.stations, [
        ...new Map(catalog.state.routes).set(name, after).values(),
      ]);
      await checkExpressions(platform.sandbox, after);
    }
    return { before, after, definition, changes };
  }

  async function putOnce(name: string, request: RouteRequest, dryRun: boolean): Promise<RouteOutcome> {
    const start = parsePosition(request.start ?? { last: 0 });
    const keyId = request.function && !dryRun ? await ensureEncryptionKey(deps) : undefined;
    const { before, after, definition, changes } = await plan(name, request, keyId);
    if (dryRun || changes.length === 0) return { route: shownRoute(after), created: !before, changes };
    access.requireUnmanaged("route", name);
    const { station } = definition;
    const addresses = await deps.partitions.current(access, "read", station);
    const starts = before ? null : await Promise.all(addresses.map((address) => fixedStart(catalog, start, address)));
    const beginning = starts && { starts, group: addresses[0]?.raftGroup ?? 0 };
    const expected = before ? { id: before.id, revision: before.revision } : null;
    const auditEvent = access.auditEvent(before ? "update" : "create", "route", name, changes.join(", "));
    await catalog.change({ op: "putRoute", name, definition, expected, beginning }, { ...auditEvent, station });
    const route = catalog.state.route(name);
    // Its runners would do this too. But until then, retention by acknowledgement would not wait for it.
    if (!before) await Promise.all(addresses.map((address) => ensureRouteGroup(route, address)));
    return { route: shownRoute(route), created: !before, changes };
  }

  return {
    async put(text, request, { dryRun = false } = {}) {
      const name = await authorised(text);
      await catalog.requireNewestFormat("A route");
      for (let attempt = 0; attempt < PUT_ATTEMPTS; attempt++) {
        const basis = catalog.state.routes.get(name);
        try {
          return await putOnce(name, request, dryRun);
        } catch (error) {
          if (!hasCode(error, "Conflict") || catalog.state.routes.get(name) === basis) throw error;
        }
      }
      throw new BrokerError("Unavailable", `Route "${name}" is being changed concurrently. Retry the request.`);
    },
    async preview(text, request, limit = PREVIEW_MESSAGES.default) {
      checkInteger("The number of messages to preview", limit, 1, PREVIEW_MESSAGES.max);
      const name = await authorised(text);
      await catalog.requireNewestFormat("A route");
      const { after } = await plan(name, request);
      const addresses = await deps.partitions.current(access, "read", after.station);
      return { messages: await previewRoute(deps, after, access, addresses, limit) };
    },
    async remove(text) {
      const { name, id, station } = visible(await authorised(text));
      access.require("read", station);
      access.requireUnmanaged("route", name);
      await catalog.change({ op: "removeRoute", name, id }, { ...access.auditEvent("remove", "route", name), station });
    },
    async get(text) {
      await observe();
      const route = visible(parseName("route", text));
      return (await monitor.routeReporter())(route);
    },
    async list() {
      await observe();
      const routes = [...catalog.state.routes.values()].filter(({ station }) => access.may("use", station));
      return routes.length === 0 ? [] : routes.map(await monitor.routeReporter());
    },
  };
}
