// The fields and facts of the settings in model/settings. A setting that has a `field` needs nothing more to be shown.

import type { VNode } from "preact";
import { defaultOf, fieldOf, type Setting, type Settings } from "../../model/settings/index.ts";
import { bytes, count, duration } from "../format.ts";
import type { Bind, Binding } from "../state/draft.ts";
import { Amount, Check, Select, SIZE_UNITS, TextField, TIME_UNITS } from "./fields.tsx";

interface Overrides {
  readonly min?: number;
  readonly placeholder?: string;
  readonly disabled?: boolean;
}

function SettingField({ setting, ...rest }: { setting: Setting } & Binding<unknown> & Overrides): VNode {
  const { label = "", hint, empty, choices = {} } = setting.field ?? {};
  const common = { label, hint, placeholder: empty, ...rest };
  const value = rest.value ?? defaultOf(setting);
  if (setting.kind === "switch") return <Check {...common} value={value as boolean} />;
  if (setting.kind === "choice")
    return <Select {...common} options={Object.entries(choices)} value={value as string} />;
  if (setting.kind !== "integer") return <TextField {...common} value={value as string} />;
  const units = Object.entries(setting.unit ? { ms: TIME_UNITS, bytes: SIZE_UNITS }[setting.unit] : {});
  // A unit is offered only if the setting can be ten times as much.
  const fitting = Object.fromEntries(units.filter(([, size]) => 10 * size <= (setting.max ?? Infinity)));
  return <Amount min={Math.min(setting.min ?? 0, 1)} {...common} units={fitting} value={value as number} />;
}

interface SettingFieldsProps<Draft> {
  readonly table: Settings;
  readonly bind: Bind<Draft>;
  readonly overrides?: { readonly [Key in keyof Draft]?: Overrides };
}

export function SettingFields<Draft>({ table, bind, overrides = {} }: SettingFieldsProps<Draft>): VNode {
  const fields = Object.entries(table).map(([name, setting]) => {
    const key = name as keyof Draft;
    return (
      setting.field && (
        <SettingField key={name} setting={setting} {...(bind(key) as Binding<unknown>)} {...overrides[key]} />
      )
    );
  });
  return <>{fields}</>;
}

function textOf(setting: Setting, value: unknown): string {
  const { empty, choices } = setting.field ?? {};
  if (setting.kind === "switch") return value ? "On" : "Off";
  if (setting.kind !== "integer") return choices?.[value as string] ?? ((value as string) || "None");
  if (value === 0 && empty) return empty;
  return (setting.unit ? { ms: duration, bytes }[setting.unit] : count)(value as number);
}

/** For `Facts`. */
export function settingFacts(table: Settings, values: object): [string, string][] {
  return Object.entries(table).flatMap(([key, setting]) =>
    setting.field ? [[setting.field.label, textOf(setting, fieldOf(values, key) ?? defaultOf(setting))]] : [],
  );
}
