import { validateHeaderName, validateHeaderValue } from "node:http";
import { expect, test } from "vitest";
import { headerFields } from "./header-block.ts";
import { ID_HEADERS, readMessageId } from "./header-checks.ts";
import { headerBlockText } from "./header-lines.ts";
import { keyIn } from "./partition-key.ts";
import { binaryHeadersInBlock, fieldsOfParts, keyInBlock, partsOf, partsProblem } from "./record-headers.ts";

const NOTHING = Buffer.alloc(0);
const blockOf = (parts) => Buffer.from(headerBlockText(fieldsOfParts(parts)));
const rawBlock = (...lines) => Buffer.from(["NATS/1.0", ...lines, "", ""].join("\r\n"), "latin1");

const TEXTS = [
  "",
  "a",
  " a",
  "a ",
  "\u00a0a",
  "a\ufeff",
  "a\r\nb: c",
  "a:b",
  "é",
  "\ufffd",
  "=?null?=",
  "=?base64?YQ==?=",
];
const NAMES = ["Railhead-Key", "railhead-tombstone", "Railhead-Timestamp", "Railhead-Hex-61", "Nats-Expected-Stream"];
const AWKWARD = [
  ...[...TEXTS, ...NAMES].map((text) => Buffer.from(text)),
  ...Array.from({ length: 256 }, (_, byte) => [Buffer.of(byte), Buffer.of(0x61, byte, 0x61)]).flat(),
];

test("the stored form does not change", () => {
  const binaryHeaders = [
    { name: Buffer.from("a b"), value: Buffer.from("text") },
    { name: Buffer.from("n"), value: null },
    { name: Buffer.from("n"), value: Buffer.of(0, 255) },
  ];
  expect(blockOf({ key: NOTHING, tombstone: true, timestampMs: 5, binaryHeaders })).toEqual(
    rawBlock(
      "Railhead-Hex-612062: text",
      "n: =?null?=",
      "n: =?base64?AP8=?=",
      "Railhead-Key: =?base64??=",
      "Railhead-Tombstone: true",
      "Railhead-Timestamp: 5",
    ),
  );
});

test("any bytes come back exactly as a key, a name and a value, in a block that every protocol can carry", () => {
  for (const bytes of AWKWARD) {
    const binaryHeaders = [bytes, null, NOTHING, bytes].map((value) => ({ name: bytes, value }));
    const block = blockOf({ key: bytes, binaryHeaders });
    expect(readMessageId(block, 0, block.length, ID_HEADERS)).toBeUndefined();
    expect(binaryHeadersInBlock(block)).toEqual(binaryHeaders);
    expect(partsOf(block, NOTHING)).toEqual({ key: bytes });
    const fields = headerFields(block);
    expect([fields.length, keyIn(fields)]).toEqual([5, bytes]);
    for (const { value } of fields) validateHeaderValue("name", Buffer.from(value).toString("latin1"));
    for (const { name } of fields.filter((field) => field.name.startsWith("Railhead-"))) validateHeaderName(name);
  }
});

test.each([
  [["Railhead-Key: a"], "a"],
  [["x: y", "RAILHEAD-key:\t a b ", "Railhead-Key: second"], "a b"],
  [["Railhead-Key: \xc2\xa0a"], "a"],
  [["Railhead-Key: \xff\xfe "], "\xff\xfe"],
  [["Railhead-Key: =?base64?not canonical?="], "=?base64?not canonical?="],
  [["Railhead-Key: =?base64?YR==?="], "=?base64?YR==?="],
  [["Railhead-Key: "], undefined],
  [["X-Railhead-Key: a", "Railhead-Keys: b", "x: Railhead-Key: c"], undefined],
])("the headers %j have the key %j, for the core as for whoever chooses a partition", (lines, key) => {
  const block = rawBlock(...lines);
  expect([keyInBlock(block), keyIn(headerFields(block))].map((found) => found?.toString("latin1"))).toEqual([key, key]);
});

test("a payload that looks like a header is not one", () => {
  const block = rawBlock("a: b");
  expect(keyInBlock(Buffer.concat([block, rawBlock("Railhead-Key: a")]), 0, block.length)).toBeUndefined();
});

test.each([
  ["Railhead-Tombstone: true", 1, "has no payload"],
  ["Railhead-Tombstone: false", 0, 'must be "true"'],
  ["Railhead-Timestamp: -1", 0, "whole number"],
  ["Railhead-Timestamp: 2027-01-01", 0, "whole number"],
  ["Railhead-Timestamp: 8640000000000001", 0, "whole number"],
])("%j with a payload of %i bytes is refused", (line, payloadBytes, problem) => {
  const block = rawBlock(line);
  expect(partsProblem(block, 0, block.length, block.length + payloadBytes)).toContain(problem);
});
