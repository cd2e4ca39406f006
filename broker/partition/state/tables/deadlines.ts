import { NumberTable } from "./number-table.ts";
import { PageTimers } from "./page-timers.ts";
import { PAGE_KEYS } from "./table-page.ts";

/** What looking through a page counts for, in deadlines that end. */
const PAGE_COST = 16;

/** A time and a tag for each of very many sequences. */
export class Deadlines {
  readonly #table = new NumberTable(2);
  readonly #timers = new PageTimers();
  readonly #spared = new Int32Array(PAGE_KEYS / 32);

  get size(): number {
    return this.#table.size;
  }

  get memoryBytes(): number {
    return this.#table.memoryBytes;
  }

  /** No deadline ends before this, though there may be none left for this very time. */
  get nextAt(): number | undefined {
    this.#dropSpent();
    return this.#timers.nextAt;
  }

  set(sequence: number, at: number, tag = 0): void {
    this.#table.set(sequence, [at, tag]);
    this.#timers.lookBy(sequence, at);
  }

  deleteRange(from: number, to: number): void {
    if (this.#table.deleteRange(from, to) > 0) this.#dropSpent();
  }

  /** Ends about `allowance` of those that are over, or all. `onEnd` may set a deadline for its own sequence. */
  advance(now: number, allowance: number, onEnd: (sequence: number, at: number, tag: number) => void): void {
    for (let left = allowance, firstKey; left > 0 && (firstKey = this.#timers.takeDue(now)) !== undefined;) {
      const page = this.#table.pageOf(firstKey);
      if (!page) continue;
      const spared = this.#spared.fill(0);
      this.#timers.lookBy(firstKey, page.markAbove(now, spared));
      const ended: [sequence: number, at: number, tag: number][] = [];
      for (let row = 0; row < page.count; row++) {
        const offset = page.keyAt(row) - firstKey;
        if ((((spared[offset >> 5] as number) >> offset) & 1) === 0)
          ended.push([firstKey + offset, page.valueAt(row), page.valueAt(row, 1)]);
      }
      if (ended.length === page.count) this.#table.deleteRange(firstKey, firstKey + PAGE_KEYS);
      else for (const [sequence] of ended) this.#table.delete(sequence);
      for (const one of ended) onEnd(...one);
      left -= PAGE_COST + ended.length;
    }
  }

  #dropSpent(): void {
    this.#timers.dropWhile((firstKey) => !this.#table.pageOf(firstKey));
  }
}
