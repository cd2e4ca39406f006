// Reads tiered messages by range, a block at a time and a few ahead, through bounded caches. Every entry is checked.

import type { MemoryPool } from "../base/memory/pool.ts";
import type { MemoryBudget } from "../base/memory/budget.ts";
import { Budget } from "../base/budget.ts";
import { BrokerError } from "../base/errors.ts";
import { lastPlaceWhere } from "../base/search.ts";
import type { TierRef } from "../base/tier-ref.ts";
import { corruptionError, type Entry, envelopeBytes } from "../storage/index.ts";
import type { Compression, ObjectStore } from "../platform/interfaces.ts";
import { FetchCache } from "./cache.ts";
import { decodeDocument } from "./documents.ts";
import { type Span, spanOfKey } from "./keys.ts";
import { type Block, decodeBlock, decodeHead, type Head, HEAD_GUESS_BYTES } from "./object-format.ts";

const RECENT_BYTES_MAX = 12 * 1024 * 1024;
const AHEAD_BYTES_MAX = 20 * 1024 * 1024;
const HEAD_BYTES_MAX = 1024 * 1024;
const HEADS_MAX = 256;
const PAGES_MAX = 64;
const BLOCKS_AHEAD = 4;
const REQUESTS_AT_ONCE = 16;
/** The thread pool also does the syncs that publishes wait for. */
const INFLATIONS_AT_ONCE = 1;

interface Place {
  readonly head: Head;
  readonly block: Block;
}

const nameOf = ({ head, block }: Place): string => `${head.ref.key} ${block.firstSequence}`;

/** The first item that ends after a sequence or time. All are in order, so a search will do. */
type Goal = (item: Span & { readonly lastTimeMs: number }) => boolean;
const firstWhere = <Item extends Parameters<Goal>[0]>(items: readonly Item[], reaches: Goal): Item | undefined =>
  items[lastPlaceWhere(items, (item) => !reaches(item)) + 1];

export class TierReader {
  readonly #store: ObjectStore;
  readonly #compression: Compression;
  readonly #recent: FetchCache<Entry[]>;
  /** Blocks that nobody has read yet. None pushes another out, or many readers would fetch each several times. */
  readonly #ahead: FetchCache<Entry[]>;
  readonly #reads: MemoryPool;
  readonly #heads = new FetchCache<Head>(HEADS_MAX);
  readonly #pages = new FetchCache<TierRef[]>(PAGES_MAX);
  readonly #requests = new Budget(REQUESTS_AT_ONCE);
  readonly #inflations = new Budget(INFLATIONS_AT_ONCE);

  constructor(store: ObjectStore, compression: Compression, memory: MemoryBudget) {
    this.#recent = new FetchCache(RECENT_BYTES_MAX, memory);
    this.#ahead = new FetchCache(AHEAD_BYTES_MAX, memory);
    this.#reads = memory.bucketReads;
    this.#store = store;
    this.#compression = compression;
  }

  get cachedBytes(): number {
    return this.#recent.cost + this.#ahead.cost;
  }

  /** The entries of the block that holds a message; none if `refs` hold no such message. */
  async read(refs: readonly TierRef[], sequence: number, readsOn: boolean): Promise<Entry[]> {
    const place = await this.#locate(refs, (item) => item.endSequence > sequence, sequence);
    if (!place || place.block.firstSequence > sequence) return [];
    const entries = this.#entriesAt(place);
    // A failure there is met again, and reported, by the read that needs that block.
    if (readsOn) this.#readAhead(refs, place).catch(() => undefined);
    return entries;
  }

  /** The first entry from `firstSequence` on that was stored at or after a time. */
  async firstSince(refs: readonly TierRef[], firstSequence: number, timeMs: number): Promise<Entry | undefined> {
    const reaches: Goal = (item) => item.endSequence > firstSequence && item.lastTimeMs >= timeMs;
    const place = await this.#locate(refs, reaches);
    return (place && (await this.#entriesAt(place)))?.find(({ sequence, count, timeMs: lastTimeMs }) =>
      reaches({ firstSequence: sequence, endSequence: sequence + count, lastTimeMs }),
    );
  }

  /** What the objects under `ref` that end by this sequence take in the bucket. */
  async bytesBefore(ref: TierRef, sequence: number): Promise<number> {
    if (ref.endSequence <= sequence) return ref.bytes;
    if (ref.level === 0 || ref.firstSequence >= sequence) return 0;
    let bytes = 0;
    for (const child of await this.page(ref)) bytes += await this.bytesBefore(child, sequence);
    return bytes;
  }

  page({ key }: TierRef): Promise<TierRef[]> {
    return this.#pages.get(key, 1, async () => decodeDocument<TierRef[]>(key, await this.#get(key)));
  }

  head(key: string): Promise<Head> {
    return this.#heads.get(key, 1, async () => {
      let bytes = await this.#get(key, 0, HEAD_GUESS_BYTES);
      if (envelopeBytes(bytes) > bytes.length && bytes.length === HEAD_GUESS_BYTES) {
        bytes = await this.#get(key, 0, Math.min(envelopeBytes(bytes), HEAD_BYTES_MAX));
      }
      const head = decodeHead(key, bytes);
      if (!head) throw corruptionError(`The object ${key}`, "its head fails its checksum");
      const named = spanOfKey(key);
      if (named?.firstSequence === head.ref.firstSequence && named.endSequence === head.ref.endSequence) return head;
      throw corruptionError(`The object ${key}`, "its messages do not match its name");
    });
  }

  /** Gives back the memory of the blocks that have not been wanted since the last call. */
  releaseIdleBlocks(): void {
    this.#recent.dropIdle();
    this.#ahead.dropIdle();
  }

  /** It fetches nothing that begins after `latestStart`. */
  async #locate(refs: readonly TierRef[], reaches: Goal, latestStart = Infinity): Promise<Place | undefined> {
    const ref = firstWhere(refs, reaches);
    if (!ref || ref.firstSequence > latestStart) return undefined;
    if (ref.level > 0) return this.#locate(await this.page(ref), reaches, latestStart);
    const head = await this.head(ref.key);
    const block = firstWhere(head.blocks, reaches);
    return block && { head, block };
  }

  async #readAhead(refs: readonly TierRef[], from: Place): Promise<void> {
    let place: Place | undefined = from;
    for (let ahead = 0; place && ahead < BLOCKS_AHEAD; ahead++) {
      const next: number = place.block.endSequence;
      place = await this.#locate(refs, (item) => item.endSequence > next);
      if (place) this.#fetchEarly(place);
    }
  }

  /** One request brings the block and the next few, since a request costs more work than expanding a block does. */
  #fetchEarly({ head, block: first }: Place): void {
    const start = head.blocks.indexOf(first);
    const blocks: Block[] = [];
    let [bytes, cost] = [0, 0];
    for (const block of head.blocks.slice(start, start + BLOCKS_AHEAD)) {
      const name = nameOf({ head, block });
      if (this.#recent.touch(name) || this.#ahead.touch(name) || !this.#ahead.hasRoom((cost += block.plainBytes)))
        break;
      blocks.push(block);
      bytes += block.bytes;
    }
    if (blocks.length === 0) return;
    const all = this.#get(head.ref.key, first.position, bytes);
    for (const block of blocks) {
      const at = block.position - first.position;
      const own = all.then((stored) => stored.subarray(at, at + block.bytes));
      void this.#ahead.get(nameOf({ head, block }), block.plainBytes, () => this.#load({ head, block }, own));
    }
  }

  #entriesAt(place: Place): Promise<Entry[]> {
    const name = nameOf(place);
    const load = (): Promise<Entry[]> =>
      this.#reads.run(place.block.bytes + place.block.plainBytes, () => this.#load(place));
    return this.#recent.get(name, place.block.plainBytes, () => this.#ahead.take(name) ?? load());
  }

  async #load({ head: { ref }, block }: Place, stored?: Promise<Buffer>): Promise<Entry[]> {
    const entries = await this.#fetch(ref.key, block, stored);
    if (entries) return entries;
    // A repeated upload by another release may have compressed the same blocks to other sizes.
    this.#heads.drop(ref.key);
    const moved = (await this.head(ref.key)).blocks.find((one) => one.firstSequence === block.firstSequence);
    const again = moved && (await this.#fetch(ref.key, moved));
    if (again) return again;
    const messages = `messages ${block.firstSequence} to ${block.endSequence - 1}`;
    throw corruptionError(`The object ${ref.key}`, `the block with ${messages} fails its checksum`);
  }

  async #fetch(
    key: string,
    block: Block,
    stored = this.#get(key, block.position, block.bytes),
  ): Promise<Entry[] | undefined> {
    const bytes = await stored;
    return this.#inflations.run(1, () => decodeBlock(key, block, bytes, this.#compression));
  }

  async #get(key: string, position?: number, length = 0): Promise<Buffer> {
    const range = position === undefined ? undefined : { position, length };
    const bytes = await this.#requests.run(1, () => this.#store.get(key, range));
    if (bytes) return bytes;
    throw new MissingObject(key);
  }
}

export class MissingObject extends BrokerError {
  readonly key: string;

  constructor(key: string) {
    const span = spanOfKey(key);
    const messages = span ? `, for messages ${span.firstSequence} to ${span.endSequence - 1},` : "";
    super("DataDamaged", `The object ${key}${messages} is missing from the bucket. Put it back.`);
    this.key = key;
  }
}
