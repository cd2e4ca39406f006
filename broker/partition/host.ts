// Keeps this broker's partition replicas in step with the catalog: opens those placed here, and deletes the files of
// those that a committed command removed.

import { decodeTrustedJson } from "../base/bytes.ts";
import { BrokerError } from "../base/errors.ts";
import { CATALOG_GROUP, generationAt, type Placement } from "../catalog/state/index.ts";
import { bodyOf, type Entry, EntryKind } from "../storage/index.ts";
import { decodeWithRecords, Partition, type PartitionCommand, type PartitionSnapshot } from "./state/index.ts";
import {
  notLeader,
  type RpcMessage,
  type Replica,
  replicaIdOf,
  type StateMachine,
  type ReplicaFolder,
  type DesiredMembership,
  type GuardedPlatform,
} from "../replication/index.ts";
import type { Tier } from "../tiering/index.ts";
import type { Counters } from "../contract/index.ts";
import { DeliveryMemory } from "./delivery-memory.ts";
import type { IdStore } from "./ids/id-store.ts";
import type { IdStores } from "./ids/id-stores.ts";
import { FilterStores } from "./search/filter-stores.ts";
import type { BackupProgress } from "./term/backup-progress.ts";
import type { LedPartition } from "./term/led-partition.ts";
import { PartitionLeader, type LeaderDependencies } from "./leader.ts";
import { type LogReaders, readMany, watchMany } from "./read/log-reads.ts";
import type { RequestOf } from "../replication/rpc/requests.ts";
import type { PartitionRequests } from "./rpc/requests.ts";
import type { PartitionAddress } from "./rpc/address.ts";

const SNAPSHOT_DELAY_MS = 60_000;
const OPENINGS_AT_ONCE = 8;

export interface HostedPartition {
  readonly address: PartitionAddress;
  readonly generation: number;
  /** The first voter of its Raft group. Another one has begun another log, as when a restore starts again. */
  readonly founder: string | undefined;
  readonly state: Partition;
  readonly deliveryMemory: DeliveryMemory;
  /** Undefined while its files are too corrupt to open. The other replicas carry on. */
  replica: Replica | undefined;
  leader: PartitionLeader | undefined;
}

/** What the partitions need of the cluster's backup. */
export interface HostedBackup {
  /** How far a restore has come, or "" if none is under way. */
  readonly restoring: string;
  /** Comes before a replica is opened while one is. Resolves with false if it is no longer to be opened. */
  prepare(address: PartitionAddress, placement: Placement): Promise<boolean>;
  follow(led: LedPartition): BackupProgress;
}

export interface HostDependencies extends LeaderDependencies {
  readonly backup: HostedBackup;
  readonly platform: GuardedPlatform;
  readonly tier: Tier;
  readonly counters: Counters;
  readonly idStores: IdStores;
}

export class PartitionHost {
  readonly partitions = new Map<number, HostedPartition>();
  readonly #deps: HostDependencies;
  readonly #filterStores: FilterStores;
  #reconciling: Promise<void> | undefined;
  #hasOpenedAll = false;
  #stopped = false;

  constructor(deps: HostDependencies) {
    this.#deps = deps;
    this.#filterStores = new FilterStores(deps.platform, deps.replicator);
    deps.catalog.onChange(() => {
      this.#reconciling ??= this.#reconcile().catch(deps.platform.halt);
    });
  }

  /** Whether, at some time since this process started, it has had every partition of a current catalog open. */
  get hasOpenedAll(): boolean {
    return (this.#hasOpenedAll ||= this.#deps.catalog.hasSynced && !this.#reconciling);
  }

  serve(group: number, request: RpcMessage, signal: AbortSignal | undefined): Promise<RpcMessage> {
    const { restoring } = this.#deps.backup;
    if (restoring !== "") return Promise.reject(new BrokerError("Unavailable", restoring));
    const hosted = this.partitions.get(group);
    if (!hosted?.leader) return this.#refuse(hosted);
    const asked = request.value as RequestOf<PartitionRequests>;
    const { clock } = this.#deps.platform;
    if (asked.method === "readMany") return readMany(this.#logReaders, clock, asked);
    if (asked.method !== "watchMany") return hosted.leader.serve(request, signal);
    return watchMany(this.#logReaders, clock, asked, signal).then((value) => ({ value, bytes: [] }));
  }

  readonly #logReaders: LogReaders = (group) => {
    const leader = this.partitions.get(group)?.leader;
    const reader = leader?.logReader;
    // Its reader asks again, and meets any failure of this then.
    if (!reader) leader?.serve({ value: { method: "extent" }, bytes: [] }, undefined).catch(() => undefined);
    return reader;
  };

  tick(): void {
    for (const { leader, deliveryMemory } of this.partitions.values()) {
      deliveryMemory.update();
      leader?.tick();
    }
  }

  /** Resolves once every replica that the catalog now places here has been opened, or found corrupt. */
  async settled(): Promise<void> {
    await this.#reconciling;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.settled();
    await this.#filterStores.close();
  }

  async #reconcile(): Promise<void> {
    const { catalog } = this.#deps;
    let version;
    do {
      version = catalog.version;
      const stored = await this.#deps.replicator.storedReplicas();
      await this.#removeGone(stored);
      await this.#openNew(stored);
    } while (version !== catalog.version && !this.#stopped);
    this.#reconciling = undefined;
  }

  async #openNew(stored: readonly ReplicaFolder[]): Promise<void> {
    const { catalog, replicator } = this.#deps;
    const present = new Set(stored.map(({ group, generation }) => `${group}.${generation}`));
    const wanted = [...catalog.state.stations.values()].flatMap((station) =>
      station.placements.flatMap((placement, place) => {
        const generation = generationAt(placement, replicator.broker);
        if (generation === undefined || this.partitions.has(placement.id)) return [];
        // A catalog that is being read from its start names replicas that were given up. A blank one would vote again.
        if (!catalog.hasSynced && !present.has(`${placement.id}.${generation}`)) return [];
        const address = this.#deps.partitions.address(station, place + 1);
        return () => this.#open(address, placement, generation, station.settings.storage === "memory");
      }),
    );
    while (wanted.length > 0 && !this.#stopped)
      await Promise.all(wanted.splice(0, OPENINGS_AT_ONCE).map((open) => open()));
  }

  async #removeGone(stored: readonly ReplicaFolder[]): Promise<void> {
    const { catalog, replicator, platform } = this.#deps;
    const placements = new Map(
      [...catalog.state.stations.values()].flatMap((station) => station.placements.map((one) => [one.id, one])),
    );
    // A replica that this copy of the catalog has not heard of yet is left alone.
    const gone = stored.filter(({ group, generation }) => {
      const placement = placements.get(group);
      if (!placement) return group !== CATALOG_GROUP && group < catalog.state.nextGroup;
      return generation <= placement.epoch && generation !== generationAt(placement, replicator.broker);
    });
    if (gone.length === 0 || this.#stopped) return;
    // Otherwise a restart could find the replica in the catalog again, and open a blank one that votes.
    await catalog.replica?.persistState();
    for (const folder of gone) {
      const hosted = this.partitions.get(folder.group);
      if (hosted?.generation === folder.generation) {
        hosted.deliveryMemory.close();
        this.partitions.delete(folder.group);
        this.#deps.idStores.remove(folder.group);
        await this.#filterStores.remove(folder.group);
      }
      await replicator.removeReplica(folder);
      platform.logger.info({ group: folder.group }, "Deleted the files of a removed replica");
    }
  }

  async #open(address: PartitionAddress, first: Placement, generation: number, lazy: boolean): Promise<void> {
    const deps = this.#deps;
    const { platform, tier: bucket, counters } = deps;
    if (deps.backup.restoring !== "" && !(await deps.backup.prepare(address, first))) return;
    const state = new Partition();
    const hosted: HostedPartition = {
      address,
      generation,
      founder: first.founders[0],
      state,
      deliveryMemory: new DeliveryMemory(state, platform.memory),
      replica: undefined,
      leader: undefined,
    };
    const ids = deps.idStores.add(address.raftGroup, hosted.state);
    const filters = this.#filterStores.add(address.raftGroup, generation, hosted.founder ?? "", hosted);
    let placement = first;
    const wanted = (): DesiredMembership => {
      const present = address.placement;
      // This replica must not take in the members of another log.
      if (present && present.founders[0] === hosted.founder) placement = present;
      const { brokers, generations, epoch } = placement;
      return {
        members: brokers.map((broker) =>
          replicaIdOf(deps.catalog.state.members[broker] ?? "", generations[broker] ?? 0),
        ),
        epoch,
      };
    };
    await deps.replicator.openReplica({
      group: address.raftGroup,
      generation,
      lazy,
      usesJournal: true,
      founders: first.founders,
      hasOutgrownFounders: first.epoch > 0 && first.founders.includes(replicaIdOf(deps.replicator.member, generation)),
      holders: () => [...(address.placement ?? first).brokers, ...(address.placement ?? first).leaving],
      machine: machineOf(hosted.state, ids),
      snapshotDelayMs: SNAPSHOT_DELAY_MS,
      announceCommits: false,
      wanted,
      preferredLeader: () => wanted().members[0],
      onOpened: (replica) => ids.open((hosted.replica = replica)),
      onLeaderTerm(leaderTerm) {
        hosted.leader?.end();
        const { replica } = hosted;
        const led = leaderTerm && replica && { address, state, replica, leaderTerm, platform, bucket, counters };
        hosted.leader = led && new PartitionLeader(led, deps, wanted, ids, deps.backup.follow(led), filters);
      },
      onApplied() {
        ids.advance();
        hosted.leader?.onApplied();
      },
    });
    this.partitions.set(address.raftGroup, hosted);
  }

  async #refuse(hosted: HostedPartition | undefined): Promise<never> {
    if (!hosted || !this.#lossOf(hosted)) throw notLeader();
    // A catalog that is behind may still say that this broker is the only holder.
    await this.#deps.catalog.sync();
    throw this.#lossOf(hosted) ?? notLeader();
  }

  /** Why a partition that only this broker holds will never have a leader, if that is so. */
  #lossOf({ address, replica }: HostedPartition): BrokerError | undefined {
    const { placement } = address;
    const holders = placement ? [...placement.brokers, ...placement.leaving] : [];
    if (holders.join() !== `${this.#deps.replicator.broker}`) return undefined;
    if (replica?.raft.membership.voters.includes(replica.raft.id)) return undefined;
    const problem = this.#deps.replicator.hostedReplicas.get(address.raftGroup)?.problem;
    if (!replica && !problem) return undefined;
    const what = replica ? "was lost with its volume." : `cannot be opened. ${problem}`;
    const remedy = replica
      ? "Restore the volume, or remove the station and create it again with three replicas."
      : "Restore the files, or discard the corrupt data with `railhead recover`.";
    return new BrokerError("DataDamaged", `The only replica of ${address.description} ${what} ${remedy}`);
  }
}

function machineOf(state: Partition, ids: IdStore): StateMachine {
  return {
    apply(entry: Entry) {
      const body = bodyOf(entry);
      if (entry.kind === EntryKind.messages) return state.applyBatch(entry, body);
      if (entry.kind === EntryKind.command) return state.applyCommand(entry, decodeTrustedJson<PartitionCommand>(body));
      const { command, recordsAt } = decodeWithRecords(body);
      return state.applyCommand(entry, command, { body, at: recordsAt });
    },
    snapshot: () => state.storedSnapshot(),
    restore: (snapshot) => state.restore(snapshot as PartitionSnapshot),
    attachments: () => ids.runs.map(({ name, bytes }) => ({ name, bytes })),
    onCorrupt: (attachment) => ids.onCorrupt(attachment),
    isBacklogged: () => ids.isBacklogged,
  };
}
