// Cursors as the text that clients hand back.

import type { z } from "zod";
import { BrokerError } from "../../base/errors.ts";

export const writeCursor = (value: unknown): string => Buffer.from(JSON.stringify(value)).toString("base64url");

export function readCursor<Value>(text: string, shape: z.ZodType<Value>): Value {
  try {
    return shape.parse(JSON.parse(Buffer.from(text, "base64url").toString()));
  } catch {
    throw new BrokerError("InvalidArgument", "The cursor is not valid. Use the one from the previous response.");
  }
}
