import { expect, test } from "vitest";
import { cpuSecondsIn, peakMbIn } from "./meter.ts";

test("CPU time is found whatever the command is called", () => {
  expect(cpuSecondsIn("42 (a) b (c) S 1 42 42 0 -1 4194304 900 800 7 6 150 50 20 5 20 0 11 0 12345\n")).toBe(2.25);
});

test("peak memory is that of resident pages", () => {
  expect(peakMbIn("VmPeak:\t 9000000 kB\nVmHWM:\t  125000 kB\nVmRSS:\t  100000 kB\n")).toBe(128);
});
