// The rules for making and changing stations. They work on a copy, so a refusal half-way changes nothing.

import { MESSAGE_SIZE } from "../../../../model/settings/index.ts";
import { BrokerError } from "../../../base/errors.ts";
import { patternsOverlap } from "../../../base/message/subjects.ts";
import { checkCopyChange, checkCopying } from "./copy-rules.ts";
import type { Placement, Station, StationSettings } from "../model.ts";
import { quoted } from "../names.ts";
import { CLUSTER_PARTITIONS_MAX, ownerOf, type PartitionOwner, requirePartitionRoom } from "./partition-owners.ts";
import { chooseBrokers, resize } from "../placement.ts";
import { type Roster, stayingBrokersOf } from "../roster.ts";
import { checkRouteCycles } from "../routes/route-cycles.ts";
import type { StoredRoute } from "../routes/route-model.ts";
import { defaultSettings, isCompacted } from "./station-settings.ts";
import { requireTeamRoom, type Teams } from "../users/teams.ts";
import type { Topology } from "../zones/topology.ts";
import { checkStreamChange, checkStreamRules } from "./stream-rules.ts";

export interface CatalogView extends Roster, Teams {
  readonly formatVersion: number;
  readonly nextGroup: number;
  readonly topology: Topology;
  readonly stations: ReadonlyMap<string, Station>;
  readonly routes: ReadonlyMap<string, StoredRoute>;
  /** Throws if there is none. */
  schema(name: string): unknown;
}

export interface CommandInfo {
  readonly timeMs: number;
  readonly absent: readonly number[];
  readonly owner?: PartitionOwner | undefined;
}

export class StationDraft {
  readonly stations: Map<string, Station>;
  nextGroup: number;
  readonly #catalog: CatalogView;
  readonly #commandInfo: CommandInfo;

  constructor(catalog: CatalogView, commandInfo: CommandInfo) {
    this.stations = new Map(catalog.stations);
    this.nextGroup = catalog.nextGroup;
    this.#catalog = catalog;
    this.#commandInfo = commandInfo;
  }

  create(name: string, changes: Partial<StationSettings>, restoredFrom = ""): void {
    const size = this.#catalog.formatVersion >= 2 && restoredFrom === "" && { maxMessageSize: MESSAGE_SIZE.initial };
    const settings = { ...defaultSettings(stayingBrokersOf(this.#catalog).length), ...size, ...changes };
    this.#put({ name, createdAtMs: this.#commandInfo.timeMs, settings, restoredFrom, placements: [] });
  }

  update(station: Station, changes: Partial<StationSettings>): void {
    const before = station.settings;
    const settings = { ...before, ...changes };
    if (settings.partitions < before.partitions) {
      const problem = `Removing partitions from station "${station.name}" would lose messages.`;
      throw new BrokerError("Conflict", `${problem} Set partitions to ${before.partitions} or more.`);
    }
    if (settings.storage !== before.storage) {
      const problem = `The storage of station "${station.name}" cannot be changed.`;
      throw new BrokerError("Conflict", `${problem} Set storage to ${before.storage}, or create a new station.`);
    }
    if (settings.partitions > before.partitions && isCompacted(settings)) {
      const problem = `Station "${station.name}" is compacted, and a key that moved to an added partition would leave its old value behind.`;
      throw new BrokerError("Conflict", `${problem} Copy its messages to a new station with more partitions.`);
    }
    checkStreamChange(station, settings);
    checkCopyChange(before, settings);
    this.#put({ ...station, settings });
  }

  beginPurge(station: Station, ends: ReadonlyMap<number, number>): void {
    const placements = station.placements.map((placement) => {
      const end = ends.get(placement.id) ?? 0;
      return end > (placement.purgedBefore ?? 0) ? { ...placement, purgedBefore: end } : placement;
    });
    this.stations.set(station.name, { ...station, placements });
  }

  remove({ name, placements }: Station, checked?: readonly number[]): void {
    if (checked && placements.some(({ purgedBefore = 0 }, place) => purgedBefore > (checked[place] ?? 0)))
      throw new BrokerError("Conflict", `Station "${name}" was not removed, since it is being purged. Try again.`);
    this.stations.delete(name);
    for (const other of this.stations.values()) {
      const { deadLetter } = other.settings;
      if (deadLetter.station !== name) continue;
      this.stations.set(other.name, {
        ...other,
        settings: { ...other.settings, deadLetter: { ...deadLetter, station: "" } },
      });
    }
  }

  releaseBrokers(station: Station, group: number, epoch: number): void {
    const release = (placement: Placement): Placement =>
      placement.id === group && placement.epoch === epoch ? { ...placement, leaving: [] } : placement;
    this.stations.set(station.name, { ...station, placements: station.placements.map(release) });
  }

  #put(station: Station): void {
    const { name, settings } = station;
    const forwardTo = settings.deadLetter.station;
    if (settings.schema !== "") this.#catalog.schema(settings.schema);
    if (forwardTo === name) {
      throw new BrokerError(
        "InvalidArgument",
        `Station "${name}" cannot receive its own dead letters. Name another station.`,
      );
    }
    if (settings.compaction?.by === "subject" && settings.partitions > 1) {
      const problem = `Station "${name}" cannot be compacted by subject, since a subject's messages may be in any of its partitions.`;
      throw new BrokerError("Conflict", `${problem} Use one partition, or compact by key.`);
    }
    checkStreamRules(station);
    this.#checkSubjects(station);
    this.stations.set(name, { ...station, placements: this.#place(station) });
    checkCopying(station, this.stations, this.#catalog);
    if (forwardTo !== "" || settings.copying || settings.subjects.length > 0)
      checkRouteCycles(`Station "${name}"`, this.stations, [...this.#catalog.routes.values()]);
    if (forwardTo !== "" && !this.stations.has(forwardTo)) this.create(forwardTo, {});
  }

  #checkSubjects({ name, settings }: Station): void {
    for (const subject of settings.subjects) {
      const tokens = subject.split(".");
      const overlaps = (other: Station): boolean =>
        other.name !== name && other.settings.subjects.some((taken) => patternsOverlap(tokens, taken.split(".")));
      // The other station's name is left out, since the user may have no right to know it.
      if ([...this.stations.values()].some(overlaps)) {
        throw new BrokerError("Conflict", `The subject ${quoted(subject)} overlaps the subjects of another station.`);
      }
    }
  }

  #place({ name, settings, placements: before }: Station): Placement[] {
    const { members, topology } = this.#catalog;
    const { partitions, replicas } = settings;
    const everyone = stayingBrokersOf(this.#catalog);
    if (replicas > everyone.length) {
      const problem = `Station "${name}" asks for ${replicas} replicas, and the cluster has ${everyone.length} broker(s).`;
      throw new BrokerError("Conflict", `${problem} Ask for fewer, or leave the count out.`);
    }
    const growth = { name, quota: "partitions", added: partitions - before.length } as const;
    requireTeamRoom(this.#catalog, growth, this.stations, ({ placements }) => placements.length);
    const { owner } = this.#commandInfo;
    if (owner && partitions > before.length)
      requirePartitionRoom(this.stations.values(), owner, partitions - before.length);
    const all = [...this.stations.values()].flatMap((station) => (station.name === name ? [] : station.placements));
    if (all.length + partitions > CLUSTER_PARTITIONS_MAX) {
      const problem = `A cluster holds at most ${CLUSTER_PARTITIONS_MAX} partitions, and other stations have ${all.length}.`;
      throw new BrokerError("LimitExceeded", `${problem} Remove a station, or ask for fewer partitions.`);
    }
    const datedPlace = before.length > 0 && this.#catalog.formatVersion >= 2 ? before.length : undefined;
    const fresh = (place: number): Placement => {
      const present = everyone.filter((broker) => !this.#commandInfo.absent.includes(broker));
      const brokers = chooseBrokers(topology, present.length >= replicas ? present : everyone, all, replicas);
      const founders = brokers.flatMap((broker) => members[broker] ?? []);
      return {
        id: this.nextGroup++,
        brokers,
        leaving: [],
        epoch: 0,
        generations: {},
        added: before.length > 0,
        ...(place === datedPlace && { addedAtMs: this.#commandInfo.timeMs }),
        ...(owner && owner.id !== ownerOf({ settings }, {}) && { owner: owner.id }),
        founders,
      };
    };
    for (let place = 0; place < partitions; place++) {
      const placement = before[place] ?? fresh(place);
      all.push(
        placement.brokers.length === replicas ? placement : resize(topology, placement, replicas, everyone, all),
      );
    }
    return all.slice(-partitions);
  }
}
