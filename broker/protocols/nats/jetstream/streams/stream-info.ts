// What a stream holds, summed over its partitions.

import { isKafkaGroup } from "../../../../../model/settings/index.ts";
import { hasCode } from "../../../../base/errors.ts";
import { isInternalGroup } from "../../../../base/group-names/route-group.ts";
import type { ContentsQuery, ContentsSummary, PartitionInfo, PartitionRef } from "../../../../contract/index.ts";
import type { JetStreamContext } from "../context.ts";
import { toNs } from "../durations.ts";
import { unsupported } from "../errors.ts";
import { copyInfoOf } from "./copying.ts";
import { type Found, partitionsOf, sequenceIn } from "./find.ts";
import { streamConfigOf } from "./stream-config.ts";

/** How Go writes a time that is not known. */
const NO_TIME = "0001-01-01T00:00:00Z";
const SUBJECTS_PER_PAGE = 100_000;

type Described = PartitionInfo & ContentsSummary;

const sum = (numbers: readonly number[]): number => numbers.reduce((total, one) => total + one, 0);

export async function describe({ session }: JetStreamContext, target: PartitionRef): Promise<PartitionInfo> {
  const info = await session.stations.partition(target);
  // A webhook is no consumer that a client could look up.
  return { ...info, groups: info.groups.filter(({ name }) => !isInternalGroup(name) && !isKafkaGroup(name)) };
}

async function describeFully(
  context: JetStreamContext,
  target: PartitionRef,
  query: ContentsQuery,
): Promise<Described> {
  const summary = context.session.messages.contents(target, query).catch((error: unknown): ContentsSummary => {
    // The leader has yet to be upgraded.
    if (hasCode(error, "Unsupported") && !query.subjects) return { firstTimeMs: 0, lastTimeMs: 0, deleted: [] };
    throw error;
  });
  const [info, contents] = await Promise.all([describe(context, target), summary]);
  return { ...info, ...contents };
}

export async function infoOf(context: JetStreamContext, found: Found, query: ContentsQuery = {}): Promise<object> {
  const targets = partitionsOf(found);
  const isSpread = targets.length > 1;
  // A subject may be in several partitions, so their pages cannot be had by an offset, nor their counts added.
  const each = isSpread
    ? { ...query, countsSubjects: false, subjects: query.subjects && { ...query.subjects, offset: 0 } }
    : query;
  const partitions = await Promise.all(targets.map((target) => describeFully(context, target, each)));
  const subjects =
    query.subjects && (isSpread ? mergeSubjects(partitions, query.subjects.offset) : partitions[0]?.subjects);
  return {
    ...(query.subjects
      ? { total: subjects?.total ?? 0, offset: query.subjects.offset, limit: SUBJECTS_PER_PAGE }
      : undefined),
    created: new Date(found.station.createdAtMs).toISOString(),
    ts: new Date().toISOString(),
    config: streamConfigOf(found),
    state: {
      ...stateOf(found, partitions),
      num_subjects: (isSpread ? undefined : partitions[0]?.subjectCount) || undefined,
      subjects: subjects?.counts.length ? Object.fromEntries(subjects.counts) : undefined,
    },
    ...copyInfoOf(found.station, partitions[0]?.sources),
    cluster: partitions[0] && clusterOf(context, found, partitions[0]),
  };
}

function mergeSubjects(partitions: readonly Described[], offset: number): ContentsSummary["subjects"] {
  const counts = new Map<string, number>();
  for (const { subjects } of partitions) {
    if (subjects && (subjects.counts.length < subjects.total || counts.size > SUBJECTS_PER_PAGE))
      throw unsupported("Listing so many subjects of a partitioned station", "Narrow subjects_filter.");
    for (const [subject, count] of subjects?.counts ?? []) counts.set(subject, (counts.get(subject) ?? 0) + count);
  }
  return { total: counts.size, counts: [...counts].slice(offset, offset + SUBJECTS_PER_PAGE) };
}

function deletedCountOf({ firstSequence, lastSequence, messages, skipped = 0 }: PartitionInfo): number {
  return Math.max(0, lastSequence + 1 - firstSequence - messages - skipped);
}

function stateOf(found: Found, partitions: readonly Described[]): object {
  const used = partitions.filter(({ lastSequence }) => lastSequence > 0);
  const [first, last] = [used.find(({ messages }) => messages > 0) ?? used.at(-1), used.at(-1)];
  const timeOf = (pick: (...times: number[]) => number, times: number[]): string =>
    times.some(Boolean) ? new Date(pick(...times.filter(Boolean))).toISOString() : NO_TIME;
  const deleted = partitions.flatMap((one) =>
    one.deleted.map((sequence) => sequenceIn(found, one.partition, sequence)),
  );
  return {
    messages: sum(partitions.map(({ messages }) => messages)),
    bytes: sum(partitions.map(({ messageBytes }) => messageBytes)),
    first_seq: first ? sequenceIn(found, first.partition, first.firstSequence) : 0,
    last_seq: last ? sequenceIn(found, last.partition, last.lastSequence) : 0,
    first_ts: timeOf(
      Math.min,
      partitions.map(({ firstTimeMs }) => firstTimeMs),
    ),
    last_ts: timeOf(
      Math.max,
      partitions.map(({ lastTimeMs }) => lastTimeMs),
    ),
    num_deleted: sum(used.map(deletedCountOf)) || undefined,
    deleted: deleted.length > 0 ? deleted : undefined,
    consumer_count: new Set(partitions.flatMap(({ groups }) => groups.map(({ name }) => name))).size,
  };
}

function clusterOf(
  { naming }: JetStreamContext,
  { station }: Found,
  { partition, leader, inSync, lag }: PartitionInfo,
): object {
  const followers = station.placements[partition - 1]?.brokers.filter((broker) => broker !== leader) ?? [];
  return {
    name: naming.clusterName,
    leader: naming.serverOfBroker(leader),
    replicas: followers.map((broker) => {
      const { entries = 0, silentMs = 0 } = lag.find((one) => one.broker === broker) ?? {};
      const current = inSync.includes(broker);
      return { name: naming.serverOfBroker(broker), current, active: toNs(silentMs), lag: entries || undefined };
    }),
  };
}
