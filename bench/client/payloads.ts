// What is published, and the check of what comes back. Every payload carries a stamp: the lane, which names its
// publisher, and how many messages that publisher had sent to the stream before it.

import { randomBytes } from "node:crypto";
import { readNumber } from "./parser.ts";

const LANE_DIGITS = 3;
const COUNT_DIGITS = 9;
export const STAMP_BYTES = LANE_DIGITS + COUNT_DIGITS;
const RANDOM_BODIES = 16;

/** The message with count N is body N, modulo their number, with the stamp written over it at `stampAt`. */
export interface Payloads {
  /** All of one length. */
  readonly bodies: readonly Buffer[];
  readonly stampAt: number;
}

export function randomPayloads(bytes: number): Payloads {
  return { bodies: Array.from({ length: RANDOM_BODIES }, () => randomBytes(bytes)), stampAt: 0 };
}

/** Changes the count of the stamp that begins at this position. */
export function writeCount(target: Buffer, stampStart: number, count: number): void {
  let rest = count;
  for (let at = stampStart + STAMP_BYTES - 1; at >= stampStart + LANE_DIGITS; at--) {
    const tens = (rest / 10) | 0;
    target[at] = 48 + rest - tens * 10;
    rest = tens;
  }
}

export function payloadOf({ bodies, stampAt }: Payloads, lane: number, count: number): Buffer {
  const payload = Buffer.from(bodies[count % bodies.length]!);
  payload.write(String(lane).padStart(LANE_DIGITS, "0"), stampAt);
  writeCount(payload, stampAt, count);
  return payload;
}

/** Throws unless it is given each lane's messages in order, with none missing and every byte as it was sent. */
export class ReadBack {
  readonly #payloads: Payloads;
  readonly #next: number[];

  /** Takes the count of each lane's first message. */
  constructor(payloads: Payloads, firstCounts: readonly number[]) {
    // Its own copies, since it writes each stamp into the body that it then compares.
    this.#payloads = { ...payloads, bodies: payloads.bodies.map((body) => Buffer.from(body)) };
    this.#next = [...firstCounts];
  }

  /** Gives the message's count. */
  check(source: Buffer, start: number, end: number): number {
    const { bodies, stampAt } = this.#payloads;
    const stamp = start + stampAt;
    const lane = readNumber(source, stamp, stamp + LANE_DIGITS);
    const count = readNumber(source, stamp + LANE_DIGITS, stamp + STAMP_BYTES);
    const expected = this.#next[lane];
    if (expected === undefined) throw new Error("A message came that no publisher sent.");
    if (count !== expected) throw new Error(`Message ${count} of publisher ${lane} came in place of ${expected}.`);
    const body = bodies[count % bodies.length]!;
    for (let at = 0; at < STAMP_BYTES; at++) body[stampAt + at] = source[stamp + at]!;
    if (body.compare(source, start, end) !== 0) {
      throw new Error(`Message ${count} of publisher ${lane} came back changed.`);
    }
    this.#next[lane] = count + 1;
    return count;
  }

  /** Takes how many messages each lane has sent. */
  finish(totals: readonly number[]): void {
    for (const [lane, total] of totals.entries()) {
      const read = this.#next[lane];
      if (read !== total) throw new Error(`Publisher ${lane} sent ${total} messages, but reading ended at ${read}.`);
    }
  }
}
