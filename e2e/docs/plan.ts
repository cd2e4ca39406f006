// Decides what is done with each block of a page. By default a block is run or checked according to its language, and a
// page's plan in plans/ says only what that leaves open. A block for which nothing can be done is an error.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT, type Block, type Page } from "./pages.ts";
import { commandsIn, scriptOf } from "./shell-text.ts";

export interface BlockPlan {
  /** Why it cannot be run here. It still gets every check that needs no run. */
  readonly notRun?: string;
  /** The test file or script that runs the same, in place of a run here. */
  readonly coveredBy?: string;
  /** It is a drawing or a layout, and no code. */
  readonly isFigure?: true;
  /** It shows what the block before it prints. `…` stands for any text. */
  readonly isOutput?: true;
  /** YAML that is part of the spec of this kind. */
  readonly specOf?: string;
  /** Fields that such a part leaves out, and its kind requires. */
  readonly specRest?: object;
  /** Shell commands to run before it, and after it. They must succeed, and what they export stays. */
  readonly setup?: string;
  readonly verify?: string;
  /** Placeholders, each with what a reader would put there. */
  readonly replace?: Readonly<Record<string, string>>;
  /** Code to put after a program, which can use its names. */
  readonly append?: string;
  /** The name under which the reader saves it, for later blocks to use. A program is then left for them to run. */
  readonly saveAs?: string;
  readonly prints?: RegExp;
  /** The exit code that it ends with, if not 0. The first command that fails ends a block. */
  readonly exitCode?: number;
  /** It does not end by itself. It passes once it has printed this, and is then stopped. */
  readonly until?: RegExp;
  /** With `until`: it is stopped only at the end of the page, as a server in another terminal is. */
  readonly staysUp?: true;
}

export interface PagePlan {
  /** What the page takes the reader to have in the working folder. */
  readonly files?: Readonly<Record<string, string>>;
  /** Shell commands to run before the first block. */
  readonly setup?: string;
  /** For programs that are fragments: the declaration of each name, which is added where one is used and not declared. */
  readonly given?: Readonly<Record<string, string>>;
  /** By a piece of text that only that block has. */
  readonly blocks?: Readonly<Record<string, BlockPlan>>;
}

export type Kind = "shell" | "program" | "data" | "output" | "other";

export interface Step {
  readonly block: Block;
  readonly plan: BlockPlan;
  readonly kind: Kind;
  /** With the placeholders replaced. */
  readonly text: string;
  readonly isRun: boolean;
}

const KINDS: Readonly<Record<string, Kind>> = {
  sh: "shell",
  bash: "shell",
  console: "shell",
  js: "program",
  ts: "program",
  yaml: "data",
  json: "data",
};

/**
 * `docs/reference/rest.md` has `reference/rest.ts`, `README.md` has `top-readme.ts`, and `terraform/README.md` has
 * `terraform-readme.ts`.
 */
export function planFileOf(path: string): string {
  const placed = path.includes("/") ? path : `top/${path}`;
  const name = path.startsWith("docs/") ? path.slice("docs/".length) : placed.replace(/^\./, "").replaceAll("/", "-");
  return name.toLowerCase().replace(/\.md$/, ".ts");
}

export async function loadPlan({ path }: Page): Promise<PagePlan> {
  const file = join(import.meta.dirname, "plans", planFileOf(path));
  return existsSync(file) ? (await import(file)).plan : {};
}

const isOutside = (word: string): boolean => /(^|=)(\/(?!dev\/)\w|\.\.\/)/.test(word);

function stepFor(block: Block, plan: BlockPlan): Step {
  const kind = plan.isOutput ? "output" : (KINDS[block.language] ?? "other");
  const isListed = Boolean(plan.notRun || plan.coveredBy || plan.isFigure);
  if (kind === "other" && !isListed && plan.saveAs === undefined) {
    throw new Error(`Nothing here runs or checks a block in "${block.language}". Say in the page's plan what it is.`);
  }
  if (plan.coveredBy !== undefined && !existsSync(join(CHECKOUT, plan.coveredBy))) {
    throw new Error(`${plan.coveredBy} is said to cover the block, and does not exist.`);
  }
  let { text } = block;
  for (const [placeholder, value] of Object.entries(plan.replace ?? {})) {
    if (!text.includes(placeholder)) throw new Error(`The block has no "${placeholder}" to replace.`);
    text = text.replaceAll(placeholder, () => value);
  }
  const isRun = !isListed && (kind !== "data" || plan.saveAs !== undefined);
  const outside =
    isRun && kind === "shell" ? commandsIn(scriptOf({ block, text }).script).flat().find(isOutside) : undefined;
  if (outside !== undefined) throw new Error(`A block that is run must stay in its folder, and this names ${outside}.`);
  return { block, plan, kind, text, isRun };
}

export function stepsOf(page: Page, { blocks: entries = {} }: PagePlan): Step[] {
  const plans = new Map<Block, BlockPlan>();
  for (const [piece, plan] of Object.entries(entries)) {
    const [block, ...others] = page.blocks.filter(({ text }) => text.includes(piece));
    if (block === undefined || others.length > 0 || plans.has(block)) {
      throw new Error(`"${piece}" in plans/${planFileOf(page.path)} must name one block of ${page.path}, once.`);
    }
    plans.set(block, plan);
  }
  return page.blocks.map((block) => {
    try {
      return stepFor(block, plans.get(block) ?? {});
    } catch (cause) {
      throw new Error(`${page.path}:${block.line}: ${(cause as Error).message} See e2e/docs/plan.ts.`, { cause });
    }
  });
}
