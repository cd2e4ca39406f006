// Checks a request's settings against their table in model/settings.

import {
  defaultOf,
  EXPRESSION_LENGTH_MAX,
  fieldOf,
  GROUP_POLICY,
  HEADER_NAME,
  HEADER_NAME_LENGTH_MAX,
  HEADER_PATTERN_LENGTH_MAX,
  isCompound,
  mapSettings,
  type Changes,
  type Setting,
  type Settings,
  SUBJECT_BYTES_MAX,
  type TextSetting,
  USER_PATTERN,
  type Values,
} from "../../../model/settings/index.ts";
import type { GroupPolicy, PolicyChanges } from "../../../model/types.ts";
import { checkChoice, checkInteger } from "../../base/arguments.ts";
import { BrokerError } from "../../base/errors.ts";
import { isSubjectPattern } from "../../base/message/subjects.ts";
import { requireSatisfiable } from "./header-filter.ts";
import { parseName, parsePattern, quoted } from "./names.ts";
import { parseTopicName } from "./stations/topic-names.ts";

const invalid = (message: string): BrokerError => new BrokerError("InvalidArgument", message);

const FORMATS: Record<TextSetting["format"], (text: string) => string> = {
  stationName: (text) => parseName("station", text),
  stationPattern: parsePattern,
  // Whether it compiles is found out where expressions run.
  expression(text) {
    checkInteger("The length of an expression", text.length, 0, EXPRESSION_LENGTH_MAX);
    return text.trim();
  },
  topicName: parseTopicName,
  schemaName: (text) => parseName("schema", text),
  subject(text) {
    if (isSubjectPattern(text)) return text;
    const rule = 'Use tokens without spaces, separated by dots. ">" may only be the last token.';
    throw invalid(`${quoted(text)} is not a valid subject. ${rule}`);
  },
  // Whether it suits its source is for the station's rules to say.
  subjectTemplate(text) {
    checkInteger("The length of a subject transform", text.length, 1, SUBJECT_BYTES_MAX);
    return text;
  },
  userPattern(text) {
    if (USER_PATTERN.test(text.toLowerCase())) return text.toLowerCase();
    throw invalid(`${quoted(text)} is not a user's name, in which "*" may stand for any text.`);
  },
  headerName(text) {
    if (HEADER_NAME.test(text) && text.length <= HEADER_NAME_LENGTH_MAX) return text;
    const rule = `Use 1 to ${HEADER_NAME_LENGTH_MAX} ASCII characters, with no space or colon.`;
    throw invalid(`${quoted(text)} is not a valid header name. ${rule}`);
  },
  headerPattern(text) {
    checkInteger("The length of a header filter's pattern", text.length, 0, HEADER_PATTERN_LENGTH_MAX);
    if (text === text.trim() && !/[\r\n]/.test(text)) return text;
    // Such a filter would skip every message, for good.
    throw invalid(`No header can match ${quoted(text)}: a value has no line break, and no space at either end.`);
  },
};

function checkList(setting: Extract<Setting, { kind: "list" }>, items: unknown[]): unknown[] {
  if (setting.item === GROUP_POLICY.headerFilter.item)
    requireSatisfiable(items as GroupPolicy["headerFilter"][number][]);
  return items;
}

function parseValue(setting: Setting, value: unknown, path: string): unknown {
  const label = setting.label ?? path;
  switch (setting.kind) {
    case "integer":
      return setting.choices
        ? checkChoice(label, value as number, setting.choices)
        : checkInteger(label, value as number, setting.min ?? 0, setting.max);
    case "switch":
      return value;
    case "choice":
      return checkChoice(label, value as string, setting.choices);
    case "text":
      return value === setting.default ? value : FORMATS[setting.format](value as string);
    case "list":
      checkInteger(label, (value as unknown[]).length, 0, setting.max);
      return checkList(
        setting,
        (value as unknown[]).map((item) => parseValue(setting.item, item, path)),
      );
    case "section":
    case "record":
      return mapSettings(setting.fields, (field, key) => {
        const given = fieldOf(value, key) ?? (setting.kind === "section" ? defaultOf(field) : undefined);
        const parsed = parseValue(field, given, `${path}.${key}`);
        return field.omitsDefault && parsed === defaultOf(field) ? undefined : parsed;
      });
  }
}

/** The result has only the keys that the request gave, in the form in which they are stored. */
export function parseSettings<Table extends Settings>(table: Table, given: Changes<Table>): Partial<Values<Table>> {
  return mapSettings(table, (setting, key) => {
    const value = fieldOf(given, key);
    return value === undefined ? undefined : parseValue(setting, value, key);
  }) as Partial<Values<Table>>;
}

export const parsePolicy = (changes: PolicyChanges): Partial<GroupPolicy> => parseSettings(GROUP_POLICY, changes);

/** Puts back the defaults that a section does not store, so that a return to one of them shows as a change. */
export function withOmittedDefaults(table: Settings, values: object): object {
  const sections = mapSettings(table, (setting, key) => {
    const section = fieldOf(values, key);
    if (!isCompound(setting) || section === undefined) return undefined;
    return mapSettings(setting.fields, (field, name) => fieldOf(section, name) ?? defaultOf(field));
  });
  return { ...values, ...sections };
}
