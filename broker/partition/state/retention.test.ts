import { expect, test } from "vitest";
import { PartitionContents } from "./contents.ts";
import { planRetention } from "./retention.ts";

const segment = (index, sequence) => ({ first: { index, sequence, timeMs: 0 }, bytes: 5e6 });
const uploadedBefore = (endSequence) => ({
  tiering: true,
  tier: { ...new PartitionContents().tier.snapshot(), refs: [{ endSequence }] },
});
const lone = { segments: [segment(1, 1)], ...uploadedBefore(80) };
const copyOf = (bytes) => [[-1, { index: 5, at: 0, bytes, timeMs: 0 }]];
const evict = { kind: "evict", firstIndex: 10 };
const carry = { kind: "carry", firstIndex: 10, before: 50 };

test.each([
  ["nothing is past retention", {}, undefined],
  ["messages expire before anything is evicted", { cut: 60 }, { kind: "expire", before: 60 }],
  ["a partly expired segment stays", { gone: [[0, 49]] }, undefined],
  ["a wholly expired segment goes", { gone: [[0, 50]] }, evict],
  [
    "a few stuck messages are carried out of it",
    {
      gone: [
        [0, 3],
        [5, 60],
      ],
    },
    carry,
  ],
  [
    "and then it goes",
    {
      gone: [
        [0, 3],
        [5, 60],
      ],
      carriedBefore: 50,
    },
    evict,
  ],
  [
    "many are not",
    {
      gone: [
        [0, 3],
        [30, 60],
      ],
    },
    undefined,
  ],
  ["a dead letter is carried out of it", { gone: [[0, 50]], copies: copyOf(1000) }, carry],
  ["unless that would free little", { gone: [[0, 50]], copies: copyOf(4e6) }, undefined],
  ["with tiering it waits for the bucket", { cut: 60, tiering: true }, undefined],
  ["for all of its messages", { cut: 60, ...uploadedBefore(49) }, undefined],
  ["it goes once their upload is committed", { cut: 60, ...uploadedBefore(50) }, evict],
  ["but not while local retention keeps one", { cut: 49, ...uploadedBefore(80) }, undefined],
  ["a segment without messages just goes", { segments: [segment(1, 1), segment(10, 1)] }, evict],
  ["a quiet station's active segment is sealed", { ...lone, cut: 80 }, { kind: "seal" }],
  ["once the bucket has its messages", { segments: lone.segments, tiering: true, cut: 80 }, undefined],
  ["without tiering too", { segments: lone.segments, gone: [[0, 80]] }, { kind: "seal" }],
  ["a busy station's is given longer", { ...lone, cut: 60 }, undefined],
  ["but is sealed too", { ...lone, cut: 60, nowMs: 30_000 }, { kind: "seal" }],
  ["an empty one is never sealed", { ...lone, nextSequence: 1, nowMs: 1e9 }, undefined],
])("%s", (_, changes, step) => {
  const contents = new PartitionContents({ ...new PartitionContents().snapshot(), nextSequence: 80, ...changes });
  const view = { segments: [segment(1, 1), segment(10, 50)], contents, cut: 1, tiering: false, nowMs: 5000 };
  expect(planRetention({ ...view, ...changes })).toEqual(step);
});

test("a segment that holds little but copies is left alone, or they would be carried round and round", () => {
  const contents = new PartitionContents({
    ...new PartitionContents().snapshot(),
    nextSequence: 50,
    gone: [[0, 50]],
    copies: copyOf(900),
  });
  const segments = [{ ...segment(1, 50), bytes: 1100 }, segment(10, 50)];
  expect(planRetention({ segments, contents, cut: 0, tiering: false, nowMs: 0 })).toBeUndefined();
});
