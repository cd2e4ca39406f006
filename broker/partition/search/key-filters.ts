// Bloom filters of the keys and ids in each block of a partition's sequences, by which a search passes over the block
// unread. They are a cache: the leader adds new messages while those are in memory, and a search adds what it reads.
// The filter of a complete block is saved on every replica, and a search loads it from there when memory lacks it.

import { Words } from "../../base/binary/words.ts";
import type { CacheAccount } from "../../base/memory/budget.ts";
import { FIRST_FORMAT_VERSION } from "../../base/format-version.ts";
import { idInBlock, visitKeyAndId } from "../../base/message/record-headers.ts";
import { MessageReader, type RecordSpan } from "../read/message-reader.ts";
import { Attribute, attributeAt, idEnd, idStart, RECORD_HEADER_BYTES } from "../state/index.ts";
import { headersAt, payloadAt } from "../state/index.ts";
import { type LedPartition, nextTurn } from "../term/led-partition.ts";
import { BLOCK_MESSAGES, type BlockFilter, fileOf } from "./filter-files.ts";
import type { FilterStore } from "./filter-stores.ts";

/** 16 bits for each message. One block in 400 is read in vain, or one in 40 where messages have both a key and an id. */
const FILTER_WORDS = BLOCK_MESSAGES / 2;
const BIT_MASK = 32 * FILTER_WORDS - 1;
const PROBES = 4;
const BLOCK_BYTES = 100;
const BLOCKS_PER_ROUND = 256;
/** A filter is saved at `ageMs`, when followers have the entries that it is of, and waits `gatherMs` more for others. */
const SAVING = { ageMs: 750, gatherMs: 750, blocks: 64 };

interface Block {
  /** The block's messages before this sequence have been added. */
  end: number;
  /** Unset while none has a key or an id. */
  words?: Int32Array;
}

/** FNV-1a, and MurmurHash3's last mixing. */
export function hashOf(bytes: Buffer, start = 0, end = bytes.length): number {
  let hash = 0x811c9dc5;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ (bytes[at] as number), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

/** A station that remembers no ids keeps them only as headers. */
export function anyIdAt(records: Buffer, at: number): Buffer | undefined {
  return attributeAt(records, at, Attribute.id) ?? idInBlock(records, headersAt(records, at), payloadAt(records, at));
}

const blockOf = (sequence: number): number => Math.floor(sequence / BLOCK_MESSAGES);
export const blockEndOf = (sequence: number): number => (blockOf(sequence) + 1) * BLOCK_MESSAGES;
export const filterFileOf = (sequence: number): number => fileOf(blockOf(sequence));
const bitOf = (hash: number, probe: number): number => (hash + probe * ((hash >>> 16) | 1)) & BIT_MASK;

export class KeyFilters {
  readonly #led: LedPartition;
  readonly #blocks = new Map<number, Block>();
  readonly #account: CacheAccount;
  readonly #store: FilterStore;
  /** Complete blocks, in the order of their completion, each with the applied index and the time then. */
  readonly #unsaved = new Map<number, { readonly index: number; readonly atMs: number }>();
  #isSaving = false;
  #bytes = 0;
  /** The first message that `follow` has yet to look at. */
  #next: number;
  #prunedBefore = 0;
  #firstSavedFile: number;

  constructor(led: LedPartition, store: FilterStore) {
    this.#led = led;
    this.#store = store;
    this.#firstSavedFile = filterFileOf(led.state.contents.firstSequence);
    this.#next = led.state.contents.nextSequence;
    this.#account = led.platform.memory.cache("search-filters", (bytes) => {
      const keptBytes = this.#bytes - bytes;
      this.#dropWhere(() => this.#bytes > keptBytes);
    });
  }

  /** The first sequence from this one on, and in its block at most, that may have all of these hashes. */
  firstCandidate(sequence: number, hashes: readonly number[]): number {
    const block = this.#blocks.get(blockOf(sequence));
    if (!block || block.end <= sequence) return sequence;
    this.#account.touch();
    const { words } = block;
    const mayHave = (hash: number): boolean => {
      for (let probe = 0; words && probe < PROBES; probe++) {
        const bit = bitOf(hash, probe);
        if (((words[bit >>> 5] as number) & (1 << bit)) === 0) return false;
      }
      return words !== undefined;
    };
    return hashes.every(mayHave) ? sequence : block.end;
  }

  /** Loads the saved filters of this sequence's block, and of the others in its file. */
  async load(sequence: number): Promise<void> {
    const endOf = (number: number): number => (number + 1) * BLOCK_MESSAGES;
    const isWanted = (number: number): boolean =>
      number >= blockOf(sequence) && (this.#blocks.get(number)?.end ?? 0) < endOf(number);
    for (const [number, bits] of await this.#store.read(filterFileOf(sequence), isWanted)) {
      if (!isWanted(number)) continue;
      const known = this.#blocks.get(number);
      const block: Block = { end: endOf(number) };
      if (bits.length > 0) bits.copy(Buffer.from((block.words = new Int32Array(FILTER_WORDS)).buffer));
      this.#blocks.set(number, block);
      this.#bytes += bytesOf(block) - (known ? bytesOf(known) : 0);
    }
    this.#account.resize(this.#bytes);
  }

  /** Adds a span's messages from `first` until `end`, which lie in one block, unless that would leave a hole in it. */
  add({ records, at: start }: RecordSpan, first: number, end: number): void {
    const number = blockOf(first);
    const { state, replica, platform } = this.#led;
    const known = this.#blocks.get(number);
    const block = known ?? { end: number * BLOCK_MESSAGES };
    if (block.end >= end || state.contents.gone.firstAbsentFrom(Math.max(1, block.end)) < first) return;
    const bytesBefore = known ? bytesOf(known) : 0;
    const note = (bytes: Buffer, from: number, to: number): void => set(block, hashOf(bytes, from, to));
    const words = new Words(records);
    const { view } = words;
    let [lastHeaders, lastHeaderBytes] = [0, 0];
    for (let at = start, sequence = first; sequence < end; sequence++) {
      const headerBytes = view.getUint32(at, true);
      const attributeBytes = view.getUint16(at + 8, true);
      const idAt = attributeBytes > 0 ? idStart(records, at) : -1;
      if (idAt >= 0) note(records, idAt, idEnd(records, idAt));
      const headers = at + RECORD_HEADER_BYTES + attributeBytes;
      // Kafka records without keys mostly have the same headers, which hold only their timestamp.
      const isRepeat = headerBytes === lastHeaderBytes && words.repeats(headers, lastHeaders, headerBytes);
      if (headerBytes > 0 && !isRepeat) visitKeyAndId(records, headers, headers + headerBytes, note);
      lastHeaders = headers;
      lastHeaderBytes = headerBytes;
      at = headers + headerBytes + view.getUint32(at + 4, true);
    }
    block.end = Math.min(blockEndOf(first), state.contents.gone.firstAbsentFrom(end));
    if (block.end === blockEndOf(first) && state.formatVersion > FIRST_FORMAT_VERSION)
      this.#unsaved.set(number, { index: replica.appliedIndex, atMs: platform.clock.monotonic() });
    this.#blocks.set(number, block);
    if (bytesOf(block) > bytesBefore) this.#account.resize((this.#bytes += bytesOf(block) - bytesBefore));
  }

  /** Adds the new messages that are still in memory, and reads nothing. Undefined if it has done so already. */
  follow(): Promise<void> | undefined {
    const { contents, formatVersion } = this.#led.state;
    const firstBlock = blockOf(contents.firstSequence);
    if (firstBlock > this.#prunedBefore) this.#dropWhere((number) => number < firstBlock);
    this.#prunedBefore = firstBlock;
    const hasExpiredFiles = formatVersion > FIRST_FORMAT_VERSION && fileOf(firstBlock) > this.#firstSavedFile;
    if (!this.#isSaving && (this.#unsaved.size > 0 || hasExpiredFiles)) this.#save(firstBlock);
    return this.#next < contents.nextSequence ? this.#follow(contents.nextSequence) : undefined;
  }

  end(): void {
    this.#blocks.clear();
    this.#unsaved.clear();
    this.#account.close();
  }

  async #follow(end: number): Promise<void> {
    const reader = new MessageReader(this.#led);
    for (let blocks = 0; blocks < BLOCKS_PER_ROUND;) {
      const first = (this.#next = this.#led.state.contents.gone.firstAbsentFrom(this.#next));
      if (first >= end) return;
      const span = reader.find(first);
      this.#next = Math.min(blockEndOf(first), span ? Math.min(end, first + span.count) : Infinity);
      if (span) this.add(span, first, this.#next);
      if (this.#next % BLOCK_MESSAGES > 0) continue;
      blocks++;
      if (span) await nextTurn(this.#led);
    }
  }

  #save(firstBlock: number): void {
    const { replica, platform } = this.#led;
    const dueBeforeMs = platform.clock.monotonic() - SAVING.ageMs;
    const [oldest] = this.#unsaved.values();
    if (oldest && oldest.atMs > dueBeforeMs - SAVING.gatherMs) return;
    const filters: BlockFilter[] = [];
    let index = replica.appliedIndex;
    for (const [number, completed] of this.#unsaved) {
      if (completed.atMs > dueBeforeMs || filters.length >= SAVING.blocks) break;
      const { words } = this.#blocks.get(number) as Block;
      filters.push([number, words ? Buffer.from(words.buffer) : Buffer.alloc(0)]);
      ({ index } = completed);
      this.#unsaved.delete(number);
    }
    this.#firstSavedFile = fileOf(firstBlock);
    this.#isSaving = true;
    // A leader serves only once it has applied an entry of its own term.
    const saved = this.#store.save(this.#led, filters, { index, term: replica.raft.term }, firstBlock);
    saved.then(() => (this.#isSaving = false), platform.halt);
  }

  #dropWhere(isDropped: (number: number) => boolean): void {
    for (const [number, block] of this.#blocks) {
      if (!isDropped(number)) continue;
      this.#blocks.delete(number);
      this.#unsaved.delete(number);
      this.#bytes -= bytesOf(block);
    }
    this.#account.resize(this.#bytes);
  }
}

const bytesOf = ({ words }: Block): number => BLOCK_BYTES + (words?.byteLength ?? 0);

function set(block: Block, hash: number): void {
  const words = (block.words ??= new Int32Array(FILTER_WORDS));
  for (let probe = 0; probe < PROBES; probe++) {
    const bit = bitOf(hash, probe);
    words[bit >>> 5] = (words[bit >>> 5] as number) | (1 << bit);
  }
}
