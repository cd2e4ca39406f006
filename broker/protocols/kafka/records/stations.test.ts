import { expect, test } from "vitest";
import { fetch } from "./fetch.ts";
import { produce } from "./produce.ts";

test("a Produce or a Fetch with more partitions than a cluster can have is refused before any is served", async () => {
  const halves = [5000, 5001].map((count) => Array(count).fill({}));
  const refusal = "may name at most 10000 partitions";
  expect(() => produce({ topicData: halves.map((partitionData) => ({ partitionData })) }, {})).toThrow(refusal);
  await expect(fetch({ topics: halves.map((partitions) => ({ partitions })) }, {})).rejects.toThrow(refusal);
});
