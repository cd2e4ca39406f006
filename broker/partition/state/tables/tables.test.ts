import assert from "node:assert/strict";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Deadlines } from "./deadlines.ts";
import { hashOf, HashTable } from "./hash-table.ts";
import { NumberTable } from "./number-table.ts";
import { TextTable } from "./text-table.ts";

const sorted = (map) => [...map].sort(([a], [b]) => a - b);
const copyOf = (snapshot) => snapshot.map(([page, bytes]) => [page, Buffer.from(bytes).toString("hex")]);
const key = fc.oneof(fc.integer({ min: -1100, max: 2100 }), fc.integer({ min: 1020, max: 1030 }));
const value = fc.oneof(
  fc.nat(3),
  fc.integer({ min: -70_000, max: 70_000 }),
  fc.nat().map((ms) => 1.8e12 + 3 * ms),
  fc.maxSafeInteger(),
  fc.constantFrom(0.5, 8.64e15, 2 ** 64, 255, 256, 2 ** 32),
);

test("a number table behaves as a map, and its snapshots depend only on its rows and never change", () => {
  const change = fc.oneof(
    { weight: 4, arbitrary: fc.tuple(fc.constant("set"), key, fc.constantFrom(1, 1, 3, 400), value, value) },
    fc.tuple(fc.constantFrom("delete", "thin", "snapshot", "restore"), key, fc.constantFrom(1, 5, 1500)),
  );
  fc.assert(
    fc.property(fc.array(change, { maxLength: 30, size: "max" }), (changes) => {
      let table = new NumberTable(2);
      const model = new Map();
      const snapshots = [];
      for (const [kind, from, count, first, second] of changes) {
        const keys = Array.from({ length: count }, (_, place) => from + place);
        const page = table.pageOf(from);
        if (kind === "set") {
          for (const one of keys) table.set(one, model.set(one, [first, second - (one - from)]).get(one));
        } else if (kind === "delete") {
          assert.deepEqual(table.deleteRange(from, from + count), keys.filter((one) => model.delete(one)).length);
        } else if (kind === "thin" && page) {
          for (let one = page.firstKey; one < page.endKey; one += 2) model.delete(one);
          table.keepRows(page, (row) => page.keyAt(row) % 2 !== 0);
        } else {
          snapshots.push([table.snapshot(), copyOf(table.snapshot())]);
          if (kind === "restore") table = new NumberTable(2, table.snapshot());
        }
        expect([table.size, table.has(from)]).toEqual([model.size, model.has(from)]);
      }
      const rows = sorted(model);
      expect(JSON.stringify(table.keys().map((one) => [one, table.row(one)]))).toBe(JSON.stringify(rows));
      const lowest = Math.min(...rows.map(([, row]) => row[1]));
      expect(table.lowestKey(1)).toBe(rows.find(([, row]) => row[1] === lowest)?.[0]);
      const fresh = new NumberTable(2);
      for (const [one, row] of rows.reverse()) fresh.set(one, row);
      expect(copyOf(table.snapshot())).toEqual(copyOf(fresh.snapshot()));
      expect(table.memoryBytes).toBe(fresh.memoryBytes);
      for (const [snapshot, asTaken] of snapshots) expect(copyOf(snapshot)).toEqual(asTaken);
    }),
    { numRuns: 200 },
  );
});

test("a text table behaves as a map, and its snapshot depends only on its texts", () => {
  const piece = fc.constantFrom("a", "ab", "é", "😀", "😁", "\ud800", "\ufeff", '"', "\n");
  const text = fc.option(fc.string({ unit: piece, maxLength: 5 }), { nil: undefined });
  const change = fc.tuple(fc.oneof(fc.nat(10), fc.nat(2000)), fc.constantFrom(1, 1, 200), text);
  fc.assert(
    fc.property(fc.array(change, { maxLength: 40, size: "max" }), (changes) => {
      const [table, fresh, model] = [new TextTable(), new TextTable(), Array(2200).fill(undefined)];
      for (const [from, count, one] of changes)
        for (let at = from; at < from + count; at++) table.set(at, (model[at] = one));
      model.forEach((one, at) => fresh.set(at, one));
      const restored = new TextTable(table.snapshot());
      expect(model.map((_, at) => restored.get(at))).toEqual(model);
      expect(copyOf(table.snapshot())).toEqual(copyOf(fresh.snapshot()));
    }),
  );
});

test("each deadline ends once, when it is over, and never after `nextAt`", () => {
  const change = fc.tuple(fc.constantFrom("set", "set", "delete", "advance"), fc.nat(3000), fc.nat(50));
  fc.assert(
    fc.property(fc.array(change, { maxLength: 300, size: "max" }), (changes) => {
      const [deadlines, model] = [new Deadlines(), new Map()];
      let now = 0;
      for (const [kind, sequence, amount] of changes) {
        if (kind === "set") deadlines.set(sequence, model.set(sequence, now + amount).get(sequence));
        else if (kind === "delete") {
          deadlines.deleteRange(sequence, sequence + 20 * amount);
          for (const one of model.keys()) if (one >= sequence && one < sequence + 20 * amount) model.delete(one);
        } else {
          now += amount / 4;
          const ended = [];
          while ((deadlines.nextAt ?? Infinity) <= now) deadlines.advance(now, 1, (one, at) => ended.push([one, at]));
          assert.deepEqual(
            sorted(ended),
            sorted(model).filter(([, at]) => at <= now),
          );
          for (const [one] of ended) model.delete(one);
        }
        expect(deadlines.nextAt ?? Infinity).toBeLessThanOrEqual(Math.min(...model.values()));
      }
    }),
  );
});

test("a hash table behaves as a map while it grows and shrinks", () => {
  const change = fc.tuple(fc.boolean(), fc.nat(3000), fc.nat(3000));
  fc.assert(
    fc.property(fc.array(change, { maxLength: 8 }), fc.integer(), (changes, seed) => {
      const [table, model] = [new HashTable(), Array(6000).fill(undefined)];
      for (const [isSet, from, count] of changes) {
        for (let at = from; at < from + count; at++) {
          model[at] = isSet ? at + count : undefined;
          if (isSet) table.set(hashOf(`key ${at}`, seed), at + count);
          else table.delete(hashOf(`key ${at}`, seed));
        }
      }
      expect(model.map((_, at) => table.get(hashOf(`key ${at}`, seed))).join()).toBe(model.join());
    }),
    { numRuns: 30 },
  );
});
