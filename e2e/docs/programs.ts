// Makes a module of each JavaScript and TypeScript block, and has the compiler check and translate them.

import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Child } from "../support/child.ts";
import { CHECKOUT } from "./pages.ts";
import type { PagePlan, Step } from "./plan.ts";

export interface Program {
  /** With the ending `.mts` or `.mjs`. */
  readonly file: string;
  readonly source: string;
}

export interface Compiled {
  readonly javascript: string;
  readonly problems: readonly string[];
}

const COMPILER_OPTIONS = {
  target: "es2023",
  lib: ["es2023", "esnext.disposable"],
  module: "nodenext",
  types: ["node"],
  strict: true,
  allowJs: true,
  skipLibCheck: true,
  rootDir: ".",
  outDir: "out",
};

const withoutProse = (code: string): string => code.replace(/"[^"\n]*"|\/\/.*/g, '""');
const uses = (code: string, name: string): boolean => new RegExp(`(?<![\\w$]|[^.]\\.)${name}\\b(?!:)`).test(code);
const declares = (code: string, name: string): boolean =>
  new RegExp(
    `^(const|let|class|(async )?function|import|(await )?using) (type )?([{[][^=;]*?)?\\b${name}\\b`,
    "m",
  ).test(code);

/** A fragment gets the declarations that it lacks, in the plan's order, and an end, since it closes none of them. */
export function sourceOf({ text, plan }: Step, { given = {} }: PagePlan): string {
  let code = [text, plan.append ?? ""].join("\n");
  let isFragment = false;
  for (const [name, declaration] of Object.entries(given).toReversed()) {
    const bare = withoutProse(code);
    if (!uses(bare, name) || declares(bare, name)) continue;
    code = `${declaration}\n${code}`;
    isFragment = true;
  }
  return isFragment && plan.until === undefined ? `${code}\nprocess.exit();\n` : code;
}

/** TypeScript is checked whole, and JavaScript for its syntax. `folder` must be able to import the packages. */
export async function compile(folder: string, programs: readonly Program[]): Promise<Map<string, Compiled>> {
  await mkdir(folder, { recursive: true });
  const compiled = new Map<string, Compiled>();
  for (const { file, source } of programs) await writeFile(join(folder, file), source);
  const project = { compilerOptions: COMPILER_OPTIONS, files: programs.map(({ file }) => file) };
  await writeFile(join(folder, "tsconfig.json"), JSON.stringify(project));
  const compiler = new Child(join(CHECKOUT, "node_modules/.bin/tsc"), ["--pretty", "false"], { cwd: folder });
  const { code } = await compiler.exited;
  const reports = compiler.output.split(/\n(?! )/).filter(Boolean);
  const isAboutProgram = (report: string) => programs.some(({ file }) => report.startsWith(`${file}(`));
  if (code !== 0 && (reports.length === 0 || !reports.every(isAboutProgram))) {
    throw new Error(`The compiler failed:\n${compiler.output}`);
  }
  for (const { file } of programs) {
    compiled.set(file, {
      javascript: await readFile(join(folder, "out", file.replace(/\.mts$/, ".mjs")), "utf8"),
      problems: reports.filter((report) => report.startsWith(`${file}(`)),
    });
  }
  return compiled;
}
