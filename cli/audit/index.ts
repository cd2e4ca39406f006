import { Option, type Command } from "commander";
import { clientCommand, lazily } from "../connect.ts";
import { examples, parseLargeNumber } from "../options.ts";

const KINDS = ["station", "group", "deadLetters", "schema", "user", "team", "webhook", "route", "broker"];

export function registerAudit(program: Command): void {
  clientCommand(program, "audit [name]", "show the audit log, newest first")
    .addOption(new Option("--kind <kind>", "only changes to this kind of object").choices(KINDS))
    .option("--by <user>", "only this user's changes")
    .option("--text <words>", "only changes that contain all of these words, in any field")
    .option("--since <time>", "only changes since this time, or this long ago")
    .option("-n, --limit <n>", "the maximum number to show; 0 for all", parseLargeNumber, 50)
    .addHelpText(
      "after",
      "\nThe name selects a station, schema or user. A station includes its groups and dead letters.",
    )
    .addHelpText("after", examples("railhead audit orders --since 2h", "railhead audit --by alice --limit 0 -o json"))
    .action(lazily(async () => (await import("./list.ts")).list));
}
