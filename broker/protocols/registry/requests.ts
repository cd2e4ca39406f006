// Reads the parts of a request.

import { isUtf8 } from "node:buffer";
import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { RegistryError, type RegistryRefusal } from "../../base/refusals/registry-errors.ts";
import type { Candidate, Registry, RegistryLevel, RegistryMode, RegistryType } from "../../contract/index.ts";
import { invalid } from "../http/failures.ts";

export const TYPES = { AVRO: "avro", JSON: "json", PROTOBUF: "protobuf" } as const satisfies Record<
  string,
  RegistryType
>;

const LEVELS = [
  "NONE",
  "BACKWARD",
  "BACKWARD_TRANSITIVE",
  "FORWARD",
  "FORWARD_TRANSITIVE",
  "FULL",
  "FULL_TRANSITIVE",
] as const satisfies RegistryLevel[];
const MODES = ["READWRITE", "READONLY", "READONLY_OVERRIDE", "IMPORT"] as const satisfies RegistryMode[];

const INT_MAX = 2 ** 31 - 1;

export interface Route {
  Params: Partial<Record<"subject" | "version" | "id", string>>;
  Querystring: Record<string, string | string[] | undefined>;
  Body: Buffer | undefined;
}

const upperCase = z.string().toUpperCase();

const isEmpty = (value: unknown): boolean =>
  value === null || value === undefined || (typeof value === "object" && Object.values(value).every(isEmpty));
/** Clients would not apply a rule that was dropped, such as one that encrypts a field. */
const unsupported = z.unknown().refine(isEmpty, "Railhead does not support this").optional();

const schemaBody = z.object({
  schema: z.string().min(1),
  schemaType: upperCase.pipe(z.enum(["AVRO", "JSON", "PROTOBUF"])).nullish(),
  references: z.array(z.object({ name: z.string(), subject: z.string(), version: z.int() })).nullish(),
  // Clients send 0 or -1 for none.
  id: z.int().max(INT_MAX).nullish(),
  version: z.int().max(INT_MAX).nullish(),
  metadata: unsupported,
  ruleSet: unsupported,
});

const configBody = z.object({
  compatibility: upperCase.pipe(z.enum(LEVELS)).nullish(),
  alias: unsupported,
  compatibilityGroup: unsupported,
  defaultMetadata: unsupported,
  overrideMetadata: unsupported,
  defaultRuleSet: unsupported,
  overrideRuleSet: unsupported,
});

const modeBody = z.object({ mode: upperCase.pipe(z.enum(MODES)) });

export class RegistryRequest {
  readonly registry: Registry;
  readonly #request: FastifyRequest<Route>;

  constructor(registry: Registry, request: FastifyRequest<Route>) {
    this.registry = registry;
    this.#request = request;
  }

  /** Undefined on a route that has none, and for the default context as a whole. */
  get optionalSubject(): string | undefined {
    return withoutContext(this.#request.params.subject ?? "") || undefined;
  }

  get subject(): string {
    return this.optionalSubject ?? "";
  }

  get optionalVersion(): number | "latest" | undefined {
    return this.#request.params.version === undefined ? undefined : this.version;
  }

  get version(): number | "latest" {
    const { version = "" } = this.#request.params;
    if (version === "latest" || version === "-1") return "latest";
    if (/^[1-9]\d{0,9}$/.test(version) && Number(version) <= INT_MAX) return Number(version);
    throw new RegistryError("invalidVersion", `A version is a number from 1 to ${INT_MAX}, or "latest".`);
  }

  get id(): number {
    const { id = "" } = this.#request.params;
    if (/^-?\d{1,10}$/.test(id)) return Number(id);
    throw new RegistryError("schemaNotFound", "A schema's id is a whole number.");
  }

  get subjectPrefix(): string {
    return withoutContext(this.query("subjectPrefix") ?? "");
  }

  query(name: string): string | undefined {
    return [this.#request.query[name]].flat()[0];
  }

  flag(name: string): boolean {
    return this.query(name)?.toLowerCase() === "true";
  }

  /** The part that `offset` and `limit` ask for. A negative limit is none. */
  page<Item>(items: readonly Item[]): Item[] {
    const [offset, limit] = [Number(this.query("offset") ?? 0), Number(this.query("limit") ?? -1)];
    if (!Number.isInteger(offset) || !Number.isInteger(limit) || offset < 0)
      throw invalid("offset and limit must be whole numbers, and offset cannot be negative.");
    return items.slice(offset, limit < 0 ? undefined : offset + limit);
  }

  schema(): { candidate: Candidate; imported: Parameters<Registry["register"]>[2] } {
    const { schema, schemaType, references, id, version } = this.#body(schemaBody, "invalidSchema");
    const candidate = {
      type: TYPES[schemaType ?? "AVRO"],
      definition: schema,
      references: (references ?? []).map((one) => ({ ...one, subject: withoutContext(one.subject) })),
    };
    const imported = id && id > 0 ? { id, version: version && version > 0 ? version : undefined } : undefined;
    return { candidate, imported };
  }

  level(): RegistryLevel | undefined {
    return this.#body(configBody, "invalidLevel").compatibility ?? undefined;
  }

  mode(): RegistryMode {
    return this.#body(modeBody, "invalidMode").mode;
  }

  #body<Shape extends z.ZodType>(shape: Shape, refusal: RegistryRefusal): z.output<Shape> {
    const { body = Buffer.alloc(0) } = this.#request;
    if (!isUtf8(body)) throw invalid("The body is not UTF-8.");
    let json: unknown;
    try {
      json = JSON.parse(body.toString());
    } catch {
      throw invalid("The body is not JSON.");
    }
    const { data, error } = shape.safeParse(json);
    if (!error) return data;
    const [issue] = error.issues;
    throw new RegistryError(refusal, `${issue?.path.join(".") || "The body"}: ${issue?.message}.`);
  }
}

/** There is only the default context, which `:.:` names, and which is all that the wildcard `:*:` covers. */
function withoutContext(subject: string): string {
  return subject.replace(/^:[.*]:/, "");
}
