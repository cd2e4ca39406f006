// The part of a route's batch header that says which of the source's messages the records were made from.
// Its layout is its own length and the period, four bytes each, and then pairs of varints: a gap, and how often it repeats.

const FIXED_BYTES = 8;

export interface BatchSources {
  /** As in `RouteHistory`. */
  readonly period: number;
  /** As in `RouteWrite`. */
  readonly gaps: readonly number[];
}

export function encodeSources({ period, gaps }: BatchSources): Buffer {
  const bytes = Array.from({ length: FIXED_BYTES }, () => 0);
  const push = (value: number): void => {
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push(128 + (rest % 128));
    bytes.push(rest);
  };
  for (let place = 0, end = 0; place < gaps.length; place = end) {
    while (gaps[end] === gaps[place]) end++;
    push(gaps[place] as number);
    push(end - place);
  }
  const encoded = Buffer.from(bytes);
  encoded.writeUInt32LE(period, encoded.writeUInt32LE(encoded.length));
  return encoded;
}

export function decodeSources(batch: Buffer, start: number): BatchSources {
  const gaps: number[] = [];
  let at = start + FIXED_BYTES;
  const next = (): number => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = batch.readUInt8(at++);
      value += (byte % 128) * scale;
      if (byte < 128) return value;
    }
  };
  for (const end = start + batch.readUInt32LE(start); at < end;)
    for (let gap = next(), left = next(); left > 0; left--) gaps.push(gap);
  return { period: batch.readUInt32LE(start + 4), gaps };
}
