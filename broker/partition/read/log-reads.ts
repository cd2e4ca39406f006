// The leaders' side of a read of many partitions, which one request asks of all those that a broker leads. Whatever a
// leader has applied is committed, so neither request asks the followers, unless a position lies beyond the end.

import { toBrokerError } from "../../base/errors.ts";
import type { Extent } from "../../contract/index.ts";
import type { Cancel, Clock } from "../../platform/interfaces.ts";
import type { RpcMessage } from "../../replication/index.ts";
import type { Backlog, FetchingConsumer, PartitionRequests, ReadOutcome } from "../rpc/requests.ts";
import type { Partition } from "../state/index.ts";
import { confirm, type LedPartition } from "../term/led-partition.ts";
import type { FetchedRanges } from "./fetched-ranges.ts";
import type { Fetcher } from "./fetcher.ts";

/** A partition that has given this much of what was asked gives no more. */
const AMPLE_SHARE = 3 / 4;
/** An answer that has messages, and has taken this long, leaves the other partitions to the next request. */
const AMPLE_MS = 500;
/** Counts as the backlog of a position that is out of range, so that its reader hears at once. */
const URGENT_BYTES = 2 ** 31;

export interface LogReader {
  readonly led: LedPartition;
  readonly fetcher: Fetcher;
  /** Undefined unless retention has first to take messages that a read from here would meet. */
  beforeRead(sequence: number): Promise<void> | undefined;
  readonly fetched: FetchedRanges;
}

/** Undefined for a partition that this broker cannot serve now. */
export type LogReaders = (raftGroup: number) => LogReader | undefined;

type Watch = PartitionRequests["watchMany"];
type Read = PartitionRequests["readMany"];

export function extentOf({ contents }: Partition): Extent {
  return { start: contents.gone.expiredBefore, end: contents.nextSequence };
}

/** A reader that stood at the end of a lost cluster's partition, or beyond its backup, has missed nothing that is here. */
function pastSkipped({ contents }: Partition, sequence: number): number {
  return contents.skipped.reduce((at, [from, to]) => (at >= from && at < to ? to : at), sequence);
}

function backlogOf({ led: { state } }: LogReader, sequence: number): Backlog {
  const { start, end } = extentOf(state);
  const { nextOffset } = state.contents;
  if (sequence === end) return [start, end, 0, 0];
  if (sequence > end || sequence < start) return [start, end, Math.max(1, end - start), URGENT_BYTES];
  const averageBytes = Math.max(1, Math.ceil(nextOffset / Math.max(1, state.contents.storedFrom(1))));
  return [start, end, end - sequence, (end - sequence) * averageBytes];
}

export async function watchMany(
  readers: LogReaders,
  clock: Clock,
  { positions, minBytes, waitMs, consumer }: Watch["request"],
  signal: AbortSignal | undefined,
): Promise<Watch["reply"]> {
  const backlogAt = ([raftGroup, sequence]: (typeof positions)[number]): Backlog | null => {
    const reader = readers(raftGroup);
    return reader ? backlogOf(reader, sequence) : null;
  };
  const backlogs = positions.map(backlogAt);
  if (consumer) {
    const now = clock.monotonic();
    for (const [raftGroup, sequence] of positions) readers(raftGroup)?.fetched.note(consumer, sequence, sequence, now);
  }
  let bytes = backlogs.reduce((sum, backlog) => sum + (backlog?.[3] ?? 0), 0);
  if (bytes >= minBytes || waitMs <= 0 || signal?.aborted) return backlogs;
  const cancels: Cancel[] = [];
  try {
    await new Promise<void>((done) => {
      const end = (): void => done();
      cancels.push(clock.after(Math.ceil(waitMs), end), () => signal?.removeEventListener("abort", end));
      signal?.addEventListener("abort", end);
      for (const [place, [raftGroup, sequence]] of positions.entries()) {
        const reader = readers(raftGroup);
        let counted = backlogs[place]?.[3] ?? 0;
        const onChange = (hasEnded: boolean): void => {
          const present = reader ? backlogOf(reader, sequence)[3] : 0;
          bytes += present - counted;
          counted = present;
          if (hasEnded || bytes >= minBytes) done();
        };
        if (reader) cancels.push(reader.fetcher.watch(onChange));
      }
    });
  } finally {
    for (const cancel of cancels) cancel();
  }
  return positions.map(backlogAt);
}

export async function readMany(
  readers: LogReaders,
  clock: Clock,
  { positions, roomBytes, consumer }: Read["request"],
): Promise<RpcMessage<Read["reply"]>> {
  const deadline = clock.monotonic() + AMPLE_MS;
  const outcomes: ReadOutcome[] = [];
  const bytes: Buffer[] = [];
  let leftBytes = roomBytes;
  for (const [raftGroup, sequence, maxBytes] of positions) {
    if (leftBytes <= 0 || (leftBytes < roomBytes && clock.monotonic() >= deadline)) break;
    const reader = readers(raftGroup);
    try {
      const reply = reader && (await readOne(reader, consumer, sequence, maxBytes, leftBytes));
      outcomes.push(reply?.value ?? { code: "Unavailable", message: "The partition's leader has changed." });
      for (const part of reply?.bytes ?? []) {
        bytes.push(part);
        leftBytes -= part.length;
      }
      // The answer is full, or else this message needs one of its own.
      if (reply?.value.neededBytes !== undefined) break;
    } catch (error) {
      const { code, message } = toBrokerError(error);
      outcomes.push({ code: code === "NotLeader" ? "Unavailable" : code, message });
    }
  }
  return { value: outcomes, bytes };
}

async function readOne(
  reader: LogReader,
  consumer: FetchingConsumer,
  sequence: number,
  maxBytes: number,
  roomBytes: number,
): Promise<RpcMessage<Extract<ReadOutcome, Extent>>> {
  const { led, fetcher } = reader;
  // A leader that has been replaced unawares must not send a reader back to the start, or on to the end.
  if (sequence > led.state.contents.nextSequence) await confirm(led);
  const from = pastSkipped(led.state, sequence);
  await reader.beforeRead(from);
  const { start, end } = extentOf(led.state);
  const outOfRange = (extent: Extent) =>
    ({ value: { ...extent, runs: [], next: sequence, isOutOfRange: true }, bytes: [] }) as const;
  if (from < start || from > end) return outOfRange({ start, end });
  const limits = { ampleBytes: AMPLE_SHARE * maxBytes, maxBytes: Math.min(2 * maxBytes, roomBytes), roomBytes };
  const { value, bytes } = await fetcher.readNow(from, limits);
  const { runs, next, neededBytes } = value;
  const extent = extentOf(led.state);
  // The read passes over what retention takes meanwhile, which its reader would mistake for a gap that compaction left.
  const firstGap = runs.reduce((at, [first, count]) => (first === at ? at + count : at), from);
  if (firstGap < Math.min(next, extent.start)) return outOfRange(extent);
  reader.fetched.note(consumer, sequence, Math.min(next, extent.end), led.platform.clock.monotonic());
  return { value: { ...extent, runs, next: Math.min(next, extent.end), neededBytes }, bytes };
}
