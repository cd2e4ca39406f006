// One bounded step of a search through a partition, on its leader. It works in slices of about a millisecond, and rests
// after each, the longer the more is being published.

import { toBrokerError } from "../../base/errors.ts";
import type { Catalog } from "../../catalog/state/index.ts";
import type { RpcMessage } from "../../replication/index.ts";
import { MessageReader } from "../read/message-reader.ts";
import { resolve } from "../read/positions.ts";
import { SEARCH_ANSWER_BYTES, type SearchRequests } from "../rpc/search-requests.ts";
import { recordEnd } from "../state/index.ts";
import { confirm, type LedPartition, nextTurn } from "../term/led-partition.ts";
import { blockEndOf, filterFileOf, type KeyFilters } from "./key-filters.ts";
import { type FormatOf, Matcher } from "./matcher.ts";

const STEP = { ms: 250, slices: 2048, candidates: 2000 };
const SLICE = { messages: 4096, workedBytes: 128 * 1024, readBytes: 2 * 1024 * 1024 };
/** A slice is followed by a rest as long as itself for each so many messages that are published in a millisecond. */
const REST = { messagesPerMs: 10, factorMax: 12 };
/** A reader's window, and one decompressed payload. */
const MEMORY_BYTES = 12 * 1024 * 1024;

type Request = SearchRequests["search"]["request"];
type Reply = SearchRequests["search"]["reply"];

export async function searchStep(
  led: LedPartition,
  catalog: Catalog,
  filters: KeyFilters,
  request: Request,
  signal: AbortSignal | undefined,
): Promise<RpcMessage<Reply>> {
  await confirm(led);
  const formatOf: FormatOf = (name = led.address.current?.settings.schema ?? "") => {
    const type = name === "" ? "json" : catalog.schemas.get(name)?.type;
    if (type === undefined) return "deleted";
    return type === "avro" || type === "protobuf" ? "binary" : "json";
  };
  const [start, end] = request.range ?? (await rangeOf(led, request));
  // A cursor is the client's to change, and may outlive messages that a recovery gave up.
  const range = [start, Math.min(end, led.state.contents.nextSequence)] as const;
  const matcher = new Matcher(request.query, formatOf);
  const work = () => scanRange(led, filters, matcher, range, request.limit, signal);
  return led.platform.memory.searches.run(MEMORY_BYTES, work, signal);
}

async function rangeOf(led: LedPartition, { query: { fromMs, toMs } }: Request): Promise<readonly [number, number]> {
  const { state } = led;
  const { firstSequence, nextSequence } = state.contents;
  const since = async (timeMs: number): Promise<number> => state.sequenceAt(await resolve(led, { timeMs }));
  const end = toMs === undefined ? nextSequence : Math.min(nextSequence, await since(toMs + 1));
  return [Math.min(end, Math.max(firstSequence, fromMs ? await since(fromMs) : 1)), end];
}

async function scanRange(
  led: LedPartition,
  filters: KeyFilters,
  matcher: Matcher,
  [start, end]: readonly [number, number],
  limit: number,
  signal: AbortSignal | undefined,
): Promise<RpcMessage<Reply>> {
  const { state, counters, platform } = led;
  const { clock } = platform;
  const { contents } = state;
  const reader = new MessageReader(led);
  const found: Reply["found"][number][] = [];
  const copies: Buffer[] = [];
  const beganMs = clock.monotonic();
  const deadline = beganMs + STEP.ms;
  const published = (): number => counters.messagesPublished + contents.nextSequence;
  const publishedBefore = published();
  let [next, matches, bytes, undecoded, slices] = [start, 0, 0, 0, 0];
  let slice = { beganMs: clock.monotonic(), messages: 0, bytes: 0 };
  const isFull = (): boolean => matches >= limit || bytes >= SEARCH_ANSWER_BYTES || found.length >= STEP.candidates;
  let problem: string | undefined;
  let loadedFile: number | undefined;

  while ((next = Math.min(end, contents.gone.firstAbsentFrom(next))) < end && !isFull()) {
    if (
      slice.messages >= SLICE.messages ||
      slice.bytes >= SLICE.readBytes ||
      matcher.workedBytes >= SLICE.workedBytes
    ) {
      const tookMs = clock.monotonic() - slice.beganMs;
      await nextTurn(led);
      const rate = (published() - publishedBefore) / Math.max(1, clock.monotonic() - beganMs);
      const restMs = Math.min(STEP.ms, Math.round(tookMs * Math.min(REST.factorMax, rate / REST.messagesPerMs)));
      if (restMs > 0) await new Promise<void>((go) => clock.after(restMs, go));
      if (++slices >= STEP.slices || clock.monotonic() >= deadline || signal?.aborted) break;
      slice = { beganMs: clock.monotonic(), messages: 0, bytes: 0 };
      matcher.workedBytes = 0;
      continue;
    }
    const candidate = matcher.hashes.length > 0 ? filters.firstCandidate(next, matcher.hashes) : next;
    if (candidate === next && matcher.hashes.length > 0 && loadedFile !== filterFileOf(next)) {
      loadedFile = filterFileOf(next);
      const askedMs = clock.monotonic();
      await filters.load(next);
      slice.beganMs += clock.monotonic() - askedMs;
      if (clock.monotonic() >= deadline && next > start) break;
      continue;
    }
    if (candidate > next) {
      next = candidate;
      slice.messages++;
      continue;
    }
    const span = reader.find(next);
    if (!span) {
      const askedMs = clock.monotonic();
      problem = await reader.load(next).then(
        () => undefined,
        (error: unknown) => toBrokerError(error).message,
      );
      // A broker that no longer leads cannot read either, and then the next leader is asked.
      if (problem !== undefined) await nextTurn(led);
      if (problem !== undefined) break;
      slice.beganMs += clock.monotonic() - askedMs;
      if (clock.monotonic() >= deadline && next > start) break;
      continue;
    }
    const { records, timeMs } = span;
    const last = Math.min(end, next + span.count, blockEndOf(next), contents.gone.firstPresentFrom(next));
    if (matcher.hashes.length > 0) {
      filters.add(span, next, last);
      if (filters.firstCandidate(next, matcher.hashes) >= last) {
        slice.messages += last - next;
        slice.bytes += records.length - span.at;
        next = last;
        continue;
      }
    }
    const first = next;
    let { at } = span;
    while (next < last && matcher.workedBytes < SLICE.workedBytes) {
      const judged = matcher.judge(records, at);
      const verdict = typeof judged === "string" ? judged : await judged;
      const recordStart = at;
      at = recordEnd(records, at);
      next++;
      if (verdict === "undecoded") undecoded++;
      if (verdict === "no" || verdict === "undecoded") continue;
      found.push([next - 1, timeMs, verdict === "mustDecode"]);
      copies.push(Buffer.from(records.subarray(recordStart, at)));
      bytes += at - recordStart;
      if (verdict === "yes") matches++;
      if (isFull()) break;
    }
    slice.messages += next - first;
    slice.bytes += at - span.at;
  }
  const searched = contents.countBetween(start, next);
  return { value: { found, start, next, end, searched, undecoded, problem }, bytes: [Buffer.concat(copies)] };
}
