// The state of a partition that keeps only the newest messages of each key. "Key" stands for the subject too, where the
// rule goes by that. A message without one is never superseded.

import { SipHash } from "../../../base/binary/siphash.ts";
import { isLiteralSubject } from "../../../base/message/subjects.ts";
import { isTombstoneAt, keyAt, recordEnd, subjectBytesAt } from "../batch.ts";
import { type Range, RangeList } from "../sets/range-list.ts";
import { rollupAt } from "./directives.ts";
import { type GoneSequences, type KeyHash, KeyIndex, type KeyIndexSnapshot, KEY_ROW_WORDS } from "./key-index.ts";
import { sequenceInRow } from "./key-index.ts";

/** Tombstones this close together share a range, which bounds the number of ranges. */
const TOMBSTONE_GAP_MAX = 4096;
const PRUNED_SHARDS = 16;
/** Where this many are kept, a key is looked up once for an entry, not for each of the entry's messages. */
const LONG_HISTORY = 16;
const HISTORY_SEQUENCES_MAX = 1024 * 1024;
/** Pruning is due once so many rows, and this share of the index, may be dead without an update that would meet them. */
const STALE = { rows: 4096, share: 1 / 8 };

export interface CompactionRule {
  readonly by: "key" | "subject";
  /** With 0, all are kept. */
  readonly keep: number;
  /** For a station with a minimum lag, where `keep` is 0: how many are kept once the leader finds the lag has passed. */
  readonly keepAfterLag?: number | undefined;
}

export interface CompactionStart {
  readonly rule: CompactionRule;
  /** The hash's key, in hex. No client ever sees it. */
  readonly seed: string;
  /** The messages that were stored before the rule, and that the leader has yet to add to the index. */
  readonly unindexed: Range;
}

export interface CompactionSnapshot extends CompactionStart {
  readonly index?: KeyIndexSnapshot;
  readonly tombstones?: readonly Range[];
  readonly stale?: number;
  readonly pruneFrom?: number | undefined;
  readonly laggingFrom?: number;
}

export function keyUnder(by: CompactionRule["by"], records: Buffer, at: number): Buffer | undefined {
  return by === "key" ? keyAt(records, at) : subjectBytesAt(records, at);
}

const nameOf = (hash: KeyHash): string => `${hash[0]} ${hash[1]} ${(hash[2] ?? 0) >>> 16}`;

export class Compaction {
  readonly rule: CompactionRule;
  readonly seed: string;
  readonly index: KeyIndex;
  /** Every tombstone that is in the index lies within these. */
  readonly tombstones: RangeList;
  unindexed: Range;
  /** How many messages have gone since the last pruning, other than by an update of their key. */
  stale: number;
  /** With `keepAfterLag`: the messages from this sequence on have not yet superseded older ones. */
  laggingFrom: number;
  /** Where pruning goes on, while it is under way. */
  #pruneFrom: number | undefined;
  readonly #hasher: SipHash;
  readonly #hashed = new Int32Array(4);
  readonly #hash = new Uint32Array(this.#hashed.buffer);
  /** The sequences of the keys that have been looked up while one entry is applied. */
  readonly #histories = new Map<string, number[]>();
  readonly #gone: GoneSequences;
  readonly #remove: (sequence: number, supersededBy?: number) => void;

  constructor(
    snapshot: CompactionSnapshot,
    gone: GoneSequences,
    remove: (sequence: number, supersededBy?: number) => void,
  ) {
    this.rule = snapshot.rule;
    this.seed = snapshot.seed;
    this.index = new KeyIndex(gone, snapshot.index);
    this.tombstones = new RangeList(snapshot.tombstones);
    this.unindexed = snapshot.unindexed;
    this.stale = snapshot.stale ?? 0;
    this.#pruneFrom = snapshot.pruneFrom;
    this.laggingFrom = snapshot.laggingFrom ?? 0;
    this.#hasher = new SipHash(Buffer.from(snapshot.seed, "hex"));
    this.#gone = gone;
    this.#remove = remove;
  }

  get isIndexed(): boolean {
    return this.unindexed[0] >= this.unindexed[1];
  }

  needsPruning(messages: number): boolean {
    return this.#pruneFrom !== undefined || this.stale > STALE.rows + STALE.share * messages;
  }

  /** The result is valid until the next call. */
  hashOf(key: Uint8Array): KeyHash {
    this.#hasher.hash(key, 0, key.length, this.#hashed, 0);
    return this.#hash;
  }

  /** The newest of a key's messages that are in the index, or 0. */
  lastOf(key: Uint8Array): number {
    return this.index.lastOf(this.hashOf(key));
  }

  /** As the index has it. */
  sequencesOf(key: Uint8Array): readonly number[] {
    return this.index.sequencesOf(this.hashOf(key));
  }

  /** Whether the index has all the messages that fit this pattern, under the pattern as their key. */
  findsSubject(pattern: string): boolean {
    return this.rule.by === "subject" && this.isIndexed && isLiteralSubject(pattern);
  }

  /** Takes in the records from `start` on, of which the first has this sequence. Returns the last of them that replaces all before it, or 0. */
  addRecords(records: Buffer, start: number, first: number): number {
    let replacesAll = 0;
    for (let at = start, sequence = first; at < records.length; at = recordEnd(records, at), sequence++) {
      const key = keyUnder(this.rule.by, records, at);
      const rollup = rollupAt(records, at);
      if (rollup === "all") replacesAll = sequence;
      if (!key) continue;
      if (rollup === "key") this.#rollUp(key, sequence);
      this.#add(this.hashOf(key), sequence);
      if (!isTombstoneAt(records, at)) continue;
      const end = this.tombstones.ranges.at(-1)?.[1] ?? -Infinity;
      this.tombstones.add(sequence - end <= TOMBSTONE_GAP_MAX ? end : sequence, sequence + 1);
    }
    if (this.#histories.size > 0) this.#histories.clear();
    return replacesAll;
  }

  /** Takes in a row for each message with a key in the first part of `unindexed`. */
  addRows([from, to]: Range, rows: Uint32Array, tombstones: Range | undefined): void {
    if (from !== this.unindexed[0]) return;
    this.unindexed = [to, this.unindexed[1]];
    if (tombstones) this.tombstones.add(...tombstones);
    for (let at = 0; at < rows.length; at += KEY_ROW_WORDS) {
      const sequence = sequenceInRow(rows, at);
      if (!this.#gone.has(sequence)) this.#add(rows.subarray(at, at + KEY_ROW_WORDS), sequence);
    }
    this.#histories.clear();
  }

  /** `rows` are the tombstones before the sequence. Each takes its key's older messages along, or one would be the newest. */
  dropTombstones(before: number, rows: Uint32Array): void {
    this.tombstones.remove(0, before);
    for (let at = 0; at < rows.length; at += KEY_ROW_WORDS) {
      const tombstone = sequenceInRow(rows, at);
      if (this.#gone.has(tombstone)) continue;
      for (const sequence of this.index.sequencesOf(rows.subarray(at, at + KEY_ROW_WORDS))) {
        if (sequence > tombstone) continue;
        this.#remove(sequence);
        this.stale++;
      }
    }
  }

  /** `rows` are the messages from `laggingFrom` to the sequence, in order. Each key is looked up once, for its last row. */
  supersedeOlder(before: number, rows: Uint32Array): void {
    const { keepAfterLag = Infinity } = this.rule;
    const done = new Set<string>();
    this.laggingFrom = Math.max(this.laggingFrom, before);
    for (let at = rows.length - KEY_ROW_WORDS; at >= 0; at -= KEY_ROW_WORDS) {
      const hash = rows.subarray(at, at + KEY_ROW_WORDS);
      if (done.has(nameOf(hash))) continue;
      done.add(nameOf(hash));
      const old = this.index.sequencesOf(hash, before).toSorted((a, b) => a - b);
      for (let place = 0; place < old.length - keepAfterLag; place++, this.stale++)
        this.#remove(old[place] as number, old[place + 1]);
    }
  }

  prune(): void {
    if (this.#pruneFrom === undefined) this.stale = 0;
    this.#pruneFrom = this.index.prune(this.#pruneFrom ?? 0, PRUNED_SHARDS);
  }

  snapshot(): CompactionSnapshot {
    const { rule, seed, unindexed, stale } = this;
    const tombstones = [...this.tombstones.ranges];
    const lag = this.laggingFrom > 0 && { laggingFrom: this.laggingFrom };
    return {
      rule,
      seed,
      unindexed,
      stale,
      pruneFrom: this.#pruneFrom,
      tombstones,
      index: this.index.snapshot(),
      ...lag,
    };
  }

  /** Oldest first, so that each is superseded by the next readable one. */
  #rollUp(key: Uint8Array, sequence: number): void {
    const older = this.sequencesOf(key).toSorted((a, b) => a - b);
    older.forEach((one, place) => this.#remove(one, older[place + 1] ?? sequence));
    this.stale += Math.max(0, older.length - 1);
    this.#histories.clear();
  }

  #add(hash: KeyHash, sequence: number): void {
    if (this.rule.keep === 0) return this.index.add(hash, sequence);
    const history = this.rule.keep >= LONG_HISTORY ? this.#historyOf(hash) : undefined;
    const others = history ?? this.index.sequencesOf(hash);
    let place = others.length;
    if (others.length >= this.rule.keep) {
      let oldest = sequence;
      let next = Infinity;
      for (let at = 0; at < others.length; at++) {
        const other = others[at] as number;
        next = Math.min(next, Math.max(oldest, other));
        if (other < oldest) oldest = others[(place = at)] as number;
      }
      this.#remove(oldest, next);
      if (oldest === sequence) return;
    }
    if (history) history[place] = sequence;
    this.index.add(hash, sequence);
  }

  #historyOf(hash: KeyHash): number[] {
    const name = nameOf(hash);
    const history = this.#histories.get(name) ?? [...this.index.sequencesOf(hash)];
    if (this.#histories.size * this.rule.keep >= HISTORY_SEQUENCES_MAX) this.#histories.clear();
    this.#histories.set(name, history);
    return history;
  }
}
