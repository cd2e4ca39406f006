import { expect, test } from "vitest";
import { Outcomes } from "./outcomes.ts";

test("it keeps the latest ranges, and does not deny what it has forgotten", () => {
  const outcomes = new Outcomes();
  expect(outcomes.snapshot()).toBeUndefined();
  for (let sequence = 2; sequence <= 2000; sequence += 2) outcomes.givenUp.add([[sequence, sequence + 1]]);
  outcomes.givenUp.remove(1998);
  const { givenUp, skipped } = new Outcomes(JSON.parse(JSON.stringify(outcomes.snapshot())));
  expect([2, 3, 1996, 1997, 1998, 2000].map((one) => givenUp.has(one))).toEqual([
    undefined,
    undefined,
    true,
    false,
    false,
    true,
  ]);
  expect(givenUp.snapshot()[1].length).toBeLessThanOrEqual(256);
  expect(skipped.has(2)).toBe(false);
});
