import { NumberTable } from "./number-table.ts";

/** The order in which keys were added. A snapshot of format 1 lists them so, and its hash depends on that. */
export class InsertionOrder {
  readonly #ranks = new NumberTable(1);
  #nextRank = 0;

  /** A key that it has keeps its place. */
  add(key: number): void {
    if (!this.#ranks.has(key)) this.#ranks.set(key, [this.#nextRank++]);
  }

  deleteRange(from: number, to: number): void {
    this.#ranks.deleteRange(from, to);
  }

  list<Value>(valueOf: (key: number) => Value | undefined): [key: number, value: Value][] {
    return this.#ranks
      .entries()
      .sort(([, a], [, b]) => a - b)
      .map(([key]) => [key, valueOf(key) as Value]);
  }
}
