// The part of the backup that the catalog's leader does during one term: it saves the catalog, works out the recovery
// point from what the partitions' leaders report, and deletes what belonged to removed stations.

import { hasCode, messageOf } from "../base/errors.ts";
import { type LeaderTerm, notLeader } from "../replication/index.ts";
import { readRevision, writeRevision } from "../tiering/index.ts";
import type { EncryptionDependencies } from "../webhooks/encryption.ts";
import { type BackupKeys, copyCatalog } from "./catalog-copy.ts";
import { catalogFolder, DOCUMENT_FORMAT, partitionFolder, partitionsFolder } from "./layout.ts";
import { type Summary, summaryFolder } from "./layout.ts";
import { UPLOAD_SHARE } from "./pace.ts";
import type { PartitionReport } from "./partition-backup.ts";
import type { BackupStore } from "./store.ts";

/** A removed partition's leader may still have had an upload under way, so its folder is looked for again. */
const SWEEP_MS = { again: 60_000, always: 3_600_000 };
const NO_SUMMARY = { writtenAtMs: 0, recoveryPointMs: 0, raftGroups: [] };

/** What the catalog's leader tells every broker. */
export interface Progress {
  /** As in `Summary`. */
  readonly recoveryPointMs: number;
  /** Since when the first complete backup has been awaited. */
  readonly sinceMs: number;
  /** When the bucket was last found to lack the summary or the catalog, or 0. */
  readonly lostAtMs: number;
  readonly problem: string;
}

export interface CoordinatorParts {
  readonly store: BackupStore;
  readonly keys: BackupKeys;
  readonly recoveryPointMs: number;
  /** From every broker that answers. None counts on what it knew of the bucket before `lostAtMs`. */
  survey(lostAtMs: number): Promise<PartitionReport[]>;
}

export class Coordinator {
  readonly leaderTerm: LeaderTerm;
  readonly #deps: EncryptionDependencies;
  readonly #parts: CoordinatorParts;
  /** By Raft group. */
  #savedAtMs = new Map<number, number>();
  #catalog = { index: 0, savedAtMs: 0, nextGroup: 0, raftGroups: new Set<number>() };
  /** Undefined until the bucket has been asked. */
  #summary: Pick<Summary, "writtenAtMs" | "recoveryPointMs" | "raftGroups"> | undefined;
  #sweepAtMs = 0;
  #sweeping: Promise<void> | undefined;
  #sweepProblem = "";
  #count = 0;

  constructor(deps: EncryptionDependencies, parts: CoordinatorParts, leaderTerm: LeaderTerm) {
    this.#deps = deps;
    this.#parts = parts;
    this.leaderTerm = leaderTerm;
  }

  /** Someone waits for the changes before `wantedAtMs`. A failure is reported in the result. */
  async round(before: Progress, wantedAtMs: number): Promise<Progress> {
    const { catalog, platform } = this.#deps;
    const nowMs = Math.floor(platform.clock.now());
    // An empty cluster leaves nothing in the bucket that a restore could take for the latest backup.
    if (catalog.state.isUnused) return { ...before, recoveryPointMs: nowMs, sinceMs: nowMs, problem: "" };
    let progress = before;
    try {
      if (!this.#summary) progress = await this.#load(progress, nowMs);
      const hasChanged = await this.#saveCatalog(nowMs);
      const reports = await this.#parts.survey(progress.lostAtMs);
      const recoveryPointMs = Math.max(progress.recoveryPointMs, this.#oldestOf(reports));
      const isWanted = (this.#summary?.recoveryPointMs ?? 0) < wantedAtMs && recoveryPointMs >= wantedAtMs;
      if (hasChanged || isWanted || this.#isSummaryDue(recoveryPointMs)) {
        if (await this.#isLost()) return this.#startAgain(nowMs);
        await this.#saveSummary(recoveryPointMs);
      }
      this.#sweepIfDue();
      const problem = reports.find((report) => report.problem !== "")?.problem ?? this.#sweepProblem;
      return { ...progress, recoveryPointMs, problem };
    } catch (error) {
      if (hasCode(error, "NotLeader")) return progress;
      return { ...progress, problem: `Cannot back up the catalog. ${messageOf(error)}` };
    }
  }

  get #cluster(): string {
    return this.#deps.replicator.clusterId;
  }

  async #load(progress: Progress, nowMs: number): Promise<Progress> {
    const found = await readRevision<Summary>(this.#parts.store.objects, summaryFolder(this.#cluster)).catch(
      (error: unknown) => (hasCode(error, "DataDamaged") ? undefined : Promise.reject(error)),
    );
    this.#summary = found ?? NO_SUMMARY;
    if (found?.recoveryPointMs)
      return { ...progress, recoveryPointMs: Math.max(found.recoveryPointMs, progress.recoveryPointMs) };
    const sinceMs = Math.max(progress.sinceMs, progress.recoveryPointMs);
    // The backup may have been deleted before an earlier coordinator could notice.
    return { ...progress, recoveryPointMs: 0, sinceMs, lostAtMs: found ? progress.lostAtMs : nowMs };
  }

  /** Whether the last summary or the catalog has gone from the bucket. */
  async #isLost(): Promise<boolean> {
    if (!this.#summary?.writtenAtMs) return false;
    const listings = [summaryFolder, catalogFolder].map((folderOf) =>
      this.#parts.store.namesIn(folderOf(this.#cluster)),
    );
    return (await Promise.all(listings)).some((names) => names.length === 0);
  }

  #startAgain(nowMs: number): Progress {
    this.#deps.platform.logger.warn({}, "The backup was deleted from the bucket, so it is being created again");
    this.#savedAtMs.clear();
    this.#summary = NO_SUMMARY;
    this.#catalog = { ...this.#catalog, index: 0, savedAtMs: 0 };
    return { recoveryPointMs: 0, sinceMs: nowMs, lostAtMs: nowMs, problem: "" };
  }

  /** Resolves with whether it had changed. */
  async #saveCatalog(nowMs: number): Promise<boolean> {
    const { state, replica } = this.#deps.catalog;
    const index = replica?.appliedIndex ?? 0;
    if (index === this.#catalog.index) {
      this.#catalog.savedAtMs = nowMs;
      return false;
    }
    const raftGroups = new Set(
      [...state.stations.values()].flatMap(({ placements }) => placements.map(({ id }) => id)),
    );
    const saved = { index, savedAtMs: nowMs, nextGroup: state.nextGroup, raftGroups };
    await this.#write(catalogFolder(this.#cluster), copyCatalog(this.#deps, state, this.#parts.keys));
    const kept = [...this.#catalog.raftGroups].filter((id) => raftGroups.has(id)).length;
    const hasRemoved = kept + saved.nextGroup - this.#catalog.nextGroup > raftGroups.size;
    if (hasRemoved || kept < this.#catalog.raftGroups.size) this.#sweepAtMs = 0;
    this.#catalog = saved;
    // Until the next one is written, the summary may name partitions that are about to be deleted.
    if (this.#summary) this.#summary = { ...this.#summary, writtenAtMs: Math.min(1, this.#summary.writtenAtMs) };
    return true;
  }

  #oldestOf(reports: readonly PartitionReport[]): number {
    const known = new Map([...this.#catalog.raftGroups].map((id) => [id, this.#savedAtMs.get(id) ?? 0]));
    for (const { raftGroup, savedAtMs } of reports)
      if (savedAtMs > (known.get(raftGroup) ?? Infinity)) known.set(raftGroup, savedAtMs);
    this.#savedAtMs = known;
    return [...known.values()].reduce((oldest, atMs) => Math.min(oldest, atMs), this.#catalog.savedAtMs);
  }

  #isSummaryDue(recoveryPointMs: number): boolean {
    const { writtenAtMs = 0, recoveryPointMs: written = 0 } = this.#summary ?? {};
    if (written === 0 && recoveryPointMs > 0) return true;
    return this.#deps.platform.clock.now() - writtenAtMs >= UPLOAD_SHARE * this.#parts.recoveryPointMs;
  }

  async #saveSummary(recoveryPointMs: number): Promise<void> {
    const { catalog, platform } = this.#deps;
    const { restored, stations } = catalog.state;
    const earlier = new Set(this.#summary?.raftGroups);
    const saved = [...this.#savedAtMs].flatMap(([id, atMs]) => (atMs > 0 || earlier.has(id) ? id : []));
    const summary: Summary = {
      writtenAtMs: Math.floor(platform.clock.now()),
      recoveryPointMs,
      raftGroups: saved,
      targetMs: this.#parts.recoveryPointMs,
      stations: stations.size,
      restored: restored && { from: restored.from, atMs: restored.atMs },
    };
    await this.#write(summaryFolder(this.#cluster), summary);
    this.#summary = summary;
  }

  async #write(folder: string, content: object): Promise<void> {
    const { objects } = this.#parts.store;
    const { replica } = this.#deps.catalog;
    if (replica?.leaderTerm !== this.leaderTerm) throw notLeader();
    const fence = { term: replica.raft.term, count: ++this.#count, confirm: () => this.leaderTerm.confirm() };
    await this.#parts.store.remove("", await writeRevision(objects, folder, content, fence, DOCUMENT_FORMAT));
  }

  /** In the background, since a large station takes long to delete. */
  #sweepIfDue(): void {
    const { clock } = this.#deps.platform;
    if (this.#sweeping || clock.monotonic() < this.#sweepAtMs) return;
    const pauseMs = this.#sweepAtMs === 0 ? SWEEP_MS.again : SWEEP_MS.always;
    this.#sweepAtMs = clock.monotonic() + pauseMs;
    this.#sweeping = this.#sweep()
      .then(() => void (this.#sweepProblem = ""))
      .catch((error: unknown) => {
        this.#sweepProblem = `Cannot delete the backups of removed stations. ${messageOf(error)}`;
        this.#sweepAtMs = 0;
      })
      .finally(() => (this.#sweeping = undefined));
  }

  /** A Raft group's number is never used again, so what the saved catalog has removed is removed for good. */
  async #sweep(): Promise<void> {
    const { store } = this.#parts;
    const { nextGroup, raftGroups } = this.#catalog;
    for (const id of (await store.namesIn(partitionsFolder(this.#cluster), true)).map(Number)) {
      if (!(id > 0 && id < nextGroup) || raftGroups.has(id)) continue;
      const folder = partitionFolder(this.#cluster, id);
      await store.remove(folder, await store.namesIn(folder));
    }
  }
}
