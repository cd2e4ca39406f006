import fc from "fast-check";
import { expect, test } from "vitest";
import { escapeLine, escapeText, toJson } from "./escape.ts";
import { alignColumns } from "./output.ts";

test.each([
  ["a colour", "\u001b[31mred", "\\u001b[31mred"],
  ["a window title", "\u001b]0;x\u0007", "\\u001b]0;x\\u0007"],
  ["an 8-bit introducer", "\u009b2J", "\\u009b2J"],
  ["overwriting", "a\rb\bc\u007f", "a\\rb\\u0008c\\u007f"],
  ["reordering", "\u202egpj.exe\u2066\u200f\u061c", "\\u202egpj.exe\\u2066\\u200f\\u061c"],
  ["ordinary text", "Größe 注文 שלום 👩‍💻\n\tb", "Größe 注文 שלום 👩‍💻\n\tb"],
])("%s", (_what, text, shown) => {
  expect(escapeText(text)).toBe(shown);
});

test("a cell cannot begin a row of its own, and columns are as wide as what is shown", () => {
  expect(escapeLine("a\nb\tc")).toBe("a\\nb\\tc");
  expect(
    alignColumns([
      ["a\nb", 1],
      ["c", 2],
    ]),
  ).toEqual(["a\\nb  1", "c     2"]);
});

test("JSON has no control character, and gives the same text back", () => {
  const character = fc.integer({ min: 0, max: 0x2070 }).map((code) => String.fromCharCode(code));
  const control = fc.constantFrom("\u001b", "\u0085", "\u009b", "\u202e", "\u2028", "\\", "\n");
  fc.assert(
    fc.property(fc.string({ unit: fc.oneof(character, control) }), (text) => {
      const json = toJson({ [text]: text });
      expect(json).not.toMatch(/[\p{Cc}\p{Bidi_Control}\u2028]/u);
      expect(JSON.parse(json)).toEqual({ [text]: text });
    }),
  );
  expect(toJson({ leader: undefined })).toBe('{"leader":null}');
});
