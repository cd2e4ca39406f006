import fc from "fast-check";
import { expect, test } from "vitest";
import { parseJsonExactly } from "./json.ts";

test("a key with an escape is not taken for an earlier key with a backslash", () => {
  expect(parseJsonExactly(String.raw`{"h":[],"\\":0}`)).toEqual({ h: [], "\\": 0 });
  expect(parseJsonExactly(String.raw`{"h":1,"\"":2}`)).toEqual({ h: 1, '"': 2 });
  expect(parseJsonExactly(String.raw`{"h":1,"\n" :2}`)).toEqual({ h: 1, "\n": 2 });
});

test("what is written is read back, whatever its keys and strings hold", () => {
  const text = fc.oneof(
    fc.string({ unit: fc.constantFrom("\\", '"', "\n", ":", "n", "k", "0"), maxLength: 3 }),
    fc.constant("__proto__"),
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.array(tie("value"), { maxLength: 3 }),
      fc.dictionary(text, tie("value"), { maxKeys: 3 }),
    ),
  }));
  const property = fc.property(value, (one) => {
    expect(JSON.stringify(parseJsonExactly(JSON.stringify(one, null, 1)))).toBe(JSON.stringify(one));
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
