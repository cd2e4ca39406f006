// Delivers the batches that come from other brokers, a slice of each turn at a time. One batch may go to thousands of
// subscribers, and a window of them in one turn would cost an election. A batch is confirmed once it is delivered, so
// the senders' windows bound what waits here.

import type { Lease, MemoryPool } from "../base/memory/pool.ts";
import type { Clock } from "../platform/interfaces.ts";
import type { Envelope } from "./notices.ts";

const SLICE_MS = 10;

type Deliver = (envelope: Envelope, content: Buffer) => void;

interface Pending {
  readonly envelopes: readonly Envelope[];
  readonly contents: Buffer;
  readonly confirm: () => void;
  place: number;
  position: number;
}

export class Inbound {
  readonly #clock: Clock;
  readonly #lease: Lease;
  readonly #deliver: Deliver;
  readonly #batches: Pending[] = [];
  /** When this turn's slice ends, if it has begun. */
  #sliceEnd: number | undefined;

  constructor(clock: Clock, pool: MemoryPool, deliver: Deliver) {
    this.#clock = clock;
    this.#lease = pool.open();
    this.#deliver = deliver;
  }

  add(envelopes: readonly Envelope[], contents: Buffer, confirm: () => void): void {
    this.#lease.resize(this.#lease.bytes + contents.length);
    if (this.#batches.push({ envelopes, contents, confirm, place: 0, position: 0 }) === 1) this.#deliverSome();
  }

  #deliverSome(): void {
    const sliceEnd = (this.#sliceEnd ??= this.#beginSlice());
    for (let batch = this.#batches[0]; batch; batch = this.#batches[0]) {
      for (let next = batch.envelopes[batch.place]; next; next = batch.envelopes[++batch.place]) {
        if (this.#clock.monotonic() > sliceEnd) return;
        this.#deliver(next, batch.contents.subarray(batch.position, (batch.position += next.bytes)));
      }
      this.#batches.shift();
      this.#lease.resize(this.#lease.bytes - batch.contents.length);
      batch.confirm();
    }
  }

  #beginSlice(): number {
    this.#clock.defer(() => {
      this.#sliceEnd = undefined;
      if (this.#batches.length > 0) this.#deliverSome();
    });
    return this.#clock.monotonic() + SLICE_MS;
  }
}
