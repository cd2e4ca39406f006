// Bytes that are read, from the front, in the pieces in which they arrived. Joining the pieces would take as much fresh
// memory again, whose page faults and garbage collections cost a consumer more than all else that it does.

const NOTHING = Buffer.alloc(0);

export class Pieces {
  /** How many bytes are left. */
  length: number;
  /** Holds what was last taken. */
  source: Buffer = NOTHING;
  readonly #pieces: readonly Buffer[];
  #place = 0;
  #at = 0;

  constructor(pieces: readonly Buffer[]) {
    this.#pieces = pieces;
    this.length = pieces.reduce((sum, { length }) => sum + length, 0);
    this.skip(0);
  }

  /** The next bytes, up to so many, which stay to be read. They are copied only if they lie in several pieces. */
  peek(most = this.length): Buffer {
    const count = Math.min(most, this.length);
    const first = (this.#pieces[this.#place] ?? NOTHING).subarray(this.#at, this.#at + count);
    if (first.length === count) return first;
    const joined = Buffer.allocUnsafe(count);
    let filled = first.copy(joined);
    for (let place = this.#place + 1; filled < count; place++) filled += this.#pieces[place]!.copy(joined, filled);
    return joined;
  }

  /** Reads so many bytes, and gives their position in `source`. */
  take(count: number): number {
    const piece = this.#pieces[this.#place] ?? NOTHING;
    const isWhole = this.#at + count <= piece.length;
    const start = isWhole ? this.#at : 0;
    this.source = isWhole ? piece : this.peek(count);
    this.skip(count);
    return start;
  }

  skip(count: number): void {
    if (count > this.length) throw new RangeError(`${count} bytes are wanted, and ${this.length} are left.`);
    this.length -= count;
    this.#at += count;
    for (
      let piece = this.#pieces[this.#place];
      piece && this.#at >= piece.length;
      piece = this.#pieces[++this.#place]
    ) {
      this.#at -= piece.length;
    }
  }
}
