import fc from "fast-check";
import { expect, test } from "vitest";
import { firstAbsentFromAll, RangeSet } from "./range-set.ts";

test("a range set behaves as a plain set, and keeps its ranges apart", () => {
  const change = fc.tuple(fc.constantFrom("add", "remove"), fc.nat(40), fc.nat(12));
  const universe = Array.from({ length: 60 }, (_, value) => value);
  const expand = (ranges) => ranges.flatMap(([from, to]) => universe.slice(from, to));
  fc.assert(
    fc.property(fc.array(change, { maxLength: 30 }), (changes) => {
      const set = new RangeSet();
      const model = new Set();
      for (const [method, from, length] of changes) {
        set[method](from, from + length);
        for (const value of universe.slice(from, from + length)) model[method === "add" ? "add" : "delete"](value);
      }
      expect(expand(set.ranges)).toEqual(universe.filter((value) => model.has(value)));
      expect(expand(set.gaps(5, 50))).toEqual(universe.slice(5, 50).filter((value) => !model.has(value)));
      expect(expand(set.within(5, 50))).toEqual(universe.slice(5, 50).filter((value) => model.has(value)));
      expect(set.size).toBe(model.size);
      expect(set.ranges.every(([from, to], place) => from < to && to < (set.ranges[place + 1]?.[0] ?? Infinity))).toBe(
        true,
      );
    }),
    { numRuns: 1000 },
  );
});

const END = 5 * 4096;
const nearPageEdge = fc.tuple(fc.nat(5), fc.integer({ min: -40, max: 40 })).map(([page, by]) => page * 4096 + by);
const point = fc.oneof(fc.nat(END), nearPageEdge).map((value) => Math.min(END, Math.max(0, value)));
const range = fc.tuple(point, point).map((ends) => ends.sort((a, b) => a - b));
/** A set over several pages, with its model: a byte for each number. A stride makes it fragmented. */
const modelled = fc
  .array(fc.tuple(fc.boolean(), range, fc.constantFrom(1, 1, 1, 2, 37)), { maxLength: 8 })
  .map((changes) => {
    const [set, model] = [new RangeSet(), new Uint8Array(END)];
    for (const [isPresent, [from, to], stride] of changes) {
      for (let at = from; at < to; at += stride === 1 ? END : stride) {
        const end = stride === 1 ? to : at + 1;
        set[isPresent ? "add" : "remove"](at, end);
        model.fill(Number(isPresent), at, end);
      }
    }
    return { set, model };
  });

function expectSame(set, model) {
  const found = new Uint8Array(END);
  for (const [from, to] of set.ranges) found.fill(1, from, to);
  expect(Buffer.compare(found, model)).toBe(0);
  expect(set.size).toBe(model.reduce((sum, one) => sum + one, 0));
}

test("across pages it answers and combines as its model does", () => {
  fc.assert(
    fc.property(modelled, modelled, range, ({ set, model }, other, [from, to]) => {
      const where = (isIn) =>
        model.map((one, at) => Number(isIn(one === 1, other.model[at] === 1, at >= from && at < to)));
      const firstZero = (bytes) => (bytes.indexOf(0, from) < 0 ? END : bytes.indexOf(0, from));
      expectSame(
        set.slice(from, to),
        where((a, _, isWithin) => a && isWithin),
      );
      expectSame(
        set.complement(from, to),
        where((a, _, isWithin) => !a && isWithin),
      );
      expectSame(
        set.slice().addAll(other.set),
        where((a, b) => a || b),
      );
      expectSame(
        set.slice().removeAll(other.set),
        where((a, b) => a && !b),
      );
      expectSame(set, model);
      expect(set.has(from)).toBe(model[from] === 1);
      expect(set.firstPresentFrom(from)).toBe(model.includes(1, from) ? model.indexOf(1, from) : Infinity);
      expect(firstAbsentFromAll(from, [set, other.set])).toBe(firstZero(where((a, b) => a || b)));
      expect(set.countAbsent(from, to)).toBe(model.slice(from, to).filter((one) => one === 0).length);
      const absent = firstZero(model);
      expect(set.afterAbsent(set.countAbsent(0, absent + 1))).toBe(absent + 1);
    }),
    { numRuns: 200 },
  );
});

test("its snapshot depends only on its numbers, and brings them back", () => {
  fc.assert(
    fc.property(modelled, ({ set, model }) => {
      expectSame(new RangeSet(set.snapshot()), model);
      expect(new RangeSet(set.ranges).snapshot()).toEqual(set.snapshot());
    }),
  );
});

test("two sets that take turns are passed together", () => {
  const sets = [new RangeSet(), new RangeSet()];
  for (let value = 0; value < 200_000; value++) if (value !== 150_001) sets[value % 2].add(value, value + 1);
  expect(firstAbsentFromAll(0, sets)).toBe(150_001);
  expect(sets[0].memoryBytes).toBeLessThan(200_000 / 4);
});
