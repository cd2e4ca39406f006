// A few buffers that batches are gathered in again and again, which spares the allocator and the garbage collector.

export class BufferPool {
  readonly #buffersMax: number;
  readonly #allocate: () => Buffer;
  readonly #spare: Buffer[] = [];
  #lent = 0;

  constructor(buffersMax: number, allocate: () => Buffer) {
    this.#buffersMax = buffersMax;
    this.#allocate = allocate;
  }

  /** Undefined while all are in use. */
  borrow(): Buffer | undefined {
    if (this.#lent === this.#buffersMax) return undefined;
    this.#lent++;
    return this.#spare.pop() ?? this.#allocate();
  }

  /** One that may still wait in a socket's queue must never change, and is left to the garbage collector. */
  giveBack(buffer: Buffer, mayBeInUse: boolean): void {
    this.#lent--;
    if (!mayBeInUse) this.#spare.push(buffer);
  }
}
