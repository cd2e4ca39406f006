// Makes dead letters of the messages that groups give up, and of those that broke their schema.
// A message is settled by the same entry that makes its dead letter, so it is always one or the other.

import { BrokerError, toBrokerError } from "../../base/errors.ts";
import type { Reserve } from "../../base/memory/pool.ts";
import type { DeadLetterSettings } from "../../catalog/state/index.ts";
import { type FailedMessage, type CopiedRecord, type Group, headersAt } from "../state/index.ts";
import { notLeader } from "../../replication/index.ts";
import { DeadLetterRoom } from "./room.ts";
import { commit, type LedPartition, withRoomForCopies } from "../term/led-partition.ts";
import { type FetchedMessage, MessageReader } from "../read/message-reader.ts";
import { COPY_STEP_BYTES } from "../read/scan.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { Incidents } from "../../telemetry/incidents.ts";

/** One log entry makes or forwards at most this many. */
export const STEP_DEAD_LETTERS = 500;

export interface DeadLetterRequest extends FailedMessage {
  /** Whether, by its record, the message is to be settled without a dead letter after all. */
  readonly isExempt?: ((message: FetchedMessage) => boolean) | undefined;
  /** A user asked for this dead letter, so it is made even if the station keeps none. */
  readonly isRequested?: boolean;
  /** Otherwise a failed read is tried again until it succeeds. */
  readonly failsIfUnreadable?: boolean;
}

/** Unless the store is full, the message is settled for good. An error says why this leader will not get that far. */
export type DeadLetterOutcome = "settled" | "storeFull" | BrokerError;

interface WaitingRequest extends DeadLetterRequest {
  readonly done: (outcome: DeadLetterOutcome) => void;
}

export interface DeadLetterDependencies {
  readonly catalog: CatalogReplica;
  readonly incidents: Incidents;
}

export class DeadLetterWriter {
  readonly #led: LedPartition;
  readonly #deps: DeadLetterDependencies;
  readonly #reader: MessageReader;
  readonly #room: DeadLetterRoom;
  readonly #waiting = new Map<Group, WaitingRequest[]>();
  #writing: Promise<void> | undefined;

  constructor(led: LedPartition, deps: DeadLetterDependencies) {
    this.#deps = deps;
    this.#led = led;
    this.#reader = new MessageReader(led);
    this.#room = new DeadLetterRoom(led);
  }

  /** Whether a message that found no room would find none now. */
  get isFull(): boolean {
    return this.#settings?.undelivered === true && this.#room.isFull;
  }

  /** A message that has a dead letter needs none. */
  needsRoom(group: Group, sequence: number): boolean {
    const { deadLetters } = this.#led.state;
    // Unless it is resent, that one may be dropped before the entry is applied, and the store is then over its limit by
    // a step at most. Format 1 would discard its oldest dead letters for that.
    return !(deadLetters.isFormat1 ? group.resent.has(sequence) : deadLetters.hasCopyKey(sequence));
  }

  /** The group delivers the message no more, and waits for `done`. */
  enqueue(group: Group, request: DeadLetterRequest, done: WaitingRequest["done"]): void {
    const waiting = this.#waiting.get(group) ?? [];
    this.#waiting.set(group, waiting);
    waiting.push({ ...request, done });
    // The periodic task tries again, and reports the failure.
    if (!this.#writing) this.writeWaiting()?.catch(() => undefined);
  }

  async keepViolation(report: string, reason: string, record: Buffer): Promise<void> {
    const { state, counters } = this.#led;
    if (state.deadLetters.hasReport(report)) return;
    const release = await this.#room.reserve(record.length - headersAt(record, 0));
    if (!release) throw new BrokerError("LimitExceeded", "The dead-letter store is full.");
    try {
      const forward = (this.#settings?.station ?? "") !== "";
      const made = await commit(this.#led, { op: "violation", report, reason, forward }, [record]);
      counters.deadLettersStored += made ?? 0;
    } finally {
      release();
    }
  }

  end(): void {
    for (const waiting of this.#waiting.values()) for (const { done } of waiting) done(notLeader());
    this.#waiting.clear();
  }

  get #settings(): DeadLetterSettings | undefined {
    return this.#led.address.current?.settings.deadLetter;
  }

  /** Undefined if no request waits. */
  writeWaiting(): Promise<void> | undefined {
    if (this.#waiting.size === 0) return this.#writing;
    return (this.#writing ??= this.#writeAll().finally(() => (this.#writing = undefined)));
  }

  async #writeAll(): Promise<void> {
    // By old settings a message could be settled without the dead letter that it should have.
    if (this.#settings?.undelivered === false) await this.#deps.catalog.sync();
    for (const [group, waiting] of this.#waiting) {
      const settings = this.#settings;
      if (!settings) return;
      await withRoomForCopies(this.#led, async (reserve) => {
        const releases: (() => void)[] = [];
        try {
          await this.#writeStep(group, waiting, this.#settings ?? settings, releases, reserve);
        } finally {
          for (const release of releases) release();
          // The next step may have to wait for memory.
          this.#reader.rest();
        }
      });
      // A group with more goes to the back, so that groups take turns.
      if (this.#waiting.delete(group) && waiting.length > 0) this.#waiting.set(group, waiting);
    }
  }

  async #writeStep(
    group: Group,
    waiting: WaitingRequest[],
    settings: DeadLetterSettings,
    releases: (() => void)[],
    reserve: Reserve,
  ): Promise<void> {
    const { counters, address } = this.#led;
    const outcomes: DeadLetterOutcome[] = [];
    const failed: FailedMessage[] = [];
    const copies: CopiedRecord[] = [];
    const records: Buffer[] = [];
    const copied = new Set<number>();
    let bytes = 0;
    // Even the first request waits a moment, so that those of one turn share an entry.
    await Promise.resolve();
    for (const { sequence, reason, deliveries, isExempt, isRequested, failsIfUnreadable } of waiting.slice(
      0,
      STEP_DEAD_LETTERS,
    )) {
      if (bytes >= COPY_STEP_BYTES) break;
      const isWanted = (settings.undelivered || isRequested) && !group.settled.has(sequence) && !copied.has(sequence);
      const reading = isWanted ? this.#reader.fetch(sequence) : undefined;
      const stored = await (failsIfUnreadable ? reading?.catch(toBrokerError) : reading);
      if (stored instanceof BrokerError) {
        outcomes.push(stored);
        continue;
      }
      const message = stored && !isExempt?.(stored) ? stored : undefined;
      if (message) reserve(bytes + message.record.length);
      if (message && this.needsRoom(group, sequence)) {
        const release = await this.#room.reserve(message.record.length - headersAt(message.record, 0));
        if (release) releases.push(release);
        else {
          outcomes.push("storeFull");
          continue;
        }
      }
      outcomes.push("settled");
      failed.push({ sequence, reason, deliveries });
      if (!message) continue;
      copied.add(sequence);
      copies.push([sequence, message.timeMs]);
      records.push(message.record);
      bytes += message.record.length;
    }
    const command = {
      group: group.name,
      id: group.id,
      burials: failed,
      enclosures: copies,
      forward: settings.station !== "",
    };
    const made = failed.length > 0 ? ((await commit(this.#led, { op: "bury", ...command }, records)) ?? 0) : 0;
    counters.deadLettersStored += made;
    const example = `Group "${group.name}" gave up message ${failed[0]?.sequence}. ${failed[0]?.reason}`;
    this.#deps.incidents.report("deadLetter", address.station, example.trim(), made);
    waiting.splice(0, outcomes.length).forEach(({ done }, place) => done(outcomes[place] ?? "settled"));
  }
}
