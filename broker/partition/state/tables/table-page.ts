// The rows of a table whose keys lie in one stretch of 1,024, in a single array of bytes that is also their stored form.
// It begins with each column's width (1 byte) and base (a double). A row is its key's offset in the page (2 bytes), and
// for each column the distance from the base in 0, 1, 2 or 4 bytes, or else the value as a double. Rows are in order.

export const PAGE_KEYS = 1024;
const COLUMN_HEADER_BYTES = 9;
const OFFSET_BYTES = 2;
const DOUBLE = 8;
const NO_BYTES: Uint8Array = new Uint8Array(0);

/** Holds the values of the one page that is being laid out anew. */
let scratch = new Float64Array(0);

export class TablePage {
  /** Its keys begin at this times `PAGE_KEYS`. */
  readonly number: number;
  count = 0;
  /** Rises with every change. */
  revision = 0;
  readonly #columns: number;
  #bytes = NO_BYTES;
  #view!: DataView;
  #rowBytes = 0;
  /** A snapshot or a clone has these bytes too, so the next change copies them. */
  #isShared = false;
  #packedAtRevision = 0;
  #lowest: { readonly revision: number; readonly column: number; readonly row: number } | undefined;

  /** `packed` is from `pack`, and is never written to. */
  constructor(number: number, columns: number, packed?: Uint8Array) {
    this.number = number;
    this.#columns = columns;
    this.#use(packed ?? new Uint8Array(columns * COLUMN_HEADER_BYTES));
    this.#isShared = packed !== undefined;
    this.count = (this.#bytes.length - this.#positionOf(0)) / this.#rowBytes;
  }

  get firstKey(): number {
    return this.number * PAGE_KEYS;
  }

  /** The first key of the page after it. */
  get endKey(): number {
    return this.firstKey + PAGE_KEYS;
  }

  get byteLength(): number {
    return this.#bytes.length;
  }

  get changesSincePacked(): number {
    return this.revision - this.#packedAtRevision;
  }

  keyAt(row: number): number {
    return this.firstKey + this.#offsetAt(row);
  }

  /** The first row with this key or a higher one, or `count`. */
  rowFrom(key: number): number {
    const offset = key - this.firstKey;
    const { count } = this;
    if (count === 0 || offset > this.#offsetAt(count - 1)) return count;
    // Keys differ, so the row is no further than this, and just there if they are consecutive.
    let high = Math.max(0, Math.min(count - 1, offset - this.#offsetAt(0)));
    if (this.#offsetAt(high) === offset) return high;
    let low = 0;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#offsetAt(middle) < offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** -1 if it has no such key. */
  rowOf(key: number): number {
    const row = this.rowFrom(key);
    return row < this.count && this.keyAt(row) === key ? row : -1;
  }

  valueAt(row: number, column = 0): number {
    return read(this.#view, this.#positionOf(row, column), this.#widthOf(column), this.#baseOf(column));
  }

  /** The first row with the lowest value in a column. */
  lowestRow(column: number): number {
    if (this.#lowest?.revision === this.revision && this.#lowest.column === column) return this.#lowest.row;
    let row = 0;
    for (let other = 1, lowest = this.valueAt(0, column); other < this.count; other++) {
      const value = this.valueAt(other, column);
      if (value < lowest) [row, lowest] = [other, value];
    }
    this.#lowest = { revision: this.revision, column, row };
    return row;
  }

  /** Sets a bit for each offset whose first value is above the limit. Returns the lowest such value, or Infinity. */
  markAbove(limit: number, bits: Int32Array): number {
    const [view, width, base, step] = [this.#view, this.#widthOf(0), this.#baseOf(0), this.#rowBytes];
    let lowest = Infinity;
    for (let at = this.#positionOf(0), end = this.#positionOf(this.count); at < end; at += step) {
      const value = read(view, at + OFFSET_BYTES, width, base);
      if (value <= limit) continue;
      const offset = view.getUint16(at, true);
      bits[offset >> 5] = (bits[offset >> 5] as number) | (1 << offset);
      if (value < lowest) lowest = value;
    }
    return lowest;
  }

  set(key: number, values: readonly number[]): void {
    const row = this.rowFrom(key);
    const isNew = row === this.count || this.keyAt(row) !== key;
    if (!this.#fits(values)) this.#layOut(values);
    this.#makeWritable(this.count + Number(isNew));
    let at = this.#positionOf(row);
    if (isNew && row < this.count) this.#bytes.copyWithin(at + this.#rowBytes, at, this.#positionOf(this.count));
    if (isNew) this.count++;
    this.#view.setUint16(at, key - this.firstKey, true);
    at += OFFSET_BYTES;
    for (let column = 0; column < this.#columns; at += this.#widthOf(column++))
      write(this.#view, at, this.#widthOf(column), this.#baseOf(column), values[column] as number);
    this.revision++;
  }

  /** From the first row up to but not including the second. */
  deleteRows(from: number, to: number): void {
    if (from >= to) return;
    this.#makeWritable(this.count);
    this.#bytes.copyWithin(this.#positionOf(from), this.#positionOf(to), this.#positionOf(this.count));
    this.count -= to - from;
    this.revision++;
    if (this.count > 0 && 4 * this.#positionOf(this.count) < this.#bytes.length) this.pack();
  }

  keepRows(isKept: (row: number) => boolean): void {
    this.#makeWritable(this.count);
    let kept = 0;
    for (let row = 0; row < this.count; row++) {
      if (isKept(row))
        this.#bytes.copyWithin(this.#positionOf(kept++), this.#positionOf(row), this.#positionOf(row + 1));
    }
    this.count = kept;
    this.revision++;
    if (kept > 0) this.pack();
  }

  /** Its smallest form, which depends only on the rows. These bytes never change. */
  pack(): Uint8Array {
    if (this.changesSincePacked > 0) this.#layOut();
    this.#packedAtRevision = this.revision;
    this.#isShared = true;
    return this.#bytes;
  }

  #widthOf(column: number): number {
    return this.#bytes[column * COLUMN_HEADER_BYTES] as number;
  }

  #baseOf(column: number): number {
    return this.#view.getFloat64(column * COLUMN_HEADER_BYTES + 1, true);
  }

  /** Of a row, or of one of its values. */
  #positionOf(row: number, column?: number): number {
    let at = this.#columns * COLUMN_HEADER_BYTES + row * this.#rowBytes;
    if (column === undefined) return at;
    for (let before = 0; before < column; before++) at += this.#widthOf(before);
    return at + OFFSET_BYTES;
  }

  #offsetAt(row: number): number {
    return this.#view.getUint16(this.#columns * COLUMN_HEADER_BYTES + row * this.#rowBytes, true);
  }

  #use(bytes: Uint8Array): void {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#isShared = false;
    this.#rowBytes = OFFSET_BYTES;
    for (let column = 0; column < this.#columns; column++) this.#rowBytes += this.#widthOf(column);
  }

  #makeWritable(rows: number): void {
    const fits = this.#positionOf(rows) <= this.#bytes.length;
    if (fits && !this.#isShared) return;
    const bytes = new Uint8Array(this.#positionOf(fits ? rows : Math.min(PAGE_KEYS, 2 * rows)));
    bytes.set(this.#bytes.subarray(0, this.#positionOf(this.count)));
    this.#use(bytes);
  }

  #fits(values: readonly number[]): boolean {
    for (let column = 0; column < this.#columns; column++) {
      const width = this.#widthOf(column);
      const value = values[column] as number;
      const distance = value - this.#baseOf(column);
      if (width !== DOUBLE && !(Number.isSafeInteger(value) && distance >= 0 && distance < spanOf(width))) return false;
    }
    return true;
  }

  /** As narrow as can be, or wide enough for a coming row and with room on both sides, so that this is seldom needed. */
  #layOut(coming?: readonly number[]): void {
    const { count } = this;
    const columns = this.#columns;
    if (scratch.length < (columns + 1) * PAGE_KEYS) scratch = new Float64Array((columns + 1) * PAGE_KEYS);
    const held = scratch;
    for (let row = 0; row < count; row++) held[columns * PAGE_KEYS + row] = this.#offsetAt(row);
    const layout: { width: number; base: number }[] = [];
    let rowBytes = OFFSET_BYTES;
    for (let column = 0; column < columns; column++) {
      const [view, width, base, step] = [this.#view, this.#widthOf(column), this.#baseOf(column), this.#rowBytes];
      const extra = coming?.[column];
      let [low, high, areWhole] = [extra ?? Infinity, extra ?? -Infinity, Number.isSafeInteger(extra ?? 0)];
      for (let row = 0, at = this.#positionOf(0, column); row < count; row++, at += step) {
        const value = (held[column * PAGE_KEYS + row] = read(view, at, width, base));
        if (value < low) low = value;
        if (value > high) high = value;
        if (width === DOUBLE) areWhole &&= Number.isSafeInteger(value);
      }
      const fitted = areWhole ? widthFor((coming ? 2 : 1) * (high - low)) : DOUBLE;
      const slack = coming ? Math.floor((spanOf(fitted) - 1 - (high - low)) / 2) : 0;
      layout.push({ width: fitted, base: fitted === DOUBLE ? 0 : Math.max(low - slack, Number.MIN_SAFE_INTEGER) });
      rowBytes += fitted;
    }
    const rows = coming ? Math.min(PAGE_KEYS, 2 * count + 1) : count;
    const bytes = new Uint8Array(columns * COLUMN_HEADER_BYTES + rows * rowBytes);
    layout.forEach(({ width }, column) => (bytes[column * COLUMN_HEADER_BYTES] = width));
    this.#use(bytes);
    const view = this.#view;
    for (let row = 0, at = this.#positionOf(0); row < count; row++, at += rowBytes)
      view.setUint16(at, held[columns * PAGE_KEYS + row] as number, true);
    layout.forEach(({ width, base }, column) => {
      view.setFloat64(column * COLUMN_HEADER_BYTES + 1, base, true);
      for (let row = 0, at = this.#positionOf(0, column); row < count && width > 0; row++, at += rowBytes)
        write(view, at, width, base, held[column * PAGE_KEYS + row] as number);
    });
  }
}

/** How many distances fit in so many bytes. */
function spanOf(width: number): number {
  return width === 4 ? 0x1_0000_0000 : 1 << (8 * width);
}

function widthFor(distance: number): number {
  return [0, 1, 2, 4].find((width) => distance < spanOf(width)) ?? DOUBLE;
}

function read(view: DataView, at: number, width: number, base: number): number {
  if (width === 0) return base;
  if (width === 1) return base + view.getUint8(at);
  if (width === 2) return base + view.getUint16(at, true);
  return width === 4 ? base + view.getUint32(at, true) : view.getFloat64(at, true);
}

function write(view: DataView, at: number, width: number, base: number, value: number): void {
  if (width === 1) view.setUint8(at, value - base);
  else if (width === 2) view.setUint16(at, value - base, true);
  else if (width === 4) view.setUint32(at, value - base, true);
  else if (width === DOUBLE) view.setFloat64(at, value, true);
}
