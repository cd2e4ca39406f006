// JSON to CEL's values and back. As CEL has it, a JSON number is a double. But an integer that no double can hold exactly
// is an int, and keeps every digit.

import { randomUUID } from "node:crypto";
import { Duration, UnsignedInt } from "@marcbachmann/cel-js/evaluator";
import { parseJsonExactly } from "../../base/text/json.ts";
import { PAYLOAD_BYTES_MAX } from "./limits.ts";

/** Spelled out, this lets V8 skip several characters at a time. */
const MANY_DIGITS = /\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d/;
const LONG_INTEGER = /(?:^|[\s:,[])-?\d{16}/;
const ESCAPED_LETTER = /\\u00[67]/;
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const INTEGER = /^-?[1-9]\d*$/;
/** No payload can hold it, since it never leaves this process. */
const INTEGER_MARK = randomUUID();

export function parseJson(text: string): unknown {
  const value = parseJsonExactly(text);
  // The library takes an object's `constructor` for its class, so one with such a key must be a Map.
  const mayHaveConstructor = text.includes("constructor") || (text.includes("\\") && ESCAPED_LETTER.test(text));
  if (!mayHaveConstructor && !(MANY_DIGITS.test(text) && LONG_INTEGER.test(text))) return value;
  const isLarge = (token: string): boolean => INTEGER.test(token) && !Number.isSafeInteger(Number(token));
  return revived(
    parseJsonExactly(text.replace(TOKEN, (token) => (isLarge(token) ? `"${INTEGER_MARK}${token}"` : token))),
  );
}

function revived(value: unknown): unknown {
  if (typeof value === "string" && value.startsWith(INTEGER_MARK)) return BigInt(value.slice(INTEGER_MARK.length));
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(revived);
  return new Map(Object.entries(value).map(([key, member]) => [key, revived(member)]));
}

/** Undefined unless the value is a map. */
export function entriesOf(value: unknown): [string, unknown][] | undefined {
  if (value instanceof Map) return [...(value as Map<string, unknown>)];
  const isPlain = typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
  return isPlain ? Object.entries(value) : undefined;
}

/** Undefined for null, a list, a map, and what has no text. */
export function textOf(value: unknown): string | undefined {
  if (typeof value === "string") return value;
  if (typeof value === "bigint" || typeof value === "boolean") return String(value);
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : undefined;
  if (value instanceof UnsignedInt) return String(value.value);
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Duration) return value.toString();
  return value instanceof Uint8Array ? Buffer.from(value).toString("base64") : undefined;
}

/** A small value can stand for much text, so it stops as soon as the text is too long. */
export function jsonOf(root: unknown): string {
  let json = "";
  const add = (text: string): void => {
    if ((json += text).length > PAYLOAD_BYTES_MAX)
      throw new Error(`its result has more than ${PAYLOAD_BYTES_MAX} bytes`);
  };
  const write = (value: unknown): void => {
    if (value === null) return add("null");
    const text = textOf(value);
    const isQuoted = typeof value === "string" || (typeof value === "object" && !(value instanceof UnsignedInt));
    if (text !== undefined) return add(isQuoted ? JSON.stringify(text) : text);
    const isList = Array.isArray(value);
    const entries = isList ? value.entries() : entriesOf(value);
    if (!entries) throw new Error("its result holds a value that JSON does not have, such as infinity or an optional");
    let separator = "";
    add(isList ? "[" : "{");
    for (const [key, member] of entries) {
      add(isList ? separator : `${separator}${JSON.stringify(key)}:`);
      write(member);
      separator = ",";
    }
    add(isList ? "]" : "}");
  };
  write(root);
  return json;
}
