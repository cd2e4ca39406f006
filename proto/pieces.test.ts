import fc from "fast-check";
import { expect, test } from "vitest";
import { Pieces } from "./pieces.ts";

test("bytes are read the same wherever they were cut, and copied only across a cut", () => {
  const anyPieces = fc.array(fc.uint8Array({ maxLength: 9 }).map((bytes) => Buffer.from(bytes)));
  fc.assert(
    fc.property(anyPieces, fc.array(fc.nat(12)), (buffers, counts) => {
      const [whole, pieces] = [Buffer.concat(buffers), new Pieces(buffers)];
      const pieceOf = buffers.flatMap((buffer) => Array(buffer.length).fill(buffer));
      let at = 0;
      for (const wanted of counts) {
        const count = Math.min(wanted, whole.length - at);
        expect(pieces.peek(wanted)).toEqual(whole.subarray(at, at + count));
        const start = pieces.take(count);
        expect(pieces.source.subarray(start, start + count)).toEqual(whole.subarray(at, at + count));
        const isCut = count > 0 && pieceOf[at] !== pieceOf[at + count - 1];
        expect(count === 0 || pieces.source === pieceOf[at]).toBe(!isCut);
        at += count;
      }
      expect(pieces.peek()).toEqual(whole.subarray(at));
      expect(() => pieces.take(pieces.length + 1)).toThrow(RangeError);
    }),
  );
});
