// Finds what a page points to and does not exist: pages, headings, files of the repository, commands and flags.

import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { checkCommand } from "./command-lines.ts";
import { CHECKOUT, type Page } from "./pages.ts";
import { commandsIn } from "./shell-text.ts";

const SOURCE_FOLDERS = readdirSync(CHECKOUT).filter((name) => !/^(\.|dist$|node_modules$)/.test(name));

/** The page that a link leads to, and the heading. Undefined for another site, which is not asked. */
export function targetOf(page: Page, link: string): { path: string; anchor: string | undefined } | undefined {
  if (/^[a-z]+:/.test(link)) return undefined;
  const [file = "", anchor] = decodeURI(link).split("#");
  return { path: file === "" ? page.path : join(dirname(page.path), file), anchor };
}

function linkProblem(page: Page, link: string, pages: readonly Page[]): string | undefined {
  const target = targetOf(page, link);
  if (target === undefined) return undefined;
  if (target.path.startsWith("..") || !existsSync(join(CHECKOUT, target.path))) return `there is no ${target.path}`;
  if (target.anchor === undefined) return undefined;
  const anchors = pages.find(({ path }) => path === target.path)?.anchors;
  return anchors?.has(target.anchor) ? undefined : `${target.path} has no heading #${target.anchor}`;
}

async function spanProblem(page: Page, span: string): Promise<string | undefined> {
  const path = /^([\w-]+)\/[\w./-]*$/.exec(span);
  if (path !== null && SOURCE_FOLDERS.includes(path[1] ?? "")) {
    const exists = [".", dirname(page.path)].some((folder) => existsSync(join(CHECKOUT, folder, span)));
    return exists ? undefined : `there is no ${span}`;
  }
  try {
    for (const words of commandsIn(span)) await checkCommand(words, { isMention: true });
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

export async function brokenReferences(page: Page, pages: readonly Page[]): Promise<string[]> {
  const found = [
    ...page.links.map(({ line, text }) => ({ line, problem: linkProblem(page, text, pages) })),
    ...(await Promise.all(
      page.spans.map(async ({ line, text }) => ({ line, problem: await spanProblem(page, text) })),
    )),
  ];
  return found.flatMap(({ line, problem }) => (problem === undefined ? [] : `${page.path}:${line}: ${problem}`));
}
