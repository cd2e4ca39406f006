// Keeps the bucket's description of one partition current and, for the first partition, that of the station.
// It writes only what is committed.

import { BrokerError } from "../../base/errors.ts";
import { RangeSet } from "../state/index.ts";
import type { Manifest, Origin, WriteFence } from "../../tiering/index.ts";
import { confirm, type LedPartition } from "../term/led-partition.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { ArchivedStation } from "./archive.ts";

/** A manifest with a bitmap changes with every update of an old key, and is written no faster than this. */
const BITMAP_BYTES_PER_MS = 200;

export class ManifestWriter {
  /** How many sequences were gone from the archive when the manifest was last found current, or written. */
  describedGone = 0;
  /** Where the uploads ended then. */
  describedEnd = 0;
  /** While it is set, a change is written at once. */
  isAwaited = false;
  #pausedUntilMs = 0;
  readonly #led: LedPartition;
  readonly #catalog: CatalogReplica;
  /** What the last version of each was made from. */
  #manifestOf: readonly unknown[] = [];
  #settingsOf: readonly unknown[] = [];
  readonly #replaced = new Set<string>();
  #count = 0;
  #isOwn = false;

  constructor(led: LedPartition, catalog: CatalogReplica) {
    this.#catalog = catalog;
    this.#led = led;
  }

  /** Nothing else may be written to the archive, or deleted there, until this has succeeded. */
  async describe(origin: Origin, isUrgent = false): Promise<void> {
    if (!this.#isOwn) await this.#checkOwn(origin);
    const { bucket, address, state, platform } = this.#led;
    const { archives } = bucket;
    const station = address.current;
    const schema = this.#catalog.state.schemas.get(station?.settings.schema ?? "");
    if (station && address.partition === 1 && differ(this.#settingsOf, [station.settings, schema])) {
      const { name, createdAtMs, settings, placements, restoredFrom } = station;
      const keysMayHaveMoved = placements.some(({ added }) => added) || Boolean(restoredFrom);
      const content: ArchivedStation = { name, createdAtMs, settings, schema: schema ?? null, keysMayHaveMoved };
      this.#rememberReplaced(await archives.writeSettings(origin, content, this.#writeFence()));
      this.#settingsOf = [settings, schema];
    }
    if (!isUrgent && !this.isAwaited && platform.clock.monotonic() < this.#pausedUntilMs) return;
    const { tier, gone, carriedBefore, standIns } = state.contents;
    const { size } = standIns.gone;
    const { endSequence } = tier;
    // What is removed before its upload changes nothing that a restore would bring back.
    const removed = gone.isScattered ? [gone.expiredBefore, standIns.gone.countAbsent(0, tier.horizon)] : [size];
    const sources = [tier.refs, carriedBefore, ...removed];
    if (differ(this.#manifestOf, sources)) {
      const manifest = this.#manifest();
      this.#rememberReplaced(await archives.writeManifest(origin, manifest, this.#writeFence()));
      this.#manifestOf = sources;
      this.#pausedUntilMs = platform.clock.monotonic() + (manifest.goneBitmap?.length ?? 0) / BITMAP_BYTES_PER_MS;
    }
    this.describedGone = size;
    this.describedEnd = endSequence;
    this.isAwaited = false;
  }

  /** Deletes the versions that have been replaced. */
  async deleteReplaced(): Promise<void> {
    const keys = [...this.#replaced];
    await this.#led.bucket.writer.remove(keys);
    for (const key of keys) this.#replaced.delete(key);
  }

  /**
   * Each upload is committed before it is made, so an object that the state does not know of means that the state has
   * gone back, with lost volumes or lost memory. The bucket then has the only copy of messages whose sequences are in
   * use again.
   */
  async #checkOwn(origin: Origin): Promise<void> {
    const { bucket, state } = this.#led;
    for await (const { key, firstSequence } of bucket.archives.objectsFrom(origin, state.contents.tier.horizon)) {
      // Or a successor has uploaded it.
      await confirm(this.#led);
      const problem = `The bucket holds messages from ${firstSequence} on that the brokers have lost, and they are left untouched.`;
      const remedy = `Remove the station and restore it, or move ${key} and the later objects out of their folder.`;
      throw new BrokerError("DataDamaged", `${problem} ${remedy}`);
    }
    this.#isOwn = true;
  }

  #manifest(): Manifest {
    const { tier, gone, carriedBefore, standIns } = this.#led.state.contents;
    const absent = new RangeSet(gone.expired.ranges);
    // Messages that were copied forward before tiering began are on the disks alone.
    absent.add(0, carriedBefore);
    const endSequence = standIns.gone.firstAbsentFrom(Math.max(carriedBefore, tier.restoredEnd, tier.endSequence));
    const goneBitmap = standIns.encodeBitmap(endSequence)?.toString("base64");
    return { objects: tier.refs, endSequence, gone: absent.ranges, ...(goneBitmap && { goneBitmap }) };
  }

  #rememberReplaced(replaced: readonly string[]): void {
    for (const key of replaced) this.#replaced.add(key);
  }

  #writeFence(): WriteFence {
    return { term: this.#led.replica.raft.term, count: ++this.#count, confirm: () => confirm(this.#led) };
  }
}

function differ(before: readonly unknown[], now: readonly unknown[]): boolean {
  return before.length !== now.length || before.some((item, place) => item !== now[place]);
}
