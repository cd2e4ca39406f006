// Finds how far messages have passed a size by reading them. The state knows only how many have been superseded or
// deleted, not how large those were, and a cut by the average would remove messages that fit.

import { scan } from "../read/scan.ts";
import { recordEnd } from "../state/index.ts";
import type { LedPartition } from "../term/led-partition.ts";

/** The pause after a measurement is this many times as long as it took. */
const PAUSE_FACTOR = 10;
const STRETCH_MESSAGES = 8192;

interface Stretch {
  readonly from: number;
  bytes: number;
}

export class MeasuredCut {
  readonly #led: LedPartition;
  /** `keptBytes` are those from the cut on, when the log ended at `offset`. */
  #last = { maxBytes: 0, sequence: 0, keptBytes: 0, offset: 0, pausedUntilMs: 0 };

  constructor(led: LedPartition) {
    this.#led = led;
  }

  /** The last cut that was found for this limit, or 0. */
  known(maxBytes: number): number {
    return this.#last.maxBytes === maxBytes ? this.#last.sequence : 0;
  }

  async find(maxBytes: number): Promise<number> {
    const { platform, state } = this.#led;
    const { nextSequence, nextOffset: offset } = state.contents;
    const last = this.#last;
    const beganMs = platform.clock.monotonic();
    const fits = last.keptBytes + offset - last.offset <= maxBytes;
    if (last.maxBytes === maxBytes && (fits || beganMs < last.pausedUntilMs)) return last.sequence;
    let [sequence, keptBytes] = [nextSequence, 0];
    /** Keeps stretches from the newest backwards, and returns the first that does not fit. */
    const keep = (stretches: readonly Stretch[]): Stretch | undefined =>
      stretches.findLast(({ from, bytes }) => {
        if (keptBytes + bytes > maxBytes) return true;
        [sequence, keptBytes] = [from, keptBytes + bytes];
        return false;
      });
    const divided = keep(await this.#measure(0, nextSequence, STRETCH_MESSAGES));
    if (divided) keep(await this.#measure(divided.from, sequence, 1));
    const nowMs = platform.clock.monotonic();
    this.#last = { maxBytes, sequence, keptBytes, offset, pausedUntilMs: nowMs + PAUSE_FACTOR * (nowMs - beganMs) };
    return sequence;
  }

  /** The readable messages of a range, in stretches of so many. */
  async #measure(from: number, to: number, messages: number): Promise<Stretch[]> {
    const stretches: Stretch[] = [];
    let seen = 0;
    await scan(this.#led, from, to, (records, at, sequence) => {
      if (seen++ % messages === 0) stretches.push({ from: sequence, bytes: 0 });
      (stretches.at(-1) as Stretch).bytes += recordEnd(records, at) - at;
      return true;
    });
    return stretches;
  }
}
