// The promises that `send` has returned for the messages of one batch. All derive from one promise, whose reactions run
// in the order in which they were added, and each takes the next outcome. A promise with resolvers of its own would
// cost three more objects.

import type { BatchReceipt } from "../../proto/index.ts";
import type { Sent } from "../data-types.ts";
import { fromFailure, RailheadError } from "../errors.ts";
import { deferred } from "../waiting.ts";

type Stored = NonNullable<BatchReceipt["stored"]> & { readonly partition: number };

export class SendResults {
  count = 0;
  /** The indexes of the sends that were aborted before the batch was sent, and whose messages it leaves out. */
  readonly withdrawn = new Set<number>();
  readonly #stored = deferred<Stored>();
  readonly #flushes: (() => void)[] = [];
  #abandonedCount = 0;
  #isOver = false;
  /**
   * How many sends have been resolved, how many of their messages were sent, and how many of those the broker omitted.
   */
  #resolvedCount = 0;
  #sentCount = 0;
  #omitted = 0;

  add(): Promise<Sent> {
    this.count++;
    return this.#stored.promise.then(this.#nextOutcome);
  }

  /** For a send with a promise of its own, which settles in order with the others. */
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

  /** Records that one send was aborted. */
  abandon(place: number, wasSent: boolean): void {
    if (!wasSent) this.withdrawn.add(place);
    if (++this.#abandonedCount === this.count) this.#flush();
  }

  /** Resolves once every send has settled or been aborted. */
  flushed(): Promise<void> {
    if (this.#isOver || this.#abandonedCount === this.count) return Promise.resolve();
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
    if (this.withdrawn.size > 0 && this.withdrawn.has(this.#resolvedCount++)) {
      throw new RailheadError("Cancelled", "The send was cancelled.");
    }
    const place = this.#sentCount++;
    const omission = this.#omitted < omitted.length ? omitted[this.#omitted] : undefined;
    if (omission?.place !== place) {
      return { partition, sequence: firstSequence + place - this.#omitted, duplicate: false };
    }
    this.#omitted++;
    if (omission.refused) throw fromFailure(omission.refused);
    return { partition: omission.duplicateIn ?? partition, sequence: omission.duplicateOf ?? 0, duplicate: true };
  };
}
