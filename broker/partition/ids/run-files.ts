// Writes and reads the runs of one replica, a stripe at a time, so that a run of any size takes little memory.

import { BrokerError } from "../../base/errors.ts";
import type { AttachmentStore } from "../../replication/index.ts";
import { bytesOf, copyRow, type IdRun, ID_ROW_WORDS, sequenceIn, untilMsIn } from "../state/index.ts";
import {
  addToFilter,
  FILTER_WORDS_PER_PAGE,
  hashesOf,
  type HashRange,
  PAGE_ROWS_MAX,
  PAGE_WORDS,
} from "./run-layout.ts";
import { pageOf, pagePosition, pagesFor, runBytes, STRIPE_PAGES, stripeEnd, stripeWords } from "./run-layout.ts";

const WRITE_ATTEMPTS = 8;
/** After a page has overflowed, the run is written again with this many times the pages. */
const GROWTH = 1.25;

/** Yields at least its rows in a range of hashes, each once. */
export type RowSource = (range: HashRange) => AsyncIterable<Int32Array> | Iterable<Int32Array>;

export type RunStore = Pick<AttachmentStore, "allocate" | "hold" | "write" | "read" | "isClosed">;

type Totals = { -readonly [Key in "count" | "firstSequence" | "lastSequence" | "untilMs"]: IdRun[Key] };

/** The files that one piece of work reads and writes. They stay until `release`. */
export class RunFiles {
  readonly #store: RunStore;
  readonly #releases: (() => void)[];

  constructor(store: RunStore, runs: readonly IdRun[]) {
    this.#store = store;
    this.#releases = [store.hold(runs)];
  }

  release(): void {
    for (const release of this.#releases.splice(0)) release();
  }

  /** A durable run of the sources' ids that outlast `nowMs`. The sources have at most `count` of those. */
  async write(sources: readonly RowSource[], count: number, nowMs: number): Promise<IdRun> {
    for (let attempt = 0; attempt < WRITE_ATTEMPTS && !this.#store.isClosed; attempt++) {
      const pages = pagesFor(count * GROWTH ** attempt);
      const file = this.#store.allocate(runBytes(pages));
      this.#releases.push(this.#store.hold([file]));
      const totals = { count: 0, firstSequence: Infinity, lastSequence: 0, untilMs: 0 };
      if (await this.#store.write(file, this.#stripes(sources, pages, nowMs, totals)))
        return { ...file, pages, ...totals };
    }
    throw new BrokerError("Unavailable", "A file of message ids could not be written.");
  }

  /** The pages from `first` up to `end`, which lie in one stripe. */
  async readPages(run: IdRun, first: number, end: number): Promise<Int32Array> {
    const words = new Int32Array((end - first) * PAGE_WORDS);
    await this.#store.read(run, pagePosition(first), bytesOf(words));
    return words;
  }

  /** Fills the part of the run's whole filter that belongs to the stripe which begins at this page. */
  readFilter(run: IdRun, first: number, filter: Int32Array): Promise<void> {
    const end = stripeEnd(first, run.pages);
    const part = filter.subarray(first * FILTER_WORDS_PER_PAGE, end * FILTER_WORDS_PER_PAGE);
    return this.#store.read(run, pagePosition(first) + 4 * (end - first) * PAGE_WORDS, bytesOf(part));
  }

  /** The rows of the pages from `first` up to `end`, which lie in one stripe. */
  async readRows(run: IdRun, first: number, end: number): Promise<Int32Array> {
    const words = await this.readPages(run, first, end);
    let filled = 0;
    for (let at = 0; at < words.length; at += PAGE_WORDS) {
      const length = (words[at] ?? 0) * ID_ROW_WORDS;
      words.copyWithin(filled, at + 1, at + 1 + length);
      filled += length;
    }
    return words.subarray(0, filled);
  }

  async *rowsOf(run: IdRun, [firstHash, lastHash]: HashRange): AsyncGenerator<Int32Array> {
    const end = pageOf(lastHash, run.pages) + 1;
    for (let first = pageOf(firstHash, run.pages); first < end; first = stripeEnd(first, end))
      yield await this.readRows(run, first, stripeEnd(first, end));
  }

  /** It ends early if a page overflows, or the replica closes. */
  async *#stripes(sources: readonly RowSource[], pages: number, nowMs: number, totals: Totals): AsyncGenerator<Buffer> {
    const buffer = new Int32Array(stripeWords(Math.min(pages, STRIPE_PAGES)));
    for (let first = 0; first < pages && !this.#store.isClosed; first += STRIPE_PAGES) {
      const end = stripeEnd(first, pages);
      const stripe = { words: buffer.subarray(0, stripeWords(end - first)).fill(0), first, end, pages };
      const fits = await Promise.all(
        sources.map(async (source) => {
          for await (const rows of source(hashesOf(first, end, pages)))
            if (!addRows(stripe, rows, nowMs, totals)) return false;
          return true;
        }),
      );
      if (fits.includes(false)) return;
      yield bytesOf(stripe.words);
    }
  }
}

/** The pages from `first` up to `end`, of a run that has `pages`, and their filter. */
interface Stripe {
  readonly words: Int32Array;
  readonly first: number;
  readonly end: number;
  readonly pages: number;
}

/** Adds those that belong in the stripe. Returns false if one does not fit in its page. */
function addRows({ words, first, end, pages }: Stripe, rows: Int32Array, nowMs: number, totals: Totals): boolean {
  const filter = words.subarray((end - first) * PAGE_WORDS);
  for (let at = 0; at < rows.length; at += ID_ROW_WORDS) {
    const page = pageOf(rows[at] ?? 0, pages);
    if (page < first || page >= end) continue;
    const untilMs = untilMsIn(rows, at);
    if (untilMs <= nowMs) continue;
    const pageAt = (page - first) * PAGE_WORDS;
    const filled = words[pageAt] ?? 0;
    if (filled === PAGE_ROWS_MAX) return false;
    copyRow(rows, at, words, pageAt + 1 + filled * ID_ROW_WORDS);
    words[pageAt] = filled + 1;
    addToFilter(filter, page - first, rows, at);
    const sequence = sequenceIn(rows, at);
    totals.count++;
    if (sequence < totals.firstSequence) totals.firstSequence = sequence;
    if (sequence > totals.lastSequence) totals.lastSequence = sequence;
    if (untilMs > totals.untilMs) totals.untilMs = untilMs;
  }
  return true;
}
