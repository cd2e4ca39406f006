// Keeps the bucket's description of one partition current and, for the first partition, that of the station.
// It writes only what is committed.

import { RangeSet } from "../partition/index.ts";
import type { Authorship, Manifest, Origin } from "../tiering/index.ts";
import type { ArchivedStation } from "./archives.ts";
import { confirm, type LedPartition } from "./led-partition.ts";

export class ArchiveScribe {
  readonly #led: LedPartition;
  /** What the last edition of each was made from. */
  #manifestOf: readonly unknown[] = [];
  #settingsOf: readonly unknown[] = [];
  readonly #replaced = new Set<string>();
  #count = 0;

  constructor(led: LedPartition) {
    this.#led = led;
  }

  async describe(origin: Origin): Promise<void> {
    const { context, address, state } = this.#led;
    const { archives } = context.tier;
    const station = address.current;
    const schema = context.catalog.state.schemas.get(station?.settings.schema ?? "");
    if (station && address.partition === 1 && differ(this.#settingsOf, [station.settings, schema])) {
      const { name, createdAtMs, settings } = station;
      const content: ArchivedStation = { name, createdAtMs, settings, schema: schema ?? null };
      this.#note(await archives.writeSettings(origin, content, this.#authorship()));
      this.#settingsOf = [settings, schema];
    }
    const { tier, gone, carriedBefore } = state.holdings;
    const sources = [tier.refs, gone.size, carriedBefore];
    if (!differ(this.#manifestOf, sources)) return;
    this.#note(await archives.writeManifest(origin, this.#manifest(), this.#authorship()));
    this.#manifestOf = sources;
  }

  /** Deletes the editions that have been replaced. */
  async tidy(): Promise<void> {
    const keys = [...this.#replaced];
    await this.#led.context.tier.writer.remove(keys);
    for (const key of keys) this.#replaced.delete(key);
  }

  #manifest(): Manifest {
    const { tier, gone, carriedBefore, firstNeeded } = this.#led.state.holdings;
    const absent = new RangeSet(gone.ranges);
    // Messages that were copied forward before tiering began are on the disks alone.
    absent.add(0, carriedBefore);
    return { objects: tier.refs, endSequence: firstNeeded, gone: absent.ranges };
  }

  #note(replaced: readonly string[]): void {
    for (const key of replaced) this.#replaced.add(key);
  }

  #authorship(): Authorship {
    return { term: this.#led.replica.raft.term, count: ++this.#count, confirm: () => confirm(this.#led) };
  }
}

function differ(before: readonly unknown[], now: readonly unknown[]): boolean {
  return before.length !== now.length || before.some((item, place) => item !== now[place]);
}
