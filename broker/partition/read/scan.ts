// Walks a partition's readable messages in order, wherever they are, and gives other work a turn as it goes.

import type { Reserve } from "../../base/memory/pool.ts";
import { recordEnd, type TimedRecord } from "../state/index.ts";
import { type LedPartition, nextTurn } from "../term/led-partition.ts";
import { type FetchedMessage, MessageReader } from "./message-reader.ts";

const MESSAGES_PER_TURN = 4096;
/** One log entry takes about this much of copied messages. */
export const COPY_STEP_BYTES = 1024 * 1024;

/** Returns false to end the scan before this message. */
export type RecordVisitor = (records: Buffer, at: number, sequence: number, timeMs: number) => boolean;

/** Resolves with the sequence at which it ended: that of the message which `visit` declined, or else `end`. */
export async function scan(led: LedPartition, from: number, end: number, visit: RecordVisitor): Promise<number> {
  const { gone } = led.state.contents;
  const reader = new MessageReader(led);
  for (let next = gone.firstAbsentFrom(from), seen = 0; next < end; next = gone.firstAbsentFrom(next)) {
    const span = reader.find(next);
    if (!span) {
      await reader.load(next);
      await nextTurn(led);
      continue;
    }
    const { records, timeMs } = span;
    const last = Math.min(end, next + span.count, next + MESSAGES_PER_TURN);
    for (let { at } = span; next < last; at = recordEnd(records, at), next++, seen++)
      if (!gone.has(next) && !visit(records, at, next, timeMs)) return next;
    if (seen < MESSAGES_PER_TURN) continue;
    seen = 0;
    await nextTurn(led);
  }
  return end;
}

/** Copies of the messages that `walk` finds from `from` on. It takes no more once `isEnough` says so before a message. */
export async function collect(
  led: LedPartition,
  from: number,
  end: number,
  isEnough: (bytes: number, count: number, sequence: number) => boolean,
  reserve: Reserve,
  walk = scan,
): Promise<{ readonly messages: TimedRecord[]; readonly end: number }> {
  const messages: TimedRecord[] = [];
  let bytes = 0;
  const reached = await walk(led, from, end, (records, at, sequence, timeMs) => {
    if (messages.length > 0 && isEnough(bytes, messages.length, sequence)) return false;
    const record = records.subarray(at, recordEnd(records, at));
    reserve((bytes += record.length));
    messages.push({ sequence, timeMs, record: Buffer.from(record) });
    return true;
  });
  return { messages, end: reached };
}

/** The messages under the first of these keys, as many as make one step. A message that is gone is undefined. */
export async function fetchCopies(
  led: LedPartition,
  keys: readonly number[],
  reserve: Reserve,
): Promise<[key: number, message: FetchedMessage | undefined][]> {
  const reader = new MessageReader(led);
  const fetched: [number, FetchedMessage | undefined][] = [];
  let bytes = 0;
  for (const key of keys) {
    if (bytes >= COPY_STEP_BYTES) break;
    const message = await reader.fetch(key);
    reserve((bytes += message?.record.length ?? 0));
    fetched.push([key, message]);
  }
  return fetched;
}
