// A leader's check on arriving batches, against what is committed and what it has proposed since.
// A message that gets past it is in the log for good, so the log holds no duplicates.

import { BrokerError } from "../../base/errors.ts";
import { FIRST_FORMAT_VERSION } from "../../base/format-version.ts";
import { type BatchHeader, type BatchOrigin, encodeBatchHeader, expectationAt, idAt, type Omission } from "./batch.ts";
import { OmissionCause, recordEnd, timesAt } from "./batch.ts";
import { ttlMsAt } from "./compaction/directives.ts";
import type { KeyCheck } from "./compaction/key-intake.ts";
import type { Copied } from "./copied-batches.ts";
import type { Duplicates } from "./ids/id-window.ts";
import type { Partition } from "./partition.ts";
import { judgeProducer, type ProducerState, stateAfter } from "./producers/producer-table.ts";
import { usersWithout } from "./batch-users.ts";

const NO_RECORDS = Buffer.alloc(0);

export interface ArrivingBatch extends Omit<BatchHeader, "omitted"> {
  readonly count: number;
  readonly hasExpectations: boolean;
  /** A client's batch: a time, by a broker's clock, before it was first sent. It has this name in the gRPC contract. */
  readonly mark?: number;
  /** A client's batch: the messages that its broker refused, in order. They are not among the records, nor counted. */
  readonly refused?: readonly Omission[];
  readonly copied?: Copied;
  /** Its messages have no ids, and are stored all or none. The one omission in its receipt then says why none was. */
  readonly isWhole?: boolean;
  /** With `producer`: the first number of an earlier batch that its broker does not know to be stored. */
  readonly earlierFirst?: number | undefined;
}

export interface Conditions {
  /** What the first message that is kept will get. */
  readonly sequence: number;
  readonly nowMs: number;
  /** Among the ids that were applied before those which this intake still holds. */
  readonly duplicates: Duplicates | undefined;
  /** How much more the station takes, if it refuses messages when full. */
  readonly room: { readonly messages: number; readonly bytes: number } | undefined;
  /** The timetable has no room for more scheduled messages, nor the table of TTLs for more of those. */
  readonly isScheduleFull?: boolean;
  readonly keys?: KeyCheck | undefined;
  /** As in the catalog. */
  readonly freshProducersFrom?: number | undefined;
}

export interface AdmittedBatch {
  readonly body: readonly Buffer[];
  readonly count: number;
  /** In a copied batch, the message that it ends before. */
  readonly stoppedBy: Omission | undefined;
  /** To be called once the batch is applied, from when the partition itself remembers it. */
  release(): void;
}

export const senderOf = ({ owner = 0, session, isRouted }: BatchOrigin): string =>
  `${isRouted ? "route" : owner} ${session}`;

/** Both lists as one, with the places that `omitted` has among the records turned into places in the whole batch. */
function among(refused: readonly Omission[], omitted: readonly Omission[]): Omission[] {
  let before = 0;
  const moved = omitted.map(([place, sequence, cause]): Omission => {
    while ((refused[before]?.[0] ?? Infinity) <= place + before) before++;
    return [place + before, sequence, cause];
  });
  return [...refused, ...moved].sort(([a], [b]) => a - b);
}

export class Intake {
  readonly #partition: Partition;
  readonly #proposedNumbers = new Map<string, number>();
  readonly #proposedIds = new Map<string, number>();
  readonly #proposedProducers = new Map<string, ProducerState>();

  constructor(partition: Partition) {
    this.#partition = partition;
  }

  /**
   * Throws unless this batch, which has no receipt, may come next. It may not pass an earlier one whose sender is still
   * trying. A client hears `Conflict` if it is too late to tell whether the batch has been stored.
   */
  requireNext(batch: ArrivingBatch): void {
    const { owner, number, floor, mark: sentAfterMs = 0 } = batch;
    const { sessions } = this.#partition;
    const last = this.#proposedNumbers.get(senderOf(batch)) ?? sessions.lastNumber(batch);
    if (batch.isRouted && number <= last)
      throw new BrokerError("Conflict", "A later step of this route has been stored.");
    if (owner !== undefined && number <= last) {
      throw new BrokerError("Conflict", "A later batch of this producer has been stored, and this one has no receipt.");
    }
    if (owner !== undefined && last === 0 && sessions.clients.mayHaveForgotten(owner, sentAfterMs)) {
      const problem = "The partition has had to forget some of this user's producers, perhaps this one.";
      throw new BrokerError("Conflict", `${problem} Keep producers open, rather than creating one for each message.`);
    }
    if (number === last + 1 || (number === floor && number > last)) return;
    throw new BrokerError("Unavailable", "An earlier batch has yet to arrive.");
  }

  /** The caller must propose the result at once. */
  admit(batch: ArrivingBatch, records: Buffer, conditions: Conditions): AdmittedBatch {
    const { producer, count } = batch;
    if (!producer) return this.#admitMessages(batch, records, conditions);
    const key = `${producer.owner} ${producer.id}`;
    const { producers } = this.#partition;
    const before = this.#proposedProducers.get(key) ?? producers.get(producer);
    // A producer that cannot have stored anything begins at 0. Its first batch may be waiting at another broker.
    const isNew =
      !before && producer.id >= Math.max(producers.forgottenBelow, conditions.freshProducersFrom ?? Infinity);
    const omission = judgeProducer(before, producer, count, isNew ? 0 : batch.earlierFirst);
    if (omission) return this.#omitAll(batch, omission);
    const admitted = this.#admitMessages(batch, records, conditions);
    if (admitted.count === 0) return admitted;
    const after = stateAfter(before, producer, { count, sequence: conditions.sequence, timeMs: conditions.nowMs });
    this.#proposedProducers.set(key, after);
    const release = (): void => {
      admitted.release();
      if (this.#proposedProducers.get(key) === after) this.#proposedProducers.delete(key);
    };
    return { ...admitted, release };
  }

  /** The refusal is an entry too, so that every attempt to send the batch gets the same answer. */
  #omitAll({ owner, session, number, floor }: ArrivingBatch, omission: Omission): AdmittedBatch {
    const empty = { owner, session, number, floor, idWindowMs: 0, hasIds: false, hasTimings: false };
    const batch = { ...empty, count: 0, hasExpectations: false, refused: [omission] };
    return this.#admitMessages(batch, NO_RECORDS, { sequence: 0, nowMs: 0, duplicates: undefined, room: undefined });
  }

  #admitMessages(batch: ArrivingBatch, records: Buffer, conditions: Conditions): AdmittedBatch {
    const { sequence, nowMs, duplicates, room, isScheduleFull, keys } = conditions;
    const { number, refused = [], copied } = batch;
    const session = senderOf(batch);
    const omitted: Omission[] = [];
    const ids: string[] = [];
    const kept: Buffer[] = [];
    const needsLook = batch.hasIds || batch.hasExpectations || room !== undefined || isScheduleFull || keys;
    let byKey;
    let keptFrom = 0;
    let keptEnd = records.length;
    let stoppedBy: Omission | undefined;
    for (let at = 0, place = 0, bytes = 0; needsLook && at < records.length; at = recordEnd(records, at), place++) {
      const end = recordEnd(records, at);
      const own = sequence + place - omitted.length;
      const id = idAt(records, at);
      const earlier = id === undefined ? id : (this.#proposedIds.get(id) ?? duplicates?.get(place));
      const isFull = room !== undefined && (own - sequence >= room.messages || bytes + end - at > room.bytes);
      if (earlier !== undefined) omitted.push([place, earlier, OmissionCause.duplicate]);
      else if (!this.#isExpected(expectationAt(records, at), own))
        omitted.push([place, own - 1, OmissionCause.unexpected]);
      else if (isFull) omitted.push([place, own - 1, OmissionCause.full]);
      else if (isScheduleFull && (timesAt(records, at, nowMs)?.dueAtMs ?? 0) > nowMs)
        omitted.push([place, own - 1, OmissionCause.scheduleFull]);
      else if (isScheduleFull && ttlMsAt(records, at) !== undefined)
        omitted.push([place, own - 1, OmissionCause.noRoomForTtl]);
      else if ((byKey = keys?.admit(records, at, own))) omitted.push([place, ...byKey]);
      else {
        bytes += end - at;
        if (id !== undefined) this.#proposedIds.set(id, own);
        if (id !== undefined) ids.push(id);
        continue;
      }
      if (batch.isWhole) {
        keys?.undo();
        return this.#omitAll(batch, omitted[0] as Omission);
      }
      // A copy that is refused is tried again, so none may pass it.
      if ((copied || batch.isRouted) && earlier === undefined) {
        [stoppedBy, keptEnd] = [omitted.pop(), at];
        break;
      }
      if (keptFrom < at) kept.push(records.subarray(keptFrom, at));
      keptFrom = end;
    }
    this.#proposedNumbers.set(session, number);
    const reached = (stoppedBy && copied?.sequences[stoppedBy[0]]) ?? number;
    const isFormat1 = this.#partition.formatVersion <= FIRST_FORMAT_VERSION;
    const timestamps = isFormat1 ? undefined : batch.timestamps;
    const users = isFormat1 || !batch.users?.length ? undefined : usersWithout(batch.users, omitted);
    const header = encodeBatchHeader({
      ...batch,
      timestamps,
      users,
      number: reached,
      omitted: among(refused, omitted),
    });
    return {
      body: [header, ...kept, records.subarray(keptFrom, keptEnd)],
      count: (stoppedBy?.[0] ?? batch.count) - omitted.length,
      stoppedBy,
      release: () => {
        if (this.#proposedNumbers.get(session) === number) this.#proposedNumbers.delete(session);
        for (const id of ids) this.#proposedIds.delete(id);
      },
    };
  }

  /** 0 expects a partition that has never had a message, which in a restored cluster does not begin at 1. */
  #isExpected(lastSequence: number | undefined, own: number): boolean {
    if (lastSequence === undefined || lastSequence === own - 1) return true;
    const { contents } = this.#partition;
    return lastSequence === 0 && own === contents.nextSequence && contents.storedFrom(1) === 0;
  }
}
