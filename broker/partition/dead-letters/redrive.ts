// Resends the dead letters that are due by their groups' policies.

import { type Group, redriveAtMs, type StoredDeadLetter } from "../state/index.ts";
import { commit, type LedPartition } from "../term/led-partition.ts";
import { DeadLetterSearch } from "./search.ts";

export class Redrive {
  readonly #led: LedPartition;
  readonly #search: DeadLetterSearch;

  constructor(led: LedPartition) {
    this.#led = led;
    this.#search = new DeadLetterSearch(led, {
      dueAtMs: (deadLetter) => Math.min(...this.#roundsOf(deadLetter).map(({ atMs }) => atMs)),
    });
  }

  /** Undefined if none is due. */
  run(): Promise<void> | undefined {
    const { state, platform } = this.#led;
    const isOn = (name: string): boolean => (state.groups.get(name)?.policy.redrive.maxRounds ?? 0) > 0;
    const nowMs = platform.clock.now();
    if (!state.deadLetters.groupNames.some(isOn) || this.#search.step(nowMs, 1).isExhausted) return undefined;
    return this.#search.run(nowMs, (deadLetters) => this.#resend(deadLetters, nowMs));
  }

  /** Resolves with whether any was resent. */
  async #resend(deadLetters: readonly StoredDeadLetter[], nowMs: number): Promise<boolean> {
    const due = new Map<Group, number[]>();
    for (const deadLetter of deadLetters) {
      for (const { group, atMs } of this.#roundsOf(deadLetter))
        if (atMs <= nowMs && !due.get(group)?.push(deadLetter.number)) due.set(group, [deadLetter.number]);
    }
    let total = 0;
    for (const [{ name: group, id }, numbers] of due) {
      const count = (await commit(this.#led, { op: "redrive", group, id, numbers })) ?? 0;
      this.#led.counters.deadLettersRedriven += count;
      total += count;
    }
    return total > 0;
  }

  #roundsOf(deadLetter: StoredDeadLetter): { readonly group: Group; readonly atMs: number }[] {
    const rounds = [];
    for (const failure of deadLetter.groups) {
      const group = this.#led.state.groups.get(failure.name);
      const atMs = redriveAtMs(deadLetter, failure, group?.policy);
      if (group && atMs !== undefined) rounds.push({ group, atMs });
    }
    return rounds;
  }
}
