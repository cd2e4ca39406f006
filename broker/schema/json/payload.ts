// Reads a payload as the Memphis SDKs do. Each of them takes something that strict JSON does not.

import { messageOf } from "../../base/errors.ts";
import { checkNesting } from "../json-text.ts";
import { encodingOf } from "../saved-text.ts";

const PYTHON_NUMBERS = new Map([
  ["NaN", "-1e999"],
  ["Infinity", "1e999"],
  ["-Infinity", "-1e999"],
]);

/** Throws an error whose message completes the sentence "The payload …". Bytes that are not UTF-8 read as U+FFFD. */
export function parsePayload(bytes: Buffer): unknown {
  const text = textOf(bytes);
  checkNesting(text);
  try {
    return JSON.parse(text);
  } catch (cause) {
    try {
      if (/NaN|Infinity/.test(text)) return JSON.parse(withJsonNumbers(text));
    } catch {
      // The first failure is the one about the payload as it was sent.
    }
    throw new Error(`is not JSON (${messageOf(cause)})`, { cause });
  }
}

/** Python also reads a byte-order mark and UTF-16. */
export function textOf(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  return encoding === "utf-8" && bytes[0] !== 0xef ? bytes.toString() : new TextDecoder(encoding).decode(bytes);
}

/** Python writes numbers that JSON has no words for. NaN is read as an infinity: a number that is no integer. */
function withJsonNumbers(text: string): string {
  // A string that is never closed runs to the end, so the search does not start again inside it.
  return text.replaceAll(/"[^"\\]*(?:\\[^]?[^"\\]*)*"?|-?Infinity|NaN/g, (token) => PYTHON_NUMBERS.get(token) ?? token);
}
