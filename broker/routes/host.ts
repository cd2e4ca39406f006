// The routes that this broker runs: each in the partitions of its station that the broker leads.

import { BrokerError } from "../base/errors.ts";
import { groupOfRoute, routeOfGroup } from "../base/group-names/route-group.ts";
import type { StoredRoute } from "../catalog/state/index.ts";
import type { RunningRoute } from "../contract/index.ts";
import { routeIdOf } from "../partition/state/index.ts";
import type { CatalogBackup } from "../partition/term/backup-progress.ts";
import { commit } from "../partition/term/led-partition.ts";
import type { LeaderRouting, RouteSource } from "../partition/term/routing.ts";
import { ticksIn } from "../replication/index.ts";
import { FunctionLimiter } from "./functions/limiter.ts";
import { awaitsReconciling, KeptDeadLetters, Periods } from "./reconcile.ts";
import { Runner, type RunnerDependencies, type SharedState } from "./runner.ts";

const SWEEP_TICKS = ticksIn(2000);
/** A removed route's receipt stays this long after its step, by when no copy of that batch can be on its way. */
const RECEIPT_KEPT_MS = 3_600_000;

interface HostedRoute extends SharedState {
  route: StoredRoute;
  readonly runners: Map<RouteSource, Runner>;
}

export class RouteHost {
  readonly #deps: RunnerDependencies;
  /** Every partition that this broker leads, with its runners. */
  readonly #sources = new Map<RouteSource, Set<Runner>>();
  /** By id. */
  readonly #routes = new Map<number, HostedRoute>();
  readonly #periods = new Periods();
  readonly #keptDeadLetters = new KeptDeadLetters();
  readonly #backup: CatalogBackup;
  #isSweeping = false;
  #ticks = 0;

  constructor(deps: RunnerDependencies, backup: CatalogBackup) {
    this.#backup = backup;
    this.#deps = deps;
    deps.catalog.onChange(() => this.#assign([...this.#sources.keys()]));
  }

  get reports(): RunningRoute[] {
    return [...this.#routes.values()].map(({ route, runners, counts, limiter }) => {
      const { delivered, failed } = limiter.throttle.activity;
      return {
        name: route.name,
        station: route.station,
        group: groupOfRoute(route),
        partitions: [...runners.keys()].map(({ address }) => address.partition),
        problem: [...runners.values()].find(({ problem }) => problem !== "")?.problem ?? "",
        requests: { delivered, failed },
        ...counts,
      };
    });
  }

  begin(source: RouteSource): LeaderRouting {
    const runners = new Set<Runner>();
    this.#sources.set(source, runners);
    this.#assign([source]);
    return {
      onApplied: () => runners.forEach((runner) => runner.onApplied()),
      end: () => this.#end(source),
    };
  }

  tick(): void {
    if (this.#deps.catalog.state.nextRoute === 1 || ++this.#ticks % SWEEP_TICKS !== 0 || this.#isSweeping) return;
    this.#isSweeping = true;
    // What fails for want of a leader comes up again.
    this.#sweep()
      .then(() => this.#forgetBackedUp())
      .catch((error: unknown) => (error instanceof BrokerError ? undefined : this.#deps.platform.halt(error)))
      .finally(() => (this.#isSweeping = false));
  }

  stop(): void {
    for (const source of this.#sources.keys()) this.#end(source);
  }

  #end(source: RouteSource): void {
    for (const hosted of this.#routes.values()) this.#stopRunner(hosted, source);
    this.#sources.delete(source);
  }

  #stopRunner({ route, runners }: HostedRoute, source: RouteSource): void {
    const runner = runners.get(source);
    if (!runner) return;
    runner.stop();
    runners.delete(source);
    this.#sources.get(source)?.delete(runner);
    if (runners.size === 0) this.#routes.delete(route.id);
  }

  #assign(sources: readonly RouteSource[]): void {
    const { routes } = this.#deps.catalog.state;
    for (const hosted of this.#routes.values()) {
      const route = routes.get(hosted.route.name);
      if (route?.id !== hosted.route.id) for (const source of hosted.runners.keys()) this.#stopRunner(hosted, source);
      else if (route.revision !== hosted.route.revision) {
        hosted.route = route;
        hosted.limiter.throttle.reset();
        for (const runner of hosted.runners.values()) runner.follow(route);
      } else if (route.function?.hasRestoredUrl) {
        // The restore's hold may have ended.
        for (const runner of hosted.runners.values()) runner.onApplied();
      }
    }
    for (const route of routes.values())
      for (const source of sources)
        if (source.address.station === route.station && source.address.current) this.#ensureRunner(route, source);
  }

  #ensureRunner(route: StoredRoute, source: RouteSource): void {
    const hosted = this.#routes.get(route.id) ?? this.#host(route);
    if (hosted.runners.has(source)) return;
    const runner = new Runner(this.#deps, source, route, hosted);
    hosted.runners.set(source, runner);
    this.#sources.get(source)?.add(runner);
    runner.run().catch(this.#deps.platform.halt);
  }

  #host(route: StoredRoute): HostedRoute {
    const { catalog, platform } = this.#deps;
    const runners = new Map<RouteSource, Runner>();
    const share = (): number => runners.size / (catalog.state.stations.get(route.station)?.placements.length ?? 1);
    const counts = { written: 0, filtered: 0, failed: 0, lastFailure: "" };
    const hosted = { route, runners, counts, limiter: new FunctionLimiter(platform.clock, share) };
    this.#routes.set(route.id, hosted);
    return hosted;
  }

  async #forgetBackedUp(): Promise<void> {
    const { state } = this.#deps.catalog;
    const advancing = [...this.#routes.values()].flatMap(({ route, runners }) =>
      [...runners.keys()].flatMap((source) => {
        const group = source.state.groups.get(groupOfRoute(route));
        if (!group || awaitsReconciling(state, route, group)) return [];
        return [this.#periods.advance(source, group), this.#keptDeadLetters.release(source, group)];
      }),
    );
    await Promise.all(advancing);
  }

  /** Removes what removed routes have left in the partitions that this broker leads. A group would hold up retention. */
  async #sweep(): Promise<void> {
    const { catalog, platform } = this.#deps;
    const { nextRoute, routes } = catalog.state;
    const ids = new Set([...routes.values()].map(({ id }) => id));
    // An id that this copy of the catalog has yet to give out belongs to a route that it has not heard of.
    const isRemoved = (id = Infinity): boolean => id < nextRoute && !ids.has(id);
    for (const source of this.#sources.keys()) {
      const { address, state } = source;
      for (const group of state.groups.values())
        if (isRemoved(routeOfGroup(group.name)?.id) && this.#backup.hasOwnerRemoval(group))
          await address.ask("removeGroup", () => ({ group: group.name, id: group.id }));
      const sessions = [...state.sessions.routes]
        .filter(
          ([session, { number }]) => isRemoved(routeIdOf(session)) && number + RECEIPT_KEPT_MS < platform.clock.now(),
        )
        .map(([session]) => session);
      if (sessions.length > 0) await commit(source, { op: "forgetRoutes", sessions });
    }
  }
}
