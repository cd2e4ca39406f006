// The request that carries messages to an endpoint, signed as Standard Webhooks 1.0 specifies.

import { isUtf8 } from "node:buffer";
import { createHash, createHmac } from "node:crypto";
import { MESSAGE_SIZE } from "../../model/settings/index.ts";
import { base64Value, type HeaderField, headerFields } from "../base/message/header-block.ts";
import { keyText, partsOf } from "../base/message/record-headers.ts";
import { HTTP_TOKEN, SECRET_PREFIX, secretsOf, type PlainSecrets } from "../catalog/state/index.ts";
import type { HttpPost } from "../platform/interfaces.ts";
import { VIA_HEADER } from "../base/group-names/webhook-group.ts";
import { hopOf, isVia, viaOf } from "./loops.ts";

/** With the webhook's own, this stays below the 8 KiB at which many servers refuse a request's head. */
const FORWARDED_BYTES_MAX = 3072;
const KEY_BYTES_MAX = 1024;
const UNPREFIXED = ["content-encoding", "content-type", "traceparent", "tracestate"];

export interface Outgoing {
  readonly partition: number;
  readonly sequence: number;
  readonly timeMs: number;
  readonly deliveries: number;
  readonly subject: string | undefined;
  /** A NATS header block, or empty. */
  readonly headers: Buffer;
  readonly payload: Buffer;
}

/** A webhook, or a route's function. */
export interface Endpoint extends PlainSecrets {
  readonly id: number | string;
  readonly station: string;
  readonly settings: { readonly batchSize: number; readonly secretOverlapMs: number };
}

export interface SendInfo {
  readonly webhook: Endpoint;
  readonly clusterId: string;
  readonly nowMs: number;
}

interface Content {
  readonly id: string;
  readonly headers: Record<string, string>;
  readonly body: Buffer;
}

/** There is one message, unless the webhook sends batches. */
export function requestFor(messages: readonly [Outgoing, ...Outgoing[]], info: SendInfo): HttpPost {
  const content = info.webhook.settings.batchSize === 1 ? single(messages[0], info) : batch(messages, info);
  return signed(content, messages, info);
}

/** The body is a list whatever the batch size, and has these fields too. */
export function batchRequestFor(messages: readonly Outgoing[], info: SendInfo, fields: object): HttpPost {
  return signed(batch(messages, info, fields), messages, info);
}

function signed({ id, headers, body }: Content, messages: readonly Outgoing[], info: SendInfo): HttpPost {
  const { webhook, nowMs } = info;
  const timestamp = String(Math.floor(nowMs / 1000));
  const signatures = secretsOf(webhook, nowMs).map((secret) => {
    const key = Buffer.from(secret.slice(SECRET_PREFIX.length), "base64");
    return `v1,${createHmac("sha256", key).update(`${id}.${timestamp}.`).update(body).digest("base64")}`;
  });
  return {
    url: webhook.url,
    body,
    headers: {
      "user-agent": "Railhead",
      ...headers,
      ...Object.fromEntries(webhook.headers.map(({ name, value }) => [name.toLowerCase(), value])),
      "railhead-station": webhook.station,
      [VIA_HEADER]: viaOf(
        messages.map((message) => message.headers),
        hopOf(info.clusterId, webhook.id),
      ),
      "webhook-id": id,
      "webhook-timestamp": timestamp,
      "webhook-signature": signatures.join(" "),
    },
  };
}

const digestOf = (parts: readonly unknown[]): string =>
  createHash("sha256").update(parts.join(" ")).digest("hex").slice(0, 32);

/** The time is there since a station in memory that loses its newest messages gives their sequences out again. */
export function idOf({ partition, sequence, timeMs }: Outgoing, { clusterId, webhook }: SendInfo): string {
  return `msg_${digestOf([clusterId, webhook.id, partition, sequence, timeMs])}`;
}

function single(message: Outgoing, info: SendInfo): Content {
  const { partition, sequence, timeMs, deliveries, subject, payload } = message;
  const { key, tombstone, timestampMs } = partsOf(message.headers, payload);
  const own = forwarded(
    fieldsOf(message).filter((field) => !isVia(field)),
    key,
  );
  const headers = {
    ...own,
    "content-type": own["content-type"] ?? (isJson(payload) ? "application/json" : "application/octet-stream"),
    "railhead-partition": String(partition),
    "railhead-sequence": String(sequence),
    "railhead-time": new Date(timeMs).toISOString(),
    "railhead-attempt": String(deliveries),
    ...(subject !== undefined && { "railhead-subject": escaped(subject) }),
    ...(tombstone && { "railhead-tombstone": "true" }),
    ...(timestampMs !== undefined && { "railhead-timestamp": String(timestampMs) }),
  };
  return { id: idOf(message, info), headers, body: payload };
}

function batch(messages: readonly Outgoing[], info: SendInfo, fields: object = {}): Content {
  const items = messages.map((message) => {
    const { partition, sequence, timeMs, subject, payload } = message;
    const encoding = isUtf8(payload) ? "text" : "base64";
    const { key, tombstone, timestampMs } = partsOf(message.headers, payload);
    return {
      id: idOf(message, info),
      partition,
      sequence,
      time: new Date(timeMs).toISOString(),
      subject,
      key: key && keyText(key),
      tombstone,
      timestampMs,
      headers: fieldsOf(message),
      encoding,
      payload: payload.toString(encoding === "text" ? "utf8" : "base64"),
    };
  });
  return {
    id: `batch_${digestOf(items.map(({ id }) => id).sort())}`,
    headers: { "content-type": "application/json" },
    body: Buffer.from(JSON.stringify({ ...fields, station: info.webhook.station, messages: items })),
  };
}

/** Without those that the Memphis SDKs add for the broker. */
function fieldsOf({ headers }: Outgoing): HeaderField[] {
  return headerFields(headers).filter(({ name }) => !name.startsWith("$memphis"));
}

/** Under a prefix, so that a producer can set nothing that the endpoint or a proxy would attribute to the broker. */
function forwarded(fields: readonly HeaderField[], key: Buffer | undefined): Record<string, string> {
  const headers: Record<string, string> = {};
  let [room, omitted] = [FORWARDED_BYTES_MAX, 0];
  // It is not percent-encoded, so that another station's REST gateway takes it for the same key.
  const keyValue = key && (key.every((byte) => byte < 0x7f) ? keyText(key) : base64Value(key));
  if (keyValue !== undefined && keyValue.length <= KEY_BYTES_MAX) headers["railhead-key"] = keyValue;
  else if (key) omitted++;
  const isUnprefixed = ({ name }: HeaderField): boolean => UNPREFIXED.includes(name.toLowerCase());
  // Those that say how to read the body come first, so that no others take their room.
  for (const field of fields.toSorted((a, b) => Number(isUnprefixed(b)) - Number(isUnprefixed(a)))) {
    const name = `${isUnprefixed(field) ? "" : "railhead-header-"}${field.name.toLowerCase()}`;
    const value = escaped(field.value);
    const bytes = `${name}: ${value}\r\n`.length;
    if (!HTTP_TOKEN.test(field.name) || bytes > room) omitted++;
    else {
      headers[name] = name in headers ? `${headers[name]}, ${value}` : value;
      room -= bytes;
    }
  }
  return omitted === 0 ? headers : { ...headers, "railhead-headers-omitted": String(omitted) };
}

/** `decodeURIComponent` undoes it. */
function escaped(text: string): string {
  return text.replace(/[^ -$&-~]+/g, (run) => Buffer.from(run).toString("hex").toUpperCase().replace(/../g, "%$&"));
}

function isJson(payload: Buffer): boolean {
  // Parsing more would hold up the event loop.
  if (payload.length > MESSAGE_SIZE.checkedMax) return false;
  try {
    JSON.parse(payload.toString());
    return isUtf8(payload);
  } catch {
    return false;
  }
}
