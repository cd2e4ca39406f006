// This broker's place in the cluster: its replicas, its peers, and the one clock that drives them all.

import type { BrokerProfile } from "../base/broker-profile.ts";
import { SMALL_BYTES_MAX } from "../base/memory/pool.ts";
import { type Journal, Layout, storedLayouts, StoredLog } from "../storage/index.ts";
import type { Cancel } from "../platform/interfaces.ts";
import { type CallHandler, Calls } from "./rpc/calls.ts";
import { CatchUpLimiter } from "./catch-up-limiter.ts";
import { Quiescence } from "./quiescence.ts";
import { type FrameHeader, type Packet, PacketType } from "./peers/frame.ts";
import type { GuardedPlatform } from "./volume/guarded-platform.ts";
import { HostedReplica } from "./hosted-replica.ts";
import { brokerOf, type Member } from "./peers/member.ts";
import { OpenedGroups } from "./volume/opened-groups.ts";
import { Peers } from "./peers/peers.ts";
import { FrameBatcher } from "./peers/frame-batcher.ts";
import { decodeRaftMessage } from "./raft-codec.ts";
import type { Replica, ReplicaOptions } from "./replica.ts";
import { PeerRpc } from "./rpc/peer-rpc.ts";
import { Router } from "./rpc/router.ts";
import { Scrubber } from "./repair/scrubber.ts";
import { SnapshotWork } from "./snapshots/snapshot-work.ts";
import { TICK_MS } from "./timing.ts";
import { type Founding, repairVolume, type Volume } from "./volume/volume.ts";
import { RepairSources } from "./repair/repair-sources.ts";

/** The busy leaders share it equally. */
const LEADERS_CACHE_BYTES = 32 * 1024 * 1024;

export interface ReplicatorOptions {
  readonly platform: GuardedPlatform;
  readonly scrubIntervalMs: number;
  readonly volume: Volume;
  readonly journal: Journal;
  readonly founderCount: number;
  readonly manualBootstrap: boolean;
  readonly encryptionKeyId: string;
  readonly profile: BrokerProfile;
  readonly segmentBytes: number;
  /** Serves the requests for this broker's Raft groups. */
  readonly handler: CallHandler;
  readonly onFounded: (founding: Founding) => void;
  readonly onTick: () => void;
}

export interface ReplicaFolder {
  readonly group: number;
  readonly generation: number;
}

export class Replicator {
  readonly platform: GuardedPlatform;
  readonly journal: Journal;
  readonly openedGroups: OpenedGroups;
  readonly member: Member;
  readonly broker: number;
  readonly segmentBytes: number;
  readonly batcher: FrameBatcher;
  readonly peers: Peers;
  readonly router: Router;
  /** The receiver of each topic of notices. */
  readonly notices = new Map<number, (from: number, body: Buffer) => void>();
  readonly peerRpc: PeerRpc;
  readonly repairSources: RepairSources;
  readonly catchUp = new CatchUpLimiter();
  readonly snapshotWork: SnapshotWork;
  readonly quiescence: Quiescence;
  readonly scrubber: Scrubber;
  readonly hostedReplicas = new Map<number, HostedReplica>();
  /** How often corrupt files have been repaired since this process started. */
  repairs = 0;
  leaderCacheBytes = LEADERS_CACHE_BYTES;
  readonly #calls: Calls;
  readonly #onTick: () => void;
  #cancelTick: Cancel;
  stopped = false;

  constructor(options: ReplicatorOptions) {
    const { platform, volume, segmentBytes, handler, onTick } = options;
    this.platform = platform;
    this.journal = options.journal;
    this.openedGroups = new OpenedGroups(platform.disk, !volume.founding);
    this.member = volume.member;
    this.broker = brokerOf(volume.member);
    this.segmentBytes = segmentBytes;
    this.#onTick = onTick;
    this.snapshotWork = new SnapshotWork(platform.memory);
    this.batcher = new FrameBatcher(platform, this);
    this.quiescence = new Quiescence(this.batcher);
    const latestStampMs = (): number => Math.max(0, ...this.#replicas.map(({ log }) => log.end.timeMs));
    this.peers = new Peers({ ...options, batcher: this.batcher, latestStampMs });
    this.#calls = new Calls(
      platform,
      this.batcher,
      (target, request, signal) => this.peerRpc.serve(target, request) ?? handler(target, request, signal),
    );
    this.peerRpc = new PeerRpc(this.broker, this.#calls);
    this.repairSources = new RepairSources(this);
    this.scrubber = new Scrubber({
      platform,
      pauseMs: options.scrubIntervalMs,
      replicas: () => this.#replicas,
      checkVolume: () => this.#checkVolume(),
    });
    this.router = new Router(this, platform.clock, this.#calls, handler);
    platform.disk.watch();
    this.#cancelTick = platform.clock.after(0, () => this.#tick());
  }

  get clusterId(): string {
    return this.peers.founding?.clusterId ?? "";
  }

  /** Whether some group led from here has a voter that could take over. */
  get canHandOver(): boolean {
    return this.#replicas.some((replica) => replica.leaderTerm?.bestSuccessor() !== undefined);
  }

  /** Resolves once the replica is open, or has been found corrupt. */
  async openReplica(options: ReplicaOptions): Promise<void> {
    if (this.stopped) return;
    const hosted = new HostedReplica(this, options);
    this.hostedReplicas.set(options.group, hosted);
    await hosted.open();
  }

  replicaOf(group: number): Replica | undefined {
    return this.hostedReplicas.get(group)?.replica;
  }

  /** Whether or not it has been opened. */
  async filesOf(group: number): Promise<StoredLog | undefined> {
    const held = this.hostedReplicas.get(group)?.files;
    if (held) return held;
    const generations = (await this.storedReplicas()).flatMap((folder) =>
      folder.group === group ? folder.generation : [],
    );
    if (generations.length === 0) return undefined;
    return new StoredLog(this.platform.disk, new Layout(group, Math.max(...generations)));
  }

  /** The replicas that have files here. */
  storedReplicas(): Promise<ReplicaFolder[]> {
    return storedLayouts(this.platform.disk);
  }

  /** Deletes a replica's files. The caller has a committed command for it, which a restart will not forget. */
  async removeReplica({ group, generation }: ReplicaFolder): Promise<void> {
    const hosted = this.hostedReplicas.get(group);
    if (hosted?.generation === generation) {
      this.hostedReplicas.delete(group);
      this.router.forget(group);
      await hosted.close();
    }
    await this.platform.disk.remove(new Layout(group, generation).directory);
  }

  leaderOf(group: number): number | undefined {
    const leader = this.replicaOf(group)?.raft.leader;
    return leader === undefined ? undefined : brokerOf(leader);
  }

  isReachable(broker: number): boolean {
    return this.peers.memberAt(broker) !== undefined;
  }

  onLeaderChanged(group: number): void {
    this.router.onLeaderChanged(group);
  }

  onRepaired(group: number, action: string): void {
    this.repairs++;
    this.platform.logger.warn({ group, action }, "Repaired a corrupt replica");
  }

  receive(sender: FrameHeader, packet: Packet): void {
    if (this.stopped) return;
    try {
      this.#dispatch(sender, packet);
    } catch (error) {
      this.platform.halt(error);
    }
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.#cancelTick();
    this.scrubber.stop();
    this.router.stop();
    await Promise.all([...this.hostedReplicas.values()].map((hosted) => hosted.close()));
    await this.journal.close();
    this.platform.disk.stop();
    this.batcher.flush();
  }

  get #replicas(): Replica[] {
    return [...this.hostedReplicas.values()].flatMap(({ replica }) => replica ?? []);
  }

  async #checkVolume(): Promise<void> {
    const { founding } = this.peers;
    if (!founding || !(await repairVolume(this.platform.disk, { member: this.member, founding }))) return;
    this.repairs++;
    this.platform.logger.warn({}, "Repaired a corrupt copy of the volume's identity file");
  }

  #dispatch(sender: FrameHeader, packet: Packet): void {
    if (packet.type === PacketType.hello) return this.peers.receive(sender, packet);
    if (sender.clusterId !== this.clusterId || this.peers.isFencedFrom(sender.from)) return;
    if (packet.type === PacketType.coalescedHeartbeat)
      return this.quiescence.receive(brokerOf(sender.from), packet.body);
    if (packet.type === PacketType.notice) return this.notices.get(packet.a)?.(brokerOf(sender.from), packet.body);
    if (packet.type === PacketType.request || packet.type === PacketType.reply || packet.type === PacketType.cancel) {
      return this.#calls.receive(sender.from, packet);
    }
    const replica = this.replicaOf(packet.group);
    if (replica && this.#isOverwhelmedBy(packet, replica.unsyncedBytes)) return;
    const message = replica?.raft.id === sender.to ? decodeRaftMessage(packet) : undefined;
    if (message) replica?.step(sender.from, message);
  }

  /**
   * Each leader bounds what it has in flight to a follower, but a slow disk under many groups adds those up. The leader
   * sends a dropped append again. Small ones always pass, and so does one for a log that has nothing to write.
   */
  #isOverwhelmedBy({ type, body }: Packet, unsyncedBytes: number): boolean {
    if (type !== PacketType.append || body.length <= SMALL_BYTES_MAX || unsyncedBytes === 0) return false;
    const { heldBytes, limitBytes } = this.platform.memory.replication;
    return heldBytes > limitBytes;
  }

  #tick(): void {
    this.#cancelTick = this.platform.clock.after(TICK_MS, () => this.#tick());
    try {
      this.journal.tick();
      this.peers.tick();
      let busyLeaders = 0;
      if (this.peers.retiring) this.quiescence.wakeAll();
      this.quiescence.tick((group) => (busyLeaders += Number(this.replicaOf(group)?.isBusyLeader === true)));
      this.leaderCacheBytes = Math.floor(LEADERS_CACHE_BYTES / Math.max(1, busyLeaders));
      this.router.tick();
      this.#calls.cancelThoseOf((member) => this.peers.memberAt(brokerOf(member)) !== member);
      this.#onTick();
    } catch (error) {
      this.platform.halt(error);
    }
  }
}
