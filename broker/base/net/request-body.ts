// Reads the JSON body of a request.

import type { z } from "zod";
import { BrokerError } from "../errors.ts";

/** Keys match in any case and null counts as left out, as with the Go servers that clients were written for. */
export function parseBody<Shape extends z.ZodType>(shape: Shape, text: string): z.output<Shape> {
  let body: unknown;
  try {
    body = JSON.parse(text, (_key, value: unknown) => normalise(value));
  } catch (cause) {
    throw new BrokerError("InvalidArgument", "The request is not valid JSON.", { cause });
  }
  const parsed = shape.safeParse(body);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(({ path, message }) => `${path.join(".") || "body"}: ${message}`);
  throw new BrokerError("InvalidArgument", `The request is not valid. ${problems.join("; ")}.`);
}

function normalise(value: unknown): unknown {
  if (value === null) return undefined;
  if (typeof value !== "object" || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key.toLowerCase(), member]));
}
