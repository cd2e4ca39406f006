// The entry to the schema formats, and the rules that they share. Each but JSON loads when it is first used.

import { BrokerError } from "../base/errors.ts";
import { NOT_TEXT, readTextFile } from "../base/text/text.ts";
import {
  type CompatibilityFinding,
  directionsOf,
  findIncompatibilities,
  findReuses,
  type Requirement,
} from "./compatibility.ts";
import type { Definition, Format } from "./format.ts";
import * as json from "./json/index.ts";
import { inheritPayloadType } from "./payload-type.ts";
import type { RegistryFormat } from "./registry-format.ts";
import { DEFINITION_BYTES_MAX } from "./validator.ts";

export * from "./compatibility.ts";
export type { Definition, Format } from "./format.ts";
export { describePayloadTypeChange, inheritPayloadType } from "./payload-type.ts";
export type { Referenced, RegistryFormat } from "./registry-format.ts";
export { unifiedDiff } from "./text-diff.ts";
export { DEFINITION_BYTES_MAX, type Validator } from "./validator.ts";

const FORMATS = new Map<string, () => Promise<{ format: Format }>>([
  ["json", () => Promise.resolve(json)],
  ["protobuf", () => import("./protobuf/index.ts")],
  ["avro", () => import("./avro/index.ts")],
  ["graphql", () => import("./graphql/index.ts")],
]);

const loaded = new Map<string, Promise<Format>>();

export async function loadFormat(type: string): Promise<Format> {
  const load = FORMATS.get(type);
  if (!load) {
    const known = [...FORMATS.keys()].join(", ");
    throw new BrokerError("Unsupported", `Schemas of type ${JSON.stringify(type)} are not supported. Use ${known}.`);
  }
  const format = loaded.get(type) ?? load().then((module) => module.format);
  loaded.set(type, format);
  return format;
}

export async function loadRegistryFormat(type: string): Promise<RegistryFormat> {
  const { registry } = await loadFormat(type);
  if (registry) return registry;
  throw new BrokerError("Unsupported", `The schema registry has no schemas of type ${type}.`);
}

/** Takes a file's bytes or its text. Copies that differ only in encoding or line endings give the same result. */
export function readDefinition(type: string, source: string | Uint8Array, message = ""): Definition {
  if (message !== "" && type !== "protobuf") throw invalid("Only a protobuf schema names a message. Leave it out.");
  // UTF-16 with CRLF takes up to four bytes for one.
  if (source.length > 4 * DEFINITION_BYTES_MAX + 6) throw tooLarge(Buffer.byteLength(source));
  const decoded = readTextFile(source);
  if ("badLine" in decoded) throw invalid(`Line ${decoded.badLine} of the schema ${NOT_TEXT}. Save it as UTF-8.`);
  const bytes = Buffer.byteLength(decoded.text);
  if (bytes > DEFINITION_BYTES_MAX) throw tooLarge(bytes);
  return { text: decoded.text, message };
}

export interface SchemaFile {
  /** What errors call it. */
  readonly name: string;
  readonly content: string | Uint8Array;
  /** Protobuf only. */
  readonly message?: string | undefined;
}

/**
 * What a broker would find against this change, without a broker. None means that it would take it.
 * `earlier` has the versions before `older`, from version 1.
 */
export async function checkChange(
  type: string,
  requirement: Requirement,
  older: SchemaFile,
  newer: SchemaFile,
  earlier: readonly SchemaFile[] = [],
): Promise<CompatibilityFinding[]> {
  const format = await loadFormat(type);
  const read = ({ name, content, message }: SchemaFile, stored: boolean): Definition => {
    try {
      const definition = { ...readDefinition(type, content, message), stored };
      format.compile(definition);
      return definition;
    } catch (cause) {
      throw cause instanceof BrokerError ? new BrokerError(cause.code, `${name}: ${cause.message}`, { cause }) : cause;
    }
  };
  const active = read(older, true);
  const after = inheritPayloadType(format, read(newer, false), active, requirement);
  if ("reason" in after) return [after];
  const findings = directionsOf(requirement).flatMap((direction) =>
    findIncompatibilities(format, direction, active, after),
  );
  if (findings.length > 0 || !format.findReuses) return findings;
  return earlier.flatMap((file, place) =>
    findReuses(format, requirement, { newer: after, active, earlier: read(file, true) }, place + 1),
  );
}

function tooLarge(bytes: number): BrokerError {
  return invalid(`A schema may have ${DEFINITION_BYTES_MAX} bytes; this one has ${bytes}.`);
}

function invalid(message: string): BrokerError {
  return new BrokerError("InvalidArgument", message);
}
