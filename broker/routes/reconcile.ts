// Keeps a route exactly once across a restore from a backup, with the histories that
// partition/state/restore-checks/route-history.ts describes.

import { type Catalog, isDestination, type StoredRoute } from "../catalog/state/index.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import type { PartitionDirectory } from "../partition/rpc/directory.ts";
import { type Group, NOT_RECONCILED, type Range, RangeSet, routeSession } from "../partition/state/index.ts";
import { DEAD_LETTERS_PER_ENTRY, ROUTED_RANGES_AT_ONCE, sequencesOf } from "../partition/state/index.ts";
import { commit } from "../partition/term/led-partition.ts";
import type { RouteSource } from "../partition/term/routing.ts";

/** Whether the route comes from a backup, and this partition has yet to be compared with its destinations. */
export function awaitsReconciling({ restored }: Catalog, route: StoredRoute, group: Group): boolean {
  const floor = group.routeHistory?.reconciledFloor;
  if (floor === NOT_RECONCILED) return true;
  return restored !== undefined && route.createdAtMs <= restored.atMs && floor !== restored.sequenceFloor;
}

/**
 * Acknowledges the messages that a destination has, and takes back the acknowledgements of those that none has.
 * The route writes nothing until the last command has committed, so any leader may begin this again.
 */
export async function reconcile(
  { catalog, partitions }: { readonly catalog: { readonly state: Catalog }; readonly partitions: PartitionDirectory },
  source: RouteSource,
  route: StoredRoute,
  group: Group,
): Promise<void> {
  const { routeHistory: history, name, id } = group;
  const session = routeSession(route.id, source.address.partition);
  const stored = new RangeSet();
  let period = history?.period ?? 0;
  for (const station of catalog.state.stations.values()) {
    if (!isDestination(route, station.name) && !history?.stations.has(station.name)) continue;
    for (const address of partitions.addresses(station))
      period = Math.max(period, await addStoredIn(address, session, stored));
  }
  const lost = (history?.sequencesIn(period) ?? new RangeSet()).removeAll(stored);
  const ofGroup = { group: name, id };
  for (const page of pagesOf(lost)) await commit(source, { op: "reconcileRoute", ...ofGroup, lost: page, stored: [] });
  for (const page of pagesOf(stored))
    await commit(source, { op: "reconcileRoute", ...ofGroup, lost: [], stored: page });
  const reconciledFloor = catalog.state.restored?.sequenceFloor ?? 0;
  await commit(source, { op: "setRoutePeriod", ...ofGroup, period, reconciledFloor });
}

/** Resolves with the last period that the destination knows of. */
async function addStoredIn(address: PartitionAddress, session: number, stored: RangeSet): Promise<number> {
  for (let from = 0; ;) {
    const request = { session, from };
    const { period, ranges } = (await address.ask("routedSequences", () => request)).value;
    for (const range of ranges) stored.add(...range);
    if (ranges.length < ROUTED_RANGES_AT_ONCE) return period;
    from = (ranges.at(-1) as Range)[1];
  }
}

function* pagesOf(sequences: RangeSet): Generator<Range[]> {
  for (let from = 0, page; (page = sequences.within(from, Infinity, ROUTED_RANGES_AT_ONCE)).length > 0;) {
    yield page;
    from = (page.at(-1) as Range)[1];
  }
}

/** Drops the resent dead letters that a route has written, once the backup holds their destinations or has stalled. */
export class KeptDeadLetters {
  /** By this time, these had been stored. */
  readonly #written = new WeakMap<Group, { readonly sequences: RangeSet; readonly atMs: number }>();

  async release(source: RouteSource, group: Group): Promise<void> {
    const { routeHistory: history, name, id } = group;
    if (!history?.keptDeadLetters.size) return;
    const { backup, platform } = source;
    const written = this.#written.get(group) ?? {
      sequences: history.keptDeadLetters.slice(),
      atMs: platform.clock.now(),
    };
    this.#written.set(group, written);
    if (!backup.clusterCovers(written.atMs) && !backup.isStalled) return;
    for (let sequences; (sequences = written.sequences.firstValues(DEAD_LETTERS_PER_ENTRY)).length > 0;) {
      await commit(source, { op: "releaseDeadLetters", group: name, id, sequences });
      written.sequences.remove(0, (sequences.at(-1) as number) + 1);
    }
    this.#written.delete(group);
  }
}

/** Begins a route's next period once the backup holds the one before the present, so that both sides forget that. */
export class Periods {
  /** By this time, every step before the period had been stored and acknowledged. */
  readonly #finished = new WeakMap<Group, { readonly period: number; readonly atMs: number }>();

  async advance(source: RouteSource, group: Group): Promise<void> {
    const { routeHistory: history, routeStep: step, name, id } = group;
    if (!history || history.firstSequence === Infinity) return;
    const { period } = history;
    const finished = this.#finished.get(group);
    if (finished?.period !== period) {
      const isSettled = (sequence: number): boolean => group.settled.has(sequence);
      if (!step || step.period === period || step.writes.flatMap(sequencesOf).every(isSettled))
        this.#finished.set(group, { period, atMs: source.platform.clock.now() });
    } else if (source.backup.clusterCovers(finished.atMs))
      await commit(source, { op: "setRoutePeriod", group: name, id, period: period + 1 });
  }
}
