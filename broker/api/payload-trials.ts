// Checks and decodes one payload as a station would, and stores nothing.

import type { Access } from "../auth/access.ts";
import { BrokerError, hasCode } from "../base/errors.ts";
import { frameBodyOf, frameIdOf, looksFramed } from "../base/message/schema-frame.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { Schema } from "../catalog/state/index.ts";
import type { Found } from "../catalog/state/registry/index.ts";
import { versionOf } from "../catalog/state/schema-versions.ts";
import type { DecodedPayload, PayloadTrial } from "../contract/index.ts";
import { findWriter, FrameChecks } from "../publish/frame-checks.ts";
import type { Publishing } from "../publish/publishing.ts";
import { definitionOf } from "../publish/validators.ts";
import { loadFormat, loadRegistryFormat } from "../schema/index.ts";

interface Outcome extends Found {
  readonly violation: string | undefined;
  /** The version that the frame of a valid payload names. */
  readonly writer?: Found | undefined;
}

export class PayloadTrials {
  readonly #catalog: CatalogReplica;
  readonly #publishing: Publishing;
  readonly #access: Access;

  constructor(catalog: CatalogReplica, publishing: Publishing, access: Access) {
    this.#catalog = catalog;
    this.#publishing = publishing;
    this.#access = access;
  }

  async validate(schema: Schema, { payload, version: number, contentType }: PayloadTrial): Promise<Outcome> {
    const { validators, pacer } = this.#publishing;
    const version = versionOf(schema, number ?? schema.activeVersion);
    const check = validators.checkFor(schema, version);
    const validate = await check.compiled;
    const outcome = await pacer.run(() => {
      const violation = validate(payload, () => contentType);
      const mayBeEarlier = violation !== undefined && number === undefined;
      const earlier = mayBeEarlier ? check.findEarlier(payload, () => contentType) : undefined;
      return earlier ? { schema, version: earlier.version, violation: undefined } : { schema, version, violation };
    });
    const writer = looksFramed(payload) && check.takesFrames ? this.#writerOf(payload, schema.name) : undefined;
    if (outcome.violation === undefined || !writer) return outcome;
    const frames = new FrameChecks(this.#catalog, this.#access);
    const verdict = await frames.judgeLater(check, payload, () => undefined, pacer);
    if (verdict instanceof BrokerError) throw verdict;
    return { schema, version, writer, violation: typeof verdict === "string" ? verdict : undefined };
  }

  async decode(schema: Schema, trial: PayloadTrial): Promise<DecodedPayload> {
    const { version, violation: problem, writer } = await this.validate(schema, trial);
    if (problem !== undefined) return { version: version.version, text: undefined, problem };
    const { payload, contentType } = trial;
    const format = await loadFormat(schema.type);
    const frame = writer && frameBodyOf(schema.type, payload);
    const decode = (): string | undefined =>
      writer && frame
        ? format.registry?.decode(definitionOf(writer.version), frame)
        : format.decode?.(definitionOf(version), payload, contentType);
    return { version: version.version, ...(await this.#shown(() => decode() ?? payload.toString())) };
  }

  /** `SchemaNotFound` unless the payload is valid under a schema that its frame names: any bytes may look like a frame. */
  async decodeByFrame(payload: Buffer): Promise<DecodedPayload> {
    const writer = looksFramed(payload) ? this.#writerOf(payload) : undefined;
    const frame = writer && frameBodyOf(writer.schema.type, payload);
    if (writer && frame) {
      const rules = await loadRegistryFormat(writer.schema.type);
      const definition = definitionOf(writer.version);
      const isValid = await this.#publishing.pacer.run(() => {
        const validate = rules.admit(definition, definition, frame.indexes, true);
        return typeof validate === "function" && validate(frame.body) === undefined;
      });
      const names = { schema: writer.schema.name, version: writer.version.version };
      if (isValid) return { ...names, ...(await this.#shown(() => rules.decode(definition, frame))) };
    }
    throw new BrokerError(
      "SchemaNotFound",
      "The payload does not begin with the registry id of a schema that can decode it.",
    );
  }

  #writerOf(payload: Buffer, preferred?: string): Found | undefined {
    return findWriter(this.#catalog, this.#access, frameIdOf(payload), preferred);
  }

  async #shown(decode: () => string): Promise<Pick<DecodedPayload, "text" | "problem">> {
    try {
      return { text: await this.#publishing.pacer.run(decode), problem: undefined };
    } catch (error) {
      if (!hasCode(error, "LimitExceeded")) throw error;
      return { text: undefined, problem: error.message };
    }
  }
}
