// The rule for an edit that names the values which it was made from.

import { isDeepStrictEqual } from "node:util";
import { BrokerError } from "../errors.ts";

const isRecord = (value: unknown): value is object => typeof value === "object" && !!value && !Array.isArray(value);

/** The paths of the fields of `expected` that `current` does not have. Objects are compared by field, and lists whole. */
export function mismatches(current: object | undefined, expected: object): string[] {
  return Object.entries(expected).flatMap(([key, wanted]: [string, unknown]) => {
    const found: unknown = current?.[key as keyof object];
    if (isRecord(wanted) && isRecord(found)) return mismatches(found, wanted).map((path) => `${key}.${path}`);
    return wanted === undefined || isDeepStrictEqual(found, wanted) ? [] : [key];
  });
}

/** `subject` is such as `station "orders"`. The error holds no values, since some may be secret. */
export function requireExpected(subject: string, current: object | undefined, expected: object | undefined): void {
  const paths = mismatches(current, expected ?? {});
  if (paths.length === 0) return;
  const problem = `Someone else has changed ${paths.join(", ")} of ${subject} in the meantime, so nothing was saved.`;
  throw new BrokerError("Conflict", `${problem} Review the current values, and repeat the edit.`);
}
