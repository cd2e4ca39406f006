// Applies retention to a partition. Periodically it finds how far retention has passed, expires those
// messages or waits until the bucket has them, and only then evicts.

import type { StationSettings } from "../../catalog/state/index.ts";
import { EntryKind } from "../../storage/index.ts";
import { type CopiedRecord, planRetention, type RetentionStep } from "../state/index.ts";
import { notLeader } from "../../replication/index.ts";
import { isClosed, keptForImport } from "../term/closed.ts";
import { commit, type LedPartition, withRoomForCopies } from "../term/led-partition.ts";
import type { Reclaimer } from "./reclaimer.ts";
import type { LimitExpiry } from "./limit-expiry.ts";
import { fetchCopies } from "../read/scan.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { BackupProgress } from "../term/backup-progress.ts";
import { PeriodicTask } from "../term/periodic-task.ts";
import { AgeCut, SizeCut } from "./retention-cuts.ts";

const ROUND_MS = 500;
/** Expiry needs the catalog's leader, and a partition serves without it. So a read waits only this long. */
const READ_WAIT_MS = 1000;
/** So many copies are listed at a time, and so many at most go into one entry. */
const CARRY_KEYS = { listed: 20_000, perEntry: 2000 };

export type RetentionCuts = Readonly<Pick<RetentionManager, "cut" | "cutByLimits" | "expiry">>;

export class RetentionManager {
  /** The messages before this one were due to leave the disk at the last round. */
  cut = 0;
  /** The same by age, count and size alone. With `untilAcked`, those between the two may be unacknowledged. */
  cutByLimits = 0;
  readonly expiry: LimitExpiry;
  readonly #led: LedPartition;
  readonly #catalog: CatalogReplica;
  readonly #reclaimer: Reclaimer;
  readonly #backup: BackupProgress;
  readonly #task: PeriodicTask;
  readonly #byMaxAge: AgeCut;
  readonly #byMinAge: AgeCut;
  readonly #bySize: SizeCut;
  /** Shared by the reads that wait for it. */
  #expiryForReads: Promise<void> | undefined;
  /** One that a read has waited for in vain. */
  #overdueExpiry: Promise<void> | undefined;

  constructor(
    led: LedPartition,
    expiry: LimitExpiry,
    reclaimer: Reclaimer,
    catalog: CatalogReplica,
    backup: BackupProgress,
  ) {
    this.#backup = backup;
    this.#reclaimer = reclaimer;
    this.#catalog = catalog;
    this.expiry = expiry;
    this.#led = led;
    this.#byMaxAge = new AgeCut(led);
    this.#byMinAge = new AgeCut(led);
    this.#bySize = new SizeCut(led);
    this.#task = new PeriodicTask(led, ROUND_MS, "Retention is blocked, so messages stay on disk", () =>
      led.state.contents.gone.isScattered ? this.#roundWithReclaim() : this.#round(),
    );
  }

  tick(): void {
    this.#task.tick();
  }

  /**
   * For a read that begins at this sequence: resolves once the messages that are now past the limits on count and size
   * are gone. Undefined if the read would meet none of them.
   */
  beforeRead(sequence: number): Promise<void> | undefined {
    const { address, platform, state } = this.#led;
    const settings = address.current?.settings;
    if (settings?.discard !== "old" || state.contents.tier.holdsBack(settings.tiering.enabled)) return undefined;
    if (isClosed(this.#led)) return undefined;
    const { maxMessages, maxBytes } = settings.retention;
    const isPastCount = maxMessages > 0 && sequence < state.contents.firstOfLast(maxMessages);
    if (!isPastCount && !(maxBytes > 0 && this.#bySize.mayHavePassed(sequence, maxBytes))) return undefined;
    if (this.#expiryForReads && this.#expiryForReads === this.#overdueExpiry) return undefined;
    return new Promise((resolve) => {
      const cancel = platform.clock.after(READ_WAIT_MS, () => {
        this.#overdueExpiry = this.#expiryForReads;
        resolve();
      });
      // The next round meets the same failure, and reports it.
      void this.#expireForRead(sequence, settings)
        .catch(() => undefined)
        .then(cancel)
        .then(resolve);
    });
  }

  async #expireForRead(sequence: number, settings: StationSettings): Promise<void> {
    const { state } = this.#led;
    const cut = Math.min(await this.#findCutByVolume(settings, true), state.contents.nextSequence);
    const isDue = (): boolean => this.#lasts(settings) && !state.contents.tier.holdsBack(settings.tiering.enabled);
    const expire = async (): Promise<void> => {
      await this.#catalog.sync();
      if (isDue()) await this.expiry.expireBefore(cut, isDue);
    };
    while (Math.max(sequence, state.contents.firstSequence) < cut && isDue())
      await (this.#expiryForReads ??= expire().finally(() => (this.#expiryForReads = undefined)));
  }

  /** Whether this broker still leads, under the same settings. */
  #lasts(settings: StationSettings): boolean {
    const { address, replica, leaderTerm } = this.#led;
    return replica.leaderTerm === leaderTerm && address.current?.settings === settings;
  }

  /** One task does both, so that all the segments of a step are evicted together, at the cost of one snapshot. */
  async #roundWithReclaim(): Promise<void> {
    await this.#round();
    const firstIndex = await this.#reclaimer.step();
    if (firstIndex === undefined) return;
    await this.#carry(firstIndex, 0);
    await this.#round();
  }

  async #round(): Promise<void> {
    const { address, state } = this.#led;
    const settings = address.current?.settings;
    if (!settings) return;
    const tiering = state.contents.tier.holdsBack(settings.tiering.enabled);
    // What tiering takes from the disk stays readable.
    const kept = tiering ? Infinity : keptForImport(this.#led);
    this.cutByLimits = Math.min(kept, await this.#findCut(settings));
    const { untilAcked, minAgeMs = 0 } = settings.retention;
    const oldEnough = Math.min(kept, untilAcked && minAgeMs > 0 ? await this.#byMinAge.find(minAgeMs) : Infinity);
    // What is in the bucket can still be read, so there a stuck message need not hold back those after it.
    const groups = untilAcked && tiering ? [...state.groups.values()] : [];
    const reached = groups.length > 0 ? Math.min(...groups.map((group) => group.deliveredThrough + 1)) : 0;
    const cut = (this.cut = Math.max(this.cutByLimits, Math.min(reached, oldEnough, state.contents.nextSequence)));
    // In a station that refuses messages when it is full, what is kept would take the room of new ones.
    const keepsRecent = settings.discard !== "new";
    const recentAtMs = keepsRecent ? this.#led.platform.clock.now() : undefined;
    const { maxMessages, maxBytes } = settings.retention;
    const keepsRouted = (keepsRecent || maxMessages + maxBytes === 0) && !this.#backup.isStalled;
    const hasAcknowledged =
      untilAcked && !tiering && state.acknowledgedByAll(oldEnough, recentAtMs, keepsRouted).size > 0;
    if (!hasAcknowledged && !this.#plan(tiering, cut)) return;
    // This broker's catalog may be behind, and what it deletes by old settings cannot be brought back.
    await this.#catalog.sync();
    const goesOn = (): boolean => this.#lasts(settings);
    // No group of format 1 has one.
    const hasRouteHistory = [...state.groups.values()].some(({ routeHistory }) => routeHistory);
    if (hasAcknowledged && goesOn())
      await commit(this.#led, {
        op: "expireAcknowledged",
        ...(oldEnough < Infinity && { before: oldEnough }),
        ...(keepsRecent && { keepsRecent }),
        ...(keepsRouted && hasRouteHistory && { keepsRouted }),
      });
    for (let step = this.#plan(tiering, cut); step && goesOn(); step = this.#plan(tiering, cut))
      await this.#take(step, goesOn);
  }

  #plan(tiering: boolean, cut: number): RetentionStep | undefined {
    const { replica, state, platform } = this.#led;
    // An upload that was under way when tiering was switched off has made history since the round began.
    if (!tiering && state.contents.tier.refs.length > 0) return undefined;
    const segments = replica.log.segments.filter(({ first }) => first.index <= replica.appliedIndex);
    const step = planRetention({ segments, contents: state.contents, cut, tiering, nowMs: platform.clock.now() });
    const { unreadFrom } = this.#backup;
    if (step?.kind !== "evict" || step.firstIndex <= unreadFrom) return step;
    // Otherwise a busy partition with a short retention might never finish a checkpoint.
    const kept = segments.slice(1).findLast(({ first }) => first.index <= unreadFrom);
    return kept && { kind: "evict", firstIndex: kept.first.index };
  }

  async #take(step: RetentionStep, goesOn: () => boolean): Promise<unknown> {
    const { replica, leaderTerm } = this.#led;
    switch (step.kind) {
      case "expire":
        return this.expiry.expireBefore(step.before, goesOn);
      case "carry":
        return this.#carry(step.firstIndex, step.before);
      case "evict":
        if (replica.leaderTerm !== leaderTerm) throw notLeader();
        return replica.compact(step.firstIndex);
      case "seal":
        return leaderTerm.propose(EntryKind.empty, [], 0, { startsSegment: true });
    }
  }

  async #carry(firstIndex: number, before: number): Promise<void> {
    const { copies, gone, firstNeeded } = this.#led.state.contents;
    const messages = gone.expired
      .gaps(firstNeeded, before)
      .flatMap(([from, to]) => Array.from({ length: to - from }, (_, place) => from + place));
    const carry = async (keys: readonly number[], doneBefore: (next: number | undefined) => number): Promise<void> => {
      for (let done = 0; done < keys.length;) {
        const first = done;
        done = await withRoomForCopies(this.#led, async (reserve) => {
          const step = await fetchCopies(this.#led, keys.slice(first, first + CARRY_KEYS.perEntry), reserve);
          const end = first + step.length;
          const found = step.flatMap(([key, message]) => (message ? { key, ...message } : []));
          const enclosures = found.map(({ key, timeMs }): CopiedRecord => [key, timeMs]);
          const records = found.map(({ record }) => record);
          await commit(this.#led, { op: "carry", before: doneBefore(keys[end]), enclosures }, records);
          return end;
        });
      }
    };
    for (let keys; (keys = copies.keysBeforeIndex(firstIndex, CARRY_KEYS.listed)).length > 0;)
      await carry(keys, () => 0);
    await carry(messages, (next) => next ?? before);
  }

  /** The messages before the result are past a limit. */
  async #findCut(settings: StationSettings): Promise<number> {
    const { maxAgeMs } = settings.retention;
    const end = this.#led.state.contents.nextSequence;
    const byAge = maxAgeMs > 0 ? await this.#byMaxAge.find(maxAgeMs) : 0;
    return Math.min(end, Math.max(byAge, await this.#findCutByVolume(settings)));
  }

  async #findCutByVolume({ retention, discard }: StationSettings, isForRead = false): Promise<number> {
    const { maxMessages, maxBytes } = retention;
    if (discard === "new") return 0;
    const byCount = maxMessages > 0 ? this.#led.state.contents.firstOfLast(maxMessages) : 0;
    return Math.max(byCount, maxBytes > 0 ? await this.#bySize.find(maxBytes, isForRead) : 0);
  }
}
