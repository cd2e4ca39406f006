// Counts, sorts, resends and drops the dead letters that match a filter. A filter picks failures: each group that gave a
// message up is one, with its own reason and time, and what is done to a dead letter is done only for those.

import type { DeadLetterFilter } from "../../../model/types.ts";
import { compareRanks, NUMBERS_PER_GROUP, type Rank, type SearchRequests, type Tally } from "../rpc/search-requests.ts";
import { DEAD_LETTERS_PER_ENTRY, type FailureVisitor } from "../state/index.ts";
import { commit, confirm, type LedPartition, nextTurn } from "../term/led-partition.ts";
import { describeDeadLetter } from "./describe.ts";

const PAGES_PER_TURN = 2;
/** One request to change dead letters looks through this many thousands at most. */
const PAGES_PER_CHANGE = 8;
/** Reasons may all differ. So many are counted, and the commonest of those reported. */
const REASONS = { counted: 2000, reported: 100 };

type Query = SearchRequests["queryDeadLetters"];
type Change = SearchRequests["changeMatching"];

/** Passes on only the failures that match. */
function matching({ address }: LedPartition, filter: DeadLetterFilter, visit: FailureVisitor): FailureVisitor {
  const { group: onlyGroup, fromMs = 0, toMs = Infinity, ids } = filter;
  const numbers = ids && new Set(ids.map((id) => id - address.raftGroup * NUMBERS_PER_GROUP));
  const text = filter.reason?.toLowerCase() ?? "";
  let [lastReason, hasText] = ["", text === ""];
  return (row, number, group, reason, atMs, isResent) => {
    if (atMs < fromMs || atMs > toMs || (onlyGroup !== undefined && group !== onlyGroup)) return;
    if (numbers && !numbers.has(number)) return;
    if (text !== "" && reason !== lastReason) [lastReason, hasText] = [reason, reason.toLowerCase().includes(text)];
    if (hasText) visit(row, number, group, reason, atMs, isResent);
  };
}

class Counter {
  readonly #counts = new Map<string, { count: number }>();
  #name: string | undefined;
  #last: { count: number } | undefined;

  add(name: string): void {
    if (name !== this.#name) {
      this.#name = name;
      this.#last = this.#counts.get(name);
      if (!this.#last && this.#counts.size < REASONS.counted) this.#counts.set(name, (this.#last = { count: 0 }));
    }
    if (this.#last) this.#last.count++;
  }

  commonest(limit: number): Tally {
    const all = [...this.#counts].map(([name, { count }]) => [name, count] as const);
    return all.sort((a, b) => b[1] - a[1]).slice(0, limit);
  }
}

export async function queryDeadLetters(led: LedPartition, request: Query["request"]): Promise<Query["reply"]> {
  await confirm(led);
  const { filter, order, after, limit } = request;
  const store = led.state.deadLetters;
  const firstId = led.address.raftGroup * NUMBERS_PER_GROUP;
  const sign = order === "newest" ? -1 : 1;
  const [reasons, groups] = [new Counter(), new Counter()];
  const totals = { count: 0, resendable: 0, droppable: 0 };
  const [SEEN, RESENDABLE, DROPPABLE] = [1, 2, 4];
  let marks = new Uint8Array();
  let best: Rank[] = [];
  let worst: Rank | undefined;
  const keepBest = (): void => {
    best = best.sort(compareRanks).slice(0, limit);
    worst = best[limit - 1];
  };
  const visit = matching(led, filter, (row, number, group, reason, atMs, isResent) => {
    reasons.add(reason);
    if (group !== "") groups.add(group);
    const before = marks[row] as number;
    const mark = isResent ? SEEN : SEEN | DROPPABLE | (group === "" ? 0 : RESENDABLE);
    marks[row] = before | mark;
    if (mark & ~before & RESENDABLE) totals.resendable++;
    if (mark & ~before & DROPPABLE) totals.droppable++;
    if (before !== 0) return;
    totals.count++;
    if (limit === 0) return;
    const text = order === "reason" ? reason : order === "group" ? group : "";
    const rank: Rank = [text, sign * atMs, sign * (firstId + number)];
    if ((worst && compareRanks(rank, worst) > 0) || (after && compareRanks(rank, after) <= 0)) return;
    if (best.push(rank) >= 4 * limit) keepBest();
  });
  // Pages come and go between turns, so it goes by numbers. Those that sort first are taken first, which saves work.
  const starts = store.pages.map((page) => page.keyAt(0));
  const ranges = starts.map((from, place) => [from, starts[place + 1] ?? store.nextNumber] as const);
  if (order === "newest") ranges.reverse();
  for (const [place, [from, end]] of ranges.entries()) {
    const page = store.rowsBetween(from, end);
    marks = new Uint8Array(page.numbers.length);
    store.visitFailures(page, visit);
    if (place % PAGES_PER_TURN === PAGES_PER_TURN - 1) await nextTurn(led);
  }
  keepBest();
  const first = best.flatMap((rank) => {
    const deadLetter = store.get(Math.abs(rank[2]) - firstId);
    return deadLetter ? [[rank, describeDeadLetter(led, deadLetter)] as const] : [];
  });
  return { ...totals, reasons: reasons.commonest(REASONS.reported), groups: groups.commonest(Infinity), first };
}

export async function changeMatching(led: LedPartition, request: Change["request"]): Promise<Change["reply"]> {
  await confirm(led);
  const { op, filter } = request;
  const store = led.state.deadLetters;
  const groupsOf = new Map<number, string[]>();
  const visit = matching(led, filter, (_row, number, group, _reason, _atMs, isResent) => {
    if (isResent || (group === "" && op === "resendLetters")) return;
    groupsOf.set(number, [...(groupsOf.get(number) ?? []), group]);
  });
  let { from } = request;
  for (let pages = 0; pages < PAGES_PER_CHANGE && groupsOf.size < DEAD_LETTERS_PER_ENTRY && from < Infinity; pages++) {
    const end = store.numbersFrom(from, DEAD_LETTERS_PER_ENTRY + 1)[DEAD_LETTERS_PER_ENTRY] ?? Infinity;
    store.visitFailures(store.rowsBetween(from, end), visit);
    from = end;
  }
  let count = 0;
  const byGroups = new Map<string, { groups: string[]; numbers: number[] }>();
  for (const [number, groups] of groupsOf) {
    const key = groups.join(" ");
    if (!byGroups.get(key)?.numbers.push(number)) byGroups.set(key, { groups, numbers: [number] });
  }
  for (const { groups, numbers } of byGroups.values()) {
    const command = groups[0] === "" ? { op, numbers, sparesResent: true as const } : { op, numbers, groups };
    count += (await commit(led, command)) ?? 0;
  }
  return from < Infinity ? { count, next: from } : { count };
}
