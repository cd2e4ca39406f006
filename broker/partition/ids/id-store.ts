// One replica's message ids on disk: writes its sealed tables as runs, merges and repairs those, and looks ids up.
// A run replaces what it was made from only once it is durable, and a restart begins from the runs of the last snapshot.

import type { Budget } from "../../base/budget.ts";
import { BrokerError, hasCode } from "../../base/errors.ts";
import type { Cancel } from "../../platform/interfaces.ts";
import { type GuardedPlatform, type PeerService, type Replica, ReplyWithBytes } from "../../replication/index.ts";
import type { Attachment } from "../../storage/index.ts";
import { type Duplicates, type IdRun, type IdTable, MessageIds, type Partition } from "../state/index.ts";
import type { FilterCache } from "./filter-cache.ts";
import { countOf, planMerge } from "./merge-plan.ts";
import { RunFiles } from "./run-files.ts";
import { type HashRange, pagesFor, runBytes } from "./run-layout.ts";
import type { RunLookup } from "./run-lookup.ts";
import { type IdMethods, readRows, type RowsRequest, RunRepair } from "./run-repair.ts";

const TABLES_PER_RUN_MAX = 4;
/** A merge of more than this many tables' ids takes long, and must not keep the small ones waiting. */
const LARGE_MERGE_TABLES = 16;
/** A stripe, a piece of the file, and what is read for them. */
const WORK_BYTES = 4 * 1024 * 1024;
const RETRY_MS = 1000;
const NO_RUNS: readonly IdRun[] = [];

/** What the stores of one broker share. */
export interface IdStoreHost {
  readonly platform: GuardedPlatform;
  /** A table is sealed when it has this many ids. */
  readonly tableRows: number;
  readonly filters: FilterCache;
  readonly lookup: RunLookup;
  readonly service: PeerService<IdMethods>;
  readonly lanes: Readonly<Record<"tables" | "smallMerges" | "largeMerges" | "repairs", Budget>>;
  /** Whether tables take so much memory that those which wait for the disk must go first. */
  readonly isOverdrawn: boolean;
  onResized(deltaBytes: number): void;
  onRepaired(group: number, action: string): void;
}

export class IdStore {
  readonly #host: IdStoreHost;
  readonly #state: Partition;
  #replica: Replica | undefined;
  #memoryBytes = 0;
  #held: { readonly runs: readonly IdRun[]; readonly release?: Cancel } = { runs: NO_RUNS };
  /** The tables and runs that some work is about to replace. */
  #busy: readonly (IdTable | IdRun)[] = [];
  #corrupt: readonly IdRun[] = NO_RUNS;
  /** Work is tried again every second, and the same reason is logged once. */
  #lastFailure = "";

  constructor(host: IdStoreHost, state: Partition) {
    this.#host = host;
    this.#state = state;
  }

  get runs(): readonly IdRun[] {
    return this.#ids?.runs ?? NO_RUNS;
  }

  /** What sealing its table would free. */
  get activeBytes(): number {
    return this.#ids?.active.memoryBytes ?? 0;
  }

  get isBacklogged(): boolean {
    return this.#host.isOverdrawn && (this.#ids?.sealed.length ?? 0) > 0;
  }

  open(replica: Replica): void {
    this.#replica = replica;
    this.advance();
  }

  close(): void {
    this.#replica = undefined;
    this.dropFilters();
    this.#resize(0);
  }

  /** Starts whatever work the state now calls for. */
  advance(): void {
    const ids = this.#ids;
    const replica = this.#replica;
    if (!ids || !replica || replica.attachments.isClosed) return;
    if (ids.active.count >= this.#host.tableRows) ids.seal();
    if (ids.sealed.length > 0) this.#writeTables(replica, ids);
    if (ids.runs !== this.#held.runs) this.#onRunsChanged(replica, ids);
    this.#resize(ids.memoryBytes);
  }

  seal(): void {
    this.#ids?.seal();
    this.advance();
  }

  dropFilters(): void {
    for (const run of this.#held.runs) this.#host.filters.drop(run);
  }

  /** Among the ids that are applied by now. It fails with `Unavailable` where it cannot tell yet. */
  findDuplicates(records: Buffer, count: number, nowMs: number): Duplicates | Promise<Duplicates> {
    const { ids } = this.#state;
    if (!(ids instanceof MessageIds)) return ids.findDuplicates(records, nowMs);
    if (!this.#replica || this.isBacklogged)
      throw new BrokerError("Unavailable", "The leader has more message ids waiting for its disk than it can hold.");
    const { runs } = ids;
    const found = this.#host.lookup.complete(this.#replica.attachments, runs, ids.lookUp(records, count, nowMs), nowMs);
    if (!(found instanceof Promise)) return found;
    return found.catch((error: unknown) => {
      if (!hasCode(error, "DataDamaged")) throw error;
      throw new BrokerError("Unavailable", "A file of message ids is corrupt, and is being repaired.");
    });
  }

  onCorrupt({ name }: Attachment): void {
    const ids = this.#ids;
    const run = ids?.runs.find((one) => one.name === name);
    if (!ids || !run || !this.#replica || this.#corrupt.includes(run)) return;
    this.#corrupt = [...this.#corrupt, run];
    const fields = { group: this.#replica.group, file: name };
    this.#host.platform.logger.error(fields, "A file of message ids is corrupt");
    this.#planRunWork(this.#replica, ids);
  }

  async readRows(request: RowsRequest): Promise<ReplyWithBytes<number>> {
    const ids = this.#ids;
    const { nextSequence } = this.#state.contents;
    if (!this.#replica || (!ids && nextSequence > request.lastSequence)) throw notOpen();
    if (!ids || nextSequence <= request.lastSequence) return new ReplyWithBytes(nextSequence, []);
    const files = new RunFiles(this.#replica.attachments, ids.runs);
    return new ReplyWithBytes(nextSequence, await readRows(ids, files, request).finally(() => files.release()));
  }

  get #ids(): MessageIds | undefined {
    const { ids } = this.#state;
    return ids instanceof MessageIds ? ids : undefined;
  }

  #resize(bytes: number): void {
    const deltaBytes = bytes - this.#memoryBytes;
    this.#memoryBytes = bytes;
    if (deltaBytes !== 0) this.#host.onResized(deltaBytes);
  }

  #onRunsChanged(replica: Replica, ids: MessageIds): void {
    const { runs } = ids;
    const before = this.#held;
    this.#held = { runs, release: replica.attachments.hold(runs) };
    before.release?.();
    for (const run of before.runs) if (!runs.includes(run)) this.#host.filters.drop(run);
    this.#corrupt = this.#corrupt.filter((run) => runs.includes(run));
    this.#planRunWork(replica, ids);
  }

  #writeTables(replica: Replica, ids: MessageIds): void {
    // One at a time, so that runs follow each other without gaps.
    if (ids.sealed.some((table) => this.#busy.includes(table))) return;
    const tables = ids.sealed.slice(0, TABLES_PER_RUN_MAX);
    const sources = tables.map(({ rows }) => () => [rows]);
    this.#replace(replica, ids, tables, this.#host.lanes.tables, async (files) => [
      await files.write(sources, countOf(tables), ids.timeMs),
    ]);
  }

  #planRunWork(replica: Replica, ids: MessageIds): void {
    const { lanes, tableRows } = this.#host;
    for (const run of this.#corrupt)
      if (!this.#busy.includes(run))
        this.#replace(replica, ids, [run], lanes.repairs, (files) => this.#repair(replica, ids, files, run));
    const runs = planMerge(ids.runs, (run) => !this.#busy.includes(run));
    if (!runs) return;
    const lane = countOf(runs) > LARGE_MERGE_TABLES * tableRows ? lanes.largeMerges : lanes.smallMerges;
    this.#replace(replica, ids, runs, lane, async (files) => {
      this.#requireRoom(runBytes(pagesFor(countOf(runs))));
      const sources = runs.map((run) => (hashes: HashRange) => {
        this.#requireRoom(0);
        return files.rowsOf(run, hashes);
      });
      return [await files.write(sources, countOf(runs), ids.timeMs)];
    });
  }

  /** A merge can wait. If it took the last of the disk, it would also stop the purge that could make room. */
  #requireRoom(bytes: number): void {
    if (!this.#host.platform.disk.canSpare(bytes))
      throw new BrokerError("DiskFull", "The disk has too little free space to merge files of message ids.");
  }

  async #repair(replica: Replica, ids: MessageIds, files: RunFiles, run: IdRun): Promise<readonly IdRun[]> {
    const { service, tableRows, platform } = this.#host;
    const { runs, lostPages } = await new RunRepair({ replica, ids, files, service, tableRows }, run).repair();
    const { firstSequence, lastSequence, untilMs } = run;
    if (lostPages === 0) this.#host.onRepaired(replica.group, "rewrote a file of message ids");
    else {
      const fields = { group: replica.group, firstSequence, lastSequence, untilMs };
      platform.logger.error(
        fields,
        "Some message ids are corrupt and have no copy, so their duplicates will not be detected",
      );
    }
    return runs;
  }

  /** Makes runs in the background, and puts them in the place of their sources. */
  #replace(
    replica: Replica,
    ids: MessageIds,
    sources: readonly (IdTable | IdRun)[],
    lane: Budget,
    make: (files: RunFiles) => Promise<readonly IdRun[]>,
  ): void {
    const { memory, logger, clock, halt } = this.#host.platform;
    const files = new RunFiles(
      replica.attachments,
      sources.filter((source) => "name" in source),
    );
    // A snapshot from the leader replaces `ids`, and the work with it.
    const isWanted = (): boolean => this.#ids === ids && !replica.attachments.isClosed;
    this.#busy = [...this.#busy, ...sources];
    const work = async (): Promise<void> => {
      if (!isWanted() || sources.every(({ untilMs }) => untilMs <= ids.timeMs)) return;
      const lease = memory.background.charge(WORK_BYTES);
      ids.replace(sources, await make(files).finally(() => lease.release()));
      // The snapshot on disk still names the corrupt file.
      if (this.#corrupt.some((run) => sources.includes(run)) && isWanted()) replica.persistState().catch(halt);
    };
    lane
      .run(1, work)
      .catch(async (error: unknown) => {
        if (!(error instanceof BrokerError)) throw error;
        if (!isWanted()) return;
        const fields = { group: replica.group, reason: error.message };
        if (error.message !== this.#lastFailure) logger.warn(fields, "Cannot write a file of message ids yet");
        this.#lastFailure = error.message;
        await new Promise<void>((resolve) => clock.after(RETRY_MS, resolve));
      })
      .then(() => {
        this.#busy = this.#busy.filter((source) => !sources.includes(source));
        this.advance();
        files.release();
        if (isWanted()) this.#planRunWork(replica, ids);
      })
      .catch(halt);
  }
}

export function notOpen(): BrokerError {
  return new BrokerError("Unavailable", "This broker's replica of the partition is not open.");
}
