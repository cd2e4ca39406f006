// Finds the copies that a dead-letter station has of a partition's dead letters, after a restore from a backup.

import { FIRST_FORMAT_VERSION } from "../../base/format-version.ts";
import type { Position } from "../../contract/index.ts";
import type { PartitionAddress } from "../rpc/address.ts";
import { BUCKET_HOLD_MS } from "../rpc/requests.ts";
import { FORWARDING_SKEW_MS, idAt, recordEnd, type StoredDeadLetter } from "../state/index.ts";
import { commit, type LedPartition } from "../term/led-partition.ts";

const PAGE_MESSAGES = 1000;

/** The message id of a dead letter's copy. A restored partition gives out numbers again, so it has the time too. */
export function copyIdOf({ address, state }: LedPartition, { number, createdAtMs }: StoredDeadLetter): string {
  const id = `$dead-letter-${address.raftGroup}-${number}`;
  return state.formatVersion > FIRST_FORMAT_VERSION ? `${id}-${createdAtMs}` : id;
}

/** Commits as forwarded each dead letter of which one of these partitions has a copy. */
export async function noteForwardedCopies(led: LedPartition, partitions: readonly PartitionAddress[]): Promise<void> {
  const { deadLetters } = led.state;
  const [first = 0] = deadLetters.unforwarded.firstValues(1);
  const timeMs = Math.max(0, (deadLetters.outline(first)?.createdAtMs ?? 0) - FORWARDING_SKEW_MS);
  for (const partition of partitions) {
    let from: Position = { timeMs };
    for (let end = Infinity; deadLetters.unforwarded.size > 0;) {
      const request: { from: Position; limit: number } = { from, limit: PAGE_MESSAGES };
      const { value, bytes } = await partition.ask("browse", () => request, { holdMs: BUCKET_HOLD_MS });
      const numbers = numbersIn(led, Buffer.concat(bytes));
      if (numbers.length > 0) await commit(led, { op: "forwarded", numbers, isCopied: true });
      // What the station has stored since the search began is no copy from before the restore.
      end = Math.min(end, value.lastSequence);
      const [last = end] = value.stamps.at(-1) ?? [];
      if (last >= end) break;
      from = { sequence: last + 1 };
    }
  }
  await commit(led, { op: "forwardingChecked" });
}

function numbersIn(led: LedPartition, records: Buffer): number[] {
  const numbers: number[] = [];
  for (let at = 0; at < records.length; at = recordEnd(records, at)) {
    const id = idAt(records, at);
    const deadLetter = led.state.deadLetters.outline(Number(id?.split("-")[3]) || 0);
    if (deadLetter?.unforwarded && copyIdOf(led, deadLetter) === id) numbers.push(deadLetter.number);
  }
  return numbers;
}
