// How many of the messages at hand fit a pull's own limit on size.

import { headersAt, recordEnd, subjectAt } from "../partition/index.ts";
import type { PullRequest } from "./api.ts";
import type { Stretch } from "./message-reader.ts";

export class ByteAllowance {
  readonly #perMessage: number;
  #bytesLeft: number;

  constructor({ byteLimit }: PullRequest) {
    this.#perMessage = byteLimit?.perMessage ?? 0;
    this.#bytesLeft = byteLimit?.total ?? Infinity;
  }

  /** How many of the first `max` messages fit. */
  fitting({ records, at: start }: Stretch, max: number): number {
    if (this.#bytesLeft === Infinity) return max;
    let count = 0;
    for (let at = start, left = this.#bytesLeft; count < max; at = recordEnd(records, at), count++) {
      left -= this.#sizeAt(records, at);
      if (left < 0) break;
    }
    return count;
  }

  took(records: Buffer): void {
    if (this.#bytesLeft === Infinity) return;
    for (let at = 0; at < records.length; at = recordEnd(records, at)) this.#bytesLeft -= this.#sizeAt(records, at);
  }

  #sizeAt(records: Buffer, at: number): number {
    const subjectBytes = Buffer.byteLength(subjectAt(records, at) ?? "");
    return this.#perMessage + subjectBytes + recordEnd(records, at) - headersAt(records, at);
  }
}
