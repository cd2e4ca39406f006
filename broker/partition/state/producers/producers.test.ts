import fc from "fast-check";
import { expect, test } from "vitest";
import { OmissionCause } from "../batch.ts";
import { judgeProducer, ProducerTable, stateAfter } from "./producer-table.ts";
import { TimestampIndex } from "./timestamp-index.ts";

const { duplicate, outOfOrder, oldEpoch } = OmissionCause;
const stamp = (first, epoch = 1) => ({ owner: 1, id: 7, epoch, first });
/** Six batches of two messages, the first at sequence 100. */
const known = [0, 2, 4, 6, 8, 10].reduce(
  (state, first) => stateAfter(state, stamp(first), { count: 2, sequence: 100 + first, timeMs: 0 }),
  undefined,
);

test.each([
  ["the next batch", stamp(12), 2, undefined],
  ["the last again", stamp(10), 2, [0, 110, duplicate]],
  ["the fifth last again", stamp(2), 2, [0, 102, duplicate]],
  ["the sixth last again", stamp(0), 2, [0, 12, outOfOrder]],
  ["an earlier number with another count", stamp(10), 3, [0, 12, outOfOrder]],
  ["a gap", stamp(13), 1, [0, 12, outOfOrder]],
  ["an older epoch", stamp(12, 0), 2, [0, 1, oldEpoch]],
  ["a newer epoch from 0", stamp(0, 2), 2, undefined],
  ["a newer epoch from elsewhere", stamp(12, 2), 2, [0, 0, outOfOrder]],
])("a known producer sends %s", (_, producer, count, omission) => {
  expect(judgeProducer(known, producer, count, undefined)).toEqual(omission);
});

test("numbers wrap round, and an unknown producer begins anywhere unless an earlier batch is missing", () => {
  const state = stateAfter(undefined, stamp(2 ** 31 - 1), { count: 3, sequence: 1, timeMs: 0 });
  expect(judgeProducer(state, stamp(2), 1, undefined)).toBeUndefined();
  expect(judgeProducer(undefined, stamp(50), 1, undefined)).toBeUndefined();
  expect(judgeProducer(undefined, stamp(50), 1, 40)).toEqual([0, 40, outOfOrder]);
});

test("a user's flood of producers pushes out only its own, and idle ones go after a day", () => {
  const table = new ProducerTable();
  const use = (owner, id, usedAtMs) => table.set({ owner, id }, { ...known, usedAtMs });
  for (let id = 0; id < 100; id++) use(1, id, 0);
  for (let id = 0; id < 20_000; id++) use(2, id, 1000);
  const sizes = (one) => one.snapshot().map(([owner, producers]) => [owner, producers.length]);
  expect(sizes(new ProducerTable(table.snapshot()))).toEqual([
    [1, 100],
    [2, 3996],
  ]);
  use(2, 0, 86_400_001);
  expect(sizes(table).map(([owner]) => owner)).toEqual([2]);
  expect(table.forgottenBelow).toBe(20_000 - 3996);
});

test("the timestamp index stays small, and its bounds hold for every batch", () => {
  const batch = fc.record({ bytes: fc.nat(9_000_000), maxMs: fc.option(fc.nat(10_000), { nil: undefined }) });
  fc.assert(
    fc.property(fc.array(batch, { minLength: 700, maxLength: 900 }), (batches) => {
      const index = new TimestampIndex();
      let offset = 0;
      for (const [at, { bytes, maxMs }] of batches.entries()) {
        const entry = { sequence: at + 1, count: 1, offset: (offset += bytes), timeMs: 10 * at };
        index.add(entry, maxMs === undefined ? undefined : { maxMs, isOfAll: true }, { firstSequence: 1 });
      }
      expect(index.ranges.length).toBeLessThanOrEqual(256);
      const outside = batches.filter(({ maxMs }, at) => {
        const range = index.ranges.findLast(({ from }) => from <= at + 1) ?? { maxMs: index.beganMs, leadMs: 0 };
        return (maxMs ?? 10 * at) > Math.min(range.maxMs, 10 * at + range.leadMs);
      });
      expect(outside).toEqual([]);
    }),
    { numRuns: 10 },
  );
});
