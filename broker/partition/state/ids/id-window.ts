// The message ids of a partition whose format is still 1. Its snapshots must be the ones that a broker of that format
// computes, so this keeps the ids themselves, and that format's limit.

import { decodeBatchHeader, firstRecordAt, idAt, recordEnd } from "../batch.ts";
import type { EntryInfo } from "../commands.ts";

/** A partition remembers at most this many ids; beyond it the oldest go before their time. */
const IDS_MAX = 200_000;

export type RememberedId = readonly [id: string, sequence: number, untilMs: number];

export type BatchPlace = Pick<EntryInfo, "sequence" | "timeMs">;

/** For the messages of a batch whose ids are known, by their places: the sequence of the earlier message. */
export type Duplicates = Map<number, number>;

/** The ids of recent messages, oldest first. */
export class IdWindow {
  readonly #ids: Map<string, RememberedId>;

  constructor(ids: readonly RememberedId[] = []) {
    this.#ids = new Map(ids.map((remembered) => [remembered[0], remembered]));
  }

  findDuplicates(records: Buffer, nowMs: number): Duplicates {
    const duplicates: Duplicates = new Map();
    for (let at = 0, place = 0; at < records.length; at = recordEnd(records, at), place++) {
      const id = idAt(records, at);
      const remembered = id === undefined ? id : this.#ids.get(id);
      if (remembered && remembered[2] > nowMs) duplicates.set(place, remembered[1]);
    }
    return duplicates;
  }

  remember({ sequence, timeMs }: BatchPlace, batch: Buffer): void {
    const untilMs = timeMs + decodeBatchHeader(batch).idWindowMs;
    for (let at = firstRecordAt(batch), own = sequence; at < batch.length; at = recordEnd(batch, at), own++) {
      const id = idAt(batch, at);
      if (id === undefined) continue;
      this.#ids.delete(id);
      this.#ids.set(id, [id, own, untilMs]);
    }
  }

  forgetOld(nowMs: number): void {
    for (const [id, , untilMs] of this.#ids.values()) {
      if (untilMs > nowMs && this.#ids.size <= IDS_MAX) return;
      this.#ids.delete(id);
    }
  }

  snapshot(): RememberedId[] {
    return [...this.#ids.values()];
  }
}
