// Counts, lists and changes a station's dead letters by a filter. Each partition's leader does its own part.

import { z } from "zod";
import type { DeadLetterFilter, DeadLetterMatches, DeadLetterQuery, DeadLetterSummary } from "../../../model/types.ts";
import { checkInteger } from "../../base/arguments.ts";
import { BrokerError, toBrokerError } from "../../base/errors.ts";
import { isInternalGroup } from "../../base/group-names/route-group.ts";
import { parseAnyGroupName } from "../../catalog/state/index.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import { compareRanks, type DescribedDeadLetter, NUMBERS_PER_GROUP } from "../../partition/rpc/search-requests.ts";
import type { Rank, Tally } from "../../partition/rpc/search-requests.ts";
import { readCursor, writeCursor } from "./cursors.ts";

export const PAGE_MAX = 1000;
const IDS_MAX = 10_000;
const REASON_LENGTH_MAX = 1024;
const REASONS_SHOWN = 20;
const PARTITIONS_AT_ONCE = 16;
/** A partition without a leader is named as missing after this long, and the others are shown. */
const CALL = { timeoutMs: 8000, holdMs: 3000 };
const rankShape = z.tuple([z.string(), z.number(), z.number()]);

export function deadLetterIdOf({ raftGroup }: PartitionAddress, number: number): number {
  return raftGroup * NUMBERS_PER_GROUP + number;
}

export function summarise(address: PartitionAddress, stored: DescribedDeadLetter): DeadLetterSummary {
  const { number, sequence, createdAtMs, bytes, violation, groups } = stored;
  return {
    id: deadLetterIdOf(address, number),
    partition: address.partition,
    sequence,
    createdAtMs,
    bytes,
    violation,
    groups,
  };
}

export function parseFilter(filter: DeadLetterFilter): DeadLetterFilter {
  const { group, reason = "", fromMs = 0, toMs = 0, ids = [] } = filter;
  checkInteger("The earliest time in milliseconds", fromMs, 0);
  checkInteger("The latest time in milliseconds", toMs, 0);
  checkInteger("The number of ids", ids.length, 0, IDS_MAX);
  checkInteger("The length of the reason", reason.length, 0, REASON_LENGTH_MAX);
  return group === undefined || isInternalGroup(group) ? filter : { ...filter, group: parseAnyGroupName(group) };
}

/** For the audit log. */
export function describeFilter({ group, reason, fromMs, toMs, ids }: DeadLetterFilter): string {
  const time = (ms: number): string => new Date(Math.min(ms, 8.64e15)).toISOString();
  const parts = [
    ids ? `${ids.length === 1 ? "id" : "ids"} ${ids.join(", ") || "(none)"}` : "all",
    group !== undefined && `of group ${group}`,
    reason && `with reason ${JSON.stringify(reason)}`,
    fromMs && `from ${time(fromMs)}`,
    toMs && `until ${time(toMs)}`,
  ];
  return parts.filter(Boolean).join(" ");
}

function add(counts: Map<string, number>, tally: Tally): void {
  for (const [name, count] of tally) counts.set(name, (counts.get(name) ?? 0) + count);
}

function commonest(counts: Map<string, number>): { name: string; count: number }[] {
  const all = [...counts].map(([name, count]) => ({ name, count }));
  return all.sort((a, b) => b.count - a.count || (a.name < b.name ? -1 : 1));
}

export async function queryAll(
  addresses: readonly PartitionAddress[],
  { filter: given = {}, order = "oldest", cursor, limit = 100 }: DeadLetterQuery,
  asOfMs: number,
): Promise<DeadLetterMatches> {
  checkInteger("The number to list", limit, 0, PAGE_MAX);
  const after = cursor ? readCursor(cursor, rankShape) : undefined;
  // One more than the limit tells whether there is another page.
  const request = { filter: parseFilter(given), order, after, limit: limit && limit + 1 };
  const totals = { count: 0, resendable: 0, droppable: 0 };
  const [reasons, groups] = [new Map<string, number>(), new Map<string, number>()];
  const problems: string[] = [];
  let first: (readonly [Rank, DeadLetterSummary])[] = [];
  const left = [...addresses];
  async function work(): Promise<void> {
    for (let address; (address = left.shift());) {
      try {
        const { value } = await address.ask("queryDeadLetters", () => request, CALL);
        for (const key of ["count", "resendable", "droppable"] as const) totals[key] += value[key];
        add(reasons, value.reasons);
        add(groups, value.groups);
        for (const [rank, one] of value.first) first.push([rank, summarise(address, one)]);
        first = first.sort(([a], [b]) => compareRanks(a, b)).slice(0, limit + 1);
      } catch (error) {
        problems.push(`Partition ${address.partition} is left out. ${toBrokerError(error).message}`);
      }
    }
  }
  await Promise.all(Array.from({ length: PARTITIONS_AT_ONCE }, work));
  return {
    ...totals,
    deadLetters: first.slice(0, limit).map(([, one]) => one),
    cursor: first.length > limit ? writeCursor(first[limit - 1]?.[0]) : "",
    reasons: commonest(reasons).slice(0, REASONS_SHOWN),
    groups: commonest(groups),
    problems: problems.sort(),
    asOfMs,
  };
}

export async function changeAll(
  addresses: readonly PartitionAddress[],
  op: "dropLetters" | "resendLetters",
  filter: DeadLetterFilter,
): Promise<number> {
  let total = 0;
  for (const address of addresses) {
    for (let next: number | undefined = 0; next !== undefined;) {
      const request: { op: typeof op; filter: DeadLetterFilter; from: number } = { op, filter, from: next };
      const { value } = await address
        .ask("changeMatching", () => request)
        .catch((error: unknown) => {
          const { code, message } = toBrokerError(error);
          const done = op === "dropLetters" ? "dropped" : "resent";
          throw new BrokerError(code, `${message} At least ${total} dead letters were ${done} before that.`);
        });
      total += value.count;
      next = value.next;
    }
  }
  return total;
}
