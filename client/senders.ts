// Those who wait for the messages of one batch. They all wait on one promise, whose reactions run in the order in which
// they were added, and each takes the next outcome. A promise with resolvers of its own would cost three more objects.

import type { BatchReceipt } from "../proto/index.ts";
import type { Sent } from "./data-types.ts";
import { fromFailure, RailheadError } from "./errors.ts";
import { deferred } from "./waiting.ts";

type Stored = NonNullable<BatchReceipt["stored"]> & { readonly partition: number };

export class Senders {
  count = 0;
  /** The places of those who gave up before the batch left, which then goes without their messages. */
  readonly withdrawn = new Set<number>();
  readonly #stored = deferred<Stored>();
  readonly #flushes: (() => void)[] = [];
  #gone = 0;
  #isOver = false;
  /** How many have had their outcome, how many of their messages travelled, and how many of those were omitted. */
  #told = 0;
  #travelled = 0;
  #omitted = 0;

  add(): Promise<Sent> {
    this.count++;
    return this.#stored.promise.then(this.#nextOutcome);
  }

  /** For a sender with a promise of its own, which settles in its turn among the others. */
  addWith(resolve: (sent: Sent) => void, reject: (error: unknown) => void): void {
    this.count++;
    const tell = (stored: Stored): void => {
      try {
        resolve(this.#nextOutcome(stored));
      } catch (error) {
        reject(error);
      }
    };
    this.#stored.promise.then(tell, reject);
  }

  /** One of them waits no longer. */
  leave(place: number, hasTravelled: boolean): void {
    if (!hasTravelled) this.withdrawn.add(place);
    if (++this.#gone === this.count) this.#flush();
  }

  /** Resolves once nobody waits. */
  flushed(): Promise<void> {
    if (this.#isOver || this.#gone === this.count) return Promise.resolve();
    return new Promise((resolve) => this.#flushes.push(resolve));
  }

  end(outcome: Stored | RailheadError): void {
    this.#isOver = true;
    if (outcome instanceof RailheadError) this.#stored.reject(outcome);
    else this.#stored.resolve(outcome);
    this.#flush();
  }

  #flush(): void {
    for (const resolve of this.#flushes.splice(0)) resolve();
  }

  readonly #nextOutcome = ({ partition, firstSequence, omitted }: Stored): Sent => {
    if (this.withdrawn.size > 0 && this.withdrawn.has(this.#told++)) {
      throw new RailheadError("Cancelled", "The message was withdrawn.");
    }
    const place = this.#travelled++;
    const omission = this.#omitted < omitted.length ? omitted[this.#omitted] : undefined;
    if (omission?.place !== place) {
      return { partition, sequence: firstSequence + place - this.#omitted, duplicate: false };
    }
    this.#omitted++;
    if (omission.refused) throw fromFailure(omission.refused);
    return { partition, sequence: omission.duplicateOf ?? 0, duplicate: true };
  };
}
