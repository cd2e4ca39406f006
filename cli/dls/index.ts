// `railhead dls`: a station's dead letters.

import { type Command, Option } from "commander";
import { clientCommand, lazily } from "../connect.ts";
import { examples, parseLargeNumber, parsePositiveNumber, yesOption } from "../options.ts";
import { EXIT_BAD_NEWS } from "../output/output.ts";

const show = () => import("./show.ts");
const change = () => import("./change.ts");

const collectIds = (text: string, earlier: readonly number[] = []): number[] => [...earlier, parseLargeNumber(text)];

const RESEND_HELP = `
A dead letter stays listed until the groups that failed it acknowledge it. A schema violation was never stored in the
station, so it cannot be resent. Exits with ${EXIT_BAD_NEWS} if a dead letter given by id is not resent.
${examples("railhead dls resend orders 4294967297 4294967298", "railhead dls resend orders --all --group billing --reason timeout")}`;

function addFilter(command: Command): Command {
  return command
    .option("-g, --group <name>", "only this group's failures")
    .option("--reason <text>", "only failures whose reason contains this text, ignoring case")
    .option("--from-time <time>", "only failures at or after this time, or this long ago")
    .option("--to-time <time>", "only failures at or before this time, or this long ago");
}

export function registerDeadLetters(program: Command): void {
  const dls = program.command("dls").description("manage a station's dead-letter queue (DLQ)");
  const changing = (name: string, description: string): Command =>
    addFilter(clientCommand(dls, `${name} <station>`, description))
      .argument("[id...]", "the dead letters' ids", collectIds)
      .option("--all", "all of the station's dead letters that match the other options")
      .addOption(yesOption());

  addFilter(clientCommand(dls, "count <station>", "count a station's dead letters by reason and by group"))
    .addHelpText("after", examples("railhead dls count orders --from-time 1h"))
    .action(lazily(async () => (await import("./matching.ts")).count));
  addFilter(clientCommand(dls, "list [station]", "list a station's dead letters, or the stations that have any"))
    .addOption(
      new Option("--sort <order>", "the sort order (default: by id)")
        .choices(["oldest", "newest", "reason", "group"])
        .conflicts("after"),
    )
    .option("--after <id>", "only dead letters with a higher id", parseLargeNumber, 0)
    .option("-n, --limit <n>", "the maximum number to show; 0 for all", parseLargeNumber, 100)
    .addHelpText("after", examples("railhead dls list", "railhead dls list orders --group billing --limit 0 -o json"))
    .action(lazily(async () => (await show()).list));
  clientCommand(dls, "show <station>", "show a dead letter's history and message", ["text", "json", "raw"])
    .argument("<id>", "the dead letter's id", parsePositiveNumber)
    .addHelpText(
      "after",
      examples("railhead dls show orders 4294967297", "railhead dls show orders 4294967297 -o raw > payload"),
    )
    .action(lazily(async () => (await show()).show));
  changing("resend", "redeliver dead letters to the groups that failed them")
    .addHelpText("after", RESEND_HELP)
    .action(lazily(async () => (await change()).resend));
  changing("drop", "delete dead letters permanently")
    .addHelpText(
      "after",
      `\nA dead letter that is being resent is kept. Exits with ${EXIT_BAD_NEWS} if a dead letter given by id is not dropped.`,
    )
    .addHelpText("after", examples("railhead dls drop orders 4294967297", "railhead dls drop orders --all --yes"))
    .action(lazily(async () => (await change()).drop));
}
