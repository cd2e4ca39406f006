// Checks the messages of an import, and lays them out as the entries that they will be: one for each millisecond.

import { BrokerError } from "../../base/errors.ts";
import { PARTITION_RANGE } from "../../base/message/stream-sequences.ts";
import type { ImportedRun } from "../../partition/rpc/import-requests.ts";
import { Attribute, attributeAt, FILLED_GAP_MAX, GAP_ATTRIBUTE, headersAt } from "../../partition/state/index.ts";
import { idStart, PackedReader, payloadAt, RecordWriter } from "../../partition/state/index.ts";
import { ANY_MESSAGE, sizeRefusal } from "../../publish/size-limit.ts";

const RUN_BYTES = 1024 * 1024;
/** Beyond so many bytes of records for gaps, each gap gets an entry of its own, however short it is. */
const GAP_BYTES_MAX = 4 * 1024 * 1024;
/** A later time would be given to the messages that follow too, and would keep them past their retention. */
const AHEAD_MS_MAX = 60_000;

const GAP_RECORD = (() => {
  const writer = new RecordWriter(0);
  writer.add(GAP_ATTRIBUTE, 0, 0, 0, undefined, GAP_ATTRIBUTE);
  return writer.records;
})();

/** Throws unless the message that the reader stands on may be stored. */
export function requireValid(message: PackedReader, nowMs: number): void {
  const { packed, at, end, sequence, timeMs } = message;
  const start = headersAt(packed, at);
  let refusal = message.refusal() ?? sizeRefusal(ANY_MESSAGE, end - start, payloadAt(packed, at) - start);
  if (timeMs > nowMs + AHEAD_MS_MAX) {
    const problem = `Its timestamp is ${Math.round((timeMs - nowMs) / 1000)} s ahead of this cluster's clock.`;
    refusal ??= new BrokerError("InvalidArgument", `${problem} Correct the clocks of both clusters, and import again.`);
  }
  if (refusal) throw new BrokerError(refusal.code, `Message ${sequence} cannot be imported. ${refusal.message}`);
}

/** The messages must lie in order from `from` to before `next`. */
export function runsOf(
  { messages, from, next }: { messages: Buffer; from: number; next: number },
  nowMs: number,
): { runs: ImportedRun[]; records: Buffer } {
  if (!(from >= 1 && from <= next && next <= PARTITION_RANGE)) {
    const rule = `from and next must be in order, between 1 and ${PARTITION_RANGE}`;
    throw new BrokerError("InvalidArgument", `${rule}, and are ${from} and ${next}.`);
  }
  const runs: ImportedRun[] = [];
  // Each message loses its stamp, which leaves room for about one gap.
  let records = Buffer.allocUnsafe(messages.length);
  let [length, gapBytes, expected] = [0, 0, from];
  let run: ImportedRun | undefined;
  for (const message = new PackedReader(messages); message.next();) {
    const { sequence, timeMs, at, end } = message;
    if (sequence < expected || sequence >= next)
      throw new BrokerError("InvalidArgument", `Message ${sequence} is out of order, or not before ${next}.`);
    requireValid(message, nowMs);
    const gap = sequence - expected;
    const skips = gap > 0 && (gap > FILLED_GAP_MAX || expected === 1 || gapBytes > GAP_BYTES_MAX);
    if (!run || skips || timeMs > run.timeMs || run.bytes >= RUN_BYTES) {
      const first = skips ? sequence : expected;
      runs.push((run = { sequence: first, count: 0, timeMs, bytes: 0, hasIds: false, hasTimings: false }));
    }
    const filled = skips ? 0 : gap * GAP_RECORD.length;
    const needed = length + filled + end - at;
    if (needed > records.length) records = Buffer.concat([records], needed + records.length);
    if (filled > 0) records.fill(GAP_RECORD, length, length + filled);
    messages.copy(records, length + filled, at, end);
    run.count = sequence + 1 - run.sequence;
    run.bytes += needed - length;
    run.hasIds ||= idStart(messages, at) >= 0;
    run.hasTimings ||= !!(attributeAt(messages, at, Attribute.timing) ?? attributeAt(messages, at, Attribute.ttl));
    gapBytes += filled;
    length = needed;
    expected = sequence + 1;
  }
  return { runs, records: records.subarray(0, length) };
}
