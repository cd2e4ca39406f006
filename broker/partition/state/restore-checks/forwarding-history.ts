// When a partition forwarded its dead letters to its dead-letter station. It is of format 2.
//
// That station is backed up at another moment. So after a restore, the dead letters that were forwarded since the
// recovery point count as not forwarded, and the leader looks for their copies before it sends any.

import type { DeadLetterStore } from "../dead-letters/dead-letter-store.ts";
import type { StoredDeadLetter } from "../dead-letters/dead-letters.ts";

const MARK_MS = 60_000;
const MARKS_MAX = 64;
/** How far the brokers' clocks may differ. */
export const FORWARDING_SKEW_MS = 60_000;

/** No dead letter below this number was forwarded between the mark before and this time. */
type Mark = readonly [timeMs: number, firstNumber: number];

export interface ForwardingSnapshot {
  readonly marks: readonly Mark[];
  readonly isUnchecked: boolean;
}

const merged = (earlier: Mark, later: Mark): Mark => [later[0], Math.min(earlier[1], later[1])];

export class ForwardingHistory {
  /** The dead-letter station may already hold some of those that count as not forwarded. */
  isUnchecked: boolean;
  readonly #marks: Mark[];

  constructor(snapshot?: ForwardingSnapshot) {
    this.isUnchecked = snapshot?.isUnchecked ?? false;
    this.#marks = [...(snapshot?.marks ?? [])];
  }

  note(timeMs: number, numbers: readonly number[]): void {
    const marks = this.#marks;
    const mark: Mark = [timeMs, Math.min(...numbers)];
    const last = marks.at(-1);
    if (last && Math.floor(last[0] / MARK_MS) === Math.floor(timeMs / MARK_MS)) marks.splice(-1, 1, merged(last, mark));
    else if (marks.push(mark) > MARKS_MAX) marks.splice(0, 2, merged(marks[0] as Mark, marks[1] as Mark));
  }

  afterRestore(deadLetters: DeadLetterStore, recoveryPointMs: number): void {
    const recent = this.#marks.filter(([timeMs]) => timeMs >= recoveryPointMs - FORWARDING_SKEW_MS);
    const first = Math.min(deadLetters.nextNumber, ...recent.map(([, number]) => number));
    for (const number of deadLetters.numbersFrom(first, Infinity)) {
      const { isCopied, ...deadLetter } = deadLetters.get(number) as StoredDeadLetter;
      if (isCopied) deadLetters.put({ ...deadLetter, unforwarded: true });
    }
    this.isUnchecked = deadLetters.unforwarded.size > 0;
  }

  snapshot(): ForwardingSnapshot | undefined {
    const { isUnchecked } = this;
    return isUnchecked || this.#marks.length > 0 ? { marks: [...this.#marks], isUnchecked } : undefined;
  }
}
