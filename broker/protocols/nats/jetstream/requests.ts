// Reads the bodies of API calls. Unknown keys are passed over, but a known setting that has no effect here is refused.

import { z } from "zod";
import { BrokerError } from "../../../base/errors.ts";
import { Refusal } from "./errors.ts";

/** Unlike `parseBody` it keeps the case of keys, since those of `metadata` are the user's. */
export function parseRequest<Shape extends z.ZodType>(shape: Shape, text: string): z.output<Shape> {
  let body: unknown;
  try {
    body = JSON.parse(text.trim() || "{}", (_key, value: unknown) => value ?? undefined) ?? {};
  } catch {
    throw new Refusal("malformedJson", "The request is not valid JSON.");
  }
  const parsed = shape.safeParse(body);
  if (parsed.success) return parsed.data;
  const problems = z.prettifyError(parsed.error).replaceAll("✖ ", "").replace(/\s+→/g, "").replaceAll("\n", "; ");
  throw new BrokerError("InvalidArgument", `The request is not valid. ${problems}.`);
}

/** JetStream writes "no limit" as -1 or 0, and the core as 0. */
export const limitShape = z
  .number()
  .default(0)
  .transform((limit) => Math.max(limit, 0));

/** Keys that begin with `_nats.` are a server's own, which clients send back as they found them. */
export const metadataShape = z
  .record(z.string(), z.string())
  .default({})
  .transform((metadata) => {
    const entries = Object.entries(metadata).filter(([key]) => !key.startsWith("_nats."));
    return entries.length > 0 ? Object.fromEntries(entries) : undefined;
  });

const EMPTY: readonly unknown[] = [undefined, false, 0, ""];
const OFF: readonly unknown[] = [...EMPTY, -1, "none", "default", "0001-01-01T00:00:00Z"];

export function isOff(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return OFF.includes(value);
  return Object.values(value).every((member) => EMPTY.includes(member));
}

export function checkSameName(what: string, inSubject: string, inBody: string | undefined): void {
  if (!inBody || inBody === inSubject) return;
  throw new BrokerError("InvalidArgument", `The ${what} name in the request is not the one in its subject.`);
}

export const pageShape = z.object({ offset: z.int().min(0).default(0), subject: z.string().default("") });

export function pageOf<Item>(all: readonly Item[], offset: number, limit: number): { paging: object; items: Item[] } {
  return { paging: { total: all.length, offset, limit }, items: all.slice(offset, offset + limit) };
}

export const NAMES_PER_PAGE = 1024;
export const INFOS_PER_PAGE = 256;
