// Looks the ids of an arriving batch up in a partition's runs.

import { Budget } from "../../base/budget.ts";
import { HASH_WORDS, type Duplicates, type IdRun, type TableLookup } from "../state/index.ts";
import type { FilterCache } from "./filter-cache.ts";
import { RunFiles, type RunStore } from "./run-files.ts";
import { findInPage, PAGE_WORDS, pageOf, passesFilter, STRIPE_PAGES, stripeEnd } from "./run-layout.ts";

/** On the whole broker. More would keep the log's writes waiting for a thread. */
const READS_AT_ONCE = 16;
/** Pages this close together are read as one, up to a limit, since that costs less than another read. */
const GAP_PAGES = 16;
const READ_PAGES_MAX = 64;

/** The messages whose ids may be in the pages from `first` up to `end`. */
interface Read {
  readonly first: number;
  end: number;
  readonly places: number[];
}

export class RunLookup {
  readonly #filters: FilterCache;
  readonly #reads = new Budget(READS_AT_ONCE);

  constructor(filters: FilterCache) {
    this.#filters = filters;
  }

  /** Adds what the runs know to the lookup's duplicates. It answers at once if their filters rule every id out. */
  complete(
    store: RunStore,
    runs: readonly IdRun[],
    lookup: TableLookup,
    nowMs: number,
  ): Duplicates | Promise<Duplicates> {
    if (lookup.unknown.length === 0) return lookup.duplicates;
    const suspects = runs.flatMap((run) => {
      if (run.untilMs <= nowMs) return [];
      const filter = this.#filters.get(run);
      const places = filter && passing(run, filter, lookup);
      return places?.length === 0 ? [] : { run, places };
    });
    if (suspects.length === 0) return lookup.duplicates;
    const files = new RunFiles(store, runs);
    const searches = suspects.map(async ({ run, places }) =>
      this.#search(files, run, places ?? (await this.#loadAndFilter(files, run, lookup)), lookup, nowMs),
    );
    return allDone(searches)
      .then(() => lookup.duplicates)
      .finally(() => files.release());
  }

  async #loadAndFilter(files: RunFiles, run: IdRun, lookup: TableLookup): Promise<readonly number[]> {
    const filter = await this.#filters.load(run, (target) =>
      allDone(
        Array.from({ length: Math.ceil(run.pages / STRIPE_PAGES) }, (_, stripe) =>
          this.#reads.run(1, () => files.readFilter(run, stripe * STRIPE_PAGES, target)),
        ),
      ),
    );
    return filter ? passing(run, filter, lookup) : lookup.unknown;
  }

  async #search(
    files: RunFiles,
    run: IdRun,
    places: readonly number[],
    lookup: TableLookup,
    nowMs: number,
  ): Promise<void> {
    const { hashes, duplicates } = lookup;
    const pageAt = (place: number): number => pageOf(hashes[place * HASH_WORDS] ?? 0, run.pages);
    const reads: Read[] = [];
    for (const place of places.toSorted((a, b) => pageAt(a) - pageAt(b))) {
      const page = pageAt(place);
      let read = reads.at(-1);
      if (!read || page >= Math.min(read.end + GAP_PAGES, stripeEnd(read.first, read.first + READ_PAGES_MAX)))
        reads.push((read = { first: page, end: page, places: [] }));
      read.end = page + 1;
      read.places.push(place);
    }
    const search = async ({ first, end, places: sought }: Read): Promise<void> => {
      const words = await files.readPages(run, first, end);
      for (const place of sought) {
        const sequence = findInPage(words, (pageAt(place) - first) * PAGE_WORDS, hashes, place * HASH_WORDS, nowMs);
        if (sequence > (duplicates.get(place) ?? 0)) duplicates.set(place, sequence);
      }
    };
    // One partition's many reads take turns with the few of the others.
    const work = async (): Promise<void> => {
      for (let read = reads.pop(); read; read = reads.pop()) await this.#reads.run(1, search.bind(undefined, read));
    };
    await allDone(Array.from({ length: Math.min(reads.length, READS_AT_ONCE) }, work));
  }
}

function passing({ pages }: IdRun, filter: Int32Array, { hashes, unknown }: TableLookup): number[] {
  const places: number[] = [];
  for (const place of unknown) {
    const hashAt = place * HASH_WORDS;
    if (passesFilter(filter, pageOf(hashes[hashAt] ?? 0, pages), hashes, hashAt)) places.push(place);
  }
  return places;
}

/** As `Promise.all`, but nothing is still under way when it fails. */
async function allDone(work: readonly Promise<unknown>[]): Promise<void> {
  await Promise.allSettled(work);
  await Promise.all(work);
}
