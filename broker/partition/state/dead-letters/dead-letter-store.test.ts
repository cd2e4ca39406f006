import assert from "node:assert/strict";
import fc from "fast-check";
import { expect, test } from "vitest";
import { DeadLetterStore } from "./dead-letter-store.ts";

const name = fc.constantFrom("a", "b", "c");
const failure = fc
  .tuple(name, fc.string({ maxLength: 3 }), fc.nat(300), fc.boolean(), fc.option(fc.nat()))
  .map(([name, reason, deliveries, resent, failedAtMs]) => ({
    name,
    reason,
    deliveries,
    resent,
    ...(failedAtMs !== null && { failedAtMs, redrives: deliveries % 3 }),
  }));
const groups = fc.uniqueArray(failure, { selector: (one) => one.name, maxLength: 3 });
const change = fc.tuple(
  fc.constantFrom("put", "put", "put", "remove", "removeGroup", "forgetResends", "restore", "leaveFormat1"),
  fc.constantFrom(1, 2, 3, 4, 127, 128, 1024, 5000),
  groups,
  name,
  fc.boolean(),
);

/** Its fields are in the order in which format 1 stored them. Every fourth is a schema violation. */
function deadLetterOf(number, groups, unforwarded) {
  const isViolation = number % 4 === 0;
  return {
    number,
    createdAtMs: 1.8e12 + number,
    bytes: 10 * number,
    sequence: isViolation ? 0 : 9000 - number,
    violation: isViolation ? `Field ${number} is missing.` : "",
    report: isViolation ? `report ${number}` : "",
    groups: isViolation ? [] : groups,
    unforwarded,
    ...(number % 3 === 0 && { expiresAtMs: 1.9e12 }),
    ...(number > 100 && !unforwarded && { isCopied: true }),
  };
}

test("the store behaves as a map of dead letters, whose list is its snapshot in format 1", () => {
  fc.assert(
    fc.property(fc.array(change, { maxLength: 40, size: "max" }), (changes) => {
      let store = new DeadLetterStore();
      const model = new Map();
      const changeGroups = (change) =>
        model.forEach((one, key) => model.set(key, { ...one, groups: change(one.groups) }));
      for (const [kind, number, groups, name, unforwarded] of changes) {
        const deadLetter = deadLetterOf(number, groups, unforwarded);
        if (kind === "put") store.put(model.set(number, deadLetter).get(number));
        else if (kind === "remove") {
          store.remove(deadLetter);
          model.delete(number);
        } else if (kind === "restore") store = new DeadLetterStore(structuredClone(store.snapshot()));
        else store[kind](name);
        if (kind === "removeGroup") changeGroups((all) => all.filter((one) => one.name !== name));
        if (kind === "forgetResends")
          changeGroups((all) => all.map((one) => (one.name === name ? { ...one, resent: false } : one)));
        expect(store.withCopyKey(deadLetter.sequence || -number)).toEqual(model.get(number));
        expect(store.hasReport(`report ${number}`)).toBe(number % 4 === 0 && model.has(number));
      }
      const letters = [...model.values()].sort((a, b) => a.number - b.number);
      expect(store.numbersFrom(0, Infinity).map((number) => store.get(number))).toEqual(letters);
      expect(store.unforwarded.firstValues(Infinity)).toEqual(
        letters.filter((one) => one.unforwarded).map((one) => one.number),
      );
      if (store.isFormat1)
        assert.equal(JSON.stringify(store.snapshot()), JSON.stringify({ letters, nextNumber: 1, discarded: 0 }));
    }),
  );
});

test("a dead letter takes a few dozen bytes, also if its reason names it", () => {
  const store = new DeadLetterStore();
  for (let number = 1; number <= 20_000; number++) {
    const reason = `Order ${number} failed, since the database did not answer within its time limit.`;
    const groups = [{ name: "billing", reason, deliveries: 10, resent: false, failedAtMs: 1.8e12 + number }];
    store.put({ ...deadLetterOf(1, groups, false), number, sequence: number });
  }
  expect(store.memoryBytes).toBeLessThan(50 * 20_000);
});
