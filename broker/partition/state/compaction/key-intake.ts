// A leader's check of each arriving message against its key: the condition that it may have, and room in the index.
// It goes by what is committed and by what this leader has proposed since, as the rest of the intake does.

import { BrokerError } from "../../../base/errors.ts";
import { keyExpectationAt, OmissionCause } from "../batch.ts";
import { type Compaction, keyUnder } from "./compaction.ts";

/** For one batch. */
export interface KeyCheck {
  /** Why the message may not be stored, as an omission has it. If it may, it counts as proposed with this sequence. */
  admit(records: Buffer, at: number, sequence: number): readonly [sequence: number, cause: number] | undefined;
  /** To be called once the batch is applied. */
  release(): void;
}

export class KeyIntake {
  readonly #state: { readonly compaction: Compaction | undefined };
  readonly #mayGrow: () => boolean;
  /** The last sequence of each key that has a message which is proposed and not yet applied. */
  readonly #proposed = new Map<string, number>();

  constructor(state: { readonly compaction: Compaction | undefined }, mayGrow: () => boolean) {
    this.#state = state;
    this.#mayGrow = mayGrow;
  }

  /** Undefined if there is nothing to check. The rule must not change while a proposed batch is behind it in the log. */
  begin(hasExpectations: boolean): KeyCheck | undefined {
    const { compaction } = this.#state;
    if (!compaction && !hasExpectations) return undefined;
    if (compaction?.isIndexed === false && hasExpectations) {
      const problem = "A conditional message waits until the station's earlier messages have been compacted.";
      throw new BrokerError("Unavailable", problem);
    }
    const isFull = compaction !== undefined && !this.#mayGrow();
    const proposed = this.#proposed;
    const names: string[] = [];
    let last = 0;
    return {
      admit(records, at, sequence) {
        const key = compaction && keyUnder(compaction.rule.by, records, at);
        const expected = hasExpectations ? keyExpectationAt(records, at) : undefined;
        if (!key) return expected === undefined ? undefined : [0, OmissionCause.unkeyed];
        const name = key.toString("latin1");
        if (expected !== undefined || isFull) {
          const found = proposed.get(name) ?? compaction.lastOf(key);
          if ((expected ?? found) !== found) return [found, OmissionCause.unexpectedForKey];
          if (isFull && found === 0) return [0, OmissionCause.noRoomForKey];
        }
        proposed.set(name, (last = sequence));
        names.push(name);
        return undefined;
      },
      release() {
        for (const name of names) if ((proposed.get(name) ?? Infinity) <= last) proposed.delete(name);
      },
    };
  }
}
