// The `usage` peer service: what each user and team holds on one broker. A broker of format 1 does not have it, and is never asked.

import { isInternalGroup } from "../base/group-names/route-group.ts";
import { ownerOf, teamOf } from "../catalog/state/index.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import type { Partition } from "../partition/state/index.ts";
import type { PeerService, Replica, Replicator } from "../replication/index.ts";

const TIMEOUT_MS = 1000;

export interface LocalPartition {
  readonly address: PartitionAddress;
  readonly state: Partition;
  readonly replica: Replica | undefined;
}

/** The keys of these replies are part of the wire format. */
export interface DiskUse {
  /** 0 where the file system does not say. */
  readonly diskBytes: number;
  /** Of all replicas on the broker, by the id of the user that made their partition. */
  readonly owners: readonly (readonly [owner: number, bytes: number])[];
  /** Of the replicas of teams' stations. */
  readonly teams?: readonly (readonly [team: string, bytes: number])[];
}

export interface Activity {
  readonly user: string;
  readonly connections: number;
  readonly bytesPerSecond: number;
}

/** Of the partitions that the broker leads. Several brokers may name the same group. */
type OwnedGroups = readonly (readonly [user: string, keys: readonly string[]])[];

interface UsageMethods {
  disk: { request: object; reply: DiskUse };
  activity: { request: object; reply: readonly Activity[] };
  groups: { request: { user?: string | undefined }; reply: OwnedGroups };
  teamGroups: { request: { team: string }; reply: readonly string[] };
}

export interface UsageSources {
  partitions(): Iterable<LocalPartition>;
  activity(): readonly Activity[];
}

export const groupKey = (station: string, group: string): string => `${station} ${group}`;

export class UsageService {
  readonly #replicator: Replicator;
  readonly #catalog: CatalogReplica;
  readonly #sources: UsageSources;
  readonly #service: PeerService<UsageMethods>;
  #diskBytes = 0;
  #askingDisk: Promise<void> | undefined;

  constructor(replicator: Replicator, catalog: CatalogReplica, sources: UsageSources) {
    this.#replicator = replicator;
    this.#catalog = catalog;
    this.#sources = sources;
    this.#service = replicator.peerRpc.register<"usage", UsageMethods>("usage", TIMEOUT_MS, {
      disk: () => this.#diskUse(),
      activity: () => sources.activity(),
      groups: ({ user }) => this.#ledGroups(user),
      teamGroups: ({ team }) => this.#ledGroupsOfTeam(team),
    });
  }

  /** By broker, the answers of those that give one. */
  async askAll<Method extends keyof UsageMethods>(
    method: Method,
    request: UsageMethods[Method]["request"],
  ): Promise<Map<number, UsageMethods[Method]["reply"]>> {
    const replicator = this.#replicator;
    const mayAsk = (broker: number): boolean =>
      broker === replicator.broker || (this.#catalog.state.formatVersion >= 2 && replicator.isReachable(broker));
    const ask = (broker: number) =>
      this.#service.call(broker, method, request).then(
        (reply) => [[broker, reply] as const],
        () => [],
      );
    return new Map((await Promise.all(replicator.peers.brokers.filter(mayAsk).map(ask))).flat());
  }

  /** The keys of each user's groups, or only of this one's, in the whole cluster. */
  async groups(user?: string): Promise<Map<string, Set<string>>> {
    const byUser = new Map<string, Set<string>>();
    for (const [owner, keys] of [...(await this.askAll("groups", { user })).values()].flat()) {
      const own = byUser.get(owner) ?? new Set();
      for (const key of keys) own.add(key);
      byUser.set(owner, own);
    }
    return byUser;
  }

  /** The keys of the groups of a team's stations, in the whole cluster. */
  async groupsOfTeam(team: string): Promise<Set<string>> {
    return new Set([...(await this.askAll("teamGroups", { team })).values()].flat());
  }

  async #diskUse(): Promise<DiskUse> {
    // The question waits for a thread behind the syncs, so the last answer stands meanwhile.
    this.#askingDisk ??= this.#replicator.platform.disk.usage().then((usage) => {
      this.#diskBytes = usage?.totalBytes ?? 0;
      this.#askingDisk = undefined;
    });
    if (this.#diskBytes === 0) await this.#withinTimeout(this.#askingDisk);
    const owners = new Map<number, number>();
    const teams = new Map<string, number>();
    for (const { address, replica } of this.#sources.partitions()) {
      const { current, placement } = address;
      if (!current || !placement || !replica) continue;
      const owner = ownerOf(current, placement);
      owners.set(owner, (owners.get(owner) ?? 0) + replica.log.bytes);
      const team = teamOf(this.#catalog.state, address.station)?.name;
      if (team !== undefined) teams.set(team, (teams.get(team) ?? 0) + replica.log.bytes);
    }
    return { diskBytes: this.#diskBytes, owners: [...owners], teams: [...teams] };
  }

  #withinTimeout(work: Promise<void>): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.#replicator.platform.clock.after(TIMEOUT_MS / 2, resolve);
      void work.then(cancel).then(resolve);
    });
  }

  /** A webhook's group counts as a webhook. */
  #ledGroupsOfTeam(team: string): string[] {
    const keys = new Set<string>();
    for (const { address, state, replica } of this.#sources.partitions()) {
      if (!replica?.leaderTerm || !address.current || teamOf(this.#catalog.state, address.station)?.name !== team)
        continue;
      for (const name of state.groups.keys()) if (!isInternalGroup(name)) keys.add(groupKey(address.station, name));
    }
    return [...keys];
  }

  #ledGroups(user: string | undefined): OwnedGroups {
    const { users } = this.#catalog.state;
    const byUser = new Map<string, string[]>();
    const seenByStation = new Map<string, Set<string>>();
    for (const { address, state, replica } of this.#sources.partitions()) {
      if (!replica?.leaderTerm || state.groups.size === 0 || !address.current) continue;
      const seen = seenByStation.get(address.station) ?? new Set();
      seenByStation.set(address.station, seen);
      for (const { name, settings } of state.groups.values()) {
        const { owner = "" } = settings;
        if ((user ?? owner) !== owner || seen.has(name) || !users.has(owner)) continue;
        seen.add(name);
        const keys = byUser.get(owner) ?? [];
        keys.push(groupKey(address.station, name));
        byUser.set(owner, keys);
      }
    }
    return [...byUser];
  }
}
