// `railhead route`. A function's flags are those of a webhook.

import type { Command } from "commander";
import { FUNCTION_SETTINGS, PREVIEW_MESSAGES, ROUTE_EXPRESSIONS, ROUTE_SETTINGS } from "../../model/settings/index.ts";
import { clientCommand, lazily } from "../connect.ts";
import { addAlternatives, examples, parsePositiveNumber, yesOption } from "../options.ts";
import { EXIT_BAD_NEWS } from "../output/output.ts";
import { addSettingFlags } from "../setting-flags.ts";
import { addEndpointOptions, secretOption, startOptions } from "../webhook/index.ts";

const show = () => import("./show.ts");
const change = () => import("./change.ts");

const CREATE_HELP = `
The route starts at the next message, unless an option sets the start. Expressions are CEL, with the variables payload, text,
raw, headers, key, subject, tombstone, station, partition, sequence and time. With --url, a function at that URL decides
what is written. Without --secret-file, the function's signing secret is generated and printed once.
${examples(
  "railhead route create large orders --to large-orders --filter 'payload.total > 100'",
  `railhead route create regions orders --to 'orders-*' --select-station '"orders-" + payload.region'`,
  "railhead route create enrich orders --to enriched --url http://enrich.shop.svc:8080/",
)}`;

const PREVIEW_HELP = `
If a station is given, the route need not exist. Options are not saved and no message is stored, but the route's
function is called.
${examples("railhead route preview large", "railhead route preview new orders --to large-orders --filter 'payload.total > 500'")}`;

function addSettings(command: Command): Command {
  addSettingFlags(command, { to: ROUTE_SETTINGS.to, ...ROUTE_EXPRESSIONS });
  command.option("--owner <user>", "the user whose permissions the route runs with (default for a new route: you)");
  return addSettingFlags(addEndpointOptions(command).addOption(secretOption()), FUNCTION_SETTINGS);
}

export function registerRoute(program: Command): void {
  const route = program
    .command("route")
    .description("manage routes, which filter, transform and forward messages between stations");

  clientCommand(route, "list", "list routes and their state")
    .addHelpText("after", examples("railhead route list"))
    .action(lazily(async () => (await show()).list));
  clientCommand(route, "show <name>", "show the settings, backlog and last failure")
    .addHelpText(
      "after",
      `\nExits with ${EXIT_BAD_NEWS} if the route is blocked, or a partition has no leader to run it.`,
    )
    .addHelpText("after", examples("railhead route show large"))
    .action(lazily(async () => (await show()).show));
  addAlternatives(addSettings(clientCommand(route, "create <name> <station>", "create a route")), startOptions())
    .option("--paused", "create the route paused")
    .addHelpText("after", CREATE_HELP)
    .action(lazily(async () => (await change()).create));
  addSettings(clientCommand(route, "preview <name> [station]", "show what a route would do with the latest messages"))
    .option(
      "--limit <n>",
      `the number of messages, up to ${PREVIEW_MESSAGES.max}`,
      parsePositiveNumber,
      PREVIEW_MESSAGES.default,
    )
    .addHelpText("after", PREVIEW_HELP)
    .action(lazily(async () => (await show()).preview));
  addSettings(
    clientCommand(route, "update <name>", "change a route or rotate its function's secret, keeping its position"),
  )
    .option("--remove-function", "remove the route's function")
    .addHelpText("after", "\nAn empty expression removes that expression.")
    .addHelpText("after", examples("railhead route update large --filter 'payload.total > 500'"))
    .action(lazily(async () => (await change()).update));
  clientCommand(route, "pause <name>", "pause a route; its messages wait in the station")
    .addHelpText("after", examples("railhead route pause large"))
    .action(lazily(async () => (await change()).pause));
  clientCommand(route, "resume <name>", "resume from the paused position")
    .addHelpText("after", examples("railhead route resume large"))
    .action(lazily(async () => (await change()).resume));
  clientCommand(route, "delete <name>", "delete a route, its position and its dead letters")
    .addOption(yesOption())
    .addHelpText("after", examples("railhead route delete large"))
    .action(lazily(async () => (await change()).remove));
}
