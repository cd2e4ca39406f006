// Writes users' headers as a NATS header block. A name with a colon, or a value with a line end, would be read back as
// other headers, so it is refused.

import type { HeaderField } from "./header-block.ts";

export const HEADER_RULE = "A name is printable ASCII without spaces or colons, and a value is one line.";

export function isValidHeader({ name, value }: HeaderField): boolean {
  return /^[!-9;-~]+$/.test(name) && !/[\r\n]/.test(value);
}

/** Of valid fields. Without any, it is empty. */
export function headerBlockText(fields: readonly HeaderField[]): string {
  let lines = "";
  for (const { name, value } of fields) lines += `${name}: ${value}\r\n`;
  return lines && `NATS/1.0\r\n${lines}\r\n`;
}
