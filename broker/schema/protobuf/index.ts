// Protobuf schemas: proto2 and proto3 files that import only the well-known types.

import type { Format } from "../format.ts";
import { keepRecent } from "../recent.ts";
import { findMessageBreaks } from "./compatibility.ts";
import { decodeWire } from "./decode.ts";
import { writeDescriptorSet } from "./descriptor.ts";
import { loadProto } from "./linker.ts";
import { wireValidator } from "./wire.ts";

const load = keepRecent(loadProto);

export const format: Format & Required<Pick<Format, "describe">> = {
  compile: (definition) => wireValidator(load(definition)),
  decode: (definition, payload) => decodeWire(load(definition), payload),
  findBreaks: (reader, writer) => findMessageBreaks(load(reader).root, load(writer).root),
  describe(definition, fileName) {
    const schema = load(definition);
    return { descriptor: writeDescriptorSet(schema, fileName), message: schema.root.name };
  },
};
