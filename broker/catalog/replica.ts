// This broker's copy of the catalog, the way to change it, and the catalog leader's periodic tasks.

import { decodeTrustedJson, encodeJson } from "../base/bytes.ts";
import { BrokerError, hasCode } from "../base/errors.ts";
import { FORMAT_VERSION } from "../base/format-version.ts";
import { brokersOf, Catalog, CATALOG_GROUP, type CatalogChange, type CatalogCommand } from "./state/index.ts";
import type { CatalogOutcome, CatalogSnapshot, AuditEvent, Precondition } from "./state/index.ts";
import { checkPrecondition, recordNameOf } from "./state/index.ts";
import { bodyOf, EntryKind } from "../storage/index.ts";
import type { Cancel } from "../platform/interfaces.ts";
import {
  brokerOf,
  type Founding,
  notLeader,
  type RpcMessage,
  type LeaderTerm,
  type Replica,
  type Replicator,
} from "../replication/index.ts";
import { ConditionalCommits } from "../replication/conditional-commits.ts";
import { LEADER_TIMEOUT_MS, type RequestOf } from "../replication/rpc/requests.ts";
import { EmptyVolume } from "./empty-volume.ts";
import { Rebalancer } from "./rebalancer.ts";
import type { CatalogRequests } from "./requests.ts";

/** Partitions open only once the catalog names them, so a restart should find it in a recent snapshot. */
const SNAPSHOT_DELAY_MS = 500;
/** An attempt is lost only to another change of the same record that succeeded. */
const ATTEMPTS_MAX = 100;

const TRY_SYNC_MS = 2000;

/** The changes that may be asked for while the cluster is being restored. */
const DURING_RESTORE = new Set<CatalogChange["op"]>([
  "beginRestore",
  "restoredEmpty",
  "finishRestore",
  "setFormatVersion",
  "setEncryptionKey",
  "setLocation",
  "writeOff",
  "endTicket",
]);

export class CatalogReplica {
  /** It may lag behind the leader; `sync` makes it current. */
  readonly state = new Catalog([]);
  /** Rises whenever `state` may have changed. */
  version = 0;
  /** Whether `state` has been current at some time since this process started. */
  hasSynced = false;
  replica: Replica | undefined;
  /** Throws while the cluster is being restored. */
  requireOpen: () => void = () => undefined;

  readonly #replicator: Replicator;
  readonly #rebalancer: Rebalancer;
  readonly #emptyVolume: EmptyVolume;
  readonly #listeners = new Set<() => void>();
  readonly #commits = new ConditionalCommits();
  #syncing: Promise<void> | undefined;
  #currentAsOfMs = -Infinity;
  #nextSync: Promise<void> | undefined;
  #task: Promise<unknown> | undefined;

  constructor(replicator: Replicator) {
    this.#replicator = replicator;
    this.#rebalancer = new Rebalancer(this.state, replicator);
    this.#emptyVolume = new EmptyVolume(replicator, this);
  }

  /** `isNew` says that the cluster was founded, or first heard of, in this process. */
  async open({ founders }: Founding, isNew: boolean): Promise<void> {
    const { state } = this;
    const { peers, member } = this.#replicator;
    state.members = founders;
    await this.#replicator.openReplica({
      group: CATALOG_GROUP,
      generation: 0,
      lazy: false,
      // It is seldom written, and a broker that loses its journal needs it to repair the rest.
      usesJournal: false,
      founders,
      // One that founded alone, and now has peers, would elect itself.
      hasOutgrownFounders: founders.includes(member) && peers.known.length > founders.length && !isNew,
      holders: () => peers.brokers,
      machine: {
        apply: (entry) => state.apply(decodeTrustedJson<CatalogCommand>(bodyOf(entry)), entry.timeMs, entry.index),
        snapshot: () => state.snapshot(),
        restore: (snapshot) => state.restore(snapshot as CatalogSnapshot),
      },
      snapshotDelayMs: SNAPSHOT_DELAY_MS,
      announceCommits: true,
      wanted: () => ({ members: state.members.filter((member) => member !== ""), epoch: 0 }),
      preferredLeader: () => this.#successor(),
      onOpened: (replica) => {
        this.replica = replica;
        this.#changed();
      },
      onLeaderTerm: () => undefined,
      onApplied: () => this.#changed(),
    });
  }

  onChange(listener: () => void): Cancel {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Resolves, once `state` shows the change, with whether it added something. A failed precondition is a `Conflict`. */
  async change(change: CatalogChange, auditEvent?: AuditEvent, precondition?: Precondition): Promise<boolean> {
    const { index, outcome } = await this.#ask("change", {
      command: { ...this.#command(change), deed: auditEvent },
      precondition,
    });
    await this.#applied(index);
    if ("code" in outcome) throw new BrokerError(outcome.code, outcome.message);
    return outcome.added;
  }

  /** For the leader's own changes, which are not to take effect unless it still leads in this term. */
  async proposeOnce(leaderTerm: LeaderTerm, change: CatalogChange, auditEvent?: AuditEvent): Promise<void> {
    await propose(leaderTerm, { id: "", change, deed: auditEvent });
  }

  /** Runs `attempt` again, with the record as it is then, for as long as it loses to another change of that record. */
  async retryOnConflict<Stored, Result>(
    read: () => Stored,
    attempt: (before: Stored) => Promise<Result>,
  ): Promise<Result> {
    for (let count = 1; ; count++) {
      const before = read();
      try {
        return await attempt(before);
      } catch (error) {
        if (!hasCode(error, "Conflict") || read() === before || count === ATTEMPTS_MAX) throw error;
      }
    }
  }

  /** Records an action that a partition is about to take. The record comes first, so that no action can be without one. */
  async recordAuditEvent(auditEvent: AuditEvent): Promise<void> {
    await this.change({ op: "note" }, auditEvent);
  }

  /** Resolves once `state` shows every change that was made before the call. Callers share the round trips. */
  sync(): Promise<void> {
    if (!this.#syncing) return (this.#syncing = this.#syncNow().finally(() => (this.#syncing = undefined)));
    // The round that is under way may have begun before a change that this caller has seen.
    const again = (): Promise<void> => {
      this.#nextSync = undefined;
      return this.sync();
    };
    return (this.#nextSync ??= this.#syncing.then(again, again));
  }

  /** As `sync`, but it does not wait through an election, and says whether `state` is current. */
  trySync(): Promise<boolean> {
    if (this.hasSynced && this.replica?.raft.leader === undefined) return Promise.resolve(false);
    return new Promise((resolve) => {
      const cancel = this.#replicator.platform.clock.after(TRY_SYNC_MS, () => resolve(false));
      const end = (isCurrent: boolean) => (): void => {
        cancel();
        resolve(isCurrent);
      };
      this.sync().then(end(true), end(false));
    });
  }

  /** Resolves once `state` shows every change that was made more than so long before the call. */
  async syncWithin(ageMs: number): Promise<void> {
    const nowMs = this.#replicator.platform.clock.monotonic();
    if (nowMs - this.#currentAsOfMs < ageMs) return;
    await this.sync();
    this.#currentAsOfMs = Math.max(this.#currentAsOfMs, nowMs);
  }

  /** Reads `state`. A failure may only mean that it is behind, so it is believed only after a `sync`. */
  async lookUp<Found>(read: (state: Catalog) => Found): Promise<Found> {
    try {
      if (this.hasSynced) return read(this.state);
    } catch (error) {
      if (!(error instanceof BrokerError)) throw error;
    }
    await this.sync();
    return read(this.state);
  }

  /** Whether every broker knows the newest format. If so, `state` shows that when this resolves. */
  async hasNewestFormat(): Promise<boolean> {
    if (this.state.formatVersion < FORMAT_VERSION) await this.sync();
    if (this.state.formatVersion < FORMAT_VERSION && this.#brokerNotUpgraded() === undefined)
      await this.change({ op: "setFormatVersion", version: FORMAT_VERSION });
    return this.state.formatVersion >= FORMAT_VERSION;
  }

  /** Refuses a feature of the newest format during an upgrade. `feature` begins a sentence, as "Compaction" does. */
  async requireNewestFormat(feature: string): Promise<void> {
    if (await this.hasNewestFormat()) return;
    const broker = this.#brokerNotUpgraded();
    const problem = `${feature} needs format ${FORMAT_VERSION} on every broker.`;
    throw new BrokerError("Conflict", `${problem} Finish the upgrade of broker ${broker}, or remove that broker.`);
  }

  async serve(message: RpcMessage): Promise<RpcMessage> {
    const request = message.value as RequestOf<CatalogRequests>;
    const { replica } = this;
    if (!replica?.leaderTerm) throw notLeader();
    if (request.method === "currentIndex") {
      const index = replica.raft.commitIndex;
      await replica.leaderTerm.confirm();
      return { value: { index }, bytes: [] };
    }
    if (!DURING_RESTORE.has(request.command.change.op)) this.requireOpen();
    const absent = brokersOf(this.state).filter((broker) => !this.#replicator.isReachable(broker));
    const outcome = await this.#commit(replica.leaderTerm, { ...request.command, absent }, request.precondition);
    return { value: { index: replica.appliedIndex, outcome }, bytes: [] };
  }

  tick(): void {
    this.#emptyVolume.tick();
    const task = this.#task ? undefined : this.#nextTask();
    if (!task) return;
    // A task that fails for want of a leader comes up again at the next tick.
    this.#task = task()
      .catch((error: unknown) => (error instanceof BrokerError ? undefined : this.#replicator.platform.halt(error)))
      .finally(() => (this.#task = undefined));
  }

  async #commit(
    leaderTerm: LeaderTerm,
    command: CatalogCommand,
    precondition: Precondition | undefined,
  ): Promise<CatalogOutcome> {
    const check = (condition: Precondition): void => {
      if (this.replica?.leaderTerm !== leaderTerm) throw notLeader();
      // A command that is sent again has changed what it expected, and gets its first outcome.
      if (!this.state.hasApplied(command)) checkPrecondition(this.state, condition);
    };
    try {
      const key = recordNameOf(command.change);
      return await this.#commits.commit(
        key,
        () => propose(leaderTerm, command),
        precondition && (() => check(precondition)),
      );
    } catch (error) {
      // As an outcome it comes with an index, so the caller's state catches up with the change that it lost to.
      if (hasCode(error, "Conflict")) return { code: error.code, message: error.message };
      throw error;
    }
  }

  #nextTask(): (() => Promise<unknown>) | undefined {
    const { replica } = this;
    if (replica && !this.hasSynced) return () => this.sync();
    const leaderTerm = replica?.leaderTerm;
    if (!leaderTerm) return undefined;
    for (const [broker, known] of this.state.members.entries()) {
      const member = this.#replicator.peers.memberAt(broker) ?? known;
      if (member === known || known === "") continue;
      return async () => {
        this.#replicator.platform.logger.warn(
          { broker, member },
          "A broker has a new volume, which replaces its old one",
        );
        await propose(leaderTerm, this.#command({ op: "setMember", broker, member }));
      };
    }
    // It is made at once, so that people can still sign in when there is no majority to make it.
    if (this.state.tokenKey === "") {
      return async () => {
        await propose(leaderTerm, this.#command({ op: "setTicketKey", key: this.#replicator.platform.random.hex(32) }));
      };
    }
    if (this.state.formatVersion < FORMAT_VERSION && this.#brokerNotUpgraded() === undefined)
      return () => propose(leaderTerm, this.#command({ op: "setFormatVersion", version: FORMAT_VERSION }));
    const rebalancing = this.#rebalancer.nextChange(leaderTerm);
    if (rebalancing) return () => propose(leaderTerm, this.#command(rebalancing));
    const obsoleteThrough = this.state.encryption?.obsoleteThrough ?? 0;
    if (replica.log.start.index < obsoleteThrough)
      return () => this.#compactThrough(replica, leaderTerm, obsoleteThrough);
    // The snapshot holds all that the catalog's old entries say. One full segment stays for followers that lag.
    const kept = replica.log.segments.slice(1).at(-2);
    return kept && kept.first.index <= replica.appliedIndex ? () => replica.compact(kept.first.index) : undefined;
  }

  #brokerNotUpgraded(): number | undefined {
    const { peers } = this.#replicator;
    return peers.brokers.find((broker) => (peers.formatVersionAt(broker) ?? 0) < FORMAT_VERSION);
  }

  /** Has every replica delete the entries up to and including this index, and replace its snapshot. */
  async #compactThrough(replica: Replica, leaderTerm: LeaderTerm, index: number): Promise<void> {
    const kept = () => replica.log.segments.find(({ first }) => first.index > index);
    if (!kept())
      await leaderTerm.propose(EntryKind.command, [encodeJson(this.#command({ op: "note" }))], 0, {
        startsSegment: true,
      });
    const firstIndex = kept()?.first.index;
    if (firstIndex !== undefined) await replica.compact(firstIndex);
  }

  #command(change: CatalogChange): CatalogCommand {
    return { id: this.#replicator.platform.random.hex(8), change };
  }

  /** A leader cannot remove itself, so one that the cluster has let go hands over first. */
  #successor(): string | undefined {
    const { peers, broker } = this.#replicator;
    return this.state.members[broker] === "" ? this.state.members.find((member) => peers.isSteady(member)) : undefined;
  }

  #changed(): void {
    const { replica } = this;
    const voters = replica?.raft.log.membershipAt(replica.appliedIndex).voters ?? [];
    const brokers = new Set([...brokersOf(this.state), ...voters.map(brokerOf)]);
    this.#replicator.peers.writtenOff = this.state.writtenOff;
    if (replica) this.#replicator.peers.brokers = [...brokers].sort((a, b) => a - b);
    this.version++;
    for (const listener of this.#listeners) listener();
  }

  async #syncNow(): Promise<void> {
    await this.#applied((await this.#ask("currentIndex", {})).index);
    if (this.hasSynced) return;
    this.hasSynced = true;
    this.#changed();
  }

  async #ask<Method extends keyof CatalogRequests>(
    method: Method,
    request: CatalogRequests[Method]["request"],
  ): Promise<CatalogRequests[Method]["reply"]> {
    const { router, peers } = this.#replicator;
    const route = { group: CATALOG_GROUP, description: "the catalog", brokers: () => peers.known };
    const reply = await router.call(route, () => ({ value: { method, ...request }, bytes: [] }), {
      timeoutMs: LEADER_TIMEOUT_MS,
    });
    return reply.value as CatalogRequests[Method]["reply"];
  }

  async #applied(index: number): Promise<void> {
    const reached = (): boolean => (this.replica?.appliedIndex ?? 0) >= index;
    if (reached()) return;
    await new Promise<void>((resolve, reject) => {
      const stopListening = this.onChange(() => {
        if (!reached()) return;
        stopListening();
        cancelTimer();
        resolve();
      });
      const cancelTimer = this.#replicator.platform.clock.after(LEADER_TIMEOUT_MS, () => {
        stopListening();
        reject(new BrokerError("Unavailable", "This broker has fallen behind the catalog. Connect to another broker."));
      });
    });
  }
}

function propose(leaderTerm: LeaderTerm, command: CatalogCommand): Promise<CatalogOutcome> {
  return leaderTerm.propose(EntryKind.command, [encodeJson(command)]) as Promise<CatalogOutcome>;
}
