// Compiles what a client offers to the registry, and compares it with a subject's versions. The catalog cannot, since
// its outcomes must never depend on a library's version.

import { createHash } from "node:crypto";
import { BrokerError, hasCode } from "../../base/errors.ts";
import { RegistryError } from "../../base/refusals/registry-errors.ts";
import { activeVersionOf, quoted, type Schema, type SchemaVersion } from "../../catalog/state/index.ts";
import { findSubject, type Level, liveVersionsOf, type Schemas } from "../../catalog/state/registry/index.ts";
import { settingsOfLevel, subjectOf } from "../../catalog/state/registry/index.ts";
import type { Candidate } from "../../contract/index.ts";
import type { Pacer } from "../../publish/pacer.ts";
import { definitionOf } from "../../publish/validators.ts";
import { type Definition, DEFINITION_BYTES_MAX, describeFinding, directionsOf } from "../../schema/index.ts";
import { findRegistryIncompatibilities, type Format, inheritPayloadType, loadFormat } from "../../schema/index.ts";
import { loadRegistryFormat, readDefinition, type Referenced, type RegistryFormat } from "../../schema/index.ts";

/** Of one version, directly or not. */
const REFERENCED_MAX = 100;
const REFERENCE_NAME_LENGTH_MAX = 512;

const digests = new WeakMap<SchemaVersion, string>();

interface Parts {
  readonly pacer: Pacer;
  readonly format: Format;
  readonly rules: RegistryFormat;
  readonly candidate: Candidate;
  readonly text: string;
  readonly linked: Definition;
  readonly isDescriptor: boolean;
}

export class CompiledCandidate {
  readonly #parts: Parts;

  private constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** `visible` has the schemas that it may refer to. */
  static async of(pacer: Pacer, visible: Schemas, candidate: Candidate): Promise<CompiledCandidate> {
    const { type, definition } = candidate;
    const [format, rules] = [await loadFormat(type), await loadRegistryFormat(type)];
    try {
      const given = readDefinition(type, definition).text;
      const converted = await pacer.run(() => rules.descriptors?.toText(given));
      const text = converted === undefined ? given : readDefinition(type, converted).text;
      const linked = await pacer.run(() => rules.link({ text, references: resolve(visible, candidate) }));
      await pacer.run(() => format.compile(linked));
      const isDescriptor = converted !== undefined;
      return new CompiledCandidate({ pacer, format, rules, candidate, text, linked, isDescriptor });
    } catch (cause) {
      throw hasCode(cause, "InvalidArgument") ? new RegistryError("invalidSchema", cause.message, { cause }) : cause;
    }
  }

  /**
   * The latest of these versions that says the same. A Protobuf file's options are no part of its normal form, since a
   * descriptor loses some. `mindsOptions` takes a text with other options for another version.
   */
  async findAmong(
    schema: Schema | undefined,
    versions: readonly SchemaVersion[],
    mindsOptions: boolean,
  ): Promise<SchemaVersion | undefined> {
    const { pacer, rules, candidate, text, linked, isDescriptor } = this.#parts;
    if (schema?.type !== candidate.type) return undefined;
    const referencesOf = ({ references = [] }: Pick<SchemaVersion, "references">): string =>
      JSON.stringify(references.map(({ name, subject, version }) => JSON.stringify([name, subject, version])).sort());
    const alike = versions.filter((version) => referencesOf(version) === referencesOf(candidate)).reverse();
    const exact = alike.find(({ definition }) => definition === text);
    if (exact || alike.length === 0) return exact;
    const digestOf = (definition: Definition): Promise<string> =>
      pacer.run(() => createHash("sha256").update(rules.normalize(definition)).digest("base64"));
    const wanted = await digestOf(linked);
    const optionsOf = mindsOptions && !isDescriptor ? rules.descriptors?.optionsOf : undefined;
    for (const version of alike) {
      const digest = digests.get(version) ?? (await digestOf(definitionOf(version)));
      digests.set(version, digest);
      if (digest !== wanted) continue;
      if (!optionsOf || (await pacer.run(() => optionsOf(version.definition) === optionsOf(text)))) return version;
    }
    return undefined;
  }

  /** One line for each way in which it breaks the level: against one version, or else those that the level names. */
  async findBreaks(schema: Schema | undefined, level: Level, only?: SchemaVersion): Promise<string[]> {
    const { pacer, format, rules, candidate, linked } = this.#parts;
    if (!schema) return [];
    if (schema.type !== candidate.type) return [describeOtherType(schema)];
    const { compatibility, transitive } = settingsOfLevel(level);
    const versions = only ? [only] : liveVersionsOf(schema).slice(transitive ? 0 : -1);
    for (const version of compatibility === "none" ? [] : versions.reverse()) {
      const older = definitionOf(version);
      await pacer.run(() => format.compile(older));
      const lines: string[] = [];
      for (const direction of directionsOf(compatibility)) {
        const findings = await pacer.run(() => findRegistryIncompatibilities(rules, direction, older, linked));
        lines.push(...findings.map((finding) => `against version ${version.version}, ${describeFinding(finding)}`));
      }
      if (lines.length > 0) return lines;
    }
    return [];
  }

  /** As the catalog keeps it, in the schema of this name. */
  async toVersion(name: string, before: Schema | undefined, number: number): Promise<SchemaVersion> {
    const { pacer, format, candidate, text, linked } = this.#parts;
    if (before && before.type !== candidate.type) throw new RegistryError("incompatible", describeOtherType(before));
    const active = before && definitionOf(activeVersionOf(before));
    const inherited = active && (await pacer.run(() => inheritPayloadType(format, linked, active, "none")));
    const definition = inherited && "text" in inherited ? inherited : linked;
    const described = await pacer.run(() => format.describe?.(definition, `${name}_${number}.proto`));
    const { references } = candidate;
    const { imports, message } = definition;
    return {
      version: number,
      definition: text,
      ...(message && { message }),
      ...(references.length > 0 && { references }),
      ...(imports ? { linked: { imports } } : linked.text !== text && { linked: { definition: linked.text } }),
      ...(described && { described: { ...described, descriptor: described.descriptor.toString("base64") } }),
      fingerprinted: true,
    };
  }
}

function describeOtherType(schema: Schema): string {
  return `Subject ${quoted(subjectOf(schema))} is of type ${schema.type}. Use another subject for another type.`;
}

function resolve(visible: Schemas, { type, references: direct }: Candidate): Referenced["references"] {
  const resolved = new Map<SchemaVersion, Referenced>();
  let bytes = 0;
  const invalid = (problem: string): BrokerError => new BrokerError("InvalidArgument", problem);
  const tooMany = `A schema may refer to ${REFERENCED_MAX} others, which have ${DEFINITION_BYTES_MAX} bytes together.`;
  function resolveAll(references: Candidate["references"]): Referenced["references"] {
    if (references.length > REFERENCED_MAX) throw invalid(tooMany);
    const byName = new Map<string, Referenced>();
    for (const { name, subject, version: number } of references) {
      if (name.length > REFERENCE_NAME_LENGTH_MAX || byName.has(name))
        throw invalid(`Each reference needs a name of its own, of up to ${REFERENCE_NAME_LENGTH_MAX} characters.`);
      const schema = findSubject(visible, subject);
      const version = liveVersionsOf(schema).find((one) => one.version === number);
      const what = `The reference ${quoted(name)} is to version ${number} of subject ${quoted(subject)}`;
      if (!version) throw invalid(`${what}, which does not exist.`);
      if (schema?.type !== type) throw invalid(`${what}, which is not of type ${type}.`);
      byName.set(name, resolved.get(version) ?? resolveOne(version));
    }
    return byName;
  }
  function resolveOne(version: SchemaVersion): Referenced {
    bytes += Buffer.byteLength(version.definition);
    if (resolved.size >= REFERENCED_MAX || bytes > DEFINITION_BYTES_MAX) throw invalid(tooMany);
    const referenced = { text: version.definition, references: new Map() };
    resolved.set(version, referenced);
    return Object.assign(referenced, { references: resolveAll(version.references ?? []) });
  }
  return resolveAll(direct);
}
