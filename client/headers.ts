// The headers that a send's options come to.

import { isUint8Array } from "node:util/types";
import type { HeaderField } from "../broker/base/message/header-block.ts";
import { HEADER_RULE, isValidHeader } from "../broker/base/message/header-lines.ts";
import { KEY_CONDITION_HEADER } from "../broker/base/message/key-condition.ts";
import { KEY_HEADER, TIMESTAMP_MS_MAX, withParts } from "../broker/base/message/record-headers.ts";
import { SUBJECT_HEADER, withSubject } from "../broker/base/message/subjects.ts";
import type { NewMessage } from "../model/types.ts";
import type { Duration, OpenTelemetry, SendOptions } from "./data-types.ts";
import { RailheadError } from "./errors.ts";
import { activeTraceHeaders, isTraceparent } from "./trace.ts";

export { KEY_HEADER };
const ID_HEADERS = ["msg-id", "Nats-Msg-Id"];

const invalid = (message: string): RailheadError => new RailheadError("InvalidArgument", message);

export function valueIn(fields: readonly HeaderField[], name: string): string | undefined {
  const wanted = name.toLowerCase();
  return fields.find((field) => field.name.toLowerCase() === wanted)?.value;
}

/** As the broker finds it, which minds the case of these names. */
export function idIn(fields: readonly HeaderField[]): string | undefined {
  for (const wanted of ID_HEADERS) {
    const id = fields.find(({ name, value }) => name === wanted && value.trim() !== "")?.value.trim();
    if (id !== undefined) return id;
  }
  return undefined;
}

/** A reader trims a value, and UTF-8 has no half characters, so two such texts could come out as one. */
function exact(option: string, text: string): string {
  if (typeof text === "string" && text !== "" && text === text.trim() && !/[\r\n\p{Cs}]/u.test(text)) return text;
  throw invalid(`The ${option} must be one line of text that is not empty, and has no space at either end.`);
}

function milliseconds(option: string, value: number): number {
  if (value >= 0 && value <= Number.MAX_SAFE_INTEGER) return Math.ceil(value);
  throw invalid(`The option ${option} must be 0 or more milliseconds, and is ${value}.`);
}

const durationText = (option: string, duration: Duration): string =>
  typeof duration === "string" ? duration : `${milliseconds(option, duration)}ms`;

/** An option takes the place of a header with its name. */
export function fieldsOf(
  options: SendOptions,
  contentType: string | undefined,
  openTelemetry: OpenTelemetry | undefined,
): HeaderField[] {
  const { id, key, subject, headers, deliverAt, deliverAfter, ttl, trace, expectedKeySequence } = options;
  let fields: HeaderField[] = [];
  const set = (name: string, value: string | undefined): void => {
    fields = fields.filter((field) => field.name.toLowerCase() !== name.toLowerCase());
    if (value !== undefined) fields.push({ name, value });
  };
  if (headers !== undefined && (typeof headers !== "object" || headers === null || Symbol.iterator in headers)) {
    throw invalid("The headers must be a plain object of names and values.");
  }
  for (const [name, values] of Object.entries(headers ?? {}))
    for (const value of [values].flat()) fields.push({ name, value });
  if (id !== undefined) set("msg-id", exact("id", id));
  if (key !== undefined && key !== "" && !isUint8Array(key)) set(KEY_HEADER, exact("key", key));
  if (subject !== undefined) set(SUBJECT_HEADER, exact("subject", subject));
  if (expectedKeySequence !== undefined) set(KEY_CONDITION_HEADER, String(expectedKeySequence));
  if (deliverAt !== undefined) set("Railhead-Deliver-At", String(milliseconds("deliverAt", Number(deliverAt))));
  if (deliverAfter !== undefined) set("Railhead-Deliver-After", durationText("deliverAfter", deliverAfter));
  if (ttl !== undefined) set("Railhead-TTL", durationText("ttl", ttl));
  if (contentType !== undefined) set("Content-Type", contentType);
  if (trace !== undefined) {
    if (!isTraceparent(trace.traceparent)) throw invalid("The trace's traceparent is not valid W3C Trace Context.");
    set("traceparent", trace.traceparent);
    set("tracestate", trace.tracestate);
  } else if (openTelemetry !== undefined && valueIn(fields, "traceparent") === undefined) {
    for (const [name, value] of Object.entries(activeTraceHeaders(openTelemetry))) set(name, value);
  }
  const bad = fields.find((field) => typeof field.value !== "string" || !isValidHeader(field));
  if (bad) throw invalid(`The header ${JSON.stringify(bad.name.slice(0, 100))} is not valid. ${HEADER_RULE}`);
  return withRecordOptions(fields, options);
}

function bytesOf(given: string | Uint8Array): Uint8Array {
  if (isUint8Array(given)) return given;
  if (typeof given === "string" && !/\p{Cs}/u.test(given)) return Buffer.from(given);
  throw invalid(
    "Each of binaryHeaders needs a name and a value, as bytes or well-formed Unicode text. The value may be null.",
  );
}

export function keyBytesOf(key: string | Uint8Array): Buffer {
  return Buffer.from(isUint8Array(key) ? key : Buffer.from(exact("key", key)));
}

function withRecordOptions(
  fields: HeaderField[],
  { key, tombstone, timestamp, binaryHeaders }: SendOptions,
): HeaderField[] {
  const keyBytes = typeof key === "string" ? undefined : key;
  if ((keyBytes ?? tombstone ?? timestamp ?? binaryHeaders) === undefined) return fields;
  if (tombstone !== undefined && typeof tombstone !== "boolean")
    throw invalid("The option tombstone must be true or false.");
  if (binaryHeaders !== undefined && !Array.isArray(binaryHeaders))
    throw invalid("The option binaryHeaders must be a list.");
  const timestampMs = timestamp === undefined ? timestamp : milliseconds("timestamp", Number(timestamp));
  if ((timestampMs ?? 0) > TIMESTAMP_MS_MAX)
    throw invalid("The option timestamp is out of range. Give milliseconds since 1970.");
  return withParts(fields, {
    key: keyBytes,
    tombstone,
    timestampMs,
    binaryHeaders: binaryHeaders?.map(({ name, value }) => ({
      name: bytesOf(name),
      value: value === null ? null : bytesOf(value),
    })),
  });
}

/** A broker of an earlier release would drop the fields that it does not know, and keeps any header. */
export function withPartsInHeaders({ payload, id, headers = [], subject, ...parts }: NewMessage): NewMessage {
  if (parts.key !== undefined && !isUint8Array(parts.key)) throw invalid('The field "key" must be a Buffer.');
  return { payload, id, headers: withParts(withSubject(headers, subject), parts) };
}
