// Values to payloads and back, by a version of a schema. The broker does the checking; this only translates, and
// refuses what it could not translate without loss. Each format's library loads when it is first needed.

import type { Type as AvroType } from "avsc";
import { createRequire } from "node:module";
import type * as Protobuf from "protobufjs";
import { AVRO_BINARY, isAvroBinary } from "../broker/base/message/avro-content.ts";
import { parseJsonExactly } from "../broker/base/text/json.ts";
import { type FrameBody, frameBodyOf, looksFramed } from "../broker/base/message/schema-frame.ts";
import { decodeText, NOT_TEXT } from "../broker/base/text/text.ts";
import type { StreamSchema } from "../proto/index.ts";
import { fromAvroJson } from "./avro-json.ts";

const load = createRequire(import.meta.url);

export interface Format {
  /** The header that its payloads need. */
  readonly contentType?: string | undefined;
  encode(value: unknown): Uint8Array | string;
  decode(payload: Buffer, contentType: () => string | undefined): unknown;
  /** What follows a frame, where that is read differently. */
  decodeBody?(frame: FrameBody): unknown;
}

function textOf(payload: Buffer): string {
  try {
    return decodeText(payload);
  } catch (cause) {
    throw new Error(`The payload ${NOT_TEXT}.`, { cause });
  }
}

const JSON_FORMAT: Format = {
  encode(value) {
    const text = JSON.stringify(value) as string | undefined;
    if (text === undefined) throw new Error(`This ${typeof value} cannot be serialized as JSON.`);
    return text;
  },
  decode: (payload): unknown => parseJsonExactly(textOf(payload)),
};

const GRAPHQL_FORMAT: Format = {
  encode: (document) => (load("graphql") as typeof import("graphql")).print(document as never),
  decode: textOf,
};

export const avroTypeOf = (schema: unknown): AvroType =>
  (load("avsc") as typeof import("avsc")).Type.forSchema(schema as never, { omitRecordMethods: true });

function avroFormat({ definition }: StreamSchema, isBinary: boolean): Format {
  const type = avroTypeOf(parseJsonExactly(definition));
  function errorHook(path: string[], _value: unknown, expected: AvroType): never {
    throw new Error(`/${path.join("/")} must be ${expected.branchName ?? expected.toString()}, with no other fields.`);
  }
  return {
    contentType: isBinary ? AVRO_BINARY : undefined,
    encode(value) {
      type.isValid(value, { errorHook, noUndeclaredFields: true });
      return isBinary ? type.toBuffer(value) : type.toString(value);
    },
    decodeBody: ({ body }): unknown => (type.typeName === "bytes" ? body : type.fromBuffer(body)),
    decode(payload, contentType): unknown {
      if (isAvroBinary(contentType())) return type.fromBuffer(payload);
      try {
        return fromAvroJson(type, parseJsonExactly(textOf(payload)));
      } catch {
        // The Python SDK writes a union's value bare, where Avro's JSON has it wrapped.
        return JSON_FORMAT.decode(payload, contentType);
      }
    },
  };
}

interface DescribedMessage {
  readonly name: string;
  readonly nestedType: readonly DescribedMessage[];
}

interface DescribedFile {
  readonly package: string;
  readonly messageType: readonly DescribedMessage[];
}

function loadProtobuf(descriptorSet: Buffer) {
  const { Root } = load("protobufjs") as typeof Protobuf;
  const { FileDescriptorSet } = load("protobufjs/ext/descriptor.js") as { FileDescriptorSet: Protobuf.Type };
  const set = FileDescriptorSet.decode(descriptorSet) as unknown as { file: DescribedFile[] };
  const root = (Root as unknown as { fromDescriptor(set: unknown, options: object): Protobuf.Root }).fromDescriptor(
    set,
    { keepCase: true },
  );
  root.resolveAll();
  const [file] = set.file;
  const typeAt = (names: readonly string[]): Protobuf.Type =>
    root.lookup(["", file?.package || [], names].flat().join(".")) as Protobuf.Type;
  return { file, typeAt };
}

export const protobufTypeOf = (descriptorSet: Buffer, message: string): Protobuf.Type =>
  loadProtobuf(descriptorSet).typeAt([message]);

function protobufFormat({ descriptorSet, message }: StreamSchema): Format {
  const { file, typeAt } = loadProtobuf(descriptorSet);
  const read = (from: Protobuf.Type, payload: Buffer): unknown =>
    from.toObject(from.decode(payload), { longs: BigInt, enums: String, defaults: true });
  const type = typeAt([message]);
  return {
    encode(value) {
      checkMessage(type, value, "");
      return type.encode(type.fromObject(value as object)).finish();
    },
    decode: (payload) => read(type, payload),
    decodeBody({ indexes, body }) {
      let messages = file?.messageType ?? [];
      const names = indexes.map((index) => {
        const { name = "", nestedType = [] } = messages[index] ?? {};
        messages = nestedType;
        return name;
      });
      return read(typeAt(names), body);
    },
  };
}

/** `fromObject` would drop a field that it does not know, and turn a value of the wrong kind into 0 or "". */
function checkMessage(type: Protobuf.Type, value: unknown, path: string): void {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw new Error(`${path || "/"} must be an object.`);
  const given = Object.entries(value).filter(([, one]) => one !== null && one !== undefined);
  for (const [name, one] of given) {
    const field = Object.hasOwn(type.fields, name) ? type.fields[name] : undefined;
    if (!field) throw new Error(`${path}/${name} is not a field of ${type.name}.`);
    const rival = given.find(([other]) => other !== name && field.partOf?.oneof.includes(other));
    if (rival) throw new Error(`${path}/${name} and ${path}/${rival[0]} cannot both be set.`);
    if (field.repeated && !Array.isArray(one)) throw new Error(`${path}/${name} must be an array.`);
    if (field.map && (typeof one !== "object" || Symbol.iterator in one))
      throw new Error(`${path}/${name} must be a plain object.`);
    if (!field.repeated && !field.map) checkValue(field, one, `${path}/${name}`);
    else for (const [key, item] of Object.entries(one as object)) checkValue(field, item, `${path}/${name}/${key}`);
  }
}

function checkValue({ type, resolvedType }: Protobuf.Field, value: unknown, path: string): void {
  if (resolvedType && "fields" in resolvedType) return checkMessage(resolvedType, value, path);
  if (
    resolvedType ? Number.isInteger(value) || Object.hasOwn(resolvedType.values, String(value)) : isScalar(type, value)
  )
    return;
  throw new Error(`${path} must be ${resolvedType ? `a value of ${resolvedType.name}` : type}.`);
}

function isScalar(type: string, value: unknown): boolean {
  if (type === "bytes") return value instanceof Uint8Array;
  if (type === "string") return typeof value === "string";
  if (type === "bool") return typeof value === "boolean";
  if (type === "float" || type === "double") return typeof value === "number";
  const bits = type.endsWith("64") ? 64 : 32;
  const isWhole =
    Number.isSafeInteger(value) ||
    (bits === 64 && (typeof value === "bigint" || (typeof value === "string" && /^-?\d+$/.test(value))));
  if (!isWhole) return false;
  const whole = BigInt(value as number);
  return whole === (/^[uf]/.test(type) ? BigInt.asUintN(bits, whole) : BigInt.asIntN(bits, whole));
}

/** Also reads a payload with the frame of a schema registry. As on the broker, what is valid as it stands has none. */
function withFrames(type: string, format: Format): Format {
  const decode: Format["decode"] = (payload, contentType) => {
    const frame = looksFramed(payload) ? frameBodyOf(type, payload) : undefined;
    if (!frame) return format.decode(payload, contentType);
    try {
      if (type === "avro" && isAvroBinary(contentType())) return format.decode(payload, contentType);
    } catch {
      // It has a frame.
    }
    return format.decodeBody ? format.decodeBody(frame) : format.decode(frame.body, contentType);
  };
  return { ...format, decode };
}

function compile(schema: StreamSchema | undefined, avro: "json" | "binary"): Format {
  if (schema === undefined || schema.type === "json") return JSON_FORMAT;
  if (schema.type === "graphql") return GRAPHQL_FORMAT;
  if (schema.type === "avro") return avroFormat(schema, avro === "binary");
  if (schema.type === "protobuf") return protobufFormat(schema);
  throw new Error(`This client does not know schemas of type "${schema.type}". Upgrade it, or use bytes.`);
}

/** One version of a schema, or none. */
export class Codec {
  readonly #schema: StreamSchema | undefined;
  readonly #avro: "json" | "binary";
  readonly #isWriter: boolean;
  #format: Format | undefined;

  /** `isWriter` is for messages that passed this version, so that it is also the one which a frame names. */
  constructor(schema: StreamSchema | undefined, avro: "json" | "binary" = "json", isWriter = false) {
    this.#isWriter = isWriter;
    this.#schema = schema;
    this.#avro = avro;
  }

  get format(): Format {
    return (this.#format ??= this.#compile());
  }

  #compile(): Format {
    const schema = this.#schema;
    const format = compile(schema, this.#avro);
    return schema && this.#isWriter ? withFrames(schema.type, format) : format;
  }

  /** For the text of an error. */
  get description(): string {
    return this.#schema ? `by version ${this.#schema.version} of schema "${this.#schema.name}"` : "as JSON";
  }
}
