// Lets only a few of a broker's replicas write or fetch a snapshot's files at a time, since each holds a piece in memory.

import { Budget } from "../../base/budget.ts";
import type { MemoryBudget } from "../../base/memory/budget.ts";

const AT_ONCE = 4;
const WORK_BYTES = 2 * 1024 * 1024;

export class SnapshotWork {
  readonly #memory: MemoryBudget;
  /** Apart, so that a slow peer holds up no write. */
  readonly #lanes = { write: new Budget(AT_ONCE), fetch: new Budget(AT_ONCE) };

  constructor(memory: MemoryBudget) {
    this.#memory = memory;
  }

  run<Result>(kind: "write" | "fetch", work: () => Promise<Result>): Promise<Result> {
    return this.#lanes[kind].run(1, () => {
      const lease = this.#memory.background.charge(WORK_BYTES);
      return work().finally(() => lease.release());
    });
  }
}
