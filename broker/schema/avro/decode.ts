// Shows one valid value in Avro's binary encoding.

import { ByteReader, unzigzag } from "../byte-reader.ts";
import { Display, shortFloat, type Shown } from "../display.ts";
import { showBytes, showInteger } from "./logical-types.ts";
import type { AvroType, EnumType, UnionType } from "./types.ts";

export function decodeBinary(type: AvroType, payload: Buffer): string {
  const display = new Display();
  return display.ofValue(new Decoder(payload, display).value(type));
}

class Decoder {
  private readonly reader: ByteReader;
  private readonly display: Display;
  private readonly symbols = new Map<EnumType, string[]>();

  constructor(payload: Buffer, display: Display) {
    this.reader = new ByteReader(payload);
    this.display = display;
  }

  value(type: AvroType): Shown {
    const { reader } = this;
    this.display.count();
    switch (type.kind) {
      case "null":
        return null;
      case "boolean":
        return reader.varint() === 1n;
      case "int":
      case "long":
        return showInteger(type, unzigzag(reader.varint()));
      case "float":
        return shortFloat(reader.take(4).readFloatLE());
      case "double":
        return reader.take(8).readDoubleLE();
      case "fixed":
        return showBytes(type, reader.take(type.size));
      case "bytes":
        return showBytes(type, reader.take(this.number()));
      case "string":
        return this.string();
      case "enum": {
        const symbols = this.symbols.get(type) ?? [...type.symbols];
        this.symbols.set(type, symbols);
        return symbols[this.number()] ?? null;
      }
      case "union":
        return this.union(type);
      case "record":
        return new Map(type.fields.map((field) => [field.name, this.value(field.type)]));
      case "array":
        return this.blocks(() => this.value(type.items));
      case "map":
        return new Map(this.blocks(() => [this.string(), this.value(type.items)] as const));
    }
  }

  /** The value is wrapped in its branch's name only where it could be of another. */
  private union({ branches, byName }: UnionType): Shown {
    const branch = branches[this.number()];
    if (!branch || branch.kind === "null") return null;
    const value = this.value(branch);
    return branches.length - Number(byName.has("null")) > 1 ? new Map([[branch.name, value]]) : value;
  }

  private blocks<Item>(read: () => Item): Item[] {
    const items: Item[] = [];
    for (let count = this.number(); count !== 0; count = this.number()) {
      // A negative count is followed by the block's size.
      if (count < 0) this.number();
      for (let left = Math.abs(count); left > 0; left--) items.push(read());
    }
    return items;
  }

  private string(): string {
    return this.reader.take(this.number()).toString();
  }

  private number(): number {
    return Number(unzigzag(this.reader.varint()));
  }
}
