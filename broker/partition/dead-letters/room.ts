// Keeps a partition's dead letters within their limits and the memory budget, by letting the leader propose only those that have room.
// Room is made only by discarding dead letters that are not the last copy of an accepted message.

import { DEAD_LETTER_BYTES } from "../state/index.ts";
import { commit, type LedPartition, nextTurn } from "../term/led-partition.ts";
import { isOwed } from "./describe.ts";
import { DeadLetterSearch, type Found } from "./search.ts";

/** One command discards up to this many, so that a flood of schema violations does not need one for each. */
const DISCARD_STEP = { deadLetters: 100, bytes: 1024 * 1024 };
/** The share of the budget for state that dead letters leave to the rest, without which nothing could be resent. */
const SPARED_SHARE = 1 / 8;

export class DeadLetterRoom {
  readonly #led: LedPartition;
  /** For dead letters that are being proposed. */
  readonly #reserved = { deadLetters: 0, bytes: 0 };
  #discarding: Promise<unknown> | undefined;
  #refusedBytes = 0;
  readonly #discardable: DeadLetterSearch;

  constructor(led: LedPartition) {
    this.#led = led;
    const isExpendable = (number: number): boolean => led.state.deadLetters.expendable.has(number);
    this.#discardable = new DeadLetterSearch(led, {
      dueAtMs: (deadLetter) => (isExpendable(deadLetter.number) && !isOwed(led, deadLetter) ? 0 : Infinity),
      mayBeIn: (page) => led.state.deadLetters.expendable.firstPresentFrom(page.firstKey) < page.endKey,
    });
  }

  /** Whether the dead letter that was last refused would be refused again. */
  get isFull(): boolean {
    return !this.#fits(this.#refusedBytes) && this.#search(1).isExhausted;
  }

  /** Resolves with the call that ends the reservation once its command is applied, or undefined if there is no room. */
  async reserve(bytes: number): Promise<(() => void) | undefined> {
    while (!this.#fits(bytes)) {
      if (!this.#discarding) {
        const found = this.#search(DISCARD_STEP.deadLetters);
        this.#refusedBytes = bytes;
        if (found.isExhausted) return undefined;
        this.#discarding = this.#discard(found).finally(() => (this.#discarding = undefined));
      }
      await this.#discarding;
    }
    this.#reserved.deadLetters++;
    this.#reserved.bytes += bytes;
    return () => {
      this.#reserved.deadLetters--;
      this.#reserved.bytes -= bytes;
    };
  }

  #fits(bytes: number): boolean {
    const { state, platform } = this.#led;
    const count = this.#reserved.deadLetters + 1;
    if (!state.deadLetters.hasRoomFor(count, this.#reserved.bytes + bytes)) return false;
    return platform.memory.stateMayGrow(count * DEAD_LETTER_BYTES + SPARED_SHARE * platform.memory.stateLimitBytes);
  }

  #search(limit: number): Found {
    if (this.#led.state.deadLetters.expendable.size === 0) return { deadLetters: [], isExhausted: true };
    return this.#discardable.step(0, limit);
  }

  #discard({ deadLetters }: Found): Promise<unknown> {
    if (deadLetters.length === 0) return nextTurn(this.#led);
    const numbers: number[] = [];
    let bytes = 0;
    for (const deadLetter of deadLetters) {
      if (bytes >= DISCARD_STEP.bytes) break;
      numbers.push(deadLetter.number);
      bytes += deadLetter.bytes;
    }
    return commit(this.#led, { op: "dropLetters", numbers, sparesResent: true, isDiscard: true });
  }
}
