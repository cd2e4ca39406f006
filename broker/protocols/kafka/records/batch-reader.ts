// Reads the record batch of a Produce as messages, in one pass, with no object for each.

import { Words } from "../../../base/binary/words.ts";
import { TIMESTAMP_MS_MAX } from "../../../base/message/record-headers.ts";
import type { MessageCursor, WholeBatch } from "../../../contract/index.ts";
import { KafkaCode, KafkaError } from "../wire/errors.ts";
import { At, BATCH_HEADER_BYTES, BatchAttribute, checksumOf, MAGIC, readInt64 } from "./batch-format.ts";
import { TIMESTAMP_BLOCK_BYTES } from "./block-forms.ts";
import { BlockWriter } from "./block-writer.ts";
import { decompressorOf } from "./compression.ts";

/** A length, attributes, two deltas, the lengths of a key and a value, and a count of headers. */
const RECORD_BYTES_MIN = 7;
const NO_TIMESTAMP = -1;

const invalid = (problem: string): KafkaError => new KafkaError(KafkaCode.InvalidRecord, problem);
const corrupt = (problem: string): KafkaError => new KafkaError(KafkaCode.CorruptMessage, problem);

/** Checks the batch's header and checksum at once, and its records as they are read. It throws a `KafkaError`. */
export function readBatch(bytes: Buffer | null): WholeBatch {
  if (!bytes?.length) throw invalid("A Produce must have one record batch for each partition.");
  if ((bytes[At.magic] ?? MAGIC) !== MAGIC)
    throw invalid("Only record batches with magic 2, of Kafka 0.11 and later, are accepted.");
  const length = bytes.length < BATCH_HEADER_BYTES ? -1 : At.leaderEpoch + bytes.readInt32BE(At.length);
  if (length < BATCH_HEADER_BYTES || length > bytes.length) throw corrupt("The record batch is cut short.");
  if (length < bytes.length) throw invalid("A Produce may have only one record batch for each partition.");
  if (checksumOf(bytes) !== bytes.readUInt32BE(At.checksum)) throw corrupt("The record batch fails its CRC-32C.");
  const attributes = bytes.readInt16BE(At.attributes);
  if (attributes & (BatchAttribute.transactional | BatchAttribute.control))
    throw invalid("Transactions are not supported. Leave transactional.id out.");
  const count = bytes.readInt32BE(At.count);
  if (count < 1 || bytes.readInt32BE(At.lastOffsetDelta) !== count - 1)
    throw invalid("A record batch must have at least one record, and an offset for each.");
  const id = readInt64(bytes, At.producerId);
  const producer = { id, epoch: bytes.readInt16BE(At.producerEpoch), first: bytes.readInt32BE(At.baseSequence) };
  if (id >= 0 && (!Number.isSafeInteger(id) || producer.epoch < 0 || producer.first < 0))
    throw invalid("The batch of an idempotent producer needs an id and an epoch from InitProducerId, and a sequence.");
  const decompress = decompressorOf(attributes & BatchAttribute.codec);
  const cursorOver = (records: Buffer): MessageCursor =>
    new RecordCursor(records, count, readInt64(bytes, At.baseTimestamp));
  return {
    producer: id >= 0 ? producer : undefined,
    count,
    open(maxBytes) {
      const records = decompress(bytes.subarray(BATCH_HEADER_BYTES), maxBytes);
      return records instanceof Promise ? records.then(cursorOver) : cursorOver(records);
    },
  };
}

class RecordCursor implements MessageCursor {
  readonly bytes: number;
  readonly count: number;
  readonly source: Words;
  headerBytes = 0;
  start = 0;
  end = 0;
  timestampMs: number | undefined;
  readonly #block = new BlockWriter();
  readonly #baseTimestampMs: number;
  #place = 0;
  #at = 0;
  /** The end of the record that is being read, or of all while its length is. */
  #limit = 0;

  constructor(records: Buffer, count: number, baseTimestampMs: number) {
    if (count * RECORD_BYTES_MIN > records.length)
      throw invalid("The batch has fewer records than its header declares.");
    this.source = new Words(records);
    this.count = count;
    this.bytes = records.length + count * TIMESTAMP_BLOCK_BYTES;
    this.#baseTimestampMs = baseTimestampMs;
  }

  get headers(): Words {
    return this.#block.words;
  }

  get hasOwnHeaders(): boolean {
    return this.#block.hasOwnHeaders;
  }

  next(): boolean {
    const block = this.#block;
    const { source } = this;
    this.#limit = source.length;
    if (this.#place === this.count) {
      if (this.#at < source.length) throw invalid("The batch has more records than its header declares.");
      return false;
    }
    const length = this.#length(0);
    this.#limit = this.#at + length;
    // No attribute of a record is in use.
    this.#at++;
    const timestampMs = this.#baseTimestampMs + this.#varint();
    if (timestampMs < NO_TIMESTAMP || timestampMs > TIMESTAMP_MS_MAX) throw this.#invalidTimestamp();
    block.begin((this.timestampMs = timestampMs === NO_TIMESTAMP ? undefined : timestampMs));
    // Its place gives its offset.
    this.#varint();
    const keyBytes = this.#length(-1);
    if (keyBytes >= 0) block.addKey(source, this.#at, (this.#at += keyBytes));
    const valueBytes = this.#length(-1);
    this.start = this.#at;
    if (valueBytes >= 0) this.#at += valueBytes;
    else block.addTombstone();
    this.end = this.#at;
    for (let left = this.#length(0); left > 0; left--) {
      const nameBytes = this.#length(0);
      block.addName(source, this.#at, (this.#at += nameBytes));
      const bytes = this.#length(-1);
      if (bytes >= 0) block.addValue(source, this.#at, (this.#at += bytes));
      else block.addNullValue();
    }
    if (this.#at !== this.#limit) throw this.#malformed();
    this.headerBytes = block.finish();
    this.#place++;
    return true;
  }

  /** Of what follows, which must lie within the record. */
  #length(lowest: number): number {
    const length = this.#varint();
    if (length < lowest || length > this.#limit - this.#at) throw this.#malformed();
    return length;
  }

  /** Of up to 64 bits. Beyond 53 it is not exact, and too large for any use. */
  #varint(): number {
    const { bytes } = this.source;
    let zigzag = 0;
    for (let shift = 0; shift < 28 && this.#at < this.#limit; shift += 7) {
      const byte = bytes[this.#at++] as number;
      zigzag |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (zigzag >>> 1) ^ -(zigzag & 1);
    }
    return this.#longVarint(zigzag);
  }

  #longVarint(low: number): number {
    let half = low >>> 1;
    for (let factor = 2 ** 27; factor < 2 ** 63 && this.#at < this.#limit; factor *= 0x80) {
      const byte = this.source.bytes[this.#at++] as number;
      half += (byte & 0x7f) * factor;
      if (byte < 0x80) return low & 1 ? -half - 1 : half;
    }
    throw this.#malformed();
  }

  #malformed(): KafkaError {
    return invalid(`Record ${this.#place} of the batch is malformed.`);
  }

  #invalidTimestamp(): KafkaError {
    const problem = `The timestamp of record ${this.#place} must be from 0 to ${TIMESTAMP_MS_MAX}, or -1 for none.`;
    return new KafkaError(KafkaCode.InvalidTimestamp, problem);
  }
}
