import fc from "fast-check";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { format } from "./index.ts";

const P3 = 'syntax = "proto3";';
const WELL_KNOWN = ["timestamp", "duration", "wrappers", "struct"].map((name) => `google/protobuf/${name}.proto`);
const hex = (bytes) => Buffer.from(bytes.replaceAll(" ", ""), "hex");

function shown(text, payload) {
  const definition = { text, message: "" };
  expect(format.compile(definition)(payload)).toBeUndefined();
  return JSON.parse(format.decode(definition, payload, undefined));
}

function encoded(text, value) {
  const { root, imports = [] } = protobuf.parse(text, { keepCase: true });
  for (const name of imports) root.addJSON(protobuf.common.get(name).nested);
  const type = root.lookupType("M");
  return Buffer.from(type.encode(type.fromObject(value)).finish());
}

const withField = (type) =>
  `${P3} ${WELL_KNOWN.map((name) => `import "${name}";`).join("")}
   message M { ${type} the_value = 1; } enum E { ZERO = 0; ONE = 1; MINUS = -1; } message Timestamp { int64 seconds = 1; }`;

describe("what protobufjs encodes", () => {
  test.each([
    ["int64", "-9223372036854775808"],
    ["uint64", "18446744073709551615"],
    ["sint64", "-9007199254740993"],
    ["fixed64", "18446744073709551615"],
    ["sfixed64", "-9223372036854775807"],
    ["int32", -2147483648],
    ["uint32", 4294967295],
    ["sint32", -2147483648],
    ["fixed32", 4294967295],
    ["sfixed32", -1],
    ["float", 0.1],
    ["double", "NaN"],
    ["double", 1e-300],
    ["bool", true],
    ["string", '\u001b[2J"é😀'],
    ["bytes", "AP8Q"],
    ["E", "MINUS"],
    ["E", 7],
    ["optional int32", 0],
    ["repeated E", ["ZERO", "ONE"]],
    ["repeated sint64", ["-1", "9223372036854775807"]],
    ["map<int64, E>", { "-9007199254740993": "ONE" }],
    ["map<bool, Timestamp>", { true: { seconds: "5" } }],
  ])("is shown exactly: %s %j", (type, value) => {
    const text = withField(type);
    expect(shown(text, encoded(text, { the_value: value }))).toEqual({ the_value: value });
  });

  test.each([
    ["Timestamp", { seconds: 1_700_000_000, nanos: 120_000_000 }, "2023-11-14T22:13:20.120Z"],
    ["Timestamp", { seconds: -1, nanos: 1 }, "1969-12-31T23:59:59.000000001Z"],
    ["Timestamp", {}, "1970-01-01T00:00:00Z"],
    ["Timestamp", { seconds: "9223372036854775807" }, { seconds: "9223372036854775807" }],
    ["Duration", { seconds: -1, nanos: -500_000_000 }, "-1.500s"],
    ["Duration", { seconds: 1, nanos: -1 }, { seconds: "1", nanos: -1 }],
    ["UInt64Value", { value: "18446744073709551615" }, "18446744073709551615"],
    ["BoolValue", {}, false],
    [
      "Struct",
      { fields: { a: { nullValue: 0 }, b: { listValue: { values: [{ numberValue: 1.5 }, { stringValue: "x" }] } } } },
      { a: null, b: [1.5, "x"] },
    ],
  ])("as a well-known %s, %j has its own form", (type, value, expected) => {
    const text = withField(`google.protobuf.${type}`);
    expect(shown(text, encoded(text, { the_value: value }))).toEqual({ the_value: expected });
  });

  test("is what protobufjs itself reads from two messages end to end", () => {
    const text = `${P3} message M {
      optional sint64 id = 1; repeated fixed32 codes = 2; map<string, uint64> counts = 3;
      oneof choice { string card = 4; bytes token = 5; }
    }`;
    const type = protobuf.parse(text).root.lookupType("M");
    const message = fc.record(
      {
        id: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(String),
        codes: fc.array(fc.nat()),
        counts: fc.dictionary(fc.stringMatching(/^[a-c]?$/), fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }).map(String)),
        card: fc.string({ unit: "grapheme" }),
      },
      { requiredKeys: [] },
    );
    fc.assert(
      fc.property(message, message, (first, second) => {
        const payload = Buffer.concat([encoded(text, first), encoded(text, second)]);
        expect(shown(text, payload)).toEqual(type.toObject(type.decode(payload), { longs: String }));
      }),
    );
  });
});

const PARTS = `syntax = "proto2"; message M {
  optional M inner = 1; repeated int32 numbers = 2; oneof choice { string card = 3; M other = 4; }
  map<string, int64> counts = 5; optional group Part = 6 { optional int32 size = 1; }
  extensions 100 to 200;
} extend M { optional bool extra = 100; }`;

test.each([
  ["the parts of a message are merged", "0a 02 1001  0a 02 1002", { inner: { numbers: [1, 2] } }],
  ["numbers come packed or not", "12 02 0102  10 03", { numbers: [1, 2, 3] }],
  ["the last of a oneof stands", "22 02 1001  1a 01 61  22 02 1002", { other: { numbers: [2] } }],
  ["an entry of a map has defaults", "2a 00", { counts: { "": "0" } }],
  ["a group ends at its tag", "33 0805 34  10 01", { numbers: [1], part: { size: 5 } }],
  ["an extension is in brackets", "a006 01", { "[extra]": true }],
  [
    "unknown fields have their numbers",
    "38 05  3a 01 ff  43 0801 44",
    { "#7": ["5", "/w=="], "#8": [{ "#1": ["1"] }] },
  ],
  ["a field of the wrong wire type is unknown", "18 01", { "#3": ["1"] }],
])("%s", (_, bytes, expected) => {
  expect(shown(PARTS, hex(bytes))).toEqual(expected);
});

test("a valid payload of too many values is not shown", () => {
  const text = withField("repeated bool");
  const payload = encoded(text, { the_value: Array(250_000).fill(true) });
  expect(() => shown(text, payload)).toThrow("too large to show");
});
