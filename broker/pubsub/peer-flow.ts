// The messages between this broker and one other, in batches. None is sent twice, and a batch that comes late or again
// is dropped. A window keeps them from crowding out Raft, whose link they share.

import type { Clock } from "../platform/interfaces.ts";
import type { Batch, Envelope, SendNotice } from "./notices.ts";

const WINDOW_BYTES = 2 * 1024 * 1024;
const BATCH_BYTES = 256 * 1024;
const ENVELOPE_OVERHEAD_BYTES = 150;
const EPOCHS_MAX = 8;

export class PeerFlow {
  readonly #send: SendNotice;
  readonly #clock: Clock;
  readonly #epoch: string;
  /** How far each of the peer's latest processes has been heard. */
  readonly #received = new Map<string, number>();
  #envelopes: Envelope[] = [];
  #contents: Buffer[] = [];
  /** Offsets. Invariant: taken <= sent <= queued. */
  #taken = 0;
  #sent = 0;
  #queued = 0;

  constructor(send: SendNotice, clock: Clock, epoch: string) {
    this.#send = send;
    this.#clock = clock;
    this.#epoch = epoch;
  }

  get full(): boolean {
    return this.#queued - this.#taken >= WINDOW_BYTES;
  }

  add(envelope: Envelope, content: Buffer): void {
    const { label, queues } = envelope;
    if (this.#envelopes.push(envelope) === 1) this.#clock.defer(() => this.#envelopes.length > 0 && this.#flush());
    this.#contents.push(content);
    const labelBytes = label.subject.length + (label.reply?.length ?? 0) + queues.join().length;
    this.#queued += content.length + labelBytes + ENVELOPE_OVERHEAD_BYTES;
    if (this.#queued - this.#sent >= BATCH_BYTES) this.#flush();
  }

  /** The answer to an empty batch reopens a window whose batches or answers were lost. */
  tick(): void {
    if (this.#taken < this.#sent) this.#flush();
  }

  onTaken(epoch: string, offset: number): void {
    if (epoch === this.#epoch) this.#taken = Math.max(this.#taken, offset);
  }

  confirm({ epoch, offset }: Batch): void {
    this.#send({ kind: "taken", epoch, offset });
  }

  /** Whether the batch's messages are to be delivered. */
  admit({ epoch, offset }: Batch): boolean {
    if (offset <= (this.#received.get(epoch) ?? 0)) return false;
    this.#received.set(epoch, offset);
    const [oldest] = this.#received.keys();
    if (oldest !== undefined && this.#received.size > EPOCHS_MAX) this.#received.delete(oldest);
    return true;
  }

  #flush(): void {
    this.#sent = this.#queued;
    this.#send({ kind: "batch", epoch: this.#epoch, offset: this.#sent, parcels: this.#envelopes }, this.#contents);
    this.#envelopes = [];
    this.#contents = [];
  }
}
