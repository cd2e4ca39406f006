// Arguments are checked before they reach PostgreSQL, where a bad one would fail the caller's whole transaction.

import { invalid } from "./errors.ts";

/** With the `u` flag a pair of surrogates is one character, so only halves match. */
const HALF_A_CHARACTER = /\p{Surrogate}/u;

/** Text that PostgreSQL stores as it is. */
export function checkText(what: string, text: unknown, maxBytes: number): string {
  if (typeof text !== "string" || text === "") throw invalid(`${what} must be a string that is not empty.`);
  if (text.includes("\0") || HALF_A_CHARACTER.test(text)) {
    throw invalid(`${what} holds a NUL or half a surrogate pair, which PostgreSQL cannot store.`);
  }
  const bytes = Buffer.byteLength(text);
  if (bytes > maxBytes) throw invalid(`${what} has ${bytes} bytes, and may have ${maxBytes}.`);
  return text;
}

export function checkWholeNumber(what: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw invalid(`${what} must be a whole number from ${min} to ${max}, and is ${String(value)}.`);
}
