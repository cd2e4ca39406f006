// When a partition's scheduled messages are due. All its groups share it, and each holds only a bit for a message that
// it waits for. The record has the last word, so a message that is missing here is read, and is still not sent early.

import type { GoneSet } from "../sets/gone-set.ts";
import { NumberTable, type TableSnapshot } from "../tables/number-table.ts";
import type { TablePage } from "../tables/table-page.ts";

/** What a message adds to it, at most: its offset and its time. */
export const TIMETABLE_ROW_BYTES = 10;

export class Timetable {
  readonly #dueAtMs: NumberTable;

  constructor(snapshot?: TableSnapshot) {
    this.#dueAtMs = new NumberTable(1, snapshot);
  }

  get size(): number {
    return this.#dueAtMs.size;
  }

  get memoryBytes(): number {
    return this.#dueAtMs.memoryBytes;
  }

  add(sequence: number, dueAtMs: number): void {
    this.#dueAtMs.set(sequence, [dueAtMs]);
  }

  dueAtMs(sequence: number): number | undefined {
    return this.#dueAtMs.get(sequence);
  }

  /** The consecutive messages from this one on, within its page and below `end`, whose time has yet to come. */
  waitingRun(sequence: number, end: number, nowMs: number): { readonly end: number; readonly firstDueAtMs: number } {
    const page = this.#dueAtMs.pageOf(sequence);
    const run = { end: sequence, firstDueAtMs: Infinity };
    if (!page) return run;
    for (let row = page.rowFrom(sequence); row < page.count && run.end < end; row++, run.end++) {
      const dueAtMs = page.valueAt(row);
      if (page.keyAt(row) !== run.end || dueAtMs <= nowMs) break;
      run.firstDueAtMs = Math.min(run.firstDueAtMs, dueAtMs);
    }
    return run;
  }

  /** The messages in a range whose time has yet to come. */
  waitingIn(from: number, to: number, nowMs: number): number[] {
    return this.#dueAtMs.keys(from, to).filter((sequence) => (this.dueAtMs(sequence) ?? 0) > nowMs);
  }

  /** Sets a bit for each message of a page whose time has yet to come. Returns the first such time, or Infinity. */
  markWaiting(firstKey: number, nowMs: number, bits: Int32Array): number {
    return this.#dueAtMs.pageOf(firstKey)?.markAbove(nowMs, bits) ?? Infinity;
  }

  /**
   * Looks at up to `limit` pages from a sequence on, for those of which half is due or gone. Each is named by its first
   * key. `next` is where the next search begins.
   */
  findSpent(from: number, limit: number, nowMs: number, gone: GoneSet): { pages: number[]; next: number } {
    const pages: number[] = [];
    let page = this.#dueAtMs.pageFrom(from);
    for (let left = limit; page && left > 0; left--, page = this.#dueAtMs.pageFrom(page.endKey)) {
      const isUntouched = gone.firstPresentFrom(page.keyAt(0)) > page.keyAt(page.count - 1);
      if (isUntouched && page.valueAt(page.lowestRow(0)) > nowMs) continue;
      let live = 0;
      for (let row = 0; row < page.count; row++) if (isLive(page, row, nowMs, gone)) live++;
      if (2 * live <= page.count) pages.push(page.firstKey);
    }
    return { pages, next: page?.firstKey ?? 0 };
  }

  /** Forgets the messages of these pages that are due or gone. */
  prune(pages: readonly number[], nowMs: number, gone: GoneSet): void {
    for (const firstKey of pages) {
      const page = this.#dueAtMs.pageOf(firstKey);
      if (page) this.#dueAtMs.keepRows(page, (row) => isLive(page, row, nowMs, gone));
    }
  }

  forgetBefore(end: number): void {
    this.#dueAtMs.deleteRange(0, end);
  }

  snapshot(): TableSnapshot {
    return this.#dueAtMs.snapshot();
  }
}

function isLive(page: TablePage, row: number, nowMs: number, gone: GoneSet): boolean {
  return page.valueAt(row) > nowMs && !gone.has(page.keyAt(row));
}
