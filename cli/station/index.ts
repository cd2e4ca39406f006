// `railhead station`.

import type { Command } from "commander";
import { STATION_SETTINGS } from "../../model/settings/index.ts";
import { clientCommand, lazily } from "../connect.ts";
import { registerBrowsing } from "../messages/index.ts";
import { examples, parsePositiveNumber, partitionOption, yesOption } from "../options.ts";
import { addSettingFlags } from "../setting-flags.ts";

const show = () => import("./show.ts");
const change = () => import("./change.ts");

function addSettingsOptions(command: Command): Command {
  return addSettingFlags(command.optionsGroup("Settings (0 turns a limit off):"), STATION_SETTINGS).optionsGroup(
    "Options:",
  );
}

export function registerStation(program: Command): void {
  const station = program.command("station").description("manage stations, and inspect their messages");

  clientCommand(station, "list", "list stations with their size, lag and dead letters")
    .addHelpText("after", examples("railhead station list -o json | jq -r '.[].name'"))
    .action(lazily(async () => (await show()).list));
  clientCommand(station, "show <station>", "show a station's settings, partitions, replica lag and groups")
    .addHelpText("after", examples("railhead station show orders"))
    .action(lazily(async () => (await show()).show));
  clientCommand(station, "clients <station>", "list a station's producers and consumers")
    .addHelpText("after", examples("railhead station clients orders"))
    .action(lazily(async () => (await show()).clients));
  registerBrowsing(station);
  addSettingsOptions(clientCommand(station, "create <station>", "create a station"))
    .addHelpText("after", examples("railhead station create orders --partitions 3 --max-age 7d --tiering"))
    .action(lazily(async () => (await change()).create));
  addSettingsOptions(clientCommand(station, "edit <station>", "change the given settings of a station"))
    .addOption(yesOption())
    .addHelpText("after", "\nAsks for confirmation if the change may delete stored messages or dead letters.")
    .addHelpText("after", examples("railhead station edit orders --max-age 30d --max-bytes 0"))
    .action(lazily(async () => (await change()).edit));
  clientCommand(station, "purge <station>", "delete a station's messages, keeping its groups and dead letters")
    .addOption(partitionOption("only this partition"))
    .option("--subject <pattern>", "only messages that match this subject, which may contain the wildcards * and >")
    .addOption(yesOption())
    .addHelpText(
      "after",
      examples(
        "railhead station purge orders --partition 2",
        "railhead station purge orders --subject 'orders.test.>'",
      ),
    )
    .action(lazily(async () => (await change()).purge));
  clientCommand(station, "delete-message <station>", "delete one message")
    .requiredOption("--sequence <n>", "the message's sequence", parsePositiveNumber)
    .addOption(partitionOption("the message's partition; required if the station has several"))
    .addOption(yesOption())
    .addHelpText("after", examples("railhead station delete-message orders --partition 2 --sequence 1042"))
    .action(lazily(async () => (await change()).deleteMessage));
  clientCommand(
    station,
    "delete <station>",
    "delete a station with its messages, groups, dead letters, webhooks and routes",
  )
    .addOption(yesOption())
    .addHelpText("after", examples("railhead station delete scratch --yes"))
    .action(lazily(async () => (await change()).remove));
}
