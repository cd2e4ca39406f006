// How long `railhead/testing` takes in a new process, from before its import: `make bench-testing`.

import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import type { TestBrokerOptions } from "../testing/index.ts";
import { summarise } from "./statistics.ts";

const RUNS = 11;
// This file runs from dist/bench/.
const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

const CASES: Record<string, TestBrokerOptions> = {
  Empty: {},
  "One station": { stations: ["orders"] },
  "examples/orders.yaml": { manifests: "examples/orders.yaml" },
};

const PROGRAM = `
  const began = performance.now();
  const { startBroker } = await import("railhead/testing");
  const broker = await startBroker(JSON.parse(process.argv[1]));
  const ready = performance.now();
  await broker.stop();
  console.log(JSON.stringify({ start: ready - began, stop: performance.now() - ready }));
`;

function measure(options: TestBrokerOptions): Record<"start" | "stop", number> {
  const args = ["--input-type=module", "--eval", PROGRAM, JSON.stringify(options)];
  return JSON.parse(execFileSync(process.execPath, args, { cwd: CHECKOUT, encoding: "utf8" }));
}

console.log(`Milliseconds on Node.js ${process.versions.node}: the median of ${RUNS} runs, and their range.`);
for (const [name, options] of Object.entries(CASES)) {
  const runs = Array.from({ length: RUNS }, () => measure(options));
  const cells = (["start", "stop"] as const).map((step) => {
    const { median, min, max } = summarise(runs.map((run) => Math.round(run[step]))) ?? {};
    return `${step} ${median} (${min} to ${max})`.padEnd(28);
  });
  console.log(`${name.padEnd(24)}${cells.join("").trimEnd()}`);
}
