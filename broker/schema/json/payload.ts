// Reads a payload as JSON, with the NaN and Infinity that the Memphis Python SDK writes.

import { messageOf } from "../../base/errors.ts";
import { parseJsonExactly } from "../../base/text/json.ts";
import { decodeText } from "../../base/text/text.ts";
import { checkNesting } from "../json-nesting.ts";

/** Also matches strings, to skip them. One that is never closed runs to the end, so the search does not start again inside it. */
const PYTHON_NUMBER = /"[^"\\]*(?:\\[^]?[^"\\]*)*"?|-?Infinity|NaN/g;

/** The spaces keep a stand-in from joining the digits beside it. */
const INFINITIES = new Map([
  ["Infinity", " 1e999 "],
  ["-Infinity", " -1e999 "],
]);

/** Throws an error whose message completes the sentence "The payload …". */
export function parsePayload(bytes: Buffer): unknown {
  const text = decodeText(bytes);
  checkNesting(text);
  try {
    return parseJsonExactly(text);
  } catch (cause) {
    try {
      if (/NaN|Infinity/.test(text)) return parseWithPythonNumbers(text);
    } catch {
      // The first failure is the one about the payload as it was sent.
    }
    throw new Error(`is not JSON (${messageOf(cause)})`, { cause });
  }
}

/** Python writes numbers that JSON has no words for. */
function parseWithPythonNumbers(text: string): unknown {
  const parseWith = (nan: string): unknown =>
    parseJsonExactly(
      text.replaceAll(PYTHON_NUMBER, (token) => (token === "NaN" ? nan : (INFINITIES.get(token) ?? token))),
    );
  // No JSON reads as NaN, and any stand-in could also be in the payload. Two readings differ just where NaN stands.
  const value = parseWith(" 0 ");
  return text.includes("NaN") ? withNaNs(value, parseWith(" 1 ")) : value;
}

/** Puts NaN wherever two values of one shape differ. It changes the first. */
function withNaNs(value: unknown, other: unknown): unknown {
  if (typeof value !== "object" || value === null) return value === other ? value : NaN;
  const [members, others] = [value as Record<string, unknown>, other as Record<string, unknown>];
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    members[key] = withNaNs(members[key], others[key]);
  }
  return value;
}
