// Applies a route's change to a message. What the change does not name keeps its bytes.

import { BrokerError } from "../base/errors.ts";
import { withoutGzip } from "../base/message/gzip.ts";
import { HEADER_RULE, isValidHeader } from "../base/message/header-lines.ts";
import { KEY_CONDITION_HEADER } from "../base/message/key-condition.ts";
import { TOMBSTONE_HEADER } from "../base/message/record-headers.ts";
import { VIA_HEADER } from "../base/group-names/webhook-group.ts";
import { quoted } from "../catalog/state/index.ts";
import type { Change } from "./step.ts";

/** Conditions would hold up every later message, and without its list of hops a message could loop. */
const RESERVED = new RegExp(`^(nats-expected-|${KEY_CONDITION_HEADER}$|${VIA_HEADER}$)`, "i");

export interface Rewritten {
  readonly message: Buffer;
  readonly payloadStart: number;
}

export function rewrite(block: Buffer, stored: Buffer, { payload, headers = [] }: Change): Rewritten | BrokerError {
  const replaced = new Set(headers.map(([name]) => name.toLowerCase()));
  if (payload !== undefined) replaced.add(TOMBSTONE_HEADER.toLowerCase());
  const lines = (payload === undefined ? block : withoutGzip(block))
    .toString("latin1")
    .split("\r\n")
    .slice(1)
    .filter((line) => line !== "" && !replaced.has(line.slice(0, line.indexOf(":")).toLowerCase()));
  for (const [name, value] of headers) {
    if (RESERVED.test(name))
      return new BrokerError("InvalidArgument", `A route may not set the header ${quoted(name)}.`);
    if (!isValidHeader({ name, value: value ?? "" }))
      return new BrokerError("InvalidArgument", `The header ${quoted(name)} is not valid. ${HEADER_RULE}`);
    if (value !== null) lines.push(Buffer.from(`${name}: ${value}`).toString("latin1"));
  }
  const head = Buffer.from(lines.length === 0 ? "" : `NATS/1.0\r\n${lines.join("\r\n")}\r\n\r\n`, "latin1");
  const body = typeof payload === "string" ? Buffer.from(payload) : (payload ?? stored);
  return { message: Buffer.concat([head, body]), payloadStart: head.length };
}
