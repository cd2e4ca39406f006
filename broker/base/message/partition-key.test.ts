import { expect, test } from "vitest";
import { partitionOfKey } from "./partition-key.ts";

test.each([
  ["a", 3387765255, 1],
  ["key", 2580712894, 2],
  ["order-42", 3439376744, 3],
  ["héllo", 1286496956, 3],
])("the key %s falls where the Go and Python SDKs put it", (key, hash, ofThree) => {
  expect(partitionOfKey(key, 2 ** 32)).toBe(hash + 1);
  expect(partitionOfKey(key, 3)).toBe(ofThree);
});
