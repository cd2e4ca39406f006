// A leader's rounds over its partition's oldest messages: it finds how far retention has passed, expires those
// messages or waits until the bucket has them, and only then evicts.

import type { StationSettings } from "../catalog/index.ts";
import { bodyOf, EntryKind } from "../log/index.ts";
import { type Enclosure, firstRecordAt, planRetention, recordEnd, type RetentionStep } from "../partition/index.ts";
import { notLeader } from "../replication/index.ts";
import { Chore, commit, type LedPartition } from "./led-partition.ts";
import { MessageReader } from "./message-reader.ts";

const ROUND_MS = 500;
const CARRY_STEP_BYTES = 1024 * 1024;

/** About how large the readable messages are. It is exact while none of those on disk has expired. */
export function messageBytesOf({ state: { holdings }, replica }: LedPartition): number {
  const { start } = replica.log;
  const origin = { nextSequence: holdings.tier.restoredEnd || 1, nextOffset: 0 };
  const since = start.nextSequence < holdings.nextSequence ? start : origin;
  return Math.round(
    (holdings.count * (holdings.nextOffset - since.nextOffset)) / (holdings.nextSequence - since.nextSequence || 1),
  );
}

export type RetentionCuts = Readonly<Pick<RetentionKeeper, "cut" | "cutByLimits">>;

export class RetentionKeeper {
  /** The messages before this one were due to leave the disk at the last round. */
  cut = 0;
  /** The same by age, count and size alone. With `untilAcked`, those between the two may be unacknowledged. */
  cutByLimits = 0;
  readonly #led: LedPartition;
  readonly #chore: Chore;
  /** The first message that was not too old when last looked for, which saves reading again until it is. */
  #oldestKept: { readonly sequence: number; readonly timeMs: number; readonly askedMs: number } | undefined;
  /** The last cut by size, and the offset that it was found for. */
  #bySize = { offset: 0, sequence: 0 };

  constructor(led: LedPartition) {
    this.#led = led;
    this.#chore = new Chore(led, ROUND_MS, "Retention is held up, and the messages stay on disk", () => this.#round());
  }

  tick(): void {
    this.#chore.tick();
  }

  async #round(): Promise<void> {
    const { address, context, state, replica, reign } = this.#led;
    const settings = address.current?.settings;
    if (!settings) return;
    const tiering = state.holdings.tier.holdsBack(settings.tiering.enabled);
    this.cutByLimits = await this.#findCut(settings);
    // What is in the bucket can still be read, so there a stuck message need not hold back those after it.
    const groups = settings.retention.untilAcked && tiering ? [...state.groups.values()] : [];
    const reached = groups.length > 0 ? Math.min(...groups.map((group) => group.deliveredThrough + 1)) : 0;
    const cut = (this.cut = Math.max(this.cutByLimits, Math.min(reached, state.holdings.nextSequence)));
    const hasAcknowledged = settings.retention.untilAcked && !tiering && state.acknowledgedByAll().length > 0;
    if (!hasAcknowledged && !this.#plan(tiering, cut)) return;
    // This broker's catalog may be behind, and what it deletes by old settings cannot be brought back.
    await context.catalog.sync();
    const goesOn = (): boolean => replica.reign === reign && address.current?.settings === settings;
    if (hasAcknowledged && goesOn()) await commit(this.#led, { op: "expireAcknowledged" });
    for (let step = this.#plan(tiering, cut); step && goesOn(); step = this.#plan(tiering, cut)) await this.#take(step);
  }

  #plan(tiering: boolean, cut: number): RetentionStep | undefined {
    const { replica, state, context } = this.#led;
    // An upload that was under way when tiering was switched off has made history since the round began.
    if (!tiering && state.holdings.tier.refs.length > 0) return undefined;
    const segments = replica.log.segments.filter(({ first }) => first.index <= replica.appliedIndex);
    return planRetention({ segments, holdings: state.holdings, cut, tiering, nowMs: context.platform.clock.now() });
  }

  async #take(step: RetentionStep): Promise<unknown> {
    const { replica, reign } = this.#led;
    switch (step.kind) {
      case "expire":
        return commit(this.#led, { op: "expire", before: step.before });
      case "carry":
        return this.#carry(step.firstIndex, step.before);
      case "evict":
        if (replica.reign !== reign) throw notLeader();
        return replica.compact(step.firstIndex);
      case "seal":
        return reign.propose(EntryKind.empty, [], 0, true);
    }
  }

  async #carry(firstIndex: number, before: number): Promise<void> {
    const { copies, gone, firstNeeded } = this.#led.state.holdings;
    const copied = [...copies].filter(([, { index }]) => index < firstIndex).sort(([, a], [, b]) => a.index - b.index);
    const messages = gone
      .gaps(firstNeeded, before)
      .flatMap(([from, to]) => Array.from({ length: to - from }, (_, place) => from + place));
    const reader = new MessageReader(this.#led);
    let step = { enclosures: [] as Enclosure[], records: [] as Buffer[], bytes: 0 };
    const carry = async (keys: readonly number[], doneBefore: (next: number | undefined) => number): Promise<void> => {
      for (const [place, key] of keys.entries()) {
        const message = await reader.fetch(key);
        if (message) {
          step.enclosures.push([key, message.timeMs]);
          step.records.push(message.record);
          step.bytes += message.record.length;
        }
        if (step.bytes < CARRY_STEP_BYTES && place + 1 < keys.length) continue;
        await commit(
          this.#led,
          { op: "carry", before: doneBefore(keys[place + 1]), enclosures: step.enclosures },
          step.records,
        );
        step = { enclosures: [], records: [], bytes: 0 };
      }
    };
    await carry(
      copied.map(([key]) => key),
      () => 0,
    );
    await carry(messages, (next) => next ?? before);
  }

  /** The messages before the result are past a limit. */
  async #findCut({ retention, discard }: StationSettings): Promise<number> {
    const { maxAgeMs, maxMessages, maxBytes } = retention;
    const { state, context } = this.#led;
    const { holdings } = state;
    const end = holdings.nextSequence;
    const oldestMs = context.platform.clock.now() - maxAgeMs;
    // Offsets count the messages in gaps too, so they are believed only once the rest alone is too large.
    const mayBeTooLarge = holdings.gone.ranges.length === 1 || messageBytesOf(this.#led) > maxBytes;
    const cuts = [
      maxAgeMs > 0 && context.platform.clock.trusted
        ? Math.max(await this.#firstNewerThan(oldestMs, end), this.#afterLastCarriedBy(oldestMs))
        : 0,
      maxMessages > 0 && discard === "old" ? holdings.firstOfLast(maxMessages) : 0,
      maxBytes > 0 && discard === "old" && mayBeTooLarge ? await this.#firstWithin(maxBytes) : 0,
    ];
    return Math.min(end, Math.max(...cuts));
  }

  #afterLastCarriedBy(timeMs: number): number {
    const { holdings } = this.#led.state;
    let cut = 0;
    if (holdings.carriedBefore <= holdings.firstSequence) return cut;
    for (const [key, copy] of holdings.copies) if (copy.timeMs <= timeMs) cut = Math.max(cut, key + 1);
    return cut;
  }

  async #firstNewerThan(timeMs: number, end: number): Promise<number> {
    const { log } = this.#led.replica;
    if (log.start.nextSequence === end) return log.start.timeMs <= timeMs ? end : 0;
    const known = this.#oldestKept;
    // It holds only for the same limit or a shorter one, under which nothing that was too old has become young.
    if (known && known.askedMs <= timeMs && timeMs < known.timeMs) return known.sequence;
    const [old] = await log.read("timeMs", timeMs, 0);
    const sequence = old ? old.sequence + old.count : log.start.nextSequence;
    const [kept] = sequence < end ? await log.read("sequence", sequence, 0) : [];
    const cut = old || log.start.timeMs <= timeMs ? sequence : 0;
    this.#oldestKept = kept && { sequence: cut, timeMs: kept.timeMs, askedMs: timeMs };
    return cut;
  }

  async #firstWithin(maxBytes: number): Promise<number> {
    const { replica, state } = this.#led;
    const offset = state.holdings.nextOffset - maxBytes;
    if (offset === this.#bySize.offset) return this.#bySize.sequence;
    const [entry] = await replica.log.read("offset", offset, 0);
    let sequence = entry?.sequence ?? 0;
    if (entry?.kind === EntryKind.messages) {
      const batch = bodyOf(entry);
      for (let at = firstRecordAt(batch); at < batch.length && entry.offset + at < offset; at = recordEnd(batch, at))
        sequence++;
    }
    this.#bySize = { offset, sequence };
    return sequence;
  }
}
