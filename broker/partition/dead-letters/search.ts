// Finds the dead letters whose time for something has come, oldest first. It remembers the earliest such time of each
// page, and so reads only the pages that have changed or have something due.

import { DEAD_LETTERS_PER_ENTRY, type StoredDeadLetter, type TablePage } from "../state/index.ts";
import { type LedPartition, nextTurn } from "../term/led-partition.ts";

/** One step reads up to this many pages. */
const PAGES_MAX = 4;

export interface Criteria {
  /** Infinity for never. It may depend on the dead letter's outline, and on its groups' policies of redrive. */
  dueAtMs(deadLetter: StoredDeadLetter): number;
  /** False if it is plain that nothing in the page is due. */
  mayBeIn?(page: TablePage, nowMs: number): boolean;
}

export interface Found {
  /** Outlines, without their reasons. */
  readonly deadLetters: readonly StoredDeadLetter[];
  /** Nothing is due. If that is false and none was found, the next step looks further. */
  readonly isExhausted: boolean;
}

export class DeadLetterSearch {
  readonly #led: LedPartition;
  readonly #criteria: Criteria;
  #earliest = new WeakMap<TablePage, { readonly revision: number; readonly atMs: number }>();
  #policies = "";

  constructor(led: LedPartition, criteria: Criteria) {
    this.#led = led;
    this.#criteria = criteria;
  }

  step(nowMs: number, limit = DEAD_LETTERS_PER_ENTRY): Found {
    this.#followPolicies();
    const store = this.#led.state.deadLetters;
    const deadLetters: StoredDeadLetter[] = [];
    let pagesLeft = PAGES_MAX;
    for (const page of store.pages) {
      const known = this.#earliest.get(page);
      if ((known?.revision === page.revision && known.atMs > nowMs) || this.#criteria.mayBeIn?.(page, nowMs) === false)
        continue;
      if (pagesLeft-- === 0) return { deadLetters, isExhausted: false };
      let atMs = Infinity;
      for (let row = 0; row < page.count; row++) {
        const deadLetter = store.outline(page.keyAt(row)) as StoredDeadLetter;
        const dueAtMs = this.#criteria.dueAtMs(deadLetter);
        atMs = Math.min(atMs, dueAtMs);
        if (dueAtMs <= nowMs && deadLetters.push(deadLetter) === limit) return { deadLetters, isExhausted: false };
      }
      this.#earliest.set(page, { revision: page.revision, atMs });
    }
    return { deadLetters, isExhausted: deadLetters.length === 0 };
  }

  /** Hands `act` all that is due by a time, a step at a time, for as long as it returns true. */
  async run(nowMs: number, act: (deadLetters: readonly StoredDeadLetter[]) => Promise<boolean>): Promise<void> {
    for (let found = this.step(nowMs); !found.isExhausted; found = this.step(nowMs)) {
      if (found.deadLetters.length === 0) await nextTurn(this.#led);
      else if (!(await act(found.deadLetters))) return;
    }
  }

  /** A group's policy, reset or removal changes its dead letters without touching their pages. */
  #followPolicies(): void {
    const { deadLetters, groups } = this.#led.state;
    const policies = JSON.stringify(
      deadLetters.groupNames.map((name) => [groups.get(name)?.id, groups.get(name)?.policy.redrive]),
    );
    if (policies !== this.#policies) this.#earliest = new WeakMap();
    this.#policies = policies;
  }
}
