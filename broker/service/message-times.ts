// Finds when a partition's messages were stored, or came due if they were scheduled, for reports on its groups. Groups that stand at the same message share
// one read, and the reads of all partitions take turns.

import { timesAt } from "../partition/index.ts";
import type { LedPartition } from "./led-partition.ts";
import { MessageReader } from "./message-reader.ts";

export class MessageTimes {
  readonly #led: LedPartition;
  readonly #lookUps = new Map<number, Promise<number>>();

  constructor(led: LedPartition) {
    this.#led = led;
  }

  /** 0 if the message is gone. */
  of(sequence: number): Promise<number> {
    const lookUp = this.#lookUps.get(sequence) ?? this.#find(sequence).finally(() => this.#lookUps.delete(sequence));
    this.#lookUps.set(sequence, lookUp);
    return lookUp;
  }

  async #find(sequence: number): Promise<number> {
    const { context, state, replica, reign } = this.#led;
    const reader = new MessageReader(this.#led, false);
    const inMemory = reader.find(sequence);
    if (inMemory) return dueAtMs(inMemory.records, inMemory.at, inMemory.timeMs);
    const { copies, tier } = state.holdings;
    const isLocal = copies.has(sequence) || sequence >= Math.max(replica.log.start.nextSequence, tier.restoredEnd);
    return context.reportReads[isLocal ? "disk" : "bucket"].run(1, async () => {
      const message = replica.reign === reign ? await reader.fetch(sequence) : undefined;
      return message ? dueAtMs(message.record, 0, message.timeMs) : 0;
    });
  }
}

function dueAtMs(records: Buffer, at: number, storedAtMs: number): number {
  return Math.max(storedAtMs, timesAt(records, at, storedAtMs)?.dueAtMs ?? 0);
}
