// What a leader has done with one group's messages, and has yet to put in the log.

import type { DeliveryRecord } from "../commands.ts";
import { RangeSet } from "../sets/range-set.ts";
import { NumberTable } from "../tables/number-table.ts";

export class Unrecorded {
  readonly counts = new NumberTable(1);
  /** The ends of delays, on the schedule's clock. */
  readonly delays = new NumberTable(1);
  /** The same on the wall clock. */
  readonly times = new NumberTable(1);
  /** Passed over by the timetable. */
  readonly withheld = new RangeSet();
  readonly skipped = new RangeSet();

  get size(): number {
    return this.counts.size + this.delays.size + this.times.size + this.withheld.size + this.skipped.size;
  }

  /** For messages that are settled. */
  forget(from: number, to: number): void {
    this.counts.deleteRange(from, to);
    this.delays.deleteRange(from, to);
    this.times.deleteRange(from, to);
    this.withheld.remove(from, to);
  }

  /** The wall clock is so far ahead of the schedule's. */
  toRecord(through: number, wallAheadMs: number): DeliveryRecord {
    const delays = this.times
      .entries()
      .concat(this.delays.entries().map(([sequence, at]) => [sequence, Math.ceil(at + wallAheadMs)]));
    return {
      through,
      counts: this.counts.entries(),
      ...(this.withheld.size > 0 && { withheld: this.withheld.ranges }),
      ...(delays.length > 0 && { delays }),
      ...(this.skipped.size > 0 && { skipped: this.skipped.ranges }),
    };
  }
}
