// The schema commands that read files: `create`, and `check`, which needs no broker.

import { extname } from "node:path";
import { messageOf } from "../../broker/base/errors.ts";
import { activeVersionOf, findRepeatedVersion } from "../../broker/catalog/state/schema-versions.ts";
import { checkChange, describeFinding, readDefinition } from "../../broker/schema/index.ts";
import type { AdminClient, Compatibility, SchemaType } from "../../client/index.ts";
import { misspeltKeywordWarnings } from "../../model/warnings/schema-keywords.ts";
import { readSource } from "../manifests/sources.ts";
import { answer, EXIT_BAD_NEWS, remark, say, type OutputOptions } from "../output/output.ts";

const TYPE_OF_EXTENSION = new Map<string, SchemaType>([
  [".json", "json"],
  [".proto", "protobuf"],
  [".avsc", "avro"],
  [".graphql", "graphql"],
  [".graphqls", "graphql"],
  [".gql", "graphql"],
]);

export interface FileOptions {
  readonly type?: SchemaType;
  readonly message?: string;
  readonly compatibility?: Compatibility;
}

const hintOf = (path: string): SchemaType | undefined => TYPE_OF_EXTENSION.get(extname(path).toLowerCase());

export function typeByExtension(...paths: string[]): SchemaType {
  const [type, other] = new Set(paths.flatMap((path) => hintOf(path) ?? []));
  if (type !== undefined && other === undefined) return type;
  throw new Error(`Cannot tell the schema's type from the name of ${paths.join(" and ")}. Give --type.`);
}

function warnOfKeywords(name: string, type: SchemaType, definition: string): void {
  for (const warning of misspeltKeywordWarnings(type, definition)) remark(`Warning: ${name}: ${warning}`);
}

export async function check(
  oldPath: string,
  newPath: string,
  options: FileOptions & OutputOptions & { readonly compatibility: Compatibility; readonly oldMessage?: string },
): Promise<void> {
  const { compatibility, message, oldMessage = message, type = typeByExtension(oldPath, newPath) } = options;
  if (oldPath === "-" && newPath === "-") throw new Error("Only one of the two can be standard input.");
  const read = async (path: string, payloadType: string | undefined) => {
    const { name, bytes } = await readSource(path);
    return { name, content: bytes, message: payloadType };
  };
  const [older, newer] = [await read(oldPath, oldMessage), await read(newPath, message)];
  const findings = await checkChange(type, compatibility, older, newer);
  warnOfKeywords(newer.name, type, readDefinition(type, newer.content).text);
  answer(options, { compatibility, compatible: findings.length === 0, findings }, () => {
    if (compatibility === "none") return say("Both are valid schemas. They were not compared.");
    if (findings.length === 0) return say(`The change keeps ${compatibility} compatibility.`);
    const summary = findings.every(({ undecided }) => undecided) ? "cannot be shown to keep" : "breaks";
    say(`The change ${summary} ${compatibility} compatibility:`);
    for (const finding of findings) say(`  ${describeFinding(finding)}`);
  });
  if (findings.length > 0) process.exitCode = EXIT_BAD_NEWS;
}

export async function create(
  client: AdminClient,
  name: string,
  path: string,
  options: FileOptions & OutputOptions & { readonly activate?: true },
): Promise<void> {
  const { hasCode } = await import("../../client/index.ts");
  const { requireUnmanaged } = await import("../managed.ts");
  const { schemas } = client;
  const source = await readSource(path);
  const before = await schemas.get(name).catch((error: unknown) => {
    if (hasCode(error, "SchemaNotFound")) return undefined;
    throw error;
  });
  await requireUnmanaged(client, "schema", name);
  // Avro is often kept in .json files, so that ending does not contradict the type that the schema has.
  const knownType = (hintOf(path) ?? "json") === "json" ? before?.type : undefined;
  const {
    type = knownType ?? typeByExtension(path),
    compatibility = before ? undefined : "backward",
    activate = false,
  } = options;
  try {
    const { text: definition } = readDefinition(type, source.bytes, options.message);
    warnOfKeywords(source.name, type, definition);
    const active = before && activeVersionOf(before);
    // The active version's own file stays that version, though an earlier one may have it with another message.
    const message = options.message ?? (active?.definition === definition ? active.message : undefined) ?? "";
    const request = { type, definition, message, compatibility, activate };
    const { schema, added } = await schemas.put(name, request);
    const version = findRepeatedVersion(schema, request);
    const action = added ? `Created version ${version?.version} of` : `This is already version ${version?.version} of`;
    const result = { name: schema.name, version: version?.version, activeVersion: schema.activeVersion, added };
    answer(options, result, `${action} schema ${schema.name}. Version ${schema.activeVersion} is active.`);
  } catch (cause) {
    throw new Error(`${source.name}: ${messageOf(cause)}`, { cause });
  }
}
