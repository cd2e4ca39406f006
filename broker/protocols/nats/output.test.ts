import fc from "fast-check";
import { Writable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { ClientMemory } from "../client-memory.ts";
import { Output } from "./output.ts";

/** A socket that takes a write's bytes only when it finishes the write: at once, or if slow, on `catchUp`. */
function record(isSlow = false): { output: Output; writes: Buffer[][]; catchUp: () => void } {
  const writes: Buffer[][] = [];
  const unfinished: (() => void)[] = [];
  const catchUp = (): void => {
    while (unfinished.length > 0) unfinished.shift()?.();
  };
  const socket = new Writable({
    writev(parts, done) {
      unfinished.push(() => {
        writes.push(parts.map(({ chunk }) => Buffer.from(chunk)));
        done();
      });
      if (!isSlow) catchUp();
    },
  });
  return {
    output: new Output(
      socket,
      new ClientMemory().open(() => {}),
      () => {},
    ),
    writes,
    catchUp,
  };
}

test("all that a turn writes goes out in one write", async () => {
  const { output, writes } = record();
  for (let count = 0; count < 10_000; count++) output.bytes(Buffer.from("ten bytes."));
  expect([writes.length, output.unsentBytes]).toEqual([0, 100_000]);
  await nextTurn();
  expect(writes.map((parts) => Buffer.concat(parts).length)).toEqual([100_000]);
});

test("numbers and bytes come out as written, also where the socket is slow to take them", () => {
  const number = fc.oneof(fc.nat(1000), fc.maxSafeNat(), fc.constantFrom(1e9 - 1, 1e9, 1e15));
  const text = fc.tuple(fc.string(), fc.nat(2000)).map(([unit, times]) => unit.repeat(times));
  fc.assert(
    fc.property(
      fc.array(fc.oneof(number, text, fc.constant(null)), { size: "medium" }),
      fc.boolean(),
      (steps, isSlow) => {
        const { output, writes, catchUp } = record(isSlow);
        for (const step of [...steps, null]) {
          if (step === null) output.flush();
          else if (typeof step === "number") output.integer(step);
          else output.bytes(Buffer.from(step));
        }
        catchUp();
        expect(Buffer.concat(writes.flat()).toString()).toBe(steps.join(""));
      },
    ),
  );
});
