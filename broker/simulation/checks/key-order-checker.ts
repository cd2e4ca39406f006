// What the members of a group with an order by key were given, and when. It checks that against the order's promise.

import assert from "node:assert/strict";

export interface Keyed {
  readonly sequence: number;
  readonly key: string;
  /** It is neither scheduled nor can it expire. */
  readonly keepsItsPlace: boolean;
}

interface History extends Keyed {
  /** These two count events, which several of one moment need. */
  readonly firstGiven: number;
  firstAcknowledged: number;
  wasNacked: boolean;
  readonly pulls: { readonly beganMs: number; readonly endedMs: number }[];
}

export class KeyOrderChecker {
  readonly #ackWaitMs: number;
  readonly #histories = new Map<number, History>();
  #events = 0;

  constructor(ackWaitMs: number) {
    this.#ackWaitMs = ackWaitMs;
  }

  /** To be called as a pull begins. The result takes each message that the pull gets. */
  beginPull(beganMs: number): (message: Keyed, endedMs: number) => void {
    const began = this.#events++;
    return (message, endedMs) => {
      const { sequence, key } = message;
      const history = this.#histories.get(sequence) ?? {
        ...message,
        firstGiven: this.#events++,
        firstAcknowledged: Infinity,
        wasNacked: false,
        pulls: [],
      };
      this.#histories.set(sequence, history);
      for (const other of history.wasNacked ? [] : history.pulls) {
        const apartMs = Math.max(endedMs, other.endedMs) - Math.min(beganMs, other.beganMs);
        assert(apartMs >= this.#ackWaitMs, `message ${sequence} was in two members' hands at once`);
      }
      history.pulls.push({ beganMs, endedMs });
      for (const other of this.#histories.values()) {
        const isLater = other.key === key && other.sequence > sequence && other.firstGiven < began;
        assert(!(isLater && message.keepsItsPlace), `message ${sequence} came after ${other.sequence} of its key`);
      }
    };
  }

  answered(sequence: number, answer: "ack" | "nack"): void {
    const history = this.#histories.get(sequence);
    if (history && answer === "nack") history.wasNacked = true;
    else if (history) history.firstAcknowledged = Math.min(history.firstAcknowledged, this.#events++);
  }

  /** No message went out before the earlier ones of its key were acknowledged. */
  checkOrder(): void {
    const acknowledged = new Map<string, number>();
    for (const one of [...this.#histories.values()].sort((a, b) => a.sequence - b.sequence)) {
      const before = acknowledged.get(one.key) ?? -1;
      assert(before < one.firstGiven, `message ${one.sequence} went out while an earlier one of its key was unsettled`);
      if (one.keepsItsPlace) acknowledged.set(one.key, one.firstAcknowledged);
    }
  }
}
