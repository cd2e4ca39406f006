// Parquet files in Hive's folders by date, with only such types as Spark, DuckDB and Iceberg share.
// The library is heavy, so import this file only when a station asks for it.

import { ByteWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import { totalLength } from "../../base/bytes.ts";
import { headerFields } from "../../base/message/header-block.ts";
import { partsOf } from "../../base/message/record-headers.ts";
import { type Origin, parquetKey } from "../keys.ts";
import type { ExportedObject, Piece } from "./pieces.ts";

/** A file is built in memory, so it ends once decompression has added this much to the stored messages. */
const FILE_ADDED_BYTES_MAX = 16 * 1024 * 1024;
/** Snappy runs on the event loop and makes two more copies, so a row group with more payload than this is not compressed. */
const COMPRESSED_BYTES_MAX = 16 * 1024 * 1024;

const REQUIRED = { repetition_type: "REQUIRED" } as const;
const TEXT = { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } } as const;
const TIME = {
  type: "INT64",
  converted_type: "TIMESTAMP_MICROS",
  logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MICROS" },
} as const;

const SCHEMA: SchemaElement[] = [
  { name: "message", num_children: 9 },
  { name: "partition", type: "INT32", ...REQUIRED },
  { name: "sequence", type: "INT64", ...REQUIRED },
  { name: "time", ...TIME, ...REQUIRED },
  { name: "subject", ...TEXT, repetition_type: "OPTIONAL" },
  // A list and not a map, since a name may be repeated.
  { name: "headers", converted_type: "LIST", logical_type: { type: "LIST" }, num_children: 1, ...REQUIRED },
  { name: "list", repetition_type: "REPEATED", num_children: 1 },
  { name: "element", num_children: 2, ...REQUIRED },
  { name: "name", ...TEXT, ...REQUIRED },
  { name: "value", ...TEXT, ...REQUIRED },
  { name: "payload", type: "BYTE_ARRAY", ...REQUIRED },
  { name: "key", type: "BYTE_ARRAY", repetition_type: "OPTIONAL" },
  { name: "tombstone", type: "BOOLEAN", ...REQUIRED },
  { name: "timestamp", ...TIME, repetition_type: "OPTIONAL" },
];

export async function* parquetObjects(origin: Origin, pieces: AsyncIterable<Piece>): AsyncGenerator<ExportedObject> {
  let file: DayFile | undefined;
  for await (const piece of pieces) {
    if (file && (file.date !== piece.date || file.addedBytes >= FILE_ADDED_BYTES_MAX)) {
      yield await file.finish();
      file = undefined;
    }
    file ??= new DayFile(origin, piece);
    await file.add(piece);
  }
  if (file) yield await file.finish();
}

/** One file, with a row group for each piece. */
class DayFile {
  readonly date: string;
  addedBytes = 0;
  readonly #origin: Origin;
  readonly #span: { readonly firstSequence: number; endSequence: number };
  readonly #bytes = new ByteWriter();
  readonly #writer = new ParquetWriter({ writer: this.#bytes, schema: SCHEMA, createdBy: "railhead" });

  constructor(origin: Origin, { date, firstSequence, endSequence }: Piece) {
    this.date = date;
    this.#origin = origin;
    this.#span = { firstSequence, endSequence };
  }

  async add({ messages, endSequence, addedBytes = 0 }: Piece): Promise<void> {
    this.addedBytes += addedBytes;
    this.#span.endSequence = endSequence;
    if (messages.length === 0) return;
    const parts = messages.map(({ headers, payload }) => partsOf(headers, payload));
    const payloads = messages.map(({ payload }) => payload);
    const payloadBytes = totalLength(payloads);
    const isLarge = payloadBytes > COMPRESSED_BYTES_MAX;
    // With room for the other columns, since the buffer doubles when it is full.
    if (isLarge) this.#bytes.ensure(payloadBytes + COMPRESSED_BYTES_MAX / 4);
    const codec = isLarge ? ("UNCOMPRESSED" as const) : ("SNAPPY" as const);
    const columnData = [
      { name: "partition", data: messages.map(() => this.#origin.partition) },
      { name: "sequence", data: messages.map(({ sequence }) => BigInt(sequence)), encoding: "PLAIN" as const },
      { name: "time", data: messages.map(({ timeMs }) => BigInt(timeMs) * 1000n) },
      { name: "subject", data: messages.map(({ subject }) => subject ?? null) },
      { name: "headers", data: messages.map(({ headers }) => headerFields(headers)), statistics: false },
      { name: "payload", data: payloads, codec, encoding: "PLAIN" as const, statistics: false },
      { name: "key", data: parts.map(({ key }) => key ?? null), encoding: "PLAIN" as const, statistics: false },
      { name: "tombstone", data: parts.map(({ tombstone = false }) => tombstone) },
      { name: "timestamp", data: parts.map(({ timestampMs: ms }) => (ms === undefined ? null : BigInt(ms) * 1000n)) },
    ];
    await this.#writer.write({ columnData, rowGroupSize: messages.length });
  }

  async finish(): Promise<ExportedObject> {
    await this.#writer.finish();
    const { buffer, byteOffset, length } = this.#bytes.getBytes();
    return { key: parquetKey(this.#origin, this.date, this.#span), body: Buffer.from(buffer, byteOffset, length) };
  }
}
