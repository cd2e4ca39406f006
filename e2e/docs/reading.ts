// Does with a page's blocks what their steps say.

import { join } from "node:path";
import { checkCommand } from "./command-lines.ts";
import { checkData } from "./data.ts";
import type { Machine } from "./machine.ts";
import type { Page } from "./pages.ts";
import { planFileOf, type PagePlan, type Step } from "./plan.ts";
import { compile, sourceOf, type Compiled } from "./programs.ts";
import { commandsIn, scriptOf } from "./shell-text.ts";
import type { Terminal } from "./terminal.ts";

export interface PlannedPage {
  readonly page: Page;
  readonly plan: PagePlan;
  readonly steps: readonly Step[];
}

export type Programs = ReadonlyMap<Step, Compiled | undefined>;

/** All at once, since starting the compiler is most of its work. */
export async function compilePages(machine: Machine, pages: readonly PlannedPage[]): Promise<Programs> {
  const programs = pages.flatMap(({ page, plan, steps }) =>
    steps
      .filter(({ kind }) => kind === "program")
      .map((step) => ({
        step,
        file: planFileOf(page.path)
          .replaceAll("/", "-")
          .replace(/\.ts$/, `-${step.block.line}.m${step.block.language}`),
        source: sourceOf(step, plan),
      })),
  );
  if (programs.length === 0) return new Map();
  const compiled = await compile(join(machine.home, "programs"), programs);
  return new Map(programs.map(({ step, file }) => [step, compiled.get(file)]));
}

/** The terminal is asked for only if the block is run. */
export async function takeStep(step: Step, programs: Programs, terminal: () => Promise<Terminal>): Promise<void> {
  const { problems = [], javascript } = programs.get(step) ?? {};
  if (problems.length > 0) throw new Error(`It does not compile:\n${problems.join("\n")}`);
  if (step.kind === "data") checkData(step);
  if (step.kind === "shell") for (const words of commandsIn(scriptOf(step).script)) await checkCommand(words);
  if (step.isRun) await (await terminal()).run(step, javascript);
}
