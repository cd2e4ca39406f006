// Records the highest Raft group that this volume has held. Groups are numbered in order, so a replica without files
// that lies above it is new, and not one whose files were lost.

import type { Disk } from "../../platform/interfaces.ts";
import { encodeDocument, Magic, readIntactDocument, storedLayouts, writeDocument } from "../../storage/index.ts";

const PATH = "highest-group";

export class OpenedGroups {
  readonly #disk: Disk;
  readonly #isNewVolume: boolean;
  /** Infinity if it is not known. */
  #highestAtStart: Promise<number> | undefined;
  #stored = -1;
  #wanted = -1;
  #writing: Promise<void> = Promise.resolve();

  /** A volume is new if it belonged to no cluster when the broker started. Empty folders do not show that. */
  constructor(disk: Disk, isNewVolume: boolean) {
    this.#disk = disk;
    this.#isNewVolume = isNewVolume;
  }

  /**
   * Comes before a replica without files opens. Resolves once that is on record, with whether no earlier run of the
   * broker can have held the group.
   */
  async add(group: number): Promise<boolean> {
    const highestAtStart = await (this.#highestAtStart ??= this.#read());
    // A record that is lost stays so, since nothing else tells what it would have said.
    if (highestAtStart === Infinity) return false;
    this.#wanted = Math.max(this.#wanted, group);
    await (this.#writing = this.#writing.then(() => this.#write()));
    return group > highestAtStart;
  }

  /** Whether the volume has files of a later group, or may ever have had some. */
  async mayHaveHeldAbove(group: number): Promise<boolean> {
    const highestAtStart = await (this.#highestAtStart ??= this.#read());
    const stored = await storedLayouts(this.#disk);
    return Math.max(highestAtStart, this.#wanted) > group || stored.some((layout) => layout.group > group);
  }

  async #read(): Promise<number> {
    const stored = await readIntactDocument<number>(this.#disk, PATH, Magic.highestGroup);
    if (stored !== undefined) return (this.#stored = stored);
    return this.#isNewVolume && (await storedLayouts(this.#disk)).length === 0 ? -1 : Infinity;
  }

  async #write(): Promise<void> {
    const highest = this.#wanted;
    if (highest <= this.#stored) return;
    await writeDocument(this.#disk, PATH, encodeDocument(Magic.highestGroup, highest));
    this.#stored = highest;
  }
}
