// Shows stored messages without a group: `railhead station browse` and `tail`.

import { setMaxListeners } from "node:events";
import type { AdminClient, Position, Station } from "../../client/index.ts";
import { choosePartitions, findStation, onlyPartition, requireOnePartition } from "../lookup.ts";
import { remark, type OutputOptions } from "../output/output.ts";
import { interruption } from "../output/terminal.ts";
import { parseBase64, startOf, type StartOptions } from "../values.ts";
import { follow } from "./following.ts";
import { LAST_BY_DEFAULT } from "./defaults.ts";
import { printerFor, type PlacedMessage, type Printer } from "./view.ts";

/** All partitions together hold about this many in memory. */
const HELD_MAX = 1000;
const ASKED_AT_ONCE = 32;
/** Between two waits, a tail looks for added partitions. */
const WAIT_MS = 2000;

interface Options extends OutputOptions, StartOptions {
  readonly partition?: number;
  readonly limit?: number;
}

interface Cursor {
  readonly partition: number;
  from: Position;
  /** Read, and not yet printed. */
  readonly held: PlacedMessage[];
  /** The last sequence to print in this pass; undefined until its first page has said. */
  end: number | undefined;
}

const hasMore = ({ from, end }: Cursor): boolean => end === undefined || ("sequence" in from && from.sequence <= end);

class Browser {
  /** How many messages have been printed. */
  count = 0;
  readonly #client: AdminClient;
  readonly #station: string;
  readonly #print: Printer;
  readonly #limit: number;
  readonly #cursors: Cursor[] = [];

  constructor(client: AdminClient, station: Station, options: Options) {
    const partitions = choosePartitions(station, options.partition);
    requireOnePartition("--from-sequence", options.fromSequence, partitions);
    this.#client = client;
    this.#station = station.name;
    this.#print = printerFor(client, station, options.output);
    this.#limit = options.limit ?? Infinity;
    this.add(partitions, startOf(options) ?? { last: LAST_BY_DEFAULT });
  }

  /** Those that it reads already stay where they are. */
  add(partitions: readonly number[], from: Position): void {
    const known = new Set(this.#cursors.map(({ partition }) => partition));
    for (const partition of partitions) {
      if (!known.has(partition)) this.#cursors.push({ partition, from, held: [], end: undefined });
    }
  }

  /** Prints what is stored now, merged by time. False once the limit is reached or the output's reader has gone. */
  async pass(signal?: AbortSignal): Promise<boolean> {
    for (const cursor of this.#cursors) cursor.end = undefined;
    for (;;) {
      const spent = this.#cursors.filter((cursor) => cursor.held.length === 0 && hasMore(cursor));
      while (spent.length > 0) {
        // Every call is over before a failure is passed on, so that none moves a cursor during the next pass.
        const reads = spent.splice(0, ASKED_AT_ONCE).map((cursor) => this.#read(cursor, signal));
        await Promise.allSettled(reads);
        await Promise.all(reads);
      }
      const batch = this.#takeOldest();
      if (batch.length === 0 && !this.#cursors.some(hasMore)) return true;
      this.count += batch.length;
      if (!(await this.#print(batch)) || this.count >= this.#limit) return false;
    }
  }

  /** Whether a new message came within a short wait. With too many partitions to wait on, it says no at once. */
  async awaitMore(signal: AbortSignal): Promise<boolean> {
    if (this.#cursors.length > ASKED_AT_ONCE || signal.aborted) return false;
    const over = new AbortController();
    setMaxListeners(ASKED_AT_ONCE, over.signal);
    const stop = (): void => over.abort();
    signal.addEventListener("abort", stop);
    const waits = this.#cursors.map(({ partition, from }) =>
      this.#client.messages.browse(
        { station: this.#station, partition },
        { from, limit: 1, waitMs: WAIT_MS },
        { signal: over.signal },
      ),
    );
    try {
      return (await Promise.race(waits)).messages.length > 0;
    } finally {
      signal.removeEventListener("abort", stop);
      stop();
    }
  }

  async #read(cursor: Cursor, signal: AbortSignal | undefined): Promise<void> {
    const { partition, from } = cursor;
    const limit = Math.min(Math.ceil(HELD_MAX / this.#cursors.length), this.#limit - this.count);
    const page = await this.#client.messages.browse({ station: this.#station, partition }, { from, limit }, { signal });
    if ("sequence" in from && from.sequence > 1 && from.sequence < page.firstSequence) {
      remark(`Sequences ${from.sequence} to ${page.firstSequence - 1} of partition ${partition} are no longer kept.`);
    }
    cursor.end ??= page.lastSequence;
    cursor.from = { sequence: Math.max(page.next, "sequence" in from ? from.sequence : 1) };
    cursor.held.push(...page.messages.map((message) => ({ partition, ...message })));
  }

  /** Stops where a partition must be read again before it is known which message is next. */
  #takeOldest(): PlacedMessage[] {
    const batch: PlacedMessage[] = [];
    while (this.count + batch.length < this.#limit) {
      let oldest: Cursor | undefined;
      for (const cursor of this.#cursors) {
        const [first] = cursor.held;
        if (first === undefined && hasMore(cursor)) return batch;
        if (first !== undefined && first.timeMs < (oldest?.held[0]?.timeMs ?? Infinity)) oldest = cursor;
      }
      if (oldest === undefined) break;
      batch.push(...oldest.held.splice(0, 1));
    }
    return batch;
  }
}

export async function browse(client: AdminClient, name: string, options: Options): Promise<void> {
  const station = await findStation(client, name);
  const browser = new Browser(client, station, options);
  await browser.pass();
  if (browser.count === 0) remark(`Station ${station.name} has no messages there.`);
}

interface GetOptions extends OutputOptions {
  readonly sequence?: number;
  readonly key?: string;
  readonly keyBase64?: string;
  readonly subject?: string;
  readonly partition?: number;
}

async function find(client: AdminClient, station: Station, options: GetOptions): Promise<PlacedMessage> {
  const { sequence, key: text, keyBase64, subject } = options;
  if (sequence !== undefined) {
    const partition = onlyPartition(station, options.partition);
    return { partition, ...(await client.messages.get({ station: station.name, partition }, sequence)) };
  }
  const textKey = text === undefined ? text : Buffer.from(text);
  const key = keyBase64 === undefined ? textKey : parseBase64("--key-base64", keyBase64);
  if ((key ?? subject) === undefined) throw new Error("Give --sequence, --key or --subject.");
  return client.messages.last(station.name, { key, subject, partition: options.partition });
}

export async function get(client: AdminClient, name: string, options: GetOptions): Promise<void> {
  const station = await findStation(client, name);
  await printerFor(client, station, options.output)([await find(client, station, options)]);
}

export async function tail(client: AdminClient, name: string, options: Options): Promise<void> {
  const station = await findStation(client, name);
  const browser = new Browser(client, station, options);
  const signal = interruption();
  if (process.stderr.isTTY) remark(`Watching station ${station.name}. Press Ctrl-C to stop.`);
  await follow(signal, async () => {
    const before = browser.count;
    if (!(await browser.pass(signal))) return "done";
    const now = await client.stations.get(name, { signal });
    if (now.createdAtMs !== station.createdAtMs) throw new Error(`Station "${name}" was deleted and recreated.`);
    browser.add(choosePartitions(now, options.partition), { sequence: 1 });
    return browser.count > before || (await browser.awaitMore(signal)) ? "busy" : "idle";
  });
}
