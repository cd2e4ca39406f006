// The tables of docs/reference/settings.md.

import { z } from "zod";
import { fieldNameOf } from "../../../crds/settings.ts";
import { durationText, sizeText } from "../../../crds/units.ts";
import * as model from "../../../model/settings/index.ts";
import type { IntegerSetting, Setting, Settings } from "../../../model/settings/index.ts";
import { groupRequest, permissions, routeRequest, userRequest, webhookRequest } from "../../../model/shapes.ts";
import { cell, code, type Tables } from "./tables.ts";

export interface Row {
  readonly api: string;
  /** Below `spec`. */
  readonly manifest: readonly string[];
  readonly flags: readonly string[];
  readonly default: string;
  readonly values: string;
  readonly description: string;
  readonly appliesTo?: string;
}

/** The flags that the command line declares itself, since they do not map to one value. */
const OWN_FLAGS: Readonly<Record<string, string>> = {
  headerFilter: "--filter",
  rateLimit: "--rate",
  paused: "--paused",
};

const TEXT_VALUES: Record<model.TextSetting["format"], string> = {
  stationName: "A station name",
  stationPattern: "A station name or pattern",
  expression: "A CEL expression",
  topicName: "A topic name",
  schemaName: "A schema name",
  subject: "A NATS subject",
  subjectTemplate: "A subject template",
  userPattern: "A user name or pattern",
  headerName: "A header name",
  headerPattern: "A pattern",
};

function amountOf({ unit }: IntegerSetting, value: number): string {
  return String(unit && value > 0 ? (unit === "ms" ? durationText : sizeText)(value) : value);
}

function valuesOf(setting: Setting): string {
  switch (setting.kind) {
    case "integer": {
      const { choices, unit, min = 0, max } = setting;
      if (choices) return choices.map(code).join(", ");
      const from = amountOf(setting, min);
      if (max !== undefined) return `${from} to ${amountOf(setting, max)}`;
      return unit ? `${unit === "ms" ? "A duration" : "A size"}${min > 0 ? ` from ${from}` : ""}` : `${from} or more`;
    }
    case "switch":
      return "`true`, `false`";
    case "choice":
      return setting.choices.map(code).join(", ");
    case "text":
      return TEXT_VALUES[setting.format];
    case "list":
      return `Up to ${setting.max} items${model.isCompound(setting.item) ? "" : `. Each: ${valuesOf(setting.item)}`}`;
    case "section":
    case "record":
      return "";
  }
}

function textOf(setting: Setting, value: unknown): string {
  if (setting.kind === "list") return (value as unknown[]).map((item) => textOf(setting.item, item)).join(",");
  return setting.kind === "integer" ? amountOf(setting, value as number) : String(value);
}

function defaultOf(setting: Setting, initial: unknown): string {
  if (model.isCompound(setting)) return "";
  const value = initial ?? setting.default;
  if (value === undefined) return "See description";
  const text = textOf(setting, value);
  if (!setting.off) return text === "" ? "None" : code(text);
  return text === "" ? setting.off.replace(/^./, (first) => first.toUpperCase()) : `${code(text)} (${setting.off})`;
}

/** `initial` has what a new object gets where that is not the table's default, which describes objects that lack the setting. */
function rowsOf(table: Settings, initial: object = {}, api = "", manifest = api): Row[] {
  return Object.entries(table)
    .flatMap(([key, setting]) => {
      const flag = setting.flag?.[0].split(" ")[0] ?? OWN_FLAGS[key];
      const [path, field] = [api + key, manifest + fieldNameOf(key)];
      const row = {
        api: path,
        manifest: [field],
        flags: flag ? [flag] : [],
        default: defaultOf(setting, model.fieldOf(initial, key)),
        values: valuesOf(setting),
        description: setting.description ?? "",
      };
      const [inner, suffix] = setting.kind === "list" ? [setting.item, "[]."] : [setting, "."];
      return [row, ...(model.isCompound(inner) ? rowsOf(inner.fields, {}, path + suffix, field + suffix) : [])];
    })
    .map((row) => (row.api.includes("[]") ? { ...row, default: "Required" } : row));
}

function descriptionOf(shape: z.ZodType): string {
  return shape.description ?? (shape instanceof z.ZodOptional ? descriptionOf(shape.unwrap() as z.ZodType) : "");
}

/** For a field of a request that is in no table of settings. */
function fieldRow(api: string, shape: z.ZodType, manifest: string[], flags: string[], fallback: string): Row {
  return { api, manifest, flags, default: fallback, values: "", description: descriptionOf(shape) };
}

const START_FLAGS = ["--from-sequence", "--from-time"];

function endpointRows(prefix = ""): Row[] {
  const { url, secret, headers } = webhookRequest.shape;
  return [
    fieldRow(`${prefix}url`, url, [`${prefix}url`, `${prefix}urlSecret`], ["--url", "--url-file"], "Required"),
    fieldRow(`${prefix}secret`, secret, [`${prefix}signingSecret`], ["--secret-file"], "Required in the API"),
    fieldRow(`${prefix}headers`, headers, [`${prefix}headers`], ["--headers-file"], "None"),
  ];
}

function groupRows(): Row[] {
  const start = fieldRow(
    "start",
    groupRequest.shape.start,
    ["start", "startTime"],
    [...START_FLAGS, "--last"],
    "The oldest message",
  );
  const rows = [...rowsOf(model.GROUP_SETTINGS, { sharedWith: [] }), ...rowsOf(model.GROUP_POLICY, {}, "policy.", "")];
  const appliesTo = ({ api }: Row) =>
    api === "sharedWith" ? "The whole group" : "The whole group, unless it is a Kafka group";
  return [{ ...start, appliesTo: "A new group only" }, ...rows.map((row) => ({ ...row, appliesTo: appliesTo(row) }))];
}

function userRows(): Row[] {
  const { type, passwordOverlapMs } = userRequest.shape;
  return [
    { ...fieldRow("type", type, ["type"], ["--type"], code("application")), values: type.options.map(code).join(", ") },
    ...Object.entries(permissions.shape).map(([list, shape]) => ({
      ...fieldRow(`permissions.${list}`, shape, [`permissions.${list}`], [`--${list}`], "None"),
      values: `Up to ${model.PATTERNS_MAX} station names or patterns`,
    })),
    {
      ...fieldRow("passwordOverlapMs", passwordOverlapMs, ["passwordOverlap"], ["--overlap"], "None"),
      values: `0 to ${durationText(model.PASSWORD_OVERLAP_MS_MAX)}`,
    },
  ];
}

/** Each table with the kind of manifest and the command that it describes. */
export const SETTING_TABLES: Record<string, { kind: string; command: string; rows: readonly Row[] }> = {
  stations: {
    kind: "Station",
    command: "station",
    rows: rowsOf(model.STATION_SETTINGS, { maxMessageSize: model.MESSAGE_SIZE.initial }),
  },
  groups: { kind: "ConsumerGroup", command: "group", rows: groupRows() },
  webhooks: {
    kind: "Webhook",
    command: "webhook",
    rows: [
      fieldRow("station", webhookRequest.shape.station, ["station"], [], "Required"),
      ...endpointRows(),
      fieldRow("start", webhookRequest.shape.start, ["start"], START_FLAGS, "The next message"),
      ...rowsOf(model.WEBHOOK_SETTINGS, {}, "settings.", ""),
    ],
  },
  routes: {
    kind: "Route",
    command: "route",
    rows: [
      fieldRow("station", routeRequest.shape.station, ["station"], [], "Required"),
      fieldRow("owner", routeRequest.shape.owner, ["owner"], ["--owner"], "The caller"),
      fieldRow("start", routeRequest.shape.start, ["start"], START_FLAGS, "The next message"),
      ...rowsOf(model.ROUTE_SETTINGS, {}, "settings.", "").map((row) =>
        row.api === "settings.to" ? { ...row, default: "Required" } : row,
      ),
    ],
  },
  functions: {
    kind: "Route",
    command: "route",
    rows: [...endpointRows("function."), ...rowsOf(model.FUNCTION_SETTINGS, {}, "function.settings.", "function.")],
  },
  users: { kind: "User", command: "user", rows: userRows() },
  quotas: { kind: "User", command: "user", rows: rowsOf(model.USER_QUOTAS, model.DEFAULT_QUOTAS, "quotas.") },
  teams: {
    kind: "BrokerCluster",
    command: "",
    rows: rowsOf(model.TEAM_QUOTAS, {}, "quotas.", "teams[].quotas."),
  },
};

export function settingTables(): Tables {
  const head = ["API", "Manifest", "Flag", "Default", "Values", "Applies to", "Description"];
  const cellsOf = (row: Row): string[] => [
    code(row.api),
    row.manifest.map(code).join(", "),
    row.flags.map(code).join(", "),
    row.default,
    row.values,
    row.appliesTo ?? "",
    // A closing sentence about the default is for texts that have no column for it.
    cell(row.default === "See description" ? row.description : row.description.replace(/ Default: [^.]*\.$/, "")),
  ];
  return Object.fromEntries(
    Object.entries(SETTING_TABLES).map(([name, { rows }]) => [name, [head, ...rows.map(cellsOf)]]),
  );
}
