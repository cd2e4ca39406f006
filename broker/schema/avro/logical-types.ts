// Shows numbers and bytes as what they stand for. A value that does not fit its logical type is shown as it is stored.

import { type Shown, timeText } from "../display.ts";
import type { AvroType } from "./types.ts";

const DAY_SECONDS = 86_400n;
const DIGITS: Readonly<Record<string, number>> = { millis: 3, micros: 6, nanos: 9 };
const TIME = /^(time|timestamp|local-timestamp)-(millis|micros|nanos)$/;

/** Making the digits of a longer number, or of a larger scale, would be slow. */
const DECIMAL_BYTES_MAX = 128;
const SCALE_MAX = 400;

/** A number that a double cannot hold is a string, so that no reader of the JSON rounds it. */
export function showInteger({ logicalType }: AvroType, value: bigint): Shown {
  const time = logicalType === undefined ? undefined : showTime(logicalType, value);
  return time ?? (Number.isSafeInteger(Number(value)) ? Number(value) : value.toString());
}

function showTime(logicalType: string, value: bigint): string | undefined {
  if (logicalType === "date") return timeText(value * DAY_SECONDS, 0)?.slice(0, 10);
  const [, kind, unit = ""] = TIME.exec(logicalType) ?? [];
  const digits = DIGITS[unit];
  const text = digits === undefined ? undefined : timeText(value, digits);
  if (kind === "time") return text?.startsWith("1970-01-01T") ? text.slice(11) : undefined;
  return text && kind === "timestamp" ? `${text}Z` : text;
}

export function showBytes({ kind, logicalType, decimal }: AvroType, bytes: Buffer): Shown {
  if (kind === "fixed" && logicalType === "uuid" && bytes.length === 16) {
    return bytes.toString("hex").replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  }
  if (kind === "fixed" && logicalType === "duration" && bytes.length === 12) {
    return new Map(["months", "days", "milliseconds"].map((name, place) => [name, bytes.readUInt32LE(4 * place)]));
  }
  return (decimal && showDecimal(bytes, Number(decimal.split(",")[1]))) ?? bytes.toString("base64");
}

function showDecimal(bytes: Buffer, scale: number): string | undefined {
  if (bytes.length === 0 || bytes.length > DECIMAL_BYTES_MAX) return undefined;
  if (!Number.isInteger(scale) || scale < 0 || scale > SCALE_MAX) return undefined;
  const unscaled = BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString("hex")}`));
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, "0");
  return (unscaled < 0n ? "-" : "") + (scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`);
}
