import { expect, test } from "vitest";
import { SeededRandom } from "../../../simulation/platform/seeded-random.ts";
import { GoneSet } from "./gone-set.ts";
import { SequenceBitmap } from "./sequence-bitmap.ts";

const LENGTH = 5 * 65_536;

test.each([0, 2 ** 40])("agrees with a plain array as it fills, from sequence %i", (base) => {
  const random = new SeededRandom(1);
  const plain = new Uint8Array(LENGTH + 1);
  let bitmap = new SequenceBitmap();
  for (let round = 0; round < 60; round++) {
    for (let step = 0; step < 300; step++) {
      const from = random.integer(0, LENGTH - 1);
      const to = Math.min(LENGTH, from + (random.chance(0.0003) ? 140_000 : random.pick([1, 1, 31, 33, 400])));
      plain.fill(1, from, to);
      bitmap.add(base + from, base + to);
    }
    if (round % 7 === 0) bitmap = SequenceBitmap.decode(bitmap.encode(base + LENGTH));
    const countIn = (from: number, to: number) => plain.subarray(from, to).reduce((sum, bit) => sum + bit, 0);
    const [from, to] = [random.integer(0, LENGTH), random.integer(0, LENGTH)].sort((a, b) => a - b);
    expect(bitmap.size).toBe(countIn(0, LENGTH));
    expect(bitmap.countAbsent(base + from, base + to)).toBe(to - from - countIn(from, to));
    expect(SequenceBitmap.decode(bitmap.encode(base + to)).size).toBe(countIn(0, to));
    for (let look = 0; look < 50; look++) {
      const at = random.integer(0, LENGTH);
      const present = plain.indexOf(1, at);
      expect([bitmap.has(base + at), bitmap.firstAbsentFrom(base + at), bitmap.firstPresentFrom(base + at)]).toEqual([
        plain[at] === 1,
        base + plain.indexOf(0, at),
        present < 0 ? Infinity : base + present,
      ]);
    }
  }
});

test("a billion removals around a few survivors take little memory", () => {
  const gone = new GoneSet([[0, 1]]);
  for (let survivor = 1; survivor < 1e9; survivor += 1e6) gone.addScattered(survivor + 1, survivor + 1e6);
  expect(gone.countAbsent(0, 1e9)).toBe(1000);
  expect(gone.afterAbsent(3)).toBe(2e6 + 2);
  expect(gone.memoryBytes).toBeLessThan(300_000);
});
