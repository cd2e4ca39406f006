// How often each unsettled message of a group has been delivered. Once is the rule, and takes no room. Never takes a bit.

import { RangeSet, type RangeSetSnapshot } from "../sets/range-set.ts";
import { NumberTable, type TableSnapshot } from "../tables/number-table.ts";

const RANK_COLUMN = 1;

export interface DeliveryCountsSnapshot {
  readonly undelivered: RangeSetSnapshot;
  readonly repeated: TableSnapshot;
}

export class DeliveryCounts {
  /** Withheld, taken back or resent. */
  readonly undelivered: RangeSet;
  /** The counts above 1, each with a rank that is lower the earlier it passed 1. To be read only. */
  readonly repeated: NumberTable;
  #firstRepeated: number | undefined;

  constructor(snapshot?: DeliveryCountsSnapshot) {
    this.undelivered = new RangeSet(snapshot?.undelivered);
    this.repeated = new NumberTable(2, snapshot?.repeated);
  }

  /** The message with the lowest rank. */
  get firstRepeated(): number | undefined {
    if (this.#firstRepeated !== undefined && this.repeated.has(this.#firstRepeated)) return this.#firstRepeated;
    return (this.#firstRepeated = this.repeated.lowestKey(RANK_COLUMN));
  }

  get memoryBytes(): number {
    return this.undelivered.memoryBytes + this.repeated.memoryBytes;
  }

  of(sequence: number): number {
    return this.repeated.get(sequence) ?? (this.undelivered.has(sequence) ? 0 : 1);
  }

  /** `rank` counts only if this is the message's first count above 1, and must be no lower than any before. */
  set(sequence: number, count: number, rank = 0): void {
    if (count > 1) this.repeated.set(sequence, [count, this.repeated.get(sequence, RANK_COLUMN) ?? rank]);
    else this.repeated.delete(sequence);
    if (count === 0) this.undelivered.add(sequence, sequence + 1);
    else this.undelivered.remove(sequence, sequence + 1);
  }

  forget(from: number, to: number): void {
    this.repeated.deleteRange(from, to);
    this.undelivered.remove(from, to);
  }

  clone(): DeliveryCounts {
    const clone = new DeliveryCounts({ undelivered: [], repeated: this.repeated.snapshot() });
    clone.undelivered.addAll(this.undelivered);
    return clone;
  }

  snapshot(): DeliveryCountsSnapshot {
    return { undelivered: this.undelivered.snapshot(), repeated: this.repeated.snapshot() };
  }
}
