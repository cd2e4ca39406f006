import { execFileSync, spawnSync } from "node:child_process";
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

test("a broker's short-lived buffers are collected young, and V8 knows the flags that see to it", () => {
  const program = `
    import { constants, PerformanceObserver } from "node:perf_hooks";
    import { setImmediate } from "node:timers/promises";
    import { keepHeapHeadroom } from ${JSON.stringify(HEAP_URL)};
    keepHeapHeadroom();
    let young = 0;
    const isYoung = ({ detail }) => detail.kind === constants.NODE_PERFORMANCE_GC_MINOR;
    new PerformanceObserver((list) => (young += list.getEntries().filter(isYoung).length)).observe({ type: "gc" });
    for (let turn = 0; turn < 3200; turn++) await setImmediate(Buffer.allocUnsafeSlow(${MIB}));
    process.stdout.write(String(young));`;
  // Collected by this thread alone, the buffers are gone at once, however busy the machine is.
  const flags = ["--single-threaded-gc", "--input-type=module"];
  const { stdout, stderr } = spawnSync(process.execPath, [...flags, "--eval", program], { encoding: "utf8" });
  expect(stderr).toBe("");
  // One for each 32 MiB makes a hundred. Without the flag, Node.js 24 makes none, and collects the whole heap instead.
  expect(Number(stdout)).toBeGreaterThan(70);
});
