// Brings a backup into an empty cluster. One command restores the catalog, and places each partition on a single
// broker, which downloads it. Raft copies it to the others, and a second command lets clients in.
// Each step is committed or on disk, so any broker may stop at any point. If one loses its volume, the catalog has its
// partitions begin again.

import { BrokerError, messageOf } from "../../base/errors.ts";
import { type AuditEvent, generationAt, type Placement, placementsOf, ROOT_USER } from "../../catalog/state/index.ts";
import type { BackupOptions, ClusterRestoreRequest } from "../../contract/index.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import { type PeerService, replicaIdOf } from "../../replication/index.ts";
import { readRevision } from "../../tiering/index.ts";
import { type EncryptionDependencies, ensureEncryptionKey } from "../../webhooks/encryption.ts";
import { type BackupKeys, type CatalogCopy, openSecrets, restoreSecrets } from "../catalog-copy.ts";
import { catalogFolder } from "../layout.ts";
import type { BackupStore } from "../store.ts";
import { chooseBackup, findBackups, reserveSequences } from "./choice.ts";
import { holdAtRestore } from "./original-watch.ts";
import { PartitionDownload } from "./partition-download.ts";

const ROUND_MS = 500;
const RETRY_MS = 2000;
const CALL_TIMEOUT_MS = 2000;

interface RestoreMethods {
  /** The caller is the catalog's leader. `problem` is why a download fails. */
  exchange: { request: { step: string }; reply: { replicated: string[]; problem: string | undefined } };
}

/** Tells a partition's Raft group from the one that it had before it began again. */
const attemptOf = ({ id, founders }: Placement): string => `${id} ${founders[0]}`;

export class ClusterRestore {
  readonly #deps: EncryptionDependencies;
  /** Undefined without a bucket. */
  readonly #source: { readonly store: BackupStore; readonly options: BackupOptions & BackupKeys } | undefined;
  readonly #service: PeerService<RestoreMethods>;
  /** Why each of the downloads that are under way here last failed. */
  readonly #problems = new Map<number, string>();
  /** The attempts that a majority of their brokers is known to hold. */
  readonly #replicated = new Set<string>();
  #step = "";
  /** Infinity during a round. */
  #nextRoundAtMs = 0;
  #isStopped = false;

  constructor(deps: EncryptionDependencies, store: BackupStore | undefined, options?: BackupOptions & BackupKeys) {
    this.#deps = deps;
    this.#source = store && options && { store, options };
    this.#service = deps.replicator.peerRpc.register<"restore", RestoreMethods>("restore", CALL_TIMEOUT_MS, {
      exchange: ({ step }) => {
        this.#step = step;
        return { replicated: this.#replicatedHere(), problem: [...this.#problems.values()][0] };
      },
    });
  }

  /** While this holds, clients are kept out. */
  get isUnderWay(): boolean {
    const { state } = this.#deps.catalog;
    if (state.restored) return !state.restored.isDone;
    return this.#source?.options.restoreFrom !== undefined && state.isUnused;
  }

  /** For people: how far it has come, and what holds it up. "" unless it is under way. */
  get description(): string {
    return this.isUnderWay ? `The cluster is being restored from a backup. ${this.#step}`.trim() : "";
  }

  requireDone(): void {
    if (this.isUnderWay) throw new BrokerError("Unavailable", this.description);
  }

  tick(): void {
    const { catalog, platform } = this.#deps;
    if (!catalog.replica?.leaderTerm || !this.isUnderWay || platform.clock.monotonic() < this.#nextRoundAtMs) return;
    this.#nextRoundAtMs = Infinity;
    this.#round().catch(platform.halt);
  }

  stop(): void {
    this.#isStopped = true;
  }

  /** Restores the catalog. The rest follows in the background. */
  async begin({ from, withoutSecrets }: ClusterRestoreRequest, auditEvent?: AuditEvent): Promise<void> {
    const { catalog, platform, replicator } = this.#deps;
    const { store, options } = this.#requireSource();
    await catalog.requireNewestFormat("A restore");
    catalog.state.requireUnused();
    const readAtMs = platform.clock.now();
    const chosen = chooseBackup(from, await findBackups(store));
    const { clusterId, recoveryPointMs, writtenAtMs } = chosen;
    const copy = await readRevision<CatalogCopy>(store.objects, catalogFolder(clusterId));
    if (!copy)
      throw new BrokerError("DataDamaged", `The object in ${catalogFolder(clusterId)} is missing. Put it back.`);
    const secrets = withoutSecrets ? undefined : openSecrets(copy, options, platform.random);
    if (!secrets && !withoutSecrets && copy.hasBackupKey) throw wrongKey(clusterId);
    const hasEndpoints = copy.contents.webhooks.length > 0 || copy.contents.routes?.some((route) => route.function);
    const keyId = hasEndpoints ? await ensureEncryptionKey(this.#deps) : undefined;
    const contents = secrets ? restoreSecrets(this.#deps, keyId ?? "", copy.contents, secrets) : copy.contents;
    const ageMs = platform.clock.now() - (recoveryPointMs || writtenAtMs);
    const source = { ageMs, sequenceFloor: contents.sequenceFloor };
    const sequenceFloor = await reserveSequences(store, replicator.clusterId, source);
    const state = recoveryPointMs > 0 ? "backup" : "incomplete backup";
    const detail = `The cluster, from the ${state} of ${clusterId}${secrets ? "" : ", without its secrets"}.`;
    const user = auditEvent?.user ?? ROOT_USER;
    await catalog.change(
      {
        op: "beginRestore",
        from: clusterId,
        contents,
        sequenceFloor,
        recoveryPointMs,
        hold: holdAtRestore(chosen, contents.hold, readAtMs),
      },
      { user, action: "restore", kind: "broker", name: String(replicator.broker), detail },
    );
    platform.logger.info({ from: clusterId, recoveryPointMs, sequenceFloor }, "Restoring the cluster from a backup");
    if (!secrets) platform.logger.warn({}, "The backup's passwords and webhook secrets were not restored");
  }

  /** Comes before a replica is opened. Resolves with false if the broker stops, or the partition begins again, first. */
  async prepare(address: PartitionAddress, placement: Placement): Promise<boolean> {
    const { catalog, platform, replicator } = this.#deps;
    const { restored } = catalog.state;
    const generation = generationAt(placement, replicator.broker) ?? 0;
    const isStopped = (): boolean => this.#isStopped || address.placement?.founders[0] !== placement.founders[0];
    if (!restored || restored.isDone || !placement.founders.includes(replicaIdOf(replicator.member, generation)))
      return true;
    // Or, if its files were lost later, it would be taken for a new replica, and be the only voter of an empty partition.
    await replicator.openedGroups.add(address.raftGroup);
    while (!isStopped()) {
      try {
        const { store } = this.#requireSource();
        const recordEmpty = () => catalog.change({ op: "restoredEmpty", raftGroup: address.raftGroup });
        const parts = { replicator, store, restored, catalog: catalog.state, address, generation };
        await new PartitionDownload({ ...parts, isStopped, recordEmpty }).run();
        break;
      } catch (error) {
        if (!(error instanceof BrokerError)) throw error;
        this.#problems.set(address.raftGroup, `Cannot restore ${address.description}. ${error.message}`);
      }
      if (!isStopped()) await new Promise<void>((resolve) => platform.clock.after(RETRY_MS, resolve));
    }
    this.#problems.delete(address.raftGroup);
    return !isStopped();
  }

  #requireSource(): { readonly store: BackupStore; readonly options: BackupOptions & BackupKeys } {
    if (this.#source) return this.#source;
    const remedy = "Set RAILHEAD_S3_BUCKET, or objectStore on Kubernetes.";
    throw new BrokerError("ObjectStoreFailed", `Broker ${this.#deps.replicator.broker} has no bucket. ${remedy}`);
  }

  async #round(): Promise<void> {
    const { catalog, platform } = this.#deps;
    const before = this.#step;
    let [step, pauseMs] = ["", ROUND_MS];
    try {
      const from = this.#source?.options.restoreFrom;
      if (!catalog.state.restored && from !== undefined) await this.begin({ from, withoutSecrets: false });
      step = await this.#finishIfReplicated();
    } catch (error) {
      [step, pauseMs] = [messageOf(error), RETRY_MS];
      if (step !== before) platform.logger.error({ reason: step }, "The restore is blocked");
    }
    if (this.isUnderWay) await this.#exchange(step);
    this.#nextRoundAtMs = platform.clock.monotonic() + pauseMs;
  }

  /** Resolves with how far it has come. */
  async #finishIfReplicated(): Promise<string> {
    const { catalog, platform, replicator } = this.#deps;
    const answers = await this.#exchange(this.#step);
    for (const { replicated } of answers) for (const attempt of replicated) this.#replicated.add(attempt);
    const all = placementsOf(catalog.state.stations);
    const waiting = all.filter((placement) => !this.#replicated.has(attemptOf(placement)));
    const hasLostVolume = catalog.state.members.some((member) => member !== "" && replicator.peers.isReplaced(member));
    if (waiting.length === 0 && !hasLostVolume) {
      await catalog.change({ op: "finishRestore", restarts: catalog.state.restored?.restarts });
      if (!this.isUnderWay)
        platform.logger.info({ partitions: all.length }, "Restored the cluster, which now accepts clients");
      return "";
    }
    const problems = answers.flatMap(({ problem }) => problem ?? []);
    return `${all.length - waiting.length} of ${all.length} partitions are restored. ${problems[0] ?? ""}`.trim();
  }

  /** The attempts that this broker leads, and that a majority of their brokers holds. */
  #replicatedHere(): string[] {
    const { catalog, replicator } = this.#deps;
    return placementsOf(catalog.state.stations).flatMap((placement) => {
      const replica = replicator.replicaOf(placement.id);
      const generation = generationAt(placement, replicator.broker);
      if (generation === undefined || replica?.raft.id !== replicaIdOf(replicator.member, generation)) return [];
      const holders = replica.leaderTerm?.inSync().length ?? 0;
      return 2 * holders > placement.brokers.length ? attemptOf(placement) : [];
    });
  }

  /** Tells every broker how far the restore has come, and resolves with the answers of those that give one. */
  async #exchange(step: string): Promise<RestoreMethods["exchange"]["reply"][]> {
    const { replicator } = this.#deps;
    const brokers = replicator.peers.brokers.filter((broker) => replicator.isReachable(broker));
    const ask = (broker: number) => this.#service.call(broker, "exchange", { step }).catch(() => []);
    return (await Promise.all(brokers.map(ask))).flat();
  }
}

function wrongKey(clusterId: string): BrokerError {
  const problem = `The secrets in the backup of ${clusterId} are encrypted with a key that this cluster lacks.`;
  const remedy = "Give it as RAILHEAD_BACKUP_KEY, or backup.keySecret on Kubernetes.";
  const fallback = "If it is lost, run `railhead restore --cluster --without-secrets`.";
  return new BrokerError("Conflict", `${problem} ${remedy} ${fallback}`);
}
