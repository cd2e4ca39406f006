// The content of a run's file. An id's hash says which page holds it, so a lookup needs no index and reads one page.
// A page is a count and rows, and fills one block of the file. After every 255 pages comes their Bloom filter.

import { BLOCK_CONTENT_BYTES } from "../../storage/index.ts";
import { hasHash, ID_ROW_WORDS, sequenceIn, untilMsIn } from "../state/index.ts";

export const PAGE_WORDS = BLOCK_CONTENT_BYTES / 4;
export const PAGE_ROWS_MAX = Math.floor((PAGE_WORDS - 1) / ID_ROW_WORDS);
/** With this many on average, about one page in 100 million would need more than its 146 rows. */
const PAGE_ROWS_MEAN = 88;
/** The pages that are built, and followed by their filter, together. */
export const STRIPE_PAGES = 255;
/** 23 bits for an id, which lets about one unknown id in 10,000 through. */
export const FILTER_WORDS_PER_PAGE = 64;
/** All the bits of one id lie in one cache line. */
const LINE_WORDS = 16;
const HASHES = 2 ** 32;

/** First words of hashes, as unsigned numbers. It includes both ends. */
export type HashRange = readonly [first: number, last: number];

export const pagesFor = (rows: number): number => Math.max(1, Math.ceil(rows / PAGE_ROWS_MEAN));

/** It never falls as the hash rises, so runs of any sizes are merged in one pass. */
export const pageOf = (firstWord: number, pages: number): number => Math.floor(((firstWord >>> 0) / HASHES) * pages);

/** At least the hashes of the pages from `first` up to `end`. */
export function hashesOf(first: number, end: number, pages: number): HashRange {
  return [
    Math.max(0, Math.floor((first / pages) * HASHES) - 1),
    Math.min(HASHES - 1, Math.ceil((end / pages) * HASHES)),
  ];
}

/** Of a stripe with this many pages, with its filter, in whole blocks. */
export function stripeWords(pages: number): number {
  return (pages + Math.ceil((pages * FILTER_WORDS_PER_PAGE) / PAGE_WORDS)) * PAGE_WORDS;
}

export function pagePosition(page: number): number {
  return 4 * (Math.floor(page / STRIPE_PAGES) * stripeWords(STRIPE_PAGES) + (page % STRIPE_PAGES) * PAGE_WORDS);
}

export function runBytes(pages: number): number {
  const rest = pages % STRIPE_PAGES;
  return pagePosition(pages - rest) + 4 * stripeWords(rest);
}

/** The page after the last of this page's stripe. */
export function stripeEnd(page: number, pages: number): number {
  return Math.min(pages, page - (page % STRIPE_PAGES) + STRIPE_PAGES);
}

/** The sequence of the message with this hash, or 0 if the page has none whose id still counts. */
export function findInPage(
  words: Int32Array,
  pageAt: number,
  hashes: Int32Array,
  hashAt: number,
  nowMs: number,
): number {
  for (let at = pageAt + 1, end = at + (words[pageAt] ?? 0) * ID_ROW_WORDS; at < end; at += ID_ROW_WORDS)
    if (hasHash(words, at, hashes, hashAt) && untilMsIn(words, at) > nowMs) return sequenceIn(words, at);
  return 0;
}

// An id has nine bits in one of its page's four lines. The hash's last three words give three each.

function lineOf(page: number, hashes: Int32Array, hashAt: number): number {
  return page * FILTER_WORDS_PER_PAGE + ((hashes[hashAt + 1] ?? 0) >>> 30) * LINE_WORDS;
}

export function addToFilter(filter: Int32Array, page: number, hashes: Int32Array, hashAt: number): void {
  const line = lineOf(page, hashes, hashAt);
  for (let word = 1; word <= 3; word++) {
    for (let bits = hashes[hashAt + word] ?? 0, left = 3; left > 0; left--, bits >>= 9) {
      const at = line + ((bits >> 5) & 15);
      filter[at] = (filter[at] ?? 0) | (1 << bits);
    }
  }
}

export function passesFilter(filter: Int32Array, page: number, hashes: Int32Array, hashAt: number): boolean {
  const line = lineOf(page, hashes, hashAt);
  for (let word = 1; word <= 3; word++) {
    for (let bits = hashes[hashAt + word] ?? 0, left = 3; left > 0; left--, bits >>= 9)
      if (((filter[line + ((bits >> 5) & 15)] ?? 0) & (1 << bits)) === 0) return false;
  }
  return true;
}
