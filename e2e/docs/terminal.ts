// Runs the blocks of one page in order, in one folder, as a reader would in one terminal.

import { mkdir, mkdtemp, readFile, symlink, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Child, type Environment } from "../support/child.ts";
import type { Machine } from "./machine.ts";
import { CHECKOUT } from "./pages.ts";
import type { BlockPlan, PagePlan, Step } from "./plan.ts";
import { firstMissing, scriptOf } from "./shell-text.ts";

const TIMEOUT_MS = 90_000;
const KEPT_VARIABLES = ".variables";

// Any command that fails ends the script. Its variables are kept for the next one. The script leads a process group of
// its own, so that what it has started ends with it.
const WRAPPER = `
  set -m
  bash -aeo pipefail -c "trap 'env -0 >\\"$PWD/${KEPT_VARIABLES}\\"' EXIT; $1" </dev/null &
  set +m
  trap 'kill -KILL -- -$! 2>/dev/null' EXIT
  wait $!
`;

export class Terminal {
  readonly #machine: Machine;
  readonly #folder: string;
  readonly #children: Child[] = [];
  #env: Environment;
  #lastOutput = "";

  private constructor(machine: Machine, folder: string, env: Environment) {
    this.#machine = machine;
    this.#folder = folder;
    this.#env = env;
  }

  /** The folder has the checkout's `examples/` and `dist/`, and the cluster's `.railhead/`. */
  static async open(machine: Machine, plan: PagePlan, cluster?: { dataFolder: string; password: string }) {
    const folder = await mkdtemp(join(machine.home, "page-"));
    for (const name of ["examples", "dist"]) await symlink(join(CHECKOUT, name), join(folder, name));
    if (cluster !== undefined) await symlink(cluster.dataFolder, join(folder, ".railhead"));
    const terminal = new Terminal(machine, folder, { ...machine.env, RAILHEAD_PASSWORD: cluster?.password });
    for (const [name, content] of Object.entries(plan.files ?? {})) await terminal.#save(name, content);
    if (plan.setup !== undefined) await terminal.#shell(plan.setup);
    return terminal;
  }

  /** `javascript` is the translation of a program. */
  async run(step: Step, javascript?: string): Promise<void> {
    const { plan, kind, text } = step;
    if (plan.setup !== undefined) await this.#shell(plan.setup);
    let shown: string[] = [];
    if (plan.saveAs !== undefined) {
      await this.#save(plan.saveAs, javascript ?? `${text}\n`);
    } else if (kind === "output") {
      shown = text.split("\n");
    } else if (kind === "program") {
      await this.#save(`line-${step.block.line}.mjs`, javascript ?? "");
      this.#lastOutput = await this.#shell(`node line-${step.block.line}.mjs`, plan);
    } else {
      const parts = scriptOf(step);
      shown = parts.shown;
      this.#lastOutput = await this.#shell(parts.script, plan);
    }
    const missing =
      firstMissing(shown, this.#lastOutput) ?? (plan.prints?.test(this.#lastOutput) === false && plan.prints);
    if (missing) throw new Error(`It should print\n${missing}\nand printed\n${this.#lastOutput}`);
    if (plan.verify !== undefined) await this.#shell(plan.verify);
  }

  async close(): Promise<void> {
    await Promise.all(this.#children.map((child) => child.kill("SIGTERM")));
  }

  async #save(name: string, content: string): Promise<void> {
    await mkdir(dirname(join(this.#folder, name)), { recursive: true });
    await writeFile(join(this.#folder, name), content);
  }

  async #shell(script: string, { until, staysUp, exitCode = 0 }: BlockPlan = {}): Promise<string> {
    const child = new Child("bash", ["-c", WRAPPER, "bash", script], { cwd: this.#folder, env: this.#env });
    this.#children.push(child);
    try {
      if (until === undefined) await Promise.race([child.exited, sleep(TIMEOUT_MS, undefined, { ref: false })]);
      else await child.waitFor(`${until}`, () => until.test(child.output), { timeoutMs: TIMEOUT_MS });
    } finally {
      await this.#machine.checkStayedOnLoopback();
    }
    if (until === undefined) await this.#finish(child, script, exitCode);
    else if (!staysUp) await child.kill("SIGTERM");
    return child.output;
  }

  async #finish(child: Child, script: string, exitCode: number): Promise<void> {
    const ending = child.running ? "did not end" : `ended with ${(await child.exited).code}`;
    if (ending !== `ended with ${exitCode}`)
      throw new Error(`This ${ending}:\n${script}\n\nIt printed:\n${child.output}`);
    const kept = (await readFile(join(this.#folder, KEPT_VARIABLES), "utf8")).split("\0").filter(Boolean);
    const variables = kept.map((pair) => [pair.slice(0, pair.indexOf("=")), pair.slice(pair.indexOf("=") + 1)]);
    this.#env = { ...this.#machine.env, ...Object.fromEntries(variables) };
  }
}
