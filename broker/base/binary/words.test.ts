import fc from "fast-check";
import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { keep, Words } from "./words.ts";

const source = new Words(randomBytes(700).subarray(3));
const count = fc.oneof(fc.nat(9), fc.nat(600));

test("a copy changes its range and nothing else", () => {
  fc.assert(
    fc.property(fc.nat(50), count, fc.nat(50), (start, bytes, at) => {
      const target = randomBytes(700).subarray(1);
      const expected = Buffer.from(target);
      source.bytes.copy(expected, at, start, start + bytes);
      expect(source.copy(start, start + bytes, new Words(target), at)).toBe(at + bytes);
      expect(target).toEqual(expected);
    }),
  );
});

test("a prefix matches only if every byte does, within the range", () => {
  fc.assert(
    fc.property(fc.nat(50), count, fc.nat(), (start, bytes, place) => {
      const end = start + bytes + 1;
      const prefix = keep(source.bytes, start, end);
      expect(source.startsWith(start, end, prefix)).toBe(true);
      expect(source.startsWith(start, end - 1, prefix)).toBe(false);
      prefix.bytes[place % prefix.length] = ~(prefix.bytes[place % prefix.length] ?? 0);
      expect(source.startsWith(start, end, prefix)).toBe(false);
    }),
  );
});

test("a range repeats an earlier one only if every byte does", () => {
  fc.assert(
    fc.property(count, fc.nat(), (length, place) => {
      const half = randomBytes(length + 1);
      const words = new Words(Buffer.concat([half, half]));
      expect(words.repeats(half.length, 0, half.length)).toBe(true);
      words.bytes[place % half.length] ^= 1;
      expect(words.repeats(half.length, 0, half.length)).toBe(false);
    }),
  );
});
