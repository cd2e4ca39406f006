import { BrokerError, messageOf } from "../../base/errors.ts";
import { ticksIn } from "../../replication/index.ts";
import type { LedPartition } from "./led-partition.ts";

const AFTER_FAILURE_TICKS = ticksIn(5000);

/** Work that a leader does again and again, one round at a time. A round that fails is made again later. */
export class PeriodicTask {
  readonly #led: LedPartition;
  readonly #periodTicks: number;
  readonly #failureMessage: string;
  readonly #round: () => Promise<unknown> | undefined;
  /** Infinity during a round. */
  #ticksToRound: number;

  /** `round` returns undefined when there is nothing to do. */
  constructor(led: LedPartition, periodMs: number, failureMessage: string, round: () => Promise<unknown> | undefined) {
    this.#led = led;
    this.#periodTicks = ticksIn(periodMs);
    this.#failureMessage = failureMessage;
    this.#round = round;
    this.#ticksToRound = led.address.raftGroup % this.#periodTicks;
  }

  tick(): void {
    if (--this.#ticksToRound > 0) return;
    const round = this.#begin();
    this.#ticksToRound = round ? Infinity : this.#periodTicks;
    round?.then(
      () => (this.#ticksToRound = this.#periodTicks),
      (error: unknown) => (this.#ticksToRound = this.#report(error)),
    );
  }

  /** `commit` throws at once while the log has no room or the lead is being handed over, which must not halt the broker. */
  #begin(): Promise<unknown> | undefined {
    try {
      return this.#round();
    } catch (error) {
      if (!(error instanceof BrokerError)) throw error;
      return Promise.reject(error);
    }
  }

  /** Returns how many ticks to wait. */
  #report(error: unknown): number {
    const { platform, address, replica, leaderTerm } = this.#led;
    if (replica.leaderTerm !== leaderTerm || (error instanceof BrokerError && error.retryable))
      return this.#periodTicks;
    const fields = { station: address.station, partition: address.partition, reason: messageOf(error) };
    platform.logger.error(fields, this.#failureMessage);
    return AFTER_FAILURE_TICKS;
  }
}
