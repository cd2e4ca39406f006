// Decides when a partition's leader writes a checkpoint. A partition that has not changed costs no request, and the
// backup adds nothing to its log.

import type { Budget } from "../base/budget.ts";
import { hasCode, messageOf } from "../base/errors.ts";
import { FIRST_FORMAT_VERSION } from "../base/format-version.ts";
import type { BackupProgress } from "../partition/term/backup-progress.ts";
import type { LedPartition } from "../partition/term/led-partition.ts";
import { CheckpointWriter } from "./checkpoint-writer.ts";
import { CLOCK_SKEW_SHARE, retryDelayMs, STALLED_SHARE, UPLOAD_SHARE } from "./pace.ts";
import type { BackupStore } from "./store.ts";

/** However often it is hurried, a partition writes no more checkpoints than one in this time. */
const HURRIED_MS = 1000;
/** This often it makes sure that the bucket still has its objects. */
const VERIFY_MS = 24 * 3_600_000;
/** This often a partition that does not change looks for chunks that hold removed messages. */
const STALE_CHECK_MS = 30 * 60_000;

/** Eviction waits for an upload only while the disk could take the partition once more, and this much beside. */
const HOLD_MARGIN_BYTES = 256 * 1024 * 1024;

export interface PartitionReport {
  readonly raftGroup: number;
  /** Every change before this time is in the bucket. 0 if that is not known of any time. */
  readonly savedAtMs: number;
  readonly problem: string;
}

export interface SharedByPartitions {
  readonly store: BackupStore;
  /** Bounds how many checkpoints are under way, since each holds its snapshot in memory. */
  readonly rounds: Budget;
  readonly recoveryPointMs: number;
  /** How far the whole cluster's backup has come. */
  progress(): { readonly recoveryPointMs: number; readonly sinceMs: number };
}

export class PartitionBackup implements BackupProgress {
  readonly isEnabled = true;
  readonly #led: LedPartition;
  readonly #shared: SharedByPartitions;
  readonly #writer: CheckpointWriter;
  #savedAtMs = 0;
  #loadedAtMs = -Infinity;
  /** How often the bucket has been found empty. A round that was under way then may count on objects that are gone. */
  #losses = 0;
  /** By the wall clock, as the ages of chunks are. */
  #foundCurrentAtMs = 0;
  #hurriedThrough = 0;
  #hurriedAtMs = -Infinity;
  /** Infinity during a round. */
  #pausedUntilMs = 0;
  #failures = 0;
  #problem = "";

  constructor(led: LedPartition, shared: SharedByPartitions, folder: string) {
    this.#led = led;
    this.#shared = shared;
    this.#writer = new CheckpointWriter(led, shared.store, folder);
  }

  get isOver(): boolean {
    return this.#led.replica.leaderTerm !== this.#led.leaderTerm;
  }

  get expiredBefore(): number {
    return this.#isOn ? (this.#writer.last?.expiredBefore ?? 0) : Infinity;
  }

  get unreadFrom(): number {
    // Neither a failing bucket nor a slow one may fill the disks.
    const { platform, replica } = this.#led;
    if (this.#writer.unreadFrom === Infinity || this.#problem !== "") return Infinity;
    const mayHold = platform.disk.canSpare(replica.log.bytes + HOLD_MARGIN_BYTES);
    return mayHold ? this.#writer.unreadFrom : Infinity;
  }

  get isStalled(): boolean {
    const { recoveryPointMs, sinceMs } = this.#shared.progress();
    return this.#led.platform.clock.now() - (recoveryPointMs || sinceMs) > STALLED_SHARE * this.#shared.recoveryPointMs;
  }

  clusterCovers(timeMs: number): boolean {
    return this.#shared.progress().recoveryPointMs > timeMs + CLOCK_SKEW_SHARE * this.#shared.recoveryPointMs;
  }

  covers(index: number): boolean {
    return !this.#isOn || (this.#writer.last?.index ?? 0) >= index;
  }

  hurry(): void {
    this.#hurriedThrough = this.#led.replica.appliedIndex;
  }

  /** Has the next round look at the bucket again. */
  distrust(): void {
    this.#losses++;
    this.#loadedAtMs = -Infinity;
    this.#writer.last = undefined;
    this.#savedAtMs = 0;
  }

  report(): PartitionReport {
    const { raftGroup, description } = this.#led.address;
    const problem = this.#problem && `Cannot back up ${description}. ${this.#problem}`;
    return { raftGroup, savedAtMs: this.#noteIfSaved(), problem };
  }

  /** Someone waits for the changes before `wantedAtMs`. */
  tick(wantedAtMs: number): void {
    const { clock, halt } = this.#led.platform;
    if (!this.#isOn || clock.monotonic() < this.#pausedUntilMs) return;
    if (!this.#mustLoad && !this.#isDue(wantedAtMs)) return;
    this.#pausedUntilMs = Infinity;
    this.#shared.rounds.run(1, () => this.#round()).catch(halt);
  }

  /** The bucket gets nothing of a format that some replica may not know. */
  get #isOn(): boolean {
    return this.#led.state.formatVersion > FIRST_FORMAT_VERSION;
  }

  get #mustLoad(): boolean {
    return this.#led.platform.clock.monotonic() - this.#loadedAtMs >= VERIFY_MS;
  }

  #noteIfSaved(): number {
    const { replica, platform } = this.#led;
    const { last } = this.#writer;
    if (!last || this.#loadedAtMs === -Infinity) return (this.#savedAtMs = 0);
    const atMs = last.index === replica.appliedIndex ? Math.floor(platform.clock.now()) : last.takenAtMs;
    return (this.#savedAtMs = Math.max(this.#savedAtMs, atMs));
  }

  #isDue(wantedAtMs: number): boolean {
    const { clock } = this.#led.platform;
    const savedAtMs = this.#noteIfSaved();
    if (this.#failures > 0 || savedAtMs < wantedAtMs) return true;
    if (!this.covers(this.#hurriedThrough) && clock.monotonic() - this.#hurriedAtMs >= HURRIED_MS) {
      this.#hurriedAtMs = clock.monotonic();
      return true;
    }
    return clock.now() - savedAtMs >= UPLOAD_SHARE * this.#shared.recoveryPointMs || this.#findsStaleChunks();
  }

  #findsStaleChunks(): boolean {
    const nowMs = this.#led.platform.clock.now();
    if (Math.abs(nowMs - this.#foundCurrentAtMs) < STALE_CHECK_MS) return false;
    if (this.#writer.hasStaleChunks) return true;
    this.#foundCurrentAtMs = nowMs;
    return false;
  }

  async #round(): Promise<void> {
    const { platform, replica } = this.#led;
    if (this.isOver) return;
    try {
      if (this.#mustLoad) {
        const losses = this.#losses;
        await this.#writer.load();
        if (losses === this.#losses) this.#loadedAtMs = platform.clock.monotonic();
      }
      const writer = this.#writer;
      if (!this.covers(replica.appliedIndex) || writer.mayHaveGarbage || writer.hasStaleChunks) await writer.write();
      this.#foundCurrentAtMs = 0;
      this.#failures = this.#pausedUntilMs = 0;
      this.#problem = "";
    } catch (error) {
      // An upload that retention has overtaken is not the bucket's failure, so eviction waits for the next one.
      this.#problem = hasCode(error, "NotLeader") || hasCode(error, "Unavailable") ? "" : messageOf(error);
      this.#pausedUntilMs = platform.clock.monotonic() + retryDelayMs(++this.#failures, this.#shared.recoveryPointMs);
    }
  }
}
