// `railhead produce`. Each batch is confirmed before the next leaves, so a partition gets its messages in order.

import { KEY_CONDITION_HEADER } from "../../broker/base/message/key-condition.ts";
import { randomInt } from "node:crypto";
import { access, constants } from "node:fs/promises";
import { messageOf } from "../../broker/base/errors.ts";
import { keyIn, partitionOfKey } from "../../broker/base/message/partition-key.ts";
import { fieldsOfParts } from "../../broker/base/message/record-headers.ts";
import { SUBJECT_HEADER, withSubject } from "../../broker/base/message/subjects.ts";
import { MESSAGE_BYTES_MAX } from "../../broker/contract/index.ts";
import { RailheadError, type AdminClient, type Header, type NewMessage, type Station } from "../../client/index.ts";
import { durationText } from "../../crds/units.ts";
import { counted, formatBytes, formatCount, sumOf } from "../output/format.ts";
import { choosePartitions, findStation } from "../lookup.ts";
import { reading } from "../manifests/sources.ts";
import { answer, EXIT_BAD_NEWS, remark, type OutputOptions } from "../output/output.ts";
import { withProgress } from "../output/terminal.ts";
import { parseBase64, parseDuration, parseHeader, parseMoment } from "../values.ts";
import { dumpedMessagesOf } from "./dump.ts";
import { argumentsOf, chunksOf, linesOf, nameOf, wholeOf, type Input } from "./input.ts";

/** With one more message of the largest size, a call stays within the broker's limits. */
const BATCH = { messages: 5000, bytes: 2 * 1024 * 1024 };
const REFUSALS_LISTED_MAX = 100;
/** These would meet every later message too. */
const FATAL_CODES = new Set(["Unavailable", "PermissionDenied", "StationNotFound", "DiskFull"]);

interface Options extends OutputOptions {
  readonly file?: readonly string[];
  readonly lines?: true;
  readonly json?: true;
  readonly header?: readonly string[];
  readonly id?: string;
  readonly partition?: number;
  readonly key?: string;
  readonly keyBase64?: string;
  readonly headerBase64?: readonly string[];
  readonly tombstone?: true;
  readonly timestamp?: string;
  readonly subject?: string;
  readonly deliverAt?: string;
  readonly deliverAfter?: string;
  readonly ttl?: string;
  readonly expectKeySequence?: string;
}

type Outgoing = NewMessage & { readonly place: string };

function recordHeadersOf({ key, keyBase64, headerBase64 = [], tombstone, timestamp }: Options): Header[] {
  const textKey = key === undefined ? key : Buffer.from(key);
  return fieldsOfParts({
    key: keyBase64 === undefined ? textKey : parseBase64("--key-base64", keyBase64),
    tombstone,
    timestampMs: timestamp === undefined ? timestamp : parseMoment("--timestamp", timestamp),
    binaryHeaders: headerBase64.map((text) => {
      const { name, value } = parseHeader("--header-base64", text);
      return { name: Buffer.from(name), value: parseBase64("The value of --header-base64", value) };
    }),
  });
}

function headersOf(options: Options): Header[] {
  const { header = [], subject, deliverAt, deliverAfter, ttl } = options;
  const span = (flag: string, text: string | undefined) =>
    text === undefined ? text : durationText(parseDuration(flag, text));
  const own = {
    [SUBJECT_HEADER]: subject,
    "Railhead-Deliver-At":
      deliverAt === undefined ? deliverAt : new Date(parseMoment("--deliver-at", deliverAt)).toISOString(),
    "Railhead-Deliver-After": span("--deliver-after", deliverAfter),
    "Railhead-TTL": span("--ttl", ttl),
    [KEY_CONDITION_HEADER]: options.expectKeySequence,
  };
  return [
    ...recordHeadersOf(options),
    ...Object.entries(own).flatMap(([name, value]) => (value === undefined ? [] : { name, value })),
    ...header.map((text) => parseHeader("--header", text)),
  ];
}

const bytesOfHeaders = (headers: readonly Header[]): number =>
  sumOf(headers, ({ name, value }) => Buffer.byteLength(name + value) + 8);

class Sender {
  stored = 0;
  duplicates = 0;
  refused = 0;
  readonly refusals: { place: string; code: string; message: string }[] = [];
  /** Where the latest message is that was stored, or was a duplicate. */
  last: { partition: number; sequence: number } | undefined;
  readonly #client: AdminClient;
  readonly #station: Station;
  readonly #options: Options;
  readonly #headers: readonly Header[];
  readonly #isSingle: boolean;
  readonly #firstTurn: number;
  #number = 0;

  constructor(client: AdminClient, station: Station, options: Options, isSingle: boolean) {
    this.#client = client;
    this.#station = station;
    this.#options = options;
    this.#headers = headersOf(options);
    this.#isSingle = isSingle;
    this.#firstTurn = randomInt(station.settings.partitions);
  }

  async send(inputs: readonly Input[]): Promise<void> {
    const { id: base } = this.#options;
    const common = bytesOfHeaders(this.#headers);
    const batches = new Map<number, Outgoing[]>();
    let [count, bytes] = [0, 0];
    for (const input of inputs) {
      const { place, payload } = input;
      this.#number++;
      if (payload === undefined) {
        this.#refuse(place, "MessageTooLarge", `A message holds at most ${formatBytes(MESSAGE_BYTES_MAX)}.`);
        continue;
      }
      const id = base === undefined ? input.id : this.#isSingle ? base : `${base}-${this.#number}`;
      const headers = this.#headersOf(input);
      const overhead = headers === this.#headers ? common : bytesOfHeaders(headers);
      const partition = this.#partitionOf(id, headers, input.partition);
      // A large message goes alone, so that the call stays within what a broker takes.
      if (count > 0 && payload.length > BATCH.bytes) {
        await this.#flush(batches);
        [count, bytes] = [0, 0];
      }
      const batch = batches.get(partition) ?? [];
      batches.set(partition, batch);
      batch.push({ place, payload, id, headers });
      bytes += payload.length + overhead + Buffer.byteLength(id ?? "");
      if (++count < BATCH.messages && bytes < BATCH.bytes) continue;
      await this.#flush(batches);
      [count, bytes] = [0, 0];
    }
    await this.#flush(batches);
  }

  /** A flag takes the place of a dumped message's header. Its subject is kept only where the station takes subjects. */
  #headersOf({ headers, subject }: Input): readonly Header[] {
    if (!headers) return this.#headers;
    const takesSubjects = this.#station.settings.subjects.length > 0;
    const own = subject !== undefined && takesSubjects ? withSubject(headers, subject) : headers;
    const replaced = new Set(this.#headers.map(({ name }) => name.toLowerCase()));
    return [...own.filter(({ name }) => !replaced.has(name.toLowerCase())), ...this.#headers];
  }

  /**
   * A partition knows only its own ids, so a message with an id must always go to the same one. A dumped message without
   * a key stays in its partition, since its producer may have chosen that by a key which it did not send.
   */
  #partitionOf(id: string | undefined, headers: readonly Header[], dumped = Infinity): number {
    const { partitions, keyHash } = this.#station.settings;
    const { partition } = this.#options;
    if (partition !== undefined) return partition;
    if (dumped <= partitions && keyIn(headers) === undefined) return dumped;
    const key = keyIn(headers) ?? id ?? headers.find(({ name }) => /^(nats-)?msg-id$/i.test(name))?.value;
    return key === undefined
      ? ((this.#firstTurn + this.#number) % partitions) + 1
      : partitionOfKey(key, partitions, keyHash);
  }

  /** Every answer is counted before a failure is passed on. */
  async #flush(batches: Map<number, Outgoing[]>): Promise<void> {
    const calls = [...batches].map(([partition, batch]) => this.#store(partition, batch));
    batches.clear();
    await Promise.allSettled(calls);
    await Promise.all(calls);
  }

  async #store(partition: number, batch: readonly Outgoing[]): Promise<void> {
    const { name: station, settings } = this.#station;
    const placedAmong = this.#options.partition === undefined ? settings.partitions : undefined;
    const receipts = await this.#client.messages.produceBatch({ station, partition, placedAmong }, batch);
    let failure: RailheadError | undefined;
    for (const [at, receipt] of receipts.entries()) {
      const place = batch[at]?.place ?? "";
      if (receipt.stored) {
        this[receipt.duplicate ? "duplicates" : "stored"]++;
        this.last = { partition: receipt.duplicateIn ?? partition, sequence: receipt.sequence };
      } else if (FATAL_CODES.has(receipt.code))
        failure ??= new RailheadError(receipt.code, `${place}: ${receipt.message}`);
      else this.#refuse(place, receipt.code, receipt.message);
    }
    if (failure) throw failure;
  }

  #refuse(place: string, code: string, message: string): void {
    if (this.refused++ < REFUSALS_LISTED_MAX) this.refusals.push({ place, code, message });
  }
}

function describe({ stored, duplicates, refused, last }: Sender, station: string): string {
  if (last && stored + duplicates + refused === 1) {
    const where = `partition ${last.partition} of ${station}, as sequence ${last.sequence}`;
    return stored === 1 ? `Stored in ${where}.` : `Not stored again: a message with this id is in ${where}.`;
  }
  const known = duplicates > 0 ? ` Duplicates skipped: ${formatCount(duplicates)}.` : "";
  const bad = refused > 0 ? ` Refused: ${formatCount(refused)}.` : "";
  return `Stored ${counted(stored, "message")} in ${station}.${known}${bad}`;
}

export async function produce(client: AdminClient, name: string, texts: string[], options: Options): Promise<void> {
  if (options.tombstone && (texts.length > 0 || options.file))
    throw new Error("A tombstone has no payload. Give no message and no file.");
  if (options.tombstone) texts = [""];
  const readsStdin = texts.length === 0 && options.file === undefined;
  const { file: paths = readsStdin ? ["-"] : [], json, lines = readsStdin && !json } = options;
  if (json && texts.length > 0) throw new Error("--json applies to --file and standard input, not to arguments.");
  if (lines && paths.length === 0) throw new Error("--lines applies to --file and standard input, not to arguments.");
  // An unset variable in a script would otherwise turn these off.
  for (const flag of ["id", "key"] as const) if (options[flag] === "") throw new Error(`--${flag} is empty.`);
  const given = argumentsOf(texts);
  for (const path of paths) if (path !== "-") await reading(path, access(path, constants.R_OK));
  const station = await findStation(client, name);
  choosePartitions(station, options.partition);
  if (options.subject !== undefined && station.settings.subjects.length === 0)
    throw new Error(`Station ${station.name} has no subjects. Add them with: railhead station edit --subjects`);
  const sender = new Sender(client, station, options, !lines && !json && texts.length + paths.length === 1);

  async function sendAll(): Promise<void> {
    await sender.send(given);
    for (const path of paths) {
      const read = json ? dumpedMessagesOf : lines && linesOf;
      if (read) for await (const inputs of read(nameOf(path), chunksOf(path))) await sender.send(inputs);
      else await sender.send([await wholeOf(nameOf(path), chunksOf(path))]);
    }
  }

  const isTyped = paths.includes("-") && process.stdin.isTTY;
  if (isTyped) remark(`Type ${lines || json ? "one message per line" : "the message"}, and end with Ctrl-D.`);
  try {
    await (isTyped ? sendAll() : withProgress(() => `Stored ${counted(sender.stored, "message")}`, sendAll()));
  } catch (cause) {
    const doubt = cause instanceof RailheadError && cause.retryable ? ", and more may have been" : "";
    throw new Error(`${messageOf(cause)} Stopped with ${counted(sender.stored, "message")} stored${doubt}.`, { cause });
  } finally {
    for (const { place, message } of sender.refusals) remark(`${place}: ${message}`);
    if (sender.refused > REFUSALS_LISTED_MAX) remark(`And ${formatCount(sender.refused - REFUSALS_LISTED_MAX)} more.`);
  }
  const { stored, duplicates, refused, refusals, last } = sender;
  answer(
    options,
    { station: station.name, stored, duplicates, refused, refusals, last },
    describe(sender, station.name),
  );
  if (refused > 0) process.exitCode = EXIT_BAD_NEWS;
}
