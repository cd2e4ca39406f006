// The well-known types that Protobuf's JSON mapping writes in a form of their own.

import { fractionText, type Shown, timeText } from "../display.ts";

const SECOND_NANOS = 1_000_000_000n;
const WRAPPER = /^(Double|Float|U?Int(32|64)|Bool|String|Bytes)Value$/;

/** Undefined if the type has no such form, or the value does not fit it. `first` gives field 1, or its default. */
export function showWellKnown(type: string, fields: Map<string, Shown>, first: () => Shown): Shown | undefined {
  if (WRAPPER.test(type)) return first();
  if (type === "Struct") return fields.get("fields") ?? new Map();
  if (type === "ListValue") return fields.get("values") ?? [];
  if (type === "Value") return fields.has("null_value") ? null : [...fields.values()][0];
  if (type !== "Timestamp" && type !== "Duration") return undefined;
  const [seconds, nanos] = [integerOf(fields.get("seconds")), integerOf(fields.get("nanos"))];
  if (nanos <= -SECOND_NANOS || nanos >= SECOND_NANOS) return undefined;
  const total = seconds * SECOND_NANOS + nanos;
  if (type === "Timestamp") return nanos < 0n ? undefined : timeText(total, 9)?.concat("Z");
  if (seconds * nanos < 0n) return undefined;
  const size = total < 0n ? -total : total;
  return `${total < 0n ? "-" : ""}${size / SECOND_NANOS}${fractionText(size % SECOND_NANOS, 9)}s`;
}

function integerOf(value: Shown | undefined): bigint {
  return typeof value === "string" || typeof value === "number" ? BigInt(value) : 0n;
}
