import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { snappyCompress } from "hysnappy";
import { describe, expect, test } from "vitest";
import { decodeBatches, encodeBatch, recordOf, withChecksum } from "../../../../e2e/support/kafka-records.ts";
import { readMessageId } from "../../../base/message/header-checks.ts";
import { takeKeyCondition } from "../../../base/message/key-condition.ts";
import { binaryHeadersInBlock, partsOf, TIMESTAMP_MS_MAX } from "../../../base/message/record-headers.ts";
import { KafkaCode, KafkaError } from "../wire/errors.ts";
import { readBatch } from "./batch-reader.ts";
import { BatchWriter } from "./batch-writer.ts";

// A failure prints its seed, which SEED replays.
const RUNS = { numRuns: 400, ...(process.env.SEED && { seed: Number(process.env.SEED) }) };
const LIMIT = 1024 * 1024;
const STORED_AT_MS = 1_700_000_000_000;

const writeBatches = (read, sequence) => new BatchWriter(Buffer.alloc(0)).write(read, sequence);

async function messagesIn(batch, maxBytes = LIMIT) {
  const cursor = await readBatch(batch).open(maxBytes);
  const messages = [];
  while (cursor.next()) {
    const block = Buffer.from(cursor.headers.bytes.subarray(0, cursor.headerBytes));
    messages.push({ block, payload: cursor.source.bytes.subarray(cursor.start, cursor.end) });
  }
  return messages;
}

function fetched(messages, sequences = messages.map((_, place) => place + 1)) {
  const forEach = (visit) =>
    messages.forEach(({ block, payload, subject }, place) => {
      const source = Buffer.concat([block, payload]);
      visit(source, 0, block.length, source.length, sequences[place], STORED_AT_MS, 0, subject);
    });
  return decodeBatches(writeBatches({ count: messages.length, bytesMax: 0, next: 1, forEach }, 1)).records;
}

const codeOf = (batch) =>
  messagesIn(batch).then(
    () => KafkaCode.None,
    (error) => (error instanceof KafkaError ? error.code : Promise.reject(error)),
  );

const fromText = (...texts) => fc.constantFrom(...texts).map((text) => Buffer.from(text));
const VALUES = [
  "",
  " ",
  " a",
  "a ",
  "a b",
  "a\r\nb: c",
  "é",
  "\u00a0a",
  "a\u2028",
  "\ufeff",
  "=",
  "=?null?=",
  "true",
  "12",
];
const FORMS = [
  "=?base64??=",
  "=?base64?AA==?=",
  "=?base64?AB==?=",
  "=?base64?AAA=?=",
  "=?base64?A===?=",
  "=?base64?=",
  "=?base64?AA?=",
];
const NAMES = [
  "a",
  "Railhead-Key",
  "railhead-key",
  "Railhead-Timestamp",
  "Railhead-Tombstone",
  "Railhead-Hex-61",
  "Railhead-TTL",
];
const anyBytes = fc.oneof(
  fc.uint8Array({ maxLength: 400, size: "medium" }).map((bytes) => Buffer.from(bytes)),
  fc.string({ unit: "binary" }).map((text) => Buffer.from(text)),
  fc.string().map((text) => Buffer.from(text)),
  fromText(...VALUES, ...FORMS),
);
const anyName = fc.oneof(
  anyBytes,
  fromText(...NAMES, "Nats-Expected-Stream", "Railhead-Expected-Key-Sequence", "msg-id"),
);
const anyRecord = fc.record(
  {
    timestamp: fc.oneof(fc.integer({ min: 0, max: TIMESTAMP_MS_MAX }), fc.integer({ min: 995, max: 1005 })),
    key: fc.option(anyBytes),
    value: fc.option(anyBytes),
    headers: fc.array(fc.tuple(anyName, fc.option(anyBytes)), { maxLength: 4 }),
  },
  { noNullPrototype: true },
);
const anyRecords = fc.array(anyRecord, { minLength: 1, maxLength: 6 });

/** What the broker's other protocols make of a message. */
function asOthersRead({ block, payload }) {
  const { key = null, tombstone, timestampMs = STORED_AT_MS } = partsOf(block, payload);
  const headers = binaryHeadersInBlock(block).map(({ name, value }) => [name, value]);
  return { timestamp: timestampMs, key, value: tombstone ? null : payload, headers };
}

test("any records come back exactly, and are valid messages with the same parts for every other protocol", () =>
  fc.assert(
    fc.asyncProperty(anyRecords, async (records) => {
      const messages = await messagesIn(encodeBatch(records));
      expect(fetched(messages)).toEqual(records.map((record, offset) => ({ ...record, offset })));
      expect(messages.map(asOthersRead)).toEqual(records);
      for (const { block } of messages)
        expect([readMessageId(block, 0, block.length, []), takeKeyCondition(block)]).toEqual([undefined, undefined]);
    }),
    RUNS,
  ));

test("a Kafka reader finds in any header block what every other reader does", () => {
  const value = fc.oneof(
    fromText(...VALUES.filter((text) => !text.includes("\r")), ...FORMS),
    fc.constant(Buffer.of(255)),
  );
  const line = fc.tuple(fromText(...NAMES), fromText(":", ": ", ": ", ":\t"), value, fromText("\r\n"));
  fc.assert(
    fc.property(fc.array(line, { maxLength: 4 }), fromText("", "x"), (lines, payload) => {
      const message = {
        block: Buffer.concat([Buffer.from("NATS/1.0\r\n"), ...lines.flat(), Buffer.from("\r\n")]),
        payload,
      };
      expect(fetched([message])).toEqual([{ ...asOthersRead(message), offset: 0 }]);
    }),
    { ...RUNS, numRuns: 3000 },
  );
});

test("offsets keep their gaps, a subject is a header, and a message without a timestamp has the broker's", async () => {
  const [message] = await messagesIn(encodeBatch([recordOf("a", { timestamp: -1 })]));
  expect(message.block).toHaveLength(0);
  const records = fetched([message, message, { ...message, subject: "a.é" }], [1, 5, 10_000_000_001]);
  expect(records).toMatchObject([
    { offset: 0, timestamp: STORED_AT_MS },
    { offset: 4 },
    { offset: 10_000_000_000, headers: [[Buffer.from("Railhead-Subject"), Buffer.from("a.é")]] },
  ]);
  const empty = { count: 0, bytesMax: 0, next: 9, forEach() {} };
  expect(decodeBatches(writeBatches(empty, 3))).toEqual({ records: [], next: 8 });
  expect(writeBatches(empty, 9)).toHaveLength(0);
});

const uint32 = (value, order) => {
  const bytes = Buffer.alloc(4);
  bytes[`writeUInt32${order}`](value);
  return bytes;
};
const xerial = (blocks) =>
  Buffer.concat([
    Buffer.from("82534e41505059000000000100000001", "hex"),
    ...blocks.flatMap((block) => [uint32(block.length, "BE"), block]),
  ]);
const lz4Length = (length) =>
  length < 15 ? [] : [...Array(Math.floor((length - 15) / 255)).fill(255), (length - 15) % 255];
const lz4Frame = (block) =>
  Buffer.concat([Buffer.from("04224d18604082", "hex"), uint32(block.length, "LE"), block, Buffer.alloc(4)]);
const zstdBlock = (size, type, isLast) => uint32((size << 3) | (type << 1) | Number(isLast), "LE").subarray(0, 3);
const zstdFrame = (...parts) => Buffer.concat([Buffer.from("28b52ffd0058", "hex"), ...parts]);
const CODECS = [
  ["gzip", 1, gzipSync],
  ["Snappy", 2, snappyCompress],
  ["Snappy as Java frames it", 2, (bytes) => xerial([bytes.subarray(0, 3), bytes.subarray(3)].map(snappyCompress))],
  ["LZ4", 3, (bytes) => lz4Frame(Buffer.from([Math.min(15, bytes.length) << 4, ...lz4Length(bytes.length), ...bytes]))],
  ["Zstandard", 4, (bytes) => zstdFrame(zstdBlock(bytes.length, 0, true), bytes)],
];

describe.each([["no codec", 0, (bytes) => bytes], ...CODECS])("with %s", (_, attributes, compress) => {
  test("a damaged batch is refused with Kafka's error or read, and the next one is read whole", () => {
    const changes = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 128, 255))), {
      minLength: 1,
      maxLength: 3,
    });
    return fc.assert(
      fc.asyncProperty(anyRecords, changes, fc.nat(3), async (records, changed, cut) => {
        const whole = encodeBatch(records, { attributes, compress });
        const damaged = encodeBatch(records, {
          attributes,
          compress: (bytes) => compress(bytes).slice(0, -cut || undefined),
        });
        for (const [at, byte] of changed) damaged[21 + (at % (damaged.length - 21))] = byte;
        await codeOf(withChecksum(damaged));
        expect((await messagesIn(whole)).map(asOthersRead)).toEqual(records);
      }),
      { ...RUNS, numRuns: 150 },
    );
  });
});

test("a change to any byte under the checksum is noticed", async () => {
  const batch = encodeBatch([recordOf("value")]);
  for (let at = 17; at < batch.length; at++)
    expect(await codeOf(Buffer.from(batch.with(at, batch[at] ^ 1)))).toBe(KafkaCode.CorruptMessage);
});

test.each([
  ["gzip", 1, () => gzipSync(Buffer.alloc(2 * LIMIT))],
  ["gzip of many members", 1, () => Buffer.concat(Array(200).fill(gzipSync(Buffer.alloc(LIMIT))))],
  ["Snappy", 2, () => Buffer.from("ffffffff0f0000", "hex")],
  ["Snappy in small blocks", 2, () => xerial(Array(40).fill(snappyCompress(Buffer.alloc(32_768))))],
  ["LZ4", 3, () => lz4Frame(Buffer.concat([Buffer.of(0x1f, 0, 1, 0), Buffer.alloc(400_000, 255), Buffer.of(0)]))],
  [
    "Zstandard",
    4,
    () =>
      zstdFrame(...Array.from({ length: 30_000 }, (_, at) => Buffer.of(...zstdBlock(131_072, 1, at === 29_999), 0))),
  ],
])("a bomb in %s is too large", async (_, attributes, compress) => {
  expect(await codeOf(encodeBatch([recordOf("a")], { attributes, compress }))).toBe(KafkaCode.MessageTooLarge);
});

const one = [recordOf("a")];
test.each([
  ["no batch", null, "InvalidRecord"],
  ["no record", encodeBatch([]), "InvalidRecord"],
  ["two batches", Buffer.concat([encodeBatch(one), encodeBatch(one)]), "InvalidRecord"],
  ["a batch that is cut short", encodeBatch(one).subarray(0, -1), "CorruptMessage"],
  ["an old format", Buffer.from(encodeBatch(one).with(16, 1)), "InvalidRecord"],
  [
    "more records than its header declares",
    encodeBatch(one, { compress: (bytes) => Buffer.concat([bytes, bytes]) }),
    "InvalidRecord",
  ],
  ["a transaction", encodeBatch(one, { attributes: 0x10 }), "InvalidRecord"],
  ["a control batch", encodeBatch(one, { attributes: 0x20 }), "InvalidRecord"],
  ["an unknown codec", encodeBatch(one, { attributes: 5 }), "UnsupportedCompressionType"],
  ["a producer without a sequence", encodeBatch(one, { producer: { id: 1, epoch: 0, sequence: -1 } }), "InvalidRecord"],
  ["a time before 1970", encodeBatch([recordOf("a", { timestamp: -2 })]), "InvalidTimestamp"],
  ["a key beyond the limit on headers", encodeBatch([recordOf("a", { key: Buffer.alloc(50_000) })]), "MessageTooLarge"],
])("%s is refused", async (_, batch, code) => {
  expect(await codeOf(batch)).toBe(KafkaCode[code]);
});
