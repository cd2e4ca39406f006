// The id stores of all of a broker's partitions. It keeps their tables within one share of the memory budget, however
// many there are, and lets only a few write at a time.

import { Budget } from "../../base/budget.ts";
import type { MemoryAccount } from "../../base/memory/budget.ts";
import type { GuardedPlatform, PeerService, Replicator } from "../../replication/index.ts";
import type { Partition } from "../state/index.ts";
import { FilterCache } from "./filter-cache.ts";
import { IdStore, type IdStoreHost, notOpen } from "./id-store.ts";
import { RunLookup } from "./run-lookup.ts";
import type { IdMethods } from "./run-repair.ts";

/** A table's array doubles, so this leaves room for one more batch in 65,536 rows. */
const TABLE_ROWS = 56_000;
/** Beyond this the largest tables are written early, and beyond twice this their partitions wait for the disk. */
const BUDGET_SHARE = 1 / 10;
/** Of that share, what is left in the tables that were not sealed. */
const LEFT_SHARE = 3 / 4;
/** The other replica may have to read a far larger run. */
const READ_ROWS_TIMEOUT_MS = 30_000;

export class IdStores implements IdStoreHost {
  readonly platform: GuardedPlatform;
  readonly tableRows: number;
  readonly filters: FilterCache;
  readonly lookup: RunLookup;
  readonly service: PeerService<IdMethods>;
  readonly lanes = {
    tables: new Budget(4),
    smallMerges: new Budget(2),
    largeMerges: new Budget(1),
    repairs: new Budget(2),
  };
  readonly #replicator: Pick<Replicator, "onRepaired">;
  readonly #stores = new Map<number, IdStore>();
  readonly #account: MemoryAccount;
  readonly #limitBytes: number;
  /** How much the tables have grown since the largest were last sealed. */
  #grownBytes = 0;

  constructor(
    platform: GuardedPlatform,
    replicator: Pick<Replicator, "peerRpc" | "onRepaired">,
    tableRows = TABLE_ROWS,
  ) {
    this.platform = platform;
    this.tableRows = tableRows;
    this.filters = new FilterCache(platform.memory, platform.clock);
    this.lookup = new RunLookup(this.filters);
    this.service = replicator.peerRpc.register<"ids", IdMethods>("ids", READ_ROWS_TIMEOUT_MS, {
      readRows: (request) => this.#stores.get(request.group)?.readRows(request) ?? Promise.reject(notOpen()),
    });
    this.#replicator = replicator;
    this.#account = platform.memory.state("ids");
    this.#limitBytes = platform.memory.limitBytes * BUDGET_SHARE;
  }

  get isOverdrawn(): boolean {
    return this.#account.bytes > 2 * this.#limitBytes;
  }

  add(group: number, state: Partition): IdStore {
    this.remove(group);
    const store = new IdStore(this, state);
    this.#stores.set(group, store);
    return store;
  }

  remove(group: number): void {
    this.#stores.get(group)?.close();
    this.#stores.delete(group);
  }

  onRepaired(group: number, action: string): void {
    this.#replicator.onRepaired(group, action);
  }

  onResized(deltaBytes: number): void {
    this.#account.resize(this.#account.bytes + deltaBytes);
    this.#grownBytes += Math.max(0, deltaBytes);
    // Sorting every store for each batch would cost more than the little that it frees.
    if (this.#account.bytes <= this.#limitBytes || this.#grownBytes < this.#limitBytes * (1 - LEFT_SHARE)) return;
    this.#grownBytes = 0;
    let keptBytes = 0;
    for (const store of [...this.#stores.values()].sort((a, b) => a.activeBytes - b.activeBytes))
      if ((keptBytes += store.activeBytes) > this.#limitBytes * LEFT_SHARE) store.seal();
  }
}
