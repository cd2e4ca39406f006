// Frees the memory of scheduled messages that have come due or are gone, also in a partition that is otherwise quiet.

import { commit, type LedPartition } from "../term/led-partition.ts";

/** One round looks at this many pages of the timetable, and the next goes on from there. */
const PAGES_PER_ROUND = 200;

export class TimetablePruner {
  readonly #led: LedPartition;
  #from = 0;

  constructor(led: LedPartition) {
    this.#led = led;
  }

  /** Undefined if there is nothing to do. */
  run(): Promise<unknown> | undefined {
    const { state, platform } = this.#led;
    if (state.timetable.size === 0 || !platform.clock.trusted) return undefined;
    const nowMs = Math.floor(platform.clock.now());
    const { pages, next } = state.timetable.findSpent(this.#from, PAGES_PER_ROUND, nowMs, state.contents.gone);
    this.#from = next;
    return pages.length > 0 ? commit(this.#led, { op: "pruneTimetable", pages }) : undefined;
  }
}
