// The header by which a publisher makes a message conditional on the last sequence of its key or subject.

import { BrokerError } from "../errors.ts";

export const KEY_CONDITION_HEADER = "Railhead-Expected-Key-Sequence";

const LINES = new RegExp(`\\r\\n${KEY_CONDITION_HEADER}:([^\\r\\n]*)`, "gi");

/**
 * Undefined without the header. `headers` is the block without it, since the condition would fail whoever publishes the
 * stored message anew, as the forwarding of dead letters does.
 */
export function takeKeyCondition(block: Buffer): { headers: Buffer; expectedKeySequence: number } | undefined {
  const text = block.toString("latin1");
  const values = Array.from(text.matchAll(LINES), ([, value = ""]) => value.trim());
  if (values.length === 0) return undefined;
  if (values.length > 1 || !/^\d{1,15}$/.test(values[0] ?? ""))
    throw new BrokerError("InvalidArgument", `${KEY_CONDITION_HEADER} must be one whole number, or 0 for a new key.`);
  return { headers: Buffer.from(text.replace(LINES, ""), "latin1"), expectedKeySequence: Number(values[0]) };
}
