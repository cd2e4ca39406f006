// Appends published batches to a partition's log, each once, however often its sender repeats it.

import { EntryKind } from "../storage/index.ts";
import { type ArrivingBatch, type BatchReceipt, type Conditions, Intake } from "./state/index.ts";
import { senderOf } from "./state/index.ts";
import type { LedPartition } from "./term/led-partition.ts";
import { maySchedule } from "./delivery/timetable-room.ts";
import { messageBytesOf } from "./retention/retention-cuts.ts";

export class BatchAppender {
  readonly #led: LedPartition;
  readonly #intake: Intake;
  /** The batches that are proposed and not yet applied, for a sender that asks again. */
  readonly #proposed = new Map<string, Promise<BatchReceipt>>();

  constructor(led: LedPartition) {
    this.#led = led;
    this.#intake = new Intake(led.state);
  }

  append(batch: ArrivingBatch, records: Buffer): BatchReceipt | Promise<BatchReceipt> {
    const { state, leaderTerm, replica, platform } = this.#led;
    const key = `${senderOf(batch)} ${batch.number}`;
    const known = state.sessions.receipt(batch) ?? this.#proposed.get(key);
    if (known) return known;
    this.#intake.requireNext(batch);
    leaderTerm.assertHasRoom();
    const conditions = {
      sequence: replica.log.end.nextSequence,
      nowMs: platform.clock.now(),
      room: this.#room(),
      isScheduleFull: batch.hasTimings && !maySchedule(this.#led, batch.count),
    };
    const admitted = this.#intake.admit(batch, records, conditions);
    const receipt = leaderTerm.propose(EntryKind.messages, admitted.body, admitted.count).then((result) => {
      admitted.release();
      this.#proposed.delete(key);
      return result as BatchReceipt;
    });
    this.#proposed.set(key, receipt);
    return receipt;
  }

  #room(): Conditions["room"] {
    const { address, replica, state } = this.#led;
    const settings = address.current?.settings;
    if (settings?.discard !== "new") return undefined;
    const { maxMessages, maxBytes } = settings.retention;
    const { contents } = state;
    const { nextSequence, nextOffset } = replica.log.end;
    return {
      messages: (maxMessages || Infinity) - contents.count - (nextSequence - contents.nextSequence),
      bytes: (maxBytes || Infinity) - messageBytesOf(this.#led) - (nextOffset - contents.nextOffset),
    };
  }
}
