import { Heap } from "../../../base/collections/heap.ts";
import { PAGE_KEYS } from "./table-page.ts";

/** When each page of a table must next be looked at. One timer a page takes the place of one a row. */
export class PageTimers {
  /** It may still list times that have been brought forward. */
  #heap = new Heap<{ readonly at: number; readonly firstKey: number }>();
  #heapSize = 0;
  readonly #atByFirstKey = new Map<number, number>();

  get nextAt(): number | undefined {
    for (let first; (first = this.#heap.first); this.#heap.shift(), this.#heapSize--)
      if (this.#atByFirstKey.get(first.firstKey) === first.at) return first.at;
    return undefined;
  }

  /** The key's page is due by this time, if not sooner. */
  lookBy(key: number, at: number): void {
    const firstKey = key - (key % PAGE_KEYS);
    if (at >= (this.#atByFirstKey.get(firstKey) ?? Infinity)) return;
    this.#atByFirstKey.set(firstKey, at);
    this.#heap.push({ at, firstKey });
    if (++this.#heapSize > 2 * this.#atByFirstKey.size + 64) this.#rebuild();
  }

  /** Removes a page that is due, and returns its first key. */
  takeDue(now: number): number | undefined {
    const due = (this.nextAt ?? Infinity) <= now ? this.#heap.first : undefined;
    if (due) this.#atByFirstKey.delete(due.firstKey);
    return due?.firstKey;
  }

  /** Removes the earliest pages, for as long as they need no look. */
  dropWhile(isSpent: (firstKey: number) => boolean): void {
    for (let first; this.nextAt !== undefined && (first = this.#heap.first) && isSpent(first.firstKey);)
      this.#atByFirstKey.delete(first.firstKey);
  }

  #rebuild(): void {
    this.#heap = new Heap();
    for (const [firstKey, at] of this.#atByFirstKey) this.#heap.push({ at, firstKey });
    this.#heapSize = this.#atByFirstKey.size;
  }
}
