import { expect, test } from "vitest";
import { BrokerError } from "../../base/errors.ts";
import { toStatus } from "./calls.ts";

const detailsOf = (text: string) => toStatus(new BrokerError("Conflict", text)).details;

test("a long error keeps its start and its remedy, and shows that text is omitted", () => {
  expect(detailsOf("x".repeat(800))).toBe("x".repeat(800));
  const details = detailsOf(`The change breaks ${"x".repeat(2000)}. Change the definition.`);
  expect(details).toMatch(/^The change breaks x+ \[\.\.\.\] x+\. Change the definition\.$/);
  expect(details).toHaveLength(800);
});

test("shortening an error splits no character", () => {
  expect(detailsOf(`${"😀".repeat(1000)}.`)).toMatch(/^😀+ \[\.\.\.\] 😀+\.$/u);
});
