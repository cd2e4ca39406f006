// Finds when a partition's messages were stored, or came due if they were scheduled, for reports on its groups. Groups that stand at the same message share
// one read, and the reads of all partitions take turns.

import { timesAt } from "../state/index.ts";
import type { LedPartition } from "../term/led-partition.ts";
import type { Budget } from "../../base/budget.ts";
import { MessageReader } from "./message-reader.ts";

interface Times {
  readonly storedAtMs: number;
  readonly dueAtMs: number;
}

/** Limits on the reads that only reports need. There are two, so that a slow bucket holds up no read from disk. */
export interface ReportReads {
  readonly disk: Budget;
  readonly bucket: Budget;
}

export class MessageTimes {
  readonly #led: LedPartition;
  readonly #reads: ReportReads;
  readonly #lookUps = new Map<number, Promise<Times>>();

  constructor(led: LedPartition, reads: ReportReads) {
    this.#reads = reads;
    this.#led = led;
  }

  /** Both are 0 if the message is gone. */
  of(sequence: number): Promise<Times> {
    const lookUp = this.#lookUps.get(sequence) ?? this.#find(sequence).finally(() => this.#lookUps.delete(sequence));
    this.#lookUps.set(sequence, lookUp);
    return lookUp;
  }

  async #find(sequence: number): Promise<Times> {
    const { state, replica, leaderTerm } = this.#led;
    const reader = new MessageReader(this.#led, false);
    const inMemory = reader.find(sequence);
    if (inMemory) return timesOf(inMemory.records, inMemory.at, inMemory.timeMs);
    const { copies, compacted, tier } = state.contents;
    const isLocal =
      copies.has(sequence) ||
      compacted.find(sequence) ||
      sequence >= Math.max(replica.log.start.nextSequence, tier.restoredEnd);
    return this.#reads[isLocal ? "disk" : "bucket"].run(1, async () => {
      const message = replica.leaderTerm === leaderTerm ? await reader.fetch(sequence) : undefined;
      return message ? timesOf(message.record, 0, message.timeMs) : { storedAtMs: 0, dueAtMs: 0 };
    });
  }
}

function timesOf(records: Buffer, at: number, storedAtMs: number): Times {
  return { storedAtMs, dueAtMs: Math.max(storedAtMs, timesAt(records, at, storedAtMs)?.dueAtMs ?? 0) };
}
