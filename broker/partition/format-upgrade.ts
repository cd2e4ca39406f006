// Raises a partition's format to the cluster's, by a command in its log, so that every replica changes at the same entry.

import { SIPHASH_KEY_BYTES } from "../base/binary/siphash.ts";
import type { Catalog } from "../catalog/state/index.ts";
import { commit, type LedPartition } from "./term/led-partition.ts";

export class FormatUpgrade {
  readonly #led: LedPartition;
  readonly #catalog: Catalog;
  #committing: Promise<unknown> | undefined;

  constructor(led: LedPartition, catalog: Catalog) {
    this.#led = led;
    this.#catalog = catalog;
  }

  /** Undefined if there is nothing to do. `senderVersion` is the cluster's format as the sender of a request knows it. */
  run(senderVersion = 0): Promise<unknown> | undefined {
    const version = Math.max(senderVersion, this.#catalog.formatVersion);
    if (this.#led.state.formatVersion >= version) return undefined;
    return (this.#committing ??= this.#commit(version).finally(() => (this.#committing = undefined)));
  }

  async #commit(version: number): Promise<void> {
    const idKey = this.#led.platform.random.hex(SIPHASH_KEY_BYTES);
    await commit(this.#led, { op: "setFormatVersion", version, idKey });
  }
}
