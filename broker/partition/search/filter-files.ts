// One replica's key filters on disk, so that a search after a restart or a failover need not read every message.
//
// They are a cache, and nothing here is synced. A filter that wrongly lacks a key would hide a message, so two checks
// guard every read. The manifest has each file's length and checksum, which rejects torn, corrupt and left-over files.
// It also names a Raft entry that follows everything that the filters were built from. If the log does not lead
// through that entry, as after `railhead recover`, sequences may have been given to other messages, and all is ignored.
//
// Compaction and tiering free the log's space while the first sequence stays, so files are also deleted for those.

import { crc32 } from "node:zlib";
import { messageOf } from "../../base/errors.ts";
import { sortableName } from "../../base/bytes.ts";
import type { GuardedPlatform, Replica } from "../../replication/index.ts";
import { encodeDocument, type Layout, Magic, readIntactDocument } from "../../storage/index.ts";
import { type Partition, type Range, RangeSet } from "../state/index.ts";

export const BLOCK_MESSAGES = 4096;
const BLOCKS_PER_FILE = 128;
const FILE_MESSAGES = BLOCKS_PER_FILE * BLOCK_MESSAGES;
/** So many files, of 1 MiB each, are kept for the messages from before the start of the log on disk. */
const FILES_BEFORE_LOG_MAX = 64;
const MANIFEST = "filters";
const EXTENSION = ".flt";
/** A record has its block's place in the file (2), the filter's length (2), and the filter. */
const RECORD_HEADER_BYTES = 4;
/** Further writes are dropped while the disk is this far behind. */
const QUEUED_MAX = 4;

/** The Bloom filter of a complete block of sequences. It is empty if no message there has a key or an id. */
export type BlockFilter = readonly [block: number, bits: Buffer];

export interface LogPlace {
  readonly index: number;
  readonly term: number;
}

/** The replica whose filters these are. */
export interface FilteredReplica {
  readonly replica: Replica | undefined;
  readonly state: Pick<Partition, "contents">;
}

interface Manifest {
  /** Tells this log from an earlier one in the same folder, whose terms were counted from 1 too. */
  readonly founder: string;
  readonly builtBefore: LogPlace;
  readonly blocks: readonly Range[];
  readonly files: readonly (readonly [file: number, bytes: number, checksum: number])[];
}

export const fileOf = (block: number): number => Math.floor(block / BLOCKS_PER_FILE);
const blocksOf = (file: number): [number, number] => [file * BLOCKS_PER_FILE, (file + 1) * BLOCKS_PER_FILE];
const nameOf = (file: number): string => `${sortableName(file)}${EXTENSION}`;

/** One leader wrote all entries of a term, so one that has been dropped led up to the log's start if they share it. */
function leadsThrough({ raft: { log } }: Replica, { index, term }: LogPlace): boolean {
  return log.termAt(Math.max(index, log.start.index)) === term;
}

function encodeRecord([block, bits]: BlockFilter): Buffer[] {
  const header = Buffer.alloc(RECORD_HEADER_BYTES);
  header.writeUInt16LE(block % BLOCKS_PER_FILE, 0);
  header.writeUInt16LE(bits.length, 2);
  return [header, bits];
}

export class FilterFiles {
  readonly #platform: GuardedPlatform;
  readonly #directory: string;
  readonly #founder: string;
  readonly #hosted: FilteredReplica;
  #writes = Promise.resolve();
  #queued = 0;
  #isClosed = false;

  constructor(platform: GuardedPlatform, { directory }: Layout, founder: string, hosted: FilteredReplica) {
    this.#platform = platform;
    this.#directory = directory;
    this.#founder = founder;
    this.#hosted = hosted;
  }

  /** The filters in a file. It reads none unless one of them is wanted. */
  async read(file: number, isWanted: (block: number) => boolean): Promise<BlockFilter[]> {
    const manifest = await this.#manifest();
    const [, bytes, checksum] = manifest?.files.find(([number]) => number === file) ?? [];
    const saved = new RangeSet(manifest?.blocks).slice(...blocksOf(file));
    if (bytes === undefined || !saved.firstValues(BLOCKS_PER_FILE).some(isWanted)) return [];
    const content = await this.#platform.disk.read(this.#path(nameOf(file)), 0, bytes).catch(() => undefined);
    if (content?.length !== bytes || crc32(content) !== checksum) {
      void this.#enqueue(() => this.#discard(file));
      return [];
    }
    const filters: BlockFilter[] = [];
    for (let at = 0; at < bytes;) {
      const block = file * BLOCKS_PER_FILE + content.readUInt16LE(at);
      const start = at + RECORD_HEADER_BYTES;
      at = start + content.readUInt16LE(at + 2);
      filters.push([block, content.subarray(start, at)]);
    }
    return filters;
  }

  /** Appends the filters that it lacks, and deletes the files that are not worth keeping. It may do nothing, and never fails. */
  add(filters: readonly BlockFilter[], builtBefore: LogPlace, firstBlock: number): Promise<void> {
    if (this.#queued >= QUEUED_MAX) return Promise.resolve();
    const bytes = filters.reduce((sum, [, bits]) => sum + RECORD_HEADER_BYTES + bits.length, 0);
    const lease = this.#platform.memory.background.charge(bytes);
    const work = (): Promise<void> =>
      this.#add(this.#platform.disk.canSpare(bytes) ? filters : [], builtBefore, fileOf(firstBlock));
    return this.#enqueue(work).finally(() => lease.release());
  }

  /** Resolves once it will write nothing more, so that the folder can be deleted. */
  close(): Promise<void> {
    this.#isClosed = true;
    return this.#writes;
  }

  async #add(filters: readonly BlockFilter[], place: LogPlace, firstFile: number): Promise<void> {
    const before = await this.#manifest();
    const { replica } = this.#hosted;
    // A follower that is behind cannot tell yet whether these are of its own log.
    if (!replica || !leadsThrough(replica, place) || (!before && filters.length === 0)) return;
    const oldestFile = Math.floor(replica.log.start.nextSequence / FILE_MESSAGES) - FILES_BEFORE_LOG_MAX;
    const isKept = (file: number): boolean => file >= Math.max(firstFile, oldestFile) && !this.#isSparse(file);
    const blocks = new RangeSet(before?.blocks);
    const files = new Map(before?.files.map((one) => [one[0], one]));
    const dropped = [...files.keys()].filter((file) => !isKept(file));
    for (const file of dropped) {
      files.delete(file);
      blocks.remove(...blocksOf(file));
    }
    const missing = filters.filter(([block]) => !blocks.has(block) && isKept(fileOf(block)));
    for (const file of new Set(missing.map(([block]) => fileOf(block)))) {
      const added = Buffer.concat(missing.filter(([block]) => fileOf(block) === file).flatMap(encodeRecord));
      const [, bytes = 0, checksum = 0] = files.get(file) ?? [];
      await this.#write(nameOf(file), added, bytes);
      files.set(file, [file, bytes + added.length, crc32(added, checksum)]);
    }
    for (const [block] of missing) blocks.add(block, block + 1);
    const builtBefore = before && before.builtBefore.index > place.index ? before.builtBefore : place;
    await this.#save({ founder: this.#founder, builtBefore, blocks: blocks.ranges, files: [...files.values()] });
    if (before && dropped.length === 0) return;
    const kept = new Set([...files.keys()].map(nameOf));
    for (const name of await this.#platform.disk.list(this.#directory))
      if (name.endsWith(EXTENSION) && !kept.has(name)) await this.#platform.disk.remove(this.#path(name));
  }

  /** Whether so few of a complete file's messages are left that a search may as well read them. */
  #isSparse(file: number): boolean {
    const { contents } = this.#hosted.state;
    const end = (file + 1) * FILE_MESSAGES;
    return end <= contents.nextSequence && contents.countBetween(end - FILE_MESSAGES, end) < BLOCK_MESSAGES;
  }

  async #discard(file: number): Promise<void> {
    const manifest = await this.#manifest();
    if (!manifest) return;
    const blocks = new RangeSet(manifest.blocks);
    blocks.remove(...blocksOf(file));
    await this.#save({ ...manifest, blocks: blocks.ranges, files: manifest.files.filter(([one]) => one !== file) });
    await this.#platform.disk.remove(this.#path(nameOf(file)));
  }

  /** Undefined if it is missing or corrupt, or cannot be shown to be of this log. */
  async #manifest(): Promise<Manifest | undefined> {
    const reading = readIntactDocument<Manifest>(this.#platform.disk, this.#path(MANIFEST), Magic.keyFilters);
    const manifest = await reading.catch(() => undefined);
    const { replica } = this.#hosted;
    return replica && manifest?.founder === this.#founder && leadsThrough(replica, manifest.builtBefore)
      ? manifest
      : undefined;
  }

  #save(manifest: Manifest): Promise<void> {
    return this.#write(MANIFEST, encodeDocument(Magic.keyFilters, manifest), 0);
  }

  async #write(name: string, bytes: Buffer, position: number): Promise<void> {
    const file = await this.#platform.disk.open(this.#path(name));
    await file.write([bytes], position).finally(() => file.close());
  }

  #enqueue(work: () => Promise<void>): Promise<void> {
    this.#queued++;
    return (this.#writes = this.#writes
      .then(() => (this.#isClosed ? undefined : work()))
      .catch((error: unknown) => {
        const fields = { directory: this.#directory, reason: messageOf(error) };
        this.#platform.logger.warn(fields, "Cannot save search filters. A search will rebuild them");
      })
      .finally(() => this.#queued--));
  }

  #path(name: string): string {
    return `${this.#directory}/${name}`;
  }
}
