import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonTokens } from "./json-tokens.ts";

const laidOut = (text: string) =>
  jsonTokens(text)
    ?.map((token) => token.text)
    .join("");

test("any JSON is laid out as JSON.stringify would", () => {
  fc.assert(
    fc.property(fc.jsonValue({ stringUnit: "binary", maxDepth: 6 }), fc.constantFrom(0, 1, "\t"), (value, indent) => {
      expect(laidOut(JSON.stringify(value, undefined, indent))).toBe(JSON.stringify(value, undefined, 2));
    }),
  );
});

test("large numbers, escapes and repeated keys stay as they were sent", () => {
  expect(laidOut('{"a":12345678901234567890.0,"a":"\\u0041\\"{ }"}')).toBe(
    '{\n  "a": 12345678901234567890.0,\n  "a": "\\u0041\\"{ }"\n}',
  );
});

test.each(["", "{", "hello", "[".repeat(50) + "]".repeat(50), `"${"x".repeat(100_000)}"`])(
  "what is not JSON, or too much, is left alone (%#)",
  (text) => {
    expect(jsonTokens(text)).toBeUndefined();
  },
);
