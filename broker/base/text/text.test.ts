import { expect, test } from "vitest";
import { decodeText, NOT_TEXT, readTextFile } from "./text.ts";

const CLEAN = "Größe\n😀 \uFFFD\n";
const WINDOWS = `\uFEFF${CLEAN.replaceAll("\n", "\r\n")}`;

test.each([
  ["UTF-8", Buffer.from(CLEAN)],
  ["UTF-8 with a byte-order mark", Buffer.from(WINDOWS)],
  ["UTF-16LE with a byte-order mark", Buffer.from(WINDOWS, "utf16le")],
  ["UTF-16BE with a byte-order mark", Buffer.from(WINDOWS, "utf16le").swap16()],
  ["two joined files", Buffer.from(WINDOWS.replace("😀", "\uFEFF😀"))],
  ["a string", WINDOWS],
])("%s gives the clean text", (_, content) => {
  expect(readTextFile(content)).toEqual({ text: CLEAN });
});

test.each([
  ["Latin-1", Buffer.from("a\r\nGröße", "latin1")],
  ["UTF-8 that is cut short", Buffer.from("a\né").subarray(0, -1)],
  ["UTF-16 that is cut short", Buffer.from("\uFEFFa\nb", "utf16le").subarray(0, -1)],
  ["UTF-16 with half a surrogate pair", Buffer.from("\uFEFFa\n\ud83db", "utf16le")],
])("%s is refused, and its line is found", (_, bytes) => {
  expect(() => decodeText(bytes)).toThrow(NOT_TEXT);
  expect(readTextFile(bytes)).toEqual({ badLine: 2 });
});

test("a file in UTF-16 without a byte-order mark does not pass as UTF-8", () => {
  expect(readTextFile(Buffer.from("secret", "utf16le"))).toEqual({ badLine: 1 });
});
