// Checks commands without running them: `railhead` by its real parser, and what `make` and `helm` are given.

import { CommanderError, type Command } from "commander";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { loadConfig, type Flags } from "../../broker/config.ts";
import { createProgram } from "../../cli/program.ts";
import { checkValues } from "./data.ts";
import { CHECKOUT } from "./pages.ts";

const RULES = readFileSync(join(CHECKOUT, "Makefile"), "utf8").match(/^[\w-]+( [\w-]+)*(?=:(?!=))/gm) ?? [];
const TARGETS = RULES.flatMap((rule) => rule.split(" "));
const SCRIPTS = Object.keys(JSON.parse(readFileSync(join(CHECKOUT, "package.json"), "utf8")).scripts);
const RAILHEAD = /(^|\/)(railhead|cli\/main\.js)$/;

/** Has the command and all below it parse, and do nothing else. */
function disarm(command: Command): Command {
  command.exitOverride().configureOutput({ writeOut: () => {}, writeErr: () => {} });
  if (command.commands.length > 0) command.commands.forEach(disarm);
  else if (!["dev", "serve"].includes(command.name())) command.action(() => {});
  else command.action((flags: Flags) => loadConfig(flags, { RAILHEAD_CLUSTER_SECRET: "given" }).then(() => {}));
  return command;
}

async function checkRailhead(args: string[]): Promise<void> {
  try {
    await disarm(createProgram()).parseAsync(args, { from: "user" });
  } catch (error) {
    if (error instanceof CommanderError && error.exitCode === 0) return;
    throw new Error(`railhead ${args.join(" ")}: ${(error as Error).message}`, { cause: error });
  }
}

/** For a mention in the text, which may leave arguments out or name them: only its commands and flags must exist. */
function checkMention(args: string[]): void {
  let command = createProgram();
  for (const word of args) {
    if (command.commands.length === 0 || !/^[a-z][a-z-]*$/.test(word)) break;
    const next = command.commands.find((each) => [each.name(), ...each.aliases()].includes(word));
    if (next === undefined) throw new Error(`${command.name()} has no command "${word}".`);
    command = next;
  }
  const flags = new Set(["--help", ...command.options.flatMap(({ long, short }) => [long, short])]);
  const unknown = args.flatMap((word) => /^\[?(--?[a-z][\w-]*)/.exec(word)?.[1] ?? []).find((flag) => !flags.has(flag));
  if (unknown !== undefined) throw new Error(`${command.name()} has no flag ${unknown}.`);
}

function checkHelmSettings(args: string[]): void {
  for (const setting of args.filter((_word, at) => args[at - 1] === "--set").flatMap((list) => list.split(","))) {
    const [path = "", value = ""] = setting.split("=");
    checkValues(path.split(".").reduceRight((inner, key) => ({ [key]: inner }), parse(value)));
  }
}

/** The arguments of `railhead`, also where it follows `node`, `npx` or the `--` of `kubectl exec`. */
function railheadArguments(words: string[]): string[] | undefined {
  const inner = words[0] === "kubectl" && words.includes("--") ? words.slice(words.indexOf("--") + 1) : words;
  const start = inner.findIndex((word) => !/^(node|npx|env|\w+=.*|--no.*)$/.test(word));
  return RAILHEAD.test(inner[start] ?? "") ? inner.slice(start + 1) : undefined;
}

export async function checkCommand(words: string[], { isMention = false } = {}): Promise<void> {
  const [program, ...args] = words;
  const ofRailhead = railheadArguments(words);
  if (ofRailhead !== undefined) return isMention ? checkMention(ofRailhead) : checkRailhead(ofRailhead);
  if (program === "helm") checkHelmSettings(args);
  if (program === "make") {
    const unknown = args.find((word) => /^[a-z][\w-]*$/.test(word) && !TARGETS.some((target) => target === word));
    if (unknown !== undefined) throw new Error(`The Makefile has no target "${unknown}".`);
  }
  if (program === "npm" && args[0] === "run" && !args.some((word) => SCRIPTS.includes(word))) {
    throw new Error(`package.json has no script for "${words.join(" ")}".`);
  }
}
