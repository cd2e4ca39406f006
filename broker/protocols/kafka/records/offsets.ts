// ListOffsets, OffsetForLeaderEpoch and DeleteRecords. An offset is a sequence minus one.

import { forEachAtOnce } from "../../../base/collections/at-once.ts";
import { TIMESTAMP_MS_MAX } from "../../../base/message/record-headers.ts";
import type { PartitionRef } from "../../../contract/index.ts";
import type { Context } from "../api.ts";
import { failureOf, KafkaCode, KafkaError } from "../wire/errors.ts";
import type {
  DeleteRecordsRequest,
  DeleteRecordsResponse,
  ListOffsetsRequest,
  ListOffsetsResponse,
  OffsetForLeaderEpochRequest,
  OffsetForLeaderEpochResponse,
} from "../wire/messages.ts";
import { findStations, type Found, orErrorCode, targetOf } from "./stations.ts";

/** What a ListOffsets may give in place of a timestamp. The others are about Kafka's own tiering, and find nothing. */
const Wanted = { latest: -1, earliest: -2, highestTimestamp: -3, earliestLocal: -4 };
/** In a DeleteRecords, it stands for the end. */
const HIGH_WATERMARK = -1;

/** A request may name 100,000 partitions, and one that is being asked takes far more memory than is counted for it. */
const PARTITIONS_AT_ONCE = 256;

/** The answers for each topic's partitions. */
async function answerEach<Partition, Answer>(
  { session, signal }: Context,
  topics: readonly { readonly name: string; readonly partitions: readonly Partition[] }[],
  answer: (station: Found | undefined, partition: Partition) => Promise<Answer>,
): Promise<{ name: string; partitions: Answer[] }[]> {
  const stations = await findStations(session, topics);
  const asked = topics.flatMap(({ partitions }, place) => partitions.map((one) => [stations[place], one] as const));
  const answers: Answer[] = [];
  await forEachAtOnce([...asked.entries()], Math.min(asked.length, PARTITIONS_AT_ONCE), async ([place, one]) => {
    signal.throwIfAborted();
    answers[place] = await answer(...one);
  });
  let next = 0;
  return topics.map(({ name, partitions }) => ({ name, partitions: answers.slice(next, (next += partitions.length)) }));
}

export async function listOffsets(request: ListOffsetsRequest, context: Context): Promise<ListOffsetsResponse> {
  const { log } = context.session;
  async function find(target: PartitionRef, wanted: number): Promise<{ offset?: number; timestamp?: number }> {
    if (wanted < 0 && wanted !== Wanted.highestTimestamp) {
      const { start, end } = await log.extent(target);
      if (wanted === Wanted.latest) return { offset: end - 1 };
      return wanted === Wanted.earliest || wanted === Wanted.earliestLocal ? { offset: start - 1 } : {};
    }
    const atLeastMs = wanted < 0 ? "highest" : Math.min(wanted, TIMESTAMP_MS_MAX + 1);
    const found = await log.findByTimestamp(target, atLeastMs, context.signal);
    return found ? { offset: found.sequence - 1, timestamp: found.timestampMs } : {};
  }
  const topics = await answerEach(context, request.topics, async (station, { partitionIndex, timestamp }) => ({
    partitionIndex,
    offset: -1,
    timestamp: -1,
    ...(await orErrorCode(async () => find(targetOf(station, partitionIndex), timestamp))),
  }));
  return { topics };
}

/** Nothing that a consumer has read is ever cut off, so every epoch reaches to the end of the log. */
export async function offsetForLeaderEpoch(
  request: OffsetForLeaderEpochRequest,
  context: Context,
): Promise<OffsetForLeaderEpochResponse> {
  const named = request.topics.map(({ topic: name, partitions }) => ({ name, partitions }));
  const topics = await answerEach(context, named, async (station, { partition, leaderEpoch }) => ({
    partition,
    ...(await orErrorCode(async () => {
      const { end } = await context.session.log.extent(targetOf(station, partition));
      return { leaderEpoch, endOffset: end - 1 };
    })),
  }));
  return { topics: topics.map(({ name: topic, partitions }) => ({ topic, partitions })) };
}

export async function deleteRecords(request: DeleteRecordsRequest, context: Context): Promise<DeleteRecordsResponse> {
  const { log, stations } = context.session;
  async function deleteBefore(target: PartitionRef, offset: number): Promise<number> {
    const { end } = await log.extent(target);
    const before = offset === HIGH_WATERMARK ? end : offset + 1;
    if (before < 1 || before > end) throw new KafkaError(KafkaCode.OffsetOutOfRange, "The offset is beyond the log.");
    await stations.purge(target.station, target.partition, { before });
    return Math.max(before, (await log.extent(target)).start) - 1;
  }
  const topics = await answerEach(context, request.topics, async (station, { partitionIndex, offset }) => {
    try {
      return { partitionIndex, lowWatermark: await deleteBefore(targetOf(station, partitionIndex), offset) };
    } catch (error) {
      return { partitionIndex, lowWatermark: -1, errorCode: failureOf(error).errorCode };
    }
  });
  return { topics };
}
