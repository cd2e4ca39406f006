// The backup's way to the bucket. It bounds how much is in transit, and charges that to the memory budget without
// waiting for it, so that tiering's uploads do not hold up a backup.

import { Budget } from "../base/budget.ts";
import type { MemoryPool } from "../base/memory/pool.ts";
import type { Compression, ObjectStore, Platform } from "../platform/interfaces.ts";
import { corruptionError, decodeEntries, type Entry } from "../storage/index.ts";
import type { Chunk } from "./layout.ts";

const TRANSFERS_AT_ONCE = 4;
/** A chunk is in memory as entries, joined, and compressed. */
const COPIES = 3;
/** All transfers together take about this share of the memory for uploads. */
const MEMORY_SHARE = 0.5;
const CHUNK_BYTES = { min: 512 * 1024, max: 8 * 1024 * 1024 };
const DELETIONS_AT_ONCE = 8;

export class BackupStore {
  readonly objects: ObjectStore;
  /** The size at which a chunk ends. */
  readonly chunkBytes: number;
  readonly #compression: Compression;
  readonly #memory: MemoryPool;
  readonly #transfers = new Budget(TRANSFERS_AT_ONCE);
  /** The thread pool also does the syncs that publishes wait for. */
  readonly #codings = new Budget(1);

  constructor(objects: ObjectStore, { compression, memory }: Pick<Platform, "compression" | "memory">) {
    this.objects = objects;
    this.#compression = compression;
    this.#memory = memory.uploads;
    const share = Math.floor((memory.uploads.limitBytes * MEMORY_SHARE) / (TRANSFERS_AT_ONCE * COPIES));
    this.chunkBytes = Math.max(CHUNK_BYTES.min, Math.min(CHUNK_BYTES.max, share));
  }

  /**
   * Runs work that holds one object of this size in memory. A long upload takes a turn for each object, and so starves
   * no other. A chunk that a large message has swollen takes several turns at once, or all of them.
   */
  transfer<Result>(work: () => Promise<Result>, bytes = 0): Promise<Result> {
    const turns = this.turnsFor(bytes);
    return this.#transfers.run(turns, () => this.holding(turns * COPIES * this.chunkBytes, work));
  }

  turnsFor(bytes: number): number {
    return Math.min(TRANSFERS_AT_ONCE, Math.max(1, Math.floor(bytes / this.chunkBytes)));
  }

  async holding<Result>(bytes: number, work: () => Promise<Result>): Promise<Result> {
    const lease = this.#memory.charge(bytes);
    try {
      return await work();
    } finally {
      lease.release();
    }
  }

  async putChunk(key: string, entries: readonly Entry[]): Promise<void> {
    const compress = () => this.#compression.deflate(Buffer.concat(entries.map(({ bytes }) => bytes)));
    await this.objects.put(key, await this.#codings.run(1, compress));
  }

  /** Fails with `DataDamaged` unless the object holds just the chunk's entries, each intact. */
  async getChunk(folder: string, { name, firstIndex, endIndex, plainBytes }: Chunk): Promise<Entry[]> {
    const stored = await this.objects.get(folder + name);
    if (!stored) throw corruptionError(`The object ${folder}${name}`, "it is missing");
    const plain = await this.#codings.run(1, () =>
      this.#compression.inflate(stored, plainBytes).catch(() => undefined),
    );
    const entries = plain && decodeEntries(plain);
    if (entries?.length === endIndex - firstIndex && entries.every(({ index }, place) => index === firstIndex + place))
      return entries;
    throw corruptionError(`The object ${folder}${name}`, "it fails its checksums");
  }

  /** What is under a folder, without the folder's own name. With `folders`, the folders in it, without their `/`. */
  async namesIn(folder: string, folders = false): Promise<string[]> {
    const names: string[] = [];
    for await (const key of this.objects.list(folder, { folders }))
      names.push(key.slice(folder.length, folders ? -1 : undefined));
    return names;
  }

  /** Deletes all that is under a folder. */
  async empty(folder: string): Promise<void> {
    const keys: string[] = [];
    for await (const key of this.objects.list(folder))
      if (keys.push(key) === DELETIONS_AT_ONCE) await this.remove("", keys.splice(0));
    await this.remove("", keys);
  }

  async remove(folder: string, names: readonly string[]): Promise<void> {
    for (let done = 0; done < names.length; done += DELETIONS_AT_ONCE)
      await Promise.all(names.slice(done, done + DELETIONS_AT_ONCE).map((name) => this.objects.remove(folder + name)));
  }
}
