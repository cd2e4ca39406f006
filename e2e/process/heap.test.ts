import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";

const MIB = 1024 * 1024;
const NEXT_STEP_BYTES = 64 * MIB;
const HEAP_URL = new URL("../../dist/broker/platform/heap.js", import.meta.url).href;

/** The most room that young objects get in a process where many of them survive, under Node.js 24's default limit. */
function youngBytes(setUp) {
  const program = `
    import { setImmediate } from "node:timers/promises";
    import { getHeapSpaceStatistics } from "node:v8";
    import { keepHeapHeadroom } from ${JSON.stringify(HEAP_URL)};
    ${setUp}
    let [kept, most] = [[], 0];
    for (let turn = 0; turn < 4000 && most < ${NEXT_STEP_BYTES}; turn++) {
      for (let at = 0; at < 2000; at++) kept.push({ at, list: [at] });
      if (kept.length > 500_000) kept = [];
      most = Math.max(most, getHeapSpaceStatistics().find((space) => space.space_name === "new_space").space_size);
      await setImmediate();
    }
    process.stdout.write(String(most));`;
  const flags = ["--max-semi-space-size=64", "--input-type=module"];
  return Number(execFileSync(process.execPath, [...flags, "--eval", program], { encoding: "utf8" }));
}

test("a broker's room for young objects stops growing at 32 MiB", () => {
  expect(youngBytes("")).toBeGreaterThanOrEqual(NEXT_STEP_BYTES);
  const held = youngBytes("keepHeapHeadroom();");
  expect(held).toBeGreaterThanOrEqual(32 * MIB);
  // Whole pages are counted, so it is a little over.
  expect(held).toBeLessThan(48 * MIB);
});
