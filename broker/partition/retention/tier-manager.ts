// Uploads and deletes a partition's objects in the bucket. Each step is written so that any later leader can
// repeat it: an upload is committed, made and committed again; an expiry is committed, described and only then swept.

import { hasCode, messageOf } from "../../base/errors.ts";
import type { Station, TieringSettings } from "../../catalog/state/index.ts";
import { bodyOf, type Entry } from "../../storage/index.ts";
import { firstRecordAt, headersAt, isUploadDue, payloadAt, pendingUpload, recordEnd } from "../state/index.ts";
import { subjectAt, type Upload } from "../state/index.ts";
import { StoreFailure } from "../../platform/store-failure.ts";
import { type ExportedMessage, MissingObject, noBucket, type Origin } from "../../tiering/index.ts";
import type { TieringReport } from "../../contract/index.ts";
import { BucketCompactor } from "./bucket-compactor.ts";
import { copyInherited, isInherited } from "./inherited-objects.ts";
import { SparseObjects } from "./sparse-objects.ts";
import { ManifestWriter } from "./manifest-writer.ts";
import { commit, confirm, type LedPartition } from "../term/led-partition.ts";
import type { BucketDeletions } from "../rpc/requests.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { BackupProgress } from "../term/backup-progress.ts";
import { PeriodicTask } from "../term/periodic-task.ts";
import { awaitsArchive, type Restoration } from "./restoration.ts";
import type { RetentionCuts } from "./retention-manager.ts";
import { TierExpiry } from "./tier-expiry.ts";
import { originOf } from "./archive.ts";

const ROUND_MS = 500;
const OBJECT_BYTES_MAX = 32 * 1024 * 1024;
/** An upload that has taken this long is reported, though it may yet succeed. */
const SLOW_MS = 30_000;
const HEALTHY = { reason: "", problem: "" } as const;

const orZeroIfMissing = (error: unknown) => (error instanceof MissingObject ? 0 : Promise.reject(error));

export class TierManager {
  readonly #led: LedPartition;
  readonly #clusterId: string;
  readonly #retention: RetentionCuts;
  readonly #manifestWriter: ManifestWriter;
  readonly #expiry: TierExpiry;
  readonly #sparse: SparseObjects;
  readonly #compactor: BucketCompactor;
  readonly #backup: BackupProgress;
  readonly #task: PeriodicTask;
  #failure: unknown;
  #uploadingSinceMs: number | undefined;
  /** The entry with the oldest message that is not in the bucket, without its bytes. */
  #oldest: (Pick<Entry, "index" | "offset" | "timeMs"> & { readonly of: number }) | undefined;

  constructor(
    led: LedPartition,
    retention: RetentionCuts,
    restoration: Restoration,
    catalog: CatalogReplica,
    clusterId: string,
    backup: BackupProgress,
  ) {
    this.#backup = backup;
    this.#clusterId = clusterId;
    this.#led = led;
    this.#retention = retention;
    this.#manifestWriter = new ManifestWriter(led, catalog);
    this.#expiry = new TierExpiry(led, retention, catalog);
    this.#sparse = new SparseObjects(led);
    this.#compactor = new BucketCompactor(led, this.#sparse, backup, (origin) =>
      this.#manifestWriter.describe(origin, true),
    );
    this.#task = new PeriodicTask(led, ROUND_MS, "Tiering is blocked, so messages stay on disk", () => {
      // Until a restore of the cluster is done, a partition may begin again from the backup, and forget its uploads.
      if (catalog.state.restored?.isDone === false) return undefined;
      if (restoration.isDue)
        return restoration.run().catch((error: unknown) => Promise.reject((this.#failure = error)));
      const station = led.address.current;
      if (station && this.#isInUse(station)) return this.#round(station);
      this.#failure = this.#uploadingSinceMs = undefined;
      return undefined;
    });
  }

  tick(): void {
    this.#task.tick();
  }

  report(): TieringReport {
    const { contents } = this.#led.state;
    const station = this.#led.address.current;
    const waits = station && contents.tier.holdsBack(station.settings.tiering.enabled);
    const waiting = waits ? contents.countBetween(contents.firstNeeded, this.#retention.cut) : 0;
    const uploadedSequence = Math.max(0, contents.tier.endSequence - 1);
    return { uploadedSequence, waiting, ...(station ? this.#trouble(station, waiting) : HEALTHY) };
  }

  async deletions(): Promise<BucketDeletions> {
    await confirm(this.#led);
    const { tier, gone, standIns } = this.#led.state.contents;
    const { reason, problem } = this.report();
    const committedBefore = Math.min(gone.expiredBefore, tier.horizon);
    const deletions = { committedBefore, sweptBefore: tier.swept.before, isCopying: this.#isCopying, reason, problem };
    if (!this.#mayHoldRemoved) return deletions;
    this.#manifestWriter.isAwaited = true;
    return {
      ...deletions,
      gone: { committed: standIns.gone.size, described: this.#manifestWriter.describedGone },
      uploaded: { committed: tier.endSequence, described: this.#manifestWriter.describedEnd },
    };
  }

  get #isCopying(): boolean {
    const { address, state } = this.#led;
    const origin = address.current && originOf(this.#clusterId, address.current, address.partition);
    if (!origin || awaitsArchive(this.#led)) return true;
    return state.contents.tier.refs.some((ref) => isInherited(this.#led, origin, ref));
  }

  #trouble(station: Station, waiting: number): Pick<TieringReport, "reason" | "problem"> {
    const { platform } = this.#led;
    const needsBucket = this.#led.state.contents.tier.holdsBack(station.settings.tiering.enabled);
    const failure = needsBucket && !platform.objectStore ? noBucket() : this.#failure;
    if (failure instanceof StoreFailure) return { reason: failure.reason, problem: failure.message };
    if (failure) return { reason: hasCode(failure, "DataDamaged") ? "damaged" : "failed", problem: messageOf(failure) };
    if (platform.clock.monotonic() - (this.#uploadingSinceMs ?? Infinity) > SLOW_MS) {
      return { reason: "slow", problem: `An upload has taken more than ${SLOW_MS / 1000} s.` };
    }
    if (station.settings.tiering.enabled || waiting === 0) return HEALTHY;
    const problem =
      "Tiering is off while the bucket holds older messages, so later messages stay on disk to avoid a gap.";
    return {
      reason: "paused",
      problem: `${problem} Switch tiering on, or set tiering.maxAge to expire the messages in the bucket.`,
    };
  }

  #isInUse({ settings }: Station): boolean {
    const { tier, gone } = this.#led.state.contents;
    return tier.holdsBack(settings.tiering.enabled) || tier.needsSweep(gone.expiredBefore) || this.#mayHoldRemoved;
  }

  /** Whether the bucket may hold messages that were superseded or deleted. */
  get #mayHoldRemoved(): boolean {
    const { tier, gone } = this.#led.state.contents;
    return gone.isScattered && tier.horizon > 0;
  }

  /** A task that fails does not hold up the others, so a bucket that refuses deletions still gets its uploads. */
  async #round(station: Station): Promise<void> {
    const { platform, counters, address } = this.#led;
    if (!platform.objectStore) return;
    const origin = originOf(this.#clusterId, station, address.partition);
    const failures: unknown[] = [];
    const recordFailure = (error: unknown): false => {
      failures.push(error);
      if (!hasCode(error, "NotLeader") && !hasCode(error, "Unavailable")) this.#failure = error;
      return false;
    };
    const countAndRecord = (error: unknown): false => {
      if (error instanceof StoreFailure) counters.uploadFailures++;
      return recordFailure(error);
    };
    for (let more = true; more && this.#lasts(station);) {
      failures.length = 0;
      // Without its description, an upload could not be restored.
      await this.#manifestWriter.describe(origin).catch(countAndRecord);
      if (failures.length > 0) break;
      const hasUploaded = await this.#upload(origin, station.settings.tiering).catch(countAndRecord);
      await this.#fold(origin).catch(recordFailure);
      await this.#expiry.run(station.settings, () => this.#lasts(station)).catch(recordFailure);
      const hasCopied = await copyInherited(this.#led, origin, this.#sparse).catch(recordFailure);
      const hasRewritten = await this.#compactor.run(origin).catch(recordFailure);
      more = (await this.#sweep(origin).catch(recordFailure)) || hasUploaded || hasCopied || hasRewritten;
      if (failures.length > 0) this.#compactor.noteUnlisted();
      if (failures.length === 0) this.#failure = undefined;
    }
    if (failures.length > 0) throw failures[0];
  }

  #lasts(station: Station): boolean {
    const { replica, leaderTerm, address } = this.#led;
    return replica.leaderTerm === leaderTerm && address.current?.settings === station.settings;
  }

  /** Resolves with whether it has uploaded something. */
  async #upload(origin: Origin, tiering: TieringSettings): Promise<boolean> {
    const { platform, bucket, counters, state, replica } = this.#led;
    if (tiering.enabled && !pendingUpload(state.contents)) {
      const due = await this.#due(tiering);
      if (due) await commit(this.#led, { op: "upload", upload: due });
    }
    const upload = tiering.enabled ? pendingUpload(state.contents) : undefined;
    this.#uploadingSinceMs = upload && (this.#uploadingSinceMs ?? platform.clock.monotonic());
    if (!upload) return false;
    const job = { ...upload, log: replica.log, messagesOf: (all: readonly Entry[]) => messagesIn(all, upload) };
    const { gone, tier } = state.contents;
    const made = gone.isScattered
      ? await this.#sparse.upload(origin, upload)
      : { ref: await bucket.writer.upload(origin, job) };
    this.#uploadingSinceMs = undefined;
    if (!made) return true;
    counters.segmentsUploaded++;
    await commit(this.#led, { op: "tiered", ...made });
    if (tier.refs.at(-1)?.key !== made.ref.key) this.#compactor.noteUnlisted();
    return true;
  }

  async #due({ uploadAfterMs, export: format }: TieringSettings): Promise<Upload | undefined> {
    const { platform, state, replica } = this.#led;
    const { contents } = state;
    const { firstNeeded: fromSequence } = contents;
    const { cut } = this.#retention;
    if (fromSequence >= contents.nextSequence || (uploadAfterMs === 0 && cut <= fromSequence)) return undefined;
    if (contents.gone.isScattered) return this.#sparse.due(cut, uploadAfterMs, format);
    if (this.#oldest?.of !== fromSequence) {
      const [entry] = await replica.log.read("sequence", fromSequence, 0);
      this.#oldest = entry && { index: entry.index, offset: entry.offset, timeMs: entry.timeMs, of: fromSequence };
    }
    const oldest = this.#oldest;
    if (!oldest) return undefined;
    const applied = { index: replica.appliedIndex + 1, sequence: contents.nextSequence, offset: contents.nextOffset };
    const following = replica.log.segments.find(({ first }) => first.index > oldest.index)?.first;
    let end = following && following.index < applied.index ? following : applied;
    if (end.offset - oldest.offset > OBJECT_BYTES_MAX) {
      let [next] = await replica.log.read("offset", oldest.offset + OBJECT_BYTES_MAX, 0);
      // An entry that is larger than an object should be gets one to itself.
      if (next?.index === oldest.index) [next] = await replica.log.read("index", oldest.index + 1, 0);
      if (next && next.index > oldest.index && next.index < end.index) end = next;
    }
    const ageMs = platform.clock.now() - oldest.timeMs;
    if (!isUploadDue({ contents, cut, ageMs, isFull: end !== applied, uploadAfterMs })) return undefined;
    const range = { firstIndex: oldest.index, endIndex: end.index, fromSequence, endSequence: end.sequence };
    return { ...range, bytes: end.offset - oldest.offset, export: format };
  }

  async #fold(origin: Origin): Promise<void> {
    const { bucket, state } = this.#led;
    const listed = state.contents.tier.foldableWithout((ref) => isInherited(this.#led, origin, ref));
    if (!listed) return;
    const version = state.contents.gone.isScattered ? this.#sparse.newVersion() : undefined;
    await commit(this.#led, { op: "folded", page: await bucket.writer.writePage(origin, listed, version) });
  }

  /** Resolves with whether more is left to delete. */
  async #sweep(origin: Origin): Promise<boolean> {
    const { bucket, state } = this.#led;
    const { tier, gone } = state.contents;
    // Neither the backup nor a manifest may name an object that has gone.
    const before = Math.min(gone.expiredBefore, this.#backup.expiredBefore);
    if (before < Math.min(gone.expiredBefore, tier.horizon)) this.#backup.hurry();
    await this.#manifestWriter.describe(origin, tier.needsSweep(before));
    await this.#manifestWriter.deleteReplaced();
    if (!tier.needsSweep(before)) return false;
    if (!(await bucket.writer.sweep(origin, before))) return true;
    const [first] = tier.refs;
    // It only corrects the reported size, and a borrowed page may have been replaced by its owner.
    const bytes = first ? await bucket.reader.bytesBefore(first, before).catch(orZeroIfMissing) : 0;
    await commit(this.#led, { op: "swept", before, bytes });
    return false;
  }
}

function* messagesIn(entries: readonly Entry[], { fromSequence }: Upload): Generator<ExportedMessage> {
  for (const entry of entries) {
    const batch = bodyOf(entry);
    for (let at = firstRecordAt(batch), sequence = entry.sequence; at < batch.length; sequence++) {
      const [start, payloadStart, end] = [headersAt(batch, at), payloadAt(batch, at), recordEnd(batch, at)];
      const content = { headers: batch.subarray(start, payloadStart), payload: batch.subarray(payloadStart, end) };
      if (sequence >= fromSequence) yield { sequence, timeMs: entry.timeMs, subject: subjectAt(batch, at), ...content };
      at = end;
    }
  }
}
