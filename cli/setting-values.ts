// The settings that the flags of setting-flags.ts ask for, and the way back to text.

import { durationText, sizeText } from "../crds/units.ts";
import { type Changes, defaultOf, fieldOf, mapSettings, type Setting, type Settings } from "../model/settings/index.ts";
import { optionOf } from "./setting-flags.ts";
import { parseDuration, parseSize } from "./values.ts";

function valueOf(setting: Setting, flag: string, given: unknown): unknown {
  if (setting.kind === "switch") return given === "true";
  if (setting.kind === "list") return (given as string[]).map((item) => valueOf(setting.item, flag, item));
  if (setting.kind !== "integer" || !setting.unit) return given;
  return (setting.unit === "ms" ? parseDuration : parseSize)(flag, given as string);
}

/**
 * It has only what the flags give. The broker takes a section as a whole, so what no flag names in one comes from `before`.
 * A record is the caller's to read, since its fields depend on each other.
 */
export function changesOf<Table extends Settings>(table: Table, flags: object, before?: object): Changes<Table> {
  return mapSettings(table, (setting, key) => {
    if (setting.kind === "section") {
      const changes = changesOf(setting.fields, flags);
      return Object.keys(changes).length === 0 ? undefined : { ...(fieldOf(before, key) as object), ...changes };
    }
    const option = optionOf(setting);
    const given = option && fieldOf(flags, option.attributeName());
    return given === undefined ? undefined : valueOf(setting, `--${option?.name()}`, given);
  }) as Changes<Table>;
}

function textOf(setting: Setting, value: unknown): string {
  if (setting.kind === "list") return (value as unknown[]).map((item) => textOf(setting.item, item)).join(", ");
  if (setting.kind !== "integer" || !setting.unit) return String(value);
  return String((setting.unit === "ms" ? durationText : sizeText)(value as number));
}

/** For `printFields`: `orderBy` is "Order by". One that has no flag is "", for the caller to fill in. */
export function fieldsOf(table: Settings, values: object): Record<string, string> {
  const titleOf = (key: string): string =>
    key.charAt(0).toUpperCase() + key.slice(1).replace(/Ms$/, "").replace(/[A-Z]/g, " $&").toLowerCase();
  const shown = (setting: Setting, key: string): string =>
    setting.flag ? textOf(setting, fieldOf(values, key) ?? defaultOf(setting)) : "";
  return mapSettings(table, shown, titleOf) as Record<string, string>;
}
