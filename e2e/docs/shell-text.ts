// Reads the text of a shell block: its commands as words, and the output that it shows.

import type { Block } from "./pages.ts";

const HERE_DOCUMENT = /<<-?\s*['"]?(\w+)['"]?(.*)\n[^]*?^\1$/gm;
const TOKEN =
  /#.*|\d?[<>]+&?[ ]*[^\s;|&()]+|\$\(|[\n;|&()]|(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|\$(?!\()|[^\s;|&()<>'"\\$])+/g;
const QUOTED = /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)/g;

const unquoted = (word: string): string =>
  word.replace(QUOTED, (_all, single, double, escaped) => single ?? double?.replace(/\\(["\\$])/g, "$1") ?? escaped);

/** Each simple command, without quotes, comments, redirections and leading assignments. Nothing is expanded. */
export function commandsIn(script: string): string[][] {
  const commands: string[][] = [[]];
  for (const [token] of script.replaceAll("\\\n", " ").replace(HERE_DOCUMENT, "$2").matchAll(TOKEN)) {
    const words = commands.at(-1) ?? [];
    if (/^([\n;|&()]|\$\()$/.test(token)) commands.push([]);
    else if (/^(#|\d?[<>])/.test(token) || (words.length === 0 && /^(\w+=|(do|then|else)$)/.test(token))) continue;
    else words.push(unquoted(token));
  }
  return commands.filter((words) => words.length > 0);
}

/**
 * In a `console` block commands begin with `$ `, and the rest is output. In other blocks, output is a comment that has
 * a line of its own directly below a command. A comment at the top or after an empty line is only a remark.
 */
export function scriptOf({ block, text }: { block: Block; text: string }): { script: string; shown: string[] } {
  const script: string[] = [];
  const shown: string[] = [];
  let isBelowCommand = false;
  for (const line of text.split("\n")) {
    if (block.language === "console") {
      if (line.startsWith("$ ") || script.at(-1)?.endsWith("\\")) script.push(line.replace(/^\$ /, ""));
      else shown.push(line);
    } else if (line.startsWith("# ")) {
      if (isBelowCommand) shown.push(line.slice(2));
    } else {
      script.push(line);
      isBelowCommand = line !== "";
    }
  }
  return { script: script.join("\n"), shown };
}

/** The first shown line that is not a line of the output, in this order. `…` stands for any text. */
export function firstMissing(shown: readonly string[], output: string): string | undefined {
  const squeezed = (line: string) => line.trim().replace(/\s+/g, " ");
  let rest = output.split("\n").map(squeezed).join("\n");
  for (const line of shown.map(squeezed).filter((each) => each !== "" && each !== "…")) {
    const pattern = line.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&").replaceAll("…", ".*");
    // curl ends its output with no line break, so what follows a JSON value may share its line.
    const match = new RegExp(`(?<=^|\\})${pattern}(?:$|(?<=\\}))`, "m").exec(rest);
    if (match === null) return line;
    rest = rest.slice(match.index + match[0].length);
  }
  return undefined;
}
