// Copies and compares short runs of bytes, four at a time. For the pieces of one message, that is several times quicker
// than a Buffer's own methods, which make an object or call into the runtime.

/** From here on, the runtime's copy is the quicker. */
const LOOP_BYTES_MAX = 192;

/** A buffer with the view through which its words are reached. Making one costs about as much as ten copies. */
export class Words {
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly length: number;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.length = bytes.length;
  }

  /** Returns the position after the copy. Both ranges must lie within their buffers, and not overlap. */
  copy(start: number, end: number, target: Words, at: number): number {
    const count = end - start;
    if (count > LOOP_BYTES_MAX) return at + this.bytes.copy(target.bytes, at, start, end);
    const from = this.view;
    const to = target.view;
    if (count < 4) {
      for (let place = 0; place < count; place++) to.setUint8(at + place, from.getUint8(start + place));
      return at + count;
    }
    const last = count - 4;
    let place = 0;
    for (; place + 16 <= count; place += 16) {
      to.setInt32(at + place, from.getInt32(start + place, true), true);
      to.setInt32(at + place + 4, from.getInt32(start + place + 4, true), true);
      to.setInt32(at + place + 8, from.getInt32(start + place + 8, true), true);
      to.setInt32(at + place + 12, from.getInt32(start + place + 12, true), true);
    }
    for (; place < last; place += 4) to.setInt32(at + place, from.getInt32(start + place, true), true);
    to.setInt32(at + last, from.getInt32(start + last, true), true);
    return at + count;
  }

  /** Whether the `count` bytes at `start` equal those at `earlier`. */
  repeats(start: number, earlier: number, count: number): boolean {
    const { view } = this;
    let place = 0;
    for (; place + 4 <= count; place += 4) {
      if (view.getInt32(start + place, true) !== view.getInt32(earlier + place, true)) return false;
    }
    for (; place < count; place++) if (view.getUint8(start + place) !== view.getUint8(earlier + place)) return false;
    return true;
  }

  /** Whether the bytes from `start`, which end at `end`, begin with all of `prefix`. */
  startsWith(start: number, end: number, prefix: Words): boolean {
    const count = prefix.length;
    if (end - start < count) return false;
    const own = this.view;
    const other = prefix.view;
    let place = 0;
    for (; place + 4 <= count; place += 4) {
      if (own.getInt32(start + place, true) !== other.getInt32(place, true)) return false;
    }
    for (; place < count; place++) if (own.getUint8(start + place) !== other.getUint8(place)) return false;
    return true;
  }
}

export const NO_WORDS = new Words(Buffer.alloc(0));

/** Messages come in runs from one buffer, so the last one's view mostly serves the next. */
export function wordsOf(bytes: Buffer, last: Words): Words {
  return last.bytes === bytes ? last : new Words(bytes);
}

/** A copy of a range, to compare others with. */
export function keep(source: Buffer, start: number, end: number): Words {
  return new Words(Buffer.from(source.subarray(start, end)));
}
