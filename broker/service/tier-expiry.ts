// Finds the messages that are too old for the bucket, and commits that they are gone. A sweep deletes their objects.

import type { StationSettings } from "../catalog/index.ts";
import { commit, type LedPartition } from "./led-partition.ts";
import type { RetentionKeeper } from "./retention-keeper.ts";

/** A look costs a read from the bucket, so there are only this many in one `maxAge`, or one an hour if that is more. */
const LOOKS_PER_AGE = 100;
const LOOK_MS_MAX = 3_600_000;

export class TierExpiry {
  readonly #led: LedPartition;
  readonly #retention: Pick<RetentionKeeper, "cut">;
  #nextLook = { maxAgeMs: 0, atMs: 0 };

  constructor(led: LedPartition, retention: Pick<RetentionKeeper, "cut">) {
    this.#led = led;
    this.#retention = retention;
  }

  /** `lasts` says whether this broker still leads, under the same settings. */
  async run({ tiering: { maxAgeMs } }: StationSettings, lasts: () => boolean): Promise<void> {
    const { context, state } = this.#led;
    const { clock } = context.platform;
    const { holdings } = state;
    const { refs, endSequence } = holdings.tier;
    const keptSinceMs = clock.now() - maxAgeMs;
    if (maxAgeMs === 0 || !clock.trusted || this.#bound <= holdings.firstSequence) return;
    if ((refs[0]?.firstTimeMs ?? Infinity) >= keptSinceMs) return;
    if (this.#nextLook.maxAgeMs === maxAgeMs && clock.now() < this.#nextLook.atMs) return;
    const kept = await context.tier.reader.firstSince(refs, holdings.firstSequence, keptSinceMs);
    // This broker's catalog may be behind, and what it deletes by old settings cannot be brought back.
    await context.catalog.sync();
    if (!lasts()) return;
    const before = Math.min(this.#bound, kept?.sequence ?? endSequence);
    if (before > holdings.firstSequence) await commit(this.#led, { op: "expire", before });
    const dueMs = kept && before === kept.sequence ? kept.timeMs + maxAgeMs : 0;
    this.#nextLook = { maxAgeMs, atMs: Math.max(dueMs, clock.now() + Math.min(maxAgeMs / LOOKS_PER_AGE, LOOK_MS_MAX)) };
  }

  /** The bucket's limit takes nothing that local retention keeps, or would keep had it not been restored. */
  get #bound(): number {
    const { replica, state } = this.#led;
    const { endSequence, restoredEnd } = state.holdings.tier;
    const evictedEnd = replica.log.start.nextSequence;
    return Math.min(endSequence, Math.max(this.#retention.cut, evictedEnd > restoredEnd ? evictedEnd : 0));
  }
}
