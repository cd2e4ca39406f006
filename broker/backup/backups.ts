// This broker's part in the continuous backup: the checkpoints of the partitions that it leads, the coordinator while
// it leads the catalog, and its copy of how far the whole backup has come.

import { Budget } from "../base/budget.ts";
import { BrokerError } from "../base/errors.ts";
import { FIRST_FORMAT_VERSION } from "../base/format-version.ts";
import type { BackupOptions } from "../contract/index.ts";
import type { BackupProgress } from "../partition/term/backup-progress.ts";
import type { LedPartition } from "../partition/term/led-partition.ts";
import type { PeerService } from "../replication/index.ts";
import type { EncryptionDependencies } from "../webhooks/encryption.ts";
import type { BackupKeys } from "./catalog-copy.ts";
import { Coordinator, type Progress } from "./coordinator.ts";
import { partitionFolder } from "./layout.ts";
import { surveyIntervalMs } from "./pace.ts";
import { PartitionBackup, type PartitionReport, type SharedByPartitions } from "./partition-backup.ts";
import type { BackupStore } from "./store.ts";

const CHECKPOINTS_AT_ONCE = 32;
const CALL_TIMEOUT_MS = 2000;
const POLL_MS = 100;
/** A request for a backup is repeated this often, for brokers that have started since. */
const ASK_AGAIN_MS = 2000;
/** It fails once the backup has had a problem for this long, or has not moved at all for this long. */
const GIVE_UP_MS = { failing: 10_000, waiting: 30 * 60_000 };

interface BackupMethods {
  survey: { request: { lostAtMs: number }; reply: PartitionReport[] };
  announce: { request: { progress: Progress }; reply: null };
  now: { request: object; reply: number };
  hurry: { request: { beforeMs: number }; reply: null };
}

export class Backups {
  progress: Progress;
  readonly #deps: EncryptionDependencies;
  readonly #keys: BackupKeys;
  readonly #shared: SharedByPartitions;
  readonly #service: PeerService<BackupMethods>;
  readonly #partitions = new Set<PartitionBackup>();
  #coordinator: Coordinator | undefined;
  /** The latest `Progress.lostAtMs` that the partitions here have been told of. */
  #notedLossAtMs = 0;
  /** Infinity during a round. */
  #nextRoundAtMs = 0;
  /** Someone waits for the changes before this time. */
  #wanted = { beforeMs: 0, untilMs: 0 };

  constructor(deps: EncryptionDependencies, store: BackupStore, options: BackupOptions & BackupKeys) {
    this.#deps = deps;
    this.#keys = options;
    this.#shared = {
      store,
      rounds: new Budget(CHECKPOINTS_AT_ONCE),
      recoveryPointMs: options.recoveryPointMs,
      progress: () => this.progress,
    };
    const { clock } = deps.platform;
    this.progress = { recoveryPointMs: 0, sinceMs: Math.floor(clock.now()), lostAtMs: 0, problem: "" };
    this.#service = deps.replicator.peerRpc.register<"backup", BackupMethods>("backup", CALL_TIMEOUT_MS, {
      survey: ({ lostAtMs }) => {
        this.#noteLoss(lostAtMs);
        return [...this.#partitions].flatMap((partition) => (partition.isOver ? [] : partition.report()));
      },
      announce: ({ progress }) => {
        this.#noteLoss(progress.lostAtMs);
        this.progress = progress;
        return null;
      },
      now: () => clock.now(),
      hurry: ({ beforeMs }) => {
        const untilMs = clock.monotonic() + 2 * ASK_AGAIN_MS;
        this.#wanted = { beforeMs: Math.max(beforeMs, this.#wanted.beforeMs), untilMs };
        return null;
      },
    });
  }

  /** For each term in which this broker leads a partition. */
  follow(led: LedPartition): BackupProgress {
    const folder = partitionFolder(this.#deps.replicator.clusterId, led.address.raftGroup);
    const partition = new PartitionBackup(led, this.#shared, folder);
    this.#partitions.add(partition);
    return partition;
  }

  /** Nothing is saved while `isPaused`. */
  tick(isPaused: boolean): void {
    const { clock } = this.#deps.platform;
    const wantedAtMs = clock.monotonic() < this.#wanted.untilMs ? this.#wanted.beforeMs : 0;
    for (const partition of this.#partitions) {
      if (partition.isOver) this.#partitions.delete(partition);
      else if (!isPaused) partition.tick(wantedAtMs);
    }
    if (isPaused) this.progress = { ...this.progress, recoveryPointMs: 0, sinceMs: Math.floor(clock.now()) };
    else this.#coordinate(wantedAtMs);
  }

  /** Resolves once the backup holds every change that was made before the call. */
  async backUpNow(): Promise<void> {
    const { clock } = this.#deps.platform;
    // The brokers' clocks differ a little, and none may have reached this time before the call.
    const beforeMs = Math.floor(Math.max(clock.now(), ...(await this.#askAll("now", {})))) + 1;
    const startMs = clock.monotonic();
    for (let askedAtMs = -Infinity; this.progress.recoveryPointMs < beforeMs;) {
      const waitedMs = clock.monotonic() - startMs;
      if (this.progress.problem !== "" && waitedMs >= GIVE_UP_MS.failing)
        throw new BrokerError("ObjectStoreFailed", this.progress.problem);
      if (waitedMs >= GIVE_UP_MS.waiting || this.#deps.replicator.stopped) {
        const remedy =
          "The backup continues in the background. `railhead status` shows whether a partition has no leader.";
        throw new BrokerError("Unavailable", `The backup has not caught up. ${remedy}`);
      }
      if (waitedMs - askedAtMs >= ASK_AGAIN_MS) {
        askedAtMs = waitedMs;
        await this.#askAll("hurry", { beforeMs });
      }
      await new Promise<void>((resolve) => clock.after(POLL_MS, resolve));
    }
  }

  #noteLoss(lostAtMs: number): void {
    if (lostAtMs <= this.#notedLossAtMs) return;
    this.#notedLossAtMs = lostAtMs;
    for (const partition of this.#partitions) partition.distrust();
  }

  #coordinate(wantedAtMs: number): void {
    const { catalog, platform } = this.#deps;
    const leaderTerm = catalog.replica?.leaderTerm;
    if (!leaderTerm || this.#nextRoundAtMs === Infinity) return;
    const isAwaited = wantedAtMs > this.progress.recoveryPointMs && this.progress.problem === "";
    if (!isAwaited && platform.clock.monotonic() < this.#nextRoundAtMs) return;
    if (this.#coordinator?.leaderTerm !== leaderTerm) {
      const survey = async (lostAtMs: number): Promise<PartitionReport[]> =>
        (await this.#askAll("survey", { lostAtMs })).flat();
      this.#coordinator = new Coordinator(this.#deps, { ...this.#shared, keys: this.#keys, survey }, leaderTerm);
    }
    this.#nextRoundAtMs = Infinity;
    this.#round(this.#coordinator, wantedAtMs).catch(platform.halt);
  }

  async #round(coordinator: Coordinator, wantedAtMs: number): Promise<void> {
    const { catalog, platform } = this.#deps;
    const before = this.progress;
    const isUpgraded = catalog.state.formatVersion > FIRST_FORMAT_VERSION;
    const progress = isUpgraded
      ? await coordinator.round(before, wantedAtMs)
      : { ...before, problem: "The backup begins once every broker has been upgraded." };
    if (catalog.replica?.leaderTerm === coordinator.leaderTerm) {
      if (isUpgraded && progress.problem !== "" && before.problem === "")
        platform.logger.error({ reason: progress.problem }, "The backup is failing");
      await this.#askAll("announce", { progress });
    }
    this.#nextRoundAtMs =
      platform.clock.monotonic() + (isUpgraded ? surveyIntervalMs(this.#shared.recoveryPointMs) : POLL_MS);
  }

  /** The answers of the brokers that give one. */
  async #askAll<Method extends keyof BackupMethods>(
    method: Method,
    request: BackupMethods[Method]["request"],
  ): Promise<BackupMethods[Method]["reply"][]> {
    const { replicator } = this.#deps;
    // A broker of format 1 would take the service for a Raft group.
    const knowsService = (broker: number): boolean =>
      replicator.isReachable(broker) && (replicator.peers.formatVersionAt(broker) ?? 0) > FIRST_FORMAT_VERSION;
    const calls = replicator.peers.brokers
      .filter(knowsService)
      .map((broker) => this.#service.call(broker, method, request));
    return (await Promise.allSettled(calls)).flatMap((result) => (result.status === "fulfilled" ? [result.value] : []));
  }
}
