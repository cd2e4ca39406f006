// What clients were told about one partition. It checks each answer against all earlier ones.

import assert from "node:assert/strict";
import type { Received } from "../client.ts";

export class DeliveryChecker {
  /** The messages whose publish was acknowledged, by sequence. */
  readonly acknowledged = new Map<number, string>();
  /** The sequences that the working group was given. */
  readonly consumed = new Set<number>();
  /** The sequences whose acknowledgement by that group was confirmed, each with how many were before it. */
  readonly #confirmed = new Map<number, number>();
  #lastAcknowledged = 0;
  readonly #refused = new Set<string>();
  readonly #texts = new Map<number, string>();
  readonly #sequences = new Map<string, number>();

  confirmed(sequence: number): void {
    if (!this.#confirmed.has(sequence)) this.#confirmed.set(sequence, this.#confirmed.size);
  }

  /** To be called as the working group's pull begins. The result takes each sequence that the pull gets. */
  beginPull(): (sequence: number) => void {
    const before = this.#confirmed.size;
    return (sequence) => {
      const isSettled = (this.#confirmed.get(sequence) ?? Infinity) < before;
      assert(!isSettled, `message ${sequence} came again after its confirmed acknowledgement`);
      this.consumed.add(sequence);
    };
  }

  /** Every message has a text of its own, so a text at two sequences was stored twice. */
  saw(sequence: number, text: string): void {
    assert.equal(this.#texts.get(sequence) ?? text, text, `sequence ${sequence} has held two messages`);
    assert.equal(this.#sequences.get(text) ?? sequence, sequence, `message ${text} was stored twice`);
    assert(!this.#refused.has(text), `message ${text} was refused for good, and yet stored`);
    this.#texts.set(sequence, text);
    this.#sequences.set(text, sequence);
  }

  refused(text: string): void {
    assert(!this.#sequences.has(text), `message ${text} was stored, and yet refused for good`);
    this.#refused.add(text);
  }

  stored(sequence: number, text: string): void {
    this.saw(sequence, text);
    this.acknowledged.set(sequence, text);
    this.#lastAcknowledged = Math.max(this.#lastAcknowledged, sequence);
  }

  /** To be called as a fetch begins, from so many messages before the last acknowledged one. */
  beginFetch(behind: number): { sequence: number; check(got: readonly Received[], lastSequence: number): void } {
    const acknowledged = this.#lastAcknowledged;
    const first = Math.max(1, acknowledged - behind);
    const check = (got: readonly Received[], lastSequence: number): void => {
      const isStale = lastSequence < acknowledged || (got.length === 0 && first <= acknowledged);
      assert(!isStale, `a fetch missed message ${acknowledged}, which was acknowledged before it began`);
      got.forEach(({ sequence, text }, place) => {
        assert.equal(sequence, first + place, "a fetch met a gap or a repeat");
        this.saw(sequence, text);
      });
    };
    return { sequence: first, check };
  }

  /** `all` is what a new group read at the end. */
  checkComplete(all: readonly Received[]): void {
    all.forEach(({ sequence, text }, place) => {
      assert.equal(sequence, place + 1, "a new group met a gap or a repeat");
      this.saw(sequence, text);
    });
    const lost = [...this.#texts.keys()].filter((sequence) => sequence > all.length);
    assert.deepEqual(lost, [], "messages that were acknowledged or delivered are lost");
    const skipped = all.filter(({ sequence }) => !this.consumed.has(sequence));
    assert.deepEqual(skipped, [], "the working group never got these");
  }
}
