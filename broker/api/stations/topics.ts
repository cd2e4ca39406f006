import { createHash } from "node:crypto";
import type { Access } from "../../auth/access.ts";
import { SEQUENCE_STEP } from "../../backup/restore/choice.ts";
import { BrokerError, hasCode, toBrokerError } from "../../base/errors.ts";
import { FIRST_FORMAT_VERSION } from "../../base/format-version.ts";
import { defaultSettings, type Station, stayingBrokersOf } from "../../catalog/state/index.ts";
import { firstGroupOf, namesakeOf, parseTopicName } from "../../catalog/state/stations/topic-names.ts";
import type { Leaders } from "../../cluster/leaders.ts";
import type { Stations, Topic, Topics } from "../../contract/index.ts";
import type { Replicator } from "../../replication/index.ts";
import { minReplicasOf } from "./min-replicas.ts";
import type { StationsDependencies } from "./stations.ts";

/** A topic's id has two halves: one stands for the cluster that created it, and the other is its first partition's Raft group. */
const HALF_ID_LENGTH = 16;
/** Clients ignore a leader whose epoch is lower than one they have seen, so each step of a restore adds this. 700 fit in 31 bits. */
const EPOCHS_PER_STEP = 3_000_000;

export interface TopicsDependencies extends StationsDependencies {
  readonly replicator: Replicator;
  readonly leaders: Leaders;
}

export function topicsOf(deps: TopicsDependencies, access: Access, stations: Stations): Topics {
  const { catalog, replicator, stationIndex: index } = deps;
  const clusterHalves = new Map<string, string>();

  /** A restored topic keeps its id, since running clients take a new id for another topic. */
  function idOf(group: number): string {
    const [creator = replicator.clusterId] = catalog.state.restored?.ancestors?.find(([, next]) => group < next) ?? [];
    // Kafka's tools show an id in base64, and would take one that begins with "-" for a flag.
    const half =
      clusterHalves.get(creator) ?? `7${createHash("sha256").update(creator).digest("hex")}`.slice(0, HALF_ID_LENGTH);
    clusterHalves.set(creator, half);
    return half + group.toString(16).padStart(HALF_ID_LENGTH, "0");
  }

  const topicOf = (name: string, station: Station): Topic => ({ name, id: idOf(firstGroupOf(station)), station });

  function stationOf(name: string): string {
    const existing = index.topics.byName.get(name);
    if (existing) return existing.name;
    const namesake = namesakeOf(parseTopicName(name));
    // A refusal names the station, which must not show whether the other one exists.
    return access.may("use", namesake) ? index.topics.freeStationFor(name) : namesake;
  }

  function known(name: string): Topic | undefined {
    access.require("use", stationOf(name));
    const station = index.topics.byName.get(name);
    return station && topicOf(name, station);
  }

  /** A rolling upgrade ends by itself, so clients are to retry. */
  function retryAfterUpgrade(error: unknown): never {
    const isUpgrading = hasCode(error, "Conflict") && catalog.state.formatVersion === FIRST_FORMAT_VERSION;
    throw isUpgrading ? new BrokerError("Unavailable", toBrokerError(error).message) : error;
  }

  return {
    stationOf,
    known,
    knownById(id) {
      const group = Number.parseInt(id.slice(HALF_ID_LENGTH), 16);
      const name = index.topics.byGroup.get(group);
      return name !== undefined && id === idOf(group) ? known(name) : undefined;
    },
    list: () =>
      [...index.topics.byName].flatMap(([name, station]) =>
        access.may("use", station.name) ? topicOf(name, station) : [],
      ),
    sync: () => catalog.sync(),
    async refresh() {
      const isCurrent = await catalog.trySync();
      if (!catalog.hasSynced) throw new BrokerError("Unavailable", "This broker has not caught up with the catalog.");
      return isCurrent;
    },
    async ensure(name, request) {
      await catalog.sync();
      // Another topic may take the first name in the meantime.
      for (let tried: string | undefined; ;) {
        const existing = known(name);
        if (existing) return { topic: existing, created: false };
        const free = stationOf(name);
        if (free === tried)
          throw new BrokerError("Conflict", `Topic "${name}" needs station "${free}", which is another topic.`);
        const spelling = free === name ? {} : { kafkaTopic: name };
        const { station, created } = await stations
          .ensure(free, { ...request, ...spelling, atLeastMinReplicas: true })
          .catch(retryAfterUpgrade);
        if (created) return { topic: topicOf(name, station), created };
        tried = free;
      }
    },
    requireChangeable(name) {
      const station = stationOf(name);
      if (!known(name)) return access.require("write", station);
      access.requireStationAdmin("change", station);
      access.requireUnmanaged("station", station);
    },
    replication() {
      const [brokers, minReplicas] = [stayingBrokersOf(catalog.state).length, minReplicasOf(deps)];
      return { brokers, minReplicas, defaultReplicas: Math.max(minReplicas, defaultSettings(brokers).replicas) };
    },
    async leaders(asked) {
      for (const { name } of asked) access.require("use", name);
      const leaderOf = await deps.leaders.find(asked.flatMap(({ placements }) => placements));
      const firstEpoch = ((catalog.state.restored?.sequenceFloor ?? 0) / SEQUENCE_STEP) * EPOCHS_PER_STEP;
      return asked.map(({ placements }) =>
        placements
          .map(leaderOf)
          .map((one) => ({ ...one, term: one.term === undefined ? undefined : firstEpoch + one.term })),
      );
    },
  };
}
