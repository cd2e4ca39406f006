// Writes docs/reference/cli.md from the definitions of the commands, from its marker on. The text before is the page's own.

import { Command, type Option } from "commander";
import { addConnectionOptions } from "../../cli/connect.ts";
import { createProgram } from "../../cli/program.ts";

const MARKER = "<!-- Generated from here on by `npm run generate:docs`. Edit the definitions in cli/. -->";
const CONNECTION = addConnectionOptions(new Command()).options;
/** Their options are in the configuration reference. */
const BROKER_COMMANDS = new Set(["dev", "serve"]);
/** This many options that an earlier command has too are named, and not described again. */
const SHARED_MIN = 4;

const code = (text: unknown): string => `\`${String(text)}\``;
const pathOf = (command: Command): string =>
  command.parent?.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name();
const linkTo = (command: Command): string => `[${code(pathOf(command))}](#${pathOf(command).replaceAll(" ", "-")})`;
const isConnection = ({ flags }: Option): boolean => CONNECTION.some((one) => one.flags === flags);
const isSame = (a: Option, b: Option): boolean => a.flags === b.flags && a.description === b.description;

/** Help text as Markdown: options, variables, addresses and wildcards become code. */
function prose(text: string): string {
  const literal = /`[^`]+`|(?<![\w-])(?:--[a-z][\w-]*|-o \w+|[A-Z]*_[A-Z_]+|\w+:\/\/[^\s,)]*[^\s,.)]|[*>]|"")/g;
  return text.replace(literal, (found) => (found.startsWith("`") ? found : code(found))).replaceAll(/\s*\n\s*/g, " ");
}

const sentence = (text: string): string => `${prose(text.replace(/^[a-z]/, (letter) => letter.toUpperCase()))}.`;

function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  return rows.length === 0 ? "" : [head, head.map(() => "-"), ...rows].map(line).join("\n");
}

const valuesOf = (choices: readonly string[] | undefined): string =>
  choices && choices.join() !== "true,false" ? ` Values: ${choices.map(code).join(", ")}.` : "";

function optionRow({
  flags,
  description,
  argChoices,
  defaultValue,
  defaultValueDescription,
  envVar,
  mandatory,
}: Option) {
  const fallback: unknown = defaultValueDescription ?? defaultValue;
  const notes = [
    sentence(description),
    valuesOf(argChoices),
    fallback === undefined ? "" : ` Default: ${code(fallback)}.`,
    mandatory ? " Required." : "",
    envVar ? ` Variable: ${code(envVar)}.` : "",
  ];
  return [code(flags.replace(/<(.*)>/, (_all, name: string) => name.toUpperCase())), notes.join("")];
}

/** What `--help` prints after the options, without the examples. */
function notesOf(command: Command): string[] {
  let text = "";
  // Commander keeps that text only in a listener.
  (command as unknown as NodeJS.EventEmitter).emit("afterHelp", { command, write: (part: string) => (text += part) });
  return text.split(/^Examples?:/m, 1).flatMap((notes) => notes.split("\n\n").map((one) => prose(one.trim())));
}

function ownOptions({ options }: Command): Option[] {
  const isUsual = ({ long, argChoices }: Option) => long === "--output" && argChoices?.join() === "table,json";
  return options.filter((option) => !isConnection(option) && !isUsual(option));
}

function sectionOf(command: Command, earlier: readonly Command[]): string[] {
  const heading = `${command.parent?.parent ? "###" : "##"} ${pathOf(command)}`;
  const isRunnable = command.commands.length === 0 || command.options.length > 0;
  const summary = sentence(command.description());
  if (!isRunnable) return [heading, summary];
  if (BROKER_COMMANDS.has(pathOf(command)))
    return [heading, `${summary} The [configuration reference](configuration.md) lists the options.`];
  const nameOf = (argument: Command["registeredArguments"][number]) =>
    `${argument.name().toUpperCase()}${argument.variadic ? "..." : ""}`;
  const { registeredArguments: given } = command;
  const usage = ["railhead", pathOf(command), ...given.map((one) => (one.required ? nameOf(one) : `[${nameOf(one)}]`))];
  const aliases = command.aliases().map((alias) => ` Alias: ${code(alias)}.`);
  const options = ownOptions(command);
  const sharedWith = (other: Command) => options.filter((one) => ownOptions(other).some((two) => isSame(one, two)));
  const [model] = earlier.toSorted((a, b) => sharedWith(b).length - sharedWith(a).length);
  const shared = model && sharedWith(model).length >= SHARED_MIN ? sharedWith(model) : [];
  const rows = [
    ...given
      .filter(({ description }) => description)
      .map((one) => [code(nameOf(one)), sentence(one.description) + valuesOf(one.argChoices)]),
    ...options.filter((option) => !shared.includes(option)).map(optionRow),
  ];
  const names = shared.map(({ long }) => code(long)).join(", ");
  return [
    heading,
    code(usage.join(" ")),
    [summary, ...aliases].join(""),
    ...notesOf(command),
    table(["Option", "Description"], rows),
    model && shared.length > 0 ? `As in ${linkTo(model)}: ${names}.` : "",
  ];
}

export function withCurrentCommands(page: string): string {
  if (!page.includes(MARKER)) throw new Error(`The page lacks the line ${MARKER}`);
  const { commands: top } = createProgram();
  const all = top.flatMap((command) => [command, ...command.commands]);
  const index = [...new Set(top.map((command) => command.helpGroup()))].map((group) => [
    group.replace(/:$/, ""),
    top.flatMap((command) => (command.helpGroup() === group ? linkTo(command) : [])).join(", "),
  ]);
  const parts = [
    page.slice(0, page.indexOf(MARKER) + MARKER.length),
    table(["Option", "Description"], CONNECTION.map(optionRow)),
    "## Commands",
    table(["Task", "Commands"], index),
    ...all.flatMap((command, place) => sectionOf(command, all.slice(0, place))),
  ];
  return `${parts.filter(Boolean).join("\n\n")}\n`;
}
