// Charges the budget for what one group's reader holds in memory, and lets the budget take it away between pulls.

import type { CacheAccount, MemoryBudget } from "../../base/memory/budget.ts";
import type { MessageReader } from "../read/message-reader.ts";

export class ReadAhead {
  readonly #reader: MessageReader;
  readonly #account: CacheAccount;

  /** While `isLoading`, nothing is evicted, so that every read serves the pulls that wait for it. */
  constructor(reader: MessageReader, memory: MemoryBudget, isLoading: () => boolean) {
    this.#reader = reader;
    this.#account = memory.cache("readAhead", () => isLoading() || this.drop());
  }

  report(): void {
    this.#account.resize(this.#reader.heldBytes);
    this.#account.touch();
  }

  drop(): void {
    this.#reader.rest();
    this.#account.resize(0);
  }

  close(): void {
    this.#account.close();
  }
}
