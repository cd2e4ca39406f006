import { isUtf8 } from "node:buffer";

export interface HeaderField {
  readonly name: string;
  readonly value: string;
}

/** How a header's value gives bytes that are not plain text. */
export const base64Value = (bytes: Buffer): string => `=?base64?${bytes.toString("base64")}?=`;

/** The fields of a NATS header block, in order and with repeats. An empty block has none. */
export function headerFields(block: Buffer): HeaderField[] {
  if (block.length === 0) return [];
  const fields: HeaderField[] = [];
  const text = block.toString();
  const isText = !text.includes("\uFFFD");
  for (const line of (isText ? text : block.toString("latin1")).split("\r\n").slice(1)) {
    const colon = line.indexOf(":");
    const value = line.slice(colon + 1);
    if (colon > 0) fields.push({ name: line.slice(0, colon), value: isText ? value.trim() : textOfRaw(value) });
  }
  return fields;
}

/** A NATS client can send a value that is not UTF-8. `raw` has one character for each byte. */
function textOfRaw(raw: string): string {
  let [start, end] = [0, raw.length];
  while (raw[start] === " " || raw[start] === "\t") start++;
  while (end > start && (raw[end - 1] === " " || raw[end - 1] === "\t")) end--;
  const bytes = Buffer.from(raw.slice(start, end), "latin1");
  return isUtf8(bytes) ? bytes.toString().trim() : base64Value(bytes);
}
