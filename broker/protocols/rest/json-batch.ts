// Cuts a JSON array into its objects. Each keeps its own bytes, as serialising it again would round large numbers.

import { setImmediate as nextTurn } from "node:timers/promises";
import { BrokerError } from "../../base/errors.ts";
import { invalid } from "../http/failures.ts";
import { LIMITS } from "./limits.ts";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const OPEN = 0x7b;
const CLOSE = 0x7d;
/** Parsing a whole batch in one turn of the event loop could hold up Raft's heartbeats. */
const BYTES_PER_TURN = 256 * 1024;

export async function splitBatch(body: Buffer): Promise<Buffer[]> {
  const objects: Buffer[] = [];
  let at = 0;
  let turnStart = 0;
  const next = (): number | undefined => {
    while (isWhitespace(body[at])) at++;
    return body[at];
  };
  const takes = (punctuation: string): boolean => {
    if (next() !== punctuation.charCodeAt(0)) return false;
    at++;
    return true;
  };

  if (!takes("[")) throw malformed('it does not begin with "["');
  while (!takes("]")) {
    const item = `item ${objects.length + 1}`;
    if (objects.length > 0 && !takes(",")) throw malformed(`item ${objects.length} is not followed by "," or "]"`);
    if (next() !== OPEN) throw malformed(`${item} is not an object`);
    if (objects.length === LIMITS.batchMessages) {
      throw new BrokerError("MessageTooLarge", `A batch may have ${LIMITS.batchMessages} messages. Split it.`);
    }
    const object = body.subarray(at, objectEnd(body, at));
    if (!isJson(object)) throw malformed(`${item} is not valid JSON`);
    objects.push(object);
    at += object.length;
    if (at - turnStart < BYTES_PER_TURN) continue;
    turnStart = at;
    await nextTurn();
  }
  if (next() !== undefined) throw malformed("something follows the array");
  return objects;
}

/** Just past the brace that closes the one at `start`, or the end of the body. */
function objectEnd(body: Buffer, start: number): number {
  let depth = 0;
  let inString = false;
  for (let at = start; at < body.length; at++) {
    const byte = body[at];
    if (byte === QUOTE) inString = !inString;
    else if (inString) at += byte === BACKSLASH ? 1 : 0;
    else if (byte === OPEN) depth++;
    else if (byte === CLOSE && --depth === 0) return at + 1;
  }
  return body.length;
}

function isWhitespace(byte: number | undefined): boolean {
  return byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;
}

function isJson(bytes: Buffer): boolean {
  try {
    JSON.parse(bytes.toString());
    return true;
  } catch {
    return false;
  }
}

function malformed(problem: string): BrokerError {
  return invalid(`A batch must be a JSON array of objects, but ${problem}.`);
}
