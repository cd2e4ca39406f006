import { expect, test } from "vitest";
import { PartitionContents } from "./contents.ts";
import { RangeSet } from "./sets/range-set.ts";
import { applyTierCommand, isUploadDue, pendingUpload } from "./tier-rules.ts";
import { TierState } from "./tier-state.ts";

const refOf = (firstSequence, endSequence, level = 0) => ({
  key: `stations/orders/0123456789abcdef-1/1/messages/${"0".repeat(33)}.tier`,
  level,
  firstSequence,
  endSequence,
  firstTimeMs: 1.8e12,
  lastTimeMs: 1.8e12,
  bytes: 10 * (endSequence - firstSequence),
});
const uploadOf = (fromSequence, endSequence) => ({ op: "upload", upload: { fromSequence, endSequence } });

function contentsAfter(nextSequence, ...commands) {
  const contents = new PartitionContents({ ...new PartitionContents().snapshot(), nextSequence });
  for (const command of commands) applyTierCommand(contents, { sequence: nextSequence }, command);
  return contents;
}

test("a million objects leave a state of a few pages, which still spans them all", () => {
  const tier = new TierState();
  let longest = 0;
  for (let sequence = 1; sequence <= 1_000_000; sequence++) {
    tier.add(refOf(sequence, sequence + 1));
    for (let listed; (listed = tier.foldable);) {
      tier.fold(refOf(listed[0].firstSequence, listed.at(-1).endSequence, listed[0].level + 1));
    }
    longest = Math.max(longest, tier.refs.length);
  }
  expect(longest).toBeLessThanOrEqual(3 * 63 + 3);
  expect(JSON.stringify(tier.snapshot()).length).toBeLessThan(16_384);
  expect(tier.refs.map((ref) => ref.firstSequence)).toEqual([1, ...tier.refs.slice(0, -1).map((r) => r.endSequence)]);
  expect([tier.endSequence, tier.bytes]).toEqual([1_000_001, 10_000_000]);
});

test("a page is not taken if some of its objects have expired since it was written", () => {
  const tier = new TierState();
  for (let sequence = 1; sequence <= 70; sequence++) tier.add(refOf(sequence, sequence + 1));
  tier.expire(2);
  tier.fold(refOf(1, 65, 1));
  expect(tier.refs).toHaveLength(69);
});

test("an upload counts only from the oldest message that the bucket lacks, one at a time, and once", () => {
  expect(pendingUpload(contentsAfter(99, uploadOf(2, 10)))).toBeUndefined();
  expect(pendingUpload(contentsAfter(99, uploadOf(1, 10), uploadOf(1, 20)))).toMatchObject({ endSequence: 10 });
  const done = (end) => ({ op: "tiered", ref: refOf(1, end) });
  expect(contentsAfter(99, uploadOf(1, 10), done(20), done(10), done(10)).tier.refs).toEqual([refOf(1, 10)]);
});

test("an upload whose messages have gone is not taken, and is left for a sweep", () => {
  const contents = contentsAfter(99, uploadOf(1, 10));
  contents.expire(new RangeSet([[0, 50]]));
  applyTierCommand(contents, {}, { op: "tiered", ref: refOf(1, 10) });
  expect([contents.tier.refs, contents.tier.needsSweep(contents.firstSequence)]).toEqual([[], true]);
});

test.each([
  ["nothing has expired", { cut: 1, ageMs: 1e9, isFull: true }, false],
  ["a few have expired, and more are coming", { ageMs: 19_000 }, false],
  ["they have waited long enough", { ageMs: 20_000 }, true],
  ["a whole object is there", { isFull: true }, true],
  ["all have expired", { cut: 99, ageMs: 2000 }, true],
  ["uploadAfter has not passed", { cut: 1, uploadAfterMs: 500, ageMs: 499 }, false],
  ["uploadAfter has passed", { cut: 1, uploadAfterMs: 500, ageMs: 500 }, true],
])("whether an upload is due when %s", (_, changes, due) => {
  expect(
    isUploadDue({ contents: contentsAfter(99), cut: 5, ageMs: 0, isFull: false, uploadAfterMs: 0, ...changes }),
  ).toBe(due);
});
