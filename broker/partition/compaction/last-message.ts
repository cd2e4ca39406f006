// Finds the newest message with a key or a subject: in the index if the partition has one, or else by a bounded search.

import { BrokerError } from "../../base/errors.ts";
import type { RpcMessage } from "../../replication/index.ts";
import { MessageReader } from "../read/message-reader.ts";
import { scan } from "../read/scan.ts";
import type { PartitionRequests } from "../rpc/requests.ts";
import { type CompactionRule, keyUnder, recordEnd } from "../state/index.ts";
import { confirm, type LedPartition } from "../term/led-partition.ts";

/** A search reads at most this much, from the newest message backwards. */
const SEARCH = { messages: 100_000, bytes: 64 * 1024 * 1024 };
const FIRST_STRETCH_MESSAGES = 16;

export async function lastMessage(
  led: LedPartition,
  by: CompactionRule["by"],
  key: Buffer,
): Promise<RpcMessage<PartitionRequests["last"]["reply"]>> {
  await confirm(led);
  for (;;) {
    const sequence = indexed(led, by, key) ?? (await search(led, by, key));
    if (sequence === 0) return { value: null, bytes: [] };
    // It may be superseded while it is read.
    const message = await new MessageReader(led, false).fetch(sequence);
    if (message) return { value: { sequence, timeMs: message.timeMs }, bytes: [message.record] };
  }
}

/** Undefined if the index cannot tell. */
function indexed({ state: { compaction } }: LedPartition, by: CompactionRule["by"], key: Buffer): number | undefined {
  if (compaction?.rule.by !== by) return undefined;
  const last = compaction.lastOf(key);
  if (compaction.isIndexed || last >= compaction.unindexed[1]) return last;
  throw new BrokerError("Unavailable", "The station's earlier messages are still being compacted.");
}

async function search(led: LedPartition, by: CompactionRule["by"], key: Buffer): Promise<number> {
  const { contents } = led.state;
  const read = { messages: 0, bytes: 0 };
  for (let end = contents.nextSequence; end > contents.firstSequence;) {
    // Each stretch is as long as all before it, and no longer than what is left of the bounds.
    const bytesLeft = Math.max(0, SEARCH.bytes - read.bytes);
    const fitting = Math.min(SEARCH.messages - read.messages, Math.ceil((bytesLeft * read.messages) / read.bytes));
    const stretch = read.messages === 0 ? FIRST_STRETCH_MESSAGES : Math.min(read.messages, fitting);
    if (stretch <= 0) throw tooFar(led, by, read.messages);
    const from = contents.firstOfLast(contents.gone.countAbsent(end, contents.nextSequence) + stretch);
    let found = 0;
    const reached = await scan(led, from, end, (records, at, sequence) => {
      if (keyUnder(by, records, at)?.equals(key)) found = sequence;
      read.messages++;
      // The bound on bytes is kept by an average, which this stretch's messages may be far above.
      return (read.bytes += recordEnd(records, at) - at) <= 2 * SEARCH.bytes;
    });
    if (reached < end) throw tooFar(led, by, contents.gone.countAbsent(end, contents.nextSequence));
    if (found > 0) return found;
    end = from;
  }
  return 0;
}

function tooFar({ address }: LedPartition, by: CompactionRule["by"], searched: number): BrokerError {
  const problem = `None of the newest ${searched} messages of ${address.description} has that ${by}, and a search goes no further.`;
  return new BrokerError(
    "LimitExceeded",
    `${problem} To find older messages, use a station that is compacted by ${by}.`,
  );
}
