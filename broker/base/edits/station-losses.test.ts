import { expect, test } from "vitest";
import { contentsOf, countExpiring } from "./station-losses.ts";

test("only messages that are still held and not uploaded count as not in the bucket", () => {
  const partition = (messages, lastSequence, uploadedSequence) => ({
    messages,
    lastSequence,
    deadLetters: 1,
    tiering: { uploadedSequence },
  });
  expect(contentsOf([partition(100, 100, 60), partition(5, 100, 0), partition(0, 0, 0)])).toEqual({
    messages: 105,
    notInBucket: 45,
    deadLetters: 3,
  });
});

test("expiring dead letters are counted over all pages, without those that are to be delivered again", async () => {
  const letters = Array.from({ length: 2500 }, (_, at) => ({
    id: at + 1,
    createdAtMs: at + 1,
    groups: [{ resent: at === 0, redriveAtMs: at === 1 ? 9000 : 0 }],
  }));
  expect(await countExpiring(async ({ after, limit }) => letters.slice(after, after + limit), 900, 3000)).toBe(2098);
});
