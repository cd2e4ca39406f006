// Settings as a manifest writes them: the fields of a spec, the settings that a spec asks for, and the reverse.
// A field has its setting's name without the suffix Ms, and durations and sizes have units.

import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import {
  defaultOf,
  EXPRESSION_LENGTH_MAX,
  fieldOf,
  HEADER_NAME,
  HEADER_NAME_LENGTH_MAX,
  HEADER_PATTERN_LENGTH_MAX,
  type IntegerSetting,
  isCompound,
  mapSettings,
  NAME_LENGTH_MAX,
  STATION_NAME_LENGTH_MAX,
  TOPIC_NAME,
  type Setting,
  type Settings,
  SUBJECT_BYTES_MAX,
  type TextSetting,
  USER_PATTERN,
  type ValueOf,
  type Values,
} from "../model/settings/index.ts";
import { brokerSideName, stationName } from "./kind.ts";
import { duration, durationMs, durationText, type Quantity, quantityValue, size, sizeText } from "./units.ts";

type Written<S> = S extends { unit: "ms" }
  ? string
  : S extends { unit: "bytes" }
    ? Quantity
    : S extends { item: infer Item }
      ? Written<Item>[]
      : S extends { fields: infer Fields }
        ? z.output<z.ZodObject<SpecFields<Fields>>>
        : ValueOf<S>;

type SpecFields<Table> = {
  -readonly [Key in keyof Table as Key extends `${infer Name}Ms` ? Name : Key]: Table[Key] extends {
    manifest: "default";
  }
    ? z.ZodDefault<z.ZodType<Written<Table[Key]>, Written<Table[Key]>>>
    : Table[Key] extends { manifest: "required" }
      ? z.ZodType<Written<Table[Key]>, Written<Table[Key]>>
      : z.ZodOptional<z.ZodType<Written<Table[Key]>, Written<Table[Key]>>>;
};

export const fieldNameOf = (key: string): string => key.replace(/Ms$/, "");

export const headerName = z
  .string({ error: "expected a header's name, in ASCII without spaces or a colon" })
  .max(HEADER_NAME_LENGTH_MAX)
  .regex(HEADER_NAME);

const FORMATS: Record<TextSetting["format"], z.ZodType> = {
  stationName,
  topicName: z.string().max(STATION_NAME_LENGTH_MAX).regex(TOPIC_NAME),
  stationPattern: z
    .string({ error: "expected a station's name, in which * may stand for any text" })
    .max(STATION_NAME_LENGTH_MAX)
    .regex(/^[a-z0-9_.*-]+$/),
  expression: z.string().max(EXPRESSION_LENGTH_MAX),
  schemaName: brokerSideName(NAME_LENGTH_MAX),
  subject: z.string().min(1).max(SUBJECT_BYTES_MAX),
  subjectTemplate: z.string().min(1).max(SUBJECT_BYTES_MAX),
  userPattern: z.string().regex(USER_PATTERN),
  headerName,
  headerPattern: z.string().max(HEADER_PATTERN_LENGTH_MAX),
};

const UNIT_EXAMPLES = { ms: "A duration, such as 90s, 12h or 7d.", bytes: "A size, such as 512Mi or 5Gi." };

function integerShape({ unit, off, choices, min = choices?.[0] ?? (off ? 1 : 0), max }: IntegerSetting): z.ZodType {
  if (unit) return unit === "ms" ? duration : size;
  return max === undefined ? z.int().min(min) : z.int().min(min).max(max);
}

function shapeOf(setting: Setting): z.ZodType {
  switch (setting.kind) {
    case "integer":
      return integerShape(setting);
    case "switch":
      return z.boolean();
    case "choice":
      return z.enum(setting.choices);
    case "text":
      return FORMATS[setting.format];
    case "list": {
      const list = z.array(shapeOf(setting.item));
      return (setting.default.length > 0 ? list.min(1) : list).max(setting.max);
    }
    case "section":
    case "record":
      return z.strictObject(specFields(setting.fields));
  }
}

function fieldShapeOf(setting: Setting): z.ZodType {
  const shape = shapeOf(setting);
  if (setting.manifest === "required") return shape;
  if (setting.manifest !== "default") return shape.optional();
  return isCompound(setting) ? shape.prefault({}) : shape.default(written(setting, setting.default));
}

function descriptionOf(setting: Setting): string {
  const { description, manifest, off = setting.kind === "choice" ? setting.default : undefined } = setting;
  const example = setting.kind === "integer" && setting.unit && manifest !== "default" && UNIT_EXAMPLES[setting.unit];
  const kept = manifest === "kept" && "If omitted, a new object gets the default and an existing one keeps its value.";
  return [description, example, kept, !manifest && off && `If omitted: ${off}.`].filter(Boolean).join(" ");
}

/** The fields of a spec for these settings. */
export function specFields<Table extends Settings>(table: Table): SpecFields<Table> {
  const fieldFor = (setting: Setting) => fieldShapeOf(setting).describe(descriptionOf(setting));
  return mapSettings(table, fieldFor, fieldNameOf) as SpecFields<Table>;
}

function read(setting: Setting, value: unknown): unknown {
  if (isCompound(setting)) {
    const fields = settingsOfSpec(setting.fields, value as object);
    const isOmitted = (field: Setting, key: string) => field.omitsDefault && fieldOf(fields, key) === defaultOf(field);
    return mapSettings(setting.fields, (field, key) => (isOmitted(field, key) ? undefined : fieldOf(fields, key)));
  }
  if (setting.kind === "list") return (value as unknown[]).map((item) => read(setting.item, item));
  if (setting.kind !== "integer" || !setting.unit) return value;
  return setting.unit === "ms" ? durationMs(value as string) : Math.ceil(quantityValue(value as Quantity));
}

/** The settings that a spec asks for, as the broker would report them. Those that it leaves to the broker have no key. */
export function settingsOfSpec<Table extends Settings>(table: Table, spec: object): Partial<Values<Table>> {
  return mapSettings(table, (setting, key) => {
    const given = fieldOf(spec, fieldNameOf(key));
    if (given === undefined && setting.manifest === "kept") return undefined;
    return given === undefined ? defaultOf(setting) : read(setting, given);
  }) as Partial<Values<Table>>;
}

function written(setting: Setting, value: unknown): unknown {
  if (isCompound(setting)) return specOfSettings(setting.fields, value as object);
  if (setting.kind === "list") return (value as unknown[]).map((item) => written(setting.item, item));
  if (setting.kind !== "integer" || !setting.unit) return value;
  return (setting.unit === "ms" ? durationText : sizeText)(value as number);
}

/** The spec that asks for these settings. */
export function specOfSettings(table: Settings, values: object): object {
  const fieldFor = (setting: Setting, key: string): unknown => {
    const value = fieldOf(values, key) ?? defaultOf(setting);
    return setting.isAlwaysExported || !isDeepStrictEqual(value, defaultOf(setting))
      ? written(setting, value)
      : undefined;
  };
  return mapSettings(table, fieldFor, fieldNameOf);
}
