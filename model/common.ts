// What the shapes and operations of every subject are built from. A shape checks only the form of a request: the broker
// judges the values, so that every protocol gets the same error.

import { z } from "zod";
import { defaultOf } from "./settings/setting.ts";
import type { Changes, Setting, Settings, Values } from "./settings/index.ts";

/**
 * An admin operation. It has a gRPC method, an HTTP route, or both.
 *
 * With both, HTTP follows from `request` and `response`. Each parameter of the path fills the request's field of that
 * name, or else its field `name`, and the other fields are the body of a POST, PUT or PATCH. A route that gives a `body` or
 * an `answer` of its own needs a handler in broker/protocols/admin to translate it.
 */
export interface Operation {
  readonly summary: string;
  /** The method of the service Admin. The operation's name is this with a small first letter. */
  readonly grpc?: string;
  readonly request?: z.ZodObject;
  readonly response: z.ZodType;
  /** Below /api/v1. */
  readonly route?: `${"GET" | "POST" | "PUT" | "PATCH" | "DELETE"} /${string}`;
  readonly query?: z.ZodObject;
  readonly body?: z.ZodType;
  readonly answer?: z.ZodType;
  /** OpenAPI's name for the route, where that is not the operation's. */
  readonly operationId?: string;
  /** The route needs no sign-in. */
  readonly isOpen?: true;
  /** The route's body may hold a message or a definition. */
  readonly isLarge?: true;
}
export type Operations = Readonly<Record<string, Operation>>;

type DeepReadonly<Value> = Value extends Uint8Array
  ? Value
  : Value extends object
    ? { readonly [Key in keyof Value]: DeepReadonly<Value[Key]> }
    : Value;

/** The type of a shape's values. */
export type Plain<Shape> = DeepReadonly<z.output<Shape>>;

/** Node's Buffer. The console reads these types too, and is compiled without Node's. */
type Bytes = typeof globalThis extends { Buffer: { isBuffer(value: unknown): value is infer Found } }
  ? Found
  : Uint8Array;

export const number = (description?: string): z.ZodNumber => described(z.number(), description);
export const string = (description?: string): z.ZodString => described(z.string(), description);
export const boolean = (description?: string): z.ZodBoolean => described(z.boolean(), description);
export const bytes = (description?: string): z.ZodCustom<Bytes> => described(z.custom<Bytes>(), description);

export function listOf<Item extends z.ZodType>(item: Item, description?: string): z.ZodReadonly<z.ZodArray<Item>> {
  return described(z.array(item).readonly(), description);
}

function described<Shape extends z.ZodType>(shape: Shape, description: string | undefined): Shape {
  return description === undefined ? shape : shape.describe(description);
}

export const nothing = z.void();
export const noFields = z.strictObject({});
export const byName = z.strictObject({ name: string() });
export const count = z.object({ count: number() });
/** A number in a URL's query. */
export const queryNumber = z.coerce.number<number>().int().min(0);
export const onePartition = number("Default: every partition.").optional();
export const manager = string('The external manager of the object, such as a Kubernetes resource, or "".');
export const EXPECTED =
  "The values that the edited fields had when they were read. If one has changed since, nothing is saved and " +
  "the status is 409.";

type Fields<Value> = {
  -readonly [Key in keyof Value]-?: undefined extends Value[Key]
    ? z.ZodOptional<z.ZodType<NonNullable<Value[Key]>, NonNullable<Value[Key]>>>
    : z.ZodType<Value[Key], Value[Key]>;
};

function formOf(setting: Setting, isRequest: boolean): z.ZodType {
  switch (setting.kind) {
    case "integer":
      return z.number();
    case "switch":
      return z.boolean();
    case "choice":
      return z.enum(setting.choices);
    case "text":
      return z.string();
    case "list":
      return listOf(formOf(setting.item, isRequest));
    case "section":
    case "record":
      return (isRequest ? z.strictObject : z.object)(
        fieldsOf(setting.fields, isRequest, isRequest && setting.kind === "section"),
      );
  }
}

function fieldsOf(table: Settings, isRequest: boolean, areOptional: boolean): Record<string, z.ZodType> {
  const fields = Object.entries(table).map(([key, setting]) => {
    const { kind, description, off, omitsDefault } = setting;
    const sentences = [
      description,
      off && `${kind === "text" ? '""' : 0} means ${off}.`,
      isRequest && kind === "section" && "Replaced as a unit: omitted fields take their defaults.",
      !isRequest && omitsDefault && defaultOf(setting) !== undefined && "Omitted while it has its default value.",
    ];
    const shape = formOf(setting, isRequest).describe(sentences.filter(Boolean).join(" "));
    return [key, areOptional || omitsDefault ? shape.optional() : shape] as const;
  });
  return Object.fromEntries(fields);
}

/** The fields of settings as they are reported. */
export function valueFields<Table extends Settings>(table: Table): Fields<Values<Table>> {
  return fieldsOf(table, false, false) as Fields<Values<Table>>;
}

/** The fields of settings as a request gives them. */
export function changeFields<Table extends Settings>(table: Table): Fields<Changes<Table>> {
  return fieldsOf(table, true, true) as Fields<Changes<Table>>;
}
