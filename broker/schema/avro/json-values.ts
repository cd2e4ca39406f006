// Checks a message in JSON. It takes Avro's own JSON encoding and what each Memphis SDK sends:
//
//                JavaScript                   Python                  Go
//   union        {"string": "a"}              "a"                     either; {"long.timestamp-millis": …}; {} for null
//   bytes        {"type":"Buffer","data":[]}  cannot send             base64
//   absent field if it has a default          or an alias, or is null if it has a default
//   times        numbers                      a date may be text      RFC 3339 text; a time of day in nanoseconds

import { Fault, quote } from "../fault.ts";
import type { Steps } from "./steps.ts";
import { isObject } from "../json/values.ts";
import type { AvroType, FixedType, RecordType, UnionType } from "./types.ts";

const DATE = /^\d{4}-?(0[1-9]|1[0-2])-?(0[1-9]|[12]\d|3[01])$/;
const INSTANT = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)$/;
const FRACTION = /^-?\d+(\/\d+)?$/;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;

/** Listing the keys of a larger object is slow enough to remember, since a union may ask again. */
const FEW_KEYS = 8;

// Making a fault, and looking a key of a large map up, take about as long as this many steps.
const KEY_STEPS = 4;
const FAULT_STEPS = 10;

/** The value itself is not of the type. It is put into words only if no other branch of a union takes the value. */
const MISMATCH = new Fault("");

export class JsonCheck {
  private readonly steps: Steps;
  private keys: Map<object, string[]> | undefined;

  constructor(steps: Steps) {
    this.steps = steps;
  }

  /** `value` is within the limit on nesting. */
  check(type: AvroType, value: unknown): Fault | undefined {
    const fault = this.member(type, value);
    return this.steps.spend(0) ? fault : this.steps.exhausted();
  }

  private member(type: AvroType, value: unknown): Fault | undefined {
    const fault = this.value(type, value);
    if (fault !== MISMATCH) return fault;
    this.steps.spend(FAULT_STEPS);
    return new Mismatch(type, value);
  }

  private value(type: AvroType, value: unknown): Fault | undefined {
    if (!this.steps.spend(1)) return MISMATCH;
    switch (type.kind) {
      case "union":
        return this.union(type, value);
      case "record":
        return isObject(value) ? this.record(type, value) : MISMATCH;
      case "array":
        if (!Array.isArray(value)) return MISMATCH;
        for (let index = 0; index < value.length; index++) {
          const fault = this.member(type.items, value[index]);
          if (fault) return fault.at(index);
        }
        return undefined;
      case "map":
        if (!isObject(value)) return MISMATCH;
        for (const key of this.keysOf(value)) {
          this.steps.spend(KEY_STEPS);
          const fault = this.member(type.items, value[key]);
          if (fault) return fault.at(key);
        }
        return undefined;
      case "fixed":
        return this.isFixed(type, value) ? undefined : MISMATCH;
      case "bytes":
        return typeof value === "string" || this.countBytes(value) !== undefined ? undefined : MISMATCH;
      default:
        return isSimple(type, value) ? undefined : MISMATCH;
    }
  }

  private record(type: RecordType, value: Record<string, unknown>): Fault | undefined {
    for (const field of type.fields) {
      if (!this.steps.spend(1)) return MISMATCH;
      let key: string | undefined = field.name;
      if (!Object.hasOwn(value, key)) {
        this.steps.spend(2 + field.aliases.length);
        key = field.aliases.find((alias) => Object.hasOwn(value, alias));
      }
      if (key !== undefined) {
        const fault = this.member(field.type, value[key]);
        if (fault) return fault.at(key);
      } else if (field.defaultValue === undefined && !takesNull(field.type)) {
        this.steps.spend(FAULT_STEPS);
        return new Fault("is required").at(field.name);
      }
    }
    return undefined;
  }

  private union(type: UnionType, value: unknown): Fault | undefined {
    let deepest: Fault | undefined;
    /** The one key of an object, if it names a type. */
    let wrapper: string | undefined;
    if (isObject(value)) {
      const keys = this.keysOf(value);
      if (keys.length === 0 && takesNull(type)) return undefined;
      const name = keys.length === 1 ? keys[0] : undefined;
      const branch = name === undefined ? undefined : type.byName.get(name);
      if (name !== undefined && branch) {
        deepest = this.member(branch, value[name]);
        if (deepest === undefined) return undefined;
        // A path names fields. Only where the wrapped value itself is wrong does the branch's name say more.
        if (deepest.depth === 0) deepest.at(name);
        wrapper = name;
      } else if (name !== undefined && (name.includes(".") || type.shortNames.has(name))) {
        this.steps.spend(FAULT_STEPS);
        deepest = new UnknownBranch(type).at(name);
        wrapper = name;
      }
    }
    for (const branch of type.branches) {
      // A record ignores keys that it does not know, so one whose fields are all optional would take any wrapped value.
      if (wrapper !== undefined && branch.kind === "record" && !this.hasField(branch, wrapper)) {
        if (this.steps.spend(1)) continue;
        break;
      }
      const fault = this.value(branch, value);
      if (fault === undefined) return undefined;
      if (!this.steps.spend(0)) break;
      // The branch that got furthest is the one that the producer most likely meant.
      if (fault.depth > (deepest?.depth ?? 0)) deepest = fault;
    }
    return deepest ?? MISMATCH;
  }

  private hasField({ fields }: RecordType, key: string): boolean {
    return fields.some(
      ({ name, aliases }) => this.steps.spend(1 + aliases.length) && (name === key || aliases.includes(key)),
    );
  }

  private isFixed({ size, decimal }: FixedType, value: unknown): boolean {
    if (typeof value !== "string") return this.countBytes(value) === size;
    if (value.length === size) return true;
    this.steps.spend(value.length);
    return (BASE64.test(value) && Buffer.byteLength(value, "base64") === size) || (!!decimal && FRACTION.test(value));
  }

  /** The length of a Node.js Buffer or a Go array, as JSON shows them. */
  private countBytes(value: unknown): number | undefined {
    const bytes = isObject(value) && value["type"] === "Buffer" ? value["data"] : value;
    if (!Array.isArray(bytes) || !this.steps.spend(bytes.length)) return undefined;
    return bytes.every((byte) => typeof byte === "number" && byte === (byte & 0xff)) ? bytes.length : undefined;
  }

  private keysOf(value: object): string[] {
    const known = this.keys?.get(value);
    if (known) return known;
    const keys = Object.keys(value);
    this.steps.spend(keys.length);
    if (keys.length > FEW_KEYS) (this.keys ??= new Map()).set(value, keys);
    return keys;
  }
}

function takesNull(type: AvroType): boolean {
  return type.kind === "null" || (type.kind === "union" && type.byName.has("null"));
}

function isSimple(type: AvroType, value: unknown): boolean {
  switch (type.kind) {
    case "null":
      return value === null;
    case "enum":
      return typeof value === "string" && type.symbols.has(value);
    case "int":
    case "long":
      if (typeof value === "string") return isTimeText(type, value);
      if (typeof value !== "number" || !Number.isInteger(value)) return false;
      // The largest long rounds up to 2^63.
      if (type.kind === "long" || type.logicalType === "time-millis") return Math.abs(value) <= 2 ** 63;
      return value === (value | 0);
    case "float":
    case "double":
      return typeof value === "number";
    default:
      return typeof value === type.kind;
  }
}

function isTimeText({ logicalType }: AvroType, text: string): boolean {
  if (logicalType === "date") return DATE.test(text) || INSTANT.test(text);
  return (logicalType === "timestamp-millis" || logicalType === "timestamp-micros") && INSTANT.test(text);
}

class Mismatch extends Fault {
  private readonly type: AvroType;
  private readonly value: unknown;

  constructor(type: AvroType, value: unknown) {
    super("");
    this.type = type;
    this.value = value;
  }

  override get problem(): string {
    return `must be ${describeType(this.type)}, not ${describeValue(this.value)}`;
  }
}

class UnknownBranch extends Fault {
  private readonly union: UnionType;

  constructor(union: UnionType) {
    super("");
    this.union = union;
  }

  override get problem(): string {
    return `is no branch of the union, which has ${describeType(this.union)}`;
  }
}

function describeType(type: AvroType): string {
  if (type.kind === "union")
    return (
      type.branches
        .slice(0, 10)
        .map(({ name }) => name)
        .join(" or ") || "absent"
    );
  if (type.kind === "enum")
    return `one of ${[...type.symbols].slice(0, 10).map(quote).join(", ")}${type.symbols.size > 10 ? "…" : ""}`;
  if (type.kind === "fixed") return `${type.size} bytes`;
  return type.kind === "record" ? `the record ${type.name}` : type.name;
}

/** Values may be secret, so only their kind is told. */
function describeValue(value: unknown): string {
  if (value === null) return "null";
  if (Array.isArray(value)) return "an array";
  return typeof value === "object" ? "an object" : `this ${typeof value}`;
}
