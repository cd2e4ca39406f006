// Translates between the generated messages of admin.proto and the plain values of model/, by walking the file's descriptor.
// It does not walk the zod shapes, since a client would then have to load zod. These conventions hold unless
// message-rules.ts says otherwise:
// - An integer is a number. An enum's value is its name without the prefix, in camel case.
// - A field that holds a message or an enum is required. With the keyword `optional` it is undefined when absent.
// - A message whose only field is a list or a message stands for that field's value, unless it is a request.
// - An empty response is undefined.

import { asBuffer, required, uint32, uint64 } from "./fields.ts";
import { type Descriptor, type FieldDescriptor, types } from "./descriptor.ts";
import { ENUM_RULES, type Fields, MESSAGE_RULES, type MessageRules } from "./message-rules.ts";

/** Where a value is. Within settings, an error names the whole path, and what is absent has no key. */
interface Place {
  readonly name: string;
  readonly isInSettings: boolean;
}

/** Both functions throw on what they cannot represent, with a message that names the field. */
interface Converter {
  toWire(value: unknown, place: Place): unknown;
  fromWire(value: unknown, place: Place): unknown;
}

class UnknownEnumValue extends Error {}

const mustBe = ({ name }: Place, what: string): string => `The field "${name}" must be ${what}.`;
const same = (value: unknown): unknown => value;

const SCALARS: Readonly<Record<string, Converter>> = {
  string: { toWire: same, fromWire: same },
  double: { toWire: same, fromWire: same },
  uint32: { toWire: (value, { name }) => uint32(value as number, name), fromWire: same },
  uint64: { toWire: (value, { name }) => uint64(value as number, name), fromWire: Number },
  bool: {
    toWire(value, place) {
      // The encoder would take "false", or any other text, for true.
      if (typeof value !== "boolean") throw new Error(mustBe(place, "true or false"));
      return value;
    },
    fromWire: same,
  },
  bytes: {
    toWire(value, place) {
      // The encoder would take a string for base64.
      if (!(value instanceof Uint8Array)) throw new Error(mustBe(place, "a Buffer"));
      return value;
    },
    fromWire: (value) => asBuffer(value as Uint8Array),
  },
};

/** The plain names of an enum's values, by their numbers. */
export function namesOf(type: string): Map<number, string> {
  const values = Object.entries(types[type]?.values ?? {});
  const prefix = values[0]?.[0].replace(/UNSPECIFIED$/, "") ?? "";
  const camelCase = (name: string) => name.toLowerCase().replace(/_(.)/g, (_, first: string) => first.toUpperCase());
  const names = new Map(values.slice(1).map(([name, code]) => [code, camelCase(name.slice(prefix.length))]));
  const unspecified = ENUM_RULES[type]?.unspecified;
  return unspecified === undefined ? names : names.set(0, unspecified);
}

function enumConverter(type: string): Converter {
  const names = namesOf(type);
  // Where 0 means the same as another value, that one is sent.
  const codes = new Map([...names].reverse().map(([code, name]) => [name, code]));
  const refuse = (value: unknown, place: Place): never => {
    const choices = [...new Set(names.values())].join(", ");
    throw new UnknownEnumValue(mustBe(place, `one of ${choices}, and is ${JSON.stringify(value)}`));
  };
  return {
    toWire: (name, place) => codes.get(name as string) ?? refuse(name, place),
    fromWire: (code, place) =>
      names.get(code as number) ?? (code === 0 ? undefined : (ENUM_RULES[type]?.unknown ?? refuse(code, place))),
  };
}

function listConverter(item: Converter, skipsUnknown: boolean): Converter {
  const readKnown = (value: unknown, place: Place): unknown[] => {
    try {
      return [item.fromWire(value, place)];
    } catch (error) {
      if (error instanceof UnknownEnumValue) return [];
      throw error;
    }
  };
  return {
    toWire(values, place) {
      if (!Array.isArray(values)) throw new Error(mustBe(place, "a list"));
      return values.map((value) => item.toWire(required(value, place.name), place));
    },
    fromWire: (values, place) =>
      skipsUnknown
        ? (values as unknown[]).flatMap((value) => readKnown(value, place))
        : (values as unknown[]).map((value) => item.fromWire(value, place)),
  };
}

function fieldConverter(wireKey: string, descriptor: FieldDescriptor, scope: Descriptor, rules: MessageRules) {
  const { type, rule, options } = descriptor;
  const key = rules.renamed?.[wireKey] ?? wireKey;
  const item = SCALARS[type] ?? converterOf(type, scope);
  const isScalar = type in SCALARS;
  const isOptional = options?.proto3_optional === true || rules.optional?.includes(key) === true;
  return {
    wireKey,
    key,
    converter: rule === "repeated" ? listConverter(item, rules.skipsUnknownItems === true) : item,
    isListOrMessage: !isScalar || rule === "repeated",
    isInteger: type.startsWith("uint"),
    isRequired: rules.required?.includes(key) === true,
    mustBeSent: !isScalar && !isOptional,
    isSettings: MESSAGE_RULES[type]?.isSettings === true,
    isInline: rules.inline === key,
    omitsAbsent: rules.omitsAbsent?.includes(key) === true,
    omitsEmpty: rules.omitsEmpty?.includes(key) === true,
  };
}

const isEmpty = (value: unknown): boolean => !value || (Array.isArray(value) && value.length === 0);

function messageConverter(type: string, descriptor: Descriptor, scope: Descriptor): Converter {
  const rules = MESSAGE_RULES[type] ?? {};
  const fields = Object.entries(descriptor.fields ?? {}).map(([key, one]) => fieldConverter(key, one, scope, rules));
  const [only] = fields.length === 1 && !type.endsWith("Request") && !rules.keepsField ? fields : [];
  if (only?.isListOrMessage) {
    const { wireKey, converter } = only;
    const within = (place: Place): Place => ({ ...place, name: place.name || wireKey });
    return {
      toWire: (value, place) => ({ [wireKey]: converter.toWire(value, within(place)) }),
      fromWire: (message, place) => converter.fromWire(required((message as Fields)[wireKey], wireKey), within(place)),
    };
  }
  if (fields.length === 0 && type.endsWith("Response")) return { toWire: () => ({}), fromWire: () => undefined };

  const placeOf = (key: string, { name, isInSettings }: Place): Place =>
    isInSettings && !rules.isSettings
      ? { name: `${name}.${key}`, isInSettings }
      : { name: key, isInSettings: rules.isSettings === true };
  return {
    toWire(value, place) {
      if (typeof value !== "object") throw new Error(mustBe(place, "an object"));
      const plain = rules.write ? rules.write(value as Fields) : (value as Fields);
      const message: Fields = {};
      for (const { key, wireKey, converter, isInline, isInteger, isRequired } of fields) {
        const given = isInline ? plain : plain[key];
        if (isRequired) required(given, key);
        // A limit of null is refused, since leaving it out would turn it off.
        if (given === undefined || (given === null && !isInteger)) continue;
        message[wireKey] = converter.toWire(given, placeOf(key, place));
      }
      return message;
    },
    fromWire(message, place) {
      rules.check?.(message as Fields);
      const plain: Fields = {};
      for (const field of fields) {
        const at = placeOf(field.key, place);
        const sent = (message as Fields)[field.wireKey];
        const absent = field.isSettings ? {} : undefined;
        const value = sent === null || sent === undefined ? absent : field.converter.fromWire(sent, at);
        if (field.isRequired || (field.mustBeSent && !at.isInSettings)) required(value, field.key);
        const keepsAbsent = !at.isInSettings && !field.omitsAbsent;
        if (field.isInline) Object.assign(plain, value);
        else if (field.omitsEmpty ? !isEmpty(value) : value !== undefined || keepsAbsent) plain[field.key] = value;
      }
      return rules.read ? rules.read(plain, place.name) : plain;
    },
  };
}

const converters = new Map<Descriptor, Converter>();

/** `scope` is the top-level message in which the type's name was found. */
function converterOf(type: string, scope?: Descriptor): Converter {
  const descriptor = scope?.nested?.[type] ?? types[type];
  if (!descriptor) throw new Error(`admin.proto has no message ${type}, and the codec knows no such scalar.`);
  const inner = descriptor === types[type] ? descriptor : (scope ?? descriptor);
  let converter = converters.get(descriptor);
  converter ??= descriptor.values ? enumConverter(type) : messageConverter(type, descriptor, inner);
  converters.set(descriptor, converter);
  return converter;
}

const TOP: Place = { name: "", isInSettings: false };

/** The fields for the generated encoder of this message. */
export const toWire = (type: string, value: unknown): object => converterOf(type).toWire(value ?? {}, TOP) as object;

/** The plain value of what the generated decoder of this message gave. */
export const fromWire = (type: string, message: object): unknown => converterOf(type).fromWire(message, TOP);
