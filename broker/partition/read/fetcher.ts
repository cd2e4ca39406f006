// The leader's side of a fetch: stored messages from a position, with no group and no write to the log. An answer holds
// all that was acknowledged before its request arrived, since a round of heartbeats first shows that this broker leads.

import { BrokerError } from "../../base/errors.ts";
import { type BrowseRequest, PULLED_BYTES_MAX } from "../../contract/index.ts";
import type { Cancel } from "../../platform/interfaces.ts";
import { notLeader, type RpcMessage } from "../../replication/index.ts";
import type { FetchedRun, FetchReply, LeaderFetch, PartitionRequests } from "../rpc/requests.ts";
import { recordEnd } from "../state/index.ts";
import { confirm, type LedPartition, nextTurn } from "../term/led-partition.ts";
import { MessageReader, type RecordSpan } from "./message-reader.ts";
import { resolve } from "./positions.ts";
import type { FilterIndexes } from "./filter-indexes.ts";
import { everything, select, type Selected } from "./selection.ts";

const WAITING_MAX = 16_384;
/** A guess, which keeps a fetch of a few messages from reading far ahead. */
const READ_BYTES_PER_MESSAGE = 4096;
/** An answer that is this full, or has taken this long, is not worth another read from disk or bucket. */
const AMPLE = { share: 3 / 4, ms: 2000 };
/** Compaction may leave each message a run of its own. */
const RUNS_MAX = 10_000;

interface ReadLimits {
  readonly maxBytes: number;
  readonly roomBytes?: number;
  /** No further run is begun at this size. */
  readonly ampleBytes?: number;
}

interface Waiter {
  readonly sequence: number;
  wake(): void;
}

export class Fetcher {
  readonly #led: LedPartition;
  readonly #filterIndexes: FilterIndexes;
  readonly #waiters = new Set<Waiter>();
  #wokenBefore = 0;
  #hasEnded = false;

  constructor(led: LedPartition, filterIndexes: FilterIndexes) {
    this.#filterIndexes = filterIndexes;
    this.#led = led;
  }

  async fetch(request: LeaderFetch, signal?: AbortSignal): Promise<RpcMessage<FetchReply>> {
    const led = this.#led;
    const { clock } = led.platform;
    const deadline = clock.monotonic() + request.waitMs;
    await confirm(led);
    for (;;) {
      const { state } = led;
      const { selection } = request;
      const start = state.sequenceAt(await resolve(led, request.from));
      const selected = selection ? await select(state, this.#filterIndexes, selection, start) : everything(state);
      const first = selected.firstFrom(start);
      const leftMs = deadline - clock.monotonic();
      if (first < selected.end || !selected.isComplete || leftMs <= 0 || signal?.aborted)
        return gather(led, selected, first, request);
      if (first >= state.contents.nextSequence) await this.#stored(first, leftMs, signal);
      else await nextTurn(led);
      if (this.#hasEnded) throw notLeader();
    }
  }

  /** What is stored from this sequence on, with no wait and no round of heartbeats. */
  readNow(sequence: number, limits: ReadLimits): Promise<RpcMessage<FetchReply>> {
    const selected = everything(this.#led.state);
    return gather(this.#led, selected, selected.firstFrom(sequence), { ...limits, maxMessages: Infinity });
  }

  /** Calls back whenever messages have been stored, and when the term ends. */
  watch(listener: (hasEnded: boolean) => void): Cancel {
    this.#requireRoomToWait();
    const waiter = { sequence: 0, wake: () => listener(this.#hasEnded) };
    this.#waiters.add(waiter);
    return () => this.#waiters.delete(waiter);
  }

  async awaitMessage(
    { sequence, waitMs }: PartitionRequests["awaitMessage"]["request"],
    signal?: AbortSignal,
  ): Promise<number> {
    const { state } = this.#led;
    if (sequence >= state.contents.nextSequence && waitMs > 0 && !signal?.aborted)
      await this.#stored(sequence, waitMs, signal);
    if (this.#hasEnded) throw notLeader();
    return state.contents.nextSequence - 1;
  }

  /** The fetch of a broker of format 1. */
  async browse({ from, limit }: BrowseRequest): Promise<RpcMessage<PartitionRequests["browse"]["reply"]>> {
    const { value, bytes } = await this.fetch({ from, maxMessages: limit, maxBytes: PULLED_BYTES_MAX, waitMs: 0 });
    const { runs, next, firstSequence, lastSequence } = value;
    const stamps = runs.flatMap(([sequence, count, timeMs]) =>
      Array.from({ length: count }, (_, place) => [sequence + place, timeMs] as const),
    );
    return { value: { stamps, next, firstSequence, lastSequence }, bytes: [Buffer.concat(bytes)] };
  }

  onApplied(): void {
    const { nextSequence } = this.#led.state.contents;
    if (this.#waiters.size === 0 || nextSequence === this.#wokenBefore) return;
    this.#wokenBefore = nextSequence;
    for (const waiter of this.#waiters) if (waiter.sequence < nextSequence) waiter.wake();
  }

  end(): void {
    this.#hasEnded = true;
    for (const waiter of this.#waiters) waiter.wake();
  }

  #requireRoomToWait(): void {
    if (this.#hasEnded) throw notLeader();
    if (this.#waiters.size >= WAITING_MAX) {
      const problem = `${WAITING_MAX} readers are waiting at ${this.#led.address.description}, which is the limit.`;
      throw new BrokerError("LimitExceeded", `${problem} Share readers, or use a consumer group.`);
    }
  }

  /** Resolves once a message has this sequence, or the time is up, or the signal aborts, or the term ends. */
  #stored(sequence: number, timeoutMs: number, signal: AbortSignal | undefined): Promise<void> {
    this.#requireRoomToWait();
    return new Promise((done) => {
      const wake = (): void => {
        cancelTimer();
        signal?.removeEventListener("abort", wake);
        this.#waiters.delete(waiter);
        done();
      };
      const waiter = { sequence, wake };
      const cancelTimer = this.#led.platform.clock.after(Math.ceil(timeoutMs), wake);
      signal?.addEventListener("abort", wake);
      this.#waiters.add(waiter);
    });
  }
}

async function gather(
  led: LedPartition,
  selected: Selected,
  first: number,
  request: ReadLimits & Pick<LeaderFetch, "maxMessages" | "isProbe" | "selection">,
): Promise<RpcMessage<FetchReply>> {
  const { state, platform } = led;
  const { maxMessages, maxBytes, isProbe, ampleBytes = Infinity } = request;
  const readBytes = Math.min(maxBytes, ampleBytes, maxMessages * READ_BYTES_PER_MESSAGE);
  const reader = new MessageReader(led, maxMessages > 1, readBytes);
  const beganMs = platform.clock.monotonic();
  const runs: FetchedRun[] = [];
  const parts: Buffer[] = [];
  const answer = (
    fields: Pick<FetchReply, "runs" | "next" | "isReady" | "neededBytes">,
    bytes: Buffer[],
  ): RpcMessage<FetchReply> => {
    const { firstSequence, nextSequence } = state.contents;
    const counts = request.selection && {
      pending: selected.countFrom(fields.next),
      ...(!selected.isComplete && { isEstimate: true as const }),
    };
    return { value: { ...fields, ...counts, firstSequence, lastSequence: nextSequence - 1 }, bytes };
  };
  let [next, count, bytes, copiedParts] = [first, 0, 0, 0];
  while (
    next < selected.end &&
    (count < maxMessages || maxMessages === 0) &&
    bytes < ampleBytes &&
    runs.length < RUNS_MAX
  ) {
    const span = maxMessages > 0 ? reader.find(next) : undefined;
    const wanted = span ? selected.runFrom(next, Math.min(span.count, maxMessages - count)) : 0;
    const fitting = span ? countWithin(span, wanted, maxBytes - bytes) : 0;
    if (isProbe && (!span || fitting < wanted)) return answer({ runs: [], next: first, isReady: true }, []);
    if (span) {
      const neededBytes = count === 0 ? recordEnd(span.records, span.at) - span.at : 0;
      if (neededBytes > (request.roomBytes ?? Infinity))
        return answer({ runs: [], next: first, isReady: true, neededBytes }, []);
      const taken = count === 0 ? Math.max(1, fitting) : fitting;
      if (taken === 0) break;
      const records = reader.slice(span, taken);
      runs.push([next, taken, span.timeMs, records.length]);
      parts.push(records);
      [next, count, bytes] = [next + taken, count + taken, bytes + records.length];
    } else {
      if (count > 0 && (bytes >= AMPLE.share * maxBytes || platform.clock.monotonic() - beganMs >= AMPLE.ms)) break;
      // A slice would keep the whole of the last read in memory.
      if (parts.length > copiedParts) copiedParts = parts.push(Buffer.concat(parts.splice(copiedParts)));
      await reader.load(next);
    }
    next = selected.firstFrom(next);
  }
  return answer({ runs, next }, parts);
}

/** How many of a span's first `max` records fit in so many bytes. */
function countWithin({ records, at }: RecordSpan, max: number, bytes: number): number {
  if (records.length - at <= bytes) return max;
  let count = 0;
  for (let end = at; count < max && (end = recordEnd(records, end)) - at <= bytes;) count++;
  return count;
}
