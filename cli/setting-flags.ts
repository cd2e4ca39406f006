// The flags of the settings in model/settings. setting-values.ts reads what they were given.

import { type Command, Option } from "commander";
import { isCompound, type Setting, type Settings } from "../model/settings/index.ts";
import { collectList, parseLargeNumber, parsePositiveNumber } from "./options.ts";

/** Undefined if the setting has no flag. */
export function optionOf(setting: Setting): Option | undefined {
  if (!setting.flag) return undefined;
  const [flags, help] = setting.flag;
  if (setting.kind === "switch")
    return new Option(`${flags} [true|false]`, help).choices(["true", "false"]).preset("true");
  const option = new Option(flags, help);
  if (setting.kind === "choice") return option.choices(setting.choices);
  if (setting.kind === "list") return option.argParser(collectList);
  if (setting.kind !== "integer" || setting.unit) return option;
  return option.argParser(setting.min === 1 ? parsePositiveNumber : parseLargeNumber);
}

export function addSettingFlags(command: Command, table: Settings, { showsDefaults = false } = {}): Command {
  for (const setting of Object.values(table)) {
    const option = optionOf(setting);
    if (showsDefaults && setting.kind === "integer")
      option?.default(setting.unit === "ms" ? `${(setting.default ?? 0) / 1000}s` : setting.default);
    if (option) command.addOption(option);
    if (isCompound(setting)) addSettingFlags(command, setting.fields);
  }
  return command;
}
