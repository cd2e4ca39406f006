// Reconciles one cluster's consumer groups with their resources, and reports the lag of each.

import { RailheadError, type AdminClient, type GroupReport, type Overview } from "../../client/index.ts";
import { keyInBroker, nameInBroker } from "../../crds/index.ts";
import { applyGroup, partsOf, type GroupPartitions } from "../catalog/index.ts";
import { BlockedError } from "../condition.ts";
import { specOf, type Context } from "../context.ts";
import { CONSUMER_GROUPS, STATIONS, type CustomResource } from "../kubernetes/resources.ts";
import { CatalogReconciler } from "./catalog-reconciler.ts";
import { DeletionInventory, GROUP_DELETIONS, type DeletableObjects } from "./deletion-inventory.ts";
import { deletesData, type ObservedDeletions } from "./deletions.ts";
import { progressToShow } from "./group-progress.ts";
import { settledOverview } from "./leaders.ts";
import { AWAIT_STATION_MS, isStationComing, membersOf } from "./members.ts";

const AT_ONCE = 8;
/** A consumer that is still running would make a removed group again, and get every message once more. */
const IDLE_BEFORE_REMOVAL_MS = 30_000;

const NEW_FOR_MS = 2 * 60_000;

const isNew = ({ metadata }: CustomResource): boolean =>
  Date.now() - Date.parse(metadata.creationTimestamp) < NEW_FOR_MS;

/** Each partition has its own time. */
const createdAtMsOf = (parts: readonly GroupReport[]): number | undefined =>
  parts.length === 0 ? undefined : Math.min(...parts.map(({ createdAtMs }) => createdAtMs));

/** The groups of every station, from one overview. That needs no majority, so a station in trouble holds up no other. */
export class SeenGroups implements DeletableObjects {
  readonly #admin: Pick<AdminClient, "groups">;
  readonly #takenAtMs: number;
  readonly #stations: ReadonlyMap<string, Overview["stations"][number]>;
  /** By STATION/GROUP, for the groups that have been applied since the overview. */
  readonly #createdAtMs = new Map<string, number | undefined>();

  constructor(admin: Pick<AdminClient, "groups">, { stations, takenAtMs }: Pick<Overview, "stations" | "takenAtMs">) {
    this.#admin = admin;
    this.#takenAtMs = takenAtMs;
    this.#stations = new Map(stations.map((station) => [station.name, station]));
  }

  isComplete(station: string): boolean {
    return this.#stations.get(station)?.leaderless.length === 0;
  }

  /** Throws unless every partition has reported. */
  partitionsOf(station: string): GroupPartitions {
    const found = this.#stations.get(station);
    if (found === undefined)
      throw new BlockedError(
        "StationNotFound",
        `The broker has no station "${station}". Apply a Station of that name.`,
      );
    if (found.leaderless.length === 0) return found.partitions;
    throw new BlockedError("NoLeader", `A partition of the station "${station}" has no leader.`);
  }

  noteApplied(key: string, parts: readonly GroupReport[]): void {
    this.#createdAtMs.set(key, createdAtMsOf(parts));
  }

  createdAtMsOf(key: string): number | undefined {
    return this.#createdAtMs.has(key) ? this.#createdAtMs.get(key) : createdAtMsOf(this.#find(key).parts);
  }

  async remove(key: string): Promise<void> {
    const { station, group, parts } = this.#find(key);
    const idleSinceMs = this.#takenAtMs - IDLE_BEFORE_REMOVAL_MS;
    const isInUse = parts.some(
      (part) => part.waitingPulls > 0 || Math.max(part.lastPulledAtMs, part.lastAcknowledgedAtMs) > idleSinceMs,
    );
    if (isInUse)
      throw new RailheadError("Conflict", `The group "${key}" will be deleted after its consumers have stopped.`);
    await this.#admin.groups.remove(station, group);
  }

  #find(key: string): { station: string; group: string; parts: GroupReport[] } {
    const [station = "", group = ""] = key.split("/");
    const { partitions = [], leaderless = [] } = this.#stations.get(station) ?? {};
    if (leaderless.length > 0)
      throw new RailheadError(
        "Conflict",
        `The group "${key}" will be deleted once every partition of its station has a leader.`,
      );
    return { station, group, parts: partsOf(group, partitions) };
  }
}

/** Resolves with how soon to look again, if that is sooner than usual. */
export async function reconcileGroups(
  context: Context,
  cluster: CustomResource,
  deletions: ObservedDeletions,
): Promise<{ againMs: number } | undefined> {
  const groups = await membersOf(context, cluster, CONSUMER_GROUPS, context.stores.groups);
  const stations = await membersOf(context, cluster, STATIONS, context.stores.stations);
  const reconciler = new CatalogReconciler(context, cluster, groups);
  const inventory = new DeletionInventory(context, cluster, GROUP_DELETIONS, groups);
  const reviewed = await reconciler.attempt(() => inventory.review(deletions));
  let awaitsStation = false;

  await reconciler.run("groups", async () => {
    const seen =
      "blockedBy" in reviewed
        ? reviewed
        : await reconciler.withBroker(async (_, { admin }) => {
            const isNeeded = groups.length > 0 || inventory.hasPendingDeletions;
            const live = new SeenGroups(
              admin,
              isNeeded
                ? ((await settledOverview(admin.cluster)) ?? (await admin.cluster.overview()))
                : { stations: [], takenAtMs: 0 },
            );
            await inventory.deletePending(live);
            return live;
          });
    const live = "value" in seen ? seen.value : undefined;
    await reconciler.reconcileKind({
      type: CONSUMER_GROUPS,
      stages: [groups],
      batchSize: AT_ONCE,
      after: seen,
      async apply(_, group, admin) {
        const spec = specOf(CONSUMER_GROUPS, group);
        const { station } = spec;
        // An older group waits for the timer, since its station may be without a leader for long.
        awaitsStation ||= !live?.isComplete(station) && isStationComing(stations, station) && isNew(group);
        const outcome = await applyGroup(admin, nameInBroker(group), spec, live?.partitionsOf(station) ?? []);
        const parts = outcome.live ?? [];
        live?.noteApplied(keyInBroker(CONSUMER_GROUPS.kind, group), parts);
        if (parts.length === 0) return outcome;
        return { ...outcome, fields: { station, ...progressToShow(group.status, parts, new Date()) } };
      },
      record: {
        concerns: deletesData,
        write: async (_, inEffect) => live && inventory.track(live, inEffect),
      },
    });
  });
  return awaitsStation ? { againMs: AWAIT_STATION_MS } : undefined;
}
