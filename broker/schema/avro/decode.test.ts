import { runInThisContext } from "node:vm";
import avro from "avsc";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { format } from "./index.ts";

const BIG_LONG = avro.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (value) => Buffer.from(new BigInt64Array([value]).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value) => typeof value === "bigint",
  compare: (a, b) => Number(a - b),
});

function textOf(schema, payload) {
  const definition = { text: JSON.stringify(schema), message: "" };
  expect(format.compile(definition)(payload, () => "avro/binary")).toBeUndefined();
  return format.decode(definition, payload, "avro/binary");
}

function shown(schema, value) {
  const typeHook = (type) => ((type.type ?? type) === "long" ? BIG_LONG : undefined);
  const text = textOf(schema, avro.Type.forSchema(schema, { typeHook, wrapUnions: true }).toBuffer(value));
  // It must be JSON, but the JSON.parse of Node.js 24 misreads some keys that have escapes.
  JSON.parse(text);
  return runInThisContext(`(${text})`);
}

const hex = (bytes) => Buffer.from(bytes.replaceAll(" ", ""), "hex");
const logical = (type, logicalType, more = {}) => ({ type, logicalType, ...more });
const fixed = (size, logicalType, more) => logical("fixed", logicalType, { name: "F", size, ...more });
const record = (name, fields) => ({
  type: "record",
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});
const MONEY = { precision: 30, scale: 2 };

describe("what avsc encodes", () => {
  test.each([
    ["long", 2n ** 63n - 1n, "9223372036854775807"],
    ["long", -(2n ** 63n), "-9223372036854775808"],
    ["long", 2n ** 53n + 1n, "9007199254740993"],
    ["long", 1n - 2n ** 53n, -9007199254740991],
    ["int", -(2 ** 31), -2147483648],
    ["float", 0.1, 0.1],
    ["double", NaN, "NaN"],
    ["double", -Infinity, "-Infinity"],
    ["double", -0, -0],
    ["bytes", hex("00 ff 10"), "AP8Q"],
    ["string", '\u001b[2J"é😀', '\u001b[2J"é😀'],
    [{ type: "enum", name: "E", symbols: ["A", "B"] }, "B", "B"],
    [["null", "string"], null, null],
    [["null", "string"], { string: "a" }, "a"],
    [["null", "int", "double"], { double: 1 }, { double: 1 }],
    [[record("n.A", { a: "int" }), record("n.B", { a: "int" })], { "n.B": { a: 1 } }, { "n.B": { a: 1 } }],
    [logical("int", "date"), 19_782, "2024-02-29"],
    [logical("int", "date"), -1, "1969-12-31"],
    [logical("int", "date"), 2 ** 31 - 1, 2147483647],
    [logical("int", "time-millis"), 3_723_004, "01:02:03.004"],
    [logical("int", "time-millis"), 86_400_000, 86_400_000],
    [logical("long", "time-micros"), 86_399_999_999n, "23:59:59.999999"],
    [logical("long", "timestamp-millis"), 1_700_000_000_120n, "2023-11-14T22:13:20.120Z"],
    [logical("long", "timestamp-micros"), -1n, "1969-12-31T23:59:59.999999Z"],
    [logical("long", "timestamp-nanos"), 1_700_000_000_123_456_789n, "2023-11-14T22:13:20.123456789Z"],
    [logical("long", "local-timestamp-millis"), 1000n, "1970-01-01T00:00:01"],
    [logical("long", "timestamp-millis"), 2n ** 62n, "4611686018427387904"],
    [logical("long", "constructor"), 5n, 5],
    [logical("bytes", "decimal", MONEY), hex("30 39"), "123.45"],
    [logical("bytes", "decimal", MONEY), hex("fb"), "-0.05"],
    [fixed(9, "decimal", MONEY), hex("01 0000000000000001"), "184467440737095516.17"],
    [logical("bytes", "decimal", { precision: 3 }), hex("7f"), "127"],
    [logical("bytes", "decimal", { precision: 3, scale: 1e9 }), hex("7f"), "fw=="],
    [fixed(16, "uuid"), hex("123e4567e89b12d3a456426614174000"), "123e4567-e89b-12d3-a456-426614174000"],
    [fixed(12, "duration"), hex("01000000 02000000 03000000"), { months: 1, days: 2, milliseconds: 3 }],
  ])("is shown exactly: %j, case %#", (schema, value, expected) => {
    expect(shown(schema, value)).toEqual(expected);
  });

  test("comes back as it went in, whatever the values", () => {
    const schema = record("Node", {
      id: "long",
      on: "boolean",
      ratio: "float",
      tags: { type: "map", values: { type: "array", items: "string" } },
      next: ["null", "Node"],
    });
    const { node } = fc.letrec((tie) => ({
      node: fc.record({
        id: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
        on: fc.boolean(),
        ratio: fc.float({ noNaN: true, noDefaultInfinity: true }),
        tags: fc.dictionary(fc.stringMatching(/^[a-z"\\ ]{0,5}$/), fc.array(fc.string({ unit: "grapheme" }))),
        next: fc.option(fc.record({ Node: tie("node") }), { maxDepth: 4 }),
      }),
    }));
    const restored = ({ id, ratio, next, ...rest }) => ({
      ...rest,
      id: BigInt(id),
      ratio: Math.fround(ratio),
      next: next && { Node: restored(next) },
    });
    fc.assert(
      fc.property(node, (value) => {
        expect(restored(shown(schema, value))).toEqual(value);
      }),
    );
  });
});

test("blocks with sizes are read, and any key is only a key", () => {
  const key = Buffer.from("__proto__").toString("hex");
  expect(textOf({ type: "map", values: "int" }, hex(`01 16 12${key} 02  02 0231 04  00`))).toBe(
    '{\n  "__proto__": 1,\n  "1": 2\n}',
  );
});

test("a payload in JSON is only indented", () => {
  const definition = { text: JSON.stringify(record("R", { id: "long" })), message: "" };
  expect(format.decode(definition, Buffer.from('{"id":9223372036854775807}'), undefined)).toBe(
    '{\n  "id": 9223372036854775807\n}',
  );
});

test.each([
  ["values", { type: "array", items: "boolean" }, Array(250_000).fill(true)],
  [
    "characters",
    { type: "array", items: { type: "enum", name: "E", symbols: ["A".repeat(250)] } },
    Array(20_000).fill("A".repeat(250)),
  ],
])("a valid payload of too many %s is not shown", (what, schema, value) => {
  expect(() => shown(schema, value)).toThrow(new RegExp(`too large to show: it has more than \\d+ ${what}`));
});
