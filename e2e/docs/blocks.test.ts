// Every block of every page, with a title that says what is done with it. README.md in this folder gives the rules.

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startDevCluster, type DevCluster } from "./dev-cluster.ts";
import { Machine } from "./machine.ts";
import { readPages, type Page } from "./pages.ts";
import { loadPlan, planFileOf, stepsOf, type PagePlan, type Step } from "./plan.ts";
import { compilePages, takeStep, type PlannedPage, type Programs } from "./reading.ts";
import { Terminal } from "./terminal.ts";

/** A mistake in one page's plan leaves the other pages to be tested. */
async function prepare(page: Page): Promise<PlannedPage & { mistake?: string }> {
  const plan = await loadPlan(page);
  try {
    return { page, plan, steps: stepsOf(page, plan) };
  } catch (error) {
    return { page, plan, steps: [], mistake: (error as Error).message };
  }
}

function titleOf({ block, plan, isRun }: Step): string {
  if (plan.isFigure) return `line ${block.line} is a figure`;
  if (plan.coveredBy) return `line ${block.line} is left to ${plan.coveredBy}`;
  if (plan.notRun) return `line ${block.line} is not run: ${plan.notRun}`;
  return `line ${block.line} is ${isRun ? "run" : "checked"}`;
}

const pages = await Promise.all((await readPages()).map(prepare));
let machine: Machine;
let programs: Programs;
let starting: Promise<DevCluster> | undefined;
let cluster: DevCluster | undefined;

beforeAll(async () => {
  machine = await Machine.create();
  programs = await compilePages(machine, pages);
});

afterAll(async () => {
  await cluster?.stop();
  try {
    await machine.checkStayedOnLoopback();
  } finally {
    await machine.remove();
  }
});

async function openTerminal(plan: PagePlan): Promise<Terminal> {
  cluster = await (starting ??= startDevCluster(machine));
  await cluster.reset();
  return Terminal.open(machine, plan, cluster);
}

test("every plan belongs to a page", () => {
  const expected = pages.map(({ page }) => planFileOf(page.path));
  const files = readdirSync(join(import.meta.dirname, "plans"), { recursive: true, encoding: "utf8" });
  expect(files.filter((file) => file.endsWith(".ts") && !expected.includes(file))).toEqual([]);
});

for (const { page, plan, steps, mistake } of pages) {
  describe(`${page.path}`, () => {
    let terminal: Terminal | undefined;
    afterAll(() => terminal?.close());

    test("every block is accounted for", () => {
      expect(mistake).toBeUndefined();
    });

    for (const step of steps) {
      test(`${titleOf(step)}`, async () => {
        const taking = takeStep(step, programs, async () => (terminal ??= await openTerminal(plan)));
        const problem = await taking.catch((error: Error) => error.message);
        expect(problem).toBeUndefined();
      });
    }
  });
}
