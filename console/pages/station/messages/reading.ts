// Which messages the list shows: the newest of some partitions, followed as they come, or a page of them, merged by time.

import { useMemo, useRef } from "preact/hooks";
import { type Answer, call, changeCount, type Message } from "../../../api.ts";
import { type Loaded, useLoad } from "../../../state/load.ts";

export const PAGE = 50;
const TAIL_MS = 1000;

type Page = Answer<"GET /stations/:station/messages">;

/** The lists have a sequence for each partition that is read. With none of the three, it is the newest messages. */
export interface Start {
  readonly timeMs?: number | undefined;
  readonly sequence?: readonly number[] | undefined;
  readonly before?: readonly number[] | undefined;
}

export const isEnd = ({ sequence, timeMs, before }: Start): boolean => (sequence ?? timeMs ?? before) === undefined;

/** From the address. */
export function startIn(parameters: URLSearchParams): Start {
  const numbers = (name: string): number[] | undefined => {
    const text = parameters.get(name) ?? "";
    return /^\d{1,15}(\.\d{1,15})*$/.test(text) ? text.split(".").map(Number) : undefined;
  };
  return { timeMs: numbers("time")?.[0], sequence: numbers("sequence"), before: numbers("before") };
}

export function parametersOf({ timeMs, sequence, before }: Start): Record<string, string> {
  if (sequence) return { sequence: sequence.join(".") };
  if (before) return { before: before.join(".") };
  return timeMs === undefined ? {} : { time: String(Math.max(0, timeMs)) };
}

export interface Reading {
  /** Newest first. */
  readonly messages: readonly Message[];
  readonly older: Start | undefined;
  readonly newer: Start | undefined;
}

interface Query {
  readonly sequence?: number | undefined;
  readonly timeMs?: number | undefined;
  readonly before?: number | undefined;
  readonly limit?: number;
}

export function useReading(
  station: string,
  partitions: readonly number[],
  start: Start,
  isLive: boolean,
): Loaded<Reading> {
  const key = JSON.stringify([station, partitions, start]);
  const pages = useMemo(() => new Map<number, Page>(), [key]);
  // A pause must not load anew, which would move the list once more.
  const tail = useRef({ isLive, changes: 0 });
  tail.current.isLive = isLive;
  const isAtEnd = isEnd(start);

  async function read(partition: number, place: number, signal: AbortSignal): Promise<Page> {
    const ask = (from: Query): Promise<Page> =>
      call("GET /stations/:station/messages", { station, query: { partition, limit: PAGE, ...from } }, signal);
    if (start.sequence) return ask({ sequence: start.sequence[place] ?? 1 });
    if (start.before) return newest(ask, start.before[place] ?? 1);
    if (!isAtEnd) return ask({ timeMs: start.timeMs });
    const before = pages.get(partition);
    const more = before && (await ask({ sequence: before.next }));
    // A tail that cannot keep up leaps to the newest, and does not fall ever further behind.
    if (!more || more.next <= more.lastSequence || more.lastSequence < before.lastSequence) return newest(ask);
    const kept = before.messages.filter(({ sequence }) => sequence >= more.firstSequence);
    return { ...more, messages: [...kept, ...more.messages].slice(-PAGE) };
  }

  async function load(signal: AbortSignal): Promise<Reading> {
    const changes = changeCount.value;
    if (!isAtEnd || tail.current.isLive || tail.current.changes !== changes || pages.size < partitions.length) {
      // The change may have deleted a message that a page holds.
      if (tail.current.changes !== changes) pages.clear();
      await Promise.all(partitions.map(async (one, place) => pages.set(one, await read(one, place, signal))));
      tail.current.changes = changes;
    }
    return merge(
      partitions.flatMap((one) => pages.get(one) ?? []),
      (start.sequence ?? start.timeMs) !== undefined,
    );
  }

  return useLoad(key, load, isAtEnd ? TAIL_MS : 0);
}

/** A page of large messages ends early, and then the last few are wanted and not the first. */
async function newest(ask: (from: Query) => Promise<Page>, before?: number): Promise<Page> {
  for (let limit = PAGE; ;) {
    const page = await ask({ before, limit });
    const { length } = page.messages;
    if (length === 0 || length >= limit || page.next >= Math.min(before ?? Infinity, page.lastSequence + 1))
      return page;
    limit = length;
  }
}

const beginningOf = ({ messages, next }: Page): number => messages[0]?.sequence ?? next;
const hasOlder = (page: Page): boolean => page.firstSequence < beginningOf(page);
const hasNewer = ({ next, lastSequence }: Page): boolean => next <= lastSequence;

/** It shows no message beyond the time at which some partition's page ends, so that turning the page passes over none. */
function merge(pages: readonly Page[], isForward: boolean): Reading {
  const sign = isForward ? 1 : -1;
  const edges = pages
    .filter(isForward ? hasNewer : hasOlder)
    .flatMap(({ messages }) => messages.at(isForward ? -1 : 0) ?? []);
  const edge = Math.min(...edges.map(({ timeMs }) => sign * timeMs));
  const nearest = pages
    .flatMap((page) => page.messages)
    .filter(({ timeMs }) => sign * timeMs <= edge)
    .sort((a, b) => sign * (a.timeMs - b.timeMs || a.partition - b.partition || a.sequence - b.sequence))
    .slice(0, PAGE);
  const shown = new Set(nearest);
  const rests = pages.map((page) => page.messages.filter((message) => !shown.has(message)));
  const before = pages.map((page, place) => {
    const last = isForward ? undefined : rests[place]?.at(-1);
    return last ? last.sequence + 1 : beginningOf(page);
  });
  const sequence = pages.map((page, place) => (isForward ? rests[place]?.[0]?.sequence : undefined) ?? page.next);
  return {
    messages: isForward ? nearest.reverse() : nearest,
    older: pages.some((page, place) => page.firstSequence < (before[place] ?? 0)) ? { before } : undefined,
    newer: pages.some((page, place) => (sequence[place] ?? 0) <= page.lastSequence) ? { sequence } : undefined,
  };
}
