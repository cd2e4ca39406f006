// An event's way into a row and out of it.

import { fieldsOf, KEY_HEADER, valueIn } from "../client/headers.ts";
import type { OpenTelemetry, SendOptions } from "../client/index.ts";
import { checkText } from "./checks.ts";
import { invalid, messageOf } from "./errors.ts";
import { EVENT_BYTES_MAX, KEY_BYTES_MAX, LABEL_BYTES_MAX } from "./layout.ts";

/** The options are those of `producer.send`. `deliverAfter` and `ttl` count from when the relay publishes it. */
export interface OutboxEvent extends Pick<
  SendOptions,
  "key" | "headers" | "deliverAt" | "deliverAfter" | "ttl" | "trace"
> {
  readonly station: string;
  /** Bytes and strings go as they are. Anything else is kept as JSON, and later encoded by the station's schema. */
  readonly value: unknown;
  /** The default is a random UUID. */
  readonly id?: string | undefined;
}

export interface StoredEvent {
  readonly id: string;
  readonly station: string;
  readonly key: string | null;
  /** JSON. */
  readonly headers: string;
  /** JSON. Exactly one of this and `bytes` is null. */
  readonly value: string | null;
  /** Base64. */
  readonly bytes: string | null;
}

type Headers = NonNullable<SendOptions["headers"]>;

/** By the producer's own rules, so that what it would refuse fails now and not after the commit. */
function labelsOf(event: OutboxEvent, id: string, openTelemetry?: OpenTelemetry): { key?: string; headers: Headers } {
  try {
    const fields = fieldsOf({ ...event, id }, undefined, openTelemetry);
    const headers = new Map<string, string | string[]>();
    for (const { name, value } of fields) {
      // These two have columns.
      if (name === "msg-id" || name.toLowerCase() === KEY_HEADER.toLowerCase()) continue;
      const earlier = headers.get(name);
      headers.set(name, earlier === undefined ? value : [earlier, value].flat());
    }
    return { key: valueIn(fields, KEY_HEADER)?.trim() || undefined, headers: Object.fromEntries(headers) };
  } catch (cause) {
    throw invalid(messageOf(cause), { cause });
  }
}

/** Refuses what `JSON.stringify` would change without a word. */
function refuseLossy(this: Record<string, unknown>, name: string, value: unknown): unknown {
  const original = this[name];
  const isLost =
    typeof original === "number"
      ? !Number.isFinite(original)
      : ArrayBuffer.isView(original) || [ArrayBuffer, Map, Set, Promise].some((kind) => original instanceof kind);
  if (isLost) throw new Error(`"${name}" is ${typeof original === "number" ? original : "of a type that JSON lacks"}`);
  return value;
}

function toJson(value: unknown): string {
  let json: string | undefined;
  try {
    json = JSON.stringify(value, refuseLossy);
  } catch (cause) {
    throw invalid(`The event's value cannot be kept as JSON: ${messageOf(cause)}. Encode it to bytes.`, { cause });
  }
  if (json === undefined) throw invalid("The event has no value.");
  return json;
}

export function toStored(event: OutboxEvent, id: string, openTelemetry?: OpenTelemetry): StoredEvent {
  const { value } = event;
  const payload = typeof value === "string" || value instanceof Uint8Array ? Buffer.from(value) : toJson(value);
  const labels = labelsOf(event, id, openTelemetry);
  const headers = JSON.stringify(labels.headers);
  const size = Buffer.byteLength(payload) + Buffer.byteLength(headers);
  if (size > EVENT_BYTES_MAX)
    throw invalid(`The event has ${size} bytes, and the outbox accepts at most ${EVENT_BYTES_MAX}.`);
  return {
    id: checkText("The event's id", id, LABEL_BYTES_MAX),
    // The broker takes the name in any case, and order is kept within one spelling.
    station: checkText("The event's station", event.station, LABEL_BYTES_MAX).toLowerCase(),
    key: labels.key === undefined ? null : checkText("The event's key", labels.key, KEY_BYTES_MAX),
    headers,
    value: typeof payload === "string" ? payload : null,
    bytes: typeof payload === "string" ? null : payload.toString("base64"),
  };
}

const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/g;
const STRING_OR_KEY = new RegExp(`(${JSON_STRING.source})\\s*(:)?`, "g");
/** Without an exponent, a double holds any number of 15 digits. */
const DOUBTFUL_NUMBER = /[\d.]+e[+-]?\d+|[\d.]{16,}/gi;

const significantDigits = (number: string): string | undefined =>
  /[1-9](?:\d*[1-9])?/.exec(number.replace(/\.|e.*/gi, ""))?.[0];

function isExact(number: string): boolean {
  const written = String(Number(number));
  return /e/i.test(number) ? significantDigits(written) === significantDigits(number) : written === number;
}

/** The JSON.parse of Node.js 24 can give a key that has an escape as another, which it has seen in an earlier object. */
function keepsKeys(json: string, written: string): boolean {
  const keysIn = (text: string): string =>
    [...text.matchAll(STRING_OR_KEY)]
      .flatMap(([, string = "", colon]) => (colon && string.includes("\\") ? [JSON.stringify(JSON.parse(string))] : []))
      .filter((key) => key.includes("\\"))
      .sort()
      .join();
  return keysIn(json) === keysIn(written);
}

/** SQL can write numbers that JavaScript would round. Such a value goes as its text, and so does a JSON string. */
function valueOf(json: string): unknown {
  const value: unknown = JSON.parse(json);
  if (typeof value === "string") return json;
  const written = JSON.stringify(value);
  if (written === json) return value;
  if (json.includes("\\") && !keepsKeys(json, written)) return json;
  const doubtful = json.replace(JSON_STRING, "").match(DOUBTFUL_NUMBER) ?? [];
  return doubtful.every(isExact) ? value : json;
}

export function toMessage(event: StoredEvent): { value: unknown; options: SendOptions } {
  return {
    value: event.value === null ? Buffer.from(event.bytes ?? "", "base64") : valueOf(event.value),
    options: { id: event.id, key: event.key ?? undefined, headers: JSON.parse(event.headers) as Headers },
  };
}
