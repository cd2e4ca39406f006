// One user's bytes a second on this broker, as a token bucket that holds a second's worth. A message that has been read is
// always taken, and the producer then waits until the debt is paid, so a throttled user's messages fill no memory.

import type { Clock } from "../platform/interfaces.ts";

/** A wait looks at the quota again this often, so that raising it takes effect. */
const RECHECK_MS = 250;

export class PublishRate {
  /** In the last whole second. */
  bytesPerSecond = 0;
  throttledMs = 0;
  readonly #clock: Clock;
  readonly #limit: () => number;
  #tokens: number;
  #filledAtMs: number;
  #bytesSinceTick = 0;
  #tickedAtMs: number;
  #wait: Promise<void> | undefined;

  constructor(clock: Clock, limit: () => number) {
    this.#clock = clock;
    this.#limit = limit;
    this.#tokens = limit();
    this.#filledAtMs = this.#tickedAtMs = clock.monotonic();
  }

  /** It reads the clock only once the tokens are spent. */
  get isThrottled(): boolean {
    return this.#wait !== undefined || (this.#tokens < 0 && this.#refill() < 0);
  }

  charge(bytes: number): void {
    this.#tokens -= bytes;
    this.#bytesSinceTick += bytes;
  }

  /** Undefined unless it is throttled. Those who wait go on in the order in which they came. */
  wait(): Promise<void> | undefined {
    return this.isThrottled ? (this.#wait ??= new Promise((resolve) => this.#waitForTokens(resolve))) : undefined;
  }

  /** About once a second. */
  tick(): void {
    this.#refill();
    const elapsedMs = this.#filledAtMs - this.#tickedAtMs;
    if (elapsedMs <= 0) return;
    this.bytesPerSecond = Math.round((1000 * this.#bytesSinceTick) / elapsedMs);
    this.#bytesSinceTick = 0;
    this.#tickedAtMs = this.#filledAtMs;
  }

  #refill(): number {
    const [nowMs, limit] = [this.#clock.monotonic(), this.#limit()];
    this.#tokens = Math.min(limit, this.#tokens + (limit * (nowMs - this.#filledAtMs)) / 1000);
    this.#filledAtMs = nowMs;
    return this.#tokens;
  }

  #waitForTokens(resolve: () => void): void {
    const waitMs = Math.max(1, Math.min(RECHECK_MS, Math.ceil((-1000 * this.#tokens) / this.#limit())));
    this.#clock.after(waitMs, () => {
      this.throttledMs += waitMs;
      if (this.#refill() < 0) return this.#waitForTokens(resolve);
      this.#wait = undefined;
      resolve();
    });
  }
}
