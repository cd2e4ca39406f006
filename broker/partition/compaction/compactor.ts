// The leader's part in compaction by key: it commits the station's rule, indexes the messages that were stored before
// the rule, and drops old tombstones. Every replica removes a superseded message by itself, as it applies the newer one.
// With a minimum lag, the replicas remove it only when the leader commits that the newer one is old enough.

import { BrokerError } from "../../base/errors.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import { scan } from "../read/scan.ts";
import { bytesOfRows, type Compaction, type CompactionRule, isTombstoneAt, keyUnder } from "../state/index.ts";
import {
  type KeyCheck,
  type ConditionFacts,
  KeyIntake,
  type Range,
  KEY_ROW_BYTES,
  KEY_ROW_WORDS,
  timesAt,
  writeRow,
} from "../state/index.ts";
import { commit, type LedPartition } from "../term/led-partition.ts";

/** The most messages that one command stands for. */
const STEP_MESSAGES = 8192;
const INDEX_WAIT_MS = 2000;
/** Messages that have reached the minimum lag are gathered for this long, so that one command stands for many. */
const LAG_SLACK_MS = 5000;
/** New keys are refused this far short of the memory for state, which leaves room for updates. */
const KEY_HEADROOM_BYTES = 1024 * 1024;

export class Compactor {
  readonly #led: LedPartition;
  readonly #catalog: CatalogReplica;
  readonly #keys: KeyIntake;
  #settingRule: Promise<void> | undefined;
  #indexing: Promise<void> | undefined;
  /** The oldest tombstone, as it was last found. */
  #oldest = { seed: "", sequence: 0, timeMs: 0 };
  /** The oldest message that had not reached the minimum lag, as it was last found. */
  #oldestLagging = { seed: "", timeMs: 0 };

  constructor(led: LedPartition, catalog: CatalogReplica) {
    this.#led = led;
    this.#catalog = catalog;
    this.#keys = new KeyIntake(led.state, () => led.platform.memory.stateMayGrow(KEY_HEADROOM_BYTES));
  }

  /** For a batch that is about to be proposed. */
  checkKeys(hasExpectations: boolean, facts: ConditionFacts | undefined): KeyCheck | undefined {
    if (this.#settingRule) throw new BrokerError("Unavailable", "The station's compaction is being changed.");
    if (!hasExpectations && !this.#led.state.compaction) return undefined;
    const refusesAtLimit = this.#led.address.current?.settings.stream?.discardNewPerKey === true;
    return this.#keys.begin({ hasExpectations, refusesAtLimit, facts });
  }

  /** Resolves once the state has the station's rule. Undefined if it has already. */
  followSettings(): Promise<void> | undefined {
    if (!this.#settingRule && this.#isCurrent) return undefined;
    return (this.#settingRule ??= this.#setRule().finally(() => (this.#settingRule = undefined)));
  }

  /** Resolves once the present rule is in force, and the earlier messages are compacted or have been for a while. */
  async catchUp(): Promise<null> {
    await this.#catalog.sync();
    for (let change; (change = this.followSettings());) await change;
    const indexing = this.#index();
    if (indexing)
      await new Promise<void>((resolve) => {
        const cancel = this.#led.platform.clock.after(INDEX_WAIT_MS, resolve);
        // The next round meets the same failure, and reports it.
        void indexing
          .catch(() => undefined)
          .then(cancel)
          .then(resolve);
      });
    return null;
  }

  /** Undefined if there is nothing to do. */
  round(): Promise<unknown> | undefined {
    const { compaction, contents } = this.#led.state;
    if (compaction?.needsPruning(contents.count)) return this.#prune(compaction);
    return (
      this.followSettings() ??
      this.#index() ??
      (compaction && (this.#followLag(compaction) ?? this.#expireTombstones(compaction)))
    );
  }

  get #wanted(): CompactionRule | null {
    const settings = this.#led.address.current?.settings.compaction;
    if (!settings || settings.by === "none") return null;
    const { by, keep, minLagMs } = settings;
    return minLagMs && keep > 0 ? { by, keep: 0, keepAfterLag: keep } : { by, keep };
  }

  get #isCurrent(): boolean {
    const { state, address } = this.#led;
    const rule = state.compaction?.rule;
    const wanted = this.#wanted;
    const isSame =
      rule?.by === wanted?.by && rule?.keep === wanted?.keep && rule?.keepAfterLag === wanted?.keepAfterLag;
    return isSame || state.formatVersion < 2 || !address.current;
  }

  async #setRule(): Promise<void> {
    // This broker's catalog may be behind, and what an old rule removes cannot be brought back.
    await this.#catalog.sync();
    if (this.#isCurrent) return;
    await commit(this.#led, { op: "setCompaction", rule: this.#wanted, seed: this.#led.platform.random.hex(16) });
  }

  #index(): Promise<void> | undefined {
    const { compaction } = this.#led.state;
    if (!compaction || compaction.isIndexed) return undefined;
    return (this.#indexing ??= this.#indexAll(compaction).finally(() => (this.#indexing = undefined)));
  }

  async #indexAll(compaction: Compaction): Promise<void> {
    const { state, platform } = this.#led;
    while (state.compaction === compaction && !compaction.isIndexed) {
      if (!platform.memory.stateMayGrow(KEY_ROW_BYTES * STEP_MESSAGES)) {
        const problem = "The station has more keys than fit in the broker's memory, and is only partly compacted.";
        throw new BrokerError("LimitExceeded", `${problem} Raise the brokers' memory limit.`);
      }
      const [from, to] = compaction.unindexed;
      const rows = new Rows(compaction);
      let tombstones: Range | undefined;
      let seen = 0;
      const end = await scan(this.#led, from, to, (records, at, sequence) => {
        if (seen++ === STEP_MESSAGES) return false;
        if (rows.add(records, at, sequence) && isTombstoneAt(records, at))
          tombstones = [tombstones?.[0] ?? sequence, sequence + 1];
        return true;
      });
      await commit(this.#led, { op: "indexKeys", seed: compaction.seed, range: [from, end], tombstones }, [rows.bytes]);
    }
  }

  async #prune(compaction: Compaction): Promise<void> {
    const { state } = this.#led;
    while (state.compaction === compaction && compaction.needsPruning(state.contents.count))
      await commit(this.#led, { op: "pruneKeys" });
  }

  /** Messages that were stored by this time have reached the minimum lag. */
  get #laggedByMs(): number {
    const { address, platform } = this.#led;
    const minLagMs = address.current?.settings.compaction?.minLagMs;
    return minLagMs && platform.clock.trusted && this.#isCurrent ? platform.clock.now() - minLagMs : -Infinity;
  }

  #followLag(compaction: Compaction): Promise<void> | undefined {
    const { rule, seed, laggingFrom } = compaction;
    if (!rule.keepAfterLag || laggingFrom >= this.#led.state.contents.nextSequence) return undefined;
    const sinceMs = this.#oldestLagging.seed === seed ? this.#oldestLagging.timeMs : 0;
    return sinceMs + LAG_SLACK_MS <= this.#laggedByMs ? this.#supersedeOlder(compaction) : undefined;
  }

  async #supersedeOlder(compaction: Compaction): Promise<void> {
    const { state } = this.#led;
    const { seed } = compaction;
    await this.#catalog.sync();
    for (let isFull = true; isFull && state.compaction === compaction;) {
      const laggedByMs = this.#laggedByMs;
      const rows = new Rows(compaction);
      const from = Math.max(compaction.laggingFrom, state.contents.firstSequence);
      const before = await scan(this.#led, from, state.contents.nextSequence, (records, at, sequence, timeMs) => {
        this.#oldestLagging = { seed, timeMs };
        if (timeMs > laggedByMs || rows.count === STEP_MESSAGES) return false;
        rows.add(records, at, sequence);
        return true;
      });
      if (before > compaction.laggingFrom)
        await commit(this.#led, { op: "supersedeOlder", seed, before }, [rows.bytes]);
      isFull = rows.count === STEP_MESSAGES;
    }
  }

  /** Tombstones that were stored by this time have stayed long enough. */
  get #expiredByMs(): number {
    const { address, platform } = this.#led;
    const { tombstoneMs = 0, minLagMs = 0 } = address.current?.settings.compaction ?? {};
    return tombstoneMs > 0 && platform.clock.trusted
      ? platform.clock.now() - Math.max(tombstoneMs, minLagMs)
      : -Infinity;
  }

  #mayHaveExpired({ seed, tombstones }: Compaction): Range | undefined {
    const [first] = tombstones.ranges;
    if (!first) return undefined;
    const from = this.#led.state.contents.gone.firstAbsentFrom(first[0]);
    // A group that lost a tombstone would keep the key's old value for good.
    const end = Math.min(
      ...Array.from(this.#led.state.groups.values(), ({ settled }) => settled.firstAbsentFrom(from)),
    );
    const range: Range | undefined = first[0] < end ? [first[0], Math.min(first[1], end)] : undefined;
    const oldest = this.#oldest;
    const isKnown = oldest.seed === seed && oldest.sequence === range?.[0];
    const sinceMs = isKnown && !this.#led.state.contents.gone.has(oldest.sequence) ? oldest.timeMs : 0;
    return sinceMs <= this.#expiredByMs ? range : undefined;
  }

  #expireTombstones(compaction: Compaction): Promise<void> | undefined {
    return this.#mayHaveExpired(compaction) && this.#dropTombstones(compaction);
  }

  async #dropTombstones(compaction: Compaction): Promise<void> {
    const { seed } = compaction;
    await this.#catalog.sync();
    for (let range; this.#led.state.compaction === compaction && (range = this.#mayHaveExpired(compaction));) {
      const expiredByMs = this.#expiredByMs;
      const rows = new Rows(compaction);
      const before = await scan(this.#led, ...range, (records, at, sequence, storedAtMs) => {
        if (!isTombstoneAt(records, at)) return true;
        // Groups get a scheduled one only once it is due.
        const timeMs = Math.max(storedAtMs, timesAt(records, at, storedAtMs)?.dueAtMs ?? 0);
        if (timeMs > expiredByMs) this.#oldest = { seed, sequence, timeMs };
        if (timeMs > expiredByMs || rows.count * (compaction.rule.keep || 1) >= STEP_MESSAGES) return false;
        rows.add(records, at, sequence);
        return true;
      });
      if (before > range[0]) await commit(this.#led, { op: "dropTombstones", seed, before }, [rows.bytes]);
    }
  }
}

/** Rows of the key index, for one command. */
class Rows {
  count = 0;
  readonly #compaction: Compaction;
  readonly #words = new Uint32Array(KEY_ROW_WORDS * STEP_MESSAGES);

  constructor(compaction: Compaction) {
    this.#compaction = compaction;
  }

  get bytes(): Buffer {
    return bytesOfRows(this.#words.subarray(0, KEY_ROW_WORDS * this.count));
  }

  /** Returns whether the message has a key. */
  add(records: Buffer, at: number, sequence: number): boolean {
    const key = keyUnder(this.#compaction.rule.by, records, at);
    if (key) writeRow(this.#words, KEY_ROW_WORDS * this.count++, this.#compaction.hashOf(key), sequence);
    return key !== undefined;
  }
}
