// Finds the messages that are too old for the bucket, and commits that they are gone. A sweep deletes their objects.

import type { Retention, StationSettings } from "../../catalog/state/index.ts";
import { firstTieredSince } from "../read/tiered-reads.ts";
import type { LedPartition } from "../term/led-partition.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { RetentionCuts } from "./retention-manager.ts";

/** A look costs a read from the bucket, so there are only this many in one `maxAge`, or one an hour if that is more. */
const LOOKS_PER_AGE = 100;
const LOOK_MS_MAX = 3_600_000;

export class TierExpiry {
  readonly #led: LedPartition;
  readonly #catalog: CatalogReplica;
  readonly #retention: RetentionCuts;
  #nextLook = { maxAgeMs: 0, atMs: 0 };

  constructor(led: LedPartition, retention: RetentionCuts, catalog: CatalogReplica) {
    this.#catalog = catalog;
    this.#led = led;
    this.#retention = retention;
  }

  /** `lasts` says whether this broker still leads, under the same settings. */
  async run({ retention, tiering: { maxAgeMs } }: StationSettings, lasts: () => boolean): Promise<void> {
    const { platform, state } = this.#led;
    const { clock } = platform;
    const { contents } = state;
    const { refs, endSequence } = contents.tier;
    const keptSinceMs = clock.now() - maxAgeMs;
    if (maxAgeMs === 0 || !clock.trusted) return;
    const goesByBucket = this.#mayHaveLeftEarly(retention);
    if (!goesByBucket && this.#bound <= contents.firstArchived) return;
    if ((refs[0]?.firstTimeMs ?? Infinity) >= keptSinceMs) return;
    if (this.#nextLook.maxAgeMs === maxAgeMs && clock.now() < this.#nextLook.atMs) return;
    const kept = await firstTieredSince(this.#led, refs, contents.firstArchived, keptSinceMs);
    const forced = retention.untilAcked || goesByBucket ? await this.#endOfLimits(retention) : 0;
    // This broker's catalog may be behind, and what it deletes by old settings cannot be brought back.
    await this.#catalog.sync();
    if (!lasts()) return;
    // With `untilAcked` a message leaves the disk once it has been delivered, and then the bucket has its only copy.
    const groups = retention.untilAcked ? [...state.groups.values()] : [];
    const unacknowledged = Math.min(
      ...groups.flatMap((group) => [group.firstUnsettled, group.firstNeededByRoute(true)]),
    );
    const bound = Math.max(this.#bound, goesByBucket ? forced : 0);
    const before = Math.min(bound, kept?.sequence ?? endSequence, Math.max(forced, unacknowledged));
    if (before > contents.firstArchived) await this.#retention.expiry.expireBefore(before, lasts);
    const dueMs = kept && before === kept.sequence ? kept.timeMs + maxAgeMs : 0;
    this.#nextLook = { maxAgeMs, atMs: Math.max(dueMs, clock.now() + Math.min(maxAgeMs / LOOKS_PER_AGE, LOOK_MS_MAX)) };
  }

  /** The messages before the result are past a limit of local retention, and so go even if unacknowledged. */
  async #endOfLimits({ maxAgeMs }: Retention): Promise<number> {
    const { platform, state } = this.#led;
    const { firstArchived, tier } = state.contents;
    const { refs, endSequence } = tier;
    if (maxAgeMs === 0) return this.#retention.cutByLimits;
    // Local retention cannot tell the age of what has left the disk.
    const young = await firstTieredSince(this.#led, refs, firstArchived, platform.clock.now() - maxAgeMs);
    return Math.max(this.#retention.cutByLimits, young?.sequence ?? endSequence);
  }

  /** Whether messages may have passed the age of local retention unseen, since reclaiming space evicted them before. */
  #mayHaveLeftEarly({ maxAgeMs }: Retention): boolean {
    const { address, platform, state } = this.#led;
    // Restored messages count as no older than their station.
    const stationAgeMs = platform.clock.now() - (address.current?.createdAtMs ?? Infinity);
    return state.contents.compacted.before > 0 && maxAgeMs > 0 && stationAgeMs >= maxAgeMs;
  }

  /** The bucket's limit takes nothing that local retention keeps, or would keep had it not been restored. */
  get #bound(): number {
    const { replica, state } = this.#led;
    const { endSequence, borrowedEnd } = state.contents.tier;
    // Reclaiming space evicts what the bucket has, whatever local retention says.
    const evictedEnd = state.contents.compacted.before > 0 ? 0 : replica.log.start.nextSequence;
    return Math.min(endSequence, Math.max(this.#retention.cut, evictedEnd > borrowedEnd ? evictedEnd : 0));
  }
}
