// `railhead group`.

import { Option, type Command } from "commander";
import { clientCommand, lazily } from "../connect.ts";
import { addAlternatives, examples, parsePositiveNumber, partitionOption, yesOption } from "../options.ts";
import { EXIT_BAD_NEWS } from "../output.ts";

const show = () => import("./show.ts");
const change = () => import("./change.ts");

const RESET_HELP = `
The group keeps its settings and its consumers. It is given every message from the new position on, acknowledged before
or not.
${examples(
  "railhead group reset orders billing --partition 2 --to-sequence 1043",
  "railhead group reset orders billing --to-time 2026-03-01T09:30:00Z",
  "railhead group reset orders billing --to-time 2h --yes",
)}`;

export function registerGroup(program: Command): void {
  const group = program.command("group").description("see why a consumer group is stuck, and reset or delete it");

  clientCommand(group, "list [station]", "show the groups of one station or all, with their lag")
    .addHelpText("after", examples("railhead group list", "railhead group list orders -o json"))
    .action(lazily(async () => (await show()).list));
  clientCommand(group, "show <station> <group>", "show its lag in each partition and, if it is stuck, why")
    .addHelpText("after", `\nExits with ${EXIT_BAD_NEWS} if the group is stuck.`)
    .addHelpText("after", examples("railhead group show orders billing"))
    .action(lazily(async () => (await show()).show));
  addAlternatives(clientCommand(group, "reset <station> <group>", "make it go on from another place"), [
    new Option("--to-sequence <n>", "this message is the next").argParser(parsePositiveNumber),
    new Option("--to-time <time>", "the first message since a time, or since so long ago"),
    new Option("--to-start", "the oldest message that is kept"),
    new Option("--to-end", "skip all that is stored"),
  ])
    .addOption(partitionOption("only in this partition"))
    .addOption(yesOption())
    .addHelpText("after", RESET_HELP)
    .action(lazily(async () => (await change()).reset));
  clientCommand(group, "delete <station> <group>", "delete it with its position")
    .addOption(yesOption())
    .addHelpText("after", examples("railhead group delete orders old-billing"))
    .action(lazily(async () => (await change()).remove));
}
