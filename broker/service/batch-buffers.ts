// A few buffers that batches are gathered in again and again, which spares the allocator and the garbage collector.

export const BATCH_BYTES = 1024 * 1024;
/** A batch ends with the message that takes it past its size. */
const BUFFER_BYTES = BATCH_BYTES + 64 * 1024;
const BUFFERS_MAX = 8;

export class BatchBuffers {
  readonly #spare: Buffer[] = [];
  #lent = 0;

  /** Undefined while all are in use. */
  borrow(): Buffer | undefined {
    if (this.#lent === BUFFERS_MAX) return undefined;
    this.#lent++;
    return this.#spare.pop() ?? Buffer.allocUnsafeSlow(BUFFER_BYTES);
  }

  /** One that may still wait in a socket's queue must never change, and is left to the garbage collector. */
  giveBack(buffer: Buffer, mayBeInUse: boolean): void {
    this.#lent--;
    if (!mayBeInUse) this.#spare.push(buffer);
  }
}
