// Between HTTP's headers and the NATS header block in which a message keeps them.

import { isUtf8 } from "node:buffer";
import { BrokerError } from "../../base/errors.ts";
import { headerFields } from "../../base/message/header-block.ts";
import { KEY_CONDITION_HEADER } from "../../base/message/key-condition.ts";
import { keyIn } from "../../base/message/partition-key.ts";
import { invalid } from "../http/failures.ts";

const RESERVED_PREFIX = "$memphis";
const OPENING = "NATS/1.0\r\n$memphis_connectionId: rest-gateway\r\n$memphis_producedBy: rest-gateway\r\n";
/** The first that has a value is the idempotency key. */
const ID_NAMES = ["msg-id", "nats-msg-id"];
const CREDENTIALS = ["authorization", "proxy-authorization", "cookie", "cookie2", "set-cookie"];
const HOP_BY_HOP = ["connection", "proxy-connection", "keep-alive", "te", "trailer", "upgrade", "http2-settings"];
const FRAMING = ["content-length", "transfer-encoding", "expect"];
const NOT_COPIED = new Set([...ID_NAMES, ...HOP_BY_HOP, ...FRAMING]);

export interface MessageHeaders {
  readonly id: string | undefined;
  readonly key: Buffer | undefined;
  /** The header block of a message that has this id. */
  blockFor(id: string | undefined): Buffer;
}

/** `raw` is Node's list of names and values, which its parser has found free of line ends. */
export function readRequestHeaders(raw: readonly string[], token: string): MessageHeaders {
  const fields: { name: string; value: string }[] = [];
  for (let at = 0; at < raw.length; at += 2) {
    const name = (raw[at] ?? "").toLowerCase();
    if (!CREDENTIALS.includes(name)) fields.push({ name, value: textOf(name, raw[at + 1] ?? "") });
  }
  const valuesOf = (wanted: string) => fields.filter(({ name }) => name === wanted).map(({ value }) => value);
  const forThisHop = valuesOf("connection").flatMap((value) => value.toLowerCase().split(/\s*,\s*/));
  let lines = OPENING;
  for (const { name, value } of fields) {
    // A proxy may repeat the URL, and with it the token, in a header of its own.
    if (NOT_COPIED.has(name) || forThisHop.includes(name) || value.includes(token)) continue;
    checkName(name);
    lines += `${name.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase())}: ${value}\r\n`;
  }
  return {
    id: ID_NAMES.flatMap(valuesOf).find((value) => value !== ""),
    key: keyIn(fields),
    blockFor: (id) => Buffer.from(id === undefined ? `${lines}\r\n` : `${lines}msg-id: ${id}\r\n\r\n`),
  };
}

function checkName(name: string): void {
  if (name.startsWith(RESERVED_PREFIX))
    throw invalid(`Header names that begin with "${RESERVED_PREFIX}" are reserved.`);
  if (name.startsWith("nats-expected-")) {
    throw new BrokerError(
      "Unsupported",
      `Nats-Expected-* headers need a NATS client. Here use ${KEY_CONDITION_HEADER}.`,
    );
  }
}

/** Node gives a header's value with one character for each byte. */
function textOf(name: string, value: string): string {
  if (!/[\x80-\xff]/.test(value)) return value;
  const bytes = Buffer.from(value, "latin1");
  if (!isUtf8(bytes)) throw invalid(`The value of the header "${name}" is not UTF-8. Send it as UTF-8 bytes.`);
  return bytes.toString();
}

/** The values of a repeated name are joined by commas, as in HTTP. */
export function readHeaderBlock(block: Buffer): Record<string, string> {
  const headers = new Map<string, string>();
  for (const { name, value } of headerFields(block)) {
    if (name.startsWith(RESERVED_PREFIX)) continue;
    headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
  }
  return Object.fromEntries(headers);
}
