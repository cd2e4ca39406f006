// Texts by a whole key, for texts that mostly repeat or resemble the one before, as the reasons for failures do.
// A page is the UTF-8 of a JSON list of runs. A few pages are held decoded, and a snapshot depends only on the texts.

import { owned, type TableSnapshot } from "./number-table.ts";

const PAGE_KEYS = 128;
const OPEN_PAGES_MAX = 8;
const PAGE_OVERHEAD_BYTES = 250;

/** Consecutive keys with one text: so many characters of the start and end of the text before, around a new middle. */
type Run = [offset: number, count: number, start: number, end: number, middle: string];

interface OpenPage {
  readonly texts: (string | undefined)[];
  hasChanged: boolean;
}

const encoder = new TextEncoder();
const decoder = new TextDecoder();

export class TextTable {
  /** Roughly, and without the pages that are held decoded. */
  memoryBytes = 0;
  readonly #packed = new Map<number, Uint8Array>();
  /** Oldest first. */
  readonly #open = new Map<number, OpenPage>();

  constructor(snapshot: TableSnapshot = []) {
    for (const [number, bytes] of snapshot) this.#store(number, owned(bytes));
  }

  get(key: number): string | undefined {
    return this.#page(key).texts[key % PAGE_KEYS];
  }

  /** Undefined deletes the key. */
  set(key: number, text: string | undefined): void {
    const page = this.#page(key);
    page.hasChanged ||= page.texts[key % PAGE_KEYS] !== text;
    page.texts[key % PAGE_KEYS] = text;
  }

  snapshot(): TableSnapshot {
    for (const [number, page] of this.#open) this.#close(number, page);
    return [...this.#packed].sort(([a], [b]) => a - b);
  }

  #page(key: number): OpenPage {
    const number = Math.floor(key / PAGE_KEYS);
    const known = this.#open.get(number);
    if (known) return known;
    const [oldest] = this.#open;
    if (oldest && this.#open.size >= OPEN_PAGES_MAX) this.#close(...oldest);
    const page = { texts: decode(this.#packed.get(number)), hasChanged: false };
    this.#open.set(number, page);
    return page;
  }

  #close(number: number, { texts, hasChanged }: OpenPage): void {
    this.#open.delete(number);
    if (hasChanged) this.#store(number, encode(texts));
  }

  #store(number: number, bytes: Uint8Array | undefined): void {
    this.memoryBytes += costOf(bytes) - costOf(this.#packed.get(number));
    if (bytes) this.#packed.set(number, bytes);
    else this.#packed.delete(number);
  }
}

function costOf(bytes: Uint8Array | undefined): number {
  return bytes ? bytes.length + PAGE_OVERHEAD_BYTES : 0;
}

function encode(texts: readonly (string | undefined)[]): Uint8Array | undefined {
  const runs: Run[] = [];
  let before = "";
  for (let offset = 0; offset < PAGE_KEYS; offset++) {
    const text = texts[offset];
    if (text === undefined) continue;
    const run = runs.at(-1);
    if (run && text === texts[offset - 1]) {
      run[1]++;
      continue;
    }
    const shorter = Math.min(text.length, before.length);
    let [start, end] = [0, 0];
    if (text === before) start = shorter;
    while (start < shorter && text.charCodeAt(start) === before.charCodeAt(start)) start++;
    while (
      start + end < shorter &&
      text.charCodeAt(text.length - 1 - end) === before.charCodeAt(before.length - 1 - end)
    )
      end++;
    runs.push([offset, 1, start, end, text.slice(start, text.length - end)]);
    before = text;
  }
  return runs.length > 0 ? encoder.encode(JSON.stringify(runs)) : undefined;
}

function decode(bytes: Uint8Array | undefined): (string | undefined)[] {
  const texts = Array<string | undefined>(PAGE_KEYS).fill(undefined);
  let text = "";
  for (const [offset, count, start, end, middle] of bytes ? (JSON.parse(decoder.decode(bytes)) as Run[]) : []) {
    text = text.slice(0, start) + middle + text.slice(text.length - end);
    texts.fill(text, offset, offset + count);
  }
  return texts;
}
