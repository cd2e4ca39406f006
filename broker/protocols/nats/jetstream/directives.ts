// The headers by which a publisher asks a stream for more than storing: conditions, batches, expiry and the like.

import { BrokerError } from "../../../base/errors.ts";
import { bytesOf, LF, startsWith } from "../../../base/binary/byte-ranges.ts";
import { Refusal, unsupported } from "./errors.ts";

const COMMON_PREFIX = bytesOf("Nats-");
const PREFIXES = ["Nats-Expected-", "Nats-Batch-", "Nats-Rollup:", "Nats-TTL:", "Nats-Incr:", "Nats-Schedule"];
const PREFIX_BYTES = PREFIXES.map(bytesOf);

/** Looks through a header block without allocating. */
export function hasDirectives(source: Buffer, start: number, end: number): boolean {
  for (let at = start + 1; at < end; at++) {
    if (source[at - 1] !== LF || !startsWith(source, at, end, COMMON_PREFIX)) continue;
    for (const prefix of PREFIX_BYTES) if (startsWith(source, at, end, prefix)) return true;
  }
  return false;
}

/** Neither can stand in for its namesake: in NATS a TTL deletes the message, and a schedule publishes to another subject. */
function remedyFor(name: string): string {
  if (name === "Nats-TTL") return "Use Railhead-TTL, after which consumers skip the message.";
  return name.startsWith("Nats-Schedule") ? "Use Railhead-Deliver-At or Railhead-Deliver-After." : "";
}

export interface Directed {
  /** The header block without the conditions, which would fail a consumer that publishes the message anew. */
  readonly headers: Buffer;
  readonly expectedLastSequence: number | undefined;
}

export function readDirectives(block: Buffer, streamName: string): Directed | BrokerError {
  const kept: string[] = [];
  let expectedLastSequence: number | undefined;
  for (const line of block.toString("latin1").split("\r\n")) {
    if (!PREFIXES.some((prefix) => line.startsWith(prefix))) {
      kept.push(line);
      continue;
    }
    const [name = ""] = line.split(":", 1);
    const value = line.slice(name.length + 1).trim();
    if (name === "Nats-Expected-Stream") {
      if (value.toLowerCase() === streamName.toLowerCase()) continue;
      return new Refusal("wrongStream", "expected stream does not match");
    }
    if (name !== "Nats-Expected-Last-Sequence") return unsupported(`The header ${name}`, remedyFor(name));
    if (!/^\d{1,15}$/.test(value)) return new BrokerError("InvalidArgument", `${name} must be a whole number.`);
    expectedLastSequence = Number(value);
  }
  return { headers: bytesOf(kept.join("\r\n")), expectedLastSequence };
}
